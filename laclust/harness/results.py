"""A results folder as one table, with a row per trial and a column per setting."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from laclust.errors import UserError
from laclust.harness import store
from laclust.harness.ingredients import Disk, has_own_data
from laclust.harness.staleness import Choice, mark_stale, versions_used
from laclust.harness.variants import as_word

_PLAIN_SETTINGS = ("dataset", "algo", "predictor", "k", "alpha", "fraction", "seed", "grid")
_GROUP_PREFIXES = ("dataset.", "algo.", "predictor.", "params.")
#: These options of a built-in data set change nothing in its content, and so get no column.
_TRANSPORT_KEYS = ("dataset.url", "dataset.download", "dataset.max_size")
_NO_CHOICE = Choice()


def read_results(results_dir: Path, choice: Choice = _NO_CHOICE) -> tuple[pd.DataFrame, list[str]]:
    """Return the trials of all intact runs in one table, and a message for each damaged run.

    The column `run` holds the name of a trial's file, without its suffix. The trials are those of
    `mark_stale`, so pass them through `current_trials` before drawing any.
    """
    runs, damaged = store.read_runs(results_dir)
    if not runs:
        return pd.DataFrame(), damaged
    trials = mark_stale(_as_one_table(runs), disk_for(results_dir, runs), choice)
    return trials.assign(dataset=_distinct_names(trials)), damaged


def every_version(results_dir: Path) -> tuple[pd.DataFrame, list[str]]:
    """Like `intact_results`, but with the superseded trials too, and with none marked as stale."""
    runs, damaged = store.read_runs(results_dir)
    if not runs:
        intact_results(results_dir)  # which raises
    return _as_one_table(runs), [with_cure(message) for message in damaged]


def versions_of(path: Path, rows: pd.DataFrame) -> list[str]:
    """Return the versions of all that made these rows of the run at `path`, for a `Choice`."""
    runs = {path: replace(store.read_with_retry(path), rows=rows)}
    return versions_used(_as_one_table(runs), disk_for(path.parents[1], runs))


def disk_for(results_dir: Path, runs: dict[Path, store.StoredRun]) -> Disk:
    scripts = {path.stem: run.record.get("script") for path, run in runs.items()}
    return Disk(results_dir, {name: script for name, script in scripts.items() if script})


def _as_one_table(runs: dict[Path, store.StoredRun]) -> pd.DataFrame:
    """Return all the rows, with a column for each setting."""
    tables = []
    settings_by_run = {}
    for path, stored in runs.items():
        # A copy of a run's files under another name is part of that run.
        usual_path = store.run_path(path.parents[1], stored.record["identity"])
        name = usual_path.stem if usual_path in runs else path.stem
        tables.append(stored.rows.assign(run=name))
        if name == path.stem:
            settings_by_run[name] = _run_settings(stored.record)

    trials = pd.concat(tables, ignore_index=True)
    trials = trials.drop(columns="dataset").join(_as_table(settings_by_run), on="run")
    trials["ratio"] = trials["cost"] / trials["reference_cost"]
    return _with_param_columns(_with_all_defaults(_with_default_options(trials)))


def _with_default_options(trials: pd.DataFrame) -> pd.DataFrame:
    """Fill in the options of plugins that a trial has left at their defaults of that time."""
    if not trials["default_options"].any():
        return trials
    keys = trials["default_options"] + "\n" + trials["options"]
    options_by_key = {}
    for key in keys.unique():
        defaults, _, given = key.partition("\n")
        options_by_key[key] = store.options_at_default(defaults, given)

    at_default = _as_table(options_by_key).reindex(keys).set_axis(trials.index)
    for name, values in at_default.items():
        has_default = keys.map({key: name in options for key, options in options_by_key.items()})
        trials[name] = values.mask(~has_default, trials[name]) if name in trials else values
    return trials


def distinct_trials(trials: pd.DataFrame) -> pd.DataFrame:
    """Return each trial once, as one run, where runs differ only in `metrics_against`.

    This is for tables and figures of costs and times, which that setting does not change.
    """
    run = trials.groupby(store.IDENTITY)["run"].transform("min")
    return trials.assign(run=run).drop_duplicates(store.TRIAL_IDENTITY)


def intact_results(
    results_dir: Path, choice: Choice = _NO_CHOICE
) -> tuple[pd.DataFrame, list[str]]:
    """Like `read_results`, but raise if there are no trials, and add the cure to each message."""
    trials, damaged = read_results(results_dir, choice)
    if trials.empty:
        raise UserError(
            "".join(f"{message}. " for message in damaged)
            + f"There are no intact results in {results_dir / 'runs'}. "
            f"Make some with: laclust run results_dir={results_dir}"
        )
    return trials, [with_cure(message) for message in damaged]


def with_cure(damage: str) -> str:
    return f"{damage}. It is left out; repeat its run to recompute it."


def setting_names(trials: pd.DataFrame) -> list[str]:
    """Return the columns that are config keys, with the methods' parameters last."""
    metrics = store.metric_names(trials)  # a metric's dotted name may look like a key
    dotted = sorted(
        name for name in trials if name.startswith(_GROUP_PREFIXES) and name not in metrics
    )
    params = [name for name in dotted if name.startswith("params.")]
    options = [name for name in dotted if name not in params]
    return [*_PLAIN_SETTINGS, "metrics_against", *options, *params]


def shown_name(dataset: str, options: dict[str, Any], title: str | None) -> str:
    """Return a data set's title, or else its file's name, or else its name in the config."""
    if title:
        return title
    if dataset == "file":
        return Path(options["path"]).name
    return dataset


def _run_settings(record: dict[str, Any]) -> dict[str, Any]:
    """Return the settings that the CSV has no column for, and the data set's name for display."""
    config = record["config"]
    name = config["dataset"]
    settings = {}
    for group in ("dataset", "algo", "predictor"):
        for key, value in config.get(f"{group}_options", {}).items():
            settings[f"{group}.{key}"] = value

    is_built_in = "." not in name
    if is_built_in:
        for key in _TRANSPORT_KEYS:
            settings.pop(key, None)

    return settings | {
        "dataset": shown_name(name, config["dataset_options"], config.get("dataset_title")),
        "dataset.name": name,
        "is_against_reference": "metrics_against" in record["identity"],
        "grid": config["grid"],
        "algo.reference": "default" if config["reference"] == "kmedoids" else config["reference"],
        "algo.n_rounds": config["n_rounds"],
        "algo.delta": config["delta"],
    }


def _as_table(mappings: dict[Any, dict[str, Any]]) -> pd.DataFrame:
    """Return a table with a row for each mapping, indexed by the keys of `mappings`.

    Values that are lists or mappings become text, so that rows can be grouped by them.
    """
    rows = []
    for mapping in mappings.values():
        row = {}
        for key, value in mapping.items():
            row[key] = as_word(value) if isinstance(value, list | dict) else value
        rows.append(row)
    return pd.DataFrame(rows, index=pd.Index(list(mappings), tupleize_cols=False))


def _distinct_names(trials: pd.DataFrame) -> pd.Series:
    """Return the data sets' names, with a checksum where the user's data of one name differs."""
    options = [
        name
        for name in setting_names(trials)
        if name.startswith("dataset.") and name != "dataset.path"
    ]
    current_contents = trials["data_sha256"].where(trials["status"] != "stale")
    name_and_options = [trials[name] for name in ("dataset", *options)]
    n_contents = current_contents.groupby(name_and_options, dropna=False).transform("nunique")
    is_ambiguous = (n_contents > 1) & has_own_data(trials)
    with_checksum = trials["dataset"] + " " + trials["data_sha256"].str[:6]
    return trials["dataset"].mask(is_ambiguous, with_checksum)


def _with_all_defaults(trials: pd.DataFrame) -> pd.DataFrame:
    """Let the trials of one method list the same defaults, though some predate a parameter."""

    def united(cells: pd.Series) -> pd.Series:
        defaults: dict[str, Any] = {}
        for cell in cells.unique():
            defaults |= store.from_cell(cell)
        completed = {cell: defaults | store.from_cell(cell) for cell in cells.unique()}
        return cells.map({cell: store.to_cell(values) for cell, values in completed.items()})

    same_method = trials.groupby(["algo", "grid", "method", "method_version"])
    return trials.assign(default_params=same_method["default_params"].transform(united))


def _with_param_columns(trials: pd.DataFrame) -> pd.DataFrame:
    """Add a column `params.NAME` for each parameter. It is empty for methods that lack it."""
    # Many trials have the same two JSON cells, so each distinct pair is parsed only once.
    keys = trials["default_params"] + "\n" + trials["params"]
    params_by_key = {}
    for key in keys.unique():
        defaults, changed = key.split("\n")
        params_by_key[key] = store.from_cell(defaults) | store.from_cell(changed)

    distinct_params = _as_table(params_by_key).add_prefix("params.")
    params_of_trials = distinct_params.reindex(keys).set_axis(trials.index)
    return pd.concat([trials, params_of_trials], axis=1)

"""A results folder as one table, with a row per trial and a column per setting."""

from pathlib import Path
from typing import Any

import pandas as pd

from laclust.errors import UserError
from laclust.harness import store
from laclust.harness.keywords import canonical
from laclust.harness.staleness import mark_stale

_PLAIN_SETTINGS = ("dataset", "algo", "predictor", "k", "alpha", "fraction", "seed", "grid")
_GROUP_PREFIXES = ("dataset.", "algo.", "predictor.", "params.")
#: These options of a built-in data set change nothing in it.
_NO_SETTINGS = ("dataset.url", "dataset.download", "dataset.max_size")


def read_results(results_dir: Path) -> tuple[pd.DataFrame, list[str]]:
    """All sound trials in one table, whose column `run` names their file; and what is damaged."""
    tables = []
    settings = {}
    damaged = []
    for path in sorted((results_dir / "runs").glob("*.csv")):
        try:
            stored = _read_patiently(path)
        except store.DamagedRun as error:
            damaged.append(str(error))
            continue
        tables.append(stored.rows.assign(run=path.stem))
        settings[path.stem] = _run_settings(stored.record)
    if not tables:
        return pd.DataFrame(), damaged
    trials = pd.concat(tables, ignore_index=True)
    # A copy of a run's files under another name must not count twice.
    trials = trials.drop_duplicates([*store.IDENTITY, "method", "params", "trial"])
    trials = trials.drop(columns="dataset").join(_as_table(settings), on="run")
    trials["dataset"] = _distinct_names(trials)
    trials["ratio"] = trials["cost"] / trials["reference_cost"]
    return mark_stale(_with_param_columns(trials), results_dir), damaged


def sound_results(results_dir: Path) -> tuple[pd.DataFrame, list[str]]:
    """`read_results` with a sentence on each damaged run. A folder without trials is an error."""
    trials, damaged = read_results(results_dir)
    if trials.empty:
        raise UserError(
            "".join(f"{message}. " for message in damaged)
            + f"There are no sound results in {results_dir / 'runs'}. "
            f"Make some with: laclust run results_dir={results_dir}"
        )
    return trials, [f"{text}. It is left out; repeat its run to recompute it." for text in damaged]


def setting_names(trials: pd.DataFrame) -> list[str]:
    """The columns that are config keys."""
    metrics = store.metric_names(trials)
    grouped = [name for name in trials if name.startswith(_GROUP_PREFIXES) and name not in metrics]
    return [*_PLAIN_SETTINGS, *sorted(grouped, key=lambda name: (name.startswith("params."), name))]


def shown_name(dataset: str, options: dict[str, Any], title: str | None) -> str:
    """A data set's title, or else its file's name, or else its name in the config."""
    return title or (Path(options["path"]).name if dataset == "file" else dataset)


def variant_name(method: str, params: dict[str, Any]) -> str:
    """A method with some of its parameters, such as "mine.shrunk(pull=0.3)"."""
    words = [f"{name}={as_word(value)}" for name, value in params.items()]
    return f"{method}({', '.join(words)})" if words else method


def variant_names(trials: pd.DataFrame) -> pd.Series:
    """Each trial's method, with those of its parameters that are not at their defaults."""
    pairs = list(zip(trials["method"], trials["params"], strict=True))
    names = {pair: variant_name(pair[0], store.from_cell(pair[1])) for pair in set(pairs)}
    return pd.Series([names[pair] for pair in pairs], trials.index)


def as_word(value: Any) -> str:
    """A setting's value as the command line has it."""
    if isinstance(value, str):
        return value
    if not isinstance(value, list | dict) and pd.isna(value):
        return "null"
    return canonical(value.item() if hasattr(value, "item") else value).replace('"', "")


def _read_patiently(path: Path) -> store.StoredRun:
    try:
        return store.read_run(path)
    except store.DamagedRun:  # or another sweep was writing it just now
        return store.read_run(path)


def _run_settings(record: dict[str, Any]) -> dict[str, Any]:
    """The settings that the CSV has no column for, and the name under which the data is shown."""
    config = record["config"]
    name = config["dataset"]
    settings = dict(record.get("defaults", {}))
    for group in ("dataset", "predictor"):
        settings |= {f"{group}.{key}": value for key, value in config[f"{group}_options"].items()}
    if "." not in name:
        settings = {key: value for key, value in settings.items() if key not in _NO_SETTINGS}
    return settings | {
        "dataset": shown_name(name, config["dataset_options"], config.get("dataset_title")),
        "dataset.name": name,
        "grid": config["grid"],
        "algo.reference": "default" if config["reference"] == "kmedoids" else config["reference"],
        "algo.n_rounds": config["n_rounds"],
        "algo.delta": config["delta"],
    }


def _as_table(mappings: dict[Any, dict[str, Any]]) -> pd.DataFrame:
    """A row per mapping. Lists and mappings become text, so that rows can be grouped by them."""
    rows = [
        {key: as_word(v) if isinstance(v, list | dict) else v for key, v in mapping.items()}
        for mapping in mappings.values()
    ]
    return pd.DataFrame(rows, index=pd.Index(list(mappings), tupleize_cols=False))


def _distinct_names(trials: pd.DataFrame) -> pd.Series:
    """The data sets' names. Files of one name but of different content get their checksum too."""
    options = [name for name in setting_names(trials) if name.startswith("dataset.")]
    alike = trials.groupby(["dataset", *(n for n in options if n != "dataset.path")], dropna=False)
    clash = (alike["data_sha256"].transform("nunique") > 1) & (trials["dataset.name"] == "file")
    return trials["dataset"].mask(clash, trials["dataset"] + " " + trials["data_sha256"].str[:6])


def _with_param_columns(trials: pd.DataFrame) -> pd.DataFrame:
    """Add a column `params.NAME` for each parameter. It is empty for methods that lack it."""
    keys = trials["default_params"] + "\n" + trials["params"]
    values = {}
    for key in keys.unique():
        defaults, changed = map(store.from_cell, key.split("\n"))
        values[key] = defaults | changed
    columns = _as_table(values).add_prefix("params.").reindex(keys).set_axis(trials.index)
    return pd.concat([trials, columns], axis=1)

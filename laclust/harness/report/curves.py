"""The numbers behind `laclust plot`: one result against one setting, for chosen methods.

Only seeds and trials are ever averaged. Any other setting that varies gives a panel of its own, and
any other parameter that varies gives a curve of its own.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from laclust.errors import UserError
from laclust.harness.report.caveats import machine_names, time_notes
from laclust.harness.report.standings import half_width
from laclust.harness.report.style import ALGO_TITLES, DATASET_TITLES, in_order
from laclust.harness.results import distinct_trials, setting_names
from laclust.harness.store import from_cell, metric_names
from laclust.harness.variants import as_word, parse_variant, variant_name, variant_names
from laclust.support.terminal import counted, notice

#: What `--y` may name, beside the metrics.
_RESULTS = (
    "cost",
    "ratio",
    "ari",
    "seconds",
    "propose_seconds",
    "per_guess_seconds",
    "score_seconds",
    "refine_seconds",
    "guess",
    "realised_alpha",
    "reference_cost",
    "partition_cost",
)
#: No config key sets these, but runs that differ in them must stay apart too.
_IMPLICIT_SETTINGS = ("timing_threads", "protocol")
_MAX_PANELS = 12


@dataclass(frozen=True)
class Request:
    """What to draw, as the flags of `laclust plot` say it."""

    x: str
    y: str
    methods: Sequence[str] = ()
    baseline: str | None = None
    where: Sequence[str] = ()  # such as "algo=kmeans" or "alpha=0.1,0.2"


@dataclass(frozen=True)
class Curves:
    """Points in the order of drawing, and what they show.

    `points` has the columns `panel`, `curve`, `x`, `mean` and `spread`. The spread is a standard
    deviation or, against a baseline, half a confidence interval; it is NaN for a single value.
    """

    points: pd.DataFrame
    x: str
    y: str
    baseline: str | None
    over: str  # what was averaged: "seeds", "trials" or both
    is_score: bool  # whether y is a metric, of which more is usually better
    truth: str  # what a score refers to: "classes", "reference", or "" if the panels differ
    notes: Sequence[str] = ()  # what makes these times unfair to compare

    def against(self) -> str:
        """Return the words to follow the name of y, such as " against the classes"."""
        return f" against the {self.truth}" if self.truth else ""


def compute_curves(trials: pd.DataFrame, request: Request) -> Curves:
    """Select, group and average the trials of `read_results`."""
    x = _resolve_column(request.x, setting_names(trials), "--x", "setting")
    y = _resolve_column(request.y, [*metric_names(trials), *_RESULTS], "--y", "result")

    rows = _filter_rows(trials, request.where)
    if y in _RESULTS and x != "metrics_against":
        rows = distinct_trials(rows).assign(metrics_against="reference" if y == "ari" else "")
    methods = list(request.methods or in_order(rows["method"]))
    named_methods = list(request.methods)
    if request.baseline:
        methods.append(request.baseline)
        named_methods.append(request.baseline)
    rows = _of_methods(rows, methods)
    rows = _without_stale(rows)
    rows = _with_result(rows, y, required=named_methods)
    truths = rows["metrics_against"].unique()

    rows = rows.assign(curve=_curve_names(rows, x), panel=_panel_titles(rows, x))
    notes = time_notes(rows.assign(machine=machine_names(rows))) if y.endswith("seconds") else []
    baseline = _baseline_curve(rows, request.baseline) if request.baseline else None
    rows = _place_on_axis(rows, x, y)
    if rows["panel"].nunique() > _MAX_PANELS:
        raise UserError(
            f"These runs would fill {rows['panel'].nunique()} panels, such as "
            f"{rows['panel'].iloc[0]!r}. Choose some with --where SETTING=VALUE."
        )

    points = []
    units = set()
    for panel, panel_rows in rows.groupby("panel"):
        unit = "seed" if panel_rows["seed"].nunique() > 1 and x != "seed" else "trial"
        units.add(f"{unit}s")
        for point in _average_panel(panel_rows, y, unit, baseline):
            points.append({"panel": panel} | point)
    table = pd.DataFrame(points, columns=["panel", "curve", "x", "mean", "spread"])
    if baseline and (table["curve"] == baseline).all():
        raise UserError(f"No other method shares a run with {baseline}. Run them together.")

    # Curves follow the order of `methods`, and those of one method the order of their parameters.
    ranks = rows.groupby("curve")["rank"].min()
    table = table.assign(rank=table["curve"].map(ranks), name=table["curve"].map(natural_order))
    table = table.sort_values(["panel", "rank", "name", "x"]).drop(columns=["rank", "name"])
    is_score = y == "ari" or y not in _RESULTS
    truth = truths[0] if len(truths) == 1 else ""
    return Curves(table, x, y, baseline, " or ".join(sorted(units)), is_score, truth, notes)


def _resolve_column(name: str, choices: Sequence[str], flag: str, kind: str) -> str:
    """Return the choice of that name, or the only one whose dotted name ends in it.

    `flag` and `kind` ("setting" or "result") are for the error message.
    """
    if name in choices:
        return name
    matches = [choice for choice in choices if choice.endswith(f".{name}")]
    if len(matches) == 1:
        return matches[0]
    cure = " A metric is stored only by runs that list it in metrics." if flag == "--y" else ""
    raise UserError(
        f"{flag}: these runs have no {kind} {name!r}; choose from {', '.join(choices)}.{cure}"
    )


def _filter_rows(trials: pd.DataFrame, conditions: Sequence[str]) -> pd.DataFrame:
    """Return the trials that meet every condition, such as "alpha=0.1,0.2".

    A condition on a method's parameter keeps all trials of the methods that do not take it.
    """
    choices = [*setting_names(trials), *_IMPLICIT_SETTINGS, "run"]
    for condition in conditions:
        name, equals_sign, listed = condition.partition("=")
        if not equals_sign:
            raise UserError(f"--where takes SETTING=VALUE; got {condition!r}.")
        column = _resolve_column(name, choices, "--where", "setting")

        # Values are compared as text. One may itself contain commas, and "4.0" must match 4.
        wanted = {listed, *listed.split(",")}
        numbers = pd.to_numeric(pd.Series(list(wanted)), errors="coerce").dropna()
        wanted |= set(numbers.map(as_word))
        values = trials[column].map(as_word)
        matches = values.isin(wanted)

        has_setting = _has_setting(trials, column)
        if not (matches & has_setting).any():
            stored = ", ".join(values[has_setting].unique())
            raise UserError(f"--where: no trial has {condition}. Its values are {stored}.")
        trials = trials[matches | ~has_setting]
    return trials


def _has_setting(rows: pd.DataFrame, name: str) -> pd.Series:
    """Return whether each row has this setting. Only the methods that take a parameter have it.

    The parameter's own column cannot tell, because null is a valid value.
    """
    if not name.startswith("params."):
        return pd.Series(True, rows.index)
    parameter = name.removeprefix("params.")

    def is_listed_in(column: str) -> pd.Series:
        cells = rows[column]
        return cells.map({cell: parameter in from_cell(cell) for cell in cells.unique()})

    return is_listed_in("params") | is_listed_in("default_params")


def _is_named(rows: pd.DataFrame, name: str) -> pd.Series:
    """Return whether each row has this method, and the values of any parameters in its name."""
    method, params = parse_variant(name)
    is_named = rows["method"] == method
    for key, value in params.items():
        column = f"params.{key}"
        if column not in rows:
            return pd.Series(False, rows.index)
        has_value = rows[column].map(as_word) == as_word(value)
        is_named &= has_value & _has_setting(rows, column)
    return is_named


def _of_methods(rows: pd.DataFrame, methods: list[str]) -> pd.DataFrame:
    """Return the rows of these methods, with a column `rank` that puts them in the same order."""
    ranks = pd.Series(np.nan, rows.index)
    for rank, name in enumerate(methods):
        is_named = _is_named(rows, name)
        if not is_named.any():
            stored = ", ".join(in_order(variant_names(rows)))
            raise UserError(f"These runs have no method {name!r}; choose from {stored}.")
        ranks[is_named & ranks.isna()] = rank
    return rows.assign(rank=ranks).dropna(subset="rank")


def _without_stale(rows: pd.DataFrame) -> pd.DataFrame:
    """Drop the trials of a plugin's earlier versions, so that no curve mixes two versions."""
    is_stale = rows["stale"] != ""
    for name, count in rows.loc[is_stale, "stale"].value_counts().items():
        notice(
            f"Left out {counted(count, 'trial')} from an earlier version of {name}. "
            "Repeat their runs to bring them up to date."
        )
    if is_stale.all():
        raise UserError(
            "All of these trials are stale: the code that made them has changed. Repeat their runs."
        )
    return rows[~is_stale]


def _with_result(rows: pd.DataFrame, y: str, required: list[str]) -> pd.DataFrame:
    """Return the rows that have a value of `y`. Each `required` method must have such a row."""
    kept = rows[rows[y].notna()]
    cure = "" if y in _RESULTS else f" Repeat the runs with 'metrics=[{y}]'."
    for name in required:
        if not _is_named(kept, name).any():
            raise UserError(f"No trial of {name} has a value of {y}.{cure}")
    if kept.empty:
        raise UserError(f"None of these trials has a value of {y}.{cure}")
    if len(kept) < len(rows):
        notice(f"Left out {counted(len(rows) - len(kept), 'trial')} without {y}.{cure}")
    return kept


def _curve_names(rows: pd.DataFrame, x: str) -> pd.Series:
    """Return each row's method, with the parameters that any of its trials changes, except `x`."""
    names = pd.Series("", rows.index)
    for method, method_rows in rows.groupby("method"):
        shown: set[str] = set()
        for cell in method_rows["params"].unique():
            shown.update(from_cell(cell))
        if x.startswith("params."):
            shown.discard(x.removeprefix("params."))

        for (changed, defaults), variant in method_rows.groupby(["params", "default_params"]):
            values = from_cell(defaults) | from_cell(changed)
            params = {name: values[name] for name in sorted(shown) if name in values}
            names[variant.index] = variant_name(str(method), params)
    return names


def _panel_titles(rows: pd.DataFrame, x: str) -> pd.Series:
    """Return each row's data set, and whatever else varies between the runs on that data set."""
    settings = []
    for name in [*setting_names(rows), *_IMPLICIT_SETTINGS]:
        if not name.startswith("params.") and name not in (x, "seed", "dataset", "metrics_against"):
            settings.append(name)

    runs = rows.drop_duplicates("run").set_index("run")
    are_truths_mixed = x != "metrics_against" and runs["metrics_against"].nunique() > 1
    titles = {}
    for dataset, dataset_runs in runs.groupby("dataset"):
        varying = [name for name in settings if _varies(dataset_runs, name)]
        for run, row in dataset_runs.iterrows():
            words = [] if x == "dataset" else [DATASET_TITLES.get(str(dataset), str(dataset))]
            words += [_setting_title(name, row[name]) for name in varying]
            if are_truths_mixed:
                words.append(f"against the {row['metrics_against']}")
            titles[run] = ", ".join(word for word in words if word)
    runs["panel"] = pd.Series(titles)

    # Two runs still share a title, an x and a seed only if the data or a file of labels changed
    # between them. The end of its checksum tells them apart. That of the labels ends the options.
    for column in ("data_sha256", "options"):
        n_versions = runs.groupby(["panel", x, "seed"], dropna=False)[column].transform("nunique")
        is_ambiguous = runs["panel"].isin(runs.loc[n_versions > 1, "panel"])
        checksums = runs.loc[is_ambiguous, column].str[-6:]
        runs.loc[is_ambiguous, "panel"] += " (" + checksums + ")"
    return rows["run"].map(runs["panel"])


def _varies(runs: pd.DataFrame, name: str) -> bool:
    """Return whether a setting varies between these runs on one data set.

    An option such as "predictor.shots" must vary under one predictor. It does not vary merely
    because another predictor lacks it.
    """
    config_group = name.partition(".")[0] if "." in name else "dataset"
    n_values = runs.groupby(config_group)[name].nunique(dropna=False)
    return bool(n_values.max() > 1)


def _setting_title(name: str, value: object) -> str:
    if name == "algo":
        return ALGO_TITLES[str(value)]
    return "" if pd.isna(value) else f"{name}={as_word(value)}"


def _place_on_axis(rows: pd.DataFrame, x: str, y: str) -> pd.DataFrame:
    """Return the columns to average, with the setting `x` as a column "x" of numbers or names.

    If `x` is a parameter that a method does not take, the method's rows are repeated at every value
    in their panel, so that it is drawn as a horizontal line.
    """
    has_x = _has_setting(rows, x)
    placed = rows[has_x]
    # A run whose data set or predictor lacks the option has no place on the axis.
    config_group = x.partition(".")[0]
    if config_group in ("dataset", "predictor"):
        placed = placed[placed.groupby(config_group)[x].transform("count") > 0]
    if placed.empty:
        raise UserError(
            f"None of these methods has the setting {x}. Choose others, or another --x."
        )

    values = placed[x].tolist()
    words = [as_word(value) for value in values]
    # isinstance would take True and False for numbers.
    if all(type(value) in (int, float) and np.isfinite(value) for value in values):
        placed = placed.assign(x=[float(word) for word in words])
    else:
        titles = {"dataset": DATASET_TITLES, "algo": ALGO_TITLES}.get(x, {})
        placed = placed.assign(x=[titles.get(word, word) for word in words])

    without_x = rows[~rows["method"].isin(rows.loc[has_x, "method"])]
    repeated = without_x.merge(placed[["panel", "x"]].drop_duplicates(), on="panel")
    columns = ["panel", "curve", "rank", "x", "seed", "trial", y]
    parts = [part[columns] for part in (placed, repeated) if not part.empty]
    return pd.concat(parts, ignore_index=True)


def _baseline_curve(rows: pd.DataFrame, name: str) -> str:
    """Return the curve that `--baseline` names. A method's name will do if it has only one."""
    curves = rows.loc[_is_named(rows, name), "curve"].unique().tolist()
    if len(curves) == 1:
        return curves[0]
    choices = " or ".join(f"'{curve}'" for curve in curves)
    raise UserError(f"--baseline must name one curve: {choices}.")


def _average_panel(rows: pd.DataFrame, y: str, unit: str, baseline: str | None) -> list[dict]:
    """Return one panel's points, each with its curve, x, mean and spread.

    `unit` is "seed" or "trial". It gives one value of the sample that is averaged, and pairs that
    value with the baseline's.
    """
    points = []
    for x, rows_at_x in rows.groupby("x"):
        values = rows_at_x.pivot_table(values=y, index=unit, columns="curve", aggfunc="mean")
        where = f"{rows_at_x['panel'].iloc[0]} at {as_word(x)}"
        if baseline:
            if baseline not in values:
                notice(f"{baseline} has no trial in {where}.")
                continue
            values = values.sub(values[baseline], axis=0)
        elif unit == "seed" and values.isna().any(axis=None):
            notice(f"In {where}, the methods have different seeds. --baseline pairs them.")

        for curve in values.columns:
            sample = values[curve].dropna()
            if sample.empty:
                continue
            if sample.nunique() == 1:  # copies of one trial say nothing of the spread
                spread = np.nan
            elif baseline:
                spread = half_width(sample)
            else:
                spread = sample.std()
            points.append({"curve": curve, "x": x, "mean": sample.mean(), "spread": spread})
    return points


def natural_order(name: str) -> tuple[str | float, ...]:
    """Return a sort key under which "n=5" comes before "n=10"."""
    # The pattern has a group, so the parts alternate between text and the numbers that it matches.
    parts = re.split(r"(\d+(?:\.\d+)?)", name)
    return tuple(float(part) if index % 2 == 1 else part for index, part in enumerate(parts))

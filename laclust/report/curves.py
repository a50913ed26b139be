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
from laclust.harness.results import as_word, setting_names, variant_name
from laclust.harness.store import from_cell, metric_names
from laclust.report.caveats import machine_names, time_notes
from laclust.report.standings import half_width
from laclust.report.style import ALGO_TITLES, DATASET_TITLES, in_order
from laclust.support.terminal import counted, notice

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
)
#: No config key sets these, but runs that differ in them must stay apart too.
_CIRCUMSTANCES = ("timing_threads", "protocol")
_MOST_PANELS = 12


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
    notes: Sequence[str] = ()  # what makes these times unfair to compare


def compute_curves(trials: pd.DataFrame, request: Request) -> Curves:
    """Choose, group and average the trials of `read_results`."""
    x = _column(request.x, setting_names(trials), "--x", "setting")
    y = _column(request.y, [*metric_names(trials), *_RESULTS], "--y", "result")
    rows = _filtered(trials, request.where)
    methods = list(request.methods or in_order(rows["method"]))
    named = list(request.methods)
    if request.baseline:
        baseline_method = request.baseline.partition("(")[0]
        methods.append(baseline_method)
        named.append(baseline_method)
    rows = _without_stale(_of_methods(rows, methods))
    rows = _with_result(rows, y, required=named)
    rows = rows.assign(curve=_curve_names(rows, x), panel=_panel_titles(rows, x))
    notes = time_notes(rows.assign(machine=machine_names(rows))) if y.endswith("seconds") else []
    rows = _placed_on_axis(rows, x, y)
    if rows["panel"].nunique() > _MOST_PANELS:
        raise UserError(
            f"These runs would fill {rows['panel'].nunique()} panels, such as "
            f"{rows['panel'].iloc[0]!r}. Choose some with --where SETTING=VALUE."
        )

    baseline = _baseline_curve(rows, request.baseline) if request.baseline else None
    points = []
    units = set()
    for panel, own in rows.groupby("panel"):
        unit = "seed" if own["seed"].nunique() > 1 and x != "seed" else "trial"
        units.add(f"{unit}s")
        points += [{"panel": panel} | point for point in _averages(own, y, unit, baseline)]
    table = pd.DataFrame(points, columns=["panel", "curve", "x", "mean", "spread"])
    if baseline and (table["curve"] == baseline).all():
        raise UserError(f"No other method shares a run with {baseline}. Run them together.")
    ranks = rows.groupby("curve")["method"].first().map(methods.index)
    table = table.assign(rank=table["curve"].map(ranks), name=table["curve"].map(natural_order))
    table = table.sort_values(["panel", "rank", "name", "x"]).drop(columns=["rank", "name"])
    is_score = y == "ari" or y not in _RESULTS
    return Curves(table, x, y, baseline, " or ".join(sorted(units)), is_score, notes)


def _column(name: str, choices: Sequence[str], flag: str, kind: str) -> str:
    """The column of that name, or the only one whose dotted name ends in it."""
    if name in choices:
        return name
    alike = [choice for choice in choices if choice.endswith(f".{name}")]
    if len(alike) == 1:
        return alike[0]
    cure = " A metric is stored only by runs that list it in metrics." if flag == "--y" else ""
    raise UserError(
        f"{flag}: these runs have no {kind} {name!r}; choose from {', '.join(choices)}.{cure}"
    )


def _filtered(trials: pd.DataFrame, conditions: Sequence[str]) -> pd.DataFrame:
    """The rows that meet each SETTING=A,B. One on a parameter spares the methods that lack it."""
    choices = [*setting_names(trials), *_CIRCUMSTANCES, "run"]
    for condition in conditions:
        name, equals, listed = condition.partition("=")
        if not equals:
            raise UserError(f"--where takes SETTING=VALUE; got {condition!r}.")
        name = _column(name, choices, "--where", "setting")
        words = trials[name].map(as_word)
        wanted = {listed, *listed.split(",")}
        numbers = pd.to_numeric(pd.Series(list(wanted)), errors="coerce").dropna()
        meets = words.isin(wanted | set(numbers.map(as_word)))
        applies = _has_setting(trials, name)
        if not (meets & applies).any():
            found = ", ".join(words[applies].unique())
            raise UserError(f"--where: no trial has {condition}. Its values are {found}.")
        trials = trials[meets | ~applies]
    return trials


def _has_setting(rows: pd.DataFrame, name: str) -> pd.Series:
    """A parameter exists only for the methods that take it, where its value may be null."""
    if not name.startswith("params."):
        return pd.Series(True, rows.index)
    key = name.removeprefix("params.")
    changed, default = (
        rows[column].map({cell: key in from_cell(cell) for cell in rows[column].unique()})
        for column in ("params", "default_params")
    )
    return changed | default


def _of_methods(rows: pd.DataFrame, methods: list[str]) -> pd.DataFrame:
    stored = in_order(rows["method"])
    for name in methods:
        if name not in stored:
            raise UserError(f"These runs have no method {name!r}; choose from {', '.join(stored)}.")
    return rows[rows["method"].isin(methods)]


def _without_stale(rows: pd.DataFrame) -> pd.DataFrame:
    """No curve may mix two versions of a plugin."""
    is_stale = rows["stale"] != ""
    for name, count in rows.loc[is_stale, "stale"].value_counts().items():
        notice(
            f"Left out {counted(count, 'trial')} from an earlier version of {name}. "
            "Repeat their runs to bring them up to date."
        )
    if is_stale.all():
        raise UserError("All of these trials are stale. Repeat their runs.")
    return rows[~is_stale]


def _with_result(rows: pd.DataFrame, y: str, required: list[str]) -> pd.DataFrame:
    found = rows[rows[y].notna()]
    cure = "" if y in _RESULTS else f" Repeat the runs with 'metrics=[{y}]'."
    for name in required:
        if name not in set(found["method"]):
            raise UserError(f"No trial of {name} has a value of {y}.{cure}")
    if found.empty:
        raise UserError(f"None of these trials has a value of {y}.{cure}")
    if len(found) < len(rows):
        notice(f"Left out {counted(len(rows) - len(found), 'trial')} without {y}.{cure}")
    return found


def _curve_names(rows: pd.DataFrame, x: str) -> pd.Series:
    """Each row's method, with those of its parameters that vary or were set, except for x."""
    names = pd.Series("", rows.index)
    for method, own in rows.groupby("method"):
        shown = {name for cell in own["params"].unique() for name in from_cell(cell)}
        shown.discard(x.removeprefix("params.") if x.startswith("params.") else None)
        for (changed, defaults), alike in own.groupby(["params", "default_params"]):
            values = from_cell(defaults) | from_cell(changed)
            params = {name: values[name] for name in sorted(shown) if name in values}
            names[alike.index] = variant_name(str(method), params)
    return names


def _panel_titles(rows: pd.DataFrame, x: str) -> pd.Series:
    """Each row's data set, and whatever else varies between the runs on that data set."""
    settings = [name for name in setting_names(rows) if not name.startswith("params.")]
    settings = [name for name in [*settings, *_CIRCUMSTANCES] if name not in (x, "seed", "dataset")]
    runs = rows.drop_duplicates("run").set_index("run")
    titles = {}
    for dataset, own in runs.groupby("dataset"):
        varying = [name for name in settings if _varies(own, name)]
        for run, row in own.iterrows():
            words = [] if x == "dataset" else [DATASET_TITLES.get(str(dataset), str(dataset))]
            words += [_setting_title(name, row[name]) for name in varying]
            titles[run] = ", ".join(filter(None, words))
    runs["panel"] = pd.Series(titles)
    # Runs with equal settings remain only if the data or a file of labels has changed. The end of
    # its checksum tells them apart; that of the labels is the last of the options.
    for column in ("data_sha256", "options"):
        versions = runs.groupby(["panel", x, "seed"], dropna=False)[column].transform("nunique")
        unclear = runs["panel"].isin(runs.loc[versions > 1, "panel"])
        runs.loc[unclear, "panel"] += " (" + runs.loc[unclear, column].str[-6:] + ")"
    return rows["run"].map(runs["panel"])


def _varies(runs: pd.DataFrame, name: str) -> bool:
    """An option of a predictor does not vary merely because another predictor lacks it."""
    owner = name.partition(".")[0] if "." in name else "dataset"
    return bool(runs.groupby(owner)[name].nunique(dropna=False).max() > 1)


def _setting_title(name: str, value: object) -> str:
    if name == "algo":
        return ALGO_TITLES[str(value)]
    return "" if pd.isna(value) else f"{name}={as_word(value)}"


def _placed_on_axis(rows: pd.DataFrame, x: str, y: str) -> pd.DataFrame:
    """The rows with a column `x`. A method that lacks that parameter stands at all its values."""
    has_x = _has_setting(rows, x)
    placed = rows[has_x]
    # A run whose data set or predictor lacks the option has no place on the axis.
    owner = x.partition(".")[0]
    if owner in ("dataset", "predictor"):
        placed = placed[placed.groupby(owner)[x].transform("count") > 0]
    if placed.empty:
        raise UserError(
            f"None of these methods has the setting {x}. Choose others, or another --x."
        )
    values = placed[x].tolist()
    if all(type(value) in (int, float) and np.isfinite(value) for value in values):
        placed = placed.assign(x=[float(as_word(value)) for value in values])
    else:
        titles = {"dataset": DATASET_TITLES, "algo": ALGO_TITLES}.get(x, {})
        placed = placed.assign(x=[titles.get(word, word) for word in map(as_word, values)])
    level = rows[~rows["method"].isin(rows.loc[has_x, "method"])]
    level = level.merge(placed[["panel", "x"]].drop_duplicates(), on="panel")
    columns = ["panel", "curve", "method", "x", "seed", "trial", y]
    return pd.concat([part[columns] for part in (placed, level) if len(part)], ignore_index=True)


def _baseline_curve(rows: pd.DataFrame, name: str) -> str:
    curves = rows.loc[rows["method"] == name.partition("(")[0], "curve"].unique().tolist()
    if name not in curves and (len(curves) != 1 or "(" in name):
        choices = " or ".join(f"'{curve}'" for curve in curves) or "a method of these panels"
        raise UserError(f"--baseline must name one curve: {choices}.")
    return name if name in curves else curves[0]


def _averages(rows: pd.DataFrame, y: str, unit: str, baseline: str | None) -> list[dict]:
    """One panel's points. `unit` says what is averaged and paired: "seed" or "trial"."""
    points = []
    for x, own in rows.groupby("x"):
        values = own.pivot_table(values=y, index=unit, columns="curve", aggfunc="mean")
        if values.isna().any(axis=None) and unit == "seed" and not baseline:
            where = f"{own['panel'].iloc[0]} at {as_word(x)}"
            notice(f"In {where}, the methods have different seeds. --baseline pairs them.")
        if baseline:
            if baseline not in values:
                notice(f"{baseline} has no trial in {own['panel'].iloc[0]} at {as_word(x)}.")
                continue
            values = values.sub(values[baseline], axis=0)
        for curve in values:
            sample = values[curve].dropna()
            if sample.empty:
                continue
            spread = half_width(sample) if baseline else sample.std()
            if sample.nunique() == 1:  # copies of one trial say nothing of the spread
                spread = np.nan
            points.append({"curve": curve, "x": x, "mean": sample.mean(), "spread": spread})
    return points


def natural_order(name: str) -> tuple[str | float, ...]:
    """A key under which "n=5" comes before "n=10"."""
    parts = re.split(r"(\d+(?:\.\d+)?)", name)
    return tuple(float(part) if place % 2 else part for place, part in enumerate(parts))

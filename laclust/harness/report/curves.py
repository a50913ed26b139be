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
from laclust.harness.ingredients import label_file_checksums
from laclust.harness.keywords import canonical, typed
from laclust.harness.plugins import is_plugin
from laclust.harness.report.caveats import machine_names, time_notes
from laclust.harness.report.selection import (
    IMPLICIT_SETTINGS,
    Request,
    has_setting_of,
    is_named_as,
    is_score,
    select_trials,
)
from laclust.harness.report.standings import half_width, labellings_of
from laclust.harness.report.style import ALGO_TITLES, DATASET_TITLES
from laclust.harness.results import setting_names
from laclust.harness.store import from_cell
from laclust.harness.variants import as_word, variant_name
from laclust.support.terminal import notice

_MAX_PANELS = 12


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
    ((request, rows),) = select_trials(trials, [request])
    return curves_of(request, rows)


def placed(request: Request, rows: pd.DataFrame) -> pd.DataFrame:
    """Return the rows of `select_trials` with their `panel`, `curve`, `x` and `labelling`."""
    rows = rows.assign(
        curve=_curve_names(rows, request.x),
        panel=_panel_titles(rows, request.x),
        labelling=labellings_of(rows),
    )
    return _place_on_axis(rows, request.x, request.y)


def time_caveats(request: Request, rows: pd.DataFrame) -> list[str]:
    is_time = request.y.endswith("seconds")
    return time_notes(rows.assign(machine=machine_names(rows))) if is_time else []


def curves_of(request: Request, rows: pd.DataFrame) -> Curves:
    """Group and average the rows of `select_trials`."""
    x, y = request.x, request.y
    truths = rows["metrics_against"].unique()
    notes = time_caveats(request, rows)
    baseline = _baseline_curve(rows, request.baseline, x) if request.baseline else None
    rows = placed(request, rows)
    if rows["panel"].nunique() > _MAX_PANELS:
        raise UserError(
            f"These runs would fill {rows['panel'].nunique()} panels, such as "
            f"{rows['panel'].iloc[0]!r}. Choose some with --where SETTING=VALUE."
        )

    points = []
    units = set()
    for panel, panel_rows in rows.groupby("panel"):
        for value, rows_at_x in panel_rows.groupby("x"):
            where = ", ".join(filter(None, [str(panel), f"{x}={as_word(value)}"]))
            unit, values = sample_of(rows_at_x, y, where)
            units.add(unit)
            for point in _averages(values, unit, baseline, where):
                points.append({"panel": panel, "x": value} | point)
    table = pd.DataFrame(points, columns=["panel", "curve", "x", "mean", "spread"])
    if baseline and (table["curve"] == baseline).all():
        raise UserError(f"No other method shares a run with {baseline}. Run them together.")

    # Curves follow the order of `methods`, and those of one method the order of their parameters.
    ranks = rows.groupby("curve")["rank"].min()
    table = table.assign(rank=table["curve"].map(ranks), name=table["curve"].map(natural_order))
    table = table.sort_values(["panel", "rank", "name", "x"]).drop(columns=["rank", "name"])
    truth = truths[0] if len(truths) == 1 else ""
    return Curves(table, x, y, baseline, " or ".join(sorted(units)), is_score(y), truth, notes)


def _curve_names(rows: pd.DataFrame, x: str) -> pd.Series:
    """Return each row's method, with the parameters that any of its trials changes, except `x`."""
    names = pd.Series("", rows.index)
    for method, method_rows in rows.groupby("method"):
        shown: set[str] = set()
        for cell in method_rows["params"].unique():
            shown.update(from_cell(cell))

        variants = method_rows.groupby(["params", "default_params"]).groups
        settings = {cells: from_cell(cells[1]) | from_cell(cells[0]) for cells in variants}
        # A plugin may give other results for 1 than for 1.0.
        n_typed = len({typed(values) for values in settings.values()})
        n_untyped = len({canonical(values) for values in settings.values()})
        by_type = is_plugin(str(method)) and n_typed > n_untyped
        if x.startswith("params.") and not by_type:
            shown.discard(x.removeprefix("params."))

        for cells, index in variants.items():
            params = {
                name: value for name, value in sorted(settings[cells].items()) if name in shown
            }
            names[index] = variant_name(str(method), params, by_type)
    return names


def _panel_titles(rows: pd.DataFrame, x: str) -> pd.Series:
    """Return each row's data set, and whatever else varies between the runs on that data set."""
    settings = []
    for name in [*setting_names(rows), *IMPLICIT_SETTINGS]:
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

    # Runs on different data or files of labels get panels of their own, which the start of a
    # checksum tells apart. Only a setting of the data or the predictor may change them along x.
    along_x = [x] if x.partition(".")[0] in ("dataset", "predictor") else []
    for checksums in (runs["data_sha256"], label_file_checksums(runs)):
        groups = checksums.groupby([runs[name] for name in ("panel", *along_x)], dropna=False)
        is_ambiguous = runs["panel"].isin(runs.loc[groups.transform("nunique") > 1, "panel"])
        runs.loc[is_ambiguous, "panel"] += " (" + checksums[is_ambiguous].str[:6] + ")"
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
    has_x = has_setting_of(rows, x)
    on_axis = rows[has_x]
    # A run whose data set or predictor lacks the option has no place on the axis.
    config_group = x.partition(".")[0]
    if config_group in ("dataset", "predictor"):
        on_axis = on_axis[on_axis.groupby(config_group)[x].transform("count") > 0]
    if on_axis.empty:
        raise UserError(
            f"None of these methods has the setting {x}. Choose others, or another --x."
        )

    values = on_axis[x].tolist()
    words = [as_word(value) for value in values]
    # isinstance would take True and False for numbers.
    if all(type(value) in (int, float) and np.isfinite(value) for value in values):
        on_axis = on_axis.assign(x=[float(word) for word in words])
    else:
        titles = {"dataset": DATASET_TITLES, "algo": ALGO_TITLES}.get(x, {})
        on_axis = on_axis.assign(x=[titles.get(word, word) for word in words])

    without_x = rows[~rows["method"].isin(rows.loc[has_x, "method"])]
    repeated = without_x.merge(on_axis[["panel", "x"]].drop_duplicates(), on="panel")
    columns = ["dataset", "panel", "curve", "rank", "x", "seed", "labelling", "trial", y]
    parts = [part[columns] for part in (on_axis, repeated) if not part.empty]
    return pd.concat(parts, ignore_index=True)


def _baseline_curve(rows: pd.DataFrame, name: str, x: str) -> str:
    """Return the curve that `--baseline` names. A method's name will do if it has only one."""
    curves = _curve_names(rows, x)[is_named_as(rows, name)].unique().tolist()
    if len(curves) == 1:
        return curves[0]
    choices = " or ".join(f"'{curve}'" for curve in curves)
    raise UserError(f"--baseline must name one curve: {choices}.")


def sample_of(rows: pd.DataFrame, y: str, where: str) -> tuple[str, pd.DataFrame]:
    """Return what is averaged at one point, "seeds" or "trials", and its values for each curve.

    The rows of the table pair the curves. Seeds that give identical labels make a single row.
    """
    n_labellings = rows["labelling"].nunique()
    if n_labellings < rows["seed"].nunique():
        notice(f"In {where}, seeds that predict identical labels count once.")
    units = ["labelling"] if n_labellings > 1 else ["seed", "trial"]
    values = rows.pivot_table(values=y, index=units, columns="curve", aggfunc="mean")
    return "seeds" if n_labellings > 1 else "trials", values


def _averages(values: pd.DataFrame, unit: str, baseline: str | None, where: str) -> list[dict]:
    """Return the curve, the mean and the spread of each column of `sample_of`."""
    if baseline:
        if baseline not in values:
            notice(f"{baseline} has no trial in {where}.")
            return []
        values = values.sub(values[baseline], axis=0)
    elif unit == "seeds" and values.isna().any(axis=None):
        notice(f"In {where}, the methods have different seeds. --baseline pairs them.")

    points = []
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
        points.append({"curve": curve, "mean": sample.mean(), "spread": spread})
    return points


def natural_order(name: str) -> tuple[str | float, ...]:
    """Return a sort key under which "n=5" comes before "n=10"."""
    # The pattern has a group, so the parts alternate between text and the numbers that it matches.
    parts = re.split(r"(\d+(?:\.\d+)?)", name)
    return tuple(float(part) if index % 2 == 1 else part for index, part in enumerate(parts))

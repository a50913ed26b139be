"""Figures for whatever a user ran: a sweep over alpha, k or fraction, or a single run."""

import textwrap
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from laclust.harness.predictors import IGNORING_ALPHA
from laclust.harness.reference import PROTOCOL
from laclust.harness.report.caveats import time_marks, time_notes
from laclust.harness.report.style import (
    LOG_SCALE_SPAN,
    curves,
    distinct_styles,
    file_word,
    in_order,
    legend,
    log_scale,
    panels,
    plain_text,
    published_name,
    save,
)
from laclust.harness.store import IDENTITY
from laclust.support.files import digest

_SWEPT_SETTINGS = ("alpha", "k", "fraction")
_TITLE_WIDTH = 100  # characters
_TITLE_LINE_HEIGHT = 0.15  # inches


def draw_sweeps(
    summary: pd.DataFrame, shown: pd.Index, ranked: pd.Index, folder: Path
) -> list[tuple[str, Path]]:
    """Draw the sweeps and single runs that no other figure shows. Return captions and paths.

    A sweep is a group of runs that differ in one setting alone. `shown` has the index labels of the
    rows that other figures show. `ranked` has those of the rows in a ranking, which are drawn only
    if they make a sweep among themselves.
    """
    figures = []
    runs_in_sweeps = set()
    for axis in _SWEPT_SETTINGS:
        candidates = summary
        if axis == "alpha":
            # An earlier release let alpha reseed the predictors that ignore it. Such runs differ,
            # but not because of their alpha.
            candidates = summary[~summary["predictor"].isin(IGNORING_ALPHA)]
        fixed_settings = [name for name in IDENTITY if name != axis]
        for fixed_values, rows in candidates.groupby(fixed_settings):
            unshown = rows[~rows.index.isin(shown)]
            adds_something = unshown[axis].nunique() > 1 or not unshown.index.isin(ranked).all()
            if rows[axis].nunique() > 1 and adds_something:
                path = _draw_sweep(rows, axis, folder, _sweep_name(fixed_values, axis))
                figures.append((_caption(rows, axis), path))
                runs_in_sweeps |= set(rows["run"])

    covered = shown.union(ranked)
    for run, rows in summary.groupby("run"):
        if run not in runs_in_sweeps and not rows.index.isin(covered).all():
            figures.append((_caption(rows), draw_run(rows, folder)))
        elif (folder / f"{run}.png").exists():  # a single job drew it, and so it must stay current
            draw_run(rows, folder)
    return figures


def draw_run(summary: pd.DataFrame, folder: Path) -> Path:
    """Draw the cost and the time of each method in one run, and return the path of the PNG."""
    with plain_text():
        return save(_run_figure(summary), folder, summary["run"].iloc[0])


def _run_figure(summary: pd.DataFrame) -> Figure:
    looks = distinct_styles(in_order(summary["method"]))
    methods = list(reversed(looks))  # the y axis counts from the bottom
    figure, (cost_ax, time_ax) = panels(2, height=1.4 + 0.3 * len(methods))
    for y, method in enumerate(methods):
        row = summary[summary["method"] == method].iloc[0]
        for ax, column in ((cost_ax, "ratio"), (time_ax, "seconds")):
            ax.errorbar(row[column], y, xerr=row[f"{column}_sd"], capsize=2.5, **looks[method])
        label = f"{row['ratio']:.3f}"
        point = (row["ratio"], y)
        cost_ax.annotate(label, point, (5, 5), textcoords="offset points", fontsize=8)

    y_limits = (-0.5, len(methods) - 0.3)
    cost_ax.set(xlabel="cost / reference cost (mean ± sd)", ylim=y_limits, xmargin=0.12)
    cost_ax.set_yticks(range(len(methods)), [published_name(method) for method in methods])
    time_ax.set(xlabel="seconds (mean ± sd)", ylim=y_limits, xlim=(0, None))
    marks = time_marks(summary)
    time_ax.set_yticks(range(len(methods)), [marks[method] for method in methods])
    _set_title(figure, summary)
    return figure


def _draw_sweep(summary: pd.DataFrame, axis: str, folder: Path, name: str) -> Path:
    """Draw each method's cost and time against the setting `axis`."""
    # Seeding alone often costs so much more than the rest that it hides their differences, so they
    # get a second panel without it.
    without_seeding = summary[summary["method"] != "kmeans++"]
    has_second_panel = 0 < len(without_seeding) < len(summary)
    cost_views = [summary, without_seeding] if has_second_panel else [summary]
    figure, (*cost_axes, time_ax) = panels(len(cost_views) + 1, height=3.8)

    for ax, rows in zip(cost_axes, cost_views, strict=True):
        curves(ax, rows, axis, "ratio")
        lowest = rows["ratio"].min()
        if lowest > 0 and rows["ratio"].max() > LOG_SCALE_SPAN * lowest:
            log_scale(ax)
    if has_second_panel:
        cost_axes[1].set_title("without kmeans++", fontsize=9)

    curves(time_ax, summary, axis, "seconds")
    log_scale(time_ax)
    _set_title(figure, summary, axis)
    legend(figure)
    return save(figure, folder, name)


def _sweep_name(fixed_values: tuple, axis: str) -> str:
    """Return the stem of a sweep's files, given its values of the other `IDENTITY` columns."""
    dataset, algo, *_ = fixed_values
    checksum = digest([str(value) for value in fixed_values])[:8]
    return f"sweep-{file_word(str(dataset))}-{algo}-{axis}-{checksum}"


def _caption(summary: pd.DataFrame, swept: str = "") -> str:
    """Return the settings that these rows share as NAME=VALUE, which are all but the swept one."""
    row = summary.iloc[0]
    left_out = {swept}
    if row["predictor"] in IGNORING_ALPHA:
        left_out.add("alpha")

    names = ("dataset", "algo", "k", "alpha", "fraction", "predictor", "seed")
    words = [f"{name}={row[name]}" for name in names if name not in left_out]
    if row["options"]:
        words.append(row["options"])
    if row["timing_threads"]:
        words.append("timing=true")
    if row["protocol"] != PROTOCOL:
        words.append(f"(protocol {row['protocol']})")
    return " ".join(words)


def _set_title(figure: Figure, summary: pd.DataFrame, swept: str = "") -> None:
    """Head the figure with its settings and any caveat on its times, and make room for them."""
    paragraphs = [_caption(summary, swept), *time_notes(summary)]
    title = "\n".join(textwrap.fill(paragraph, _TITLE_WIDTH) for paragraph in paragraphs)
    figure.set_figheight(figure.get_figheight() + _TITLE_LINE_HEIGHT * title.count("\n"))
    figure.suptitle(title, fontsize=9)

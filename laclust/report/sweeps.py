"""Figures for whatever a user ran: a sweep over alpha, k or fraction, or a single run."""

import textwrap
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from laclust.harness.predictors import IGNORING_ALPHA
from laclust.harness.reference import PROTOCOL
from laclust.harness.store import IDENTITY
from laclust.report.caveats import time_marks, time_notes
from laclust.report.style import (
    curves,
    distinct_styles,
    file_word,
    in_order,
    legend,
    log_scale,
    panels,
    published_name,
    save,
)
from laclust.support.files import digest

_AXES = ("alpha", "k", "fraction")


def _caption(summary: pd.DataFrame, without: str = "") -> str:
    row = summary.iloc[0]
    names = ("dataset", "algo", "k", "alpha", "fraction", "predictor", "seed")
    left_out = [without, "alpha"] if row["predictor"] in IGNORING_ALPHA else [without]
    words = [f"{name}={row[name]}" for name in names if name not in left_out] + [row["options"]]
    words.append("timing=true" if row["timing_threads"] else "")
    words.append("" if row["protocol"] == PROTOCOL else f"(protocol {row['protocol']})")
    return " ".join(filter(None, words))


def _set_title(figure: Figure, summary: pd.DataFrame, without: str = "") -> None:
    """Head the figure with its settings, and with any caveat on its times."""
    paragraphs = [_caption(summary, without), *time_notes(summary)]
    title = "\n".join(textwrap.fill(paragraph, 100) for paragraph in paragraphs)
    figure.set_figheight(figure.get_figheight() + 0.15 * title.count("\n"))
    figure.suptitle(title, fontsize=9, parse_math=False)


def draw_run(summary: pd.DataFrame, folder: Path) -> Path:
    """Cost and time of each method in one run."""
    methods = in_order(summary["method"])[::-1]
    figure, (cost_ax, time_ax) = panels(2, height=1.4 + 0.3 * len(methods))
    looks = distinct_styles(methods[::-1])
    for place, method in enumerate(methods):
        row = summary[summary["method"] == method].iloc[0]
        for ax, name in ((cost_ax, "ratio"), (time_ax, "seconds")):
            ax.errorbar(row[name], place, xerr=row[f"{name}_sd"], capsize=2.5, **looks[method])
        label = f"{row['ratio']:.3f}"
        point = (row["ratio"], place)
        cost_ax.annotate(label, point, (5, 5), textcoords="offset points", fontsize=8)
    limits = (-0.5, len(methods) - 0.3)
    cost_ax.set(xlabel="cost / reference cost (mean ± sd)", ylim=limits, xmargin=0.12)
    cost_ax.set_yticks(range(len(methods)), list(map(published_name, methods)))
    time_ax.set(xlabel="seconds (mean ± sd)", ylim=limits, xlim=(0, None))
    marks = time_marks(summary)
    time_ax.set_yticks(range(len(methods)), [marks[method] for method in methods])
    _set_title(figure, summary)
    return save(figure, folder, summary["run"].iloc[0])


def _draw_sweep(summary: pd.DataFrame, axis: str, folder: Path, name: str) -> Path:
    # Seeding alone often costs so much more than the rest that it hides their differences.
    closer = summary[summary["method"] != "kmeans++"]
    views = [summary, closer] if 0 < len(closer) < len(summary) else [summary]
    figure, axes = panels(len(views) + 1, height=3.8)
    for ax, view in zip(axes, views, strict=False):
        curves(ax, view, axis, "ratio")
        if view["ratio"].max() > 4 * view["ratio"].min() > 0:
            log_scale(ax)
    if len(views) == 2:
        axes[1].set_title("without kmeans++", fontsize=9)
    curves(axes[-1], summary, axis, "seconds")
    log_scale(axes[-1])
    _set_title(figure, summary, axis)
    legend(figure)
    return save(figure, folder, name)


def draw_sweeps(
    summary: pd.DataFrame, shown: pd.Index, ranked: pd.Index, folder: Path
) -> list[tuple[str, Path]]:
    """Draw every sweep and lone run with rows beyond those `shown`. Returns captions and paths.

    Rows that are `ranked` in the league are drawn only if they make a sweep themselves.
    """
    figures = []
    in_sweeps = set()
    for axis in _AXES:
        others = [name for name in IDENTITY if name != axis]
        # An earlier release let alpha reseed the predictors that ignore it. That makes no curve.
        meaningful = ~summary["predictor"].isin(IGNORING_ALPHA) | (axis != "alpha")
        for key, rows in summary[meaningful].groupby(others):
            new = rows[~rows.index.isin(shown)]
            wanted = new[axis].nunique() > 1 or not new.index.isin(ranked).all()
            if rows[axis].nunique() > 1 and wanted:
                tag = digest([str(part) for part in key])[:8]
                name = f"sweep-{file_word(str(key[0]))}-{key[1]}-{axis}-{tag}"
                figures.append((_caption(rows, axis), _draw_sweep(rows, axis, folder, name)))
                in_sweeps |= set(rows["run"])
    for run, rows in summary.groupby("run"):
        if run not in in_sweeps and not rows.index.isin(shown.union(ranked)).all():
            figures.append((_caption(rows), draw_run(rows, folder)))
    return figures

"""The league's figure: a row for each method, with its cost and its time on each data set."""

import textwrap
from itertools import cycle
from pathlib import Path

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import StrMethodFormatter

from laclust.harness.report.caveats import time_marks, time_notes
from laclust.harness.report.standings import divisions, standings
from laclust.harness.report.style import (
    ALGO_TITLES,
    DATASET_TITLES,
    legend,
    log_scale,
    published_name,
    save,
)

_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00")
_MARKERS = "os^DvPX"
_LINE_HEIGHT = 0.23  # inches
_MARGIN_LINES = 5  # for a panel's title and axis
_NOTE_WIDTH = 140  # characters


def draw_league(rows: pd.DataFrame, folder: Path) -> None:
    """Draw a panel of costs and one of times for each objective, in the order of the tables."""
    by_algo = list(rows.groupby("algo"))
    n_lines = [algo_rows["method"].nunique() + _MARGIN_LINES for _, algo_rows in by_algo]
    figure = Figure(figsize=(10, 0.8 + _LINE_HEIGHT * sum(n_lines)), layout="constrained")
    axes = figure.subplots(len(by_algo), 2, sharey="row", squeeze=False, height_ratios=n_lines)

    looks = {}
    datasets = sorted(set(rows["dataset"]))
    for dataset, colour, marker in zip(datasets, cycle(_COLOURS), cycle(_MARKERS), strict=False):
        label = DATASET_TITLES.get(dataset, dataset)
        looks[dataset] = {"color": colour, "marker": marker, "label": label}

    for (algo, algo_rows), (cost_ax, time_ax) in zip(by_algo, axes, strict=True):
        _draw_objective(cost_ax, time_ax, algo_rows, looks)
        cost_ax.set_title(f"{ALGO_TITLES[str(algo)]}: cost above the best found")
        time_ax.set_title(f"{ALGO_TITLES[str(algo)]}: seconds")

    lines = ["Left is better. The methods as published come first, and lines part the tables."]
    lines += [textwrap.fill(note, _NOTE_WIDTH) for note in time_notes(rows)]
    figure.suptitle("\n".join(lines), fontsize=9)
    legend(figure)
    save(figure, folder, "league")


def _draw_objective(cost_ax: Axes, time_ax: Axes, rows: pd.DataFrame, looks: dict) -> None:
    """Fill one objective's two panels. `looks` has the arguments of `plot` for each data set."""
    methods: list[str] = []
    for division in divisions(rows):
        if methods:  # a line separates this division from the one above
            for ax in (cost_ax, time_ax):
                ax.axhline(len(methods) - 0.5, color="0.2", linewidth=0.8)
        methods += [name for name in standings(division.rows)["method"] if name not in methods]
    rows = rows[rows["method"].isin(methods)]

    for dataset, dataset_rows in rows.groupby("dataset"):
        table = standings(dataset_rows)
        y_positions = table["method"].map(methods.index)
        look = looks[dataset] | {"ls": "", "fillstyle": "none", "clip_on": False}
        cost_ax.plot(100 * (table["over_best"] - 1), y_positions, **look)
        time_ax.plot(table["seconds"], y_positions, **look)

    marks = time_marks(rows)
    names = [f"{published_name(method)} {marks[method]}".strip() for method in methods]
    cost_ax.set_yticks(range(len(methods)), names)
    cost_ax.set_ylim(len(methods) - 0.5, -0.5)
    cost_ax.set_xscale("symlog", linthresh=0.01, linscale=0.5)
    cost_ax.set_xlim(0, max(1.3 * cost_ax.dataLim.x1, 1))
    cost_ax.xaxis.set_major_formatter(StrMethodFormatter("{x:g}%"))
    log_scale(time_ax, "x")
    for ax in (cost_ax, time_ax):
        ax.spines[["top", "right"]].set_visible(False)
        ax.grid(alpha=0.25, linewidth=0.5)

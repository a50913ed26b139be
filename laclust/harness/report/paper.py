"""Selecting the paper's experiments from the stored runs, and drawing its figures."""

import textwrap
from dataclasses import dataclass
from itertools import product
from pathlib import Path

import pandas as pd

from laclust.harness.report.caveats import time_notes
from laclust.harness.report.style import (
    ALGO_TITLES,
    AXIS_TITLES,
    DATASET_TITLES,
    curves,
    legend,
    log_scale,
    panels,
    save,
)

# The paper plots cost against these corruption rates, and time against these shares of the rows.
ALPHAS = (0.1, 0.2, 0.3, 0.4, 0.5)
FRACTIONS = (0.2, 0.4, 0.6, 0.8, 1.0)
#: PHY as the authors' code reads it, and as their text describes it. A figure shows only one.
PHY_LAYOUTS = ("phy_raw", "phy")
COST_DATASETS = ("cifar10", "mnist", *PHY_LAYOUTS)
TIME_DATASETS = (*PHY_LAYOUTS, "cifar10")
#: The number that the paper gives to each of its figures, by the name of our file.
FIGURE_NUMBERS = {"kmeans_cost": 1, "kmedians_cost": 2, "kmeans_runtime": 3, "kmedians_runtime": 4}

_TIMED_METHODS = ("nguyen", "ergun")
_METHODS_WITH_LABELS = (*_TIMED_METHODS, "sampling", "predictor", "reference")
_METHODS = (*_METHODS_WITH_LABELS, "kmeans++")
_NOTE_WIDTH = 110  # characters


@dataclass(frozen=True)
class Paper:
    """The rows of a summary that repeat the paper's experiments.

    `cost` has those of Figures 1 and 2, and `time` those of Figures 3 and 4. `text_grid` has the
    k-means runs on the digits whose guesses start at 0.1, as the paper's text says they do.
    `layouts` has the costs on PHY under those objectives for which both layouts have a curve.
    """

    cost: pd.DataFrame
    time: pd.DataFrame
    text_grid: pd.DataFrame
    layouts: pd.DataFrame

    @classmethod
    def select(cls, summary: pd.DataFrame) -> "Paper":
        """Select the rows of one protocol, and in each panel of one seed and version of the data.

        Where there is a choice, the one with the most rows wins. Of equal protocols the later does.
        """
        cost, time = paper_runs(summary)
        text_grid = cost.query("options == 'grid=text' and dataset == 'mnist' and algo == 'kmeans'")
        text_grid = text_grid[text_grid["method"].isin(_METHODS_WITH_LABELS)]
        cost = cost[cost["options"] == ""]
        time = time[time["options"] == ""]

        n_rows = pd.concat([cost, time, text_grid])["protocol"].value_counts()
        protocol = max(n_rows.index, key=lambda number: (n_rows[number], number), default=0)
        cost = largest_variants(cost[cost["protocol"] == protocol])
        time = largest_variants(time[time["protocol"] == protocol])
        text_grid = largest_variants(text_grid[text_grid["protocol"] == protocol])

        layouts = _both_layouts(cost)
        cost = _with_further_methods(one_layout(cost, "alpha"), summary, "alpha")
        time = _with_further_methods(one_layout(time, "fraction"), summary, "fraction")
        return cls(cost, time, text_grid, layouts)

    def shown(self) -> pd.Index:
        """Return the index labels of the selected rows that belong to the paper's own methods."""
        rows = pd.concat([self.cost, self.time, self.text_grid, self.layouts])
        return rows.index[rows["method"].isin(_METHODS)].unique()


def paper_runs(summary: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the rows of the cost and of the runtime experiments, under any seed and options."""
    rows = summary[summary["method"].isin(_METHODS)].query("k == 10 and predictor == 'paper'")

    # timing_threads is 0 unless the run was made with timing=true.
    cost = rows[rows["alpha"].isin(ALPHAS) & rows["dataset"].isin(COST_DATASETS)]
    cost = cost.query("timing_threads == 0 and fraction == 1")
    time = rows[rows["fraction"].isin(FRACTIONS) & rows["dataset"].isin(TIME_DATASETS)]
    time = time[time["method"].isin(_TIMED_METHODS)].query("timing_threads > 0 and alpha == 0.2")
    return cost, time


def largest_variants(rows: pd.DataFrame) -> pd.DataFrame:
    """Return for each data set and objective the rows of the variant that has the most.

    A variant is a combination of seed, version of the data and number of threads. Of equally large
    ones, the first in sorted order is taken.
    """
    chosen = []
    for _, panel in rows.groupby(["dataset", "algo"]):
        groups = panel.groupby(["seed", "data_sha256", "timing_threads"])
        variants = [variant for _, variant in groups]
        chosen.append(max(variants, key=len))
    return pd.concat(chosen) if chosen else rows


def one_layout(rows: pd.DataFrame, x: str) -> pd.DataFrame:
    """Keep one layout of PHY for each objective: `phy_raw`, unless only `phy` has a curve in x."""
    is_kept = ~rows["dataset"].isin(PHY_LAYOUTS)
    for algo, algo_rows in rows.groupby("algo"):
        n_points = algo_rows.groupby("dataset")[x].nunique().clip(upper=2)  # two make a curve
        layout = n_points.reindex(PHY_LAYOUTS, fill_value=0).idxmax()
        is_kept |= (rows["algo"] == algo) & (rows["dataset"] == layout)
    return rows[is_kept]


def _both_layouts(cost: pd.DataFrame) -> pd.DataFrame:
    """Return the rows on PHY of the objectives for which both layouts have a curve."""
    rows = cost[cost["dataset"].isin(PHY_LAYOUTS)]
    rows = rows[rows.groupby(["algo", "dataset"])["alpha"].transform("nunique") > 1]
    return rows[rows.groupby("algo")["dataset"].transform("nunique") == len(PHY_LAYOUTS)]


def _with_further_methods(rows: pd.DataFrame, summary: pd.DataFrame, x: str) -> pd.DataFrame:
    """Add the other methods of the same runs, unless one would be a lone point among curves."""
    same_runs = summary[summary["run"].isin(rows["run"])]
    panel = ["dataset", "algo"]
    n_panel_points = same_runs.groupby(panel)[x].transform("nunique")
    n_method_points = same_runs.groupby([*panel, "method"])[x].transform("nunique")
    drawable = same_runs[(n_method_points > 1) | (n_panel_points == 1)]
    further = drawable.drop(rows.index, errors="ignore")
    return rows if further.empty else pd.concat([rows, further])


def runtime_column(rows: pd.DataFrame) -> str:
    """Return the column of times to show: those with a call per guess, if all the rows have them.

    Runs from an earlier release do not.
    """
    return "per_guess_seconds" if rows["per_guess_seconds"].notna().all() else "propose_seconds"


def grid_comparison(paper: Paper) -> dict[str, pd.DataFrame]:
    """Return the digits' k-means rows for each grid of guesses that has any, by its title."""
    code_grid = paper.cost.query("dataset == 'mnist' and algo == 'kmeans'")
    code_grid = code_grid[code_grid["method"].isin(paper.text_grid["method"])]
    grids = {"from 0.01 (code)": code_grid, "from 0.1 (text)": paper.text_grid}
    return {title: rows for title, rows in grids.items() if not rows.empty}


def draw_paper(paper: Paper, folder: Path) -> dict[str, Path]:
    """Draw the figures for which there are runs, and return their paths by name."""
    paths = []
    for algo, rows in paper.cost.groupby("algo"):
        is_left_out = rows["method"] == "kmeans++"
        if algo == "kmeans":
            # The paper leaves these out too. They cost so much that they would flatten the rest.
            is_baseline = rows["method"].isin(["predictor", "sampling"])
            is_left_out |= rows["dataset"].isin(PHY_LAYOUTS) & is_baseline
        kept = rows[~is_left_out]
        if not kept.empty:
            path = folder / f"{algo}_cost"
            paths.append(_draw_datasets(kept, COST_DATASETS, "alpha", "cost", path))
        path = folder / f"{algo}_cost_log"
        paths.append(_draw_datasets(rows, COST_DATASETS, "alpha", "ratio", path, log=True))

    for algo, rows in paper.time.groupby("algo"):
        path = folder / f"{algo}_runtime"
        paths.append(_draw_datasets(rows, TIME_DATASETS, "fraction", runtime_column(rows), path))

    if not paper.cost.empty:
        paths.append(_draw_realised_error(paper.cost, folder))
    if not paper.text_grid.empty:
        paths.append(_draw_guess_grids(paper, folder))
    if not paper.layouts.empty:
        paths.append(_draw_layouts(paper.layouts, folder))
    return {path.stem: path for path in paths}


def _draw_datasets(
    rows: pd.DataFrame, datasets: tuple[str, ...], x: str, y: str, path: Path, log: bool = False
) -> Path:
    """Draw `y` against `x` for one objective, with a panel for each data set that has rows."""
    is_runtime = x == "fraction"
    present = [name for name in datasets if name in set(rows["dataset"])]
    figure, axes = panels(len(present))
    for ax, name in zip(axes, present, strict=True):
        curves(ax, rows[rows["dataset"] == name], x, y)
        ax.set_title(f"{DATASET_TITLES[name]}, {ALGO_TITLES[rows['algo'].iloc[0]]}")
        if log:
            log_scale(ax)
        elif is_runtime:
            ax.set_ylim(bottom=0)

    notes = time_notes(rows) if is_runtime else []
    if notes:
        title = "\n".join(textwrap.fill(note, _NOTE_WIDTH) for note in notes)
        figure.suptitle(title, fontsize=8)
    legend(figure)
    return save(figure, path.parent, path.name)


def _draw_layouts(rows: pd.DataFrame, folder: Path) -> Path:
    """Draw the cost against alpha on both layouts of PHY, with a row of panels per objective."""
    algos = sorted(set(rows["algo"]))
    figure, axes = panels(len(PHY_LAYOUTS), len(algos))
    for ax, (algo, dataset) in zip(axes, product(algos, PHY_LAYOUTS), strict=True):
        curves(ax, rows[(rows["algo"] == algo) & (rows["dataset"] == dataset)], "alpha", "ratio")
        ax.set_title(f"{DATASET_TITLES[dataset]}, {ALGO_TITLES[algo]}")
        log_scale(ax)
    legend(figure)
    return save(figure, folder, "phy_layouts")


def _draw_realised_error(cost: pd.DataFrame, folder: Path) -> Path:
    """Draw the worst cluster's error rate against alpha, with a panel for each objective."""
    figure, axes = panels(cost["algo"].nunique())
    line_formats = dict(zip(COST_DATASETS, ("*-", "p--", "X-.", "P:"), strict=True))
    runs = cost.drop_duplicates("run")
    for ax, (algo, algo_runs) in zip(axes, runs.groupby("algo"), strict=True):
        ax.axhspan(0.5, 1, color="0.92", label="no guarantee")
        ax.plot(ALPHAS, ALPHAS, ":", color="0.4", label="nominal")
        for dataset, curve in algo_runs.sort_values("alpha").groupby("dataset"):
            line_format = line_formats[str(dataset)]
            label = DATASET_TITLES[str(dataset)]
            ax.plot(curve["alpha"], curve["realised_alpha"], line_format, color="0.15", label=label)
        ax.set(title=ALGO_TITLES[str(algo)], xticks=ALPHAS, ylim=(0, 1.03))
        ax.set(xlabel=AXIS_TITLES["alpha"], ylabel=AXIS_TITLES["realised_alpha"])
    legend(figure)
    return save(figure, folder, "realised_error")


def _draw_guess_grids(paper: Paper, folder: Path) -> Path:
    """Draw the digits' k-means cost against alpha, with a panel for each grid of guesses."""
    grids = grid_comparison(paper)
    figure, axes = panels(len(grids))
    for ax, (title, rows) in zip(axes, grids.items(), strict=True):
        if ax is not axes[0]:
            ax.sharey(axes[0])
        curves(ax, rows, "alpha", "ratio")
        ax.set_title(f"guesses {title}")
    legend(figure)
    return save(figure, folder, "guess_grid")

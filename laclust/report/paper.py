"""Picking the paper's experiments out of the stored runs, and drawing its figures."""

import textwrap
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from laclust.report.caveats import time_notes
from laclust.report.style import (
    ALGO_TITLES,
    AXIS_TITLES,
    DATASET_TITLES,
    curves,
    legend,
    log_scale,
    panels,
    save,
)

ALPHAS = (0.1, 0.2, 0.3, 0.4, 0.5)
FRACTIONS = (0.2, 0.4, 0.6, 0.8, 1.0)
COST_DATASETS = ("cifar10", "mnist", "phy")
TIME_DATASETS = ("phy", "cifar10")
#: The number that the paper gives to each of its figures, by the name of our file.
FIGURE_NUMBERS = {"kmeans_cost": 1, "kmedians_cost": 2, "kmeans_runtime": 3, "kmedians_runtime": 4}
_METHODS = ("nguyen", "ergun", "sampling", "predictor", "reference", "kmeans++")


@dataclass(frozen=True)
class Paper:
    """The rows of a summary that follow the paper's protocol."""

    cost: pd.DataFrame
    time: pd.DataFrame
    text_grid: pd.DataFrame

    @classmethod
    def select(cls, summary: pd.DataFrame) -> "Paper":
        """The fullest protocol stands alone, and so does the fullest seed or data in a panel."""
        cost, time = paper_runs(summary)
        text = cost.query("options == 'grid=text' and dataset == 'mnist' and algo == 'kmeans'")
        cost, time = (part[part["options"] == ""] for part in (cost, time))
        parts = (cost, time, text[text["method"].isin(_METHODS[:-1])])
        counts = pd.concat(parts)["protocol"].value_counts()
        protocol = max(counts.index, key=lambda number: (counts[number], number), default=0)
        cost, time, text = (fullest(part[part["protocol"] == protocol]) for part in parts)
        cost = _with_further_methods(cost, summary, "alpha")
        time = _with_further_methods(time, summary, "fraction")
        return cls(cost, time, text)

    def shown(self) -> pd.Index:
        """The summary's rows of the paper's own methods that appear in its figures."""
        rows = pd.concat([self.cost, self.time, self.text_grid])
        return rows.index[rows["method"].isin(_METHODS)]


def paper_runs(summary: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The rows of the cost and of the runtime experiments, under any seed and options."""
    rows = summary[summary["method"].isin(_METHODS)].query("k == 10 and predictor == 'paper'")
    cost = rows[rows["alpha"].isin(ALPHAS) & rows["dataset"].isin(COST_DATASETS)]
    time = rows[rows["fraction"].isin(FRACTIONS) & rows["dataset"].isin(TIME_DATASETS)]
    time = time[time["method"].isin(_METHODS[:2])].query("timing_threads > 0 and alpha == 0.2")
    return cost.query("timing_threads == 0 and fraction == 1"), time


def fullest(rows: pd.DataFrame) -> pd.DataFrame:
    """In each panel, the seed, data and threads that have most rows; of equals, the first."""
    chosen = []
    for _, panel in rows.groupby(["dataset", "algo"]):
        variants = panel.groupby(["seed", "data_sha256", "timing_threads"])
        chosen.append(max((variant for _, variant in variants), key=len))
    return pd.concat(chosen) if chosen else rows


def _with_further_methods(rows: pd.DataFrame, summary: pd.DataFrame, x: str) -> pd.DataFrame:
    """Add the other methods of the same runs. A lone point among curves is left out."""
    same_runs = summary[summary["run"].isin(rows["run"]) & (summary["stale"] == "")]
    panel = ["dataset", "algo"]
    n_panel_points = same_runs.groupby(panel)[x].transform("nunique")
    n_own_points = same_runs.groupby([*panel, "method"])[x].transform("nunique")
    further = same_runs[(n_own_points > 1) | (n_panel_points == 1)].drop(
        rows.index, errors="ignore"
    )
    return pd.concat([rows, further]) if len(further) else rows


def runtime_column(rows: pd.DataFrame) -> str:
    """The times to show. Runs from an earlier release have none with a call per guess."""
    return "per_guess_seconds" if rows["per_guess_seconds"].notna().all() else "propose_seconds"


def _by_dataset(
    rows: pd.DataFrame, order: tuple[str, ...], x: str, y: str, path: Path, log: bool = False
) -> Path:
    present = [name for name in order if name in set(rows["dataset"])]
    figure, axes = panels(len(present))
    for ax, name in zip(axes, present, strict=True):
        curves(ax, rows[rows["dataset"] == name], x, y)
        ax.set_title(f"{DATASET_TITLES[name]}, {ALGO_TITLES[rows['algo'].iloc[0]]}")
        if log:
            log_scale(ax)
        elif x == "fraction":
            ax.set_ylim(bottom=0)
    if x == "fraction" and (notes := time_notes(rows)):
        title = "\n".join(textwrap.fill(note, 110) for note in notes)
        figure.suptitle(title, fontsize=8, parse_math=False)
    legend(figure)
    return save(figure, path.parent, path.name)


def _realised(cost: pd.DataFrame, folder: Path) -> Path:
    figure, axes = panels(cost["algo"].nunique())
    looks = dict(zip(COST_DATASETS, ("*-", "p--", "X-."), strict=True))
    for ax, (algo, rows) in zip(axes, cost.drop_duplicates("run").groupby("algo"), strict=True):
        ax.axhspan(0.5, 1, color="0.92", label="no guarantee")
        ax.plot(ALPHAS, ALPHAS, ":", color="0.4", label="nominal")
        for name, part in rows.sort_values("alpha").groupby("dataset"):
            look = looks[str(name)]
            label = DATASET_TITLES[str(name)]
            ax.plot(part["alpha"], part["realised_alpha"], look, color="0.15", label=label)
        ax.set(title=ALGO_TITLES[str(algo)], xticks=ALPHAS, ylim=(0, 1.03))
        ax.set(xlabel=AXIS_TITLES["alpha"], ylabel=AXIS_TITLES["realised_alpha"])
    legend(figure)
    return save(figure, folder, "realised_error")


def grid_comparison(paper: Paper) -> dict[str, pd.DataFrame]:
    """The digits' k-means rows under each guess grid, by title."""
    code = paper.cost.query("dataset == 'mnist' and algo == 'kmeans'")
    code = code[code["method"].isin(paper.text_grid["method"])]
    both = {"from 0.01 (code)": code, "from 0.1 (text)": paper.text_grid}
    return {title: rows for title, rows in both.items() if len(rows)}


def _grids(paper: Paper, folder: Path) -> Path:
    grids = grid_comparison(paper)
    figure, axes = panels(len(grids))
    for ax, (title, rows) in zip(axes, grids.items(), strict=True):
        if ax is not axes[0]:
            ax.sharey(axes[0])
        curves(ax, rows, "alpha", "ratio")
        ax.set_title(f"guesses {title}")
    legend(figure)
    return save(figure, folder, "guess_grid")


def draw_paper(paper: Paper, folder: Path) -> dict[str, Path]:
    """Draw the figures that the stored runs allow. Returns their paths by name."""
    paths = []
    for algo, rows in paper.cost.groupby("algo"):
        dwarfing = (rows["dataset"] == "phy") & rows["method"].isin(["predictor", "sampling"])
        main = rows[(rows["method"] != "kmeans++") & ~(dwarfing & (algo == "kmeans"))]
        if len(main):
            paths.append(_by_dataset(main, COST_DATASETS, "alpha", "cost", folder / f"{algo}_cost"))
        companion = folder / f"{algo}_cost_log"
        paths.append(_by_dataset(rows, COST_DATASETS, "alpha", "ratio", companion, log=True))
    for algo, rows in paper.time.groupby("algo"):
        path = folder / f"{algo}_runtime"
        paths.append(_by_dataset(rows, TIME_DATASETS, "fraction", runtime_column(rows), path))
    if len(paper.cost):
        paths.append(_realised(paper.cost, folder))
    if len(paper.text_grid):
        paths.append(_grids(paper, folder))
    return {path.stem: path for path in paths}

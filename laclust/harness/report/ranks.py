"""Mean ranks across data sets, with Friedman's test and Nemenyi's critical difference.

This follows Demšar, "Statistical Comparisons of Classifiers over Multiple Data Sets", JMLR 2006.
Each data set counts once, since several settings on one data set are not independent of each other.
"""

import math
import textwrap
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import stats

from laclust.errors import UserError
from laclust.harness.report.curves import placed, sample_of
from laclust.harness.report.plot import TEXT_WIDTH
from laclust.harness.report.renaming import Names
from laclust.harness.report.selection import Request
from laclust.harness.report.standings import CONFIDENCE, tied_ranks
from laclust.harness.report.style import plain_text, save
from laclust.support.terminal import counted, notice

#: With fewer, the chi-squared distribution is a poor guide to Friedman's statistic.
_FEWEST_DATA_SETS = 5
_FEWEST_FOR_TWO = 6  # five wins out of five have a p-value of 1/16
_LINE_HEIGHT = 0.19  # inches


@dataclass(frozen=True)
class Ranking:
    """The ranks of the methods by the result `y`: a row for each data set, where 1 is the best."""

    y: str
    ranks: pd.DataFrame

    @property
    def means(self) -> pd.Series:
        return self.ranks.mean().sort_values(kind="stable")

    def friedman(self) -> tuple[float, float]:
        """Return the statistic, corrected for ties, and its p-value.

        For two methods it is the sign test, whose p-value is taken exactly.
        """
        k = self.ranks.shape[1]
        deviations = self.ranks.to_numpy() - (k + 1) / 2
        if not deviations.any():
            return 0.0, 1.0
        statistic = (k - 1) * np.sum(deviations.sum(axis=0) ** 2) / np.sum(deviations**2)
        if k == 2:
            n_wins = np.sum(deviations < 0, axis=0)
            return statistic, stats.binomtest(int(n_wins[0]), int(n_wins.sum())).pvalue
        return statistic, stats.chi2.sf(statistic, k - 1)

    def critical_difference(self) -> float:
        """Return the least difference of two mean ranks that Nemenyi's test finds significant."""
        n, k = self.ranks.shape
        quantile = stats.studentized_range.ppf(CONFIDENCE, k, np.inf) / math.sqrt(2)
        return quantile * math.sqrt(k * (k + 1) / (6 * n))

    def data_sets_needed(self) -> int:
        """Return with how many data sets the best and the worst method could differ at all."""
        n, k = self.ranks.shape
        fewest = _FEWEST_FOR_TWO if k == 2 else _FEWEST_DATA_SETS
        return max(fewest, math.ceil(n * (self.critical_difference() / (k - 1)) ** 2))

    def is_significant(self) -> bool:
        return len(self.ranks) >= self.data_sets_needed() and self.friedman()[1] < 1 - CONFIDENCE

    def verdict(self) -> str:
        """Return what the tests say, in words."""
        n, k = self.ranks.shape
        if n < self.data_sets_needed():
            return (
                f"{self.y}: too few data sets to tell. Friedman's test of {k} methods needs at "
                f"least {self.data_sets_needed()}, and these runs have {n}."
            )
        statistic, p_value = self.friedman()
        text = (
            f"{self.y}: Friedman's test gives a statistic of {statistic:.2f} and p = {p_value:.3g}"
        )
        if not self.is_significant():
            return f"{text}, so it shows no difference between the methods."
        return (
            f"{text}. Two methods differ at the {1 - CONFIDENCE:.0%} level if their mean ranks are "
            f"more than the critical difference of {self.critical_difference():.2f} apart."
        )

    def groups(self) -> list[tuple[float, float]]:
        """Return the lowest and highest mean rank of each largest group that does not differ."""
        means = self.means.to_numpy()
        if not self.is_significant():
            return [(means[0], means[-1])]
        ends = np.searchsorted(means, means + self.critical_difference(), side="right") - 1
        starts = [i for i, end in enumerate(ends) if end > i and (i == 0 or end > ends[i - 1])]
        return [(means[start], means[ends[start]]) for start in starts]


def rank_methods(request: Request, rows: pd.DataFrame, best: str) -> Ranking:
    """Rank the methods in the rows of `select_trials`, where `best` is "lowest" or "highest".

    They are ranked in each setting of a data set by their mean on the labels that all of them had.
    Their rank on the data set is that of their mean rank over its settings.
    """
    if "reference" not in request.methods:  # it sees the true labels
        rows = rows[rows["method"] != "reference"]
    rows = placed(request, rows) if not rows.empty else rows.assign(curve="", panel="", x="")
    settings = rows.groupby(["dataset", "panel", "x"])
    everywhere = set(rows["curve"]).intersection(*(set(group["curve"]) for _, group in settings))
    if absent := sorted(set(rows["curve"]) - everywhere):
        notice(f"Left out, because they did not take part in all these runs: {', '.join(absent)}.")
    if len(everywhere) < 2:
        raise UserError("--ranks needs two methods that took part in all these runs. See --where.")

    ranks = {}
    for setting, group in settings:
        where = str(setting[0])
        _, values = sample_of(group[group["curve"].isin(everywhere)], request.y, where)
        if values.dropna().empty:
            raise UserError(f"On {where}, the methods share no seed. Run them together.")
        means = values.dropna().mean()
        ranks[setting] = tied_ranks(means if best == "lowest" else -means)
    by_setting = pd.DataFrame(list(ranks.values()), index=[dataset for dataset, _, _ in ranks])
    return Ranking(request.y, by_setting.groupby(level=0).mean().rank(axis=1))


def draw_diagrams(rankings: list[Ranking], names: Names, path: Path) -> None:
    """Write a critical-difference diagram for each ranking to `path`, as PDF and PNG."""
    n_lines = [len(ranking.means) + len(ranking.groups()) / 2 + 5 for ranking in rankings]
    with plain_text():
        figure = Figure(figsize=(TEXT_WIDTH, _LINE_HEIGHT * sum(n_lines)), layout="constrained")
        axes = figure.subplots(len(rankings), squeeze=False, height_ratios=n_lines).ravel()
        for ax, ranking in zip(axes, rankings, strict=True):
            _draw_diagram(ax, ranking, names)
        save(figure, path.parent, path.name, dpi=300)


def _draw_diagram(ax: Axes, ranking: Ranking, names: Names) -> None:
    """Hang each method from its mean rank, and join those that do not differ by a thick bar."""
    means = ranking.means
    n, k = ranking.ranks.shape
    groups = ranking.groups()
    for number, (low, high) in enumerate(groups, 1):
        ax.plot([low, high], [number / 2] * 2, color="black", lw=3, solid_capstyle="projecting")

    depths = len(groups) / 2 + 1 + np.arange(k)
    left = 1 - 0.02 * k
    for mean, depth in zip(means, depths, strict=True):
        ax.plot([mean, mean, left], [0, depth, depth], color="0.35", lw=0.7, zorder=1)
    labels = [textwrap.fill(f"{names(name)} ({mean:.2f})", 45) for name, mean in means.items()]
    ax.set_yticks(depths, labels)
    ax.set(xlim=(left, k + 0.02 * k), ylim=(depths[-1] + 0.5, 0), xticks=range(1, k + 1))
    ax.xaxis.tick_top()
    ax.tick_params(labelsize=8.5, left=False)
    ax.spines[["left", "right", "bottom"]].set_visible(False)

    note = f"critical difference {ranking.critical_difference():.2f}"
    if not ranking.is_significant():
        note = "too few to tell" if n < ranking.data_sets_needed() else "no significant difference"
    ax.set_title(f"mean rank by {ranking.y} on {counted(n, 'data set')}\n{note}", fontsize=8.5)

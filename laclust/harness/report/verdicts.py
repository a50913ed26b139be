"""The paper's seven experimental findings, each judged by a stated rule.

There is a function for each finding. It runs those checks for which the stored runs have the data.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import pandas as pd

from laclust.harness.report.paper import (
    ALPHAS,
    COST_DATASETS,
    FRACTIONS,
    PHY_LAYOUTS,
    TIME_DATASETS,
    Paper,
)
from laclust.harness.report.style import ALGO_TITLES, DATASET_TITLES

# The findings are stated in words. These are the numbers that the rules put in their place.
SLIGHTLY = 0.10  # "slightly less" is less by at most this share
COMPARABLE_COST = 1.25  # "comparable" costs are within this factor
FAR_MORE = 1.5  # "far more" is at least this factor
COMPARABLE_TIME = 2.0  # "comparable" times are within this factor
# The data sets in one figure, of which PHY is one in either layout.
_N_COST_PANELS = 3
_N_TIME_PANELS = 2


class Check(NamedTuple):
    """One comparison, and whether it agrees with the finding."""

    where: str  # such as "CIFAR-10, alpha 0.1"
    measured: str  # such as "nguyen / ergun = 0.955"
    agrees: bool


@dataclass(frozen=True)
class Verdict:
    """A finding, its rule, and the checks that were run. Complete results give `n_expected`."""

    claim: str
    rule: str
    checks: list[Check]
    n_expected: int

    @property
    def n_passed(self) -> int:
        return sum(check.agrees for check in self.checks)

    @property
    def tally(self) -> str:
        """The count of passed checks, such as "3 of 4; 1 not run"."""
        text = f"{self.n_passed} of {len(self.checks)}"
        n_missing = self.n_expected - len(self.checks)
        if n_missing:
            text += f"; {n_missing} not run"
        return text

    @property
    def outcome(self) -> str:
        """The verdict in words. A finding holds only if all its checks were run and pass."""
        if not self.checks:
            return "not run"
        if self.n_passed == self.n_expected:
            return "holds"
        if self.n_passed > 0:
            return "holds in part"
        return "does not hold"


def judge(paper: Paper) -> list[Verdict]:
    """Return the verdicts, in the order in which the paper gives its findings."""
    return [
        _slightly_less_on_digits(paper),
        _overtakes_on_cifar(paper),
        _comparable_on_phy(paper),
        _no_variance(paper),
        _lowest_for_kmedians(paper),
        _sampling_beats_ergun(paper),
        _comparable_runtimes(paper),
    ]


def _figure_points(
    rows: pd.DataFrame, algo: str, datasets: Sequence[str], methods: Sequence[str], column: str
) -> Iterator[tuple[str, float, pd.Series]]:
    """Yield each point of a figure at which all these methods have a row.

    A point is given as its description, its x, and the values of `column` indexed by method. The x
    is alpha if the column is "cost", and otherwise the fraction, as in the runtime figures.
    """
    x_name = "alpha" if column == "cost" else "fraction"
    # A narrow table is quicker to filter. An empty one may lack the column.
    rows = rows.filter(["algo", "dataset", "method", x_name, column])
    for dataset in datasets:
        panel = rows[(rows["algo"] == algo) & (rows["dataset"] == dataset)]
        for x in sorted(set(panel[x_name])):
            values = panel[panel[x_name] == x].set_index("method")[column]
            if set(methods) <= set(values.index):
                yield f"{DATASET_TITLES[dataset]}, {x_name} {x:g}", x, values[list(methods)]


def _cost_ratios(
    paper: Paper, algo: str, datasets: Sequence[str], numerator: str, denominator: str
) -> Iterator[tuple[str, float, float]]:
    """Yield the description, the alpha and the ratio of two methods' costs at each point."""
    methods = (numerator, denominator)
    for where, alpha, cost in _figure_points(paper.cost, algo, datasets, methods, "cost"):
        yield where, alpha, cost[numerator] / cost[denominator]


def _is_slightly_less(ratio: float) -> bool:
    return 1 - SLIGHTLY <= ratio < 1


def _slightly_less_on_digits(paper: Paper) -> Verdict:
    checks = []
    for where, _, ratio in _cost_ratios(paper, "kmeans", ["mnist"], "nguyen", "ergun"):
        checks.append(Check(where, f"nguyen / ergun = {ratio:.4f}", _is_slightly_less(ratio)))
    return Verdict(
        claim="k-means, MNIST: nguyen costs slightly less than ergun at every alpha.",
        rule=f"At each alpha, nguyen's cost is below ergun's mean cost, by at most {SLIGHTLY:.0%}.",
        checks=checks,
        n_expected=len(ALPHAS),
    )


def _overtakes_on_cifar(paper: Paper) -> Verdict:
    ratio_at = {}
    for _, alpha, ratio in _cost_ratios(paper, "kmeans", ["cifar10"], "ergun", "nguyen"):
        ratio_at[alpha] = ratio

    checks = []
    if ALPHAS[0] in ratio_at and ALPHAS[-1] in ratio_at:
        first = ratio_at[ALPHAS[0]]
        last = ratio_at[ALPHAS[-1]]
        trend = ", ".join(f"{ratio:.4f}" for ratio in ratio_at.values())
        checks = [
            Check("CIFAR-10, alpha 0.5", f"ergun / nguyen = {last:.4f}", _is_slightly_less(last)),
            Check("CIFAR-10, alpha 0.1 to 0.5", f"ergun / nguyen = {trend}", last < first),
        ]
    return Verdict(
        claim="k-means, CIFAR-10: ergun becomes slightly better than nguyen as alpha grows.",
        rule=f"At alpha 0.5, ergun's mean cost is below nguyen's, by at most {SLIGHTLY:.0%}, "
        "and the ratio ergun / nguyen is lower there than at alpha 0.1.",
        checks=checks,
        n_expected=2,
    )


def _comparable_on_phy(paper: Paper) -> Verdict:
    checks = []
    methods = ("nguyen", "ergun", "predictor", "sampling")
    for where, _, cost in _figure_points(paper.cost, "kmeans", PHY_LAYOUTS, methods, "cost"):
        ratio = cost["nguyen"] / cost["ergun"]
        is_comparable = max(ratio, 1 / ratio) <= COMPARABLE_COST
        checks.append(Check(where, f"nguyen / ergun = {ratio:.3f}", is_comparable))

        gap = cost[["predictor", "sampling"]].min() / cost[["nguyen", "ergun"]].max()
        measured = f"min(predictor, sampling) / max(nguyen, ergun) = {gap:.2f}"
        checks.append(Check(where, measured, gap >= FAR_MORE))
    return Verdict(
        claim="k-means, PHY: nguyen and ergun are comparable; predictor and sampling cost far "
        "more.",
        rule="At each alpha, the costs of nguyen and ergun are within a factor of "
        f"{COMPARABLE_COST}, and both predictor and sampling cost at least {FAR_MORE} times as "
        "much as the costlier of those two.",
        checks=checks,
        n_expected=2 * len(ALPHAS),
    )


def _no_variance(paper: Paper) -> Verdict:
    rows = paper.time.query("algo == 'kmeans' and method == 'nguyen' and trials > 1")
    checks = []
    points = _figure_points(rows, "kmeans", TIME_DATASETS, ["nguyen"], "cost_sd")
    for where, _, deviations in points:
        deviation = deviations["nguyen"]
        checks.append(Check(where, f"standard deviation = {deviation:g}", deviation == 0))
    return Verdict(
        claim="k-means: nguyen has no variance.",
        rule="Its cost has a standard deviation of 0 in the runtime experiments, which compute "
        "every trial afresh with another seed. The cost experiments compute it only once, so they "
        "are no evidence.",
        checks=checks,
        n_expected=_N_TIME_PANELS * len(FRACTIONS),
    )


def _lowest_for_kmedians(paper: Paper) -> Verdict:
    checks = []
    methods = ("nguyen", "ergun", "sampling", "predictor")
    for where, _, cost in _figure_points(paper.cost, "kmedians", COST_DATASETS, methods, "cost"):
        cheapest_rival = cost.drop("nguyen").idxmin()
        ratio = cost["nguyen"] / cost[cheapest_rival]
        checks.append(Check(where, f"nguyen / {cheapest_rival} = {ratio:.4f}", ratio < 1))
    return Verdict(
        claim="k-medians: nguyen has the lowest cost on all three data sets.",
        rule="For each data set and alpha, its mean cost is below those of ergun, sampling and "
        "predictor, the methods that the paper compares it with. A check names the cheapest of "
        "those three.",
        checks=checks,
        n_expected=_N_COST_PANELS * len(ALPHAS),
    )


def _sampling_beats_ergun(paper: Paper) -> Verdict:
    checks = []
    datasets = ["cifar10", "mnist"]
    for where, _, ratio in _cost_ratios(paper, "kmedians", datasets, "sampling", "ergun"):
        checks.append(Check(where, f"sampling / ergun = {ratio:.4f}", ratio < 1))
    return Verdict(
        claim="k-medians: sampling beats ergun on CIFAR-10 and MNIST.",
        rule="For both data sets and each alpha, sampling's mean cost is below ergun's.",
        checks=checks,
        n_expected=len(datasets) * len(ALPHAS),
    )


def _comparable_runtimes(paper: Paper) -> Verdict:
    rows = paper.time
    if not rows.empty:
        # Runs from an earlier release were not timed with a call per guess.
        rows = rows.dropna(subset="per_guess_seconds")

    checks = []
    methods = ("nguyen", "ergun")
    for algo, dataset in product(ALGO_TITLES, TIME_DATASETS):
        as_published = _figure_points(rows, algo, [dataset], methods, "per_guess_seconds")
        with_shared_work = _figure_points(rows, algo, [dataset], methods, "propose_seconds")
        for point, shared_point in zip(as_published, with_shared_work, strict=True):
            where, fraction, seconds = point
            _, _, shared_seconds = shared_point
            ratio = seconds["nguyen"] / seconds["ergun"]
            shared_ratio = shared_seconds["nguyen"] / shared_seconds["ergun"]

            said_to_be_slower = algo == "kmeans" and dataset == "cifar10" and fraction >= 0.8
            lower_limit = 1 if said_to_be_slower else 1 / COMPARABLE_TIME
            agrees = lower_limit < ratio <= COMPARABLE_TIME
            measured = f"nguyen / ergun = {ratio:.2f} ({shared_ratio:.2f} with shared work)"
            checks.append(Check(f"{ALGO_TITLES[algo]}, {where}", measured, agrees))
    return Verdict(
        claim="The runtimes of nguyen and ergun are comparable, except that k-means nguyen is "
        "slightly slower on 80% and 100% of CIFAR-10.",
        rule="Both methods are timed as published, with a separate call for each guess. For each "
        "objective, data set and fraction, their mean times to propose centres are within a factor "
        f"of {COMPARABLE_TIME:g}. At the two exceptions nguyen must also be the slower one. The "
        "ratio in brackets is that of laclust's usual code, which shares work between guesses; it "
        "does not count towards the verdict.",
        checks=checks,
        n_expected=len(ALGO_TITLES) * _N_TIME_PANELS * len(FRACTIONS),
    )

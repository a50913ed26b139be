"""The paper's seven findings, each judged by a stated rule."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product

import pandas as pd

from laclust.report.paper import ALPHAS, COST_DATASETS, FRACTIONS, TIME_DATASETS, Paper
from laclust.report.style import ALGO_TITLES, DATASET_TITLES

SLIGHTLY = 0.10
COMPARABLE_COST = 1.25
FAR_MORE = 1.5
COMPARABLE_TIME = 2.0

Check = tuple[str, str, bool]  # where, what was measured, whether it agrees with the finding


@dataclass(frozen=True)
class Verdict:
    """A finding, its rule, and the checks that the stored runs allow out of those `expected`."""

    claim: str
    rule: str
    checks: list[Check]
    expected: int

    @property
    def passed(self) -> int:
        return sum(agrees for _, _, agrees in self.checks)

    @property
    def tally(self) -> str:
        lacking = self.expected - len(self.checks)
        return f"{self.passed} of {len(self.checks)}" + (f"; {lacking} not run" if lacking else "")

    @property
    def outcome(self) -> str:
        if not self.checks:
            return "not run"
        if self.passed == self.expected:
            return "holds"
        return "holds in part" if self.passed else "does not hold"


def _points(
    rows: pd.DataFrame, algo: str, datasets: Sequence[str], methods: Sequence[str], value: str
) -> Iterator[tuple[str, float, pd.Series]]:
    """For each point of a figure that has all these methods: its name, its x, and their values."""
    x = "alpha" if value == "cost" else "fraction"
    for dataset in datasets:
        panel = rows[(rows["algo"] == algo) & (rows["dataset"] == dataset)]
        for at in sorted(set(panel[x])):
            values = panel[panel[x] == at].set_index("method")[value]
            if set(methods) <= set(values.index):
                yield f"{DATASET_TITLES[dataset]}, {x} {at:g}", at, values[list(methods)]


def _ratios(
    paper: Paper, algo: str, datasets: Sequence[str], top: str, bottom: str
) -> Iterator[tuple[str, float, float]]:
    for where, alpha, cost in _points(paper.cost, algo, datasets, (top, bottom), "cost"):
        yield where, alpha, cost[top] / cost[bottom]


def _slightly_less_on_digits(paper: Paper) -> Verdict:
    return Verdict(
        "k-means, MNIST: nguyen costs slightly less than ergun at every alpha.",
        f"At each alpha, nguyen's cost is below ergun's mean, by at most {SLIGHTLY:.0%}.",
        [
            (where, f"nguyen / ergun = {ratio:.4f}", 1 - SLIGHTLY <= ratio < 1)
            for where, _, ratio in _ratios(paper, "kmeans", ["mnist"], "nguyen", "ergun")
        ],
        len(ALPHAS),
    )


def _overtakes_on_cifar(paper: Paper) -> Verdict:
    ratios = {a: ratio for _, a, ratio in _ratios(paper, "kmeans", ["cifar10"], "ergun", "nguyen")}
    checks = []
    if {ALPHAS[0], ALPHAS[-1]} <= ratios.keys():
        first, last = ratios[ALPHAS[0]], ratios[ALPHAS[-1]]
        trend = ", ".join(f"{ratio:.4f}" for ratio in ratios.values())
        checks = [
            ("CIFAR-10, alpha 0.5", f"ergun / nguyen = {last:.4f}", 1 - SLIGHTLY <= last < 1),
            ("CIFAR-10, alpha 0.1 to 0.5", f"ergun / nguyen = {trend}", last < first),
        ]
    return Verdict(
        "k-means, CIFAR-10: ergun becomes slightly better than nguyen as alpha grows.",
        f"At alpha 0.5 ergun's mean is below nguyen's cost, by at most {SLIGHTLY:.0%}; "
        "and ergun / nguyen is lower there than at 0.1.",
        checks,
        2,
    )


def _comparable_on_phy(paper: Paper) -> Verdict:
    checks = []
    methods = ("nguyen", "ergun", "predictor", "sampling")
    for where, _, cost in _points(paper.cost, "kmeans", ["phy"], methods, "cost"):
        ratio = cost["nguyen"] / cost["ergun"]
        gap = cost.iloc[2:].min() / cost.iloc[:2].max()
        close = max(ratio, 1 / ratio) <= COMPARABLE_COST
        checks.append((where, f"nguyen / ergun = {ratio:.3f}", close))
        checks.append(
            (where, f"cheaper baseline / costlier of the two = {gap:.2f}", gap >= FAR_MORE)
        )
    return Verdict(
        "k-means, PHY: nguyen and ergun are comparable; predictor and sampling cost far more.",
        f"At each alpha the two are within a factor of {COMPARABLE_COST}, and both baselines cost "
        f"at least {FAR_MORE} times the costlier of them.",
        checks,
        2 * len(ALPHAS),
    )


def _no_variance(paper: Paper) -> Verdict:
    rows = paper.time.query("algo == 'kmeans' and method == 'nguyen' and trials > 1")
    return Verdict(
        "k-means: nguyen has no variance.",
        "Its cost has deviation 0 in the runtime runs, which compute every trial afresh with "
        "another seed. The cost runs compute it once, so they are no evidence.",
        [
            (where, f"sd = {deviation['nguyen']:g}", deviation["nguyen"] == 0)
            for where, _, deviation in _points(rows, "kmeans", TIME_DATASETS, ["nguyen"], "cost_sd")
        ],
        len(TIME_DATASETS) * len(FRACTIONS),
    )


def _lowest_for_kmedians(paper: Paper) -> Verdict:
    checks = []
    methods = ("nguyen", "ergun", "sampling", "predictor")
    for where, _, cost in _points(paper.cost, "kmedians", COST_DATASETS, methods, "cost"):
        rival = cost.drop("nguyen").idxmin()
        ratio = cost["nguyen"] / cost[rival]
        checks.append((where, f"nguyen / {rival} = {ratio:.4f}", ratio < 1))
    return Verdict(
        "k-medians: nguyen has the lowest cost on all three data sets.",
        "For each data set and alpha, its mean is below those of ergun, sampling and predictor, "
        "the methods that the paper compares it with.",
        checks,
        len(COST_DATASETS) * len(ALPHAS),
    )


def _sampling_beats_ergun(paper: Paper) -> Verdict:
    ratios = _ratios(paper, "kmedians", ["cifar10", "mnist"], "sampling", "ergun")
    return Verdict(
        "k-medians: sampling beats ergun on CIFAR-10 and MNIST.",
        "For both data sets and each alpha, sampling's mean is below ergun's.",
        [(where, f"sampling / ergun = {ratio:.4f}", ratio < 1) for where, _, ratio in ratios],
        2 * len(ALPHAS),
    )


def _comparable_runtimes(paper: Paper) -> Verdict:
    checks = []
    methods = ("nguyen", "ergun")
    timed = paper.time
    if len(timed):  # an earlier release did not time a call per guess
        timed = timed.dropna(subset="per_guess_seconds")
    for algo, dataset in product(ALGO_TITLES, TIME_DATASETS):
        for (where, fraction, seconds), (_, _, shared) in zip(
            _points(timed, algo, [dataset], methods, "per_guess_seconds"),
            _points(timed, algo, [dataset], methods, "propose_seconds"),
            strict=True,
        ):
            ratio = seconds["nguyen"] / seconds["ergun"]
            said_to_be_slower = (algo, dataset) == ("kmeans", "cifar10") and fraction >= 0.8
            least = 1 if said_to_be_slower else 1 / COMPARABLE_TIME
            measured = (
                f"nguyen / ergun = {ratio:.2f} "
                f"({shared['nguyen'] / shared['ergun']:.2f} with shared work)"
            )
            agrees = least < ratio <= COMPARABLE_TIME
            checks.append((f"{ALGO_TITLES[algo]}, {where}", measured, agrees))
    return Verdict(
        "The runtimes of nguyen and ergun are comparable, except that k-means nguyen is slightly "
        "slower on 80% and 100% of CIFAR-10.",
        "Both methods are timed as published, with a separate call for each guess. For each "
        "objective, data set and subset size, their mean times to propose are within a factor of "
        f"{COMPARABLE_TIME:g}. At the two exceptions nguyen must also be the slower one. The ratio "
        "in brackets is that of laclust's usual code, which shares work between guesses; it does "
        "not count.",
        checks,
        len(ALGO_TITLES) * len(TIME_DATASETS) * len(FRACTIONS),
    )


def judge(paper: Paper) -> list[Verdict]:
    """The verdicts, in the order that the paper gives its findings."""
    return [
        _slightly_less_on_digits(paper),
        _overtakes_on_cifar(paper),
        _comparable_on_phy(paper),
        _no_variance(paper),
        _lowest_for_kmedians(paper),
        _sampling_beats_ergun(paper),
        _comparable_runtimes(paper),
    ]

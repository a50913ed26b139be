"""The method under test: how it is run on an instance, and when its bound counts as beaten."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from laclust.core.objectives import OBJECTIVES, Objective
from laclust.core.points import Points
from laclust.errors import UserError
from laclust.harness.contenders import Contender, contender, function_contender
from laclust.harness.problem import Problem
from laclust.harness.settings import Settings
from laclust.harness.variants import variant_name
from laclust.harness.worst.instances import Instance

#: A randomised method is finally measured with this many fresh seeds. The number is odd, so that
#: the median is the ratio of one of them.
N_FRESH_SEEDS = 201
_FALSE_ALARM = 1e-4  # the chance that those seeds refute a true bound
#: A centre may be off by this share of the largest coordinate before it counts against a bound.
#: For a mean that is some roundings in float32. Iterative medians are less precise.
_ALLOWANCES = {"kmeans": 1e-6, "kmedians": 1e-4}
_THEOREM_DELTA = 0.1  # the probability of failure that Algorithm 2 gets unless the user sets one
#: A search calls a method this often, which takes 3 to 7 seconds on our 2 cores. The number is
#: fixed, and not the time, so that the result does not depend on a machine's speed.
_CALLS = {"kmeans": 10_000, "kmedians": 5000}
#: The built-in methods that take longer get fewer calls, by these measured factors.
_SLOWNESS = {
    "repair": 40,
    "sklearn_10": 20,
    "refine": 8,
    "gamlath_random": 6,
    "sklearn_1": 4,
    "gamlath": 3,
    "lloyd": 3,
    "fan_shin": 2,
    "fast_filtering": 2,
    "fast_sampling": 2,
    "kmeans--": 2,
    "sample_and_search": 2,
}


class Measurement(NamedTuple):
    """A method's result on one instance. With several seeds it is that of the median one."""

    ratio: float
    centers: np.ndarray
    sure_ratios: np.ndarray  # for each seed, sorted, after the allowance for imprecise centres
    is_random: bool  # whether the seeds gave different centres

    @property
    def score(self) -> float:
        """What the search maximises. Rounding errors cannot raise it."""
        return float(self.sure_ratios[len(self.sure_ratios) // 2])


@dataclass(frozen=True)
class Subject:
    """A method with its guesses set, and the bound that it claims at the error rate alpha."""

    entry: Contender
    algo: str
    alpha: float
    bound: float | None

    @classmethod
    def of(cls, method: str | Callable[..., Any], algo: str, alpha: float, told: bool) -> "Subject":
        if isinstance(method, str):
            entry = _with_theorems_rounds(method, algo)
        else:
            entry = function_contender(method)
        if told:
            entry = replace(entry, method=entry.method.guessing([alpha]))
        return cls(entry, algo, alpha, _claimed_bound(entry, alpha))

    @property
    def name(self) -> str:
        return variant_name(self.entry.name, self.entry.params)

    @property
    def objective(self) -> Objective:
        return OBJECTIVES[self.algo]

    def usual_calls(self) -> int:
        """Return how often a search calls the method at an `effort` of 1."""
        slowness = max(_SLOWNESS.get(part, 1) for part in (self.entry.base, self.entry.follow_up))
        return _CALLS[self.algo] // slowness

    def admits(self, instance: Instance) -> bool:
        """Return whether the instance keeps the premises of a bound."""
        is_rate_kept = instance.error_rate() <= self.alpha + 1e-15
        return is_rate_kept and instance.is_optimal(self.objective)

    def measure(self, instance: Instance, seeds: range) -> Measurement:
        """Run the method once for each seed, as a trial of the harness."""
        X, predicted, optimal = instance.rows()
        settings = Settings(algo=self.algo, k=instance.k)
        problem = Problem(
            settings, Points.of(X), None, optimal, predicted, None, math.nan, math.nan, self.alpha
        )
        try:
            sets = [problem.fit(self.entry, seed).solution.centers for seed in seeds]
        except UserError as error:
            cause = str(error).rstrip(".")
            raise UserError(
                f"{cause}. This happened on {len(X)} points of dimension {X.shape[1]}, most of "
                f"them copies, whose labels have {np.bincount(predicted).tolist()} points."
            ) from error

        optimum = instance.partition_cost(self.objective)
        allowance = _ALLOWANCES[self.algo] * np.abs(X).max()
        costs = [instance.cost(centers, self.objective) for centers in sets]
        sure_costs = [instance.cost(centers, self.objective, allowance) for centers in sets]
        median = np.argsort(costs)[len(costs) // 2]
        is_random = any(not np.array_equal(centers, sets[0]) for centers in sets[1:])
        ratio = costs[median] / optimum
        return Measurement(ratio, sets[median], np.sort(sure_costs) / optimum, is_random)

    def is_beaten_by(self, measurement: Measurement) -> bool:
        """Return whether the measurement shows the bound to be false.

        A randomised method's bound may be on its mean ratio, or hold with a probability of a half
        or more. So both its mean and its median must be too high. By the Dvoretzky-Kiefer-Wolfowitz
        inequality, only a small share of the seeds can be worse than the true distribution. That
        share of the highest ratios is replaced by 1, the least that a ratio can be.
        """
        if self.bound is None:
            return False
        ratios = measurement.sure_ratios.copy()
        if measurement.is_random:
            n_doubted = math.ceil(math.sqrt(len(ratios) * math.log(1 / _FALSE_ALARM) / 2))
            ratios[-n_doubted:] = 1
        return bool(min(ratios.mean(), np.median(ratios)) > self.bound)


def _with_theorems_rounds(name: str, algo: str) -> Contender:
    """Look up a method. Algorithm 2 gets the rounds of its theorem, unless the name sets them."""
    entry = contender(name, algo, "code", {}, {})
    if (entry.base, algo) == ("nguyen", "kmedians") and "n_rounds" not in name:
        return contender(name, algo, "code", {"delta": _THEOREM_DELTA}, {})
    return entry


def _claimed_bound(entry: Contender, alpha: float) -> float | None:
    """Return the method's bound for labels with the error rate alpha, or None if it has none.

    Such labels also have any higher rate. So the cheapest of several guesses has the bound of the
    first guess that is at least alpha.
    """
    method = entry.method
    rates = [guess for guess in method.guesses or [alpha] if alpha <= guess < 0.5]
    if entry.follow_up or not rates:
        return None
    try:
        bound = method.bound_at(min(rates))
        return float(bound) if bound is not None and math.isfinite(bound) else None
    except Exception as error:  # a plugin's bound is the user's code
        raise UserError(
            f"{entry.base}.bound failed at {min(rates):g} ({error}). It must be a function of the "
            "error rate that returns a number or None, as in: f.bound = lambda a: 1 + 2 * a"
        ) from error

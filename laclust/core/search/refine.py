"""Refinement that escapes the basin which the labels chose.

Rounds of descent polish the given centres and make the swaps that promise to gain. Breaths, which
add centres and remove as many, then look for a better arrangement, on a weighted sample if the data
is large. What they find is kept only if it wins on the whole data. Budgets count work, not seconds,
so a seed fixes the result.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from laclust.core.objectives import Objective, Solution
from laclust.core.points import Points
from laclust.core.search import budget
from laclust.core.search.sample import draw_sample
from laclust.core.search.settle import Settled, settle
from laclust.core.search.swaps import breathe, promising_swaps

#: Change it when the results of `Refiner` or `lloyd` change; stored trials are then redone.
VERSION = 4
# Shares of the cost that a step gains:
_ROUNDING = 1e-6  # a gain below this may be the same minimum again, numbered otherwise
_STALLED = 3e-4  # a round that gains less ends a descent
_CLEAR = 2e-3  # a breath that gains more is not counted, and a sample's find must gain as much
_LARGE = 5e-3  # a round that gains more, or promises to, is followed by another beyond the budget
_MISLED = 0.05  # a sample that was drawn for a solution this much costlier is drawn again
_DISCOUNT = 0.5  # removing a centre mostly costs about this share of its worth
_TRIAL = 1e-4  # the tolerance to which a breath's outcome is settled
_SETTLED = 1e-4  # the share of the points that may still change cluster at the end


def _cheaper(kept: Settled, found: Settled) -> Settled:
    return found if found.cost < (1 - _ROUNDING) * kept.cost else kept


@dataclass
class Refiner:
    """`report(done, cost)` hears the share of the work that is done, and the cost so far."""

    points: Points
    objective: Objective
    rng: np.random.Generator
    effort: float
    report: Callable[[float, float], None]
    rounds: int = 0
    _allowed: float = 0.0
    _spent: float = 0.0
    _least: float = np.inf

    def refine(self, centers: np.ndarray) -> Solution:
        """The best solution found from `centers`."""
        points, k = self.points, len(centers)
        self._allowed = self._spent + budget.allowance(self._work(points, k), self.effort)
        best = self._descend(centers)
        while best.cost > 0 and k > 1:
            size = budget.sample_size(points, k, self.effort)
            sample = draw_sample(
                points, best.labels, best.distances, self.objective, size, self.rng
            )
            rival = self._explore(sample, best)
            if rival is None:
                break
            before, best = best.cost, _cheaper(best, self._descend(rival))
            if sample is points or best.cost > (1 - _MISLED) * before:
                break
        centers, labels = best.centers, best.labels
        del best
        return self._finish(centers, labels)

    def _work(self, points: Points, k: int) -> float:
        return budget.round_work(points, k, self.objective)

    def _settle(self, points: Points, centers: np.ndarray, tolerance: float) -> Settled:
        found = settle(points, centers, self.objective, tolerance, self.rng)
        self.rounds += 1
        self._spent += self._work(points, len(centers))
        if points is self.points:
            self._least = min(self._least, self.objective.factor * found.cost)
        self.report(self._spent / (max(self._spent, self._allowed) + budget.QUICK), self._least)
        return found

    def _descend(self, centers: np.ndarray) -> Settled:
        """Rounds on all the points, each but the first after the swaps that promise to gain."""
        points, k = self.points, len(centers)
        tolerance = budget.tolerance(self._work(points, k), k, self.effort)
        best = self._settle(points, centers, tolerance)
        gain, promised, discount = best.gain, np.inf, _DISCOUNT
        while best.cost > 0 and k > 1:
            needed = (_STALLED if self._spent < self._allowed else _LARGE) / self.effort
            if max(gain, promised / best.cost) >= needed:  # promises shrink from round to round
                centers, promised = promising_swaps(
                    points, best, discount, self.objective, self.rng
                )
            if max(gain, promised / best.cost) < needed:
                break
            before, best = best.cost, _cheaper(best, self._settle(points, centers, tolerance))
            if best.cost < before:
                gain = 1 - best.cost / before
                if self._spent >= self._allowed:  # beyond the budget, only what was gained counts
                    promised = 0.0
            elif promised and discount < 1:
                discount = 1.0  # from here on, only swaps that cannot lose
            else:
                break
        return best

    def _explore(self, sample: Points, start: Settled) -> np.ndarray | None:
        """Better centres, if breaths find any. They are deep at first, and shrink as they fail."""
        k, whole = len(start.centers), sample is self.points
        work, tries = self._work(sample, k), budget.patience(len(self.points), k, self.effort)
        if not whole:  # however long the descent took, a small sample is worth a search
            more = min(
                budget.allowance(self._work(self.points, k), self.effort) / 2, 4 * tries * work
            )
            self._allowed = max(self._allowed, self._spent + more)
        if self._spent + 2 * work > self._allowed:
            return None
        best = start = start if whole else self._settle(sample, start.centers, _TRIAL)
        depth, hopeless = k // 10, 0
        while tries > 0 and self._spent + 2 * work <= self._allowed and best.cost > 0:
            size = max(depth, int(self.rng.integers(1, 4)))
            centers = breathe(sample, best, size, self.objective, self.rng)
            if centers is None:
                tries -= 2**hopeless
                hopeless += 1
                continue
            self._spent += work
            rival, hopeless = self._settle(sample, centers, _TRIAL), 0
            tries -= not rival.cost < (1 - _CLEAR) * best.cost
            best = _cheaper(best, rival)
            depth //= 1 if best is rival else 2
        return best.centers if best.cost < (1 if whole else 1 - _CLEAR) * start.cost else None

    def _finish(self, centers: np.ndarray, labels: np.ndarray) -> Solution:
        """Lloyd's steps at full precision: one, and more while points move and steps are quick."""
        points, objective = self.points, self.objective
        for _ in range(budget.last_steps(self._work(points, len(centers)), self.effort)):
            centers = objective.recenter(points, labels, centers)
            solution = objective.assign(points, centers)
            if np.count_nonzero(solution.labels != labels) <= _SETTLED * len(points):
                break
            labels = solution.labels
        return solution

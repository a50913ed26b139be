"""The refinement: a local search that can leave the local minimum which the labels lead to.

1. Descend. Rounds (`settle.py`) polish the centres, and between them every swap that promises to
   gain is made (`swaps.py`).
2. Explore. Breaths, which add some centres and remove as many, look for a better arrangement. On
   large data they run on a weighted sample, and what they find must then win on the whole data.
3. Finish with Lloyd's steps in full precision.

Budgets count work and not seconds, so that a seed fixes the result.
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

# Thresholds on the share of the cost that a step gains:
_ROUNDING_GAIN = 1e-6  # a smaller gain may be the same minimum again, numbered otherwise
_STALLED_GAIN = 3e-4  # a round that gains less ends a descent
_CLEAR_GAIN = 2e-3  # a breath that gains less uses up patience; a gain on a sample must reach it
_LARGE_GAIN = 5e-3  # a round that gains or promises more is followed by another, budget or not
_RESAMPLE_GAIN = 0.05  # after such a gain, the sample is drawn again

_DISCOUNT = 0.5  # once the others adapt, a centre costs about this share of its removal cost
_BREATH_TOLERANCE = 1e-4  # the tolerance to which a breath's outcome is settled
_FINAL_MOVED_SHARE = 1e-4  # the share of the points that may still change cluster at the end


def _cheaper(kept: Settled, found: Settled) -> Settled:
    """Return `found` if it is cheaper by more than rounding, and otherwise `kept`."""
    return found if found.cost < (1 - _ROUNDING_GAIN) * kept.cost else kept


@dataclass
class Refiner:
    """Runs the refinement, and keeps count of its work in the units of `budget.py`.

    After each round, `report(done, cost)` is called with an estimate of the share of the work that
    is done, and with the least cost so far. `rounds` counts those rounds.
    """

    points: Points
    objective: Objective
    rng: np.random.Generator
    effort: float
    report: Callable[[float, float], None]
    rounds: int = 0
    _work_allowed: float = 0.0
    _work_spent: float = 0.0
    _least_cost: float = np.inf

    def refine(self, centers: np.ndarray) -> Solution:
        """Return the best solution that is found from `centers`."""
        points = self.points
        k = len(centers)
        self._work_allowed = self._work_spent + budget.allowance(self._work(points, k), self.effort)
        best = self._descend(centers)
        while best.cost > 0 and k > 1:
            size = budget.sample_size(points, k, self.effort)
            sample = draw_sample(
                points, best.labels, best.distances, self.objective, size, self.rng
            )
            centers_found = self._explore(sample, best)
            if centers_found is None:
                break

            cost_before = best.cost
            best = _cheaper(best, self._descend(centers_found))
            # A sample favours the points that were costly, so after a large gain it is out of date.
            is_large_gain = best.cost <= (1 - _RESAMPLE_GAIN) * cost_before
            if sample is points or not is_large_gain:
                break

        centers, labels = best.centers, best.labels
        del best  # which frees its distances
        return self._finish(centers, labels)

    def _work(self, points: Points, k: int) -> float:
        return budget.round_work(points, k, self.objective)

    def _settle(self, points: Points, centers: np.ndarray, tolerance: float) -> Settled:
        """Run one round on all the points or on a sample, count its work, and report progress."""
        found = settle(points, centers, self.objective, tolerance, self.rng)
        self.rounds += 1
        self._work_spent += self._work(points, len(centers))
        if points is self.points:
            self._least_cost = min(self._least_cost, self.objective.factor * found.cost)
        expected_work = max(self._work_spent, self._work_allowed) + budget.QUICK
        self.report(self._work_spent / expected_work, self._least_cost)
        return found

    def _is_within_budget(self) -> bool:
        return self._work_spent < self._work_allowed

    def _can_afford_breath(self, round_work: float) -> bool:
        # A breath takes two rounds: one with the added centres, and one without.
        return self._work_spent + 2 * round_work <= self._work_allowed

    def _descend(self, centers: np.ndarray) -> Settled:
        """Run rounds on all the points, each but the first after the swaps that promise to gain.

        At first the removal costs are discounted, which admits swaps that may lose. Once such swaps
        have failed, the descent turns cautious, and makes only those that cannot lose. It ends when
        a cautious round gains nothing, or when neither the last round's gain nor the promised one
        is large enough.
        """
        points = self.points
        k = len(centers)
        tolerance = budget.tolerance(self._work(points, k), k, self.effort)
        best = self._settle(points, centers, tolerance)
        last_gain = best.gain  # as a share of the cost
        promised = np.inf  # the gain that the last swaps promised, in units of the cost
        is_cautious = False
        while best.cost > 0 and k > 1:
            threshold = _STALLED_GAIN if self._is_within_budget() else _LARGE_GAIN
            needed_gain = threshold / self.effort
            # Promises shrink from round to round, so the last one can spare the search for swaps.
            if max(last_gain, promised / best.cost) < needed_gain:
                break
            discount = 1.0 if is_cautious else _DISCOUNT
            centers, promised = promising_swaps(points, best, discount, self.objective, self.rng)
            if max(last_gain, promised / best.cost) < needed_gain:
                break

            cost_before = best.cost
            best = _cheaper(best, self._settle(points, centers, tolerance))
            if best.cost < cost_before:
                last_gain = 1 - best.cost / cost_before
                if not self._is_within_budget():  # then only real gains justify another round
                    promised = 0.0
            elif promised != 0 and not is_cautious:
                is_cautious = True
            else:
                break
        return best

    def _explore(self, sample: Points, start: Settled) -> np.ndarray | None:
        """Return better centres than those of `start`, or None if breaths find none.

        The first breath splits a tenth of the clusters, and each that fails halves that number, but
        it never falls below a random 1, 2 or 3. Every breath without a clear gain uses up some
        patience, and the search ends with the patience or with the budget.
        """
        k = len(start.centers)
        is_whole_data = sample is self.points
        round_work = self._work(sample, k)
        patience = budget.patience(len(self.points), k, self.effort)
        if not is_whole_data:  # however long the descent took, a small sample is worth a search
            half_allowance = budget.allowance(self._work(self.points, k), self.effort) / 2
            extra_work = min(half_allowance, 4 * patience * round_work)
            self._work_allowed = max(self._work_allowed, self._work_spent + extra_work)
        if not self._can_afford_breath(round_work):
            return None
        if not is_whole_data:
            start = self._settle(sample, start.centers, _BREATH_TOLERANCE)

        best = start
        n_splits = k // 10
        n_hopeless = 0  # breaths in a row that found no split worth trying
        while patience > 0 and self._can_afford_breath(round_work) and best.cost > 0:
            size = max(n_splits, int(self.rng.integers(1, 4)))
            centers = breathe(sample, best, size, self.objective, self.rng)
            if centers is None:
                patience -= 2**n_hopeless
                n_hopeless += 1
                continue
            n_hopeless = 0
            self._work_spent += round_work  # for the round inside `breathe`
            found = self._settle(sample, centers, _BREATH_TOLERANCE)
            if not found.cost < (1 - _CLEAR_GAIN) * best.cost:
                patience -= 1
            best = _cheaper(best, found)
            if best is not found:
                n_splits //= 2

        needed_gain = 0 if is_whole_data else _CLEAR_GAIN  # a small gain on a sample may be chance
        if best.cost < (1 - needed_gain) * start.cost:
            return best.centers
        return None

    def _finish(self, centers: np.ndarray, labels: np.ndarray) -> Solution:
        """Take Lloyd's steps in full precision: one, and more while points move and it is quick."""
        points, objective = self.points, self.objective
        max_steps = budget.last_steps(self._work(points, len(centers)), self.effort)
        for _ in range(max_steps):
            centers = objective.recenter(points, labels, centers)
            solution = objective.assign(points, centers)
            if np.count_nonzero(solution.labels != labels) <= _FINAL_MOVED_SHARE * len(points):
                break
            labels = solution.labels
        return solution

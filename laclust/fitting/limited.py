"""The stage that keeps `max_moved`: the cheapest clusters in which few rows leave their label."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import cycle, islice
from typing import NamedTuple

import numpy as np

from laclust.core.objectives import Solution
from laclust.core.points import Points
from laclust.core.search import budget
from laclust.core.search.limit import Limit, assign_within, lloyd_within
from laclust.core.search.settle import Settled, settle
from laclust.core.search.swaps import promising_swaps, random_swap
from laclust.fitting.naming import name_clusters
from laclust.fitting.plan import Outcome, Plan, WithoutLimit

_ROUNDING = 1 + 1e-13  # 0.29 of 100 rows is 29
_DISCOUNTS = (0.5, 0.7, 0.35, 1.0)  # of the removal costs, in turn, so that other swaps are tried
_SWAPS = 8  # tries, where the work allows them; or as many as the fit had rounds
_SAME_COST = 1e-12
_TINY = 5000  # entries times centres, below which a round takes next to no time
_STALLED = 2e-5  # a smaller share of the cost is no gain


class _Named(NamedTuple):
    """Centres, of which the first belong to the labels `named`."""

    centers: np.ndarray
    named: np.ndarray


class _Found(NamedTuple):
    """A solution within the limit, whose first centres belong to the labels `named`."""

    solution: Solution
    named: np.ndarray


def moved_share(
    weights: np.ndarray | None, labels: np.ndarray, clusters: np.ndarray, named: np.ndarray
) -> float:
    """The share of the labelled rows, by weight, that are outside their label's cluster."""
    moved = (labels >= 0) & (_homes(labels, named) != clusters)
    if weights is None:
        return np.count_nonzero(moved) / np.count_nonzero(labels >= 0)
    return float(weights[moved].sum() / weights[labels >= 0].sum())


def reported_share(
    weights: np.ndarray | None, labels: np.ndarray | None, outcome: Outcome, plan: Plan
) -> float | None:
    """`moved_share` of a fit, without a last digit of rounding that would pass the limit."""
    if labels is None:
        return None
    share = moved_share(weights, labels, outcome.solution.labels, outcome.named)
    return plan.max_moved if plan.max_moved and 1 < share / plan.max_moved < _ROUNDING**2 else share


def least_limit(weights: np.ndarray | None, labels: np.ndarray, k: int) -> float:
    """The share that must move if k clusters cannot keep every label; 0 if they can."""
    sizes = np.sort(np.bincount(labels + 1, weights)[1:])
    return float(sizes[:-k].sum() / sizes.sum() / _ROUNDING**0.5)


def _homes(labels: np.ndarray, named: np.ndarray) -> np.ndarray:
    places = np.full(labels.max() + 2, -1, np.int32)
    places[named] = np.arange(len(named))
    return places[labels]


def keep_limit(
    points: Points, labels: np.ndarray | None, plan: Plan, rng: np.random.Generator, free: Outcome
) -> Outcome:
    """The fit without a limit if that keeps it, and otherwise the best that a search finds."""
    if labels is None or plan.max_moved is None:
        return free
    share = moved_share(points.weights, labels, free.solution.labels, free.named)
    if share <= plan.max_moved:
        return free
    search = _Search(points, labels, plan, rng, len(free.solution.centers))
    solution, named = search.fit(_Named(free.solution.centers, free.named), free.rounds)
    return free._replace(
        solution=solution,
        named=named,
        rounds=free.rounds + search.rounds,
        without_limit=WithoutLimit(free.solution.cost, share),
    )


class _Search:
    """The refinement's rounds and swaps, with a penalty on every row that leaves its label.

    It does about as much work as the fit without a limit did.
    """

    def __init__(
        self, points: Points, labels: np.ndarray, plan: Plan, rng: np.random.Generator, k: int
    ) -> None:
        self.points = points
        self.labels = labels
        self.plan = plan
        self.rng = rng
        self.k = k
        self.rounds = 0
        self.label_sizes = np.bincount(labels + 1, points.weights)[1:]
        self.capacity = (plan.max_moved or 0) * self.label_sizes.sum() * _ROUNDING
        self.round_work = budget.round_work(points, k, plan.objective)

    def fit(self, free: _Named, free_rounds: int) -> tuple[Solution, np.ndarray]:
        """The best solution within the limit, and the labels of its first centres."""
        if not self.plan.follow_up:
            centers, named = next(self._starts(free))
            limit = self._limit(named)
            return assign_within(self.points, self.plan.objective, centers, limit)[0], named
        affordable = budget.allowance(self.round_work, self.plan.effort) / self.round_work - 1
        n_swaps = max(int(min(affordable, max(free_rounds, _SWAPS))), 1)
        starts = list(self._starts(free))
        best = self._search_from(starts, n_swaps)

        # Plain alternation takes other paths, and now and then one ends lower. Where its steps are
        # slow, as with many columns and centres, it is far behind and is not tried.
        n_steps = budget.alternation_steps(self.round_work, self.plan.effort)
        if n_steps:
            for start in starts:
                alternated = self._alternate(start, n_steps, least_gain=0.0)
                if alternated.solution.cost < best.solution.cost * (1 - _SAME_COST):
                    onward = self._search_from(
                        [_Named(alternated.solution.centers, start.named)], n_swaps
                    )
                    best = min(alternated, onward, key=lambda found: found.solution.cost)
        return best

    def _search_from(self, starts: list[_Named], n_swaps: int) -> _Found:
        """A round from each start, swaps from the best of them, and exact steps to end."""
        rounds = [(self._settle(start), start.named) for start in starts]
        best, named = min(rounds, key=lambda pair: pair[0].cost)
        del rounds
        best, named = self._swap(best, named, n_swaps)
        centers = self.plan.objective.recenter(self.points, best.labels, best.centers)
        n_steps = budget.last_steps(self.round_work, self.plan.effort) - 1
        return self._alternate(_Named(centers, named), n_steps, _STALLED)

    def _alternate(self, start: _Named, n_steps: int, least_gain: float) -> _Found:
        limit = self._limit(start.named)
        objective = self.plan.objective
        solution, _ = lloyd_within(
            self.points, objective, start.centers, limit, n_steps, least_gain
        )
        return _Found(solution, start.named)

    def _limit(self, named: np.ndarray) -> Limit:
        """The rows of a label without a centre have moved, wherever they go."""
        dropped = np.delete(self.label_sizes, named).sum()
        return Limit(_homes(self.labels, named), self.capacity - dropped)

    def _starts(self, free: _Named) -> Iterator[_Named]:
        """The centres without a limit, if their labels allow it; and the largest labels' own."""
        is_feasible = self._limit(free.named).room >= 0
        if is_feasible:
            yield free
        named = np.sort(np.argsort(-self.label_sizes, kind="stable")[: len(free.named)])
        if is_feasible and set(named) == set(free.named):
            named = free.named
        homes = _homes(self.labels, named)
        labelled = replace(self.points, weights=self.points.mass() * (homes >= 0))
        centers = self.plan.objective.recenter(labelled, homes.clip(0), free.centers[: len(named)])
        yield _Named(np.vstack([centers, free.centers[len(named) :]]), named)

    def _settle(self, start: _Named) -> Settled:
        tolerance = budget.tolerance(self.round_work, self.k, self.plan.effort)
        self.rounds += 1
        limit = self._limit(start.named)
        return settle(self.points, start.centers, self.plan.objective, tolerance, self.rng, limit)

    def _swap(self, best: Settled, named: np.ndarray, n_tries: int) -> tuple[Settled, np.ndarray]:
        """Try to move centres to where they gain more, with a round after each try.

        A try makes the swaps that promise to gain, penalties included. While rounds improve the
        cost, one is run even without a swap. Once they stall, tiny data gets random swaps instead.
        """
        points = self.points
        objective = self.plan.objective
        if self.k < 2:
            return best, named
        is_tiny = points.values.size * self.k < _TINY
        if is_tiny:
            n_tries *= 4
        is_stalled = False
        for discount in islice(cycle(_DISCOUNTS), n_tries):
            if not best.cost > 0:
                break
            centers, promised_gain = promising_swaps(points, best, discount, objective, self.rng)
            if is_stalled and is_tiny:
                start = self._renamed(random_swap(points, best, objective, self.rng), named)
            elif is_stalled and not promised_gain:
                continue
            else:
                start = _Named(centers, named)
            found = self._settle(start)
            is_stalled = not found.cost < best.cost * (1 - _STALLED)
            if found.cost < best.cost:
                best = found
                named = start.named
        return best, named

    def _renamed(self, centers: np.ndarray, named: np.ndarray) -> _Named:
        """The centres with the labels that most of their nearest rows have, if the limit allows."""
        found = self.plan.objective.assign(self.points, centers)
        found, names = name_clusters(self.points, self.labels, self.plan, found)
        if self._limit(names).room < 0:
            return _Named(centers, named)
        return _Named(found.centers, names)

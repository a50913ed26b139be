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
from laclust.fitting.plan import Outcome, Plan

_ROUNDING = 1 + 1e-13  # 0.29 of 100 rows is 29
_DISCOUNTS = (0.5, 0.7, 0.35, 1.0)  # of a centre's worth, in turn, so that other swaps are tried
_TRIES = 8  # at swaps, where the work allows them; or as many as the fit had rounds
_TINY = 5000  # entries times centres, below which a round takes next to no time
_STALLED = 2e-5  # a smaller share of the cost is no gain


class _Named(NamedTuple):
    """Centres, of which the first belong to the labels `named`."""

    centers: np.ndarray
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
    if moved_share(points.weights, labels, free.solution.labels, free.named) <= plan.max_moved:
        return free
    search = _Search(points, labels, plan, rng)
    solution, named = search.fit(_Named(free.solution.centers, free.named), free.rounds)
    return free._replace(solution=solution, named=named, rounds=free.rounds + search.rounds)


class _Search:
    """Rounds and swaps with tolls, for about the work that the fit without them took."""

    def __init__(
        self, points: Points, labels: np.ndarray, plan: Plan, rng: np.random.Generator
    ) -> None:
        self.points, self.labels, self.plan, self.rng, self.rounds = points, labels, plan, rng, 0
        self.sizes = np.bincount(labels + 1, points.weights)[1:]
        self.room = (plan.max_moved or 0) * self.sizes.sum() * _ROUNDING

    def fit(self, free: _Named, rounds: int) -> tuple[Solution, np.ndarray]:
        points, objective, k = self.points, self.plan.objective, len(free.centers)
        starts = self._starts(free)
        if not self.plan.follow_up:
            centers, named = next(starts)
            return assign_within(points, objective, centers, self._limit(named))[0], named
        work = budget.round_work(points, k, objective)
        allowed = min(budget.allowance(work, self.plan.effort) / work - 1, max(rounds, _TRIES))
        best, named = min(map(self._settle, starts), key=lambda pair: pair[0].cost)
        best, named = self._swap(best, named, max(int(allowed), 1))
        centers = objective.recenter(points, best.labels, best.centers)
        steps, limit = budget.last_steps(work, self.plan.effort) - 1, self._limit(named)
        return lloyd_within(points, objective, centers, limit, steps, _STALLED)[0], named

    def _limit(self, named: np.ndarray) -> Limit:
        """The rows of a label without a centre have moved, wherever they go."""
        dropped = np.delete(self.sizes, named).sum()
        return Limit(_homes(self.labels, named), self.room - dropped)

    def _starts(self, free: _Named) -> Iterator[_Named]:
        """The centres without a limit, if their labels allow it; and the largest labels' own."""
        points, objective = self.points, self.plan.objective
        if allowed := self._limit(free.named).room >= 0:
            yield free
        named = np.sort(np.argsort(-self.sizes, kind="stable")[: len(free.named)])
        named = free.named if allowed and set(named) == set(free.named) else named
        homes = _homes(self.labels, named)
        own = replace(points, weights=points.mass() * (homes >= 0))
        centers = objective.recenter(own, homes.clip(0), free.centers[: len(named)])
        yield _Named(np.vstack([centers, free.centers[len(named) :]]), named)

    def _settle(self, start: _Named) -> tuple[Settled, np.ndarray]:
        points, objective, k = self.points, self.plan.objective, len(start.centers)
        tolerance = budget.tolerance(budget.round_work(points, k, objective), k, self.plan.effort)
        self.rounds += 1
        limit = self._limit(start.named)
        return settle(points, start.centers, objective, tolerance, self.rng, limit), start.named

    def _swap(self, best: Settled, named: np.ndarray, tries: int) -> tuple[Settled, np.ndarray]:
        """Rounds after the swaps that promise to gain, tolls and all; on tiny data, after any."""
        points, objective, k = self.points, self.plan.objective, len(best.centers)
        tiny, gained = points.values.size * k < _TINY, True
        tries *= 4 if tiny else 1
        for discount in islice(cycle(_DISCOUNTS), tries if k > 1 else 0):
            if not best.cost > 0:
                break
            centers, promised = promising_swaps(points, best, discount, objective, self.rng)
            start = _Named(centers, named)
            if tiny and not gained:
                start = self._paired(random_swap(points, best, objective, self.rng), named)
            elif not (promised or gained):
                continue
            found, names = self._settle(start)
            gained = found.cost < best.cost * (1 - _STALLED)
            if found.cost < best.cost:
                best, named = found, names
        return best, named

    def _paired(self, centers: np.ndarray, named: np.ndarray) -> _Named:
        """The centres with the labels that most of their nearest rows have, if the limit allows."""
        found = self.plan.objective.assign(self.points, centers)
        found, names = name_clusters(self.points, self.labels, self.plan, found)
        allowed = self._limit(names).room >= 0
        return _Named(found.centers, names) if allowed else _Named(centers, named)

"""The stage that enforces `max_moved`: the cheapest clusters in which few rows leave their label.

A row's home is the cluster that belongs to its label, and the row has moved if it ends elsewhere.
Throughout, `named[i]` is the label of centre i. Centres beyond `len(named)` have no label.
"""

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

_ROUNDING = 1 + 1e-13  # so that 0.29 of 100 rows is 29, and not 28.99...
_DISCOUNTS = (0.5, 0.7, 0.35, 1.0)  # factors on the removal costs, used in turn to vary the swaps
_SWAP_TRIES = 8  # where the work allows them; more if the fit without a limit had more rounds
_SAME_COST = 1e-12  # costs that differ by a smaller share are equal
_STALLED = 2e-5  # a step that saves a smaller share of the cost has stalled
_TINY = 5000  # entries times centres, below which a round takes next to no time
_TINY_TRIES_FACTOR = 4


class _Start(NamedTuple):
    """Centres to search from, of which the first belong to the labels `named`."""

    centers: np.ndarray
    named: np.ndarray


class _Result(NamedTuple):
    """A solution within the limit, whose first centres belong to the labels `named`."""

    solution: Solution
    named: np.ndarray


def moved_share(
    weights: np.ndarray | None, labels: np.ndarray, clusters: np.ndarray, named: np.ndarray
) -> float:
    """Return the share of the labelled rows, by weight, that are outside their label's cluster."""
    is_labelled = labels >= 0
    has_moved = is_labelled & (_homes(labels, named) != clusters)
    if weights is None:
        return np.count_nonzero(has_moved) / np.count_nonzero(is_labelled)
    return float(weights[has_moved].sum() / weights[is_labelled].sum())


def reported_share(
    weights: np.ndarray | None, labels: np.ndarray | None, outcome: Outcome, plan: Plan
) -> float | None:
    """Return a fit's `moved_share`, or the limit if the share exceeds that by rounding alone."""
    if labels is None:
        return None
    share = moved_share(weights, labels, outcome.solution.labels, outcome.named)
    if plan.max_moved and 1 < share / plan.max_moved < _ROUNDING**2:
        return plan.max_moved
    return share


def least_limit(weights: np.ndarray | None, labels: np.ndarray, k: int) -> float:
    """Return the least `max_moved` that k clusters can meet.

    That is the share of the rows outside the k largest labels. It is lowered by less than the
    search's allowance for rounding, so that a limit equal to that share is accepted and met.
    """
    sizes = np.sort(_label_sizes(labels, weights))
    return float(sizes[:-k].sum() / sizes.sum() / _ROUNDING**0.5)


def _label_sizes(labels: np.ndarray, weights: np.ndarray | None) -> np.ndarray:
    return np.bincount(labels + 1, weights)[1:]


def _homes(labels: np.ndarray, named: np.ndarray) -> np.ndarray:
    """Return the centre of each row's label, or -1 if it has no label or its label no centre."""
    center_of_label = np.full(labels.max() + 2, -1, np.int32)  # the last entry serves label -1
    center_of_label[named] = np.arange(len(named))
    return center_of_label[labels]


def keep_limit(
    points: Points,
    labels: np.ndarray | None,
    plan: Plan,
    rng: np.random.Generator,
    unlimited: Outcome,
) -> Outcome:
    """Return the fit `unlimited` if it meets `max_moved`, and else the best that a search finds."""
    if labels is None or plan.max_moved is None:
        return unlimited
    share = moved_share(points.weights, labels, unlimited.solution.labels, unlimited.named)
    if share <= plan.max_moved:
        return unlimited

    centers = unlimited.solution.centers
    search = _LimitedSearch(points, labels, plan, rng, len(centers))
    result = search.fit(_Start(centers, unlimited.named), unlimited.rounds)
    return unlimited._replace(
        solution=result.solution,
        named=result.named,
        rounds=unlimited.rounds + search.rounds,
        without_limit=WithoutLimit(unlimited.solution.cost, share),
    )


class _LimitedSearch:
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
        self.label_sizes = _label_sizes(labels, points.weights)
        self.max_moved_weight = (plan.max_moved or 0) * self.label_sizes.sum() * _ROUNDING
        self.round_work = budget.round_work(points, k, plan.objective)

    def fit(self, unlimited: _Start, unlimited_rounds: int) -> _Result:
        """Return the best solution found, given the centres and rounds of the unlimited fit."""
        if not self.plan.follow_up:
            start = next(self._starts(unlimited))
            limit = self._limit(start.named)
            solution, _ = assign_within(self.points, self.plan.objective, start.centers, limit)
            return _Result(solution, start.named)

        affordable_rounds = budget.allowance(self.round_work, self.plan.effort) / self.round_work
        wanted_tries = max(unlimited_rounds, _SWAP_TRIES)
        n_tries = max(int(min(affordable_rounds - 1, wanted_tries)), 1)
        starts = list(self._starts(unlimited))
        best = self._search_from(starts, n_tries)

        # Lloyd's algorithm takes other paths, and now and then one ends lower. Where its steps are
        # slow, as with many columns and centres, it is far behind and is not tried.
        n_steps = budget.alternation_steps(self.round_work, self.plan.effort)
        if n_steps == 0:
            return best
        for start in starts:
            by_lloyd = self._lloyd(start, n_steps, min_gain=0.0)
            if by_lloyd.solution.cost < best.solution.cost * (1 - _SAME_COST):
                restart = _Start(by_lloyd.solution.centers, start.named)
                searched = self._search_from([restart], n_tries)
                best = min(by_lloyd, searched, key=lambda result: result.solution.cost)
        return best

    def _starts(self, unlimited: _Start) -> Iterator[_Start]:
        """Yield the unlimited fit's centres, and then the centres of the largest labels' own rows.

        The first start is left out if its labels without a centre already exceed the limit.
        """
        is_feasible = self._limit(unlimited.named).room >= 0
        if is_feasible:
            yield unlimited

        n_named = len(unlimited.named)
        largest_first = np.argsort(-self.label_sizes, kind="stable")
        named = np.sort(largest_first[:n_named])
        if is_feasible and set(named) == set(unlimited.named):
            named = unlimited.named  # keeps the order of the centres

        # Rows without a home get weight 0, so it does no harm to put them in cluster 0.
        homes = _homes(self.labels, named)
        with_home = replace(self.points, weights=self.points.mass() * (homes >= 0))
        centers = self.plan.objective.recenter(
            with_home, homes.clip(min=0), unlimited.centers[:n_named]
        )
        yield _Start(np.vstack([centers, unlimited.centers[n_named:]]), named)

    def _limit(self, named: np.ndarray) -> Limit:
        """Return each row's home, and the weight that may leave home.

        The rows of a label without a centre have moved wherever they go, and use up some of it.
        """
        weight_without_center = np.delete(self.label_sizes, named).sum()
        return Limit(_homes(self.labels, named), self.max_moved_weight - weight_without_center)

    def _search_from(self, starts: list[_Start], n_tries: int) -> _Result:
        """Run a round from each start, try swaps from the best, and end with Lloyd's steps."""
        settled = [(self._run_round(start), start.named) for start in starts]
        best, named = min(settled, key=lambda pair: pair[0].cost)
        del settled  # frees the other start's arrays

        best, named = self._try_swaps(best, named, n_tries)

        centers = self.plan.objective.recenter(self.points, best.labels, best.centers)
        n_steps = budget.last_steps(self.round_work, self.plan.effort) - 1
        return self._lloyd(_Start(centers, named), n_steps, min_gain=_STALLED)

    def _lloyd(self, start: _Start, n_steps: int, min_gain: float) -> _Result:
        """Run Lloyd's steps within the limit, until one saves less than the share `min_gain`."""
        limit = self._limit(start.named)
        objective = self.plan.objective
        solution, _ = lloyd_within(self.points, objective, start.centers, limit, n_steps, min_gain)
        return _Result(solution, start.named)

    def _run_round(self, start: _Start) -> Settled:
        tolerance = budget.tolerance(self.round_work, self.k, self.plan.effort)
        self.rounds += 1
        limit = self._limit(start.named)
        return settle(self.points, start.centers, self.plan.objective, tolerance, self.rng, limit)

    def _try_swaps(
        self, best: Settled, named: np.ndarray, n_tries: int
    ) -> tuple[Settled, np.ndarray]:
        """Try to move centres to where they gain more. Return the best state and its `named`.

        A try makes the swaps that promise to gain, penalties included, and then runs a round. The
        search is in one of two states, depending on its last round:

        - Improving: the round lowered the cost. The next runs even if no swap promises a gain.
        - Stalled: it did not. A try without a promising swap is skipped. On tiny data, every try
          makes a random swap instead.
        """
        points = self.points
        objective = self.plan.objective
        if self.k < 2:
            return best, named
        is_tiny = points.values.size * self.k < _TINY
        if is_tiny:
            n_tries *= _TINY_TRIES_FACTOR

        is_stalled = False
        for discount in islice(cycle(_DISCOUNTS), n_tries):
            if not best.cost > 0:
                break
            centers, promised_gain = promising_swaps(points, best, discount, objective, self.rng)
            if is_stalled and is_tiny:
                centers = random_swap(points, best, objective, self.rng)
                start = self._renamed(centers, named)
            elif is_stalled and promised_gain == 0:
                continue
            else:
                start = _Start(centers, named)

            candidate = self._run_round(start)
            has_improved = candidate.cost < best.cost * (1 - _STALLED)
            is_stalled = not has_improved
            if candidate.cost < best.cost:
                best = candidate
                named = start.named
        return best, named

    def _renamed(self, centers: np.ndarray, named: np.ndarray) -> _Start:
        """Pair the labels with the centres afresh, unless the limit could then not be met."""
        nearest = self.plan.objective.assign(self.points, centers)
        reordered, new_named = name_clusters(self.points, self.labels, self.plan, nearest)
        if self._limit(new_named).room < 0:
            return _Start(centers, named)
        return _Start(reordered.centers, new_named)

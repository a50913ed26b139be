"""Taking centres from where they are missed least to where they gain most.

A swap splits one cluster in two and removes another centre. A "breath" adds several centres, lets
all settle, and then removes as many (Fritzke, "Breathing k-means", arXiv 2006.15666).
"""

from typing import NamedTuple

import numpy as np

from laclust.core.geometry.splits import first_reach, split
from laclust.core.objectives import Objective
from laclust.core.points import Points
from laclust.core.running.blocks import group_rows, spread_out
from laclust.core.running.parallel import TASK_WORK, pmap
from laclust.core.search.resize import draw, least_missed
from laclust.core.search.settle import Settled, settle

_SPLIT_ROWS = 500  # a split is judged on at most this many of a cluster's points
_TRIES_PER_SPLIT = 3  # a breath tries this many clusters for each one that it splits
_HOPELESS = 0.05  # a breath ends early if no split gains this share of the least removal cost
_BREATH_TOLERANCE = 1e-3  # the tolerance to which a breath settles before it removes centres
_PENALIZED = 0.1  # a split heads for a row that has a penalty to pay this much less often
#: The standard deviation of the noise on the logarithms of a breath's removal costs. It keeps a
#: breath from always removing the centres that it has just added.
_REMOVAL_NOISE = 0.25


class _Splits(NamedTuple):
    """Clusters that were split on trial, from the largest gain to the smallest."""

    clusters: np.ndarray
    gains: np.ndarray
    halves: np.ndarray  # (n, 2, d): the two centres that would replace each


def promising_swaps(
    points: Points,
    current: Settled,
    discount: float,
    objective: Objective,
    rng: np.random.Generator,
) -> tuple[np.ndarray, float]:
    """Make every swap whose split gains more than its removal costs.

    Return the new centres, and the net gain that the swaps promise. Removal costs are multiplied by
    `discount`, since the neighbouring centres will move closer.
    """
    k = len(current.centers)
    n_candidates = max(k // 4, min(k // 2, 4))
    costliest = np.argsort(-current.costs, kind="stable")[:n_candidates]
    to_split, gains, halves = _try_splits(points, current, costliest, objective, rng)
    removal_costs = discount * current.removal_costs
    if current.penalties is not None:  # the penalties of a limit are not discounted
        cluster_penalties = np.bincount(current.labels, points.weigh(current.penalties), k)
        removal_costs += (1 - discount) * cluster_penalties

    # Pair the best splits with the cheapest removals. A cluster that is split is not removed.
    gains_more_if_split = gains > removal_costs[to_split]
    removal_costs[to_split[gains_more_if_split]] = np.inf
    cheapest_costs = np.sort(removal_costs)[: len(gains)]
    n_promising = int(np.sum(gains > cheapest_costs))
    removal_costs[to_split[:n_promising]] = np.inf
    removed = least_missed(current.centers, removal_costs, n_promising, objective)
    still_pays = gains[: len(removed)] > removal_costs[removed]
    removed = removed[still_pays]

    n_swaps = len(removed)
    centers = current.centers.copy()
    centers[to_split[:n_swaps]] = halves[:n_swaps, 0]
    centers[removed] = halves[:n_swaps, 1]
    return centers, np.sum(gains[:n_swaps] - removal_costs[removed])


def random_swap(
    points: Points, current: Settled, objective: Objective, rng: np.random.Generator
) -> np.ndarray:
    """Return the centres with one moved onto a costly point, most likely one cheap to remove."""
    centers = current.centers.copy()
    losses = points.weigh(current.distances**objective.power)
    removed = np.argmin(current.removal_costs * rng.exponential(size=len(centers)))
    centers[removed] = points.read(draw(losses, rng.random(1)))[0]
    return centers


def breathe(
    points: Points, current: Settled, size: int, objective: Objective, rng: np.random.Generator
) -> np.ndarray | None:
    """Split `size` clusters, settle, remove as many centres, and return those that remain.

    Unlike Fritzke, we choose both at random, with a preference for the best. The result is None if
    no split that was tried comes near paying for the removal of any centre.
    """
    k = len(current.centers)
    # This draws clusters without replacement, in proportion to their cost.
    priorities = current.costs / rng.exponential(size=k)
    drawn = np.argsort(-priorities, kind="stable")[: _TRIES_PER_SPLIT * size]
    to_split, gains, halves = _try_splits(points, current, drawn, objective, rng)
    if gains[0] <= _HOPELESS * current.removal_costs.min():
        return None
    centers = np.vstack([current.centers, halves[:size, 1]])
    centers[to_split[:size]] = halves[:size, 0]

    enlarged = settle(points, centers, objective, _BREATH_TOLERANCE, rng)
    centers = enlarged.centers
    removal_costs = enlarged.removal_costs * rng.lognormal(0, _REMOVAL_NOISE, len(centers))
    while len(centers) > k:
        removed = least_missed(centers, removal_costs, len(centers) - k, objective)
        centers = np.delete(centers, removed, axis=0)
        removal_costs = np.delete(removal_costs, removed)
    return centers


def _try_splits(
    points: Points,
    current: Settled,
    clusters: np.ndarray,
    objective: Objective,
    rng: np.random.Generator,
) -> _Splits:
    """Split each of these clusters on trial. Its second centre starts towards a costly point."""
    groups = group_rows(current.labels, len(current.centers))
    mass = points.rough_mass()
    halves = np.repeat(current.centers[clusters, None], 2, axis=1)
    uniforms = rng.random(len(clusters))
    kind = (objective.power, objective.norm, objective.spherical)

    def split_one(i: int) -> float:
        """Fill in `halves[i]`, and return the gain."""
        cost = current.costs[clusters[i]]
        if not cost > 0:
            return 0.0
        rows = groups[clusters[i]]
        losses = np.power(current.distances[rows], objective.power, dtype=np.float64)
        if current.penalties is not None:
            losses = losses * np.where(current.penalties[rows] != 0, _PENALIZED, 1)
        losses = points.weigh(losses, rows)
        costly_point = points.read(rows[draw(losses, uniforms[i])])
        halves[i, 1] += first_reach(points.dim) * (costly_point - halves[i, 1])

        sample = spread_out(rows, _SPLIT_ROWS)
        saved_share = split(points.values, sample, mass, halves[i], kind, current.penalties)
        return saved_share * cost

    is_small = points.values.size < TASK_WORK // 2
    gains = np.array(pmap(split_one, range(len(clusters)), max_threads=1 if is_small else None))
    order = np.argsort(-gains, kind="stable")
    return _Splits(clusters[order], gains[order], halves[order])

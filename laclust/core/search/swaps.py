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
_CANDIDATES = 3  # clusters that a breath tries to split, for each that it does split
_HOPELESS = 0.05  # a split that gains this share of the least removal cost is not followed up
_ROUGH = 1e-3  # the tolerance to which the middle of a breath is settled
_PENALIZED = 0.1  # how much less often a split heads for a row that has a penalty to pay
_NOISE = 0.25  # a breath blurs removal costs by this much, so that it does not always undo itself


class _Splits(NamedTuple):
    """Clusters that were split on trial, from the largest gain to the smallest."""

    clusters: np.ndarray
    gains: np.ndarray
    halves: np.ndarray  # (n, 2, d): the two centres that would replace each


def promising_swaps(
    points: Points, now: Settled, discount: float, objective: Objective, rng: np.random.Generator
) -> tuple[np.ndarray, float]:
    """The centres after every swap whose split gains more than its removal costs, and the net gain.

    Removal costs are multiplied by `discount`, since the neighbouring centres will move closer.
    """
    k = len(now.centers)
    n_candidates = max(k // 4, min(k // 2, 4))
    costliest = np.argsort(-now.costs, kind="stable")[:n_candidates]
    to_split, gains, halves = _splits(points, now, costliest, objective, rng)
    removal_costs = discount * now.removal_costs
    if now.penalties is not None:  # which are paid in full
        removal_costs += (1 - discount) * np.bincount(now.labels, points.weigh(now.penalties), k)

    # Pair the best splits with the cheapest removals. A cluster that is split is not removed.
    removal_costs[to_split[gains > removal_costs[to_split]]] = np.inf
    n_promising = int(np.sum(gains > np.sort(removal_costs)[: len(gains)]))
    removal_costs[to_split[:n_promising]] = np.inf
    removed = least_missed(now.centers, removal_costs, n_promising, objective)
    removed = removed[gains[: len(removed)] > removal_costs[removed]]

    n_swaps = len(removed)
    centers = now.centers.copy()
    centers[to_split[:n_swaps]] = halves[:n_swaps, 0]
    centers[removed] = halves[:n_swaps, 1]
    return centers, np.sum(gains[:n_swaps] - removal_costs[removed])


def random_swap(
    points: Points, now: Settled, objective: Objective, rng: np.random.Generator
) -> np.ndarray:
    """Put one centre on a costly point, by preference one that is cheap to remove."""
    centers = now.centers.copy()
    losses = points.weigh(now.distances**objective.power)
    removed = np.argmin(now.removal_costs * rng.exponential(size=len(centers)))
    centers[removed] = points.read(draw(losses, rng.random(1)))[0]
    return centers


def breathe(
    points: Points, now: Settled, size: int, objective: Objective, rng: np.random.Generator
) -> np.ndarray | None:
    """Centres that may lead to a lower minimum: split `size` clusters, settle, remove as many.

    Unlike Fritzke, we choose both at random, with a preference for the best. Returns None if no
    split that was tried comes near paying for the removal of any centre.
    """
    k = len(now.centers)
    drawn = np.argsort(-now.costs / rng.exponential(size=k), kind="stable")[: _CANDIDATES * size]
    to_split, gains, halves = _splits(points, now, drawn, objective, rng)
    if gains[0] <= _HOPELESS * now.removal_costs.min():
        return None
    centers = np.vstack([now.centers, halves[:size, 1]])
    centers[to_split[:size]] = halves[:size, 0]

    wider = settle(points, centers, objective, _ROUGH, rng)
    centers = wider.centers
    removal_costs = wider.removal_costs * rng.lognormal(0, _NOISE, len(centers))
    while len(centers) > k:
        removed = least_missed(centers, removal_costs, len(centers) - k, objective)
        centers = np.delete(centers, removed, axis=0)
        removal_costs = np.delete(removal_costs, removed)
    return centers


def _splits(
    points: Points,
    now: Settled,
    clusters: np.ndarray,
    objective: Objective,
    rng: np.random.Generator,
) -> _Splits:
    """Split each of these clusters, with a new centre that starts towards a costly point."""
    groups = group_rows(now.labels, len(now.centers))
    mass = points.rough_mass()
    halves = np.repeat(now.centers[clusters, None], 2, axis=1)
    uniforms = rng.random(len(clusters))
    kind = (objective.power, objective.norm, objective.spherical)

    def gain(i: int) -> float:
        cost = now.costs[clusters[i]]
        if not cost > 0:
            return 0.0
        rows = groups[clusters[i]]
        losses = np.power(now.distances[rows], objective.power, dtype=np.float64)
        if now.penalties is not None:
            losses = losses * np.where(now.penalties[rows], _PENALIZED, 1)
        losses = points.weigh(losses, rows)
        costly_point = points.read(rows[draw(losses, uniforms[i])])
        halves[i, 1] += first_reach(points.dim) * (costly_point - halves[i, 1])
        sample = spread_out(rows, _SPLIT_ROWS)
        saved_share = split(points.values, sample, mass, halves[i], kind, now.penalties)
        return saved_share * cost

    is_small = points.values.size < TASK_WORK // 2
    gains = np.array(pmap(gain, range(len(clusters)), most=1 if is_small else None))
    order = np.argsort(-gains, kind="stable")
    return _Splits(clusters[order], gains[order], halves[order])

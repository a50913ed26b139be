"""Taking centres from where they are missed least to where they gain most.

A breath, as Fritzke names it, adds some centres and then removes as many.
"""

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
_HOPELESS = 0.05  # a split that gains this share of the least worth is not followed up
_ROUGH = 1e-3  # the tolerance to which the middle of a breath is settled
_TOLLED = 0.1  # how much less often a split heads for a row that has a toll to pay
_NOISE = 0.25  # a breath blurs worth by this much, so that it does not always undo itself


def promising_swaps(
    points: Points, now: Settled, discount: float, objective: Objective, rng: np.random.Generator
) -> tuple[np.ndarray, float]:
    """The centres after every swap whose split gains more than its removal costs, and the net gain.

    A removal is taken to cost `discount` times the centre's worth, since neighbours close ranks.
    """
    k = len(now.centers)
    costliest = np.argsort(-now.costs, kind="stable")[: max(k // 4, min(k // 2, 4))]
    costliest, gains, halves = _splits(points, now, costliest, objective, rng)
    worth = discount * now.worth
    if now.tolls is not None:  # which are paid in full
        worth += (1 - discount) * np.bincount(now.labels, points.weigh(now.tolls), k)
    worth[costliest[gains > worth[costliest]]] = np.inf
    count = int(np.sum(gains > np.sort(worth)[: len(gains)]))
    worth[costliest[:count]] = np.inf
    removed = least_missed(now.centers, worth, count, objective)
    removed = removed[gains[: len(removed)] > worth[removed]]
    centers = now.centers.copy()
    centers[costliest[: len(removed)]], centers[removed] = halves[: len(removed)].swapaxes(0, 1)
    return centers, np.sum(gains[: len(removed)] - worth[removed])


def random_swap(
    points: Points, now: Settled, objective: Objective, rng: np.random.Generator
) -> np.ndarray:
    """The centres with one, of little worth by preference, put on a costly point."""
    centers, losses = now.centers.copy(), points.weigh(now.distances**objective.power)
    removed = np.argmin(now.worth * rng.exponential(size=len(centers)))
    centers[removed] = points.read(draw(losses, rng.random(1)))[0]
    return centers


def breathe(
    points: Points, now: Settled, size: int, objective: Objective, rng: np.random.Generator
) -> np.ndarray | None:
    """Centres that may lead to a lower minimum: split `size` clusters, settle, remove as many.

    This follows Fritzke's "breathing k-means", with chance in both halves. It gives None if no
    split that it tried comes near paying for any centre.
    """
    k = len(now.centers)
    drawn = np.argsort(-now.costs / rng.exponential(size=k), kind="stable")[: _CANDIDATES * size]
    drawn, gains, halves = _splits(points, now, drawn, objective, rng)
    if gains[0] <= _HOPELESS * now.worth.min():
        return None
    centers = np.vstack([now.centers, halves[:size, 1]])
    centers[drawn[:size]] = halves[:size, 0]
    wider = settle(points, centers, objective, _ROUGH, rng)
    centers, worth = wider.centers, wider.worth * rng.lognormal(0, _NOISE, len(centers))
    while len(centers) > k:
        removed = least_missed(centers, worth, len(centers) - k, objective)
        centers, worth = np.delete(centers, removed, axis=0), np.delete(worth, removed)
    return centers


def _splits(
    points: Points,
    now: Settled,
    clusters: np.ndarray,
    objective: Objective,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Split each cluster towards a costly point. Returns them by gain, the gains and the halves."""
    groups, mass = group_rows(now.labels, len(now.centers)), points.rough_mass()
    halves = np.repeat(now.centers[clusters, None], 2, axis=1)
    draws, kind = rng.random(len(clusters)), (objective.power, objective.norm, objective.spherical)

    def gain(i: int) -> float:
        if not now.costs[clusters[i]] > 0:
            return 0.0
        rows = groups[clusters[i]]
        losses = np.power(now.distances[rows], objective.power, dtype=np.float64)
        if now.tolls is not None:
            losses = losses * np.where(now.tolls[rows], _TOLLED, 1)
        losses = points.weigh(losses, rows)
        far = points.read(rows[draw(losses, draws[i])])
        halves[i, 1] += first_reach(points.dim) * (far - halves[i, 1])
        few = spread_out(rows, _SPLIT_ROWS)
        saved = split(points.values, few, mass, halves[i], kind, now.tolls)
        return saved * now.costs[clusters[i]]

    small = points.values.size < TASK_WORK // 2
    gains = np.array(pmap(gain, range(len(clusters)), most=1 if small else None))
    order = np.argsort(-gains, kind="stable")
    return clusters[order], gains[order], halves[order]

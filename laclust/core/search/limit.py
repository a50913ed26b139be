"""A limit on the weight that may leave its label's cluster, and the best assignment within it.

Given centres, the rows to move are those that gain most. The least gain that still gets a place is
the toll: the search treats the limit as that price on every row that is away from home.
"""

from typing import NamedTuple

import numpy as np

from laclust.core.objectives import Objective, Solution
from laclust.core.points import Points
from laclust.core.running.blocks import group_rows
from laclust.core.running.parallel import TASK_WORK, pmap


class Limit(NamedTuple):
    """Row i belongs with centre `homes[i]`, or is free if that is -1. A weight `room` may leave."""

    homes: np.ndarray
    room: float


def admit(gains: np.ndarray, weights: np.ndarray | None, room: float) -> tuple[np.ndarray, float]:
    """The places whose weights fit the room and gain most, and the toll. Gains are per weight.

    This is exact without weights. With them it is a knapsack, filled greedily.

    >>> admit(np.array([3.0, -1, 5, 4]), None, 2.5)
    (array([2, 3]), 3.0)
    """
    wanting = np.flatnonzero(gains > 0)
    if (len(wanting) if weights is None else weights[wanting].sum()) <= room:
        return wanting, 0.0
    if weights is None:
        toll = float(np.partition(gains[wanting], -int(room) - 1)[-int(room) - 1])
        above, tied = wanting[gains[wanting] > toll], wanting[gains[wanting] == toll]
        return np.append(above, tied[: int(room) - len(above)]), toll
    wanting = wanting[np.argsort(-gains[wanting])]
    fitting = np.searchsorted(np.cumsum(weights[wanting]), room, "right").clip(max=len(wanting) - 1)
    ways = wanting, np.append(wanting[fitting], np.delete(wanting, fitting))  # or the misfit first
    filled = [_fill(order, weights, room) for order in ways]
    return max(filled, key=lambda rows: gains[rows] @ weights[rows]), float(gains[wanting[fitting]])


def _fill(order: np.ndarray, weights: np.ndarray, room: float) -> np.ndarray:
    taken = [order[:0]]
    while len(order := order[weights[order] <= room]):
        totals = np.cumsum(weights[order])
        count = np.searchsorted(totals, room, "right")
        taken.append(order[:count])
        order, room = order[count:], room - totals[count - 1]
    return np.concatenate(taken)


def held_back(
    points: Points,
    objective: Objective,
    centers: np.ndarray,
    nearest: tuple[np.ndarray, np.ndarray],
    limit: Limit,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
    """The rows that cannot have their `nearest` centre, which is given with its distance.

    Also returns their distances from home, what each of all rows would gain, and the toll.
    """
    labels, least = nearest
    wishing = np.where(labels == limit.homes, -1, limit.homes)
    groups, at_home = group_rows(wishing, len(centers)), least.astype(np.float64)

    def measure(c: int) -> None:
        at_home[groups[c]] = objective.distances_to(points, groups[c], centers[c])

    busy = [c for c, rows in enumerate(groups) if len(rows)]
    pmap(measure, busy, most=None if points.values.size > TASK_WORK else 1)
    gains = at_home**objective.power - least.astype(np.float64) ** objective.power
    leaving, toll = admit(gains, points.weights, limit.room)
    wishing[leaving] = -1
    rows = np.flatnonzero(wishing >= 0)
    return rows, at_home[rows], gains, toll


def assign_within(
    points: Points, objective: Objective, centers: np.ndarray, limit: Limit
) -> tuple[Solution, float]:
    """The cheapest assignment to these centres that keeps the limit, and its toll."""
    found = objective.assign(points, centers)
    rows, distances, _, toll = held_back(points, objective, centers, found[1:3], limit)
    found.labels[rows], found.distances[rows] = limit.homes[rows], distances
    cost = objective.factor * float(np.sum(points.weigh(found.distances**objective.power)))
    return found._replace(cost=cost), toll


def lloyd_within(
    points: Points, objective: Objective, centers: np.ndarray, limit: Limit, steps: int, gain: float
) -> tuple[Solution, float]:
    """Assign within the limit, and recentre, until a step gains less than that share."""
    best = assign_within(points, objective, centers, limit)
    for _ in range(steps):
        before, centers = best[0].cost, objective.recenter(points, best[0].labels, best[0].centers)
        best = min(assign_within(points, objective, centers, limit), best, key=lambda s: s[0].cost)
        if not best[0].cost < before * (1 - gain):
            break
    return best

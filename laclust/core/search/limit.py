"""A limit on the weight that may leave its label's cluster, and the best assignment within it.

Given centres, the rows to move are those that gain most by it. The largest gain that finds no room
is the Lagrange multiplier of the limit. The local search treats the limit as a penalty of that size
on every row that is outside its label's cluster, which we call the row's home.
"""

from typing import NamedTuple

import numpy as np

from laclust.core.objectives import Objective, Solution
from laclust.core.points import Points
from laclust.core.running.blocks import group_rows
from laclust.core.running.parallel import TASK_WORK, pmap


class Limit(NamedTuple):
    """The constraint that `max_moved` sets."""

    homes: np.ndarray  # each row's home, or -1 if the row is free to go anywhere
    room: float  # the total weight of the rows that may be away from home


class HeldBack(NamedTuple):
    """The rows that the limit keeps from their nearest centre."""

    rows: np.ndarray
    distances: np.ndarray  # of those rows from their homes
    gains: np.ndarray  # for every row, what it would save at its nearest centre, per unit of weight
    penalty: float  # the Lagrange multiplier of the limit


def admit(gains: np.ndarray, weights: np.ndarray | None, room: float) -> tuple[np.ndarray, float]:
    """Return the rows that gain most and whose weights fit the room, and the penalty.

    Gains are per unit of weight. Without weights the choice is exact, and with them it is a
    knapsack problem.

    >>> admit(np.array([3.0, -1, 5, 4]), None, 2.5)
    (array([2, 3]), 3.0)
    """
    gaining = np.flatnonzero(gains > 0)
    needed_room = len(gaining) if weights is None else weights[gaining].sum()
    if needed_room <= room:
        return gaining, 0.0
    if weights is not None:
        return _knapsack(gaining, gains, weights, room)

    n_admitted = int(room)
    first_refused = len(gaining) - n_admitted - 1  # its index, in ascending order of gain
    penalty = float(np.partition(gains[gaining], first_refused)[first_refused])
    above = gaining[gains[gaining] > penalty]
    tied = gaining[gains[gaining] == penalty]
    return np.append(above, tied[: n_admitted - len(above)]), penalty


def _knapsack(
    rows: np.ndarray, gains: np.ndarray, weights: np.ndarray, room: float
) -> tuple[np.ndarray, float]:
    """Return the `rows` to admit and the penalty, where rows have weights.

    The room is filled greedily twice: in the order of the gains, and starting with the first row
    that did not fit. The better of the two gains at least half as much as the best choice, if every
    row fits alone.
    """
    by_gain = rows[np.argsort(-gains[rows])]
    n_fitting = np.searchsorted(np.cumsum(weights[by_gain]), room, "right")
    misfit = n_fitting.clip(max=len(rows) - 1)
    misfit_first = np.append(by_gain[misfit], np.delete(by_gain, misfit))
    choices = [_fill(order, weights, room) for order in (by_gain, misfit_first)]
    best = max(choices, key=lambda chosen: gains[chosen] @ weights[chosen])
    return best, float(gains[by_gain[misfit]])


def _fill(order: np.ndarray, weights: np.ndarray, room: float) -> np.ndarray:
    """Go through the rows in this order, and take each one that still fits."""
    taken = [np.empty(0, order.dtype)]
    order = order[weights[order] <= room]
    while len(order):
        totals = np.cumsum(weights[order])
        n_fitting = np.searchsorted(totals, room, "right")
        taken.append(order[:n_fitting])
        room -= totals[n_fitting - 1]
        order = order[n_fitting:]
        order = order[weights[order] <= room]
    return np.concatenate(taken)


def held_back(
    points: Points,
    objective: Objective,
    centers: np.ndarray,
    nearest: np.ndarray,
    to_nearest: np.ndarray,
    limit: Limit,
) -> HeldBack:
    """Find the rows that must stay at home, given each row's nearest centre and its distance."""
    homes_to_leave = np.where(nearest == limit.homes, -1, limit.homes)
    groups = group_rows(homes_to_leave, len(centers))
    to_home = to_nearest.astype(np.float64)

    def measure(c: int) -> None:
        to_home[groups[c]] = objective.distances_to(points, groups[c], centers[c])

    nonempty = [c for c, rows in enumerate(groups) if len(rows)]
    pmap(measure, nonempty, max_threads=None if points.values.size > TASK_WORK else 1)

    gains = to_home**objective.power - to_nearest.astype(np.float64) ** objective.power
    leaving, penalty = admit(gains, points.weights, limit.room)
    is_held = homes_to_leave >= 0
    is_held[leaving] = False
    rows = np.flatnonzero(is_held)
    return HeldBack(rows, to_home[rows], gains, penalty)


def assign_within(
    points: Points, objective: Objective, centers: np.ndarray, limit: Limit
) -> tuple[Solution, float]:
    """Return the cheapest assignment to these centres that keeps the limit, and its penalty."""
    found = objective.assign(points, centers)
    held = held_back(points, objective, centers, found.labels, found.distances, limit)
    found.labels[held.rows] = limit.homes[held.rows]
    found.distances[held.rows] = held.distances
    cost = objective.factor * float(np.sum(points.weigh(found.distances**objective.power)))
    return found._replace(cost=cost), held.penalty


def lloyd_within(
    points: Points, objective: Objective, centers: np.ndarray, limit: Limit, steps: int, gain: float
) -> tuple[Solution, float]:
    """Run Lloyd's iteration within the limit, and return the best solution and its penalty.

    It ends after `steps` steps, or once a step saves less than the share `gain` of the cost.
    """
    best, penalty = assign_within(points, objective, centers, limit)
    for _ in range(steps):
        cost_before = best.cost
        centers = objective.recenter(points, best.labels, best.centers)
        found, found_penalty = assign_within(points, objective, centers, limit)
        if found.cost <= best.cost:
            best, penalty = found, found_penalty
        if not best.cost < cost_before * (1 - gain):
            break
    return best, penalty

"""Refinement that escapes the basin which the labels chose.

Lloyd steps polish the given centres. A local search then looks for a better arrangement on a small
weighted sample, and what it finds is kept only if it wins on the whole data.
"""

import numpy as np

from laclust.core.geometry.objectives import Objective, Solution
from laclust.core.points import Points
from laclust.core.search.lloyd import lloyd
from laclust.core.search.resize import grow, shrink

#: Change it when the results of `refine` or `lloyd` change; stored trials are then redone.
VERSION = 1
_ROUGH = 0.01  # the search's Lloyd runs stop when this share of the points still moves
_PROGRESS = 0.998  # a rival must cost less than this share of the best so far


def refine(
    points: Points, centers: np.ndarray, objective: Objective, rng: np.random.Generator
) -> Solution:
    """The best solution found from `centers`."""
    best = lloyd(points, centers, objective)
    patience = min(max(len(points) // 1000, 2), 8)  # on small data the search is most of the time
    while best.cost > 0 and len(centers) > 1:
        sample = _draw_sample(points, best, objective, rng)
        rival = _search(sample, best.centers, objective, rng, patience)
        if rival is None:
            break
        before = best.cost
        best = min(best, lloyd(points, rival, objective), key=lambda solution: solution.cost)
        if sample is points or best.cost > 0.95 * before:  # else redraw it: it was a poor guide
            break
    return best


def _draw_sample(
    points: Points, solution: Solution, objective: Objective, rng: np.random.Generator
) -> Points:
    """A sample whose weighted cost estimates the whole data's, for any centres.

    Half of it goes to costly points and half evenly to the clusters, so that rare far points and
    tiny clusters are not missed.
    """
    k = len(solution.centers)
    size = max(2000, 50 * k, min(len(points) // 3, 8000, 400_000 // points.dim))
    if len(points) <= size:
        return points
    chances = solution.distances**objective.power
    chances *= size / 2 / solution.cost
    chances += (size / 2 / k / np.bincount(solution.labels).clip(1))[solution.labels]
    rows = np.flatnonzero(rng.random(len(points), np.float32) < chances)
    return points.subset(rows, np.maximum(1 / chances[rows], 1).astype(np.float32))


def _search(
    points: Points,
    centers: np.ndarray,
    objective: Objective,
    rng: np.random.Generator,
    patience: int,
) -> np.ndarray | None:
    """Clearly better centres, if swaps find any.

    A swap adds centres, lets all settle, removes the least useful ones and settles again, as in
    Fritzke's "breathing k-means". Swaps shrink as they fail, and the search ends when
    `patience` of the smallest fail in a row (at least four, once the start has proved poor).
    """
    k = len(centers)

    def settle(centers: np.ndarray) -> Solution:
        return lloyd(points, centers, objective, _ROUGH, rough=True)

    best = start = settle(centers)
    size, tries = max(2, k // 5), patience
    while tries and best.cost > 0:
        wider = settle(grow(points, best.centers, k + size, objective, rng))
        rival = settle(shrink(points, wider.centers, k, objective))
        if rival.cost < _PROGRESS * best.cost:
            tries = max(4, patience)
        elif size > 2:
            size = max(2, size // 2)
        else:
            tries -= 1
        best = min(best, rival, key=lambda solution: solution.cost)
    return best.centers if best.cost < _PROGRESS * start.cost else None

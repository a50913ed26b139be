"""Comparing sets of centres on samples, where a pass over all the points for each is too slow.

As in the "races" of Maron and Moore (NIPS 1993), a set is measured on more and more points until a
sequential test shows that it is costlier than the best so far. `not_costlier` gives the test.
"""

import numpy as np

from laclust.core.objectives import Objective, Solution
from laclust.core.points import Points
from laclust.core.running.parallel import pmap
from laclust.core.search.resize import draw

_PILOT_ROWS = 512
_FIRST_ROWS = 256
_RISK = 1e-12  # the chance of ruling out a set that is not costlier, on any data
_STAKES = np.array([[0.25], [0.9]])  # the larger wins sooner where the ratios vary little


def is_worth_racing(points: Points, k: int) -> bool:
    """Whether samples are small beside the data, and a pass over the data is slow."""
    return len(points) >= 32 * _PILOT_ROWS and k >= 64 and points.values.size * k >= 1e9


def likeliest(points: Points, sets: np.ndarray, objective: Objective) -> int:
    """The set that costs least on a sample."""
    rows = np.sort(draw(points.mass(), np.random.default_rng(0).random(_PILOT_ROWS)))

    def cost(centers: np.ndarray) -> float:
        return np.sum(objective.search(points, centers[None])(rows)[1] ** objective.power)

    return int(np.argmin(pmap(cost, list(sets))))


def not_costlier(
    points: Points, sets: np.ndarray, known: Solution, objective: Objective
) -> np.ndarray:
    """The numbers of the sets that samples cannot show to cost more than `known`.

    Draw points in proportion to their cost in `known`, and take the ratio r of their cost in a
    set to that. Unless the set is costlier, r averages at most 1. Then for any stake s in [0, 1]
    the product of the 1 + s (r - 1) is a supermartingale, and by Ville's inequality it ever
    reaches 1 / _RISK with a chance of at most _RISK.
    """
    if known.cost == 0:
        return np.arange(len(sets))
    most = len(points) // 3  # beyond that, a whole pass is the better buy
    losses = points.weigh(known.distances**objective.power)
    drawn = draw(losses, 1 - np.random.default_rng(1).random(most))
    enough = np.log(len(_STAKES) / _RISK)

    def survives(centers: np.ndarray) -> bool:
        search = objective.search(points, centers[None])
        evidence = np.zeros(len(_STAKES))
        done = 0
        while done < most:
            rows = np.sort(drawn[done : done + max(_FIRST_ROWS, done // 2)])
            ratios = (search(rows)[1][0] / known.distances[rows]) ** objective.power
            evidence += np.log1p(_STAKES * (ratios - 1)).sum(axis=1)
            done += len(rows)
            if evidence.max() >= enough:
                return False
            if done > most // 8 and evidence.max() / done < enough / most / 2:  # out of reach
                break
        return True

    return np.flatnonzero(pmap(survives, list(sets)))

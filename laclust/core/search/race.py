"""Comparing sets of centres on samples, where a pass over all the points for each is too slow.

As in the "races" of Maron and Moore (NIPS 1993), a set is measured on more and more points until a
sequential test shows that it is costlier than the best so far. `not_costlier` gives the test.
"""

import numpy as np

from laclust.core.objectives import Objective, Solution
from laclust.core.points import Points
from laclust.core.running.parallel import pmap
from laclust.core.search.resize import draw

_PILOT_ROWS = 512  # the size of the sample that `likeliest` measures
_MIN_BATCH_ROWS = 256  # a test looks at this many rows at first, and later at half as many again
_RISK = 1e-12  # on any data, a set that is not costlier is ruled out with at most this probability
#: The test is run with each of these. The larger decides sooner where the ratios vary little.
_STAKES = np.array([[0.25], [0.9]])


def is_worth_racing(points: Points, k: int) -> bool:
    """Return whether samples are small beside the data, and a pass over the data is slow."""
    return len(points) >= 32 * _PILOT_ROWS and k >= 64 and points.values.size * k >= 1e9


def likeliest(points: Points, sets: np.ndarray, objective: Objective) -> int:
    """Return the index of the set that costs least on a small sample."""
    uniforms = np.random.default_rng(0).random(_PILOT_ROWS)
    rows = np.sort(draw(points.mass(), uniforms))

    def cost(centers: np.ndarray) -> float:
        search = objective.search(points, centers[None])
        _, distances, _ = search(rows)
        return np.sum(distances**objective.power)

    return int(np.argmin(pmap(cost, list(sets))))


def not_costlier(
    points: Points, sets: np.ndarray, known: Solution, objective: Objective
) -> np.ndarray:
    """Return the indices of the sets that samples cannot show to cost more than `known`.

    Draw points in proportion to their cost in `known`, and let r be a point's cost in a set over
    its cost in `known`. Unless the set is costlier, r averages at most 1. Then for any stake s in
    [0, 1] the product of the 1 + s (r - 1) is a supermartingale, and by Ville's inequality it ever
    reaches 1 / p with a probability of at most p. The stakes share `_RISK` evenly as their p.
    """
    if known.cost == 0:
        return np.arange(len(sets))
    max_rows = len(points) // 3  # beyond that, a whole pass pays better
    losses = points.weigh(known.distances**objective.power)
    # These uniform numbers are never 0, so that no point without a cost is drawn.
    drawn = draw(losses, 1 - np.random.default_rng(1).random(max_rows))
    log_threshold = np.log(len(_STAKES) / _RISK)

    def survives(centers: np.ndarray) -> bool:
        search = objective.search(points, centers[None])
        log_products = np.zeros(len(_STAKES))
        n_seen = 0
        while n_seen < max_rows:
            batch_size = max(_MIN_BATCH_ROWS, n_seen // 2)
            rows = np.sort(drawn[n_seen : n_seen + batch_size])
            _, distances, _ = search(rows)
            ratios = (distances[0] / known.distances[rows]) ** objective.power
            log_products += np.log1p(_STAKES * (ratios - 1)).sum(axis=1)
            n_seen += len(rows)
            if log_products.max() >= log_threshold:
                return False

            # Give up if, at this pace, all the rows would not lead even halfway to the threshold.
            is_too_slow = log_products.max() / n_seen < log_threshold / max_rows / 2
            if n_seen > max_rows // 8 and is_too_slow:
                break
        return True

    return np.flatnonzero(pmap(survives, list(sets)))

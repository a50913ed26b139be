"""Which of several sets of centres costs least on the whole data.

The answer is that of measuring every set in float64, but most sets are ruled out sooner: by balls
around each cluster's centres if the sets are alike, by samples (`race.py`) if the data is large,
and otherwise by bounds from float32 products.
"""

from functools import reduce
from itertools import chain

import numpy as np

from laclust.core.geometry.euclidean import enclose
from laclust.core.objectives import Objective, Solution
from laclust.core.points import Points
from laclust.core.running.blocks import FLOAT32_TINY, centred, label_groups, load, pivot
from laclust.core.running.jit import kernel
from laclust.core.running.parallel import map_clusters, pmap, spans
from laclust.core.running.products import products
from laclust.core.search.race import is_worth_racing, likeliest, not_costlier
from laclust.core.ties import TIE, first_least

_UNIT_ROUNDOFF = 2.0**-24
_BLOCK = 512  # rows per product, for each of which BLAS repacks all the sets
_BLOCK_ENTRIES = 1 << 19  # of a block and its products
_EXACT_PRICE = 5  # a distance from float64 differences, in distances from a float32 product


@kernel
def _least(dots: np.ndarray, lengths: np.ndarray, k: int, out: np.ndarray) -> None:
    """Lower each set's row of `out` to the least |c|^2 - 2 c.x of its k centres."""
    for c in range(len(dots)):
        length = lengths[c]
        dot = dots[c]
        least = out[c // k]
        for i in range(len(dot)):
            value = length - np.float32(2) * dot[i]
            least[i] = value if value < least[i] else least[i]


def _rough_bounds(points: Points, sets: np.ndarray, power: int) -> np.ndarray:
    """Lower and upper bounds, shape (2, n_sets), on each set's cost, from float32 products."""
    n_sets, k, d = sets.shape
    X = points.values
    mass = points.mass()
    step = max(_BLOCK, _BLOCK_ENTRIES // (d + n_sets * k))
    together = max(1, _BLOCK // k) * k
    origin, centers, lengths, _ = centred(sets.reshape(-1, d), pivot(sets[n_sets // 2], X), step)
    # Rounding errors of a d-term sum grow like sqrt(d). Every point is allowed four times that,
    # and all in the same direction.
    error = 4 * (d + 8) ** 0.5 * _UNIT_ROUNDOFF

    @np.errstate(all="ignore")
    def run(span: slice) -> np.ndarray:
        block, norms = load(X, np.arange(span.start, span.stop), origin)
        least = np.full((n_sets, len(block)), np.inf, np.float32)
        for first in range(0, len(centers), together):
            some = slice(first, first + together)
            _least(products(centers[some], block), lengths[some], k, least[first // k :])
        squared = np.abs(least + norms)
        # The error scales with |x|^2 + |c|^2, and |c| <= |x| + distance.
        slack = 2 * error * squared + (3 * error * norms + FLOAT32_TINY)
        ends = np.array([np.maximum(squared - slack, 0), squared + slack])
        return (ends if power == 2 else np.sqrt(ends)) @ mass[span].astype(np.float64)

    bounds = np.sum(pmap(run, spans(len(points), step)), axis=0)
    overflowed = not (np.isfinite(bounds[1]).all() and lengths.max() < 1e36)
    return np.repeat([[0], [np.inf]], n_sets, axis=1) if overflowed else bounds


def _balls_prune_well(points: Points, sets: np.ndarray, objective: Objective) -> bool:
    """Whether a search of all sets at once has few enough centres to measure, on a sample."""
    base, radii = enclose(sets)
    table = objective.between(base, points.read(slice(None, None, -(-len(points) // 64))))
    reach = np.min(table + radii[:, None], axis=0)
    rivals = np.mean(np.sum(table - radii[:, None] <= reach, axis=0))
    return _EXACT_PRICE * rivals < len(base)


def costs(points: Points, sets: np.ndarray, objective: Objective) -> np.ndarray:
    """The exact cost of each set, but for the objective's factor."""
    search = objective.search(points, sets)

    def run(span: slice) -> np.ndarray:
        _, distances, _ = search(np.arange(span.start, span.stop))
        return np.sum(points.weigh(distances**objective.power, span), axis=1)

    return np.sum(points.map(run, sets.shape[1] + 4 * len(sets)), axis=0)


def cost_bounds(points: Points, sets: np.ndarray, objective: Objective) -> np.ndarray:
    """Quick bounds on dense points' `costs`, of shape (2, n_sets). Those of parts add up."""
    if _balls_prune_well(points, sets, objective):
        return np.tile(costs(points, sets, objective), (2, 1))
    return _rough_bounds(points, sets, objective.power)


def not_ruled_out(bounds: np.ndarray) -> np.ndarray:
    """The sets that may be the cheapest, or tie with it."""
    return np.flatnonzero(bounds[0] <= bounds[1].min() * (1 + TIE))


def choose(points: Points, sets: np.ndarray, objective: Objective) -> tuple[int, Solution]:
    """The first cheapest of the sets, of shape (n_sets, k, d): its index and its solution."""
    repeats = [g > 0 and np.array_equal(sets[g], sets[g - 1]) for g in range(len(sets))]
    running = np.flatnonzero(np.logical_not(repeats))
    known = []
    if len(running) > 1:
        rivals = sets[running] if any(repeats) else sets
        if not objective.measure(points).SCREENS:  # a search copies its sets, so each gets its own
            each = pmap(lambda centers: costs(points, centers[None], objective), list(rivals))
            running = running[[first_least(np.concatenate(each))]]
        elif _balls_prune_well(points, rivals, objective):
            running = running[[first_least(costs(points, rivals, objective))]]
        elif is_worth_racing(points, sets.shape[1]):
            leader = int(running[likeliest(points, rivals, objective)])
            known.append((leader, objective.assign(points, sets[leader].copy())))
            running = running[running != leader]
            running = running[not_costlier(points, sets[running], known[0][1], objective)]
        else:
            running = running[not_ruled_out(_rough_bounds(points, rivals, objective.power))]
    finalists = ((int(g), objective.assign(points, sets[g].copy())) for g in running)
    return reduce(_better, chain(known, finalists))


def _better(a: tuple[int, Solution], b: tuple[int, Solution]) -> tuple[int, Solution]:
    first, second = (a, b) if a[0] < b[0] else (b, a)
    return second if second[1].cost < first[1].cost * (1 - TIE) else first


def costs_of_labels(
    points: Points, labels: np.ndarray, objective: Objective
) -> tuple[float, float]:
    """With a centre per label: the cost if labelled points stay, and if all take the nearest."""
    groups = label_groups(labels)
    centers = np.array(map_clusters(lambda i: objective.center(points, groups[i]), groups))
    nearest = objective.assign(points, centers)
    distances = nearest.distances
    for center, rows in zip(centers, groups, strict=True):
        distances[rows] = objective.distances_to(points, rows, center)
    cost = objective.factor * float(np.sum(points.weigh(distances**objective.power)))
    return cost, nearest.cost

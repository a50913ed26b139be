"""Which of several sets of centres costs least on the whole data.

The answer is that of measuring every set in float64, but there are three shortcuts to it:

- If the sets are alike, each cluster's centres lie in a small ball. A point is then measured only
  against the centres in the few balls that are near it.
- Otherwise, if the data is large, samples rule out most sets (`race.py`).
- Otherwise, bounds on the costs from float32 products do.
"""

import math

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

_UNIT_ROUNDOFF = 2.0**-24  # of float32
_MAX_SQUARED_LENGTH = 1e36  # beyond this, a float32 product may overflow
_MIN_BLOCK_ROWS = 512  # BLAS repacks the centres for each block of rows, so blocks are not short
_BLOCK_ENTRIES = 1 << 19  # the size of a block of rows and its products together
_CENTERS_PER_PRODUCT = 512  # rounded down to whole sets, but at least one set
_EXACT_PRICE = 5  # an exact distance takes as long as this many from a float32 product
_PROBE_ROWS = 64  # the sample on which the balls are tried


@kernel
def _update_minima(dots: np.ndarray, center_norms: np.ndarray, k: int, minima: np.ndarray) -> None:
    """Lower `minima[s, i]` to the least |c|^2 - 2 c.x over the centres c of set s, for point i.

    `dots[c, i]` is c.x and `center_norms[c]` is |c|^2. Each k consecutive centres are one set.
    """
    for c in range(len(dots)):
        center_norm = center_norms[c]
        dot = dots[c]
        least = minima[c // k]
        for i in range(len(dot)):
            value = center_norm - np.float32(2) * dot[i]
            least[i] = value if value < least[i] else least[i]


def _rough_bounds(points: Points, sets: np.ndarray, power: int) -> np.ndarray:
    """Return lower and upper bounds on each set's cost, of shape (2, n_sets).

    The squared distances are taken as |x|^2 + |c|^2 - 2 c.x in float32. If that overflows, the
    bounds are 0 and infinity.
    """
    n_sets, k, d = sets.shape
    X = points.values
    mass = points.mass()
    block_rows = max(_MIN_BLOCK_ROWS, _BLOCK_ENTRIES // (d + n_sets * k))
    batch_size = max(1, _CENTERS_PER_PRODUCT // k) * k
    frame = centred(sets.reshape(-1, d), pivot(sets[n_sets // 2], X), block_rows)
    # Rounding errors of a d-term sum grow like sqrt(d). Every point is allowed four times that,
    # and all in the same direction.
    error = 4 * (d + 8) ** 0.5 * _UNIT_ROUNDOFF

    @np.errstate(all="ignore")
    def bounds_of_block(span: slice) -> np.ndarray:
        block, row_norms = load(X, np.arange(span.start, span.stop), frame.origin)
        minima = np.full((n_sets, len(block)), np.inf, np.float32)
        for first in range(0, len(frame.centers), batch_size):
            batch = slice(first, first + batch_size)
            dots = products(frame.centers[batch], block)
            _update_minima(dots, frame.norms[batch], k, minima[first // k :])
        squared = np.abs(minima + row_norms)

        # The error scales with |x|^2 + |c|^2, and |c| <= |x| + distance.
        slack = 2 * error * squared + (3 * error * row_norms + FLOAT32_TINY)
        losses = np.array([np.maximum(squared - slack, 0), squared + slack])
        if power != 2:
            losses = np.sqrt(losses)
        return losses @ mass[span].astype(np.float64)

    bounds = np.sum(pmap(bounds_of_block, spans(len(points), block_rows)), axis=0)
    if np.isfinite(bounds[1]).all() and frame.norms.max() < _MAX_SQUARED_LENGTH:
        return bounds
    return np.array([np.zeros(n_sets), np.full(n_sets, np.inf)])


def _balls_prune_well(points: Points, sets: np.ndarray, objective: Objective) -> bool:
    """Return whether, on a sample, so few balls are near a point that exact distances pay."""
    ball_centers, radii = enclose(sets)
    stride = math.ceil(len(points) / _PROBE_ROWS)
    to_balls = objective.between(ball_centers, points.read(slice(None, None, stride)))
    # In every set, a point has a centre within this distance. Balls beyond it are ruled out.
    upper_bounds = np.min(to_balls + radii[:, None], axis=0)
    n_near_balls = np.sum(to_balls - radii[:, None] <= upper_bounds, axis=0)
    return _EXACT_PRICE * np.mean(n_near_balls) < len(ball_centers)


def costs(points: Points, sets: np.ndarray, objective: Objective) -> np.ndarray:
    """Return the exact cost of each set, not yet multiplied by `objective.factor`."""
    search = objective.search(points, sets)

    def run(span: slice) -> np.ndarray:
        _, distances, _ = search(np.arange(span.start, span.stop))
        return np.sum(points.weigh(distances**objective.power, span), axis=1)

    return np.sum(points.map(run, work=sets.shape[1] + 4 * len(sets)), axis=0)


def cost_bounds(points: Points, sets: np.ndarray, objective: Objective) -> np.ndarray:
    """Return quick lower and upper bounds on dense points' `costs`, of shape (2, n_sets).

    The bounds for parts of the data add up to bounds for the whole.
    """
    if _balls_prune_well(points, sets, objective):
        return np.tile(costs(points, sets, objective), (2, 1))
    return _rough_bounds(points, sets, objective.power)


def not_ruled_out(bounds: np.ndarray) -> np.ndarray:
    """Return the indices of the sets that may be the cheapest, or tie with it."""
    lower, upper = bounds
    return np.flatnonzero(lower <= upper.min() * (1 + TIE))


def choose(points: Points, sets: np.ndarray, objective: Objective) -> tuple[int, Solution]:
    """Return the index of the cheapest set, the first on ties, and its solution.

    `sets` has the shape (n_sets, k, d).
    """

    def solve(index: int) -> tuple[int, Solution]:
        return int(index), objective.assign(points, sets[index].copy())

    # Neighbouring guesses often give the same set.
    distinct = np.array(
        [i for i in range(len(sets)) if i == 0 or not np.array_equal(sets[i], sets[i - 1])]
    )
    if len(distinct) == 1:
        return solve(0)
    rivals = sets if len(distinct) == len(sets) else sets[distinct]

    if not objective.metric_for(points).IS_APPROXIMATE:
        # Such a search copies its sets, so each set gets a search of its own.
        each = pmap(lambda centers: costs(points, centers[None], objective), list(rivals))
        return solve(distinct[first_least(np.concatenate(each))])
    if _balls_prune_well(points, rivals, objective):
        return solve(distinct[first_least(costs(points, rivals, objective))])

    if is_worth_racing(points, sets.shape[1]):
        leader = distinct[likeliest(points, rivals, objective)]
        best = solve(leader)
        others = distinct[distinct != leader]
        challengers = others[not_costlier(points, sets[others], best[1], objective)]
    else:
        finalists = distinct[not_ruled_out(_rough_bounds(points, rivals, objective.power))]
        best = solve(finalists[0])
        challengers = finalists[1:]
    for index in challengers:
        best = _better(best, solve(index))
    return best


def _better(a: tuple[int, Solution], b: tuple[int, Solution]) -> tuple[int, Solution]:
    """Return the cheaper of two pairs of an index and a solution. The lower index wins a tie."""
    earlier, later = (a, b) if a[0] < b[0] else (b, a)
    if later[1].cost < earlier[1].cost * (1 - TIE):
        return later
    return earlier


def costs_of_labels(
    points: Points, labels: np.ndarray, objective: Objective
) -> tuple[float, float]:
    """Put a centre amid each label's points, and return two costs.

    In the first, each labelled point stays with its label's centre. In the second, every point goes
    to its nearest centre.
    """
    groups = label_groups(labels)
    centers = np.array(map_clusters(lambda i: objective.center(points, groups[i]), groups))
    nearest = objective.assign(points, centers)
    distances = nearest.distances
    for center, rows in zip(centers, groups, strict=True):
        distances[rows] = objective.distances_to(points, rows, center)
    cost = objective.factor * float(np.sum(points.weigh(distances**objective.power)))
    return cost, nearest.cost

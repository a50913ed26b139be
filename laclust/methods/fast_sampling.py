"""Fast-Sampling, of Huang, Feng, Huang, Zhang, Xu and Wang (ICLR 2025).

k-means follows their supplementary code, not the paper's pseudocode. The paper's k-medians searches
a lattice whose size is exponential in d, so we follow the practical version of Cheng et al.
(AAAI 2026) instead. The constants are those of the two sources' code.
"""

import math

import numpy as np

from laclust.core.geometry.columns import scan_sorted_columns
from laclust.core.geometry.windows import first_at_least, kept_count, sum_outward
from laclust.core.running.jit import kernel, strict_kernel
from laclust.core.running.parallel import row_spans
from laclust.core.ties import ROUGH, TIE, first_least
from laclust.methods.anchors import trimmed_centers, trimmed_costs
from laclust.methods.base import Task

_LARGE_CLUSTER = 25  # a cluster is large from this many times d k points
_MIN_DIAGONAL = 1e-6
_STEP_DIVISOR = 80  # Cheng et al. write 0.1 / 8
_MIN_STEP = 1e-9  # below this, the drawn points are not moved


def kmeans(task: Task, guesses: np.ndarray, *, n_windows: int = 2) -> np.ndarray:
    """Run Algorithm 1 of Nguyen et al. on `n_windows` random windows instead of on all.

    A window is w consecutive sorted values of one coordinate of a cluster. The result is the mean
    of the window with the least squared deviation. Each guess has its own draws, which serve all
    coordinates:

    - A cluster of fewer than 25 d k points draws the ranks at which the windows start.
    - A larger cluster draws points, and a window holds the w values nearest to a point's value.
    """
    points = task.points
    k = len(task.groups)
    draws = []
    for cluster, rows in enumerate(task.groups):
        rng = task.rng(cluster)
        n = len(rows)
        if n >= _LARGE_CLUSTER * points.dim * k:
            indices = np.array([_draw_indices(n, n_windows, rng) for _ in guesses])
            drawn_points = points.read(rows[indices])
        else:
            start_counts = n - kept_count(n, guesses)
            indices = np.array([_draw_indices(count, n_windows, rng) for count in start_counts])
            drawn_points = np.empty((0, n_windows, points.dim))
        draws.append((indices, drawn_points))

    def coordinates(sorted_values: np.ndarray, cluster: int, columns: slice) -> np.ndarray:
        indices, drawn_points = draws[cluster]
        window_sizes = kept_count(sorted_values.shape[1], guesses)
        drawn_values = drawn_points[..., columns].copy()
        return _tightest_drawn_means(sorted_values, window_sizes, indices, drawn_values)

    return scan_sorted_columns(points.values, task.groups, len(guesses), coordinates)


def _draw_indices(n: int, count: int, rng: np.random.Generator) -> np.ndarray:
    """Return `count` random numbers below n, which repeat only if there are too few."""
    if n <= 1:
        return np.zeros(count, np.int64)
    distinct = rng.choice(n, min(count, n), replace=False)
    return np.resize(distinct, count)


@strict_kernel
def _tightest_drawn_means(
    sorted_values: np.ndarray, window_sizes: np.ndarray, ranks: np.ndarray, drawn_values: np.ndarray
) -> np.ndarray:
    """Return the mean of the tightest drawn window, per guess g and row j of `sorted_values`.

    The windows lie around `drawn_values[g, :, j]`. If that array is empty, they start at
    `ranks[g]`. The first window wins a tie.
    """
    n = sorted_values.shape[1]
    middle = (n - 1) // 2
    means = np.empty((len(window_sizes), len(sorted_values)))
    sums = np.empty(n + 1)
    squares = np.empty(n + 1)
    for j, values in enumerate(sorted_values):
        sum_outward(values, middle, sums, squares)
        for g, size in enumerate(window_sizes):
            least_cost = np.inf
            for draw in range(ranks.shape[1]):
                if len(drawn_values) > 0:
                    start = first_at_least(values, size, 0, n - size, drawn_values[g, draw, j])
                else:
                    start = ranks[g, draw]
                total = sums[start + size] - sums[start]
                # This is the window's size times its squared deviation.
                cost = abs(size * (squares[start + size] - squares[start]) - total * total)
                if cost < least_cost * (1 - TIE):
                    least_cost = cost
                    means[g, j] = values[middle] + total / size
    return means


def kmedians(task: Task, guesses: np.ndarray, *, n_candidates: int = 5) -> np.ndarray:
    """Return the median of each cluster's points near the best of a few random candidates.

    For a guess a, with fresh draws for each guess:

    1. Draw `n_candidates` distinct points of the cluster.
    2. With D the diagonal of the cluster's bounding box, draw an integer q below ceil(log2(n D)).
    3. Let h = (1 - a) D / (80 2^q sqrt(d)). The candidates are the drawn points, and each of them
       moved by h and by -h along each axis.
    4. The winner has the least summed distance to its own w nearest points. Return their median.
    """
    points = task.points

    def centers_of(rows: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        n = len(rows)
        kept_counts = kept_count(n, guesses)
        n_drawn = min(n_candidates, n)
        drawn_rows = np.array([rng.choice(rows, n_drawn, replace=False) for _ in guesses])
        drawn = points.read(drawn_rows)  # (n_guesses, n_drawn, d)

        diagonal = max(_bounding_diagonal(task, rows), _MIN_DIAGONAL)
        n_scales = max(math.ceil(math.log2(n * diagonal)), 1)
        q = rng.integers(n_scales, size=len(guesses))
        steps = (1 - guesses) * diagonal / (_STEP_DIVISOR * 2.0**q * math.sqrt(points.dim))
        steps[steps < _MIN_STEP] = 0

        counts = np.repeat(kept_counts, n_drawn)[None]
        unmoved_costs = trimmed_costs(task, rows, drawn.reshape(-1, points.dim), counts)
        anchors = []
        for g, costs in enumerate(unmoved_costs.reshape(-1, n_drawn)):
            # A move lowers a point's cost by w h at most, which rules out most of the points.
            may_win = costs - kept_counts[g] * steps[g] <= costs.min() * (1 + ROUGH)
            anchors.append(_best_move(task, rows, drawn[g][may_win], kept_counts[g], steps[g]))
        return trimmed_centers(task, rows, np.array(anchors), kept_counts)

    return task.per_cluster(centers_of)


def _bounding_diagonal(task: Task, rows: np.ndarray) -> float:
    """Return the length of the diagonal of the rows' bounding box."""
    corners = []
    for span in row_spans(len(rows), 8 * task.points.dim):
        block = task.points.read(rows[span])
        corners += [block.min(axis=0), block.max(axis=0)]
    return float(np.linalg.norm(np.ptp(corners, axis=0)))


def _best_move(
    task: Task, rows: np.ndarray, drawn: np.ndarray, n_kept: int, step: float
) -> np.ndarray:
    """Return the drawn point, moved or not, that costs least on its `n_kept` nearest of `rows`.

    If there is one point, and no move changes which rows it keeps, it is returned unmoved.
    """
    points = task.points
    norm = task.objective.norm
    d = points.dim
    costs = []
    for point in drawn:
        distances = task.objective.distances_to(points, rows, point)
        kept_distances = np.partition(distances, n_kept - 1)[:n_kept]
        radius = kept_distances[-1]

        # A move changes each distance, and so the radius, by `step` at most. The inner rows are
        # therefore kept after any move, and only those near the radius can enter or leave.
        inner = np.flatnonzero(distances < radius - 2 * step)
        near_radius = np.flatnonzero(np.abs(distances - radius) <= 2 * step * (1 + ROUGH))
        borderline = np.setdiff1d(near_radius, inner)
        keeps_same_rows = step == 0 or len(inner) + len(borderline) == n_kept
        if len(drawn) == 1 and keeps_same_rows:
            return point

        inner_costs = np.zeros((1, 2 * d))
        for span in row_spans(len(inner), 8 * d):
            offsets = points.read(rows[inner[span]]) - point
            _add_moved_distances(offsets, distances[inner[span]], step, norm, inner_costs)

        table = np.zeros((len(borderline), 2 * d))
        offsets = points.read(rows[borderline]) - point
        _add_moved_distances(offsets, distances[borderline], step, norm, table)
        table.sort(axis=0)
        moved_costs = inner_costs[0] + table[: n_kept - len(inner)].sum(axis=0)
        costs.append([kept_distances.sum(), *moved_costs])

    # Move 0 is the point itself, the next d go up each axis, and the last d go down.
    best_point, move = divmod(first_least(np.ravel(costs)), 2 * d + 1)
    best = drawn[best_point].copy()
    if move > 0:
        axis = (move - 1) % d
        best[axis] += step if move <= d else -step
    return best


@kernel
def _add_moved_distances(
    offsets: np.ndarray, distances: np.ndarray, step: float, norm: int, out: np.ndarray
) -> None:
    """Add to `out` the distances of some rows from a point after each of its 2d moves.

    `offsets` holds the rows minus the unmoved point, and `distances` their lengths. `out` has a
    column per move. It has a row for each of the rows, or a single one that gets their sum.

    After a move by h along axis j, a row at offset x and distance r lies at the Euclidean distance
    sqrt(r^2 + h^2 - 2 h x_j), or at the Manhattan distance r - |x_j| + |x_j - h|.
    """
    d = offsets.shape[1]
    for i, r in enumerate(distances):
        for side, h in enumerate((step, -step)):
            target = out[min(i, len(out) - 1), side * d :]
            if norm == 2:
                for j in range(d):
                    target[j] += np.sqrt(max(r * r + h * h - 2 * h * offsets[i, j], 0.0))
            if norm == 1:
                for j in range(d):
                    target[j] += r - abs(offsets[i, j]) + abs(offsets[i, j] - h)

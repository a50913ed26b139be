"""Fast-Sampling, of Huang, Feng, Huang, Zhang, Xu and Wang (ICLR 2025).

k-means follows their supplementary code, not the paper's pseudocode. The paper's k-medians cannot
be run, so that is the stand-in of Cheng et al. (AAAI 2026).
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

_LARGE = 25  # from this many times d k points, a cluster draws points rather than ranks


@strict_kernel
def _scan(tile: np.ndarray, widths: np.ndarray, ranks: np.ndarray, near: np.ndarray) -> np.ndarray:
    """The mean of the tightest of a few windows: at `ranks[g]`, or else around `near[g, :, j]`."""
    n = tile.shape[1]
    middle = (tile.shape[1] - 1) // 2
    means, sums, squares = np.empty((len(widths), len(tile))), np.empty(n + 1), np.empty(n + 1)
    for j, x in enumerate(tile):
        sum_outward(x, middle, sums, squares)
        for g, w in enumerate(widths):
            least = np.inf
            for draw in range(ranks.shape[1]):
                at = (
                    first_at_least(x, w, 0, n - w, near[g, draw, j])
                    if len(near)
                    else ranks[g, draw]
                )
                total = sums[at + w] - sums[at]
                cost = abs(w * (squares[at + w] - squares[at]) - total * total)
                if cost < least * (1 - TIE):
                    least = cost
                    means[g, j] = x[middle] + total / w
    return means


def kmeans(task: Task, guesses: np.ndarray, *, n_windows: int = 2) -> np.ndarray:
    """Algorithm 1 of Nguyen et al., looking at `n_windows` random windows instead of all."""
    points = task.points
    draws = []
    for i, rows in enumerate(task.groups):
        rng = task.rng(i)
        large = len(rows) >= _LARGE * points.dim * len(task.groups)
        rooms = np.full(len(guesses), len(rows)) - (0 if large else kept_count(len(rows), guesses))
        ranks = np.array([_draw_ranks(room, n_windows, rng) for room in rooms])
        draws.append((ranks, points.read(rows[ranks]) if large else np.empty((0, 2, points.dim))))

    def scan(tile: np.ndarray, cluster: int, columns: slice) -> np.ndarray:
        ranks, near = draws[cluster]
        return _scan(tile, kept_count(tile.shape[1], guesses), ranks, near[..., columns].copy())

    return scan_sorted_columns(points.values, task.groups, len(guesses), scan)


def _draw_ranks(n_ranks: int, count: int, rng: np.random.Generator) -> np.ndarray:
    """`count` random numbers below `n_ranks`, which repeat only if there are too few."""
    if n_ranks <= 1:
        return np.zeros(count, np.int64)
    return np.resize(rng.choice(n_ranks, min(count, n_ranks), replace=False), count)


def kmedians(task: Task, guesses: np.ndarray, *, n_candidates: int = 5) -> np.ndarray:
    """The median of the w points nearest the best of a few random points or their axis moves."""
    points = task.points

    def centers_of(rows: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        n = len(rows)
        size = min(n_candidates, len(rows))
        counts = kept_count(len(rows), guesses)
        diagonal = max(_diagonal(task, rows), 1e-6)
        drawn = points.read(np.array([rng.choice(rows, size, False) for _ in guesses]))
        halvings = rng.integers(max(math.ceil(math.log2(n * diagonal)), 1), size=len(guesses))
        steps = (1 - guesses) * diagonal / (80 * 2.0**halvings * math.sqrt(points.dim))
        steps[steps < 1e-9] = 0
        flat = drawn.reshape(-1, points.dim)
        rough = trimmed_costs(task, rows, flat, np.repeat(counts, size)[None]).reshape(-1, size)
        anchors = []
        for own, costs, w, step in zip(drawn, rough, counts, steps, strict=True):
            hopeful = own[costs - w * step <= costs.min() * (1 + ROUGH)]  # a move gains w h at most
            anchors.append(_best_move(task, rows, hopeful, w, step))
        return trimmed_centers(task, rows, np.array(anchors), counts)

    return task.per_cluster(centers_of)


def _diagonal(task: Task, rows: np.ndarray) -> float:
    blocks = (task.points.read(rows[span]) for span in row_spans(len(rows), 8 * task.points.dim))
    corners = np.vstack([(block.min(axis=0), block.max(axis=0)) for block in blocks])
    return float(np.linalg.norm(np.ptp(corners, axis=0)))


@kernel
def _add_moved(
    offsets: np.ndarray, distances: np.ndarray, step: float, norm: int, out: np.ndarray
) -> None:
    """Add each row's distances from the 2d moved points to its row of `out`, or to the only one."""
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


def _best_move(task: Task, rows: np.ndarray, drawn: np.ndarray, w: int, step: float) -> np.ndarray:
    """The best of the points and their moves; or a point that keeps the same w rows as that."""
    points = task.points
    norm = task.objective.norm
    d = task.points.dim
    costs = []
    for point in drawn:
        distances = task.objective.distances_to(points, rows, point)
        ordered = np.partition(distances, w - 1)
        sure = np.flatnonzero(distances < ordered[w - 1] - 2 * step)  # kept after any move
        band = np.flatnonzero(np.abs(distances - ordered[w - 1]) <= 2 * step * (1 + ROUGH))
        band = np.setdiff1d(band, sure)
        if len(drawn) == 1 and (step == 0 or len(sure) + len(band) == w):
            return point
        total, table = np.zeros((1, 2 * d)), np.zeros((len(band), 2 * d))
        for span in row_spans(len(sure), 8 * d):
            _add_moved(
                points.read(rows[sure[span]]) - point, distances[sure[span]], step, norm, total
            )
        _add_moved(points.read(rows[band]) - point, distances[band], step, norm, table)
        table.sort(axis=0)
        costs.append([ordered[:w].sum(), *(total[0] + table[: w - len(sure)].sum(axis=0))])
    which, move = divmod(first_least(np.ravel(costs)), 2 * d + 1)
    best = drawn[which].copy()
    # Move 0 is the point itself, the next d go up each axis, and the last d go down.
    if move > 0:
        best[(move - 1) % d] += step if move <= d else -step
    return best

"""Ergun, Feng, Silwal, Woodruff and Zhou (ICLR 2022), "Learning-Augmented k-means Clustering"."""

import numpy as np

from laclust.core.geometry.columns import scan_sorted_columns
from laclust.core.geometry.windows import first_at_least, first_least_cost
from laclust.core.running.draws import draw_seeds, mark_subset
from laclust.core.running.jit import finite_kernel
from laclust.methods.base import Task, mask_batches


@finite_kernel
def _mean(x: np.ndarray) -> float:
    origin = np.float64(x[len(x) // 2])
    total = 0.0
    for i in range(len(x)):
        total += x[i] - origin
    return origin + total / len(x)


@finite_kernel
def interval_mean(first: np.ndarray, second: np.ndarray, count: int, lengths: np.ndarray) -> float:
    """The mean of `second` within the shortest interval that holds `count` of `first`.

    Both halves are sorted. The first such interval wins a tie. `lengths` is scratch.
    """
    if count < 2:
        return _mean(second)
    ends = first[count - 1 :]
    for i in range(len(ends)):
        lengths[i] = abs(np.float64(ends[i]) - np.float64(first[i]))
    best = first_least_cost(lengths.view(np.int64), len(ends))
    low = np.float64(first[best])
    high = np.float64(ends[best])
    zero = np.intp(0)
    start = first_at_least(second, zero, zero, len(second), low)
    stop = first_at_least(second, zero, start, len(second), np.nextafter(high, 1e300))
    return _mean(second[start:stop]) if stop > start else (low + high) / 2


@finite_kernel
def _scan(
    tile: np.ndarray, counts: np.ndarray, seeds: np.ndarray, mask: np.ndarray, halves: np.ndarray
) -> np.ndarray:
    n = tile.shape[1]
    means = np.empty((len(counts), len(tile)))
    first = halves[0, : n // 2]
    second = halves[1, : n - n // 2]
    lengths = np.empty(n // 2)
    for j in range(len(tile)):
        # Splitting the sorted column leaves both halves sorted.
        mark_subset(mask, n // 2, seeds[j])
        taken = 0
        for i in range(n):
            halves[0, np.uintp(taken)] = halves[1, np.uintp(i - taken)] = tile[j, i]
            taken += mask[i]
        for g in range(len(counts)):
            means[g, j] = interval_mean(first, second, counts[g], lengths)
    return means


def kmeans(
    task: Task, guesses: np.ndarray, *, interval_factor: float = 5.0, small_cluster: int = 10
) -> np.ndarray:
    """Per coordinate, one random half finds a dense interval and the other averages within it.

    For a guess a, the interval holds a share 1 - `interval_factor` a of the first half. A cluster
    of at most `small_cluster` points gets its plain mean.
    """
    seeds = [draw_seeds(task.rng(i), task.points.dim) for i in range(len(task.groups))]

    def scan(tile: np.ndarray, cluster: int, columns: slice) -> np.ndarray:
        n = tile.shape[1]
        if n <= small_cluster:
            return np.tile(tile.mean(axis=1, dtype=np.float64), (len(guesses), 1))
        counts = np.floor((1 - interval_factor * guesses) * (n // 2) + 1e-9).astype(np.intp)
        halves = np.empty((2, n // 2 + 2), np.result_type(tile.dtype, np.float32))
        return _scan(tile, counts, seeds[cluster][columns], np.empty(n, np.uint8), halves)

    return scan_sorted_columns(task.points.values, task.groups, len(guesses), scan)


def kmedians(task: Task, guesses: np.ndarray) -> np.ndarray:
    """The median of ln(k/a)^2 / a^4 points drawn with replacement, or of a smaller cluster."""
    with np.errstate(divide="ignore", over="ignore"):
        sizes = np.floor(np.log(len(task.groups) / guesses) ** 2 / guesses**4)

    def centers_of(rows: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        n = len(rows)
        # Guesses that ask for more points than there are share one median of the whole cluster.
        wanted, which = np.unique(np.minimum(sizes, n + 1).astype(np.intp), return_inverse=True)
        parts = []
        for batch in mask_batches(len(wanted), n):
            weights = np.ones((batch.stop - batch.start, n), np.uint8)
            for weight, size in zip(weights, wanted[batch], strict=True):
                if size <= n:
                    weight[:] = np.bincount(rng.integers(n, size=size), minlength=n)
            parts.append(task.objective.centers(task.points, rows, weights))
        return np.vstack(parts)[which]

    return task.per_cluster(centers_of)

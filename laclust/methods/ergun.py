"""Ergun, Feng, Silwal, Woodruff and Zhou (ICLR 2022), "Learning-Augmented k-means Clustering"."""

import numpy as np

from laclust.core.geometry.columns import scan_sorted_columns
from laclust.core.geometry.windows import first_at_least, first_least_cost
from laclust.core.running.draws import draw_seeds, mark_subset
from laclust.core.running.jit import finite_kernel, unsigned
from laclust.methods.base import Task, floor_counts, mask_batches


def kmeans(
    task: Task, guesses: np.ndarray, *, interval_factor: float = 5.0, small_cluster: int = 10
) -> np.ndarray:
    """Estimate each coordinate of each centre from a dense interval of the cluster's values.

    For a guess a:

    1. Split the n values at random into two halves. All guesses share the split.
    2. Find the shortest interval that holds a share 1 - `interval_factor` a of the first half.
    3. Return the mean of the second half's values inside that interval.

    A cluster of at most `small_cluster` points gets its plain mean.
    """
    seeds = [draw_seeds(task.rng(i), task.points.dim) for i in range(len(task.groups))]

    def coordinates(sorted_values: np.ndarray, cluster: int, columns: slice) -> np.ndarray:
        n = sorted_values.shape[1]
        if n <= small_cluster:
            means = sorted_values.mean(axis=1, dtype=np.float64)
            return np.tile(means, (len(guesses), 1))
        counts = floor_counts((1 - interval_factor * guesses) * (n // 2))
        mask = np.empty(n, np.uint8)
        halves = np.empty((2, n // 2 + 2), np.result_type(sorted_values.dtype, np.float32))
        return _split_and_average(sorted_values, counts, seeds[cluster][columns], mask, halves)

    return scan_sorted_columns(task.points.values, task.groups, len(guesses), coordinates)


@finite_kernel
def _split_and_average(
    sorted_values: np.ndarray,
    counts: np.ndarray,
    seeds: np.ndarray,
    mask: np.ndarray,
    halves: np.ndarray,
) -> np.ndarray:
    """Do steps 1 to 3 for each row of `sorted_values`, which is one coordinate of a cluster.

    The interval of guess g holds `counts[g]` values, and `seeds[j]` decides the split of row j.
    `mask` and `halves` are scratch space. The result has shape (len(counts), len(sorted_values)).
    """
    n = sorted_values.shape[1]
    means = np.empty((len(counts), len(sorted_values)))
    first = halves[0, : n // 2]
    second = halves[1, : n - n // 2]
    lengths = np.empty(n // 2)
    for j in range(len(sorted_values)):
        # Splitting the sorted values leaves both halves sorted. To avoid a branch, each value is
        # written to both halves, and only the one that it belongs to advances.
        mark_subset(mask, n // 2, seeds[j])
        n_first = 0
        for i in range(n):
            value = sorted_values[j, i]
            halves[0, unsigned(n_first)] = value
            halves[1, unsigned(i - n_first)] = value
            n_first += mask[i]

        for g in range(len(counts)):
            means[g, j] = interval_mean(first, second, counts[g], lengths)
    return means


@finite_kernel
def interval_mean(first: np.ndarray, second: np.ndarray, count: int, lengths: np.ndarray) -> float:
    """Return the mean of `second` within the shortest interval that holds `count` of `first`.

    Both halves are sorted, and the lowest interval wins a tie. If `count` is below 2, the result is
    the mean of all of `second`. If none of `second` lies in the interval, it is the midpoint.
    `lengths` is scratch space.
    """
    if count < 2:
        return _mean(second)

    ends = first[count - 1 :]  # interval i runs from first[i] to ends[i]
    for i in range(len(ends)):
        lengths[i] = abs(np.float64(ends[i]) - np.float64(first[i]))
    # Floats that are not negative sort like their bits, and integers are quicker to compare.
    shortest = first_least_cost(lengths.view(np.int64), len(ends))
    low = np.float64(first[shortest])
    high = np.float64(ends[shortest])

    # With a gap of zero, `first_at_least` is a plain binary search.
    zero = np.intp(0)
    start = first_at_least(second, zero, zero, len(second), low)
    stop = first_at_least(second, zero, start, len(second), np.nextafter(high, 1e300))
    if stop > start:
        return _mean(second[start:stop])
    return (low + high) / 2


@finite_kernel
def _mean(values: np.ndarray) -> float:
    """Return the mean of sorted values, summed about their median to limit rounding errors."""
    origin = np.float64(values[len(values) // 2])
    total = 0.0
    for i in range(len(values)):
        total += values[i] - origin
    return origin + total / len(values)


def kmedians(task: Task, guesses: np.ndarray) -> np.ndarray:
    """Return the median of ln(k/a)^2 / a^4 of each cluster's points, drawn with replacement.

    A cluster with fewer points than that gets the median of them all.
    """
    k = len(task.groups)
    with np.errstate(divide="ignore", over="ignore"):
        sample_sizes = np.floor(np.log(k / guesses) ** 2 / guesses**4)

    def centers_of(rows: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        n = len(rows)
        # Guesses that ask for more points than there are share one median of the whole cluster.
        capped_sizes = np.minimum(sample_sizes, n + 1).astype(np.intp)
        distinct_sizes, index_of_guess = np.unique(capped_sizes, return_inverse=True)

        medians = []
        for batch in mask_batches(len(distinct_sizes), n):
            # A point's weight is the number of times that it was drawn.
            weights = np.ones((batch.stop - batch.start, n), np.uint8)
            for i, size in enumerate(distinct_sizes[batch]):
                if size <= n:
                    weights[i] = np.bincount(rng.integers(n, size=size), minlength=n)
            medians.append(task.objective.centers(task.points, rows, weights))
        return np.vstack(medians)[index_of_guess]

    return task.per_cluster(centers_of)

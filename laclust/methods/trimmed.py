"""The trimmed mean of each label and coordinate, for k-means.

The estimator is classical. docs/worst-cases.md proves its bound, for which we found no source.
"""

import numpy as np

from laclust.core.geometry.runs import Runs
from laclust.core.geometry.windows import kept_count
from laclust.core.running.jit import kernel, strict_inner, strict_kernel, unsigned
from laclust.core.ties import TIE
from laclust.methods.base import Task
from laclust.methods.coordinates import by_coordinate


def kmeans(task: Task, guesses: np.ndarray) -> np.ndarray:
    """Average each coordinate of each label without its floor(a n) lowest and highest values.

    If that leaves no value, the median is taken. All guesses share one pass over the sorted values.
    """
    return by_coordinate(task, guesses, _of_values, _weighted_trimmed_means)


def bound(a: float) -> float:
    """Return the factor over the true partition's cost, at an error rate a < 1/2."""
    return 1 / (1 - 2 * a)


def _of_values(sorted_values: np.ndarray, guesses: np.ndarray) -> np.ndarray:
    n = sorted_values.shape[1]
    # The median is the mean of the middle value or two.
    n_trimmed = np.minimum(n - kept_count(n, guesses), (n - 1) // 2)
    return _trimmed_means(sorted_values, n_trimmed, np.argsort(-n_trimmed))


@kernel
def _trimmed_means(tile: np.ndarray, n_trimmed: np.ndarray, order: np.ndarray) -> np.ndarray:
    """Return each sorted row's mean without `n_trimmed[g]` values at either end, for each g.

    `order` lists the g from the most trimmed to the least. The sum thus grows outward from the
    middle, and no outlier is ever added that would have to be subtracted again.
    """
    n = tile.shape[1]
    means = np.empty((len(n_trimmed), len(tile)))
    for j in range(len(tile)):
        x = tile[j]
        center = np.float64(x[n // 2])
        total = 0.0  # of x[low:high] - center
        low = high = n // 2
        for g in order:
            new_low = n_trimmed[g]
            new_high = n - new_low
            for i in range(unsigned(new_low), unsigned(low)):
                total += x[i] - center
            for i in range(unsigned(high), unsigned(new_high)):
                total += x[i] - center
            low = new_low
            high = new_high
            means[g, j] = center + total / (high - low)
    return means


@strict_kernel
def _weighted_trimmed_means(runs: Runs, kept_weights: np.ndarray) -> np.ndarray:
    """Return trimmed means of weighted values, of shape (len(kept_weights), n_runs).

    Each end loses as much weight as the run has beyond `kept_weights[g]`. A value at the cut
    keeps a part of its weight.
    """
    n_runs = len(runs.starts) - 1
    means = np.empty((len(kept_weights), n_runs))
    longest = 0
    for j in range(n_runs):
        longest = max(longest, runs.starts[j + 1] - runs.starts[j])
    weight_before = np.zeros(longest + 1)  # entry i is the weight of x[:i]
    sums = np.empty(longest + 1)  # sums[b] - sums[a] is the weighted sum of x[a:b] - median

    for j in range(n_runs):
        x = runs.values[runs.starts[j] : runs.starts[j + 1]]
        weights = runs.weights[runs.starts[j] :]
        n = len(x)
        for i in range(n):
            weight_before[i + 1] = weight_before[i] + weights[i]
        run_weight = weight_before[n]
        rounding = TIE * run_weight

        lower = 0
        while weight_before[lower + 1] < run_weight / 2 - rounding:
            lower += 1
        upper = lower
        while weight_before[upper + 1] <= run_weight / 2 + rounding:
            upper += 1
        median = (x[lower] + x[upper]) / 2

        # As without weights, the sums run outward from the middle.
        sums[lower] = 0.0
        for i in range(lower, n):
            sums[i + 1] = sums[i] + weights[i] * (x[i] - median)
        for i in range(lower - 1, -1, -1):
            sums[i] = sums[i + 1] - weights[i] * (x[i] - median)

        for g in range(len(kept_weights)):
            stop = min(kept_weights[g], run_weight)
            start = run_weight - stop
            if stop - start <= 4 * rounding:
                means[g, j] = median
                continue
            # The cuts fall in x[first] and x[last]. An outlier that only rounding would let in
            # stays out, and so does a value of no weight.
            first = _last_at_most(weight_before, n, start + rounding)
            last = _last_at_most(weight_before, n, stop - rounding)
            total = sums[last] - sums[first + 1]
            total += (weight_before[first + 1] - start) * (x[first] - median)
            total += (stop - weight_before[last]) * (x[last] - median)
            means[g, j] = median + total / (stop - start) if first < last else x[first]
    return means


@strict_inner
def _last_at_most(ascending: np.ndarray, n: int, limit: float) -> int:
    """Return the last i below n with ascending[i] <= limit, or else 0."""
    low = 0
    high = n - 1
    while low < high:
        middle = (low + high + 1) // 2
        if ascending[middle] <= limit:
            low = middle
        else:
            high = middle - 1
    return low

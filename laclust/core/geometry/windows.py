"""The window of w consecutive sorted values that deviate least from their mean.

This is the step I_ij of Algorithm 1 in Nguyen, Chaturvedi and Nguyen (ICLR 2023). A window's sum of
squared deviations is sum(z²) - sum(z)² / w, so prefix sums give it in constant time. Bisection
first rules out most of the windows.
"""

import numpy as np

from laclust.core.geometry.runs import Runs
from laclust.core.running.jit import strict_inner, strict_kernel, unsigned
from laclust.core.ties import TIE

_TIE_ULPS = 512  # costs this many float64 steps apart, about 1e-13 of their size, count as tied
_WORTH_NARROWING = 512  # fewer windows than this are quicker to scan than to rule out
_MIN_RULED_OUT = 64  # narrowing ends after a pass that rules out fewer windows


def kept_count(n: int, guesses: np.ndarray) -> np.ndarray:
    """Return w = n - floor(a n) for each guess a, where 0.29 * 100 counts as 29 and not 28.99...

    >>> kept_count(10, np.array([0.0, 0.3, 0.5]))
    array([10,  7,  5])
    """
    return n - np.floor(guesses * n * (1 + 1e-12)).astype(np.intp)


@strict_inner
def first_at_least(x: np.ndarray, gap: int, low: int, high: int, target: float) -> int:
    """Return the first i in [low, high) with (x[i] + x[i + gap]) / 2 >= target, or else `high`.

    x must be sorted.
    """
    while low < high:
        middle = (low + high) // 2
        if (np.float64(x[middle]) + np.float64(x[middle + gap])) / 2 < target:
            low = middle + 1
        else:
            high = middle
    return low


@strict_inner
def sum_outward(x: np.ndarray, middle: int, sums: np.ndarray, squares: np.ndarray) -> None:
    """Fill in the prefix sums of z = x - x[middle] and of z², which have len(x) + 1 entries each.

    As usual, sums[b] - sums[a] is the sum of z[a:b]. But the sums start from zero at the middle,
    and run outward. A window that holds the middle then only ever adds up its own values, so an
    outlier that lies outside it cannot swamp it by rounding.
    """
    center = np.float64(x[middle])
    total = total_squares = 0.0
    for i in range(unsigned(middle), unsigned(len(x))):
        value = x[i] - center
        total += value
        total_squares += value * value
        sums[i + unsigned(1)] = total
        squares[i + unsigned(1)] = total_squares

    total = total_squares = 0.0
    for step in range(middle + 1):
        left = unsigned(middle - step)
        value = x[left] - center
        total -= value
        total_squares -= value * value
        sums[left] = total
        squares[left] = total_squares


@strict_inner
def first_least_cost(bits: np.ndarray, count: int) -> int:
    """Return the first index that ties with the least of `count` costs, none of them negative.

    `bits` is the float64 costs viewed as int64. Those integers are ordered as the costs are, and
    the search for their minimum vectorises.
    """
    least = bits[0]
    first = count
    for i in range(count):
        least = min(least, bits[i])
    for i in range(count):
        first = min(first, i if bits[i] <= least + _TIE_ULPS else count)
    return first


@strict_kernel
def _scan(tile: np.ndarray, widths: np.ndarray, scratch: tuple[np.ndarray, ...]) -> np.ndarray:
    """Do the work of `tightest_window_means`.

    `scratch` has room for the prefix sums and for the windows' costs. `bits` is the same memory as
    `costs`, viewed as int64. A cost is w times the window's sum of squared deviations.
    """
    n = tile.shape[1]
    sums, squares, costs, bits = scratch
    middle = (n - 1) // 2
    means = np.empty((len(widths), len(tile)))
    for j in range(len(tile)):
        x = tile[j]
        center = np.float64(x[middle])
        sum_outward(x, middle, sums, squares)
        for g in range(len(widths)):
            w = widths[g]

            # 1. Narrow down the range low..high in which the best window starts, among the windows
            # that hold the middle. Sliding right lowers the cost while the midpoint of the value
            # that leaves and the one that enters is below the window's mean, and all three only
            # grow. So the best window can be closed in on from both ends by bisection.
            low = 0
            high = min(n - w, middle)
            while high - low > _WORTH_NARROWING:
                n_before = high - low
                mean = center + (sums[low + w] - sums[low]) / w
                low = first_at_least(x, w, low, high, mean)
                mean = center + (sums[high + w] - sums[high]) / w
                high = first_at_least(x, w, low, high, mean)
                if n_before - (high - low) < _MIN_RULED_OUT:
                    break

            # 2. Score the windows that remain.
            n_windows = high - low + 1
            for i in range(unsigned(n_windows)):
                left = unsigned(low) + i
                right = unsigned(low + w) + i
                total = sums[right] - sums[left]
                costs[i] = abs(w * (squares[right] - squares[left]) - total * total)
            best = first_least_cost(bits, n_windows)
            means[g, j] = center + (sums[low + best + w] - sums[low + best]) / w

            # 3. If w is exactly half of n, one more window misses the middle: the upper half.
            if n - w > middle:
                total = total_squares = 0.0
                upper = x[w:]
                for i in range(w):
                    value = upper[i] - np.float64(upper[0])
                    total += value
                    total_squares += value * value
                # The two costs go through the scratch so that their bits can be compared.
                costs[0] = costs[best]
                costs[1] = abs(w * total_squares - total * total)
                if bits[0] > bits[1] + _TIE_ULPS:
                    means[g, j] = upper[0] + total / w
    return means


def tightest_window_means(tile: np.ndarray, widths: np.ndarray) -> np.ndarray:
    """Return the mean of the first window of least squared deviation, per width and sorted row.

    Every width is at least half a row's length. Returns shape (len(widths), len(tile)).

    >>> tightest_window_means(np.array([[-50.0, 1, 2, 6]]), np.array([3, 2]))
    array([[3. ],
           [1.5]])
    """
    n = tile.shape[1]
    costs = np.empty(n // 2 + 1)
    sums = np.empty(n + 1)
    squares = np.empty(n + 1)
    return _scan(tile, widths, (sums, squares, costs, costs.view(np.int64)))


@strict_kernel
def weighted_window_means(runs: Runs, widths: np.ndarray) -> np.ndarray:
    """Return the means of the tightest windows of weighted values, of shape (len(widths), n_runs).

    A width is here an amount of weight, and a window may take part of the weight of the values at
    its ends. While both ends slide within one value each, the cost is concave. So the best window
    either starts with a whole value or ends with one, and only those windows are scored.
    """
    n_runs = len(runs.starts) - 1
    means = np.empty((len(widths), n_runs))
    longest = 0
    for j in range(n_runs):
        longest = max(longest, runs.starts[j + 1] - runs.starts[j])
    weight_before = np.zeros(longest + 1)  # entry i is the weight of x[:i]
    sums = np.empty(longest + 1)
    squares = np.empty(longest + 1)

    for j in range(n_runs):
        x = runs.values[runs.starts[j] : runs.starts[j + 1]]
        weights = runs.weights[runs.starts[j] :]
        n = len(x)

        # Take prefix sums outward from the weighted median, as in `sum_outward`.
        for i in range(n):
            weight_before[i + 1] = weight_before[i] + weights[i]
        run_weight = weight_before[n]
        middle = 0
        while 2 * weight_before[middle + 1] < run_weight:
            middle += 1
        center = x[middle]
        sums[middle] = 0.0
        squares[middle] = 0.0
        for i in range(middle, n):
            sums[i + 1] = sums[i] + weights[i] * (x[i] - center)
            squares[i + 1] = squares[i] + weights[i] * (x[i] - center) ** 2
        for i in range(middle - 1, -1, -1):
            sums[i] = sums[i + 1] - weights[i] * (x[i] - center)
            squares[i] = squares[i + 1] - weights[i] * (x[i] - center) ** 2

        for g in range(len(widths)):
            w = min(widths[g], run_weight)
            means[g, j] = center
            if weights[middle] >= w > run_weight / 2:
                continue  # one value fills the window, as a sparse column's zero often does

            # Slide the window from x[left] to x[right] along the run.
            least_cost = np.inf
            left = 0
            right = 0
            while right < n - 1 and weight_before[right + 1] < w:
                right += 1
            starts_whole = True  # whether it has all of x[left]; if not, it has all of x[right]
            while right < n and left <= right:
                # The two ends share the weight that the values between them leave over.
                ends_weight = w - (weight_before[right] - weight_before[left + 1])
                left_weight = weights[left] if starts_whole else ends_weight - weights[right]
                right_weight = ends_weight - left_weight
                low = x[left] - center
                high = x[right] - center
                inner_sum = sums[right] - sums[left + 1]
                inner_squares = squares[right] - squares[left + 1]
                total = inner_sum + left_weight * low + right_weight * high
                total_squares = inner_squares + left_weight * low**2 + right_weight * high**2
                cost = abs(w * total_squares - total * total) if left < right else 0.0
                if cost < least_cost * (1 - TIE):
                    least_cost = cost
                    means[g, j] = center + total / w

                # Slide on until either end next meets the edge of a value.
                if not starts_whole:
                    right += 1
                if right < n:
                    starts_whole = weight_before[left + 1] + w <= weight_before[right + 1]
                    if starts_whole:
                        left += 1
    return means

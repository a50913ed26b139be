"""The window of w consecutive sorted values that deviate least from their mean.

This is the step I_ij of Algorithm 1 in Nguyen, Chaturvedi and Nguyen (ICLR 2023). A window's sum of
squared deviations is sum(z²) - sum(z)² / w, so prefix sums give it in constant time. Bisection
first rules out most of the windows.
"""

import numpy as np

from laclust.core.geometry.runs import Runs
from laclust.core.running.jit import strict_inner, strict_kernel
from laclust.core.ties import TIE

_TIE = 512  # costs this many float64 steps apart, about 1e-13 of their size, count as tied
_WORTH_NARROWING = 512  # fewer windows than this are quicker to scan than to rule out


def kept_count(n: int, guesses: np.ndarray) -> np.ndarray:
    """w = n - floor(a n) for each guess a, where 0.29 * 100 counts as 29 and not 28.99...

    >>> kept_count(10, np.array([0.0, 0.3, 0.5]))
    array([10,  7,  5])
    """
    return n - np.floor(guesses * n * (1 + 1e-12)).astype(np.intp)


@strict_inner
def first_at_least(x: np.ndarray, gap: int, low: int, high: int, target: float) -> int:
    """The first i in [low, high) whose midpoint of x[i] and x[i + gap] reaches target, or high."""
    while low < high:
        middle = (low + high) // 2
        if (np.float64(x[middle]) + np.float64(x[middle + gap])) / 2 < target:
            low = middle + 1
        else:
            high = middle
    return low


@strict_inner
def sum_outward(x: np.ndarray, middle: int, sums: np.ndarray, squares: np.ndarray) -> None:
    """Prefix sums of x - x[middle] and its square, made zero at the middle.

    A window that holds the middle then only ever adds up its own values, so an outlier that lies
    outside it cannot swamp it by rounding.
    """
    center = np.float64(x[middle])
    total = total_squares = 0.0
    for i in range(np.uintp(middle), np.uintp(len(x))):
        value = x[i] - center
        total += value
        total_squares += value * value
        sums[i + np.uintp(1)], squares[i + np.uintp(1)] = total, total_squares
    total = total_squares = 0.0
    for step in range(middle + 1):
        left = np.uintp(middle - step)
        value = x[left] - center
        total -= value
        total_squares -= value * value
        sums[left], squares[left] = total, total_squares


@strict_inner
def first_least_cost(bits: np.ndarray, count: int) -> int:
    """Where floats, none negative, are first least, up to rounding.

    They come viewed as int64, which is ordered as they are, and whose minimum vectorises.
    """
    least = bits[0]
    first = count
    for i in range(count):
        least = min(least, bits[i])
    for i in range(count):
        first = min(first, i if bits[i] <= least + _TIE else count)
    return first


@strict_kernel
def _scan(tile: np.ndarray, widths: np.ndarray, scratch: tuple[np.ndarray, ...]) -> np.ndarray:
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
            low = 0
            high = min(n - w, middle)
            # Sliding right lowers the cost while the midpoint of the value that leaves and the one
            # that enters is below the window's mean, and all three only grow. So the best window
            # can be closed in on from both ends by bisection.
            while high - low > _WORTH_NARROWING:
                before = high - low
                mean = center + (sums[low + w] - sums[low]) / w
                low = first_at_least(x, w, low, high, mean)
                mean = center + (sums[high + w] - sums[high]) / w
                high = first_at_least(x, w, low, high, mean)
                if before - (high - low) < 64:
                    break
            for i in range(np.uintp(high - low + 1)):  # w times each window's squared deviation
                left, right = np.uintp(low) + i, np.uintp(low + w) + i
                total = sums[right] - sums[left]
                costs[i] = abs(w * (squares[right] - squares[left]) - total * total)
            best = first_least_cost(bits, high - low + 1)
            means[g, j] = center + (sums[low + best + w] - sums[low + best]) / w
            if n - w > middle:  # the upper half of an even count misses the middle
                total = total_squares = 0.0
                upper = x[w:]
                for i in range(w):
                    value = upper[i] - np.float64(upper[0])
                    total += value
                    total_squares += value * value
                costs[0] = costs[best]
                costs[1] = abs(w * total_squares - total * total)
                if bits[0] > bits[1] + _TIE:
                    means[g, j] = upper[0] + total / w
    return means


def tightest_window_means(tile: np.ndarray, widths: np.ndarray) -> np.ndarray:
    """Per width and sorted row, the mean of the first window with least squared deviation.

    Every width is at least half a row's length. Returns shape (len(widths), len(tile)).

    >>> tightest_window_means(np.array([[-50.0, 1, 2, 6]]), np.array([3, 2]))
    array([[3. ],
           [1.5]])
    """
    n = tile.shape[1]
    costs = np.empty(n // 2 + 1)
    return _scan(tile, widths, (np.empty(n + 1), np.empty(n + 1), costs, costs.view(np.int64)))


@strict_kernel
def weighted_window_means(runs: Runs, widths: np.ndarray) -> np.ndarray:
    """`tightest_window_means` where a window holds a weight, and may take part of a value's.

    While both ends slide within one value each, the cost is concave. So the best window starts or
    ends where a value does.
    """
    means = np.empty((len(widths), len(runs.starts) - 1))
    longest = 0
    for j in range(means.shape[1]):
        longest = max(longest, runs.starts[j + 1] - runs.starts[j])
    before = np.zeros(longest + 1)
    sums = np.empty(longest + 1)
    squares = np.empty(longest + 1)
    for j in range(means.shape[1]):
        x = runs.values[runs.starts[j] : runs.starts[j + 1]]
        u = runs.weights[runs.starts[j] :]
        n = len(x)
        middle = 0
        for i in range(n):
            before[i + 1] = before[i] + u[i]
        while 2 * before[middle + 1] < before[n]:
            middle += 1
        center = x[middle]
        sums[middle] = 0.0
        squares[middle] = 0.0
        for i in range(middle, n):  # outward, as in `sum_outward`
            sums[i + 1] = sums[i] + u[i] * (x[i] - center)
            squares[i + 1] = squares[i] + u[i] * (x[i] - center) ** 2
        for i in range(middle - 1, -1, -1):
            sums[i] = sums[i + 1] - u[i] * (x[i] - center)
            squares[i] = squares[i + 1] - u[i] * (x[i] - center) ** 2
        for g in range(len(widths)):
            w = min(widths[g], before[n])
            least = np.inf
            left = 0
            right = 0
            means[g, j] = center
            if u[middle] >= w > before[n] / 2:  # one value fills it, as a sparse column's 0 does
                continue
            while right < n - 1 and before[right + 1] < w:
                right += 1
            aligned = True  # whether the window starts with all of x[left], or ends with x[right]
            while right < n and left <= right:
                rest = w - (before[right] - before[left + 1])  # beside the values between the ends
                first = u[left] if aligned else rest - u[right]
                low = x[left] - center
                high = x[right] - center
                last = rest - first
                total = sums[right] - sums[left + 1] + first * low + last * high
                cost = squares[right] - squares[left + 1] + first * low**2 + last * high**2
                cost = abs(w * cost - total * total) if left < right else 0.0
                if cost < least * (1 - TIE):
                    least = cost
                    means[g, j] = center + total / w
                right += not aligned
                if right < n:
                    aligned = before[left + 1] + w <= before[right + 1]
                    left += aligned
    return means

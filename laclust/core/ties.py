"""Finding least values in a way that does not depend on rounding.

Processors add in different orders, so numbers that are equal on paper differ in their last digits,
and differently on each. These functions treat values within a relative tolerance as tied, and let
the first of them win.
"""

from collections.abc import Callable

import numpy as np

#: Float64 sums that differ by less than this share are tied.
TIE = 1e-13
#: `Objective.distances` may be off by this share, so what is closer must be measured again.
ROUGH = 1e-4


def first_least(values: np.ndarray, tolerance: float = TIE) -> int:
    """Return the first index whose value ties with the least value.

    >>> first_least(np.array([0.5, 0.1 + 0.2, 0.3]))
    1
    """
    least = values.min()
    return int(np.argmax(values <= least + tolerance * abs(least)))


def first_least_of_rough(rough: np.ndarray, measure: Callable[[int], float]) -> int:
    """Return `first_least` of the exact values `measure(i)`, of which `rough` holds estimates.

    `measure` is called only if several estimates are within `ROUGH` of the least, and for those.
    """
    candidates = np.flatnonzero(rough <= rough.min() * (1 + ROUGH)).tolist()
    if len(candidates) > 1:
        exact = np.array([measure(i) for i in candidates])
        return candidates[first_least(exact)]
    return candidates[0]


def first_smallest(values: np.ndarray, count: int, tolerance: float = TIE) -> np.ndarray:
    """Return the indices of the `count` smallest values, in ascending order of index.

    >>> first_smallest(np.array([0.1 + 0.2, 0.3, 0.0]), 2)
    array([0, 2])
    """
    threshold = np.partition(values, count - 1)[count - 1]
    slack = tolerance * abs(threshold)
    chosen = values < threshold - slack
    tied = np.flatnonzero(~chosen & (values <= threshold + slack))
    n_missing = count - np.count_nonzero(chosen)
    chosen[tied[:n_missing]] = True
    return np.flatnonzero(chosen)

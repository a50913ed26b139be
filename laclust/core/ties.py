"""Choices that rounding must not make.

Processors add in different orders, so numbers that are equal on paper differ in their last digits,
and differently on each. Where such numbers steer a choice, they are tied, and the first wins.
"""

from collections.abc import Callable

import numpy as np

#: Float64 sums that differ by less than this share are tied.
TIE = 1e-13
#: `Objective.distances` may be off by this share, so what is closer must be measured again.
ROUGH = 1e-4


def first_least(values: np.ndarray, tolerance: float = TIE) -> int:
    """The first place that ties with the least value.

    >>> first_least(np.array([0.5, 0.1 + 0.2, 0.3]))
    1
    """
    least = values.min()
    return int(np.argmax(values <= least + tolerance * abs(least)))


def first_least_of_rough(rough: np.ndarray, measure: Callable[[int], float]) -> int:
    """`first_least` of the values `measure(i)`, asked for only where `rough` leaves a doubt."""
    close = np.flatnonzero(rough <= rough.min() * (1 + ROUGH)).tolist()
    return close[first_least(np.array([measure(i) for i in close])) if len(close) > 1 else 0]


def first_smallest(values: np.ndarray, count: int, tolerance: float = TIE) -> np.ndarray:
    """The places of the `count` smallest values, in ascending order of place.

    >>> first_smallest(np.array([0.1 + 0.2, 0.3, 0.0]), 2)
    array([0, 2])
    """
    edge = np.partition(values, count - 1)[count - 1]
    chosen = values < edge - tolerance * abs(edge)
    tied = np.flatnonzero(~chosen & (values <= edge + tolerance * abs(edge)))
    chosen[tied[: count - np.count_nonzero(chosen)]] = True
    return np.flatnonzero(chosen)

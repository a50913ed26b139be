"""Cutting a cluster in two, to learn what a second centre would gain there.

The two centres take a few of Lloyd's steps, or for medians Weiszfeld's, on a sample of the cluster.
"""

import numpy as np

from laclust.core.geometry.sparse import products
from laclust.core.running.jit import inner, kernel
from laclust.core.running.rows import SparseRows, Stored, add_row, by_storage

_STEPS = 3
_FLOOR = 0.03  # for medians, no point pulls as if nearer than this share of the mean distance


def first_reach(dim: int) -> float:
    """Return the share of the way from the old centre to a point at which a new centre starts.

    In many dimensions a centre on a point would win no other point, so it starts near the old one.
    """
    return min(1.0, 2 / dim**0.5)


def _dense_losses(
    X: Stored, row: int, halves: np.ndarray, lengths: np.ndarray, norm: int
) -> tuple[float, float]:
    first = second = 0.0
    if norm == 2:
        for j in range(X.shape[1]):
            first += (X[row, j] - halves[0, j]) ** 2
            second += (X[row, j] - halves[1, j]) ** 2
    if norm == 1:
        for j in range(X.shape[1]):
            first += abs(X[row, j] - halves[0, j])
            second += abs(X[row, j] - halves[1, j])
    return first, second


def _sparse_losses(
    X: SparseRows, row: int, halves: np.ndarray, lengths: np.ndarray, norm: int
) -> tuple[float, float]:
    first_dot, row_length = products(X, row, halves, 0)
    second_dot, _ = products(X, row, halves, 1)
    first = abs(row_length + lengths[0] - 2 * first_dot)
    second = abs(row_length + lengths[1] - 2 * second_dot)
    return first, second


#: (X, row, halves, lengths, norm): the row's distances to both centres, squared if `norm` is 2 and
#: Manhattan if it is 1. `lengths` are the centres' squared lengths. Sparse rows allow only norm 2.
_losses = by_storage(_dense_losses, _sparse_losses)


@inner
def _update_lengths(halves: np.ndarray, lengths: np.ndarray, spherical: bool) -> None:
    """Fill in the two centres' squared lengths. If `spherical`, first scale them to length 1."""
    for side in range(2):
        length = 0.0
        for value in halves[side]:
            length += value * value
        should_scale = spherical and length > 0
        if should_scale:
            for j in range(halves.shape[1]):
                halves[side, j] /= np.sqrt(length)
        lengths[side] = 1.0 if should_scale else length


@kernel
def split(
    X: Stored,
    rows: np.ndarray,
    mass: np.ndarray,
    halves: np.ndarray,
    kind: tuple[int, int, bool],
    penalties: np.ndarray | None,
) -> float:
    """Improve two centres for X[rows] in place, and return the share of the cost that they save.

    `halves` has shape (2, d), and the saving is against its first centre alone, as that was given.
    `kind` is the objective's power and norm, and whether it is spherical. `mass` and `penalties`
    have an entry for every row of X, and a row pays its penalty if it goes to the second centre.
    """
    power, norm, spherical = kind
    d = X.shape[1]
    lengths = np.empty(2)
    sums = np.zeros((2, d + 1))  # for each centre, the sum of pull * row, and then that of pulls
    old_cost = 0.0
    cost = 0.0
    floor = np.inf
    for step in range(_STEPS + 1):  # the last pass only measures the cost
        # Assign each row to the cheaper centre.
        _update_lengths(halves, lengths, spherical)
        cost = total_weight = 0.0
        for row in rows:
            first, second = _losses(X, row, halves, lengths, norm)
            if power < norm:  # Euclidean k-medians, whose distances are not squared
                first = np.sqrt(first)
                second = np.sqrt(second)
            if penalties is not None:
                second += penalties[row]
            side = 1 if second < first else 0
            loss = min(first, second)
            old_cost += mass[row] * first if step == 0 else 0.0
            cost += mass[row] * loss
            total_weight += mass[row]
            if power == 1 and step > 0:  # Weiszfeld's step, once the floor is known
                pull = mass[row] / max(loss, floor)
            else:
                pull = np.float64(mass[row])
            if step < _STEPS:
                sums[side, d] += pull
                add_row(X, row, pull, sums, side)
        if cost == 0:
            break

        # Move each centre to the mean of its rows.
        floor = _FLOOR * cost / total_weight
        for side in range(2):
            if sums[side, d] > 0:
                for j in range(d):
                    halves[side, j] = sums[side, j] / sums[side, d]
                    sums[side, j] = 0.0
            sums[side, d] = 0
    return 1 - cost / old_cost if old_cost > 0 else 0.0

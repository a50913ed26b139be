"""Cutting a cluster in two, to learn what a second centre would gain there.

The two centres take a few of Lloyd's steps, or for medians Weiszfeld's, on a sample of the cluster.
"""

import numpy as np

from laclust.core.geometry.sparse import products
from laclust.core.running.jit import inner, kernel
from laclust.core.running.rows import SparseRows, Stored, add_row, by_storage

_STEPS = 3
_NEAREST = 0.03  # for medians, no point pulls as if nearer than this share of the mean distance


def first_reach(dim: int) -> float:
    """How far towards a point a new centre starts.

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
    (first, own), (second, _) = products(X, row, halves, 0), products(X, row, halves, 1)
    return abs(own + lengths[0] - 2 * first), abs(own + lengths[1] - 2 * second)


_losses = by_storage(_dense_losses, _sparse_losses)


@inner
def _measure(halves: np.ndarray, lengths: np.ndarray, spherical: bool) -> None:
    """Fill in the squared lengths, having brought them to 1 if on the sphere."""
    for side in range(2):
        length = 0.0
        for value in halves[side]:
            length += value * value
        unit = spherical and length > 0
        if unit:
            for j in range(halves.shape[1]):
                halves[side, j] /= np.sqrt(length)
        lengths[side] = 1.0 if unit else length


@kernel
def split(
    X: Stored,
    rows: np.ndarray,
    mass: np.ndarray,
    halves: np.ndarray,
    kind: tuple[int, int, bool],
    penalties: np.ndarray | None,
) -> float:
    """Improve two centres for X[rows] by a few rough steps.

    Returns the share of the cost that they save, against the first of them as it was. `kind` is
    the objective's power and norm, and whether it is spherical. A row pays its penalty if it goes
    to the second centre.
    """
    power, norm, spherical = kind
    d = X.shape[1]
    lengths = np.empty(2)
    sums = np.zeros((2, d + 1))
    before = 0.0
    after = 0.0
    floor = np.inf
    for step in range(_STEPS + 1):
        _measure(halves, lengths, spherical)
        after = weight = 0.0
        for row in rows:
            first, second = _losses(X, row, halves, lengths, norm)
            if power < norm:
                first, second = np.sqrt(first), np.sqrt(second)
            if penalties is not None:
                second += penalties[row]
            side = int(second < first)
            loss = min(first, second)
            before += mass[row] * first if step == 0 else 0.0
            after += mass[row] * loss
            weight += mass[row]
            pull = mass[row] / max(loss, floor) if power == 1 and step else np.float64(mass[row])
            if step < _STEPS:
                sums[side, d] += pull
                add_row(X, row, pull, sums, side)
        if after == 0:
            break
        floor = _NEAREST * after / weight
        for side in range(2):
            if sums[side, d] > 0:
                for j in range(d):
                    halves[side, j] = sums[side, j] / sums[side, d]
                    sums[side, j] = 0.0
            sums[side, d] = 0
    return 1 - after / before if before > 0 else 0.0

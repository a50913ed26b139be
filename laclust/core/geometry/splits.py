"""Cutting a cluster in two, to learn what a second centre would gain there."""

import numpy as np

from laclust.core.running.jit import kernel

_STEPS = 3
_NEAREST = 0.03  # for medians, no point pulls as if nearer than this share of the mean distance


def first_reach(dim: int) -> float:
    """How far towards a point a new centre starts.

    In many dimensions a centre on a point would win no other point, so it starts near the old one.
    """
    return min(1.0, 2 / dim**0.5)


@kernel
def split(
    X: np.ndarray, rows: np.ndarray, mass: np.ndarray, halves: np.ndarray, power: int, norm: int
) -> float:
    """Improve two centres for X[rows] by a few rough steps.

    Returns the share of the cost that they save, against the first of them as it was.
    """
    d = X.shape[1]
    sums, before, after, floor = np.empty((2, d + 1)), 0.0, 0.0, np.inf
    for step in range(_STEPS + 1):
        sums[:], after, weight = 0, 0.0, 0.0
        for row in rows:
            first = second = 0.0
            for j in range(d if norm == 2 else 0):
                first += (X[row, j] - halves[0, j]) ** 2
                second += (X[row, j] - halves[1, j]) ** 2
            for j in range(d if norm == 1 else 0):
                first += abs(X[row, j] - halves[0, j])
                second += abs(X[row, j] - halves[1, j])
            if power < norm:
                first, second = np.sqrt(first), np.sqrt(second)
            side, loss = int(second < first), min(first, second)
            before += mass[row] * first if step == 0 else 0.0
            after += mass[row] * loss
            weight += mass[row]
            pull = mass[row] / max(loss, floor) if power == 1 and step else np.float64(mass[row])
            sums[side, d] += pull
            for j in range(d if step < _STEPS else 0):
                sums[side, j] += pull * (X[row, j] - halves[side, j])
        if after == 0:
            break
        floor = _NEAREST * after / weight
        for side in range(2):
            for j in range(d if sums[side, d] > 0 else 0):
                halves[side, j] += sums[side, j] / sums[side, d]
    return 1 - after / before if before > 0 else 0.0

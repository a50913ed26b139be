"""Reading rows of the data a few at a time, so that it is never copied whole.

A block of rows is converted to float32 for matrix products. A point amid the data is subtracted
first, so that data far from zero keeps its precision. The module also groups rows by their labels.
"""

import math
from typing import NamedTuple

import numpy as np

from laclust.core.running.jit import inner, kernel
from laclust.core.running.rows import Stored

#: Added to every float32 error bound, to cover underflow.
FLOAT32_TINY = 1e-30
_PIVOT_ROWS = 15
_CACHE_ENTRIES = 1 << 16  # the float32 entries that a block and its products may have together


def pivot(A: np.ndarray, like: Stored) -> np.ndarray:
    """Return a point amid the rows of A, in a type to subtract from the rows of `like`.

    It is the median of each column over a few rows, which outliers cannot move far.
    """
    stride = math.ceil(len(A) / _PIVOT_ROWS)
    sorted_columns = np.sort(A[::stride], axis=0)
    median = sorted_columns[len(sorted_columns) // 2]
    with np.errstate(over="ignore"):
        return median.astype(np.result_type(like.dtype, np.float32))


def spread_out(rows: np.ndarray, count: int) -> np.ndarray:
    """Return at most `count` evenly spaced entries of `rows`."""
    stride = math.ceil(len(rows) / count)
    return rows[::stride].copy()


def block_rows(d: int, k: int) -> int:
    """Return how many rows of d columns, with k products each, fit in a core's cache in float32.

    BLAS repacks the centres for every block, so with many of them a block is longer.
    """
    n_fitting = _CACHE_ENTRIES // (d + k) // 16 * 16
    min_rows = 96 if k < 200 else 192
    return min(max(n_fitting, min_rows), 512)


@kernel
def load(X: np.ndarray, rows: np.ndarray, origin: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return X[rows] - origin in float32, and the squared length of each row of that."""
    block = np.empty((len(rows), X.shape[1]), np.float32)
    norms = np.empty(len(rows), np.float32)
    for i in range(len(rows)):
        row = rows[i]
        for j in range(X.shape[1]):
            block[i, j] = X[row, j] - origin[j]
    for i in range(len(rows)):
        total = np.float32(0)
        for j in range(X.shape[1]):
            total += block[i, j] * block[i, j]
        norms[i] = total
    return block, norms


@inner
def squared_distance(X: np.ndarray, row: int, centers: np.ndarray, center: int) -> float:
    """Return the squared distance from a row to a centre, from their differences in float64.

    This is the definition that every shortcut falls back on.
    """
    total = 0.0
    for j in range(X.shape[1]):
        difference = X[row, j] - centers[center, j]
        total += difference * difference
    return total


class Frame(NamedTuple):
    """Centres as float32 products need them: less an `origin`, and with their squared lengths."""

    origin: np.ndarray
    centers: np.ndarray
    norms: np.ndarray  # the squared lengths
    step: int  # the number of rows to `load` at a time


def centred(centers: np.ndarray, origin: np.ndarray, step: int) -> Frame:
    """Return the `Frame` of these float64 centres, as `load` does for rows.

    Overflow gives infinity, which callers expect.
    """
    with np.errstate(over="ignore"):
        block = np.subtract(centers, origin, out=np.empty(centers.shape, np.float32))
    return Frame(origin, block, np.einsum("ij,ij->i", block, block), step)


@kernel
def _scatter(labels: np.ndarray, starts: np.ndarray, order: np.ndarray) -> None:
    """Sort the row numbers by label into `order`. Each label's entry in `starts` is advanced."""
    for row in range(len(labels)):
        if labels[row] >= 0:
            order[starts[labels[row]]] = row
            starts[labels[row]] += 1


def group_rows(labels: np.ndarray, k: int) -> list[np.ndarray]:
    """Return the row numbers of each label 0..k-1, in order. The label -1 has no group."""
    ends = np.cumsum(np.bincount(labels + 1, minlength=k + 1)[1:])
    order = np.empty(ends[-1], np.intp)
    starts = np.concatenate([[0], ends[:-1]])
    # The groups are views of `order`, and must be cut before `_scatter` changes `starts`.
    groups = [order[start:end] for start, end in zip(starts.tolist(), ends.tolist(), strict=True)]
    _scatter(labels, starts, order)
    return groups


def label_groups(labels: np.ndarray) -> list[np.ndarray]:
    """Return the row numbers of each label that occurs, in the labels' order."""
    return [rows for rows in group_rows(labels, labels.max() + 1) if len(rows)]

"""Reading rows of the data a few at a time, so that it is never copied whole."""

from typing import NamedTuple

import numpy as np

from laclust.core.running.jit import inner, kernel
from laclust.core.running.rows import Stored

#: Added to every float32 error bound, to cover underflow.
FLOAT32_TINY = 1e-30


def pivot(A: np.ndarray, like: Stored) -> np.ndarray:
    """A point amid the rows of A that outliers cannot move, to subtract from rows of `like`."""
    few = np.sort(A[:: -(-len(A) // 15)], axis=0)
    with np.errstate(over="ignore"):
        return few[len(few) // 2].astype(np.result_type(like.dtype, np.float32))


def spread_out(rows: np.ndarray, count: int) -> np.ndarray:
    """At most `count` evenly spaced entries of `rows`."""
    return rows[:: -(-len(rows) // count)].copy()


def block_rows(d: int, k: int) -> int:
    """How many rows keep float32 blocks of d columns, and of k products, within a core's cache.

    BLAS repacks the centres for every block, so with many of them a block is longer.
    """
    return min(max((1 << 16) // (d + k) // 16 * 16, 96 if k < 200 else 192), 512)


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
    """From differences in float64: the definition that every shortcut falls back on."""
    total = 0.0
    for j in range(X.shape[1]):
        difference = X[row, j] - centers[center, j]
        total += difference * difference
    return total


class Frame(NamedTuple):
    """Centres as float32 products need them: less an `origin`, and with their squared lengths."""

    origin: np.ndarray
    centers: np.ndarray
    norms: np.ndarray
    step: int  # rows to `load` at a time


def centred(centers: np.ndarray, origin: np.ndarray, step: int) -> Frame:
    """What `load` does, for a few float64 rows. Overflow gives infinity, which callers expect."""
    with np.errstate(over="ignore"):
        block = np.subtract(centers, origin, out=np.empty(centers.shape, np.float32))
    return Frame(origin, block, np.einsum("ij,ij->i", block, block), step)


@kernel
def _scatter(labels: np.ndarray, starts: np.ndarray, order: np.ndarray) -> None:
    for row in range(len(labels)):
        if labels[row] >= 0:
            order[starts[labels[row]]] = row
            starts[labels[row]] += 1


def group_rows(labels: np.ndarray, k: int) -> list[np.ndarray]:
    """The row numbers of each label 0..k-1, in order. Rows labelled -1 are in no group."""
    ends = np.cumsum(np.bincount(labels + 1, minlength=k + 1)[1:])
    order = np.empty(ends[-1], np.intp)
    starts = np.concatenate([[0], ends[:-1]])
    groups = [order[start:end] for start, end in zip(starts.tolist(), ends.tolist(), strict=True)]
    _scatter(labels, starts, order)
    return groups


def label_groups(labels: np.ndarray) -> list[np.ndarray]:
    """The row numbers of each label that occurs, in the labels' order."""
    return [rows for rows in group_rows(labels, labels.max() + 1) if len(rows)]

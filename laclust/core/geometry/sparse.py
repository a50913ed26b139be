"""Euclidean distances from sparse rows, in time that follows their non-zeros."""

from typing import NamedTuple

import numpy as np

from laclust.core.geometry.exhaustive import ExhaustiveSearch
from laclust.core.running.jit import inner, kernel
from laclust.core.running.parallel import pmap, row_spans
from laclust.core.running.rows import SparseRows, row_width

SCREENS = False
_CANCELLED = 1e-3  # a squared distance below this share of the squared lengths has lost digits
_ENTRY_PRICE = 10  # finding a non-zero's column, in entries of a dense matrix


@inner
def products(X: SparseRows, row: int, vectors: np.ndarray, c: int) -> tuple[float, float]:
    """The row's product with vectors[c], and with itself."""
    dot = own = 0.0
    for p in range(np.uintp(X.indptr[row]), np.uintp(X.indptr[row + 1])):
        value = np.float64(X.data[p])
        dot += value * vectors[c, np.uintp(X.indices[p])]
        own += value * value
    return dot * X.scale[row], own * X.scale[row] ** 2


@inner
def _from_differences(X: SparseRows, row: int, center: np.ndarray) -> float:
    total = 0.0
    start = 0
    for p in range(X.indptr[row], X.indptr[row + 1] + 1):
        last = p == X.indptr[row + 1]
        stop = len(center) if last else X.indices[p]
        for value in center[start:stop]:
            total += value * value
        total += 0.0 if last else (X.data[p] * X.scale[row] - center[stop]) ** 2
        start = stop + 1
    return total


class _Centers(NamedTuple):
    """Centres, and by column those of their columns that are not all zero."""

    rows: np.ndarray
    lengths: np.ndarray  # squared
    places: np.ndarray  # of each column in `columns`, or -1
    columns: np.ndarray


@kernel
def _by_column(centers: np.ndarray) -> _Centers:
    k, d = centers.shape
    lengths = np.empty(k)
    sizes = np.zeros(d)
    places = np.empty(d, np.int32)
    count = 0
    for c in range(k):
        length = 0.0
        for j in range(d):
            length += centers[c, j] * centers[c, j]
            sizes[j] += abs(centers[c, j])
        lengths[c] = length
    for j in range(d):
        places[j] = count if sizes[j] else -1
        count += sizes[j] != 0
    columns = np.empty((count, k))
    for j in range(d):
        if places[j] >= 0:
            column = columns[places[j]]
            for c in range(k):
                column[c] = centers[c, j]
    return _Centers(centers, lengths, places, columns)


@kernel
def _distances(X: SparseRows, rows: np.ndarray, centers: _Centers, out: np.ndarray) -> None:
    _, lengths, places, columns = centers
    dots = np.empty(len(lengths))
    values = np.empty(len(places) + 4)
    found = np.empty(len(places) + 4, np.uintp)
    for i, row in enumerate(rows):
        dots[:] = 0
        own = 0.0
        n = np.uintp(0)
        for p in range(np.uintp(X.indptr[row]), np.uintp(X.indptr[row + 1])):
            value = X.data[p] * X.scale[row]
            place = places[np.uintp(X.indices[p])]
            own += value * value
            values[n] = value
            found[n] = max(place, 0)
            n += np.uintp(place >= 0)
        for p in range(np.intp(n), np.intp(n) + 3):
            values[p], found[p] = 0, 0
        for p in range(0, np.intp(n), 4):  # four at a time, or storing the sums would take longest
            a, b, e, f = found[p], found[p + 1], found[p + 2], found[p + 3]
            u, v, w, x = values[p], values[p + 1], values[p + 2], values[p + 3]
            for c in range(len(dots)):
                dots[c] += (
                    u * columns[a, c] + v * columns[b, c] + w * columns[e, c] + x * columns[f, c]
                )
        for c in range(len(dots)):
            squared = own + lengths[c] - 2 * dots[c]
            if squared < _CANCELLED * (own + lengths[c]):
                squared = _from_differences(X, row, centers.rows[c])
            out[i, c] = np.sqrt(squared)


class Distances:
    """Takes row numbers, and gives their exact distances in the shape (len(centers), len(rows))."""

    def __init__(self, X: SparseRows, centers: np.ndarray) -> None:
        self.X = X
        self.centers = _by_column(np.require(centers, np.float64, ["C", "W"]))

    def __call__(self, rows: np.ndarray) -> np.ndarray:
        out = np.empty((len(rows), len(self.centers.lengths)))
        pmap(
            lambda s: _distances(self.X, rows[s], self.centers, out[s]),
            row_spans(len(rows), row_width(self.X) * (_ENTRY_PRICE + out.shape[1] // 4)),
        )
        return out.T


def distances(X: SparseRows, rows: np.ndarray, centers: np.ndarray) -> np.ndarray:
    """Exact, in the shape (len(centers), len(rows))."""
    return Distances(X, centers)(rows)


def search(X: SparseRows, sets: np.ndarray, tight: bool) -> ExhaustiveSearch:
    """Nearest centres in sets of shape (n_sets, k, d)."""
    return ExhaustiveSearch([Distances(X, centers) for centers in sets], sets.shape[1])

"""Euclidean distances from sparse rows to dense centres. The module is a `Metric`.

|x - c|² = |x|² + |c|² - 2 x.c is computed in float64, in time proportional to the non-zeros of x.
Where that difference loses digits, the distance is measured again over all the columns.
"""

from typing import NamedTuple

import numpy as np

from laclust.core.geometry.exhaustive import ExhaustiveSearch
from laclust.core.running.jit import inner, kernel, unsigned
from laclust.core.running.parallel import pmap, row_spans
from laclust.core.running.rows import SparseRows, row_width

IS_APPROXIMATE = False
_CANCELLED = 1e-3  # a squared distance below this share of the squared lengths has lost digits
_ENTRY_WORK = 10  # looking up a non-zero's column takes as long as so many dense entries


@inner
def products(X: SparseRows, row: int, vectors: np.ndarray, c: int) -> tuple[float, float]:
    """Return the row's dot product with vectors[c], and the row's squared length."""
    dot = length = 0.0
    for p in range(unsigned(X.indptr[row]), unsigned(X.indptr[row + 1])):
        value = np.float64(X.data[p])
        dot += value * vectors[c, unsigned(X.indices[p])]
        length += value * value
    return dot * X.scale[row], length * X.scale[row] ** 2


@inner
def _from_differences(X: SparseRows, row: int, center: np.ndarray) -> float:
    """Return the squared distance as a sum over all the columns, which loses no digits."""
    total = 0.0
    start = 0
    # Each turn adds a stretch of the row's zeros, and the stored entry that ends it. One further
    # turn adds the zeros after the last entry.
    for p in range(X.indptr[row], X.indptr[row + 1] + 1):
        is_past_end = p == X.indptr[row + 1]
        stop = len(center) if is_past_end else X.indices[p]
        for value in center[start:stop]:
            total += value * value
        total += 0.0 if is_past_end else (X.data[p] * X.scale[row] - center[stop]) ** 2
        start = stop + 1
    return total


class _Centers(NamedTuple):
    """Centres, with a transposed copy in which a row's entry meets all k of them contiguously."""

    rows: np.ndarray  # (k, d) the centres themselves
    lengths: np.ndarray  # (k,) their squared lengths
    places: np.ndarray  # (d,) each column's index in `columns`, or -1 if it is all zero
    columns: np.ndarray  # (n_used, k) the columns that are not all zero


@kernel
def _by_column(centers: np.ndarray) -> _Centers:
    k, d = centers.shape
    lengths = np.empty(k)
    column_sizes = np.zeros(d)
    for c in range(k):
        length = 0.0
        for j in range(d):
            length += centers[c, j] * centers[c, j]
            column_sizes[j] += abs(centers[c, j])
        lengths[c] = length

    places = np.empty(d, np.int32)
    n_used = 0
    for j in range(d):
        is_used = column_sizes[j] != 0
        places[j] = n_used if is_used else -1
        n_used += 1 if is_used else 0

    columns = np.empty((n_used, k))
    for j in range(d):
        if places[j] >= 0:
            column = columns[places[j]]
            for c in range(k):
                column[c] = centers[c, j]
    return _Centers(centers, lengths, places, columns)


@kernel
def _distances(X: SparseRows, rows: np.ndarray, centers: _Centers, out: np.ndarray) -> None:
    """Fill `out`, of shape (len(rows), k), with the distances from X[rows] to the centres."""
    _, lengths, places, columns = centers
    dots = np.empty(len(lengths))
    values = np.empty(len(places) + 4)
    value_places = np.empty(len(places) + 4, np.uintp)
    for i, row in enumerate(rows):
        # 1. List the row's entries in the columns that some centre uses. To spare a branch, every
        # entry is written, and the next overwrites it unless its column is used.
        dots[:] = 0
        row_length = 0.0
        n_listed = unsigned(0)
        for p in range(unsigned(X.indptr[row]), unsigned(X.indptr[row + 1])):
            value = X.data[p] * X.scale[row]
            place = places[unsigned(X.indices[p])]
            row_length += value * value
            values[n_listed] = value
            value_places[n_listed] = max(place, 0)
            n_listed += unsigned(place >= 0)

        # 2. Add them to the dot products four at a time, or storing the sums would take longest.
        # Zeros pad the list to a multiple of four.
        for p in range(np.intp(n_listed), np.intp(n_listed) + 3):
            values[p] = 0
            value_places[p] = 0
        for p in range(0, np.intp(n_listed), 4):
            j0, j1 = value_places[p], value_places[p + 1]
            j2, j3 = value_places[p + 2], value_places[p + 3]
            x0, x1 = values[p], values[p + 1]
            x2, x3 = values[p + 2], values[p + 3]
            for c in range(len(dots)):
                dots[c] += (
                    x0 * columns[j0, c]
                    + x1 * columns[j1, c]
                    + x2 * columns[j2, c]
                    + x3 * columns[j3, c]
                )

        # 3. Turn the products into distances.
        for c in range(len(dots)):
            squared = row_length + lengths[c] - 2 * dots[c]
            if squared < _CANCELLED * (row_length + lengths[c]):
                squared = _from_differences(X, row, centers.rows[c])
            out[i, c] = np.sqrt(squared)


class Distances:
    """A function from row numbers to exact distances, of shape (len(centers), len(rows)).

    The centres are transposed once, for all its calls.
    """

    def __init__(self, X: SparseRows, centers: np.ndarray) -> None:
        self.X = X
        self.centers = _by_column(np.require(centers, np.float64, ["C", "W"]))

    def __call__(self, rows: np.ndarray) -> np.ndarray:
        k = len(self.centers.lengths)
        out = np.empty((len(rows), k))

        def fill(span: slice) -> None:
            _distances(self.X, rows[span], self.centers, out[span])

        work_per_row = row_width(self.X) * (_ENTRY_WORK + k // 4)
        pmap(fill, row_spans(len(rows), work_per_row))
        return out.T


def distances(X: SparseRows, rows: np.ndarray, centers: np.ndarray) -> np.ndarray:
    """Return exact distances, of shape (len(centers), len(rows))."""
    return Distances(X, centers)(rows)


def search(X: SparseRows, sets: np.ndarray, tight: bool) -> ExhaustiveSearch:
    """Prepare to find nearest centres in sets of shape (n_sets, k, d)."""
    return ExhaustiveSearch([Distances(X, centers) for centers in sets], sets.shape[1])

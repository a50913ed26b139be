"""The one interface through which methods and searches read points."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, ClassVar, TypeVar

import numpy as np
from scipy.sparse import csr_array

from laclust.core.running.parallel import pmap, row_spans
from laclust.core.running.rows import SparseRows, Stored, UnitRows, dense_rows, row_width

R = TypeVar("R")
Rows = np.ndarray | slice
_ALL = slice(None)
_SHORTEST = 1e-300  # a shorter row cannot be scaled to length 1


def _read_only(array: np.ndarray) -> np.ndarray:
    """All arrays are viewed read-only, so that one compilation serves."""
    array = array.view()
    array.flags.writeable = False
    return array


@dataclass(frozen=True)
class Points:
    """m finite points in d dimensions, each with a weight.

    `values` is the stored form: read-only, in the user's own type, perhaps on disk. It is for the
    kernels in `geometry`, and for handing to other libraries. All else goes through the methods.
    """

    values: Stored
    weights: np.ndarray | None = None  # None: every point counts once
    sparse: ClassVar[bool] = False

    @staticmethod
    def of(values: np.ndarray, weights: np.ndarray | None = None) -> "Points":
        """Points from a sound array."""
        return Points(_read_only(values), weights)

    def __len__(self) -> int:
        return self.values.shape[0]

    @property
    def dim(self) -> int:
        return self.values.shape[1]

    def read(self, rows: Rows) -> np.ndarray:
        """A few of the points, as a new float64 array."""
        return self.values[rows].astype(np.float64)

    def project(self, rows: Rows, origin: np.ndarray, matrix: np.ndarray) -> np.ndarray:
        """(read(rows) - origin) @ matrix."""
        return (self.read(rows) - origin) @ matrix

    def subset(self, rows: np.ndarray, weights: np.ndarray | None = None) -> "Points":
        """Some of the points, copied into memory, with new weights."""
        return Points.of(np.ascontiguousarray(self.values[rows]), weights)

    def unit(self, first_row: int = 0) -> "Points":
        """The same points at length 1, without a copy. Errors count rows from `first_row`."""

        def lengths(span: slice) -> np.ndarray:
            block = self.read(span)
            largest = np.abs(block).max(axis=1, keepdims=True).clip(_SHORTEST)
            block /= largest  # or tiny entries would underflow when squared
            return largest[:, 0] * np.sqrt(np.einsum("ij,ij->i", block, block))

        scale = _inverse(np.concatenate(self.map(lengths, 3 * self.dim)), first_row)
        return _UnitPoints(UnitRows(self.values, scale, self.values.shape), self.weights)

    def map(self, function: Callable[[slice], R], work: int) -> list[R]:
        """Apply `function` to blocks of rows, side by side. `work` is a row's, beyond reading."""
        return pmap(function, row_spans(len(self), row_width(self.values) + work))

    def each(self, function: Callable[..., R]) -> list[R]:
        """Apply `function` to each part that lies in one memory, as points, where it lies."""
        return [function(self)]

    def mass(self) -> np.ndarray:
        """The weights as an array, also where there are none."""
        return np.ones(len(self), np.float32) if self.weights is None else self.weights

    def rough_mass(self) -> np.ndarray:
        """`mass` to guide a search: float32 where that holds it, which spares a compilation."""
        mass = self.mass()
        fits = mass.dtype == np.float32 or (mass.min() > 1e-20 and mass.max() < 1e20)
        return mass.astype(np.float32, copy=False) if fits else mass

    def weigh(self, values: np.ndarray, rows: Rows = _ALL) -> np.ndarray:
        """A value for each of `rows`, times that row's weight."""
        return values if self.weights is None else values * self.weights[rows]


class ZeroRowError(ValueError):
    """A row that has no direction."""

    def __init__(self, row: int) -> None:
        super().__init__(row)
        self.row = row

    def __str__(self) -> str:
        return f"Row {self.row} of X is all zeros, so it has no cosine. Drop such rows."


def _inverse(lengths: np.ndarray, first_row: int) -> np.ndarray:
    if len(zero := np.flatnonzero(lengths < _SHORTEST)):
        raise ZeroRowError(first_row + int(zero[0]))
    return 1 / lengths


class _UnitPoints(Points):
    def read(self, rows: Rows) -> np.ndarray:
        return self.values.values[rows] * self.values.scale[rows][..., None]

    def subset(self, rows: np.ndarray, weights: np.ndarray | None = None) -> Points:
        values = _read_only(np.ascontiguousarray(self.values.values[rows]))
        return _UnitPoints(UnitRows(values, self.values.scale[rows], values.shape), weights)


class SparsePoints(Points):
    """Points of which only the non-zeros are stored."""

    sparse = True

    @staticmethod
    def of(values: Any, weights: np.ndarray | None = None) -> "SparsePoints":
        """Points from a sound CSR matrix in canonical form."""
        data, indices, indptr = map(_read_only, (values.data, values.indices, values.indptr))
        stored = SparseRows(data, indices, indptr, np.ones(values.shape[0]), values.shape)
        return SparsePoints(stored, weights)

    def matrix(self, rows: Rows) -> csr_array:
        """Some of the points, as a new float64 matrix."""
        *arrays, scale, shape = self.values
        part = csr_array(tuple(arrays), shape)[rows]
        data = part.data * np.repeat(scale[rows], np.diff(part.indptr))
        return csr_array((data, part.indices, part.indptr), part.shape)

    def read(self, rows: Rows) -> np.ndarray:
        if isinstance(rows, slice):
            return self.matrix(rows).toarray()
        return dense_rows(self.values, np.ravel(rows)).reshape(*np.shape(rows), self.dim)

    def project(self, rows: Rows, origin: np.ndarray, matrix: np.ndarray) -> np.ndarray:
        return self.matrix(rows) @ matrix - (origin @ matrix if origin.any() else 0)

    def subset(self, rows: np.ndarray, weights: np.ndarray | None = None) -> Points:
        *arrays, scale, shape = self.values
        part = SparsePoints.of(csr_array(tuple(arrays), shape)[rows], weights)
        return replace(part, values=part.values._replace(scale=scale[rows]))

    def unit(self, first_row: int = 0) -> Points:
        def lengths(span: slice) -> np.ndarray:
            block = self.matrix(span)
            filled, found = np.flatnonzero(np.diff(block.indptr)), np.zeros(block.shape[0])
            found[filled] = np.hypot.reduceat(np.abs(block.data), block.indptr[filled])
            return found

        scale = _inverse(np.concatenate(self.map(lengths, 0)), first_row)
        return replace(self, values=self.values._replace(scale=scale))

"""The one interface through which methods and searches read points."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, ClassVar, TypeVar

import numpy as np
from numpy.typing import DTypeLike

from laclust.core.geometry import euclidean, means, runs, shortlists
from laclust.core.geometry.metric import Metric
from laclust.core.geometry.moves import Clusters
from laclust.core.geometry.shortlists import Shortlists
from laclust.core.running.blocks import pivot, spread_out
from laclust.core.running.parallel import halved, pmap, row_spans
from laclust.core.running.rows import Stored, UnitRows, row_width

R = TypeVar("R")
Rows = np.ndarray | slice
_ALL = slice(None)
#: Up to this many values are copied into one form, since each form costs a compilation.
SMALL = 1_000_000
_SHORTEST = 1e-300  # a shorter row cannot be scaled to length 1


def read_only(array: np.ndarray) -> np.ndarray:
    """All arrays are viewed read-only, so that one compilation serves."""
    array = array.view()
    array.flags.writeable = False
    return array


@dataclass(frozen=True)
class Points:
    """m finite points in d dimensions, each with a weight.

    `values` is the stored form: read-only, in the user's own type, perhaps on disk. It is for the
    kernels in `geometry`, and for handing to other libraries. All else goes through the methods,
    which `SparsePoints` and `ChunkedPoints` answer in their own way.
    """

    values: Stored
    weights: np.ndarray | None = None  # None: every point counts once
    sparse: ClassVar[bool] = False
    in_memory: ClassVar[bool] = True  # or mapped into it
    euclidean: ClassVar[Metric] = euclidean

    @staticmethod
    def of(values: np.ndarray, weights: np.ndarray | None = None) -> "Points":
        """Points from a sound array."""
        return Points(read_only(values), weights)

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
        """The same points at length 1; a copy if small. Errors count rows from `first_row`."""

        def lengths(span: slice) -> np.ndarray:
            block = self.read(span)
            largest = np.abs(block).max(axis=1, keepdims=True).clip(_SHORTEST)
            block /= largest  # or tiny entries would underflow when squared
            return largest[:, 0] * np.sqrt(np.einsum("ij,ij->i", block, block))

        scale = inverse(np.concatenate(self.map(lengths, 3 * self.dim)), first_row, self.weights)
        if self.values.size <= SMALL and self.values.dtype == np.float64:
            return Points.of(self.values * scale[:, None], self.weights)
        return _UnitPoints(UnitRows(self.values, scale, self.values.shape), self.weights)

    def map(self, function: Callable[[slice], R], work: int) -> list[R]:
        """Apply `function` to blocks of rows, side by side. `work` is a row's, beyond reading."""
        width = row_width(self.values) + work
        return pmap(function, halved(row_spans(len(self), width), width))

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

    def rescaled(self) -> tuple["Points", float]:
        """The points with weights of a scale whose squares are safe, and the factor taken out."""
        if self.weights is None or 1e-6 < (largest := self.weights.max()) < 1e12:
            return self, 1.0
        return replace(self, weights=self.weights / largest), float(largest)

    def weigh(self, values: np.ndarray, rows: Rows = _ALL) -> np.ndarray:
        """A value for each of `rows`, times that row's weight."""
        return values if self.weights is None else values * self.weights[rows]

    def fingerprints(self) -> np.ndarray:
        """A 64-bit hash of each row's values."""
        factors = column_factors(np.arange(self.dim))
        return np.concatenate(self.map(lambda s: value_bits(self.read(s)) @ factors, 3 * self.dim))

    def used_columns(self, rows: np.ndarray) -> np.ndarray | None:
        """The columns that these rows use, where leaving out the others saves room."""
        return None

    def narrowed(self, columns: np.ndarray) -> "Points":
        """The points in these columns alone, as a copy."""
        return Points.of(self.values.take(columns, axis=1), self.weights)

    def subset_means(self, rows: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """One weighted mean of `rows` per row of weights."""
        origin = pivot(self.read(spread_out(rows, 15)), self.values).astype(np.float64)
        return means.subset_means(self.values, rows, weights, origin)

    def cluster_means(
        self, mass: np.ndarray, labels: np.ndarray, previous: np.ndarray | None, centers: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The means under `labels` and their weights; an empty cluster keeps its centre.

        If `centers` are the means under `previous`, only rows that moved need be read.
        """
        return means.update_means(self.values, mass, labels, previous, centers)

    def shortlists(self, centers: np.ndarray, length: int, rng: np.random.Generator) -> Shortlists:
        """About the `length` nearest of at least two centres."""
        order = rng.permutation(len(centers)).astype(np.int32)
        return shortlists.dense(self.values, centers, length, order)

    def sorted_runs(
        self, rows: np.ndarray, weights: np.ndarray, ignored: float
    ) -> Iterator[tuple[Any, runs.Runs]]:
        """Columns, with their sorted values. Those zero in all but a share `ignored` may lack."""
        return runs.dense_runs(self.values, rows, weights)

    def working_centers(self, means: np.ndarray, totals: np.ndarray, real: DTypeLike) -> np.ndarray:
        """The field `rounded` of `Clusters`."""
        return means.astype(real)

    def current_means(self, clusters: Clusters) -> np.ndarray:
        """The means after the moves so far."""
        return clusters.centers


def value_bits(values: np.ndarray) -> np.ndarray:
    """Float64 values as integers that differ in their low bits too. Zero stays zero."""
    bits = (values + 0.0).view(np.uint64)  # -0 + 0 is 0
    bits = (bits ^ (bits >> np.uint64(32))) * np.uint64(0x9E3779B97F4A7C15)
    return bits ^ (bits >> np.uint64(29))


def column_factors(columns: np.ndarray) -> np.ndarray:
    """An arbitrary odd number for each column."""
    return value_bits(columns + 1.0) | np.uint64(1)


class ZeroRowError(ValueError):
    """A row that has no direction."""

    def __init__(self, row: int) -> None:
        super().__init__(row)
        self.row = row

    def __str__(self) -> str:
        return f"Row {self.row} of X is all zeros, so it has no cosine. Drop such rows."


def inverse(lengths: np.ndarray, first_row: int, weights: np.ndarray | None) -> np.ndarray:
    """The factors that bring rows to length 1. A row that does not count may lack a direction."""
    zero = lengths < _SHORTEST
    if len(counted := np.flatnonzero(zero if weights is None else zero & (weights > 0))):
        raise ZeroRowError(first_row + int(counted[0]))
    return 1 / np.where(zero, np.inf, lengths)


class _UnitPoints(Points):
    def read(self, rows: Rows) -> np.ndarray:
        return self.values.values[rows] * self.values.scale[rows][..., None]

    def subset(self, rows: np.ndarray, weights: np.ndarray | None = None) -> Points:
        values = read_only(np.ascontiguousarray(self.values.values[rows]))
        return _UnitPoints(UnitRows(values, self.values.scale[rows], values.shape), weights)

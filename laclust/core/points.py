"""`Points`, the one interface through which methods and searches read the data.

This module implements it for dense arrays. `SparsePoints` and `ChunkedPoints` override what differs
for sparse matrices and Dask arrays, so that callers seldom need to ask how the data is stored.
"""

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
#: Data with up to this many values is copied into a plain float64 array, since the kernels must be
#: compiled anew for every other type and layout.
SMALL = 1_000_000
_SHORTEST = 1e-300  # a shorter row cannot be scaled to length 1


def read_only(array: np.ndarray) -> np.ndarray:
    """Return a read-only view of the array.

    numba compiles separately for writable and read-only arrays, so all data is made read-only.
    """
    array = array.view()
    array.flags.writeable = False
    return array


@dataclass(frozen=True)
class Points:
    """m finite points in d dimensions, each with a weight.

    `values` is the stored form: read-only, in the user's own type, perhaps on disk. It is for the
    kernels in `geometry`, and for handing to other libraries. All else goes through the methods,
    which `SparsePoints` and `ChunkedPoints` may override.
    """

    values: Stored
    weights: np.ndarray | None = None  # None: every point counts once
    sparse: ClassVar[bool] = False
    in_memory: ClassVar[bool] = True  # which includes a memory-mapped file
    euclidean: ClassVar[Metric] = euclidean  # the module that measures this kind of points

    @staticmethod
    def of(values: np.ndarray, weights: np.ndarray | None = None) -> "Points":
        """Wrap an array that has already been checked, without copying it."""
        return Points(read_only(values), weights)

    def __len__(self) -> int:
        return self.values.shape[0]

    @property
    def dim(self) -> int:
        return self.values.shape[1]

    def read(self, rows: Rows) -> np.ndarray:
        """Return a few of the points as a new dense float64 array."""
        return self.values[rows].astype(np.float64)

    def project(self, rows: Rows, origin: np.ndarray, matrix: np.ndarray) -> np.ndarray:
        """Return (read(rows) - origin) @ matrix."""
        return (self.read(rows) - origin) @ matrix

    def subset(self, rows: np.ndarray, weights: np.ndarray | None = None) -> "Points":
        """Return some of the points, copied into memory, with `weights` in place of their own."""
        return Points.of(np.ascontiguousarray(self.values[rows]), weights)

    def unit(self, first_row: int = 0) -> "Points":
        """Return the points scaled to length 1, or raise `ZeroRowError`.

        Small float64 data is copied, and other data is scaled whenever it is read. In the error,
        rows are numbered from `first_row`.
        """

        def lengths_of(span: slice) -> np.ndarray:
            block = self.read(span)
            largest = np.abs(block).max(axis=1, keepdims=True).clip(_SHORTEST)
            block /= largest  # or tiny entries would underflow when squared
            return largest[:, 0] * np.sqrt(np.einsum("ij,ij->i", block, block))

        lengths = np.concatenate(self.map(lengths_of, 3 * self.dim))
        scale = unit_scales(lengths, first_row, self.weights)
        if self.values.size <= SMALL and self.values.dtype == np.float64:
            return Points.of(self.values * scale[:, None], self.weights)
        return _UnitPoints(UnitRows(self.values, scale, self.values.shape), self.weights)

    def map(self, function: Callable[[slice], R], work: int) -> list[R]:
        """Apply `function` to slices of the rows, in threads, and list its results in order.

        `work` sets the size of a slice. It is the work per row beyond reading, in array entries.
        """
        width = row_width(self.values) + work
        return pmap(function, halved(row_spans(len(self), width), width))

    def map_parts(self, function: Callable[..., R]) -> list[R]:
        """Apply `function` to each part of the data, as `Points`, and list its results in order.

        Here there is one part. `ChunkedPoints` has one for each chunk, and sends `function` to it.
        """
        return [function(self)]

    def mass(self) -> np.ndarray:
        """Return the weights, or an array of ones if there are none."""
        return np.ones(len(self), np.float32) if self.weights is None else self.weights

    def rough_mass(self) -> np.ndarray:
        """Return `mass` in float32 if it is within that range, which spares a compilation.

        That is precise enough to guide a search, but not to report a cost.
        """
        mass = self.mass()
        if mass.dtype != np.float32 and mass.min() > 1e-20 and mass.max() < 1e20:
            return mass.astype(np.float32)
        return mass

    def rescaled(self) -> tuple["Points", float]:
        """Return the points with weights that are safe to square, and the factor taken out."""
        if self.weights is None:
            return self, 1.0
        largest = self.weights.max()
        if 1e-6 < largest < 1e12:
            return self, 1.0
        return replace(self, weights=self.weights / largest), float(largest)

    def weigh(self, values: np.ndarray, rows: Rows = _ALL) -> np.ndarray:
        """Multiply `values`, which has an entry for each of `rows`, by those rows' weights."""
        return values if self.weights is None else values * self.weights[rows]

    def fingerprints(self) -> np.ndarray:
        """Return a 64-bit hash of each row's values, which is the same if the row is sparse."""
        factors = column_factors(np.arange(self.dim))

        def hash_rows(span: slice) -> np.ndarray:
            return value_bits(self.read(span)) @ factors

        return np.concatenate(self.map(hash_rows, 3 * self.dim))

    def used_columns(self, rows: np.ndarray) -> np.ndarray | None:
        """Return the columns that these rows use, or None if dropping the others saves nothing."""
        return None

    def narrowed(self, columns: np.ndarray) -> "Points":
        """Return a copy of the points that has only these columns."""
        return Points.of(self.values.take(columns, axis=1), self.weights)

    def subset_means(self, rows: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Return a weighted mean of `rows` for each row of `weights`.

        `weights` has shape (n_subsets, len(rows)), and the result has shape (n_subsets, d).
        """
        sample = self.read(spread_out(rows, 15))
        origin = pivot(sample, self.values).astype(np.float64)
        return means.subset_means(self.values, rows, weights, origin)

    def cluster_means(
        self, mass: np.ndarray, labels: np.ndarray, previous: np.ndarray | None, centers: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return each cluster's mean, weighted by `mass`, and its total weight.

        An empty cluster keeps its centre. If `previous` is given, `centers` must be the means under
        those labels, and only the rows that moved need be read.
        """
        return means.update_means(self.values, mass, labels, previous, centers)

    def shortlists(self, centers: np.ndarray, length: int, rng: np.random.Generator) -> Shortlists:
        """List about the `length` nearest centres of each point. There must be at least two."""
        order = rng.permutation(len(centers)).astype(np.int32)
        return shortlists.dense(self.values, centers, length, order)

    def sorted_runs(
        self, rows: np.ndarray, weights: np.ndarray, ignored: float
    ) -> Iterator[tuple[Any, runs.Runs]]:
        """Yield indexes of columns, each with the sorted values and weights of `rows` in them.

        `weights` has an entry for each of `rows`. A column may be left out if it is zero in all but
        a share `ignored` of the weight.
        """
        return runs.dense_runs(self.values, rows, weights)

    def working_centers(self, means: np.ndarray, totals: np.ndarray, real: DTypeLike) -> np.ndarray:
        """Return the array that Hartigan's moves measure against, `Clusters.rounded`.

        For dense points it is the means in the type `real`. For sparse ones it is the sums.
        """
        return means.astype(real)

    def current_means(self, clusters: Clusters) -> np.ndarray:
        """Return the clusters' means after the moves so far."""
        return clusters.centers


def value_bits(values: np.ndarray) -> np.ndarray:
    """Hash float64 values to uint64, so that round numbers differ in their low bits too.

    Zero stays zero, so the entries that a sparse row leaves out add nothing to its hash.
    """
    bits = (values + 0.0).view(np.uint64)  # adding 0 turns -0 into 0
    bits = bits ^ (bits >> np.uint64(32))
    bits = bits * np.uint64(0x9E3779B97F4A7C15)  # 2**64 over the golden ratio
    return bits ^ (bits >> np.uint64(29))


def column_factors(columns: np.ndarray) -> np.ndarray:
    """Return a fixed, arbitrary odd number for each column, to multiply its values' hashes by."""
    return value_bits(columns + 1.0) | np.uint64(1)


class ZeroRowError(ValueError):
    """A row is all zeros, so it cannot be scaled to length 1."""

    def __init__(self, row: int) -> None:
        super().__init__(row)
        self.row = row

    def __str__(self) -> str:
        return f"Row {self.row} of X is all zeros, so it has no cosine. Drop such rows."


def unit_scales(lengths: np.ndarray, first_row: int, weights: np.ndarray | None) -> np.ndarray:
    """Return the factors that scale rows of these lengths to length 1.

    A row of zeros raises `ZeroRowError`, unless its weight is zero too. Its factor is then 0.
    """
    is_zero = lengths < _SHORTEST
    is_error = is_zero if weights is None else is_zero & (weights > 0)
    if is_error.any():
        raise ZeroRowError(first_row + int(is_error.argmax()))
    return 1 / np.where(is_zero, np.inf, lengths)


class _UnitPoints(Points):
    """Dense points that are scaled to length 1 as they are read. `values` is a `UnitRows`."""

    def read(self, rows: Rows) -> np.ndarray:
        return self.values.values[rows] * self.values.scale[rows][..., None]

    def subset(self, rows: np.ndarray, weights: np.ndarray | None = None) -> Points:
        values = read_only(np.ascontiguousarray(self.values.values[rows]))
        return _UnitPoints(UnitRows(values, self.values.scale[rows], values.shape), weights)

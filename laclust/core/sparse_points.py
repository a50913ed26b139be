"""`Points` for a CSR matrix, which is never made dense as a whole."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
from numpy.typing import DTypeLike
from scipy.sparse import csr_array

from laclust.core.geometry import means, runs, shortlists
from laclust.core.geometry import sparse as sparse_metric
from laclust.core.geometry.metric import Metric
from laclust.core.geometry.moves import Clusters
from laclust.core.geometry.shortlists import Shortlists
from laclust.core.points import Points, Rows, column_factors, read_only, unit_scales, value_bits
from laclust.core.running.rows import SparseRows, dense_rows


class SparsePoints(Points):
    """Points whose `values` is a `SparseRows`. The methods are documented in `Points`."""

    euclidean: ClassVar[Metric] = sparse_metric
    sparse = True

    @staticmethod
    def of(values: Any, weights: np.ndarray | None = None) -> "SparsePoints":
        """Wrap a checked CSR matrix, which has sorted indices and no duplicate entries."""
        data, indices, indptr = map(read_only, (values.data, values.indices, values.indptr))
        stored = SparseRows(data, indices, indptr, np.ones(values.shape[0]), values.shape)
        return SparsePoints(stored, weights)

    def _unscaled(self, rows: Rows) -> csr_array:
        """Return these rows as they are stored, without their factors `values.scale`."""
        stored = self.values
        return csr_array((stored.data, stored.indices, stored.indptr), stored.shape)[rows]

    def matrix(self, rows: Rows) -> csr_array:
        """Return some of the points as a new float64 matrix."""
        part = self._unscaled(rows)
        entry_scales = np.repeat(self.values.scale[rows], np.diff(part.indptr))
        return csr_array((part.data * entry_scales, part.indices, part.indptr), part.shape)

    def read(self, rows: Rows) -> np.ndarray:
        if isinstance(rows, slice):
            return self.matrix(rows).toarray()
        return dense_rows(self.values, np.ravel(rows)).reshape(*np.shape(rows), self.dim)

    def project(self, rows: Rows, origin: np.ndarray, matrix: np.ndarray) -> np.ndarray:
        # Subtracting the origin first would make the rows dense.
        shift = origin @ matrix if origin.any() else 0
        return self.matrix(rows) @ matrix - shift

    def subset(self, rows: np.ndarray, weights: np.ndarray | None = None) -> Points:
        part = SparsePoints.of(self._unscaled(rows), weights)
        return replace(part, values=part.values._replace(scale=self.values.scale[rows]))

    def unit(self, first_row: int = 0) -> Points:
        def lengths_of(span: slice) -> np.ndarray:
            block = self.matrix(span)
            nonempty = np.flatnonzero(np.diff(block.indptr))
            lengths = np.zeros(block.shape[0])
            # Unlike a sum of squares, hypot does not underflow on tiny entries.
            lengths[nonempty] = np.hypot.reduceat(np.abs(block.data), block.indptr[nonempty])
            return lengths

        scale = unit_scales(np.concatenate(self.map(lengths_of, 0)), first_row, self.weights)
        return replace(self, values=self.values._replace(scale=scale))

    def fingerprints(self) -> np.ndarray:
        def hash_rows(span: slice) -> np.ndarray:
            block = self.matrix(span)
            terms = value_bits(block.data) * column_factors(block.indices)
            # A row's sum is a difference of prefix sums, which is exact modulo 2**64.
            prefix_sums = np.append(np.uint64(0), np.cumsum(terms))
            return np.diff(prefix_sums[block.indptr])

        return np.concatenate(self.map(hash_rows, 0))

    def used_columns(self, rows: np.ndarray) -> np.ndarray | None:
        return np.union1d(self.matrix(rows).indices, [0])  # with column 0, so that it is not empty

    def narrowed(self, columns: np.ndarray) -> Points:
        return SparsePoints.of(self.matrix(slice(None))[:, columns], self.weights)

    def subset_means(self, rows: np.ndarray, weights: np.ndarray) -> np.ndarray:
        totals = weights.sum(axis=1, keepdims=True, dtype=np.float64)
        return weights @ self.matrix(rows) / totals

    def cluster_means(
        self, mass: np.ndarray, labels: np.ndarray, previous: np.ndarray | None, centers: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        return means.sparse_means(self.values, mass, labels, centers)

    def shortlists(self, centers: np.ndarray, length: int, rng: np.random.Generator) -> Shortlists:
        # Dense points draw this permutation. Drawing it here too keeps the later draws the same.
        rng.permutation(len(centers))
        distances = sparse_metric.Distances(self.values, centers)
        return shortlists.exact(self.values, distances, len(centers), length)

    def sorted_runs(
        self, rows: np.ndarray, weights: np.ndarray, ignored: float
    ) -> Iterator[tuple[Any, runs.Runs]]:
        yield runs.sparse_runs(self.matrix(rows), weights, ignored)

    def working_centers(self, means: np.ndarray, totals: np.ndarray, real: DTypeLike) -> np.ndarray:
        # These are the clusters' sums, except that an empty cluster keeps its centre.
        return means * np.where(totals > 0, totals, 1)[:, None]

    def current_means(self, clusters: Clusters) -> np.ndarray:
        sums = clusters.centers_or_sums
        totals = np.where(clusters.totals > 0, clusters.totals, 1)[:, None]
        return np.divide(sums, totals, out=clusters.centers)

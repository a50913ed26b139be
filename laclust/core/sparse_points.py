"""Points of which only the non-zeros are stored. `Points` documents the methods."""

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
from laclust.core.points import Points, Rows, column_factors, inverse, read_only, value_bits
from laclust.core.running.rows import SparseRows, dense_rows


class SparsePoints(Points):
    euclidean: ClassVar[Metric] = sparse_metric
    sparse = True

    @staticmethod
    def of(values: Any, weights: np.ndarray | None = None) -> "SparsePoints":
        """Points from a sound CSR matrix in canonical form."""
        data, indices, indptr = map(read_only, (values.data, values.indices, values.indptr))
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
            filled = np.flatnonzero(np.diff(block.indptr))
            found = np.zeros(block.shape[0])
            found[filled] = np.hypot.reduceat(np.abs(block.data), block.indptr[filled])
            return found

        scale = inverse(np.concatenate(self.map(lengths, 0)), first_row, self.weights)
        return replace(self, values=self.values._replace(scale=scale))

    def fingerprints(self) -> np.ndarray:
        def run(span: slice) -> np.ndarray:
            block = self.matrix(span)
            sums = np.cumsum(value_bits(block.data) * column_factors(block.indices))
            return np.diff(np.append(np.uint64(0), sums)[block.indptr])

        return np.concatenate(self.map(run, 0))

    def used_columns(self, rows: np.ndarray) -> np.ndarray | None:
        return np.union1d(self.matrix(rows).indices, [0])  # at least one

    def narrowed(self, columns: np.ndarray) -> Points:
        return SparsePoints.of(self.matrix(slice(None))[:, columns], self.weights)

    def subset_means(self, rows: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return weights @ self.matrix(rows) / weights.sum(axis=1, keepdims=True, dtype=np.float64)

    def cluster_means(
        self, mass: np.ndarray, labels: np.ndarray, previous: np.ndarray | None, centers: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        return means.sparse_means(self.values, mass, labels, centers)

    def shortlists(self, centers: np.ndarray, length: int, rng: np.random.Generator) -> Shortlists:
        rng.permutation(len(centers))  # so that later draws are those of the same points, dense
        distances = sparse_metric.Distances(self.values, centers)
        return shortlists.exact(self.values, distances, len(centers), length)

    def sorted_runs(
        self, rows: np.ndarray, weights: np.ndarray, ignored: float
    ) -> Iterator[tuple[Any, runs.Runs]]:
        yield runs.sparse_runs(self.matrix(rows), weights, ignored)

    def working_centers(self, means: np.ndarray, totals: np.ndarray, real: DTypeLike) -> np.ndarray:
        return means * np.where(totals > 0, totals, 1)[:, None]

    def current_means(self, clusters: Clusters) -> np.ndarray:
        totals = np.where(clusters.totals > 0, clusters.totals, 1)[:, None]
        return np.divide(clusters.rounded, totals, out=clusters.centers)

"""Means of many subsets of one cluster, and of all clusters as points move between them.

Dense rows are summed as offsets from a point amid them, so that data far from the origin loses no
digits. Subsets are summed together, as one product of their weights with a block of rows.
"""

import numpy as np

from laclust.core.running.blocks import block_rows
from laclust.core.running.jit import kernel
from laclust.core.running.parallel import TASK_WORK, pmap, row_spans, spans
from laclust.core.running.rows import SparseRows, Stored, add_row

_CANCELLED = 1e-12  # a shorter mean has only rounding for a direction


@kernel
def _subset_sums(
    X: np.ndarray,
    rows: np.ndarray,
    weights: np.ndarray,
    origin: np.ndarray,
    first: int,
    stop: int,
    step: int,
) -> np.ndarray:
    """Weighted sums of X[rows[first:stop]] - origin; a last column sums the weights."""
    d = X.shape[1]
    sums = np.zeros((len(weights), d + 1))
    for start in range(first, stop, step):
        n = min(step, stop - start)
        block, factors = np.empty((n, d + 1)), np.empty((len(weights), n))
        for i in range(n):
            row = rows[start + i]
            for j in range(d):
                block[i, j] = X[row, j] - origin[j]
            block[i, d] = 1
        for g in range(len(weights)):
            source = weights[g, start:]
            for i in range(n):
                factors[g, i] = source[i]
        part = np.dot(factors, block)
        for g in range(len(weights)):
            for j in range(d + 1):
                sums[g, j] += part[g, j]
    return sums


def subset_means(
    X: Stored, rows: np.ndarray, weights: np.ndarray, origin: np.ndarray
) -> np.ndarray:
    """One weighted mean of dense rows per row of weights. `origin` lies amid them."""
    step = block_rows(2 * X.shape[1], 2 * len(weights))
    parts = pmap(
        lambda s: _subset_sums(X, rows, weights, origin, s.start, s.stop, step),
        row_spans(len(rows), X.shape[1]),
    )
    sums = np.sum(parts, axis=0)
    return origin + sums[:, :-1] / sums[:, -1:]


@kernel
def _transfers(
    X: np.ndarray,
    weights: np.ndarray,
    labels: np.ndarray,
    previous: np.ndarray,
    centers: np.ndarray,
    first: int,
) -> np.ndarray:
    """Sum the offsets from each centre that its cluster gains; a last column sums its weight.

    The labels are those of the rows from `first` on.
    """
    d = X.shape[1]
    sums = np.zeros((len(centers), d + 1))
    for i in range(len(labels)):
        row = first + i
        new = labels[i]
        old = previous[i]
        weight = np.float64(weights[first + i])
        sums[new, d] += weight
        if new != old:
            for j in range(d):
                sums[new, j] += weight * (X[row, j] - centers[new, j])
            if old >= 0:
                for j in range(d):
                    sums[old, j] -= weight * (X[row, j] - centers[old, j])
    return sums


@kernel
def sparse_means(
    X: SparseRows, weights: np.ndarray, labels: np.ndarray, centers: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """`Points.cluster_means` for sparse rows."""
    means, totals = np.zeros(centers.shape), np.zeros(len(centers))
    for row in range(len(labels)):
        totals[labels[row]] += weights[row]
    for row in range(len(labels)):
        add_row(X, row, weights[row] / totals[labels[row]], means, np.intp(labels[row]))
    for c in range(len(centers)):
        if not totals[c]:
            for j in range(centers.shape[1]):
                means[c, j] = centers[c, j]
    return means, totals


def update_means(
    X: Stored,
    weights: np.ndarray,
    labels: np.ndarray,
    previous: np.ndarray | None,
    centers: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """`Points.cluster_means` for dense rows."""
    step = max(TASK_WORK // X.shape[1], 64 * len(centers))  # keeps the partial sums small

    def run(span: slice) -> np.ndarray:
        new = np.ascontiguousarray(labels[span], np.int32)
        old = np.full_like(new, -1) if previous is None else previous[span]
        return _transfers(X, weights, new, old, centers, span.start)

    parts = pmap(run, spans(len(labels), step))
    sums = sum(parts[1:], parts[0])
    means = centers + sums[:, :-1] / np.where(sums[:, -1:] > 0, sums[:, -1:], np.inf)
    return means, sums[:, -1].copy()


def directions(vectors: np.ndarray, spare: np.ndarray) -> np.ndarray:
    """Means of points of length 1, at length 1; `spare` where the points cancel out."""
    lengths = np.sqrt(np.einsum("...j,...j->...", vectors, vectors))[..., None]
    return np.where(lengths > _CANCELLED, vectors / lengths.clip(_CANCELLED), spare)

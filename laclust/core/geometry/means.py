"""Means of many subsets of one cluster, and of all clusters as points move between them.

Dense rows are summed as offsets from a point amid them, so that data far from the origin loses no
digits. Subsets are summed together, as one product of their weights with a block of rows.
"""

import numpy as np

from laclust.core.running.blocks import block_rows
from laclust.core.running.jit import kernel
from laclust.core.running.parallel import TASK_WORK, pmap, row_spans, spans
from laclust.core.running.rows import SparseRows, Stored, add_row

_MIN_LENGTH = 1e-12  # the direction of a shorter mean is only rounding error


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
    """Return a weighted sum of X[rows[first:stop]] - origin for each row of `weights`.

    The shape is (len(weights), d + 1), and the last column sums the weights themselves. Rows are
    read `step` at a time.
    """
    d = X.shape[1]
    sums = np.zeros((len(weights), d + 1))
    for start in range(first, stop, step):
        n = min(step, stop - start)
        block = np.empty((n, d + 1))
        block_weights = np.empty((len(weights), n))
        for i in range(n):
            row = rows[start + i]
            for j in range(d):
                block[i, j] = X[row, j] - origin[j]
            block[i, d] = 1
        for g in range(len(weights)):
            source = weights[g, start:]
            for i in range(n):
                block_weights[g, i] = source[i]
        part = np.dot(block_weights, block)
        for g in range(len(weights)):
            for j in range(d + 1):
                sums[g, j] += part[g, j]
    return sums


def subset_means(
    X: Stored, rows: np.ndarray, weights: np.ndarray, origin: np.ndarray
) -> np.ndarray:
    """Return a weighted mean of the dense X[rows] for each row of `weights`.

    `weights` has shape (n_subsets, len(rows)), and `origin` is any point amid the rows.
    """
    step = block_rows(2 * X.shape[1], 2 * len(weights))  # float64 takes twice float32's room

    def sum_span(span: slice) -> np.ndarray:
        return _subset_sums(X, rows, weights, origin, span.start, span.stop, step)

    parts = pmap(sum_span, row_spans(len(rows), X.shape[1]))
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
    """Sum the offsets from each centre of the rows that join it, less those of rows that leave.

    `labels` and `previous` are those of the rows from `first` on, and -1 in `previous` stands for
    no cluster. Returns shape (k, d + 1). The last column sums the weights of all the rows that are
    now in the cluster, whether they have moved or not.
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
    """Return each cluster's mean and total weight. An empty cluster keeps its centre."""
    means = np.zeros(centers.shape)
    totals = np.zeros(len(centers))
    for row in range(len(labels)):
        totals[labels[row]] += weights[row]
    for row in range(len(labels)):
        add_row(X, row, weights[row] / totals[labels[row]], means, np.intp(labels[row]))
    for c in range(len(centers)):
        if totals[c] == 0:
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
    """Return each cluster's mean and total weight, for dense rows.

    If `previous` is given, `centers` must be the means under those labels, and only the rows that
    changed cluster are read. An empty cluster keeps its centre.
    """
    step = max(TASK_WORK // X.shape[1], 64 * len(centers))  # keeps the partial sums small

    def run(span: slice) -> np.ndarray:
        new = np.ascontiguousarray(labels[span], np.int32)
        old = np.full_like(new, -1) if previous is None else previous[span]
        return _transfers(X, weights, new, old, centers, span.start)

    parts = pmap(run, spans(len(labels), step))
    sums = sum(parts[1:], parts[0])
    offsets = sums[:, :-1]
    totals = sums[:, -1]
    divisors = np.where(totals > 0, totals, np.inf)  # so that an empty cluster's centre stays
    return centers + offsets / divisors[:, None], totals.copy()


def directions(vectors: np.ndarray, spare: np.ndarray) -> np.ndarray:
    """Scale means of unit vectors to length 1. Where a mean is nearly zero, take `spare`."""
    lengths = np.sqrt(np.einsum("...j,...j->...", vectors, vectors))[..., None]
    return np.where(lengths > _MIN_LENGTH, vectors / lengths.clip(_MIN_LENGTH), spare)

"""Manhattan distances, and the coordinate-wise median, which minimises their sum.

No matrix product gives these distances, so every one of them is measured. The module is a `Metric`.
"""

from functools import partial

import numpy as np

from laclust.core.geometry.columns import column_spans, gather_columns
from laclust.core.geometry.exhaustive import ExhaustiveSearch
from laclust.core.running.jit import inner, kernel
from laclust.core.running.parallel import pmap, row_spans

IS_APPROXIMATE = False


@kernel
def _distances(
    X: np.ndarray, rows: np.ndarray, centers: np.ndarray, out: np.ndarray, offset: int
) -> None:
    for i in range(len(rows)):
        row = rows[i]
        for c in range(len(centers)):
            total = 0.0
            for j in range(X.shape[1]):
                total += abs(X[row, j] - centers[c, j])
            out[c, offset + i] = total


def distances(X: np.ndarray, rows: np.ndarray, centers: np.ndarray) -> np.ndarray:
    """Return exact distances, of shape (len(centers), len(rows))."""
    out = np.empty((len(centers), len(rows)))

    def fill(span: slice) -> None:
        _distances(X, rows[span], centers, out, span.start)

    pmap(fill, row_spans(len(rows), X.shape[1]))
    return out


def search(X: np.ndarray, sets: np.ndarray, tight: bool) -> ExhaustiveSearch:
    """Prepare to find nearest centres in sets of shape (n_sets, k, d)."""
    measures = [partial(distances, X, centers=centers) for centers in sets]
    return ExhaustiveSearch(measures, sets.shape[1])


@inner
def _weighted_median(x: np.ndarray, order: np.ndarray, weights: np.ndarray, half: float) -> float:
    """Return the weighted median of x, given the `order` that sorts it and half the total weight.

    If exactly half the weight lies on each side of a gap, the median is the middle of that gap.
    """
    weight_so_far = 0.0
    last_value = 0.0
    for i in order:
        if weights[i] > 0:
            if weight_so_far == half:
                return (last_value + x[i]) / 2
            weight_so_far += weights[i]
            last_value = np.float64(x[i])
            if weight_so_far > half:
                break
    return last_value


@kernel
def _medians(
    tile: np.ndarray, order: np.ndarray, weights: np.ndarray, halves: np.ndarray
) -> np.ndarray:
    out = np.empty((len(weights), len(tile)))
    for j in range(len(tile)):
        for g in range(len(weights)):
            out[g, j] = _weighted_median(tile[j], order[j], weights[g], halves[g])
    return out


def coordinate_medians(X: np.ndarray, rows: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return a coordinate-wise weighted median of X[rows] for each row of `weights`.

    `weights` has shape (n_subsets, len(rows)). Each column of X is sorted once for all subsets.
    """
    halves = weights.sum(axis=1, dtype=np.float64) / 2

    def run(columns: slice) -> np.ndarray:
        tile = gather_columns(X, rows, columns)
        return _medians(tile, tile.argsort(), weights, halves)

    # The order takes 8 bytes an entry on top of the tile.
    entries_per_column = len(rows) * (1 + 8 // X.itemsize)
    return np.hstack(pmap(run, column_spans(X, entries_per_column)))

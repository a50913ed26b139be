"""Manhattan distances and the coordinate-wise median that minimises their sum."""

from functools import partial

import numpy as np

from laclust.core.geometry.columns import column_spans, gather_columns
from laclust.core.geometry.exhaustive import ExhaustiveSearch
from laclust.core.running.jit import inner, kernel
from laclust.core.running.parallel import pmap, row_spans

SCREENS = False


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
    """Shape (len(centers), len(rows))."""
    out = np.empty((len(centers), len(rows)))
    pmap(lambda s: _distances(X, rows[s], centers, out, s.start), row_spans(len(rows), X.shape[1]))
    return out


def search(X: np.ndarray, sets: np.ndarray, tight: bool) -> ExhaustiveSearch:
    """Nearest centres in sets of shape (n_sets, k, d)."""
    measures = [partial(distances, X, centers=centers) for centers in sets]
    return ExhaustiveSearch(measures, sets.shape[1])


@inner
def _weighted_median(x: np.ndarray, order: np.ndarray, weights: np.ndarray, half: float) -> float:
    passed, below = 0.0, 0.0
    for i in order:
        if weights[i] > 0:
            if passed == half:
                return (below + x[i]) / 2
            passed += weights[i]
            below = np.float64(x[i])
            if passed > half:
                break
    return below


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
    """One weighted median of X[rows] per row of weights; each column is sorted once."""
    halves = weights.sum(axis=1, dtype=np.float64) / 2

    def run(columns: slice) -> np.ndarray:
        tile = gather_columns(X, rows, columns)
        return _medians(tile, tile.argsort(), weights, halves)

    # The order takes 8 bytes an entry on top of the tile.
    return np.hstack(pmap(run, column_spans(X, len(rows) * (1 + 8 // X.itemsize))))

"""Sorted columns as values with weights, which is how weighted and sparse points are scanned."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from laclust.core.geometry.columns import column_spans, gather_columns
from laclust.core.running.rows import Stored


class Runs(NamedTuple):
    """Sorted columns end to end, as values with weights. Column i starts at `starts[i]`."""

    values: np.ndarray
    weights: np.ndarray
    starts: np.ndarray


def dense_runs(X: Stored, rows: np.ndarray, weights: np.ndarray) -> Iterator[tuple[Any, Runs]]:
    """`Points.sorted_runs` for dense rows."""
    for columns in column_spans(X, 4 * len(rows)):  # order and weights take room too
        tile = gather_columns(X, rows, columns).astype(np.float64, copy=False)
        order = tile.argsort()
        starts = np.arange(0, tile.size + 1, len(rows))
        values = np.take_along_axis(tile, order, axis=1)
        yield columns, Runs(values.ravel(), weights[order].ravel(), starts)


def sparse_runs(entries: Any, weights: np.ndarray, ignored: float) -> tuple[Any, Runs]:
    """The same for a CSR matrix, in which a column's zeros are one value."""
    own = np.repeat(weights, np.diff(entries.indptr))
    filled = np.bincount(entries.indices, own, entries.shape[1])
    scanned = filled > ignored * weights.sum()
    columns = np.flatnonzero(scanned)
    kept = scanned[entries.indices]
    places = np.append(np.cumsum(scanned)[entries.indices[kept]] - 1, np.arange(len(columns)))
    counts = np.bincount(places)
    zeros = (weights.sum() - filled[columns]).clip(0) * (counts <= len(weights))
    values = np.append(entries.data[kept], np.zeros(len(columns)))
    order = values.argsort()
    order = order[places[order].astype(np.min_scalar_type(len(columns))).argsort(kind="stable")]
    starts = np.append(0, counts.cumsum())
    return columns, Runs(values[order], np.append(own[kept], zeros)[order], starts)

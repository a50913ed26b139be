"""Sorted columns as values with weights, which is how weighted and sparse points are scanned."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from laclust.core.geometry.columns import column_spans, gather_columns
from laclust.core.points import Points
from laclust.core.running.parallel import map_clusters


class Runs(NamedTuple):
    """Sorted columns end to end, as values with weights. Column i starts at `starts[i]`."""

    values: np.ndarray
    weights: np.ndarray
    starts: np.ndarray


def scan_weighted_columns(
    points: Points,
    groups: Sequence[np.ndarray],
    guesses: np.ndarray,
    scan: Callable[[Runs, float], np.ndarray],
) -> np.ndarray:
    """`scan_sorted_columns` for weighted or sparse points. `scan` also gets the cluster's weight.

    A sparse column's zeros are one value. If every guess would trim all else, its centre is 0.
    """
    centers, mass = np.zeros((len(guesses), len(groups), points.dim)), points.mass()

    def run(i: int) -> None:
        weights = mass[groups[i]].astype(np.float64)
        cluster = (points, groups[i], weights)
        ignored = min(guesses.min(), 0.49)
        for columns, runs in _sparse_runs(*cluster, ignored) if points.sparse else _runs(*cluster):
            centers[:, i, columns] = scan(runs, weights.sum())

    map_clusters(run, groups)
    return centers


def _runs(points: Points, rows: np.ndarray, weights: np.ndarray) -> Iterator[tuple[Any, Runs]]:
    for columns in column_spans(points.values, 4 * len(rows)):  # order and weights take room too
        tile = gather_columns(points.values, rows, columns).astype(np.float64, copy=False)
        order, starts = tile.argsort(), np.arange(0, tile.size + 1, len(rows))
        values = np.take_along_axis(tile, order, axis=1)
        yield columns, Runs(values.ravel(), weights[order].ravel(), starts)


def _sparse_runs(
    points: Any, rows: np.ndarray, weights: np.ndarray, ignored: float
) -> Iterator[tuple[Any, Runs]]:
    entries = points.matrix(rows)
    own = np.repeat(weights, np.diff(entries.indptr))
    filled = np.bincount(entries.indices, own, points.dim)
    scanned = filled > ignored * weights.sum()
    columns, kept = np.flatnonzero(scanned), scanned[entries.indices]
    places = np.append(np.cumsum(scanned)[entries.indices[kept]] - 1, np.arange(len(columns)))
    counts = np.bincount(places)
    zeros = (weights.sum() - filled[columns]).clip(0) * (counts <= len(rows))
    values = np.append(entries.data[kept], np.zeros(len(columns)))
    order = values.argsort()
    order = order[places[order].astype(np.min_scalar_type(len(columns))).argsort(kind="stable")]
    yield (
        columns,
        Runs(values[order], np.append(own[kept], zeros)[order], np.append(0, counts.cumsum())),
    )

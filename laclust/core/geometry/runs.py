"""Sorted columns of a cluster, in which each value carries a weight.

`windows.weighted_window_means` scans weighted points and sparse points in this form. All the zeros
that a sparse column leaves out become one value, which has the weight of all their rows.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from laclust.core.geometry.columns import column_spans, gather_columns
from laclust.core.running.rows import Stored


class Runs(NamedTuple):
    """Sorted columns of varying length, laid end to end.

    Column j is `values[starts[j] : starts[j + 1]]`, and `weights` has a weight for each value.
    """

    values: np.ndarray
    weights: np.ndarray
    starts: np.ndarray


def dense_runs(X: Stored, rows: np.ndarray, weights: np.ndarray) -> Iterator[tuple[Any, Runs]]:
    """Yield slices of the columns of X[rows], each with those columns' `Runs`."""
    for columns in column_spans(X, 4 * len(rows)):  # order and weights take room too
        tile = gather_columns(X, rows, columns).astype(np.float64, copy=False)
        order = tile.argsort()
        starts = np.arange(0, tile.size + 1, len(rows))
        values = np.take_along_axis(tile, order, axis=1)
        yield columns, Runs(values.ravel(), weights[order].ravel(), starts)


def sparse_runs(matrix: Any, weights: np.ndarray, ignored: float) -> tuple[Any, Runs]:
    """Return the numbers of some columns of a CSR matrix, and their `Runs`.

    A column is left out if the rows that store an entry in it have at most a share `ignored` of
    the weight.
    """
    n_rows = len(weights)
    total_weight = weights.sum()
    entry_weights = np.repeat(weights, np.diff(matrix.indptr))
    stored_weights = np.bincount(matrix.indices, entry_weights, matrix.shape[1])
    is_kept_column = stored_weights > ignored * total_weight
    columns = np.flatnonzero(is_kept_column)
    is_kept_entry = is_kept_column[matrix.indices]

    # List the stored entries of those columns, and then one zero for each column.
    values = np.append(matrix.data[is_kept_entry], np.zeros(len(columns)))
    run_of_column = np.cumsum(is_kept_column) - 1
    run_of_value = np.append(run_of_column[matrix.indices[is_kept_entry]], np.arange(len(columns)))
    run_lengths = np.bincount(run_of_value)
    zero_weights = (total_weight - stored_weights[columns]).clip(0)
    zero_weights[run_lengths > n_rows] = 0  # a full column has no zeros, whatever rounding left
    value_weights = np.append(entry_weights[is_kept_entry], zero_weights)

    # Sort by value, and then stably by run. NumPy sorts narrow integers by radix, which is quick.
    by_value = values.argsort()
    narrow_type = np.min_scalar_type(len(columns))
    by_run = run_of_value[by_value].astype(narrow_type).argsort(kind="stable")
    order = by_value[by_run]
    starts = np.append(0, run_lengths.cumsum())
    return columns, Runs(values[order], value_weights[order], starts)

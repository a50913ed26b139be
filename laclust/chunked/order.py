"""Keeping rows with their labels, where Dask may give them in another order every time."""

import re
import zlib
from typing import Any

import dask
import numpy as np
import pandas as pd

from laclust.chunked import is_chunked
from laclust.core.points import column_factors

CHANGED = (
    "The rows of this Dask input may come in another order or number each time it is computed, as "
    "after merge, shuffle, set_index or sort_values. Persist it first, by df = df.persist(), or "
    "save it; and take X, the labels and the weights from that."
)
_UNORDERED = re.compile(r"zpartd|diskshuffle|p2pshuffle|shuffle-transfer|hash-?join", re.I)
_REORDERING = re.compile("Shuffle|Join|Sort|SetIndex")
_APART = (
    "X and its labels or weights did not go through the same merge, shuffle, set_index or "
    "sort_values, so their rows are in different orders. Take them all from the same data frame, "
    "after that step and after df = df.persist()."
)
Mark = tuple[int, int]


def mark_of(block: Any) -> Mark:
    """A chunk's length, and a checksum that depends on the order of its rows."""
    block = np.asarray(block)
    block = block if block.dtype.kind in "biuf" and block.itemsize <= 8 else block.astype(float)
    bits = block.view(f"u{block.itemsize}")
    factors = column_factors(np.arange(block.shape[1]))
    return len(block), zlib.crc32(np.einsum("ij,j->i", bits, factors))


def read_beside(frame: Any, X: Any, columns: tuple[Any, ...]) -> tuple[list[Any], list[Any]]:
    """Each chunk's mark where that is known, and the columns (labels, weights) in memory.

    X is the array made of `frame`. Columns of the same data frame are read in one pass with its
    partitions, so that any later pass with the same marks has the rows that they belong to.
    """
    frames = [value for value in (frame, *columns) if is_chunked(value) and hasattr(value, "expr")]
    if len({_reorderings(value) for value in frames}) > 1:
        raise ValueError(_APART)
    tied = {
        i: column
        for i, column in enumerate(columns)
        if hasattr(frame, "columns") and is_chunked(column) and _alike(frame, column)
    }
    loose = [column for i, column in enumerate(columns) if column is not None and i not in tied]
    if loose and any(map(_is_shuffled, [X, *loose])):
        raise ValueError(CHANGED)
    marks = [None] * X.numblocks[0]
    found = list(columns)
    if tied:
        meta = pd.Series(dtype=object)
        boxes = frame.map_partitions(_boxed, *tied.values(), meta=meta, align_dataframes=False)
        marks, *parts = map(list, zip(*boxes.compute(), strict=True))
        for i, pieces in zip(tied, parts, strict=True):
            found[i] = pd.concat(pieces)
    elif np.isnan(X.shape[0]):
        marks = list(dask.compute(*map(dask.delayed(mark_of), X.to_delayed().ravel())))
    return marks, [column.compute() if is_chunked(column) else column for column in found]


def _alike(frame: Any, column: Any) -> bool:
    return hasattr(column, "index") and column.npartitions == frame.npartitions


def _boxed(part: pd.DataFrame, *columns: Any) -> pd.Series:
    return pd.Series([(mark_of(part.to_numpy()), *columns)], dtype=object)


def _reorderings(frame: Any) -> frozenset[str]:
    """The names of the steps behind a data frame or series that put its rows in another order.

    They are read before Dask optimises, which would give each column steps of its own.
    """
    steps = frame.expr.lower_completely().walk()
    return frozenset(step._name for step in steps if _reorders(step))


def _reorders(step: Any) -> bool:
    kind = type(step).__name__
    if "Merge" in kind:  # partition by partition, which may keep the order of the left side
        return step.how not in ("left", "inner") or step.left.npartitions < step.right.npartitions
    return _REORDERING.search(kind) is not None


def _is_shuffled(value: Any) -> bool:
    if not is_chunked(value):
        return False
    graph = (value.optimize(fuse=False) if hasattr(value, "expr") else value).__dask_graph__()
    return any(_UNORDERED.search(str(key)) for key in graph)

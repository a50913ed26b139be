"""Keeping rows with their labels, where Dask may give them in another order every time.

After a shuffle or a merge, each computation of a data frame may order its rows differently. The
labels and weights are read only once, but X is read in every pass. So each chunk gets a mark, which
is its length and a checksum, and every pass checks that the chunk still has it.
"""

import re
import zlib
from typing import Any

import dask
import numpy as np
import pandas as pd

from laclust.chunked import computed, is_chunked
from laclust.core.points import column_factors

CHANGED = (
    "The rows of this Dask input may come in another order or number each time it is computed, as "
    "after merge, shuffle, set_index or sort_values. Persist it first, by df = df.persist(), or "
    "save it; and take X, the labels and the weights from that."
)
# Keys, in a task graph, of the steps whose order of rows may vary from one run to the next.
_SHUFFLE_KEYS = re.compile(r"zpartd|diskshuffle|p2pshuffle|shuffle-transfer|hash-?join", re.I)
# Class names of the data frame operations that reorder rows.
_REORDERING_STEPS = re.compile("Shuffle|Join|Sort|SetIndex")
_DIFFERENT_ORDERS = (
    "X and its labels or weights did not go through the same merge, shuffle, set_index or "
    "sort_values, so their rows are in different orders. Take them all from the same data frame, "
    "after that step and after df = df.persist()."
)
Mark = tuple[int, int]


def mark_of(block: Any) -> Mark:
    """Return a chunk's length, and a checksum that depends on the order of its rows."""
    block = np.asarray(block)
    if block.dtype.kind not in "biuf" or block.itemsize > 8:
        block = block.astype(float)
    bits = block.view(f"u{block.itemsize}")
    row_hashes = np.einsum("ij,j->i", bits, column_factors(np.arange(block.shape[1])))
    return len(block), zlib.crc32(row_hashes)


def read_beside(frame: Any, X: Any, columns: tuple[Any, ...]) -> tuple[list[Any], list[Any]]:
    """Return each chunk's mark (None if it was not read), and `columns` in memory.

    `frame` is the user's input, and X the Dask array made of it. `columns` are the labels or
    weights. Those that are partitioned like the frame are read in one pass with it, so that any
    later pass with the same marks has the rows that they belong to.
    """
    frames = [value for value in (frame, *columns) if _is_frame_or_series(value)]
    if len({_reordering_steps(value) for value in frames}) > 1:
        raise ValueError(_DIFFERENT_ORDERS)

    aligned = {}
    separate = []
    for i, column in enumerate(columns):
        if _is_partitioned_like(column, frame):
            aligned[i] = column
        elif column is not None:
            separate.append(column)
    if separate and any(_is_shuffled(value) for value in (X, *separate)):
        raise ValueError(CHANGED)

    results = list(columns)
    if aligned:
        marks, values = _read_with_marks(frame, list(aligned.values()))
        for i, column in zip(aligned, values, strict=True):
            results[i] = column
    elif np.isnan(X.shape[0]):  # the chunks' lengths are unknown, and their marks give them
        mark_tasks = [dask.delayed(mark_of)(block) for block in X.to_delayed().ravel()]
        marks = list(dask.compute(*mark_tasks))
    else:
        marks = [None] * X.numblocks[0]
    return marks, [computed(column) for column in results]


def _is_frame_or_series(value: Any) -> bool:
    return is_chunked(value) and hasattr(value, "expr")


def _is_partitioned_like(column: Any, frame: Any) -> bool:
    if not (hasattr(frame, "columns") and is_chunked(column) and hasattr(column, "index")):
        return False
    return column.npartitions == frame.npartitions


def _read_with_marks(frame: Any, columns: list[Any]) -> tuple[list[Any], list[Any]]:
    """Return the marks of the frame's partitions and the whole columns, from one computation."""
    meta = pd.Series(dtype=object)
    packed = frame.map_partitions(_pack_partition, *columns, meta=meta, align_dataframes=False)
    marks, *pieces_by_column = zip(*packed.compute(), strict=True)
    return list(marks), [pd.concat(pieces) for pieces in pieces_by_column]


def _pack_partition(partition: pd.DataFrame, *columns: Any) -> pd.Series:
    """Return the tuple (mark, *columns) as the only entry of a series, which Dask can gather."""
    return pd.Series([(mark_of(partition.to_numpy()), *columns)], dtype=object)


def _reordering_steps(frame: Any) -> frozenset[str]:
    """Return the names of the steps behind a data frame or series that reorder its rows.

    They are read before Dask optimises, which would give each column steps of its own.
    """
    steps = frame.expr.lower_completely().walk()
    return frozenset(step._name for step in steps if _reorders(step))


def _reorders(step: Any) -> bool:
    kind = type(step).__name__
    if "Merge" in kind:
        # At this level a merge works partition by partition, and may keep the left side's order.
        return step.how not in ("left", "inner") or step.left.npartitions < step.right.npartitions
    return _REORDERING_STEPS.search(kind) is not None


def _is_shuffled(value: Any) -> bool:
    """Return whether the order of a value's rows may change each time that it is computed."""
    if not is_chunked(value):
        return False
    if hasattr(value, "expr"):
        value = value.optimize(fuse=False)
    return any(_SHUFFLE_KEYS.search(str(key)) for key in value.__dask_graph__())

"""Points in the chunks of a Dask array. A task sees its chunk as ordinary points in memory."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any, TypeVar

import dask
import dask.array as da
import numpy as np
from dask.base import get_scheduler

from laclust.checks.arrays import as_points, widen_if_small
from laclust.chunked.order import CHANGED, Mark, mark_of, read_beside
from laclust.core.points import SMALL, Points
from laclust.core.running.parallel import threads
from laclust.core.running.rows import UnitRows

R = TypeVar("R")


@dataclass(frozen=True)
class ChunkedPoints(Points):
    """Points whose `values` are a Dask array. The weights are an array in the caller's memory.

    Each chunk holds whole rows, has a known length, and is not empty.
    """

    spherical: bool = False  # whether rows are scaled to length 1 as they are read
    marks: list[Mark | None] = field(default_factory=list)  # None until a chunk has been read
    in_memory = False

    @staticmethod
    def beside(values: Any, *columns: Any) -> tuple["ChunkedPoints", list[Any]]:
        """Return the points of a Dask array or data frame, and `columns` in memory.

        `columns` are the labels or weights of the rows. The points' values are not checked here,
        but whenever they are read.
        """
        if hasattr(values, "columns") and not _has_one_numpy_dtype(values):
            values = values.astype(np.float64)
        X = _as_row_chunks(values)
        marks, columns_in_memory = read_beside(values, X, columns)

        lengths = list(X.chunks[0])
        for i, mark in enumerate(marks):
            if mark is not None:
                lengths[i] = mark[0]
        X = da.Array(X.dask, X.name, (tuple(lengths), X.chunks[1]), meta=X._meta)

        non_empty = np.flatnonzero(lengths).tolist()
        if not non_empty:
            raise ValueError("X has no rows. Give it at least one.")
        if len(non_empty) < len(lengths):
            X = X.blocks[non_empty]
        return ChunkedPoints(X, marks=[marks[i] for i in non_empty]), columns_in_memory

    @property
    def spans(self) -> list[slice]:
        """Each chunk's rows."""
        stops = np.cumsum(self.values.chunks[0]).tolist()
        return [slice(start, stop) for start, stop in pairwise([0, *stops])]

    def tasks(self, function: Callable[..., Any], *per_chunk: Sequence[Any]) -> list[Any]:
        """Return a delayed call of `function(points, *arguments)` for each chunk.

        Each of `per_chunk` holds one argument for every chunk. A call evaluates to the pair of the
        function's result and the chunk's mark.
        """
        run = dask.delayed(_on_chunk, pure=False)
        function = dask.delayed(function, pure=False, traverse=False)  # sent once, not per chunk
        blocks = self.values.to_delayed().ravel()
        is_small = self.values.size <= SMALL
        calls = []
        for i, span in enumerate(self.spans):
            expected = (span.start, span.stop, self.marks[i])
            weights = None if self.weights is None else self.weights[span]
            arguments = [values[i] for values in per_chunk]
            calls.append(
                run(blocks[i], expected, weights, is_small, self.spherical, function, *arguments)
            )
        return calls

    def map_parts(self, function: Callable[..., R], *per_chunk: Sequence[Any]) -> list[R]:
        """Run `tasks` in one pass, on whichever scheduler is active, and return their results."""
        results, marks = zip(*compute(self.tasks(function, *per_chunk)), strict=True)
        self.marks[:] = marks  # in place, since copies made by `replace` share the list
        return list(results)

    def read(self, rows: Any) -> np.ndarray:
        raise TypeError("Chunked points are read by `subset`, which takes a pass.")

    def subset(self, rows: np.ndarray, weights: np.ndarray | None = None) -> Points:
        """Gather `rows`, which must be in ascending order, into memory. This takes a pass."""
        starts = [span.start for span in self.spans]
        rows_by_chunk = np.split(rows, np.searchsorted(rows, starts[1:]))
        local_rows = [part - start for part, start in zip(rows_by_chunk, starts, strict=True)]
        blocks = self.map_parts(_stored_rows, local_rows)
        gathered = replace(as_points(np.concatenate(blocks)), weights=weights)
        return gathered.unit() if self.spherical else gathered

    def unit(self, first_row: int = 0) -> Points:
        return replace(self, spherical=True)


def _has_one_numpy_dtype(frame: Any) -> bool:
    """Return whether all columns share one dtype, which is neither object nor one of pandas'."""
    dtypes = set(frame.dtypes)
    return len(dtypes) == 1 and getattr(dtypes.pop(), "char", "O") != "O"


def _as_row_chunks(values: Any) -> Any:
    """Return the input as a dense 2-D Dask array whose chunks hold whole rows."""
    X = values.to_dask_array() if hasattr(values, "to_dask_array") else da.asarray(values)
    if X.ndim != 2 or X.shape[1] == 0:
        raise ValueError(f"X must have rows and columns, but has shape {X.shape}. Reshape it.")
    if not isinstance(X._meta, np.ndarray):
        raise TypeError(
            "Sparse chunks are not supported. Convert the Dask array's chunks to dense ones."
        )
    if X.dtype == object:
        X = X.astype(np.float64)
    if np.isnan(X.shape[1]):
        X = X.copy().compute_chunk_sizes()  # on a copy, since this changes the array in place
    return X.rechunk({1: -1})


def active_client() -> Any:
    """Return the client of the cluster that tasks go to, or None if they stay on this machine."""
    client = getattr(get_scheduler(), "__self__", None)  # only a cluster's scheduler is a method
    return client if hasattr(client, "run") else None


def compute(tasks: list[Any]) -> list[Any]:
    """Return the tasks' results, without a cluster's warning about a large task graph.

    Labels and weights are put in the graph on purpose, because the graph outlives any worker.
    """
    config = {}
    if active_client():
        config["distributed.admin.large-graph-warning-threshold"] = "1 TB"
    with dask.config.set(config):
        return list(dask.compute(*tasks))


def _stored_rows(points: Points, rows: np.ndarray) -> np.ndarray:
    """Return rows of a chunk in the form in which they are stored."""
    values = points.values
    if isinstance(values, UnitRows):
        return values.values[rows]
    return values[rows]


def _on_chunk(
    block: np.ndarray,
    expected: tuple[int, int, Mark | None],
    weights: np.ndarray | None,
    is_small: bool,
    spherical: bool,
    function: Callable[..., R],
    *arguments: Any,
) -> tuple[R, Mark]:
    """Check a chunk, and return `function(points, *arguments)` for its points, and its mark.

    `expected` holds the start and stop of the chunk's rows, and its mark from an earlier pass.
    `is_small` says whether the whole array is small enough to be converted to float64.
    """
    start, stop, earlier_mark = expected
    mark = mark_of(block)
    has_other_rows = earlier_mark is not None and mark != tuple(earlier_mark)
    if len(block) != stop - start or has_other_rows:
        raise ValueError(CHANGED)

    with threads(1):  # Dask runs chunks side by side
        block = np.ma.filled(block, np.nan)  # so that a masked value is refused
        points = as_points(widen_if_small(block) if is_small else block, first_row=start)
        points = replace(points, weights=weights)
        if spherical:
            points = points.unit(start)
        return function(points, *arguments), mark

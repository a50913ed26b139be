"""Points in the chunks of a Dask array. Work goes to each chunk as to points in memory."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import dask
import dask.array as da
import numpy as np
from dask.base import get_scheduler

from laclust.checks.arrays import as_points, widened
from laclust.chunked.order import CHANGED, Mark, mark_of, read_beside
from laclust.core.points import SMALL, Points
from laclust.core.running.parallel import threads
from laclust.core.running.rows import UnitRows

R = TypeVar("R")


@dataclass(frozen=True)
class ChunkedPoints(Points):
    """`values` has whole rows in chunks of known size, none empty. Weights stay with the caller."""

    spherical: bool = False
    marks: list[Mark | None] = field(default_factory=list)  # of the chunks, once they are seen
    in_memory = False

    @staticmethod
    def beside(values: Any, *columns: Any) -> tuple["ChunkedPoints", list[Any]]:
        """Points from a Dask array or data frame, and the columns that go with it, in memory.

        Values are checked whenever they are read.
        """
        if hasattr(values, "columns"):
            kinds = set(values.dtypes)
            plain = len(kinds) == 1 and getattr(kinds.pop(), "char", "O") != "O"
            values = values if plain else values.astype(np.float64)  # mixed, or nullable
        X = values.to_dask_array() if hasattr(values, "to_dask_array") else da.asarray(values)
        if X.ndim != 2 or not X.shape[1]:
            raise ValueError(f"X must have rows and columns, but has shape {X.shape}. Reshape it.")
        if not isinstance(X._meta, np.ndarray):
            raise TypeError(
                "Sparse chunks are not supported: Dask input stays dense. Convert them."
            )
        X = X.astype(np.float64) if X.dtype == object else X
        X = X.copy().compute_chunk_sizes() if np.isnan(X.shape[1]) else X
        X = X.rechunk({1: -1})
        marks, found = read_beside(values, X, columns)
        lengths = [mark[0] if mark else n for mark, n in zip(marks, X.chunks[0], strict=True)]
        X = da.Array(X.dask, X.name, (tuple(lengths), X.chunks[1]), meta=X._meta)
        if not (filled := np.flatnonzero(lengths).tolist()):
            raise ValueError("X has no rows. Give it at least one.")
        X = X.blocks[filled] if len(filled) < X.numblocks[0] else X
        return ChunkedPoints(X, marks=[marks[i] for i in filled]), found

    @property
    def spans(self) -> list[slice]:
        """Each chunk's rows."""
        ends = np.cumsum(self.values.chunks[0]).tolist()
        return list(map(slice, [0, *ends], ends))

    def tasks(self, function: Callable[..., Any], *per_chunk: Sequence[Any]) -> list[Any]:
        """Delayed calls of `function(points, *arguments)`; each gives that and its chunk's mark."""
        run = dask.delayed(_on_chunk, pure=False)
        calls = []
        function = dask.delayed(function, pure=False, traverse=False)  # sent once, not per chunk
        blocks = self.values.to_delayed().ravel()
        how = (self.values.size <= SMALL, self.spherical)
        for block, span, mark, *own in zip(blocks, self.spans, self.marks, *per_chunk, strict=True):
            weights = None if self.weights is None else self.weights[span]
            calls.append(run(block, (span.start, span.stop, mark), weights, how, function, *own))
        return calls

    def each(self, function: Callable[..., R], *per_chunk: Sequence[Any]) -> list[R]:
        """One pass over the data, on whichever scheduler is active."""
        results, self.marks[:] = zip(*compute(self.tasks(function, *per_chunk)), strict=True)
        return list(results)

    def read(self, rows: Any) -> np.ndarray:
        raise TypeError("Chunked points are read by `subset`, which takes a pass.")

    def subset(self, rows: np.ndarray, weights: np.ndarray | None = None) -> Points:
        """`rows` must be in ascending order."""
        starts = [span.start for span in self.spans]
        parts = np.split(rows, np.searchsorted(rows, starts[1:]))
        own = [part - start for part, start in zip(parts, starts, strict=True)]
        parts = self.each(_stored_rows, own)
        found = replace(as_points(np.concatenate(parts)), weights=weights)
        return found.unit() if self.spherical else found

    def unit(self, first_row: int = 0) -> Points:
        return replace(self, spherical=True)


def active_client() -> Any:
    """The client of the cluster that tasks go to, or None if they stay on this machine."""
    client = getattr(get_scheduler(), "__self__", None)  # only a cluster's scheduler is a method
    return client if hasattr(client, "run") else None


def compute(tasks: list[Any]) -> list[Any]:
    """The tasks' results. Labels and weights travel in the graph, which outlives any worker."""
    quiet = {"distributed.admin.large-graph-warning-threshold": "1 TB"} if active_client() else {}
    with dask.config.set(quiet):
        return list(dask.compute(*tasks))


def _stored_rows(points: Points, rows: np.ndarray) -> np.ndarray:
    stored = points.values
    return (stored.values if isinstance(stored, UnitRows) else stored)[rows]


def _on_chunk(
    block: np.ndarray,
    expected: tuple[int, int, Mark | None],
    weights: np.ndarray | None,
    how: tuple[bool, bool],
    function: Callable[..., R],
    *arguments: Any,
) -> tuple[R, Mark]:
    start, stop, before = expected
    small, spherical = how
    mark = mark_of(block)
    if len(block) != stop - start or mark != tuple(before or mark):
        raise ValueError(CHANGED)
    with threads(1):  # Dask runs chunks side by side
        block = np.ma.filled(block, np.nan)
        points = as_points(widened(block) if small else block, first_row=start)
        points = replace(points, weights=weights)
        return function(points.unit(start) if spherical else points, *arguments), mark

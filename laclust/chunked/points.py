"""Points in the chunks of a Dask array. Work goes to each chunk as to points in memory."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import dask
import dask.array as da
import numpy as np
from dask.base import get_scheduler

from laclust.checks.arrays import as_points, widened
from laclust.core.points import Points
from laclust.core.running.parallel import threads
from laclust.core.running.rows import UnitRows

R = TypeVar("R")


@dataclass(frozen=True)
class ChunkedPoints(Points):
    """`values` has whole rows in chunks of known size, none empty. Weights stay with the caller."""

    spherical: bool = False
    in_memory = False

    @staticmethod
    def of(values: Any, weights: np.ndarray | None = None) -> "ChunkedPoints":
        """Points from a Dask array or data frame. Values are checked whenever they are read."""
        if not all(isinstance(kind, np.dtype) for kind in np.ravel(getattr(values, "dtypes", []))):
            values = values.astype(np.float64)  # nullable columns
        X = values.to_dask_array() if hasattr(values, "to_dask_array") else da.asarray(values)
        if X.ndim != 2 or not X.shape[1]:
            raise ValueError(f"X must have rows and columns, but has shape {X.shape}. Reshape it.")
        if not isinstance(X._meta, np.ndarray):
            raise TypeError(
                "Sparse chunks are not supported: Dask input stays dense. Convert them."
            )
        X = X.astype(np.float64) if X.dtype == object else X  # columns of mixed types
        if np.isnan(X.shape).any():
            X = X.copy().compute_chunk_sizes()
        if not (filled := np.flatnonzero(X.chunks[0]).tolist()):
            raise ValueError("X has no rows. Give it at least one.")
        X = X.blocks[filled] if len(filled) < X.numblocks[0] else X
        return ChunkedPoints(widened(X).rechunk({1: -1}), weights)

    @property
    def spans(self) -> list[slice]:
        """Each chunk's rows."""
        ends = np.cumsum(self.values.chunks[0]).tolist()
        return list(map(slice, [0, *ends], ends))

    def tasks(self, function: Callable[..., Any], *per_chunk: Sequence[Any]) -> list[Any]:
        """Delayed calls of `function(points, *arguments)`, one per chunk."""
        run, calls = dask.delayed(_on_chunk, pure=False), []
        function = dask.delayed(function, pure=False, traverse=False)  # sent once, not per chunk
        blocks = self.values.to_delayed().ravel()
        for block, span, *own in zip(blocks, self.spans, *per_chunk, strict=True):
            weights = None if self.weights is None else self.weights[span]
            calls.append(run(block, span.start, weights, self.spherical, function, *own))
        return calls

    def each(self, function: Callable[..., R], *per_chunk: Sequence[Any]) -> list[R]:
        """One pass over the data, on whichever scheduler is active."""
        return compute(self.tasks(function, *per_chunk))

    def read(self, rows: Any) -> np.ndarray:
        raise TypeError("Chunked points are read by `subset`, which takes a pass.")

    def subset(self, rows: np.ndarray, weights: np.ndarray | None = None) -> Points:
        """`rows` must be in ascending order."""
        starts = [span.start for span in self.spans]
        parts = np.split(rows, np.searchsorted(rows, starts[1:]))
        own = [part - start for part, start in zip(parts, starts, strict=True)]
        found = as_points(np.concatenate(replace(self, weights=None).each(_stored_rows, own)))
        return replace(found.unit() if self.spherical else found, weights=weights)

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
    first_row: int,
    weights: np.ndarray | None,
    spherical: bool,
    function: Callable[..., R],
    *arguments: Any,
) -> R:
    with threads(1):  # Dask runs chunks side by side
        points = replace(
            as_points(np.ma.filled(block, np.nan), first_row=first_row), weights=weights
        )
        return function(points.unit(first_row) if spherical else points, *arguments)

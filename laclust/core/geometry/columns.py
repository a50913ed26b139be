"""Sorting each column of each cluster once, for the methods that work coordinate by coordinate.

Columns are copied into a "tile", which has one of them in each row and fits the processor's cache.
NumPy sorts the tile's rows, except that uint8 data is sorted by counting. All guesses then scan the
same sorted tile.
"""

from collections.abc import Callable, Sequence

import numpy as np

from laclust.core.running.jit import kernel
from laclust.core.running.parallel import TASK_WORK, pmap, spans
from laclust.core.running.rows import Stored

_TILE_BYTES = 1 << 20  # preferred: the tile stays in cache from gathering to scanning
_ROW_BYTES = 128  # the least to read from each row, or most of every cache line is wasted
_MAX_TILE_BYTES = 80 << 20
_SCRATCH_BYTES = 480 << 20  # for all threads together; two may always run
_RUN = 16
_LONG = 400  # rows from which a narrower sort pays for the conversion


@kernel
def _transpose(X: np.ndarray, rows: np.ndarray, first: int, tile: np.ndarray) -> None:
    for start in range(0, len(rows), 16):
        some = rows[start : start + 16]
        for j in range(len(tile)):
            column = np.uintp(first + j)
            out = tile[j, start : start + 16]
            for i in range(len(some)):
                out[i] = X[np.uintp(some[i]), column]


@kernel
def _counting_sort(X: np.ndarray, rows: np.ndarray, first: int, stop: int, out: np.ndarray) -> None:
    """Write the sorted columns first..stop end to end; `out` needs _RUN bytes to spare."""
    position = np.uintp(0)
    for start in range(first, stop, 32):
        counts = np.zeros((min(32, stop - start), 256), np.uint32)
        for row in rows:
            values = X[row, start:]
            for j in range(len(counts)):
                counts[j, values[j]] += 1
        for j in range(len(counts)):
            for value in range(256):
                # One wide store covers most runs; the next run overwrites the excess.
                for i in range(np.uintp(_RUN)):
                    out[position + i] = value
                for i in range(np.uintp(_RUN), np.uintp(counts[j, value])):
                    out[position + i] = value
                position += counts[j, value]


def _tile_type(X: Stored) -> np.dtype:
    return X.dtype if isinstance(X, np.ndarray) else np.dtype(np.float64)


def gather_columns(X: np.ndarray, rows: np.ndarray, columns: slice) -> np.ndarray:
    """X[rows, columns].T as a new contiguous array."""
    tile = np.empty((columns.stop - columns.start, len(rows)), _tile_type(X))
    _transpose(X, rows, columns.start, tile)
    return tile


def sorted_columns(X: np.ndarray, rows: np.ndarray, columns: slice) -> np.ndarray:
    """X[rows, columns].T with each row sorted."""
    if X.dtype == np.uint8:
        out = np.empty((columns.stop - columns.start) * len(rows) + _RUN, np.uint8)
        _counting_sort(X, rows, columns.start, columns.stop, out)
        return out[:-_RUN].reshape(-1, len(rows))
    tile = gather_columns(X, rows, columns)
    if X.dtype == np.float64 and len(rows) > _LONG:
        for narrow in (np.uint8, np.float32):
            with np.errstate(all="ignore"):  # small data was widened, and sorts sooner as it was
                own = tile.astype(narrow) if np.all(tile[0].astype(narrow) == tile[0]) else None
                if own is not None and np.all(own == tile):
                    own.sort(kind="stable" if narrow is np.uint8 else None)  # which is by radix
                    tile[:] = own
                    return tile
    tile.sort()
    return tile


def column_spans(X: np.ndarray, n_rows: int) -> list[slice]:
    """Cut the columns of a cluster into tiles."""
    width = max(_TILE_BYTES // n_rows, _ROW_BYTES)
    return spans(X.shape[1], min(width, _MAX_TILE_BYTES // n_rows) // _tile_type(X).itemsize)


def scan_sorted_columns(
    X: Stored,
    groups: Sequence[np.ndarray],
    n_guesses: int,
    scan: Callable[[np.ndarray, int, slice], np.ndarray],
) -> np.ndarray:
    """Build centres of shape (n_guesses, k, d) coordinate by coordinate.

    `scan(tile, cluster, columns)` gets one sorted row per column and returns an array of shape
    (n_guesses, len(tile)). It may use 16 bytes of scratch per point of the cluster.
    """
    centers = np.empty((n_guesses, len(groups), X.shape[1]))
    order = sorted(range(len(groups)), key=lambda i: -len(groups[i]))
    tasks = [(i, columns) for i in order for columns in column_spans(X, len(groups[i]))]

    def run(task: tuple[int, slice]) -> None:
        i, columns = task
        centers[:, i, columns] = scan(sorted_columns(X, groups[i], columns), i, columns)

    largest = len(groups[order[0]])
    columns = tasks[0][1]
    scratch = largest * (16 + _tile_type(X).itemsize * (columns.stop - columns.start + 1))
    pmap(run, tasks, most=max(2, _SCRATCH_BYTES // scratch) if X.size > TASK_WORK // 16 else 1)
    return centers

"""Sorting each column of each cluster once, for the methods that work coordinate by coordinate.

Columns are copied into a "tile", which has one of them in each row and fits the processor's cache.
NumPy sorts the tile's rows, except that uint8 data is sorted by counting. All guesses then scan the
same sorted tile.
"""

from collections.abc import Callable, Sequence

import numpy as np

from laclust.core.running.jit import kernel, unsigned
from laclust.core.running.parallel import TASK_WORK, pmap, spans
from laclust.core.running.rows import Stored

_TILE_BYTES = 1 << 20  # preferred: the tile stays in cache from gathering to scanning
_ROW_BYTES = 128  # the least to read from each row, or most of every cache line is wasted
_MAX_TILE_BYTES = 80 << 20
_SCRATCH_BYTES = 480 << 20  # for all threads together; two may always run
_SCAN_BYTES = 16  # the scratch that a scan may use for each point of a cluster
_TRANSPOSED_ROWS = 16  # rows that are copied into a tile together
_COUNTED_COLUMNS = 32  # columns whose values are counted together
_STORE_BYTES = 16  # copies of a value that the counting sort writes at once
_NARROW_SORT_ROWS = 400  # with more rows, sorting in a narrower type pays for the conversion


@kernel
def _transpose(X: np.ndarray, rows: np.ndarray, first: int, tile: np.ndarray) -> None:
    """Fill the tile with X[rows, first : first + len(tile)].T."""
    for start in range(0, len(rows), _TRANSPOSED_ROWS):
        block_rows = rows[start : start + _TRANSPOSED_ROWS]
        for j in range(len(tile)):
            column = unsigned(first + j)
            out = tile[j, start : start + _TRANSPOSED_ROWS]
            for i in range(len(block_rows)):
                out[i] = X[unsigned(block_rows[i]), column]


@kernel
def _counting_sort(X: np.ndarray, rows: np.ndarray, first: int, stop: int, out: np.ndarray) -> None:
    """Sort each column of the uint8 array X[rows, first:stop], and write them end to end.

    `out` needs _STORE_BYTES bytes to spare at its end.
    """
    position = unsigned(0)
    for start in range(first, stop, _COUNTED_COLUMNS):
        counts = np.zeros((min(_COUNTED_COLUMNS, stop - start), 256), np.uint32)
        for row in rows:
            values = X[row, start:]
            for j in range(len(counts)):
                counts[j, values[j]] += 1

        for j in range(len(counts)):
            for value in range(256):
                # One wide store covers most counts, and the next value overwrites the excess.
                for i in range(unsigned(_STORE_BYTES)):
                    out[position + i] = value
                for i in range(unsigned(_STORE_BYTES), unsigned(counts[j, value])):
                    out[position + i] = value
                position += counts[j, value]


def _tile_type(X: Stored) -> np.dtype:
    return X.dtype if isinstance(X, np.ndarray) else np.dtype(np.float64)


def gather_columns(X: np.ndarray, rows: np.ndarray, columns: slice) -> np.ndarray:
    """Return X[rows, columns].T as a new contiguous array."""
    tile = np.empty((columns.stop - columns.start, len(rows)), _tile_type(X))
    _transpose(X, rows, columns.start, tile)
    return tile


def sorted_columns(X: np.ndarray, rows: np.ndarray, columns: slice) -> np.ndarray:
    """Return X[rows, columns].T with each row sorted."""
    if X.dtype == np.uint8:
        n_values = (columns.stop - columns.start) * len(rows)
        out = np.empty(n_values + _STORE_BYTES, np.uint8)
        _counting_sort(X, rows, columns.start, columns.stop, out)
        return out[:n_values].reshape(-1, len(rows))

    tile = gather_columns(X, rows, columns)
    narrow = None
    if X.dtype == np.float64 and len(rows) > _NARROW_SORT_ROWS:
        # Small data of any type was widened to float64, and sorts sooner in the type that it had.
        narrow = _narrow_copy(tile)
    if narrow is None:
        tile.sort()
    else:
        narrow.sort(kind="stable" if narrow.dtype == np.uint8 else None)  # which sorts by radix
        tile[:] = narrow
    return tile


def _narrow_copy(tile: np.ndarray) -> np.ndarray | None:
    """Return the tile in uint8 or else in float32, if that changes no value, or None."""
    for dtype in (np.uint8, np.float32):
        with np.errstate(all="ignore"):
            if np.all(tile[0].astype(dtype) == tile[0]):  # one row rules most data out cheaply
                narrow = tile.astype(dtype)
                if np.all(narrow == tile):
                    return narrow
    return None


def column_spans(X: np.ndarray, n_rows: int) -> list[slice]:
    """Cut the columns of a cluster with `n_rows` rows into slices, one for each tile."""
    bytes_per_row = max(_TILE_BYTES // n_rows, _ROW_BYTES)
    bytes_per_row = min(bytes_per_row, _MAX_TILE_BYTES // n_rows)
    return spans(X.shape[1], bytes_per_row // _tile_type(X).itemsize)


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
    largest_first = sorted(range(len(groups)), key=lambda i: -len(groups[i]))
    tasks = [(i, columns) for i in largest_first for columns in column_spans(X, len(groups[i]))]

    def run(task: tuple[int, slice]) -> None:
        i, columns = task
        centers[:, i, columns] = scan(sorted_columns(X, groups[i], columns), i, columns)

    # Limit the threads by the memory that a task of the largest cluster needs.
    largest, first_columns = tasks[0]
    n_columns = first_columns.stop - first_columns.start
    bytes_per_point = _SCAN_BYTES + _tile_type(X).itemsize * (n_columns + 1)
    max_threads = max(2, _SCRATCH_BYTES // (len(groups[largest]) * bytes_per_point))
    is_large = X.size > TASK_WORK // 16
    pmap(run, tasks, max_threads=max_threads if is_large else 1)
    return centers

"""The methods that work column by column, on chunked points, with the same result as in memory.

They need whole columns, but a chunk holds whole rows. So the data is transposed once, on disk, and
each task then takes one band: a few adjacent columns of all the rows.
"""

import shutil
import signal
import tempfile
import threading
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

import dask
import dask.array as da
import numpy as np

from laclust.chunked.points import ChunkedPoints, active_client, compute
from laclust.core.geometry.columns import gather_columns
from laclust.core.geometry.means import directions
from laclust.core.objectives import KMEANS
from laclust.core.points import Points
from laclust.core.running.blocks import label_groups
from laclust.core.running.parallel import spans, threads
from laclust.methods import nguyen, trimmed
from laclust.methods.base import Method, Task

BY_COLUMN = (nguyen.kmeans, trimmed.kmeans)
_BAND_BYTES = 32 << 20  # a band is no larger, unless a single column is


def propose_by_column(points: ChunkedPoints, labels: np.ndarray, method: Method) -> np.ndarray:
    """Return the sets of centres that a method of `BY_COLUMN` proposes for the points in memory."""
    if points.spherical:
        dtype = np.dtype(np.float64)
    else:
        dtype = np.result_type(points.values.dtype, np.float32)
    bands = spans(points.dim, _BAND_BYTES // (len(points) * dtype.itemsize))

    # The labels travel in the task graph, so they get the smallest signed type that holds them.
    label_dtype = np.min_scalar_type(-labels.max() - 1)
    groups = dask.delayed(_groups)(labels.astype(label_dtype))
    weights = dask.delayed(points.weights, traverse=False)
    guesses_and_zero = np.append(method.guesses, 0.0)  # the guess 0 gives the plain means

    def scan(sources: list[Any]) -> list[np.ndarray]:
        scan_band = dask.delayed(partial(_scan, method.propose))
        return compute([scan_band(source, groups, weights, guesses_and_zero) for source in sources])

    parts = None
    with _scratch_folder() as folder:
        try:
            if _all_workers_see(folder):
                parts = scan(_through_files(points, bands, dtype, folder))
        except FileNotFoundError as error:  # a worker may have joined that lacks this disk
            if str(folder) not in str(error):
                raise
    if parts is None:
        parts = scan(_through_the_workers(points, bands, dtype))

    sets_and_means = np.concatenate(parts, axis=2)
    sets = sets_and_means[:-1]
    if not points.spherical:
        return sets
    # A centre of zero has no direction. It takes that of the plain mean, or else the first axis.
    mean_directions = directions(sets_and_means[-1], np.eye(1, points.dim))
    return directions(sets, mean_directions)


@contextmanager
def _scratch_folder() -> Iterator[Path]:
    """Yield a temporary folder that is removed even if SIGTERM, as from Slurm, ends the process."""
    parent = dask.config.get("temporary-directory", None)
    if parent:
        Path(parent).mkdir(parents=True, exist_ok=True)  # as Dask's workers do
    outer = Path(tempfile.mkdtemp(prefix="laclust-columns-", dir=parent or None))
    folder = outer / "columns"
    folder.mkdir()

    def remove() -> None:
        # Tasks may outlive a fit that fails. Renaming the folder stops them from adding files.
        with suppress(FileNotFoundError):
            folder.rename(outer / "done")
        shutil.rmtree(outer, ignore_errors=True)

    def remove_and_terminate(*_: object) -> None:
        remove()
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        signal.raise_signal(signal.SIGTERM)

    # Only the main thread can set a handler, and one of the caller's own is left in place.
    is_unhandled = signal.getsignal(signal.SIGTERM) == signal.SIG_DFL
    sets_handler = is_unhandled and threading.current_thread() is threading.main_thread()
    if sets_handler:
        signal.signal(signal.SIGTERM, remove_and_terminate)
    try:
        yield folder
    finally:
        remove()
        if sets_handler:
            signal.signal(signal.SIGTERM, signal.SIG_DFL)


def _all_workers_see(folder: Path) -> bool:
    client = active_client()
    if client is None:
        return True
    exists_by_worker = client.run(folder.exists)
    return bool(exists_by_worker) and all(exists_by_worker.values())


def _groups(labels: np.ndarray) -> list[np.ndarray]:
    return label_groups(labels.astype(np.int32))


def _scan(
    propose: Callable[..., np.ndarray],
    source: Any,
    groups: list[np.ndarray],
    weights: np.ndarray | None,
    guesses: np.ndarray,
) -> np.ndarray:
    """Run the method on one band. `source` is the band, or a function that reads it.

    Reading is no task of its own, because Dask would then read many bands ahead into memory.
    """
    with threads(1):
        band = np.ascontiguousarray(source() if callable(source) else source)
        task = Task(Points.of(band, weights), groups, KMEANS, seed=0)
        return propose(task, guesses)


def _as_array(points: Points, dtype: np.dtype) -> np.ndarray:
    """Return a chunk's points as a plain array, without a copy where they already are one."""
    values = points.values if isinstance(points.values, np.ndarray) else points.read(slice(None))
    return values.astype(dtype, copy=False)


def _through_the_workers(points: ChunkedPoints, bands: list[slice], dtype: np.dtype) -> list[Any]:
    """Return each band as a delayed array, transposed by Dask's own shuffle.

    This needs no shared disk, but its buffers take a gigabyte on each worker.
    """
    if None in points.marks:
        # The shuffle records no marks, so a later change of the rows' order would go unnoticed.
        points.map_parts(len)
    tasks = points.tasks(partial(_as_array, dtype=dtype))
    chunks = []
    for task, span in zip(tasks, points.spans, strict=True):
        shape = (span.stop - span.start, points.dim)
        chunks.append(da.from_delayed(task[0], shape, dtype))  # task[1] is the chunk's mark

    widths = tuple(band.stop - band.start for band in bands)
    in_bands = da.concatenate(chunks).rechunk((-1, widths), method="p2p")
    return list(in_bands.to_delayed().ravel())


def _through_files(
    points: ChunkedPoints, bands: list[slice], dtype: np.dtype, folder: Path
) -> list[Any]:
    """Write each chunk to a file, and return for each band a function that reads it."""
    chunk_spans = points.spans
    paths = [_chunk_path(folder, span) for span in chunk_spans]
    points.map_parts(partial(_write, dtype=dtype), paths)
    return [partial(_read, folder, chunk_spans, dtype, band.start, band.stop) for band in bands]


def _chunk_path(folder: Path, span: slice) -> Path:
    return folder / str(span.start)


def _write(points: Points, path: Path, dtype: np.dtype) -> None:
    """Write a chunk column by column, so that its part of each band is contiguous in the file."""
    values = _as_array(points, dtype)
    transposed = gather_columns(values, np.arange(len(values)), slice(0, points.dim))
    unfinished = path.with_suffix(f".{uuid.uuid4().hex}")  # Dask may run a task twice at once
    transposed.tofile(unfinished)
    unfinished.replace(path)


def _read(
    folder: Path, chunk_spans: list[slice], dtype: np.dtype, start: int, stop: int
) -> np.ndarray:
    """Return the columns from `start` to `stop` of all the rows, from the chunks' files."""
    n_columns = stop - start
    band = np.empty((chunk_spans[-1].stop, n_columns), dtype)
    for span in chunk_spans:
        n_rows = span.stop - span.start
        offset = n_rows * start * dtype.itemsize
        values = np.fromfile(_chunk_path(folder, span), dtype, n_rows * n_columns, offset=offset)
        band[span] = values.reshape(n_columns, n_rows).T
    return band

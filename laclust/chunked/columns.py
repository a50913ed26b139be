"""Algorithm 1 on chunks, exactly. It needs whole columns, so the data is turned once, on disk."""

import shutil
import signal
import tempfile
import threading
import uuid
from collections.abc import Iterator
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
from laclust.methods import nguyen
from laclust.methods.base import Task

_BAND_BYTES = 32 << 20  # of the columns that one task holds; but it holds at least one


def algorithm_1(points: ChunkedPoints, labels: np.ndarray, guesses: np.ndarray) -> np.ndarray:
    """The sets of centres that `nguyen.kmeans` proposes for the same points in memory."""
    dtype = np.dtype(np.float64) if points.spherical else np.result_type(points.values.dtype, "f4")
    bands = spans(points.dim, _BAND_BYTES // (len(points) * dtype.itemsize))
    groups = dask.delayed(_groups)(labels.astype(np.min_scalar_type(-labels.max() - 1)))
    weights = dask.delayed(points.weights, traverse=False)
    with_mean = np.append(guesses, 0.0)
    parts = None

    def scan(columns: list[Any]) -> list[np.ndarray]:
        return compute([dask.delayed(_scan)(band, groups, weights, with_mean) for band in columns])

    with _scratch() as folder:
        try:
            if _all_workers_see(folder):
                parts = scan(_through_files(points, bands, dtype, folder))
        except FileNotFoundError as error:  # a worker may have joined that lacks this disk
            if str(folder) not in str(error):
                raise
    if parts is None:
        parts = scan(_through_the_workers(points, bands, dtype))
    sets = np.concatenate(parts, axis=2)
    if points.spherical:
        return directions(sets[:-1], directions(sets[-1], np.eye(1, points.dim)))
    return sets[:-1]


@contextmanager
def _scratch() -> Iterator[Path]:
    """A folder that is removed also when SIGTERM, as from Slurm, ends the process."""
    if parent := dask.config.get("temporary-directory", None):
        Path(parent).mkdir(parents=True, exist_ok=True)  # as Dask's workers do
    outer = Path(tempfile.mkdtemp(prefix="laclust-columns-", dir=parent or None))
    (folder := outer / "columns").mkdir()

    def remove() -> None:
        with suppress(FileNotFoundError):  # moved first, since tasks may outlive a fit that fails
            folder.rename(outer / "done")
        shutil.rmtree(outer, ignore_errors=True)

    def end(*_: object) -> None:
        remove()
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        signal.raise_signal(signal.SIGTERM)

    unhandled = signal.getsignal(signal.SIGTERM) == signal.SIG_DFL
    if watching := unhandled and threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGTERM, end)
    try:
        yield folder
    finally:
        remove()
        if watching:
            signal.signal(signal.SIGTERM, signal.SIG_DFL)


def _all_workers_see(folder: Path) -> bool:
    if (client := active_client()) is None:
        return True
    seen = client.run(folder.exists)
    return bool(seen) and all(seen.values())


def _groups(labels: np.ndarray) -> list[np.ndarray]:
    return label_groups(labels.astype(np.int32))


def _scan(
    band: Any, groups: list[np.ndarray], weights: np.ndarray | None, guesses: np.ndarray
) -> np.ndarray:
    """`band` is the columns, or reads them; Dask would read ahead if that were a task."""
    with threads(1):
        points = Points.of(np.ascontiguousarray(band() if callable(band) else band), weights)
        return nguyen.kmeans(Task(points, groups, KMEANS, seed=0), guesses)


def _checked(points: Points, dtype: np.dtype) -> np.ndarray:
    stored = points.values if isinstance(points.values, np.ndarray) else points.read(slice(None))
    return stored.astype(dtype, copy=False)


def _through_the_workers(points: ChunkedPoints, bands: list[slice], dtype: np.dtype) -> list[Any]:
    """Dask's own shuffle, through the workers' disks. Its buffers take a gigabyte a worker."""
    if None in points.marks:  # or a change after this pass would go unseen
        points.each(len)
    tasks = [task[0] for task in points.tasks(partial(_checked, dtype=dtype))]
    shapes = ((span.stop - span.start, points.dim) for span in points.spans)
    rows = da.concatenate(
        [da.from_delayed(*pair, dtype) for pair in zip(tasks, shapes, strict=True)]
    )
    widths = tuple(band.stop - band.start for band in bands)
    return list(rows.rechunk((-1, widths), method="p2p").to_delayed().ravel())


def _through_files(
    points: ChunkedPoints, bands: list[slice], dtype: np.dtype, folder: Path
) -> list[Any]:
    """A file per chunk, by column, of which each band reads one stretch."""
    rows = points.spans
    points.each(partial(_write, dtype=dtype), [folder / str(span.start) for span in rows])
    return [partial(_read, folder, rows, dtype, band.start, band.stop) for band in bands]


def _write(points: Points, path: Path, dtype: np.dtype) -> None:
    stored = _checked(points, dtype)
    unfinished = path.with_suffix(f".{uuid.uuid4().hex}")  # Dask may run a task twice at once
    gather_columns(stored, np.arange(len(stored)), slice(0, points.dim)).tofile(unfinished)
    unfinished.replace(path)


def _read(folder: Path, rows: list[slice], dtype: np.dtype, start: int, stop: int) -> np.ndarray:
    band = np.empty((rows[-1].stop, stop - start), dtype)
    for span in rows:
        n = span.stop - span.start
        path = folder / str(span.start)
        stretch = np.fromfile(path, dtype, n * (stop - start), offset=n * start * dtype.itemsize)
        band[span] = stretch.reshape(stop - start, n).T
    return band

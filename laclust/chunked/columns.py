"""Algorithm 1 on chunks, exactly. It needs whole columns, so the data is turned once, on disk."""

import tempfile
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import dask
import dask.array as da
import numpy as np
from dask.base import get_scheduler

from laclust.chunked.points import ChunkedPoints, compute
from laclust.core.geometry.means import directions
from laclust.core.geometry.objectives import KMEANS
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
    with tempfile.TemporaryDirectory(dir=dask.config.get("temporary-directory", None)) as folder:
        plain = replace(points, weights=None)
        if getattr(get_scheduler(), "__module__", "dask.").startswith("dask."):  # one machine
            columns = _through_a_file(plain, bands, dtype, Path(folder) / "columns.npy")
        else:
            columns = _through_the_workers(plain, bands, dtype)
        with_mean = np.append(guesses, 0.0)
        parts = compute([dask.delayed(_scan)(band, groups, weights, with_mean) for band in columns])
    sets = np.concatenate(parts, axis=2)
    if points.spherical:
        return directions(sets[:-1], directions(sets[-1], np.eye(1, points.dim)))
    return sets[:-1]


def _groups(labels: np.ndarray) -> list[np.ndarray]:
    return label_groups(labels.astype(np.int32))


def _scan(
    band: np.ndarray, groups: list[np.ndarray], weights: np.ndarray | None, guesses: np.ndarray
) -> np.ndarray:
    with threads(1):
        points = Points.of(np.ascontiguousarray(band), weights)
        return nguyen.kmeans(Task(points, groups, KMEANS, seed=0), guesses)


def _checked(points: Points, dtype: np.dtype) -> np.ndarray:
    stored = points.values if isinstance(points.values, np.ndarray) else points.read(slice(None))
    return stored.astype(dtype, copy=False)


def _through_the_workers(points: ChunkedPoints, bands: list[slice], dtype: np.dtype) -> list[Any]:
    """Dask's own shuffle, which keeps little in memory and survives a lost worker."""
    tasks = points.tasks(partial(_checked, dtype=dtype))
    shapes = ((span.stop - span.start, points.dim) for span in points.spans)
    rows = da.concatenate(
        [da.from_delayed(*pair, dtype) for pair in zip(tasks, shapes, strict=True)]
    )
    widths = tuple(band.stop - band.start for band in bands)
    return list(rows.rechunk((-1, widths), method="p2p").to_delayed().ravel())


def _through_a_file(
    points: ChunkedPoints, bands: list[slice], dtype: np.dtype, path: Path
) -> list[Any]:
    np.lib.format.open_memmap(path, "w+", dtype, (points.dim, len(points)))
    points.each(partial(_write, path=path), [span.start for span in points.spans])
    return [dask.delayed(_read)(path, band.start, band.stop) for band in bands]


def _write(points: Points, start: int, path: Path) -> None:
    file = np.load(path, mmap_mode="r+")
    file[:, start : start + len(points)] = _checked(points, file.dtype).T


def _read(path: Path, start: int, stop: int) -> np.ndarray:
    return np.array(np.load(path, mmap_mode="r")[start:stop].T, order="C")

"""Fits on a cluster of two worker processes that read Zarr. Needs the `bench` and `dask` extras.

It runs itself again in a network namespace that has only loopback, and needs 20 GB of disk.
"""

import os
import signal
import socket
import sys
import tempfile
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from time import perf_counter
from typing import Any

import dask.array as da
import numpy as np
import zarr
from distributed import Client, LocalCluster

from experiments.common import blobs, scrambled, seconds, show, show_machine
from experiments.inputs.patches import patches
from laclust import LearningAugmentedKMeans

K, CHUNK, DIM = 20, 42_000, 192
LARGE, SMALL = 250 * CHUNK, 50 * CHUNK


@contextmanager
def cluster(memory: str, folder: Path) -> Iterator[Client]:
    options = {"n_workers": 2, "threads_per_worker": 1, "local_directory": folder}
    with (
        LocalCluster(host="127.0.0.1", dashboard_address=None, memory_limit=memory, **options) as c,
        Client(c) as client,
    ):
        yield client


def store(path: Path) -> np.ndarray:
    """Write the patches. The labels are a clustering of the first chunk's, with 20% redrawn."""
    file = zarr.create_array(
        path, shape=(LARGE, DIM), chunks=(CHUNK, DIM), dtype="f4", compressors=None
    )
    guide, labels = LearningAugmentedKMeans(K, random_state=0).fit(patches(CHUNK, 8)), []
    for part, start in enumerate(range(0, LARGE, 10 * CHUNK)):
        file[start : start + 10 * CHUNK] = block = patches(10 * CHUNK, 8, part)
        labels.append(guide.predict(block))
    return scrambled(np.concatenate(labels), K, 0.2, seed=1)


def fit(X: Any, y: np.ndarray, **options: Any) -> Any:
    return LearningAugmentedKMeans(random_state=0, **options).fit(X, y)


def timed(work: Callable[..., Any], *args: Any, **options: Any) -> tuple[Any, float]:
    start = perf_counter()
    return work(*args, **options), perf_counter() - start


def row(name: str, cost: float, time: float, base: tuple[float, float]) -> dict[str, str]:
    figures = {"cost ratio": f"{cost / base[0]:.5f}", "seconds": f"{time:.1f}"}
    return {"": name} | figures | {"time ratio": f"{time / base[1]:.1f}"}


def data_that_fits(X: da.Array, y: np.ndarray, folder: Path) -> None:
    from dask_ml.cluster import KMeans

    whole, rows, k = X.compute(), [], int(y.max()) + 1
    with cluster("6GB", folder):
        for refine in (False, True):
            models = [fit(data, y, refine=refine) for data in (whole, X)]  # which also warms up
            runs = [[timed(fit, d, y, refine=refine)[1] for d in (whole, X)] for _ in range(3)]
            times = np.median(runs, axis=0)
            base = models[0].cost_, times[0]
            for where, model, time in zip(("in memory", "Dask"), models, times, strict=True):
                rows.append(row(f"{where}, refine={refine}", model.cost_, time, base))
        peer, time = timed(KMeans(k, random_state=0).fit, X)
        cost = LearningAugmentedKMeans(init=peer.cluster_centers_, refine=False).fit(whole).cost_
        rows.append(row(f"dask-ml, {peer.n_iter_} steps", cost, time, base))
    show(f"{len(X):,} x {X.shape[1]}, {X.nbytes / 1e9:.1f} GB, k = {k}", rows)


def narrow_and_compressed(folder: Path) -> None:
    """A quick fit, beside which reading weighs more."""
    X, y = blobs(2_000_000, 32, 10)
    zarr.create_array(folder / "blobs.zarr", data=X.astype(np.float32), chunks=(100_000, 32))
    data_that_fits(da.from_zarr(folder / "blobs.zarr"), y, folder)


def beyond_memory(X: da.Array, y: np.ndarray, folder: Path) -> None:
    rows = []
    with cluster("1GB", folder) as client:
        for refine in (True, False):
            fit(X[: 2 * CHUNK], y[: 2 * CHUNK], refine=refine)
            before = set(client.run(os.getpid).values())
            model, time = timed(fit, X, y, refine=refine)
            pids = set(client.run(os.getpid).values())
            killer = threading.Timer(time / 3, os.kill, (min(pids), signal.SIGKILL))
            killer.start()
            again, longer = timed(fit, X, y, refine=refine)
            client.wait_for_workers(2)
            assert min(pids) not in client.run(os.getpid).values()
            same = np.array_equal(again.cluster_centers_, model.cluster_centers_)
            rows.append(
                {"": f"refine={refine}", "cost": f"{model.cost_:,.0f}", "seconds": f"{time:.0f}"}
                | {"workers lost": len(before - pids), "with a worker killed": f"{longer:.0f}"}
                | {"same result": same and np.array_equal(again.labels_, model.labels_)}
            )
        one_pass = seconds(model.predict, X, runs=2)
    show(f"{len(X):,} x {DIM}, {X.nbytes / 1e9:.1f} GB, on two workers of 1 GB", rows)
    print(f"\nOne pass (predict): {one_pass:.1f} s, {X.nbytes / 2e6 / one_pass:.0f} MB/s a worker")


if __name__ == "__main__":
    if "lo" not in (names := [name for _, name in socket.if_nameindex()]) or names[1:]:
        alone = 'ip link set lo up && exec "$@"'
        os.execvp("unshare", ["unshare", "-rn", "sh", "-c", alone, "-", sys.executable, *sys.argv])
    warnings.simplefilter("ignore")
    show_machine()
    with tempfile.TemporaryDirectory() as name:
        labels = store(Path(name) / "patches.zarr")
        points = da.from_zarr(Path(name) / "patches.zarr")
        beyond_memory(points, labels, Path(name))
        data_that_fits(points[:SMALL], labels[:SMALL], Path(name))
        narrow_and_compressed(Path(name))

"""What the benchmarks and studies share. Real data comes from $LACLUST_DATA."""

import ctypes
import os
import platform
import re
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_info

from laclust.checks.arrays import as_points
from laclust.core.objectives import KMEANS
from laclust.core.running.parallel import row_spans, thread_count, threads
from laclust.estimators import ESTIMATORS
from laclust.harness import trials
from laclust.harness.predictors import Truth, paper
from laclust.harness.problem import Problem, load_data
from laclust.harness.report.summary import markdown_table, summarise
from laclust.harness.settings import Settings

ROOT = Path(__file__).resolve().parents[1]
RESULTS = ROOT / "results"
STUDIES = RESULTS / "studies"
DATA = Path(os.environ["LACLUST_DATA"]) if os.environ.get("LACLUST_DATA") else None


def problem(dataset: str, algo: str = "kmeans", alpha: float = 0.2, seed: int = 0) -> Problem:
    """A real data set with the paper's corruption of its reference partition, k = 10."""
    settings = Settings(dataset, algo, alpha=alpha, seed=seed, data_dir=DATA, results_dir=RESULTS)
    with threads(None):
        return Problem.build(settings, load_data(settings))


def study(name: str, **settings: Any) -> pd.DataFrame:
    """The summary of one harness run, stored under results/studies/<name>."""
    path, rows = trials.run(Settings(**settings, data_dir=DATA, results_dir=STUDIES / name))
    return summarise(rows.assign(run=path.stem))


def corrupt(X: np.ndarray, labels: np.ndarray, alpha: float, seed: int = 0) -> np.ndarray:
    """The paper's corruption of any labels 0..k-1."""
    k, rng = int(labels.max()) + 1, np.random.default_rng(seed)
    with threads(None):
        return paper(Truth(as_points(X), labels.astype(np.int32), k, KMEANS, alpha, rng))


def scrambled(labels: np.ndarray, k: int, share: float, seed: int) -> np.ndarray:
    """A share of the labels replaced by random ones."""
    rng = np.random.default_rng(seed)
    return np.where(rng.random(len(labels)) < share, rng.integers(k, size=len(labels)), labels)


def blobs(
    m: int, d: int, k: int, dtype: str = "float64", lopsided: bool = False
) -> tuple[np.ndarray, np.ndarray]:
    """Unit Gaussian blobs, made without a second copy, and labels with corruption 0.2.

    If `lopsided`, one blob holds 90% of the points and the labels are left right, so that one
    predicted cluster does too.
    """
    rng = np.random.default_rng(0)
    centers, X = rng.uniform(-10, 10, (k, d)), np.empty((m, d), dtype)
    labels = np.empty(m, np.int32)
    shares = [0.9, *[0.1 / (k - 1)] * (k - 1)] if lopsided else None
    for rows in row_spans(m, d):
        labels[rows] = rng.choice(k, rows.stop - rows.start, p=shares)
        X[rows] = centers[labels[rows]] + rng.standard_normal(X[rows].shape, np.float32)
    return X, labels if lopsided else corrupt(X, labels, 0.2)


def seconds(function: Callable[..., object], *args: Any, runs: int = 5) -> float:
    """The best of several runs; the first also warms up."""
    times = []
    for _ in range(runs):
        start = perf_counter()
        function(*args)
        times.append(perf_counter() - start)
    return min(times)


def _megabytes(name: str) -> float:
    status = Path("/proc/self/status").read_text()
    return int(re.findall(rf"{name}:\s*(\d+)", status)[0]) * 1024 / 1e6


def peak_megabytes(function: Callable[[], Any]) -> tuple[Any, float, float]:
    """A call's result, its seconds, and the rise of the process's peak resident memory (Linux)."""
    ctypes.CDLL(None).malloc_trim(0)  # or memory freed earlier would be reused unseen
    Path("/proc/self/clear_refs").write_text("5")  # resets the peak
    before, start = _megabytes("VmRSS"), perf_counter()
    result = function()
    return result, perf_counter() - start, _megabytes("VmHWM") - before


def published(algo: str, **options: Any) -> Callable[..., object]:
    """A whole fit of the published method, over all its guesses."""
    return ESTIMATORS[algo](**{"refine": False, "random_state": 0} | options).fit


def show(title: str, rows: list[dict[str, Any]] | pd.DataFrame) -> None:
    """Print a table as the docs hold it."""
    print(f"\n## {title}\n\n{markdown_table(pd.DataFrame(rows))}", flush=True)


def show_machine() -> None:
    """Print the hardware and the versions that matter."""
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    libraries = ", ".join(f"{n} {version(n)}" for n in ("numpy", "numba", "scikit-learn", "pandas"))
    cpu = model[1] if model else platform.processor()
    print(f"{cpu}, {thread_count(None)} threads, Python {platform.python_version()}, {libraries}")
    for blas in (library for library in threadpool_info() if "architecture" in library):
        print(f"{Path(blas['filepath']).parent.name}: {blas['version']}, {blas['architecture']}")

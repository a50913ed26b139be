"""First fits in an empty cache, and warm fits, beside another checkout: give its folder."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from experiments.common import ROOT, show, show_machine

COLD_RUNS, WARM_RUNS = 3, 15
# Reads a fit a line, and answers with its processor seconds and its seconds.
WORKER = """
import sys, time, numpy as np
from sklearn.datasets import load_digits, make_blobs
from laclust import LearningAugmentedKMeans as Means, LearningAugmentedKMedians as Medians
def digits(kind):
    X, y = load_digits(return_X_y=True)
    return X.astype(kind), y
def blobs(m, kind):
    X, y = make_blobs(m, 64, centers=20, cluster_std=25, random_state=0)
    return (X + 128).clip(0, 255).astype(kind), np.where(np.arange(m) % 5, y, y[::-1])
for line in sys.stdin:
    model, data, seed = eval(line)
    start = np.array([time.process_time(), time.perf_counter()])
    model.set_params(random_state=seed).fit(*data)
    print(*([time.process_time(), time.perf_counter()] - start), flush=True)
"""
DIGITS = [f"Means(), digits('{kind}')" for kind in ("float64", "float32", "uint8")]
DIGITS += ["Means(metric='cosine'), digits('float64')"]
BLOBS = [
    f"{model}, blobs({m}, '{kind}')"
    for m, kind in (
        (15_000, "float64"),
        (15_000, "float32"),
        (15_000, "uint8"),
        (100_000, "float32"),
    )
    for model in ("Means()", "Medians()", "Means(refine=False)")
]


@contextmanager
def worker(checkout: Path, cold: bool) -> Iterator[Callable[[str, int], np.ndarray]]:
    command, pipe = [sys.executable, "-W", "ignore", "-c", WORKER], subprocess.PIPE
    with tempfile.TemporaryDirectory() as empty:
        env = os.environ | ({"NUMBA_CACHE_DIR": empty} if cold else {})
        with subprocess.Popen(command, 1, None, pipe, pipe, cwd=checkout, env=env, text=True) as p:

            def timed(fit: str, seed: int) -> np.ndarray:
                assert p.stdin and p.stdout
                p.stdin.write(f"{fit}, {seed}\n")
                return np.array(p.stdout.readline().split(), float)

            yield timed


def row(fit: str, pairs: np.ndarray) -> dict[str, str]:
    here, there = np.median(pairs, axis=0)
    ratio = np.median(pairs[:, 0] / pairs[:, 1])
    return {"fit": fit, "here": f"{here:.3f}", "there": f"{there:.3f}", "ratio": f"{ratio:.2f}"}


def cold(other: Path) -> None:
    runs = []
    for _ in range(COLD_RUNS):
        with worker(ROOT, True) as here, worker(other, True) as there:
            runs.append([[here(fit, 0)[0], there(fit, 0)[0]] for fit in DIGITS])
    rows = [row(fit, np.array(runs)[:, i]) for i, fit in enumerate(DIGITS)]
    show("Processor seconds of first fits, one after the other", rows)


def warm(other: Path) -> None:
    rows = []
    with worker(ROOT, False) as here, worker(other, False) as there:
        for fit in DIGITS + BLOBS:
            pairs = [[here(fit, seed)[1], there(fit, seed)[1]] for seed in range(WARM_RUNS + 1)]
            rows.append(row(fit, np.array(pairs[1:])))
    show("Seconds of warm fits", rows)


if __name__ == "__main__":
    show_machine()
    for part in (cold, warm):
        if part.__name__ in (sys.argv[2:] or [part.__name__]):
            part(Path(sys.argv[1]))

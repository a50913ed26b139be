"""The first fit in an empty cache, and warm fits, beside another checkout: give its folder."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from experiments.common import ROOT, show, show_machine

RUNS = 3
START = """
import json, time, numpy as np
from sklearn.datasets import load_digits, make_blobs
from laclust import LearningAugmentedKMeans as Means, LearningAugmentedKMedians as Medians
def timed(clock, cls, X, y, seed=0, **options):
    start = clock()
    cls(random_state=seed, **options).fit(X, y)
    return clock() - start
X, y = load_digits(return_X_y=True)
fits = {t: (Means, X.astype(t), y, {}) for t in ("float64", "float32", "uint8")}
fits["cosine"] = (Means, X, y, {"metric": "cosine"})
"""
COLD = """
print(json.dumps({name: timed(time.process_time, *f[:3], **f[3]) for name, f in fits.items()}))
"""
WARM = """
fits = {f"digits, {name}": fit for name, fit in fits.items()}
for m, t in ((15_000, "float32"), (15_000, "uint8"), (200_000, "float32")):
    X, y = make_blobs(m, 64, centers=20, cluster_std=25, random_state=0)
    X, y = (X + 128).clip(0, 255).astype(t), np.where(np.arange(m) % 5, y, y[::-1])
    for name, cls, options in (("", Means, {}), (", medians", Medians, {})):
        fits[f"{m:,} x 64 {t}{name}"] = (cls, X, y, options)
    fits[f"{m:,} x 64 {t}, refine=False"] = (Means, X, y, {"refine": False})
def warm(cls, X, y, options):
    return np.mean([timed(time.perf_counter, cls, X, y, s, **options) for s in range(7)][1:])
print(json.dumps({name: warm(*fit) for name, fit in fits.items()}))
"""


def run(code: str, checkout: Path, cold: bool) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as empty:
        env = os.environ | ({"NUMBA_CACHE_DIR": empty} if cold else {})
        command = [sys.executable, "-W", "ignore", "-c", START + code]
        return json.loads(subprocess.check_output(command, cwd=checkout, env=env))


def compare(title: str, code: str, other: Path, cold: bool) -> None:
    """Each figure is the least of some interleaved runs."""
    runs = [[run(code, checkout, cold) for checkout in (ROOT, other)] for _ in range(RUNS)]
    rows = []
    for name in runs[0][0]:
        here, there = np.min([[times[name] for times in pair] for pair in runs], axis=0)
        row = {"fit": name, "here": f"{here:.3f}", "there": f"{there:.3f}"}
        rows.append(row | {"ratio": f"{here / there:.2f}"})
    show(title, rows)


if __name__ == "__main__":
    show_machine()
    if "warm" not in sys.argv[2:]:
        compare("Processor seconds of first fits, in order", COLD, Path(sys.argv[1]), cold=True)
    compare("Seconds of warm fits", WARM, Path(sys.argv[1]), cold=False)

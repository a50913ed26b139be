"""Hundreds and thousands of centres, against other libraries. Needs the `bench` extra.

Name some of the parts to run only those: table, curves, growth.

Check the kernels that the first lines name. faiss ships an OpenBLAS that takes newer processors for
ancient ones, which makes it five times slower; OPENBLAS_CORETYPE sets it right. SkylakeX, the
value for AVX-512, crashes a processor without that.
"""

import sys
import warnings
from functools import partial
from time import perf_counter
from typing import Any

import numpy as np
import pandas as pd
from sklearn.metrics import pairwise_distances_argmin

from experiments.common import RESULTS, blobs, peak_megabytes, show, show_machine
from experiments.inputs.patches import LIBRARIES, PEER, Library, advice, patches
from laclust import LabelsChangedWarning, LearningAugmentedKMeans, LearningAugmentedKMedians
from laclust.core.running.parallel import row_spans
from laclust.harness.report.style import legend, log_scale, panels, save
from laclust.support.files import write_text

CASES = ((16, 1000), (8, 256))  # the patches' size, and k
EFFORTS = (0.01, 0.25, 1, 4, 16)
RUNS = 5
_REPEAT_BELOW = 5  # seconds; slower settings get one run
LOOKS: dict[str, dict[str, Any]] = {
    "laclust, with advice": {"color": "#0072B2", "marker": "o", "lw": 2},
    "laclust, no labels": {"color": "#0072B2", "marker": "o", "ls": "--", "mfc": "white"},
    "SuperKMeans, flat": {"color": "#D55E00", "marker": "s"},
    "SuperKMeans, hierarchical": {"color": "#E69F00", "marker": "D", "ls": "--"},
    "SuperKMeans, flat, rabitq": {"color": "#D55E00", "marker": "s", "ls": ":", "mfc": "white"},
    "SuperKMeans, hierarchical, rabitq": {"color": "#E69F00", "marker": "D", "ls": ":", "mfc": "w"},
    "SuperKMeans, hierarchical, sq8": {"color": "#999999", "marker": "x", "ls": "--"},
    "SuperKMeans, hierarchical, lvq4": {"color": "#999999", "marker": "+", "ls": ":"},
    "faiss": {"color": "#009E73", "marker": "^"},
    "KMeans": {"color": "#000000", "marker": ">", "ls": ":"},
    "MiniBatchKMeans": {"color": "#CC79A7", "marker": "v", "ls": "-."},
}


def ours(y: np.ndarray | None, cls: Any = LearningAugmentedKMeans, **options: Any) -> Library:
    return lambda X, k: cls(k, **{"random_state": 0} | options).fit(X, y).cluster_centers_


def cost(X: np.ndarray, centers: np.ndarray) -> float:
    """The k-means cost, measured without laclust."""
    labels = pairwise_distances_argmin(X, centers.astype(X.dtype))
    offsets = (X[s] - centers[labels[s]].astype(np.float64) for s in row_spans(*X.shape))
    return float(sum(np.sum(part**2) for part in offsets))


def measure(library: Library, X: np.ndarray, k: int) -> np.ndarray:
    """The cost and the seconds."""
    start = perf_counter()
    centers = library(X, k)
    seconds = perf_counter() - start
    return np.array([cost(X, centers), seconds])


def warm_up() -> None:
    X = patches(20_000, 16)
    for cls in (LearningAugmentedKMeans, LearningAugmentedKMedians):
        for y in (None, np.arange(len(X)) % 200):
            ours(y, cls)(X, 200)


def table() -> None:
    """Fits are interleaved with the peer's; each figure is the median of the runs' ratios."""
    rows = []
    for size, k in CASES:
        X = patches(100_000, size)
        for labels, y in (("advice", advice(X, k)), ("none", None)):
            runs = []
            for seed in range(RUNS):
                fit = partial(ours, y, random_state=seed)
                entries = (PEER, fit(), fit(effort=0.25), fit(LearningAugmentedKMedians))
                peer, default, hasty, medians = (measure(entry, X, k) for entry in entries)
                runs.append([peer, default / peer, hasty / peer, medians / default])
            peer, default, hasty, medians = np.median(runs, axis=0)
            row = {"patches": f"100,000 x {X.shape[1]}, k = {k:,}", "labels": labels}
            row |= {"peer": f"{peer[1]:.1f} s", "default": "{:.4f}, {:.2f}".format(*default)}
            row |= {"effort=0.25": "{:.4f}, {:.2f}".format(*hasty)}
            rows.append(row | {"k-medians' time / k-means'": f"{medians[1]:.2f}"})
    show("Cost ratio, time ratio to SuperKMeans", rows)


def curves() -> None:
    """All settings get three interleaved runs, so that a slow spell of the machine favours none."""
    from experiments.inputs.glosses import glosses  # which the other parts can do without

    rows = []
    cases = (
        ("image patches", patches(100_000, 16), 1000),
        ("sentence embeddings", glosses(), 1024),
    )
    for kind, X, k in cases:
        entries = {
            f"laclust, {name}": {f"effort={e:g}": ours(y, effort=e) for e in EFFORTS}
            for name, y in (("with advice", advice(X, k)), ("no labels", None))
        }
        peer = cost(X, PEER(X, k))
        flat = {(n, s): f for n, each in (entries | LIBRARIES).items() for s, f in each.items()}
        best = {key: measure(library, X, k) for key, library in flat.items()}
        for key in [key for key in flat if best[key][1] < _REPEAT_BELOW] * 2:
            best[key] = min(best[key], measure(flat[key], X, k), key=lambda pair: pair[1])
        for (name, setting), (value, seconds) in best.items():
            row = {
                "data": f"{len(X):,} x {X.shape[1]} {kind}",
                "k": k,
                "library": name,
                "setting": setting,
            }
            rows.append(row | {"ratio": round(value / peer, 5), "seconds": round(seconds, 2)})
    found = pd.DataFrame(rows)
    write_text(RESULTS / "benchmarks" / "large_k.csv", found.to_csv(index=False))
    show("Cost over the peer's, and seconds", found)
    draw(found)


def draw(found: pd.DataFrame) -> None:
    figure, axes = panels(2, height=4.6)
    figure.set_figwidth(10)
    cases = found.groupby(["data", "k"], sort=False)
    for ax, ((data, k), case) in zip(axes, cases, strict=True):
        for name, look in LOOKS.items():
            part = case[case["library"] == name]
            ax.plot(part["seconds"], part["ratio"], label=name, ms=5, **look)
        default = case[case["setting"] == "effort=1"]
        ring: dict[str, Any] = {"s": 150, "facecolors": "none", "edgecolors": "#0072B2"}
        ax.scatter(default["seconds"], default["ratio"], label="laclust's default effort", **ring)
        ax.set(title=f"{data}, k = {k:,}", xlabel="seconds on 2 cores")
        ax.set_ylabel("cost / that of SuperKMeans, 25 steps")
        log_scale(ax, "x")
    legend(figure, 4)
    save(figure, RESULTS / "benchmarks", "large_k")


def growth() -> None:
    rows = []
    million = patches(1_000_000, 8)
    cases = (
        (*blobs(30_000, 8, 6000), 6000),
        (million, advice(million, 4096), 4096),
        (million, None, 4096),
    )
    for X, y, k in cases:
        peer = measure(PEER, X.astype(np.float32, copy=False), k)
        ours(None, effort=0.1)(X[:5000], 100)  # compiles for this type
        centers, seconds, megabytes = peak_megabytes(partial(ours(y), X, k))
        row = {"data": f"{len(X):,} x {X.shape[1]}, k = {k:,}", "labels": y is not None}
        row |= {"seconds": f"{seconds:.1f}", "MB": f"{megabytes:.0f}", "peer": f"{peer[1]:.1f} s"}
        rows.append(row | {"ratios": f"{cost(X, centers) / peer[0]:.4f}, {seconds / peer[1]:.2f}"})
    show("Larger k", rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore", LabelsChangedWarning)
    show_machine()
    warm_up()
    for part in (table, curves, growth):
        if part.__name__ in (sys.argv[1:] or [part.__name__]):
            part()

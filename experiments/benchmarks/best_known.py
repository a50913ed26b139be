"""Fits without labels against the best known k-means costs. Needs the `bench` extra.

Needs benchmarks/<name>.npz in $LACLUST_DATA, each with an array X: the files of the same names in
the data folder of github.com/danielgribel/hg-means, not scaled.
"""

import sys
from functools import partial
from time import perf_counter
from typing import Any

import numpy as np
from bkmeans import BKMeans
from scipy.spatial.distance import cdist

from experiments.common import DATA, show, show_machine
from laclust import LearningAugmentedKMeans

#: k; and the cost and seconds of one run of HG-means (Gribel and Vidal, 2019) on one core.
INSTANCES = {
    "tsplib1060": (50, 255_695_703.9, 4),
    "tsplib3038": (100, 47_964_095.7, 15),
    "image": (25, 4_159_794.7, 8),
    "page": (25, 1_202_894_119.1, 12),
    "pendigit": (25, 30_043_906.5, 5),
    "letter": (26, 610_790.5, 36),
}
MODELS: dict[str, Any] = {
    "default": LearningAugmentedKMeans,
    "bkmeans": BKMeans,
    "effort=20": partial(LearningAugmentedKMeans, effort=20),
}
SEEDS = range(10)


def measure(model: Any, X: np.ndarray, best: float) -> tuple[float, float]:
    """The excess over the best known cost, and the seconds."""
    start = perf_counter()
    model.fit(X)
    seconds = perf_counter() - start
    return cdist(X, model.cluster_centers_, "sqeuclidean").min(axis=1).sum() / best - 1, seconds


if __name__ == "__main__":
    if DATA is None or not all((DATA / "benchmarks" / f"{n}.npz").is_file() for n in INSTANCES):
        sys.exit(__doc__)
    show_machine()
    found = {}
    for name, (k, best, seconds) in INSTANCES.items():
        X = np.load(DATA / "benchmarks" / f"{name}.npz")["X"]
        for cls in (LearningAugmentedKMeans, BKMeans):
            cls(n_clusters=k).fit(X)  # warm up
        runs = [
            [measure(cls(n_clusters=k, random_state=seed), X, best) for cls in MODELS.values()]
            for seed in SEEDS
        ]
        found[f"{name}, k = {k}"] = np.vstack([np.mean(runs, axis=0), [0, seconds]])
    found["mean"] = np.mean(list(found.values()), axis=0)
    titles = [*MODELS, "HG-means"]
    rows = [
        {"instance": name}
        | {title: f"{c:.2%}, {s:.2f} s" for title, (c, s) in zip(titles, cells, strict=True)}
        for name, cells in found.items()
    ]
    show("Excess over the best known cost, and time", rows)

"""Sparse TF-IDF against scikit-learn, and the cosine against faiss. Needs the `bench` extra."""

import warnings
from collections.abc import Callable
from time import perf_counter
from typing import Any

import faiss
import numpy as np
from sklearn.cluster import KMeans
from sklearn.preprocessing import normalize

from experiments.common import peak_megabytes, scrambled, show, show_machine
from experiments.inputs.docstrings import PACKAGES, tf_idf
from experiments.inputs.patches import advice, patches
from laclust import LabelRepair, LearningAugmentedKMeans

SEEDS = range(5)


def race(title: str, fits: dict[str, Callable[[int], float]]) -> None:
    """Medians over the seeds, taking runs, against the first entry. A fit returns its cost."""
    found = np.empty((len(SEEDS), len(fits), 2))
    for seed in (0, *SEEDS):  # the first run warms up
        for place, fit in enumerate(fits.values()):
            start = perf_counter()
            found[seed, place] = fit(seed), perf_counter() - start
    medians = np.median(found, axis=0)
    rows = [
        {"": name, "cost": f"{cost:,.1f}", "ratio": f"{cost / medians[0, 0]:.4f}"}
        | {"seconds": f"{time:.2f}", "time ratio": f"{time / medians[0, 1]:.2f}"}
        for name, (cost, time) in zip(fits, medians, strict=True)
    ]
    show(title, rows)


def ours(X: Any, y: np.ndarray | None, k: int, **options: Any) -> Callable[[int], float]:
    return lambda seed: LearningAugmentedKMeans(k, random_state=seed, **options).fit(X, y).cost_


def spherical_faiss(X: np.ndarray, k: int, steps: int) -> Callable[[int], float]:
    def fit(seed: int) -> float:
        unit = normalize(X)
        model = faiss.Kmeans(
            X.shape[1], k, niter=steps, spherical=True, seed=seed, max_points_per_centroid=len(X)
        )
        model.train(unit)
        return float(np.sum(1 - model.index.search(unit, 1)[0], dtype=np.float64))

    return fit


def text(packages: tuple[str, ...]) -> None:
    X, truth = tf_idf(packages)
    k = int(truth.max()) + 1
    y = scrambled(truth, k, 0.2, seed=0)
    fits = {
        "KMeans(n_init=10)": lambda seed: KMeans(k, n_init=10, random_state=seed).fit(X).inertia_,
        "with labels, 20% redrawn": ours(X, y, k),
        "without labels": ours(X, None, k),
        "refine=False": ours(X, y, k, refine=False),
    }
    race(f"TF-IDF, {X.shape[0]:,} x {X.shape[1]:,} with {X.nnz:,} non-zeros, k = {k}", fits)
    peak = peak_megabytes(lambda: ours(X, y, k)(0))[2]
    print(f"Peak memory {peak:.0f} MB; dense, X would take {8e-6 * np.prod(X.shape):,.0f} MB")
    for given in (truth, y):
        repaired = LabelRepair(random_state=0).fit(X, given).labels_
        print(f"LabelRepair: {np.mean(given == truth):.3f} to {np.mean(repaired == truth):.3f}")


def cosine() -> None:
    X, k = patches(100_000, 8), 256
    X = X[X.any(axis=1)]
    fits = {
        "faiss, spherical, 25 steps": spherical_faiss(X, k, 25),
        "with advice": ours(X, advice(X, k), k, metric="cosine"),
        "without labels": ours(X, None, k, metric="cosine"),
    }
    race(f"Cosine, {len(X):,} x {X.shape[1]} patches, k = {k}", fits)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    show_machine()
    text(PACKAGES)
    text(("sklearn",))
    cosine()

"""The default estimators against KMeans(n_init=10) and FasterPAM. Needs the `bench` extra."""

from collections.abc import Callable
from functools import partial
from time import perf_counter
from typing import Any

import kmedoids
import numpy as np
from scipy.spatial.distance import cdist
from sklearn.cluster import KMeans
from sklearn.datasets import make_blobs

from experiments.common import corrupt, problem, scrambled, show, show_machine
from laclust import LearningAugmentedKMeans, LearningAugmentedKMedians
from laclust.harness.report.style import DATASET_TITLES

SEEDS = range(5)
Labeller = Callable[..., np.ndarray]  # takes `seed`


def useless(m: int) -> dict[str, Labeller]:
    zeros = np.zeros(m, int)
    return {
        "random": partial(scrambled, zeros, 10, 1.0),
        "99% one label": partial(scrambled, zeros, 10, 0.01),
    }


def timed(model: Any, *data: np.ndarray) -> tuple[np.ndarray, float]:
    start = perf_counter()
    model.fit(*data)
    return model.cluster_centers_, perf_counter() - start


def compare(
    X: np.ndarray, k: int, labellers: dict[str, Labeller], base: float | None = None
) -> dict[str, str]:
    """Mean cost and time over those of KMeans; or the cost over `base`, if given."""

    def means(fits: list[tuple[np.ndarray, float]]) -> np.ndarray:
        costs = [(cdist(X, centers, "sqeuclidean").min(axis=1).sum(), t) for centers, t in fits]
        return np.mean(costs, axis=0)

    fast = X.astype(np.result_type(X.dtype, np.float32))  # KMeans would widen uint8 to float64
    KMeans(k, n_init=1, max_iter=2).fit(fast)
    LearningAugmentedKMeans(k).fit(X, next(iter(labellers.values()))(seed=0))
    cost, time = means([timed(KMeans(k, n_init=10, random_state=seed), fast) for seed in SEEDS])
    row = {"KMeans": f"{cost / (base or cost):.4f}, {time:.2f} s"}
    for name, labels in labellers.items():
        models = {seed: LearningAugmentedKMeans(k, random_state=seed) for seed in SEEDS}
        ours = means([timed(model, X, labels(seed=seed)) for seed, model in models.items()])
        row[name] = f"{ours[0] / (base or cost):.4f}, {ours[1] / time:.2f}"
    return row


def real_data() -> None:
    rows = []
    for name in ("mnist", "phy", "cifar10", "mnist784"):
        data = problem(name)
        X = data.points.values
        labellers: dict[str, Labeller] = {
            f"alpha {alpha}": partial(corrupt, X, data.reference, alpha)
            for alpha in (0.1, 0.2, 0.3, 0.4, 0.5)
        }
        row = compare(X, 10, labellers | useless(len(X)))
        rows.append({"data": DATASET_TITLES[name]} | row)
    show("Real data: cost ratio, time ratio", rows)


def many_blobs() -> None:
    X, y = make_blobs(100_000, 32, centers=100, cluster_std=2.5, random_state=0)
    true_cost = sum(np.sum((X[y == i] - X[y == i].mean(axis=0)) ** 2) for i in range(100))
    row = compare(X, 100, {"30% of labels random": partial(scrambled, y, 100, 0.3)}, true_cost)
    show("100 blobs: cost over the true partition's, time ratio", [row])


def heavy_tails() -> None:
    rng = np.random.default_rng(0)
    X = rng.standard_t(2, (20_000, 30)) * rng.lognormal(0, 1, 30)
    for columns, code, rate in (([0, 1, 2], 999, 0.03), ([3, 4], 999, 0.01), ([5], 9999, 0.005)):
        X[np.flatnonzero(rng.random(len(X)) < rate)[:, None], columns] = code
    reference = KMeans(10, n_init=10, random_state=0).fit_predict(X)
    sizes = np.bincount(reference)
    row = {"cluster sizes": f"{sizes.min():,} to {sizes.max():,}"}
    row |= compare(X, 10, {"alpha 0.3": partial(corrupt, X, reference, 0.3)})
    show("Heavy tails and rare codes: cost ratio, time ratio", [row])


def medians() -> None:
    rows = []
    for name in ("mnist", "phy"):
        data = problem(name, "kmedians")
        X = data.points.values
        labellers = {"alpha 0.2": partial(corrupt, X, data.reference, 0.2)}
        for metric, scipy_name in (("euclidean", "euclidean"), ("manhattan", "cityblock")):
            table = cdist(X, X, scipy_name)
            peer = np.mean([kmedoids.fasterpam(table, 10, random_state=s).loss for s in SEEDS])
            row = {"data": DATASET_TITLES[name], "metric": metric, "FasterPAM": f"{peer:,.0f}"}
            for title, labels in (labellers | useless(len(X))).items():
                model = partial(LearningAugmentedKMedians, 10, metric=metric)
                costs = [model(random_state=s).fit(X, labels(seed=s)).cost_ for s in SEEDS]
                row[title] = f"{np.mean(costs) / peer:.4f}"
            rows.append(row)
    show("k-medians: cost over FasterPAM's", rows)


if __name__ == "__main__":
    show_machine()
    real_data()
    many_blobs()
    heavy_tails()
    medians()

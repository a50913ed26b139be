"""Image patches, and the libraries that cluster into many centres. Needs the `bench` extra."""

from collections.abc import Callable
from typing import Any

import faiss
import numpy as np
from sklearn.cluster import KMeans, MiniBatchKMeans
from superkmeans import SuperKMeans

from experiments.common import DATA, scrambled
from laclust.harness.problem import load_data
from laclust.harness.settings import Settings

#: Takes the points and k, and returns centres.
Library = Callable[[np.ndarray, int], np.ndarray]


def patches(m: int, size: int, seed: int = 0) -> np.ndarray:
    """Random windows of CIFAR-10's test images, each less its mean and of length just below 1."""
    images = load_data(Settings("cifar10", data_dir=DATA)).points.values.reshape(-1, 3, 32, 32)
    windows = np.lib.stride_tricks.sliding_window_view(images, (size, size), (2, 3))
    rng = np.random.default_rng(seed)
    image, top, left = (rng.integers(n, size=m) for n in (len(images), 33 - size, 33 - size))
    X = windows[image, :, top, left].reshape(m, -1).astype(np.float32)
    X -= X.mean(axis=1, keepdims=True)
    X /= np.sqrt(np.einsum("ij,ij->i", X, X) + 1000)[:, None]
    return X


def advice(X: np.ndarray, k: int) -> np.ndarray:
    """The peer's clustering of 30% of the rows, extended to all, with 20% of labels redrawn."""
    rows = np.random.default_rng(1).permutation(len(X))[: round(0.3 * len(X))]
    labels = SuperKMeans(k, X.shape[1]).assign(X, PEER(X[rows], k)).astype(int)
    return scrambled(labels, k, 0.2, seed=2)


def superkmeans(**options: Any) -> Library:
    return lambda X, k: SuperKMeans(k, X.shape[1], sampling_fraction=1.0, **options).train(X)


def quantized(quantizer: str, **options: Any) -> Library:
    """With last centres at full precision, which lowers rabitq's cost by 2% in the same time."""
    precise = quantizer != "f32"
    return superkmeans(quantizer=quantizer, full_precision_final_centroids=precise, **options)


def _hierarchical(quantizer: str, *steps: int) -> dict[str, Library]:
    return {
        f"iters_refinement={n}": quantized(quantizer, hierarchical=True, iters_refinement=n)
        for n in steps
    }


def faiss_kmeans(steps: int) -> Library:
    def train(X: np.ndarray, k: int) -> np.ndarray:
        model = faiss.Kmeans(X.shape[1], k, niter=steps, max_points_per_centroid=len(X))
        model.train(X)
        return np.asarray(model.centroids)

    return train


def scikit_learn(cls: Any, **options: Any) -> Library:
    return lambda X, k: cls(k, random_state=0, **options).fit(X).cluster_centers_


PEER = superkmeans(hierarchical=False, iters=25)
#: Each library's settings, from quick to thorough.
LIBRARIES: dict[str, dict[str, Library]] = {
    "SuperKMeans, flat": {
        f"iters={n}": superkmeans(hierarchical=False, iters=n) for n in (5, 10, 25, 100)
    },
    "SuperKMeans, hierarchical": _hierarchical("f32", 0, 3, 10, 25),
    "SuperKMeans, flat, rabitq": {
        f"iters={n}": quantized("rabitq", hierarchical=False, iters=n) for n in (5, 10, 25, 100)
    },
    "SuperKMeans, hierarchical, rabitq": _hierarchical("rabitq", 0, 3, 10, 25),
    "SuperKMeans, hierarchical, sq8": _hierarchical("sq8", 0, 3),
    "SuperKMeans, hierarchical, lvq4": _hierarchical("lvq4", 0, 3),
    "faiss": {f"niter={n}": faiss_kmeans(n) for n in (5, 10, 25)},
    "KMeans": {
        "init=random, max_iter=10": scikit_learn(KMeans, init="random", n_init=1, max_iter=10),
        "init=random": scikit_learn(KMeans, init="random", n_init=1),
        "defaults": scikit_learn(KMeans),
    },
    "MiniBatchKMeans": {
        "init=random": scikit_learn(MiniBatchKMeans, init="random", n_init=1),
        "init=random, batch_size=8192": scikit_learn(
            MiniBatchKMeans, init="random", n_init=1, batch_size=8192
        ),
    },
}

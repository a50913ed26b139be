"""A data set, a noise model and a method for a small follow-up study. See docs/follow-up.md."""

import numpy as np
from sklearn.datasets import load_wine
from sklearn.metrics import pairwise_distances_argmin
from sklearn.preprocessing import scale


def wines(columns: int = 13) -> tuple[np.ndarray, np.ndarray]:
    """The first `columns` measurements of 178 wines, standardised, and their three cultivars."""
    X, classes = load_wine(return_X_y=True)
    return scale(X[:, :columns]), classes


def next_class(
    X: np.ndarray, reference: np.ndarray, alpha: float, rng: np.random.Generator, step: int = 1
) -> np.ndarray:
    """Each row is mistaken, with probability alpha, for the class `step` places further on."""
    n_classes = reference.max() + 1
    wrong = rng.random(len(X)) < alpha
    return np.where(wrong, (reference + step) % n_classes, reference)


def shrunk(
    X: np.ndarray, labels: np.ndarray, guess: None, rng: np.random.Generator, pull: float = 0.5
) -> np.ndarray:
    """Each label's mean, moved by the share `pull` towards the mean of the rows nearest to it."""
    means = np.array([X[labels == label].mean(axis=0) for label in range(labels.max() + 1)])
    nearest = pairwise_distances_argmin(X, means)
    centers = means.copy()
    for label in np.unique(nearest):
        centers[label] += pull * (X[nearest == label].mean(axis=0) - means[label])
    return centers


shrunk.guesses = []  # it needs no guess of the error rate
shrunk.deterministic = True
shrunk.bound = lambda a: 1 + 5 * a  # a conjecture, for laclust worst-case to test

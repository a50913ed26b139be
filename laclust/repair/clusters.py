"""One compact cluster for each class, fitted by soft k-means that is tied to the labels.

A model's errors vary smoothly with X, so a row's neighbours share them, and evidence from the
neighbours' labels repeats them. A class's centre has too little freedom to follow such errors.

The centres start at the labels' means, as in seeded k-means (Basu, Banerjee and Mooney, ICML 2002).
In each round, a centre is an average of that start and of the mean of its soft members, so that it
cannot wander off to another class. After two rounds the points are whitened by the covariance
within the clusters, as in linear discriminant analysis.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import softmax

from laclust.repair.graph import unit_rows

_N_ROUNDS = 6
_WHITEN_AFTER = 2  # rounds
_SHRINKAGE = 0.4  # of the covariance, towards a multiple of the identity
_LABEL_BONUS = 1.0  # added to the logit of a row's own label, while the centres are fitted
_MOST_TIED = 0.5  # the most weight that the labels' mean has in a centre
_FEW_LABELS = 5  # a class with this many labels reaches that weight
_FEW_ANSWERS = 3  # this many answers count as much as all of a class's labels
#: A cluster's edge is as soft as that of a Gaussian in at most this many dimensions. With all of an
#: embedding's dimensions it would be far sharper than real classes are.
_MOST_DIMENSIONS = 22
_LEAST_LOGIT = -60.0


@dataclass(frozen=True)
class Clusters:
    """The centres, in the coordinates of the `Graph`, and how points are compared with them."""

    centers: np.ndarray
    exists: np.ndarray  # for each class, whether it has a centre
    by_cosine: bool
    whitening: np.ndarray | None = None
    spread: float = 1.0  # the mean squared distance of a point from its nearest centre

    def whitened(self, X: np.ndarray) -> np.ndarray:
        """The points in the space in which distances are measured."""
        if self.whitening is not None:
            X = X @ self.whitening
        return unit_rows(X) if self.by_cosine else X

    def distances(self, X: np.ndarray) -> np.ndarray:
        """Each point's squared distance to each centre; infinite for a class without one."""
        squared = squared_distances(self.whitened(X), self.whitened(self.centers))
        return np.where(self.exists, squared, np.inf)

    def logits(self, distances: np.ndarray) -> np.ndarray:
        """The log chance of each class at these `distances`, relative to the likeliest class's."""
        n_dimensions = min(self.centers.shape[1], _MOST_DIMENSIONS)
        excess = distances - distances.min(axis=1, keepdims=True)
        return np.maximum(-excess * n_dimensions / (2 * self.spread), _LEAST_LOGIT)


def squared_distances(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The squared Euclidean distance of each row of `first` to each row of `second`."""
    lengths = np.sum(first**2, axis=1)[:, None] + np.sum(second**2, axis=1)
    return np.maximum(lengths - 2 * first @ second.T, 0)


def fit_clusters(
    X: np.ndarray,
    weights: np.ndarray,
    labels: np.ndarray,
    n_classes: int,
    by_cosine: bool,
    answered: tuple[np.ndarray, np.ndarray] | None = None,
) -> Clusters:
    """Fit a cluster to each label that occurs. -1 is no label.

    `answered` holds further points and their true classes, which pull on those classes' centres.
    """
    has_label = labels[:, None] == np.arange(n_classes)
    counts = has_label.sum(axis=0)
    starts = _means(X, has_label * weights[:, None])
    if answered is not None:
        has_answer = answered[1][:, None] == np.arange(n_classes)
        n_answers = has_answer.sum(axis=0)
        pull = np.where(counts > 0, n_answers / (n_answers + _FEW_ANSWERS), 1)[:, None]
        starts += pull * (_means(answered[0], has_answer) - starts)
        counts = counts + n_answers
    tie = np.minimum(counts / (counts + _FEW_LABELS), _MOST_TIED)[:, None]

    clusters, distances = _measured(Clusters(starts, counts > 0, by_cosine), X, weights)
    for n_done in range(1, _N_ROUNDS + 1):
        chances = softmax(clusters.logits(distances) + _LABEL_BONUS * has_label, axis=1)
        members = chances * weights[:, None]
        means = _means(X, members)
        clusters = replace(clusters, centers=tie * starts + (1 - tie) * means)
        if n_done == _WHITEN_AFTER:
            clusters = replace(clusters, whitening=_whitening(X, members, means))
        clusters, distances = _measured(clusters, X, weights)
    return clusters


def _measured(
    clusters: Clusters, X: np.ndarray, weights: np.ndarray
) -> tuple[Clusters, np.ndarray]:
    """The clusters with their `spread` brought up to date, and the points' distances to them."""
    distances = clusters.distances(X)
    spread = float(np.average(distances.min(axis=1), weights=weights))
    return replace(clusters, spread=max(spread, 1e-30)), distances


def _means(X: np.ndarray, members: np.ndarray) -> np.ndarray:
    """Each class's mean, where row i gives the weight `members[i, c]` to class c."""
    return members.T @ X / np.maximum(members.sum(axis=0), 1e-30)[:, None]


def _whitening(X: np.ndarray, members: np.ndarray, means: np.ndarray) -> np.ndarray | None:
    """The map that makes the shrunk covariance within the clusters a multiple of the identity."""
    within = X.T * members.sum(axis=1) @ X - means.T * members.sum(axis=0) @ means
    variances, axes = np.linalg.eigh(within)
    variances = variances.clip(0)
    if not variances.any():
        return None
    return axes / np.sqrt((1 - _SHRINKAGE) * variances / variances.mean() + _SHRINKAGE)

"""One compact cluster for each class, fitted by soft k-means that is tied to the labels.

If the labels come from a model, its errors vary smoothly with X. A row's neighbours then share
them, and evidence from the neighbours' labels repeats them. A class's centre has too little freedom
to follow such errors.

The centres start at the labels' means, as in seeded k-means (Basu, Banerjee and Mooney, ICML 2002).
In each round, a centre is an average of that start and of the mean of its soft members, so that it
cannot wander off to another class. After two rounds the points are whitened by the covariance
within the clusters, as in linear discriminant analysis.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import softmax

from laclust.repair.graph import MANY_COLUMNS, unit_rows

_N_ROUNDS = 6  # twice as many change nothing
_WHITEN_AFTER = 2  # rounds; before that, the clusters' shapes are still those of the wrong labels
#: The covariance is shrunk so far towards a multiple of the identity. With answers, neither 0.2 nor
#: 0.7 does better.
_SHRINKAGE = 0.4
#: A mean of n labels or answers gets the weight n / (n + this) against what else is known.
_FEW_ROWS = 3


@dataclass(frozen=True)
class Clusters:
    """The centres, in the coordinates of the `Graph`, and how points are compared with them."""

    centers: np.ndarray
    exists: np.ndarray  # for each class, whether it has a centre
    by_cosine: bool
    whitening: np.ndarray | None = None
    variance: float = 1.0  # the mean squared distance of a point from its nearest centre

    def whitened(self, X: np.ndarray) -> np.ndarray:
        """Return the points in the space in which distances are measured."""
        if self.whitening is not None:
            X = X @ self.whitening
        return unit_rows(X) if self.by_cosine else X

    def distances(self, X: np.ndarray) -> np.ndarray:
        """Return each point's squared distance to each centre; infinite for a class without one."""
        squared = squared_distances(self.whitened(X), self.whitened(self.centers))
        return np.where(self.exists, squared, np.inf)

    def logits(self, distances: np.ndarray) -> np.ndarray:
        """Return each class's log probability at these `distances`, less the likeliest class's.

        Each cluster is taken as a round Gaussian, whose dimensions share the `variance` evenly.
        With all of an embedding's dimensions, its edge would be far sharper than real classes' are.
        """
        n_dimensions = min(self.centers.shape[1], MANY_COLUMNS)
        excess = distances - distances.min(axis=1, keepdims=True)
        return -excess * n_dimensions / (2 * self.variance)

    def logits_of(self, X: np.ndarray) -> np.ndarray:
        return self.logits(self.distances(X))

    def logits_without(self, X: np.ndarray, classes: np.ndarray, shares: np.ndarray) -> np.ndarray:
        """Like `logits_of`, but each point's share is first taken out of its class's centre."""
        others = np.maximum(1 - shares, 1e-9)[:, None]  # a point on its own stays its centre
        centers = X + (self.centers[classes] - X) / others
        distances = self.distances(X)
        own = np.sum((self.whitened(X) - self.whitened(centers)) ** 2, axis=1)
        distances[np.arange(len(X)), classes] = own
        return self.logits(distances)


def squared_distances(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return the squared Euclidean distance of each row of `first` to each row of `second`."""
    squared_lengths = np.sum(first**2, axis=1)[:, None] + np.sum(second**2, axis=1)
    return np.maximum(squared_lengths - 2 * first @ second.T, 0)


def fit_clusters(
    X: np.ndarray,
    weights: np.ndarray,
    labels: np.ndarray,
    n_classes: int,
    by_cosine: bool,
    answered: tuple[np.ndarray, np.ndarray] | None = None,
) -> Clusters:
    """Fit a cluster to each class that occurs.

    `answered` holds further points and their true classes, which pull on those classes' centres.
    """
    has_label = labels[:, None] == np.arange(n_classes)
    counts = has_label.sum(axis=0)
    starts = _means(X, has_label * weights[:, None])
    if answered is not None:
        answered_points, answers = answered
        has_answer = answers[:, None] == np.arange(n_classes)
        n_answers = has_answer.sum(axis=0)
        answer_weights = np.where(counts > 0, n_answers / (n_answers + _FEW_ROWS), 1)
        starts += answer_weights[:, None] * (_means(answered_points, has_answer) - starts)
        counts = counts + n_answers
    start_weights = (counts / (counts + _FEW_ROWS) / 2)[:, None]  # at most half

    clusters = Clusters(centers=starts, exists=counts > 0, by_cosine=by_cosine)
    clusters, distances = _measure(clusters, X, weights)
    for n_done in range(1, _N_ROUNDS + 1):
        chances = softmax(clusters.logits(distances) + has_label, axis=1)
        members = chances * weights[:, None]
        means = _means(X, members)
        clusters = replace(clusters, centers=start_weights * starts + (1 - start_weights) * means)
        if n_done == _WHITEN_AFTER:
            clusters = replace(clusters, whitening=_whitening(X, members, means))
        clusters, distances = _measure(clusters, X, weights)
    return clusters


def clusters_of_members(X: np.ndarray, members: np.ndarray, like: Clusters) -> Clusters:
    """Return clusters at the classes' means, where row i has weight `members[i, c]` in class c."""
    means = _means(X, members)
    clusters = replace(like, centers=means, whitening=_whitening(X, members, means))
    return _measure(clusters, X, members.sum(axis=1))[0]


def _measure(clusters: Clusters, X: np.ndarray, weights: np.ndarray) -> tuple[Clusters, np.ndarray]:
    """Return the clusters with their `variance` updated, and the points' distances to them."""
    distances = clusters.distances(X)
    variance = float(np.average(distances.min(axis=1), weights=weights))
    return replace(clusters, variance=max(variance, 1e-30)), distances


def _means(X: np.ndarray, members: np.ndarray) -> np.ndarray:
    """Return each class's mean, where row i has the weight `members[i, c]` in class c."""
    return members.T @ X / np.maximum(members.sum(axis=0), 1e-30)[:, None]


def _whitening(X: np.ndarray, members: np.ndarray, means: np.ndarray) -> np.ndarray | None:
    """Return the map that whitens the shrunk covariance within the clusters, or None if it is 0."""
    total_scatter = (X.T * members.sum(axis=1)) @ X
    scatter_of_means = (means.T * members.sum(axis=0)) @ means
    variances, axes = np.linalg.eigh(total_scatter - scatter_of_means)
    variances = variances.clip(0)
    if not variances.any():
        return None
    return axes / np.sqrt((1 - _SHRINKAGE) * variances / variances.mean() + _SHRINKAGE)

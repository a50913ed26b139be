"""What a few true labels, the "answers", teach about all the other rows.

The true class of row x is modelled by a multinomial logistic regression, with the logits

    sum over j of w[j] feature[j](x)  +  f(x).

The features are the logarithms of the `Opinions`, the row's label, and its distances from the
clusters. No weight may be negative, so a label never counts against its own class. f is a Gaussian
process with a radial kernel, which corrects the region around an answer and leaves other regions
alone (Rasmussen and Williams, "Gaussian Processes for Machine Learning", 2006, chapter 3).

It is fitted twice, at the mode of its posterior. The first time, the answers pull on the clusters.
The second time, each cluster is the mean of the rows that the first fit takes for its class. This
is a model of the class given the row and its label, so it holds however the rows were picked.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import Bounds, minimize
from scipy.special import softmax

from laclust.repair.clusters import Clusters, clusters_of_members, fit_clusters, squared_distances
from laclust.repair.evidence import FLOOR
from laclust.repair.opinions import Opinions, Sources

# These four were chosen on the real labellings of docs/repair-results.md.
_PRIOR_WEIGHT = 0.5  # the opinions share their information, so each counts about half
_PRIOR_DEVIATION = 0.35  # of a weight; at half this, 50 answers teach less
_LOCAL_DEVIATION = 2.5  # of f, so that an answer can outweigh the opinions on its neighbours
_SOFTER = 3.0  # divides the clusters' logits, which are far surer than real classes allow
_MAX_KERNELS = 300  # f is spanned by the kernels around so many answers; the time is cubic in it


class Rows(NamedTuple):
    """What the model needs to know of some rows."""

    features: np.ndarray  # all but the clusters', of shape (4, n_rows, n_classes)
    coordinates: np.ndarray  # the rows' smoothed coordinates in the graph
    labels: np.ndarray

    @classmethod
    def of(cls, opinions: Opinions, coordinates: np.ndarray, labels: np.ndarray) -> "Rows":
        # For a row without a label, the opinion `separate` has the evidence and more.
        evidence = np.where(labels[:, None] >= 0, opinions.evidence, opinions.separate)
        logarithms = np.log(np.array([evidence, opinions.likelihood, opinions.careful]) + FLOOR)
        return cls(np.array([*logarithms, opinions.label], np.float32), coordinates, labels)

    def take(self, index: np.ndarray) -> "Rows":
        return Rows(self.features[:, index], self.coordinates[index], self.labels[index])

    def with_clusters(self, logits: np.ndarray) -> np.ndarray:
        """Return all five features. `logits` may have further classes, which only answers have."""
        n_new_classes = logits.shape[1] - self.features.shape[2]
        # The labels say nothing against a class that none of them has.
        of_new_class = self.features.max(axis=2, keepdims=True)
        of_new_class[-1] = 0
        features = np.concatenate([self.features, of_new_class.repeat(n_new_classes, 2)], axis=2)
        return np.concatenate([features, [np.log(softmax(logits / _SOFTER, axis=1) + FLOOR)]])


class Pool(NamedTuple):
    """The rows that the model learns from: the graph's nodes, and the checked rows."""

    rows: Rows
    mass: np.ndarray  # how many rows each stands for, relative to the mean


@dataclass(frozen=True)
class AnswerModel:
    """The fitted w and clusters, and f as a weighted sum of kernels."""

    weights: np.ndarray
    clusters: Clusters
    kernel_space: Clusters  # the kernels lie in its whitened space, and are as wide as its clusters
    kernel_centers: np.ndarray
    kernel_weights: np.ndarray  # shape (n_kernels, n_classes)

    def chances(self, rows: Rows) -> np.ndarray:
        """Return these rows' class probabilities."""
        features = rows.with_clusters(self.clusters.logits_of(rows.coordinates))
        kernels = _similarity(self.kernel_space, rows.coordinates, self.kernel_centers)
        logits = np.tensordot(self.weights, features, 1) + kernels @ self.kernel_weights
        return softmax(logits, axis=1)


def fit_answers(sources: Sources, pool: Pool, answers: np.ndarray) -> AnswerModel:
    """Fit the model. `answers` has an entry for each row of the pool, and -1 for no answer."""
    X = pool.rows.coordinates
    checked = np.flatnonzero(answers >= 0)
    rows = pool.rows.take(checked)
    answers = answers[checked]
    by_labels = sources.clusters
    n_classes = max(len(by_labels.centers), answers.max() + 1)

    # Where the clusters are trusted, they take the place of the careful verdict.
    prior = _PRIOR_WEIGHT * np.array([1, 1, 1 - sources.trust, 1, 1 + 2 * sources.trust])

    def fit(clusters: Clusters, logits: np.ndarray) -> AnswerModel:
        """`logits` are the clusters' on the checked rows, as if these had not shaped them."""
        centers = rows.coordinates[:_MAX_KERNELS]
        kernels = _similarity(by_labels, rows.coordinates, centers)
        weights, kernel_weights = _maximise(rows.with_clusters(logits), kernels, answers, prior)
        return AnswerModel(weights, clusters, by_labels, centers, kernel_weights)

    answered = rows.coordinates, answers
    pulled = fit_clusters(X, pool.mass, pool.rows.labels, n_classes, by_labels.by_cosine, answered)
    has_new_class = n_classes > len(by_labels.centers)
    first = fit(pulled, (pulled if has_new_class else by_labels).logits_of(rows.coordinates))

    members = first.chances(pool.rows) * pool.mass[:, None]
    members[checked] = answers[:, None] == np.arange(n_classes)
    clusters = clusters_of_members(X, members, pulled)
    own_shares = 1 / members.sum(axis=0)[answers]
    return fit(clusters, clusters.logits_without(rows.coordinates, answers, own_shares))


def _similarity(space: Clusters, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return a radial kernel between two sets of points."""
    squared = squared_distances(space.whitened(first), space.whitened(second))
    return np.exp(-squared / space.variance)


def _maximise(
    features: np.ndarray, kernels: np.ndarray, answers: np.ndarray, prior: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return w and the kernels' weights at the mode of their posterior. `prior` is the mean of w.

    `kernels` has a row for each answer. Its first rows are the centres of its columns.
    """
    n_features, _, n_classes = features.shape
    n_kernels = kernels.shape[1]
    is_answer = answers[:, None] == np.arange(n_classes)

    # With kernel_weights = basis @ coefficients, each coefficient has a standard normal prior.
    variances, axes = np.linalg.eigh(kernels[:n_kernels])
    basis = _LOCAL_DEVIATION * axes / np.sqrt(variances.clip(0) + 1e-4)
    local_features = kernels @ basis

    def unpack(vector: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return vector[:n_features], vector[n_features:].reshape(n_kernels, n_classes)

    def loss_and_gradient(vector: np.ndarray) -> tuple[float, np.ndarray]:
        weights, coefficients = unpack(vector)
        logits = np.tensordot(weights, features, 1) + local_features @ coefficients
        chances = softmax(logits, axis=1)
        z_scores = (weights - prior) / _PRIOR_DEVIATION
        penalty = np.sum(z_scores**2) + np.sum(coefficients**2)
        loss = penalty / 2 - np.log(chances[is_answer] + 1e-300).sum()

        # d_x is the derivative of the loss with respect to x.
        d_logits = chances - is_answer
        d_weights = np.tensordot(features, d_logits, 2) + z_scores / _PRIOR_DEVIATION
        d_coefficients = local_features.T @ d_logits + coefficients
        return loss, np.concatenate([d_weights, d_coefficients.ravel()])

    start = np.concatenate([prior, np.zeros(n_kernels * n_classes)])
    lower = np.where(np.arange(len(start)) < n_features, 0, -np.inf)
    result = minimize(loss_and_gradient, start, jac=True, bounds=Bounds(lower, np.inf))
    weights, coefficients = unpack(result.x)
    return weights, basis @ coefficients

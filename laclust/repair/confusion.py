"""Estimating the errors in the labels, on the assumption that the classes do not overlap.

The rows that are surest to be of a class then are of it, so their labels show a whole row of the
confusion matrix. Such rows are known as anchor points (Liu and Tao, 2016).
"""

import numpy as np
from scipy.optimize import minimize

from laclust.repair.noise import (
    MIN_WEIGHT,
    RIDGE,
    TOLERANCE,
    Noise,
    Sample,
    class_chances,
    typical_counts,
)

_PRIOR_ROWS = 5  # each class's counts get so many rows with even errors, so that none is ruled out


def read_confusion(chances: np.ndarray, labels: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return the matrix whose entry [c, l] is the probability that class c gets the label l.

    `chances` has the class probabilities of some labelled rows, of shape (n_rows, n_classes).
    """
    k = chances.shape[1]
    if k < 2:
        return np.eye(k)
    counts = typical_counts(chances, labels, weights)
    # One error is added, so that even clean labels are ranked.
    error_rate = min(1 - np.trace(counts) / (counts.sum() + 1), 1 - 1 / k)
    even_errors = np.full((k, k), error_rate / (k - 1))
    np.fill_diagonal(even_errors, 1 - error_rate)
    counts += _PRIOR_ROWS * even_errors
    return counts / counts.sum(axis=1, keepdims=True)


def label_likelihoods(confusion: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Return the probability of each row's label under each class, or 1 if it has no label.

    It is capped at the probability under the label's own class, so that a label never counts
    against that class.
    """
    capped = np.minimum(confusion, confusion.diagonal())
    return np.where(labels[:, None] >= 0, capped.T[labels], 1)


def fit_separate_noise(sample: Sample, careful: Noise) -> Noise:
    """Return the model of the noise for separate classes, given the one for overlapping classes.

    The confusion matrix is read off the anchor points. With it held fixed, the weights of the
    evidence are fitted again by maximum likelihood. No error is put down to overlap.
    """
    if careful.detected.sum() < 2:
        return careful
    evidence, labels, mass, _ = sample
    errors = read_confusion(class_chances(careful.weights, evidence), labels, mass)
    label_given_class = errors.T[labels]

    def loss_and_gradient(weights: np.ndarray) -> tuple[float, np.ndarray]:
        chances = class_chances(weights, evidence)
        likelihood = np.einsum("ic,ic->i", chances, label_given_class)
        log_likelihood = mass @ np.log(likelihood) - RIDGE * weights @ weights
        d_logits = mass[:, None] * chances * (label_given_class / likelihood[:, None] - 1)
        gradient = np.tensordot(evidence, d_logits, 2) - 2 * RIDGE * weights
        return -log_likelihood / mass.sum(), -gradient / mass.sum()

    bounds = [(MIN_WEIGHT, None)] * len(evidence)
    result = minimize(loss_and_gradient, careful.weights, jac=True, bounds=bounds, tol=TOLERANCE)
    return careful._replace(weights=result.x, errors=errors, excused=np.zeros_like(errors))

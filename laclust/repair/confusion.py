"""The errors that there would be if the classes did not overlap.

The rows that are surest to be of a class then are of it, and their labels show a whole row of the
confusion matrix. Such rows are known as anchors (Liu and Tao, 2016).
"""

import numpy as np
from scipy.optimize import minimize

from laclust.repair.noise import LEAST_WEIGHT, RIDGE, SOLVER, Noise, Sample, class_chances

_ANCHORS = 0.6  # the share of a class's rows that counts as sure
_PRIOR_ROWS = 5  # rows with even errors that each class is taken to have had besides
_LEAST_RATE = 0.002  # so that even clean labels are ranked


def read_confusion(chances: np.ndarray, labels: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The matrix of the chances that class c gets label l, from labelled rows' class chances."""
    k = chances.shape[1]
    if k < 2:
        return np.eye(k)
    best = chances.argmax(axis=1)
    sureness = chances.max(axis=1)
    table = np.zeros((k, k))
    for c in np.unique(best):
        rows = np.flatnonzero(best == c)
        anchors = rows[sureness[rows] >= np.quantile(sureness[rows], 1 - _ANCHORS)]
        table[c] = np.bincount(labels[anchors], weights[anchors], k)
    rate = np.clip(1 - np.trace(table) / table.sum(), _LEAST_RATE, 1 - 1 / k)
    table += _PRIOR_ROWS * np.where(np.eye(k), 1 - rate, rate / (k - 1))
    return table / table.sum(axis=1, keepdims=True)


def label_likelihoods(confusion: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """The chance of each row's label under each class; 1 for a row without a label.

    It is capped at the chance under the label's own class, so that no label speaks against itself.
    """
    capped = np.minimum(confusion, confusion.diagonal())
    return np.where(labels[:, None] >= 0, capped.T[labels], 1)


def anchored(sample: Sample, careful: Noise) -> Noise:
    """Read the confusions off the anchors, and with those fixed fit the weights again."""
    evidence, labels, mass, _ = sample
    if careful.detected.sum() < 2:
        return careful
    errors = read_confusion(class_chances(careful.weights, evidence), labels, mass)
    label_chances = errors.T[labels]

    def loss(weights: np.ndarray) -> tuple[float, np.ndarray]:
        chances = class_chances(weights, evidence)
        likelihood = np.einsum("ic,ic->i", chances, label_chances)
        by_logit = mass[:, None] * chances * (label_chances / likelihood[:, None] - 1)
        slopes = np.tensordot(evidence, by_logit, 2) - 2 * RIDGE * weights
        value = mass @ np.log(likelihood) - RIDGE * weights @ weights
        return -value / mass.sum(), -slopes / mass.sum()

    bounds = [(LEAST_WEIGHT, None)] * len(evidence)
    weights = minimize(loss, careful.weights, jac=True, bounds=bounds, options=SOLVER).x
    return careful._replace(weights=weights, errors=errors, excused=np.zeros_like(errors))

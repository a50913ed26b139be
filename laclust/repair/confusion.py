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


def anchored(sample: Sample, careful: Noise) -> Noise:
    """Read the confusions off the anchors, and with those fixed fit the weights again."""
    evidence, labels, mass, _ = sample
    if (k := len(careful.errors)) < 2 or careful.shown.sum() < 2:
        return careful
    chances = class_chances(careful.weights, evidence)
    best, sure, table = chances.argmax(axis=1), chances.max(axis=1), np.zeros((k, k))
    for c in np.unique(best):
        rows = np.flatnonzero(best == c)
        rows = rows[sure[rows] >= np.quantile(sure[rows], 1 - _ANCHORS)]
        table[c] = np.bincount(labels[rows], mass[rows], k)
    rate = max(1 - np.trace(table) / table.sum(), _LEAST_RATE)
    table += _PRIOR_ROWS * np.where(np.eye(k), 1 - rate, rate / (k - 1))
    errors = table / table.sum(axis=1, keepdims=True)
    ways = errors.T[labels]

    def loss(weights: np.ndarray) -> tuple[float, np.ndarray]:
        chances = class_chances(weights, evidence)
        likelihood = np.einsum("ic,ic->i", chances, ways)
        by_logit = mass[:, None] * chances * (ways / likelihood[:, None] - 1)
        slopes = np.tensordot(evidence, by_logit, 2) - 2 * RIDGE * weights
        value = mass @ np.log(likelihood) - RIDGE * weights @ weights
        return -value / mass.sum(), -slopes / mass.sum()

    bounds = [(LEAST_WEIGHT, None)] * len(evidence)
    weights = minimize(loss, careful.weights, jac=True, bounds=bounds, options=SOLVER).x
    return careful._replace(weights=weights, errors=errors, blind=np.zeros((k, k)))

"""Weighted samples that stand in for all the points.

This is importance sampling as in coresets for k-means (Bachem, Lucic and Krause, arXiv 1703.06476).
Each point is drawn independently, and a drawn one is weighted by one over its chance.
"""

from dataclasses import replace

import numpy as np

from laclust.core.objectives import Objective
from laclust.core.points import Points


def sample_chances(
    points: Points, labels: np.ndarray, distances: np.ndarray, objective: Objective, size: float
) -> np.ndarray:
    """Return each point's probability of being in a sample of about `size`. It may exceed 1.

    Half of the sample goes to the points that are costly in the given partition, and half evenly
    to its clusters, so that rare far points and tiny clusters are not missed.
    """
    chances = points.weigh(np.power(distances, objective.power, dtype=np.float64))
    chances *= size / 2 / (chances.sum() or 1)

    cluster_weights = np.bincount(labels, points.weights)
    rows_per_cluster = size / 2 / len(cluster_weights)
    chance_per_weight = rows_per_cluster / np.where(cluster_weights > 0, cluster_weights, 1)
    if points.weights is None:
        chances += chance_per_weight.astype(np.float32)[labels]
    else:
        chances += chance_per_weight[labels] * points.weights
    return chances


def draw_sample(
    points: Points,
    labels: np.ndarray,
    distances: np.ndarray,
    objective: Objective,
    size: float,
    rng: np.random.Generator,
) -> Points:
    """Return about `size` points whose weighted cost estimates the whole data's, for any centres.

    `labels` and `distances` describe a partition of the points. If there are no more than `size`
    points, the result is `points` itself.
    """
    if len(points) <= size:
        return points
    chances = sample_chances(points, labels, distances, objective, size)
    rows = np.flatnonzero(rng.random(len(points), np.float32) < chances)
    weights = points.weigh(np.maximum(1 / chances[rows], 1), rows)
    sample = points.subset(rows, weights)
    return replace(sample, weights=sample.rough_mass())

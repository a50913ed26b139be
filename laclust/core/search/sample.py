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
    """Each point's chance to be among about `size`.

    Half of the sample goes to the points that are costly in the given partition, and half evenly
    to its clusters, so that rare far points and tiny clusters are not missed.
    """
    sizes = np.bincount(labels, points.weights)
    chances = points.weigh(np.power(distances, objective.power, dtype=np.float64))
    chances *= size / 2 / (chances.sum() or 1)
    shares = size / 2 / len(sizes) / np.where(sizes > 0, sizes, 1)
    chances += (
        shares.astype(np.float32)[labels]
        if points.weights is None
        else shares[labels] * points.weights
    )
    return chances


def draw_sample(
    points: Points,
    labels: np.ndarray,
    distances: np.ndarray,
    objective: Objective,
    size: float,
    rng: np.random.Generator,
) -> Points:
    """About `size` points whose weighted cost estimates the whole data's, for any centres."""
    if len(points) <= size:
        return points
    chances = sample_chances(points, labels, distances, objective, size)
    rows = np.flatnonzero(rng.random(len(points), np.float32) < chances)
    weights = points.weigh(np.maximum(1 / chances[rows], 1), rows)
    sample = points.subset(rows, weights)
    return replace(sample, weights=sample.rough_mass())

"""Weighted samples that stand in for all the points."""

import numpy as np

from laclust.core.geometry.objectives import Objective
from laclust.core.points import Points


def draw_sample(
    points: Points,
    labels: np.ndarray,
    distances: np.ndarray,
    objective: Objective,
    size: float,
    rng: np.random.Generator,
) -> Points:
    """About `size` points whose weighted cost estimates the whole data's, for any centres.

    Half of the sample goes to the points that are costly in the given partition, and half evenly
    to its clusters, so that rare far points and tiny clusters are not missed.
    """
    if len(points) <= size:
        return points
    sizes = np.bincount(labels)
    chances = points.weigh(np.power(distances, objective.power, dtype=np.float64))
    chances *= size / 2 / (chances.sum() or 1)
    chances += (size / 2 / len(sizes) / sizes.clip(1)).astype(np.float32)[labels]
    rows = np.flatnonzero(rng.random(len(points), np.float32) < chances)
    weights = points.weigh(np.maximum(1 / chances[rows], 1), rows)
    return points.subset(rows, weights.astype(np.float32))

"""Fan and Shin (COLT 2025, PMLR 291), for any metric: centres are data points, of any label."""

import numpy as np

from laclust.core.geometry.windows import kept_count
from laclust.methods.anchors import affordable, best_anchors
from laclust.methods.base import Task


def propose(task: Task, guesses: np.ndarray) -> np.ndarray:
    """The point that costs least on its w nearest points under the label; with no guess, on all."""
    points = task.points

    def centers_of(rows: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        counts = kept_count(len(rows), guesses if len(guesses) else np.zeros(1))
        candidates = points.read(affordable(task, np.arange(len(points)), [rows], len(points)))
        return candidates[best_anchors(task, rows, candidates, counts)]

    return task.per_cluster(centers_of)

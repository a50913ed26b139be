"""Gamlath, Lattanzi, Norouzi-Fard and Svensson (COLT 2022, PMLR 178): adversarial labels.

Their candidates, an approximate centroid set, are impractical in many dimensions. Here the label's
own points stand in, and the best is polished by steps that lower the paper's score.
"""

import numpy as np

from laclust.core.geometry.windows import kept_count
from laclust.methods.anchors import affordable, best_anchors, nearest_masks
from laclust.methods.base import Task, mask_batches


def kmeans(task: Task, guesses: np.ndarray, *, max_iter: int = 100) -> np.ndarray:
    """A centre with least cost on its n - floor(2 e n) nearest points, for each guess e."""

    def centers_of(rows: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        counts = kept_count(len(rows), 2 * guesses).clip(1)
        candidates = task.points.read(affordable(task, rows, [rows], len(rows)))
        centers = candidates[best_anchors(task, rows, candidates, counts)]
        for batch in mask_batches(len(guesses), 2 * len(rows)):
            _polish(task, rows, centers[batch], counts[batch], max_iter)
        return centers

    return task.per_cluster(centers_of)


def _polish(
    task: Task, rows: np.ndarray, centers: np.ndarray, counts: np.ndarray, max_iter: int
) -> None:
    """Move each centre to the mean of the points that it keeps, until those stay the same."""
    moving = np.arange(len(centers))
    before = np.zeros((len(centers), len(rows)), np.uint8)
    for _ in range(max_iter):
        masks = nearest_masks(task, rows, centers[moving], counts[moving])
        changed = np.any(masks != before, axis=1)
        if not changed.any():
            break
        moving = moving[changed]
        before = masks[changed]
        centers[moving] = task.objective.centers(task.points, rows, before)

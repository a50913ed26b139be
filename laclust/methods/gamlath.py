"""Gamlath, Lattanzi, Norouzi-Fard and Svensson (COLT 2022, PMLR 178): adversarial labels.

Their candidates, an approximate centroid set, are impractical in many dimensions. Here the label's
own points stand in, and the best is polished by steps that lower the paper's score.
"""

import numpy as np

from laclust.core.geometry.windows import kept_count
from laclust.methods.anchors import best_anchors, candidate_rows, nearest_masks
from laclust.methods.base import Task, mask_batches


def kmeans(task: Task, guesses: np.ndarray, *, max_iter: int = 100) -> np.ndarray:
    """Run the paper's Algorithm 1 for each guess e of the error rate.

    1. Score each of the label's points by its summed squared distance to the n - floor(2 e n) of
       them that are nearest to it. On large data only a sample of the points is scored.
    2. From the point with the least score, move to the mean of the kept points and keep anew,
       until nothing changes or `max_iter` moves are made.
    """

    def centers_of(rows: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        n = len(rows)
        kept_counts = kept_count(n, 2 * guesses).clip(min=1)
        candidates = task.points.read(candidate_rows(task, rows, [rows], n))
        centers = candidates[best_anchors(task, rows, candidates, kept_counts)]
        for batch in mask_batches(len(guesses), 2 * n):  # a centre has an old mask and a new one
            _polish(task, rows, centers[batch], kept_counts[batch], max_iter)
        return centers

    return task.per_cluster(centers_of)


def _polish(
    task: Task, rows: np.ndarray, centers: np.ndarray, kept_counts: np.ndarray, max_iter: int
) -> None:
    """Move each centre, in place, to the mean of the points it keeps, until those stay the same."""
    moving = np.arange(len(centers))
    masks = np.zeros((len(centers), len(rows)), np.uint8)
    for _ in range(max_iter):
        new_masks = nearest_masks(task, rows, centers[moving], kept_counts[moving])
        has_changed = np.any(new_masks != masks, axis=1)
        if not has_changed.any():
            break
        moving = moving[has_changed]
        masks = new_masks[has_changed]
        centers[moving] = task.objective.centers(task.points, rows, masks)

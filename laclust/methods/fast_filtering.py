"""Fast-Filtering, of Huang et al. (ICLR 2025).

This follows the practical version in the repository of Cheng et al.,
github.com/KangkeCheng/Learning-Augmented-k-Median-Sample-and-Search, not the paper's pseudocode.
"""

from math import floor, log10

import numpy as np

from laclust.core.geometry.windows import kept_count
from laclust.methods.anchors import best_anchors, trimmed_centers
from laclust.methods.base import Task


def sample_size(n: int, m: int, d: int) -> int:
    """Return how many of a cluster's n points score the candidates, in data of shape (m, d).

    It is a twentieth of the cluster, capped by the polylogarithm that the authors' code uses.
    """
    cap = floor(log10(n**3 * d * log10(1e4 * m) ** 3) * log10(1e4 * n))
    return max(2, min(n // 20, cap))


def kmeans(
    task: Task, guesses: np.ndarray, *, n_candidates: int = 10, trim_factor: float = 1.3
) -> np.ndarray:
    """Return the mean of each cluster's points near the candidate that best fits a small sample.

    For a guess a, with fresh draws for each guess:

    1. Draw `n_candidates` of the cluster's points, and a scoring sample.
    2. Score a candidate by its summed squared distance to the sample, without the farthest share
       `trim_factor` a.
    3. Return the mean of the w points nearest the candidate with the least score.
    """
    points = task.points

    def centers_of(rows: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        n = len(rows)
        n_sampled = sample_size(n, len(points), points.dim)
        anchors = []
        for guess in guesses:
            candidates = points.read(rng.choice(rows, min(n_candidates, n), replace=False))
            sample = rng.choice(rows, n_sampled, replace=n_sampled > n)

            n_dropped = max(1, floor(trim_factor * guess * n_sampled))
            n_scored = max(1, n_sampled - n_dropped)
            best = best_anchors(task, sample, candidates, np.array([n_scored]))[0]
            anchors.append(candidates[best])
        return trimmed_centers(task, rows, np.array(anchors), kept_count(n, guesses))

    return task.per_cluster(centers_of)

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
    """How many of a cluster's n points score the candidates."""
    size = floor(log10(n**3 * d * log10(1e4 * m) ** 3) * log10(1e4 * n))
    return max(2, min(n // 20, size))


def kmeans(
    task: Task, guesses: np.ndarray, *, n_candidates: int = 10, trim_factor: float = 1.3
) -> np.ndarray:
    """The mean of the w points nearest the candidate that best fits a small trimmed sample.

    For a guess a, the farthest share `trim_factor` a of the sample is left out.
    """
    points = task.points

    def centers_of(rows: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        n = len(rows)
        size = sample_size(n, len(points), points.dim)
        anchors = []
        for guess in guesses:
            candidates = points.read(rng.choice(rows, min(n_candidates, n), replace=False))
            sample = rng.choice(rows, size, replace=size > n)
            dropped = max(1, floor(trim_factor * guess * size))
            kept = max(1, size - dropped)
            anchors.append(candidates[best_anchors(task, sample, candidates, np.array([kept]))[0]])
        return trimmed_centers(task, rows, np.array(anchors), kept_count(n, guesses))

    return task.per_cluster(centers_of)

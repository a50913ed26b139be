"""Sample-and-Search, of Cheng et al. (AAAI 2026, arXiv 2603.10721).

This follows the practical version in the authors' repository,
github.com/KangkeCheng/Learning-Augmented-k-Median-Sample-and-Search, not the paper's pseudocode.
The grid that their k-medians code can add around the sampled points is left out. A cluster's
candidates serve all the guesses, so their distances are measured and sorted once.
"""

import math
from collections.abc import Callable

import numpy as np

from laclust.core.geometry.windows import kept_count
from laclust.methods.base import Task, best_anchors, trimmed_centers

_SAMPLE = 10
_MEANS = 20


def kmeans(task: Task, guesses: np.ndarray) -> np.ndarray:
    """The candidates are 20 means of 10 random points."""
    return _search(task, guesses, _MEANS, lambda samples: samples.mean(axis=1))


def kmedians(task: Task, guesses: np.ndarray) -> np.ndarray:
    """The candidates are the points of ceil(log2 k) samples of 10."""
    return _search(task, guesses, max(1, math.ceil(math.log2(len(task.groups)))), np.concatenate)


def _search(
    task: Task, guesses: np.ndarray, n_samples: int, candidates_from: Callable[..., np.ndarray]
) -> np.ndarray:
    """The centre of the w nearest points of the candidate that costs least on its own w."""
    points = task.points

    def centers_of(rows: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        n = len(rows)
        drawn = [rng.choice(rows, min(_SAMPLE, n), replace=False) for _ in range(n_samples)]
        candidates = candidates_from(points.read(np.array(drawn)))
        counts = kept_count(n, guesses)
        return trimmed_centers(task, rows, best_anchors(task, rows, candidates, counts), counts)

    return task.per_cluster(centers_of)

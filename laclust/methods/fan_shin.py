"""Fan and Shin (COLT 2025, PMLR 291), for any metric: centres are data points, of any label."""

import numpy as np

from laclust.core.geometry.windows import kept_count
from laclust.methods import baselines
from laclust.methods.anchors import best_anchors, candidate_rows
from laclust.methods.base import Task


def propose(task: Task, guesses: np.ndarray) -> np.ndarray:
    """Return, for each label, the data point that costs least on the label's w points nearest it.

    That is the paper's rule for k-means (Lemma 4). Its rule for k-medians (Lemma 3) takes no
    guesses, and measures the cost on all the label's points. On large data only a sample of the
    points is tried.
    """
    points = task.points
    if len(guesses) == 0:
        guesses = np.zeros(1)

    def centers_of(rows: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        kept_counts = kept_count(len(rows), guesses)
        all_rows = np.arange(len(points))
        candidates = points.read(candidate_rows(task, all_rows, [rows], len(points)))
        return candidates[best_anchors(task, rows, candidates, kept_counts)]

    return task.per_cluster(centers_of)


# The paper's factors compare with centres that are data points. In any cluster, the best of those
# costs at most twice as much as the best of all centres, so here the factors are doubled.


def kmeans_bound(a: float) -> float | None:
    return 2 * (1 + 45 * a**0.5) if a < 1 / 8 else None


def kmedians_bound(a: float) -> float:
    return 2 * baselines.kmedians_bound(a)

"""k-means-- (Chawla and Gionis, SDM 2013), started at the labels' means."""

import numpy as np

from laclust.core.geometry.windows import kept_count
from laclust.core.objectives import Search
from laclust.core.running.parallel import pmap
from laclust.core.ties import first_smallest
from laclust.methods.base import Task
from laclust.methods.baselines import predictor


def kmeans(task: Task, guesses: np.ndarray, *, max_iter: int = 100) -> np.ndarray:
    """Lloyd's steps on all the points but the floor(a m) farthest, for each guess a."""
    start = predictor(task, guesses)[0]
    counts = kept_count(len(task.points), guesses).tolist()
    return np.array(pmap(lambda count: _descend(task, start, count, max_iter), counts))


def _descend(task: Task, centers: np.ndarray, count: int, max_iter: int) -> np.ndarray:
    """A point is measured again only if the centres' drift may have changed what becomes of it."""
    points = task.points
    k = len(centers)
    m = len(task.points)
    mass = task.points.mass()
    nearest = np.zeros(m, np.int32)
    previous = np.full(m, -1, np.int32)
    distances, doubt, margins = np.zeros(m), np.zeros(m), np.zeros(m)
    means = np.vstack([centers, centers[:1]])  # the last is that of the points set aside

    def measure(search: Search, due: np.ndarray) -> None:
        rows = np.flatnonzero(due)
        nearest[rows], (distances[rows],), runner_up = search(rows)
        doubt[rows] = 0
        margins[rows] = runner_up - distances[rows]

    for _ in range(max_iter):
        search = task.objective.search(points, means[None, :k])
        measure(search, margins <= 0)
        low = distances - doubt
        high = distances + doubt
        least, most = (np.partition(bound, count - 1)[count - 1] for bound in (low, high))
        measure(search, (doubt > 0) & (high >= least) & (low <= most))
        labels = np.full(m, k, np.int32)
        kept = first_smallest(distances, count)
        labels[kept] = nearest[kept]
        if np.array_equal(labels, previous):
            break
        moved, _ = points.cluster_means(mass, labels, previous, means)
        drift = np.linalg.norm(moved - means, axis=1)[:k]
        doubt += drift[nearest]
        margins -= drift[nearest] + drift.max()
        means, previous = moved, labels
    return points.cluster_means(mass, previous, np.full_like(previous, -1), means)[0][:k]

"""k-means-- (Chawla and Gionis, SDM 2013), started at the labels' means."""

import numpy as np

from laclust.core.geometry.windows import kept_count
from laclust.core.objectives import Search
from laclust.core.running.parallel import pmap
from laclust.core.ties import first_smallest
from laclust.methods.base import Task
from laclust.methods.baselines import predictor


def kmeans(task: Task, guesses: np.ndarray, *, max_iter: int = 100) -> np.ndarray:
    """Run Lloyd's algorithm without the outliers, for each guess a.

    Each step sends every point to its nearest centre, sets aside the floor(a m) farthest points,
    and moves each centre to the mean of the points that it still has. The labels give only the
    start. It ends at a fixed point, or after `max_iter` steps.
    """
    start = predictor(task, guesses)[0]
    kept_counts = kept_count(len(task.points), guesses).tolist()
    return np.array(pmap(lambda n_kept: _trimmed_lloyd(task, start, n_kept, max_iter), kept_counts))


def _trimmed_lloyd(task: Task, centers: np.ndarray, n_kept: int, max_iter: int) -> np.ndarray:
    """Return the centres that k-means-- reaches if it keeps `n_kept` points in each step.

    A point is measured again only if the centres have moved so far that its nearest centre may
    have changed, or that it is unclear whether the point is kept.
    """
    points = task.points
    k = len(centers)
    m = len(points)
    weights = points.mass()
    means = np.vstack([centers, centers[:1]])  # the outliers form an extra cluster, number k
    labels = np.full(m, -1, np.int32)

    # Each point's nearest centre and its distance, as they were last measured.
    nearest = np.zeros(m, np.int32)
    distances = np.zeros(m)
    errors = np.zeros(m)  # an upper bound on how much that distance has changed since
    margins = np.zeros(m)  # a lower bound on how much farther the second nearest centre is

    def measure(search: Search, is_due: np.ndarray) -> None:
        rows = np.flatnonzero(is_due)
        found, distances_per_set, second_distances = search(rows)
        nearest[rows] = found
        distances[rows] = distances_per_set[0]
        errors[rows] = 0
        margins[rows] = second_distances - distances[rows]

    for _ in range(max_iter):
        search = task.objective.search(points, means[None, :k])
        measure(search, margins <= 0)

        # The cutoff is the distance of the farthest point that is kept.
        lower = distances - errors
        upper = distances + errors
        min_cutoff = np.partition(lower, n_kept - 1)[n_kept - 1]
        max_cutoff = np.partition(upper, n_kept - 1)[n_kept - 1]
        measure(search, (errors > 0) & (upper >= min_cutoff) & (lower <= max_cutoff))

        new_labels = np.full(m, k, np.int32)
        kept = first_smallest(distances, n_kept)
        new_labels[kept] = nearest[kept]
        if np.array_equal(new_labels, labels):
            break

        new_means, _ = points.cluster_means(weights, new_labels, labels, means)
        drift = np.linalg.norm(new_means - means, axis=1)[:k]
        errors += drift[nearest]
        margins -= drift[nearest] + drift.max()
        means = new_means
        labels = new_labels

    # The means were updated incrementally, so they are computed afresh from all their points.
    no_labels = np.full_like(labels, -1)
    means, _ = points.cluster_means(weights, labels, no_labels, means)
    return means[:k]

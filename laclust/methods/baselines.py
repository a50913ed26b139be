"""The baselines of Nguyen, Chaturvedi and Nguyen (ICLR 2023), for k-means and k-medians."""

import numpy as np

from laclust.core.objectives import KMEANS
from laclust.core.running.draws import draw_seeds, mark_subset
from laclust.core.running.parallel import TASK_WORK, pmap
from laclust.core.search.resize import grow
from laclust.methods.base import Task, floor_counts, mask_batches


def predictor(task: Task, guesses: np.ndarray) -> np.ndarray:
    """Trust the labels: return one set, which holds the centre of each predicted cluster."""
    return task.per_cluster(lambda rows, rng: task.objective.center(task.points, rows)[None])


def kmedians_bound(a: float) -> float:
    """The factor of `predictor` for k-medians, by the proof of Lemma 3 of Fan and Shin (2025)."""
    return 1 + 4 * a / (1 - 2 * a)


def sampling(task: Task, guesses: np.ndarray) -> np.ndarray:
    """Return the centre of a uniform sample of each cluster, drawn without replacement.

    Here a guess is the share to draw. Each has a sample of its own, of at least one point.
    """

    def centers_of(rows: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        n = len(rows)
        sample_sizes = np.maximum(1, floor_counts(guesses * n))
        seeds = draw_seeds(rng, len(guesses))

        def centers_of_batch(batch: slice) -> np.ndarray:
            masks = np.empty((batch.stop - batch.start, n), np.uint8)
            jobs = list(zip(masks, sample_sizes[batch], seeds[batch], strict=True))
            max_threads = None if masks.size > TASK_WORK else 1
            pmap(lambda job: mark_subset(*job), jobs, max_threads=max_threads)
            return task.objective.centers(task.points, rows, masks)

        return np.vstack([centers_of_batch(batch) for batch in mask_batches(len(guesses), n)])

    return task.per_cluster(centers_of)


def kmeans_plus_plus(task: Task, guesses: np.ndarray) -> np.ndarray:
    """Return one set from greedy k-means++ seeding alone.

    It uses no labels, and draws by squared distances whatever the objective is.
    """
    no_centers = np.empty((0, task.points.dim))
    return grow(task.points, no_centers, len(task.groups), KMEANS, task.rng(0))[None]

"""The paper's baselines, for either objective."""

import numpy as np

from laclust.core.objectives import KMEANS
from laclust.core.running.draws import draw_seeds, mark_subset
from laclust.core.running.parallel import TASK_WORK, pmap
from laclust.core.search.resize import grow
from laclust.methods.base import Task, mask_batches


def predictor(task: Task, guesses: np.ndarray) -> np.ndarray:
    """Trust the labels: the centre of each predicted cluster."""
    return task.per_cluster(lambda rows, rng: task.objective.center(task.points, rows)[None])


def sampling(task: Task, guesses: np.ndarray) -> np.ndarray:
    """The centre of a uniform sample of each cluster; a guess is the share to draw."""

    def centers_of(rows: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        n = len(rows)
        sizes = np.maximum(1, np.floor(guesses * n + 1e-9).astype(np.intp))
        seeds = draw_seeds(rng, len(guesses))

        def solve(batch: slice) -> np.ndarray:
            masks = np.empty((batch.stop - batch.start, n), np.uint8)
            jobs = list(zip(masks, sizes[batch], seeds[batch], strict=True))
            pmap(lambda job: mark_subset(*job), jobs, most=None if masks.size > TASK_WORK else 1)
            return task.objective.centers(task.points, rows, masks)

        return np.vstack([solve(batch) for batch in mask_batches(len(guesses), n)])

    return task.per_cluster(centers_of)


def kmeans_plus_plus(task: Task, guesses: np.ndarray) -> np.ndarray:
    """Greedy k-means++ seeding alone. It uses no labels, and squared distances for any cost."""
    none = np.empty((0, task.points.dim))
    return grow(task.points, none, len(task.groups), KMEANS, task.rng(0))[None]

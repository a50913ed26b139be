"""Nguyen, Chaturvedi and Nguyen (ICLR 2023), "Improved Learning-augmented Algorithms for k-means
and k-medians Clustering"."""

import math

import numpy as np

from laclust.core.geometry.columns import scan_sorted_columns
from laclust.core.geometry.windows import kept_count, tightest_window_means, weighted_window_means
from laclust.core.running.parallel import map_clusters
from laclust.core.ties import first_least
from laclust.methods.anchors import nearest_masks, trimmed_centers
from laclust.methods.base import Task, mask_batches, table_batches

_SAME_COST = 1e-6  # medians are no more precise


def kmeans(task: Task, guesses: np.ndarray) -> np.ndarray:
    """Algorithm 1: per cluster and coordinate, the mean of the tightest w values.

    O(d m log m) to sort, and O(d m) per guess. Sparse points take their non-zeros for d m.
    """
    if task.points.sparse or task.points.weights is not None:
        return _on_weighted_values(task, guesses)
    return scan_sorted_columns(
        task.points.values,
        task.groups,
        len(guesses),
        lambda tile, *_: tightest_window_means(tile, kept_count(tile.shape[1], guesses)),
    )


def _on_weighted_values(task: Task, guesses: np.ndarray) -> np.ndarray:
    """Algorithm 1 where a value may stand for many, as a sparse column's zero does."""
    points = task.points
    centers, mass = np.zeros((len(guesses), len(task.groups), points.dim)), points.mass()
    whole = not np.any(mass % 1)  # else there is no point to round to

    def scan(i: int) -> None:
        weights = mass[task.groups[i]].astype(np.float64)
        total = weights.sum()
        dropped = np.floor(guesses * total * (1 + 1e-12)) if whole else guesses * total
        for columns, runs in points.sorted_runs(task.groups[i], weights, min(guesses.min(), 0.49)):
            centers[:, i, columns] = weighted_window_means(runs, total - dropped)

    map_clusters(scan, task.groups)
    return centers


def kmedians(
    task: Task, guesses: np.ndarray, *, n_rounds: int = 1, delta: float | None = None
) -> np.ndarray:
    """Algorithm 2: the median of the w points nearest a random anchor, best of R rounds."""

    def centers_of(rows: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        n = len(rows)
        rounds = [round_count(a, n, len(task.groups), n_rounds, delta) for a in guesses]
        if max(rounds) == 1:
            anchors = task.points.read(rows[rng.integers(n, size=len(guesses))])
            return trimmed_centers(task, rows, anchors, kept_count(n, guesses))
        plans = zip(rounds, kept_count(n, guesses), strict=True)
        return np.array([_best_round(task, rows, rng.choice(rows, r, False), w) for r, w in plans])

    return task.per_cluster(centers_of)


def guarantee(algo: str, a: np.ndarray) -> np.ndarray:
    """The theorems' factor over the true partition's cost, at an error rate a < 1/2.

    >>> guarantee("kmeans", np.array([0, 0.25])), guarantee("kmedians", np.array([0.2])).round(2)
    (array([1., 4.]), array([4.58]))
    """
    excess = 5 - 2 * a if algo == "kmeans" else 7 + 10 * a - 10 * a**2
    return 1 + a * excess / ((1 - a) * (1 - 2 * a))


def round_count(guess: float, n: int, k: int, n_rounds: int, delta: float | None) -> int:
    """R: as given, or enough for the bound to hold with probability 1 - delta; at most n."""
    if delta is None:
        return min(n_rounds, n)
    if guess >= 0.5:
        return n
    return min(math.ceil(2 / (1 - 2 * guess) * math.log(2 * k / delta)), n)


def _best_round(task: Task, rows: np.ndarray, anchor_rows: np.ndarray, w: int) -> np.ndarray:
    """The median, among those the anchors lead to, with least cost on its own kept points."""
    points, objective = task.points, task.objective
    medians, costs = [], []
    for batch in mask_batches(len(anchor_rows), len(rows)):
        anchors = points.read(anchor_rows[batch])
        masks = nearest_masks(task, rows, anchors, np.full(len(anchors), w))
        medians.append(objective.centers(points, rows, masks))
        for part in table_batches(len(anchors), len(rows)):
            table = objective.distances(points, rows, medians[-1][part])
            costs.append(np.einsum("gi,gi->g", table, masks[part]))
    return np.vstack(medians)[first_least(np.concatenate(costs), _SAME_COST)]

"""Algorithms 1 and 2 of Nguyen, Chaturvedi and Nguyen, "Improved Learning-augmented Algorithms for
k-means and k-medians Clustering", ICLR 2023.

Comments in quotation marks are the lines of the paper's pseudocode. There, P_i is the predicted
cluster i, with m_i points, and P_ij holds their j-th coordinates. The error rate alpha is unknown,
so each function tries all the `guesses` of it at once, and returns a set of centres for each.
"""

import math

import numpy as np

from laclust.core.geometry.windows import kept_count, tightest_window_means, weighted_window_means
from laclust.core.ties import first_least
from laclust.methods.anchors import nearest_masks, trimmed_centers
from laclust.methods.base import Task, mask_batches, table_batches
from laclust.methods.coordinates import by_coordinate

_SAME_COST = 1e-6  # medians are no more precise


def kmeans(task: Task, guesses: np.ndarray) -> np.ndarray:
    """Algorithm 1: in each cluster and coordinate, the mean of the values that lie most tightly.

    It takes O(d m log m) to sort, and O(d m) per guess. For sparse points, the number of non-zeros
    stands for d m.
    """

    def coordinates(sorted_values: np.ndarray, guesses: np.ndarray) -> np.ndarray:
        # Each row of sorted_values is one P_ij.
        m_i = sorted_values.shape[1]
        # "Let omega_ij be the collection of all subsets of (1 - alpha) m_i contiguous points."
        window_sizes = kept_count(m_i, guesses)
        # "I_ij <- the Z in omega_ij with the least cost", and "let c_ij be the mean of I_ij."
        return tightest_window_means(sorted_values, window_sizes)

    # "For i in [k], for j in [d]", and "return {c_1, ..., c_k}."
    return by_coordinate(task, guesses, coordinates, weighted_window_means)


def kmedians(
    task: Task, guesses: np.ndarray, *, n_rounds: int = 1, delta: float | None = None
) -> np.ndarray:
    """Algorithm 2: the median of the points nearest a random one, as the best of several rounds.

    The number of rounds is `n_rounds`, or if `delta` is given, the paper's R.
    """
    k = len(task.groups)

    def centers_of(rows: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        m_i = len(rows)
        kept_counts = kept_count(m_i, guesses)
        # "Let R = 2 / (1 - 2 alpha) log(2 k / delta)."
        round_counts = [round_count(guess, m_i, k, n_rounds, delta) for guess in guesses]
        if max(round_counts) == 1:
            # With one round there is nothing to choose, and all guesses can be done together.
            anchors = task.points.read(rows[rng.integers(m_i, size=len(guesses))])
            return trimmed_centers(task, rows, anchors, kept_counts)
        centers = []
        for n_anchors, n_kept in zip(round_counts, kept_counts, strict=True):
            # "For j in [R], sample x from P_i uniformly at random." We call x an anchor.
            anchor_rows = rng.choice(rows, n_anchors, replace=False)
            centers.append(_best_round(task, rows, anchor_rows, n_kept))
        return np.array(centers)

    # "For i in [k]", and "return {c_1, ..., c_k}."
    return task.per_cluster(centers_of)


def _best_round(task: Task, rows: np.ndarray, anchor_rows: np.ndarray, n_kept: int) -> np.ndarray:
    """The inner loop of Algorithm 2, for as many anchors at a time as fit in memory."""
    points, objective = task.points, task.objective
    medians = []
    costs = []
    for batch in mask_batches(len(anchor_rows), len(rows)):
        anchors = points.read(anchor_rows[batch])
        # "Let P_i' be the alpha m_i points farthest from x." A mask marks the others.
        masks = nearest_masks(task, rows, anchors, np.full(len(anchors), n_kept))
        # "c_ij <- the median of P_i without P_i'."
        batch_medians = objective.centers(points, rows, masks)
        medians.append(batch_medians)
        for part in table_batches(len(anchors), len(rows)):
            distances = objective.distances(points, rows, batch_medians[part])
            costs.append(np.einsum("gi,gi->g", distances, masks[part]))
    # "Let c_i be the c_ij with minimum cost", which we measure on its own kept points.
    return np.vstack(medians)[first_least(np.concatenate(costs), _SAME_COST)]


def guarantee(algo: str, a: np.ndarray) -> np.ndarray:
    """The theorems' factor over the true partition's cost, at an error rate a < 1/2.

    >>> guarantee("kmeans", np.array([0, 0.25])), guarantee("kmedians", np.array([0.2])).round(2)
    (array([1., 4.]), array([4.58]))
    """
    excess = 5 - 2 * a if algo == "kmeans" else 7 + 10 * a - 10 * a**2
    return 1 + a * excess / ((1 - a) * (1 - 2 * a))


def kmeans_bound(a: float) -> float:
    return float(guarantee("kmeans", np.array(a)))


def kmedians_bound(a: float, *, n_rounds: int, delta: float | None) -> float | None:
    """The theorem needs the rounds that `delta` sets. It then holds with probability 1 - delta."""
    is_likely = delta is not None and delta <= 0.5
    return float(guarantee("kmedians", np.array(a))) if is_likely else None


def round_count(guess: float, n: int, k: int, n_rounds: int, delta: float | None) -> int:
    """R: as given, or enough for the bound to hold with probability 1 - delta; at most n."""
    if delta is None:
        return min(n_rounds, n)
    if guess >= 0.5:
        return n
    return min(math.ceil(2 / (1 - 2 * guess) * math.log(2 * k / delta)), n)

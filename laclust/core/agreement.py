"""How far two labellings of the same points agree. -1 stands for no label."""

import numpy as np


def overlap(first: np.ndarray, second: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
    """How many points have each pair of labels. Only `first` may hold -1."""
    pairs = (first.astype(np.int64) + 1) * shape[1] + second
    return np.bincount(pairs, minlength=(shape[0] + 1) * shape[1]).reshape(-1, shape[1])[1:]


def realised_error(labels: np.ndarray, reference: np.ndarray, k: int) -> float:
    """The error rate as the theorems define it: that of the worst cluster.

    >>> realised_error(np.array([0, 0, 0, 0, 1]), np.array([0, 0, 0, 1, 1]), 2)
    0.5
    """
    table = overlap(labels, reference, (k, k))
    larger = np.maximum(table.sum(axis=1), np.bincount(reference, minlength=k))
    return float(np.max((larger - table.diagonal()) / np.maximum(larger, 1)))


def adjusted_rand_index(labels: np.ndarray, reference: np.ndarray, k: int) -> float:
    """As scikit-learn's, whose import alone would take a quarter of a short run."""
    table = overlap(labels, reference, (k, k))
    both, first, second, every = (
        float(np.sum(counts * (counts - 1.0)))
        for counts in (table, table.sum(axis=0), table.sum(axis=1), table.sum())
    )
    if first == second == both:
        return 1.0
    chance = first * second / every
    return (both - chance) / ((first + second) / 2 - chance)


def pair_up(
    labels: np.ndarray, names: np.ndarray, clusters: np.ndarray, k: int
) -> tuple[np.ndarray, np.ndarray]:
    """Pair `names`, the labels that occur, with k clusters so that most points keep their label.

    Returns the names that got a cluster, and an order of the clusters that puts theirs first.
    """
    from scipy.optimize import linear_sum_assignment

    # The small diagonal keeps a centre with the label it came from when overlaps tie.
    table = overlap(labels, clusters, (names[-1] + 1, k))[names] + np.eye(len(names), k) / (k + 1)
    paired, chosen = linear_sum_assignment(table, maximize=True)
    return names[paired], np.concatenate([chosen, np.setdiff1d(np.arange(k), chosen)])

"""How far two labellings of the same points agree. -1 stands for no label."""

import numpy as np
from scipy.sparse import csr_array

_WEIGHT_BITS = 34  # of their sum, which leaves `pair_up` room for 100,000 clusters


def overlap(
    first: np.ndarray, second: np.ndarray, shape: tuple[int, int], weights: np.ndarray | None = None
) -> csr_array:
    """How many points have each pair of labels, as a sparse table. Only `first` may hold -1.

    Weights are scaled and rounded to whole numbers, as `pair_up` needs them.
    """
    pairs = (first.astype(np.int64) + 1) * shape[1] + second
    cells = (shape[0] + 1) * shape[1]
    if weights is not None:
        weights = np.ceil(np.ldexp(weights, _WEIGHT_BITS - np.frexp(weights.sum())[1]))
    if cells <= len(pairs):  # counting is quicker than sorting
        return csr_array(np.bincount(pairs, weights, cells).reshape(-1, shape[1])[1:])
    known = first >= 0
    if weights is None:
        pairs, counts = np.unique(pairs[known], return_counts=True)
    else:
        pairs, places = np.unique(pairs[known], return_inverse=True)
        counts = np.bincount(places, weights[known])
    return csr_array((counts, np.divmod(pairs - shape[1], shape[1])), shape)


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
        for counts in (table.data, table.sum(axis=0), table.sum(axis=1), table.sum())
    )
    if first == second == both:
        return 1.0
    chance = first * second / every
    return (both - chance) / ((first + second) / 2 - chance)


def matched_accuracy(truth: np.ndarray, labels: np.ndarray) -> float:
    """The share of right points, after the best one-to-one matching of clusters to classes.

    >>> matched_accuracy(np.array([0, 0, 1, 1]), np.array([2, 2, 0, 1]))
    0.75
    """
    table = overlap(truth, labels, (truth.max() + 1, labels.max() + 1))
    classes, clusters = pair_up(table)
    return float(table[classes, clusters[: len(classes)]].sum() / len(truth))


def pair_up(table: csr_array) -> tuple[np.ndarray, np.ndarray]:
    """Pair the rows of an `overlap` with its columns, one to one, to take in the most points.

    Returns the rows that got a column, and an order of all columns that puts theirs first. Where
    it makes no difference, a row keeps the column of its own number. Memory follows the entries.

    >>> pair_up(csr_array(np.array([[5, 0, 4], [4, 0, 0]])))
    (array([0, 1]), array([2, 0, 1]))
    """
    from scipy.sparse.csgraph import min_weight_full_bipartite_matching

    n, k = table.shape
    # Whole numbers, since the solver can loop on rounding. A spare column lets any row go unpaired.
    own, each = np.arange(min(n, k)), np.arange(n)
    rows = np.concatenate([np.repeat(each, np.diff(table.indptr)), own, each], dtype=np.int32)
    columns = np.concatenate([table.indices, own, k + each], dtype=np.int32)
    values = np.concatenate([table.data * (len(own) + 1.0), np.ones(len(own)), np.zeros(n)])
    gains = csr_array((values, (rows, columns)), (n, k + n))
    gains.data += 1  # to the solver, zero is no edge
    _, columns = min_weight_full_bipartite_matching(gains, maximize=True)
    free = np.setdiff1d(np.arange(k), columns)
    unpaired = np.flatnonzero(columns >= k)
    columns[unpaired[: len(free)]] = free[: len(unpaired)]
    paired = np.flatnonzero(columns < k)
    return paired, np.concatenate([columns[paired], free[len(unpaired) :]])

"""How far two labellings of the same points agree.

Everything is computed from their contingency table, which is kept sparse so that there may be very
many clusters. The label -1 stands for no label.
"""

import numpy as np
from scipy.sparse import csr_array

#: Weights are scaled until their sum has this many bits. `pair_up` multiplies them by the number of
#: clusters, and for 100,000 of those the products are still whole numbers in float64.
_WEIGHT_BITS = 34


def overlap(
    first: np.ndarray, second: np.ndarray, shape: tuple[int, int], weights: np.ndarray | None = None
) -> csr_array:
    """Return the contingency table: entry (i, j) counts the points labelled i first and j second.

    Only `first` may hold -1, and those points are left out. With weights, an entry is their sum,
    after they have been scaled and rounded up to the whole numbers that `pair_up` needs.
    """
    n_rows, n_columns = shape
    if weights is not None:
        _, exponent = np.frexp(weights.sum())
        weights = np.ceil(np.ldexp(weights, _WEIGHT_BITS - exponent))

    # Number the cells of a table that has an extra first row, for the label -1.
    cells = (first.astype(np.int64) + 1) * n_columns + second
    n_cells = (n_rows + 1) * n_columns
    if n_cells <= len(cells):  # counting is then quicker than sorting
        table = np.bincount(cells, weights, n_cells).reshape(-1, n_columns)
        return csr_array(table[1:])

    is_labelled = first >= 0
    if weights is None:
        used_cells, counts = np.unique(cells[is_labelled], return_counts=True)
    else:
        used_cells, inverse = np.unique(cells[is_labelled], return_inverse=True)
        counts = np.bincount(inverse, weights[is_labelled])
    rows, columns = np.divmod(used_cells - n_columns, n_columns)
    return csr_array((counts, (rows, columns)), shape)


def realised_error(labels: np.ndarray, reference: np.ndarray, k: int) -> float:
    """Return the error rate as the theorems define it, which is that of the worst cluster.

    For a predicted cluster P and its reference cluster Q, it is 1 - |P and Q| / max(|P|, |Q|).

    >>> realised_error(np.array([0, 0, 0, 0, 1]), np.array([0, 0, 0, 1, 1]), 2)
    0.5
    """
    table = overlap(labels, reference, (k, k))
    larger_sizes = np.maximum(table.sum(axis=1), np.bincount(reference, minlength=k))
    error_rates = (larger_sizes - table.diagonal()) / np.maximum(larger_sizes, 1)
    return float(np.max(error_rates))


def _n_ordered_pairs(sizes: np.ndarray) -> float:
    """Return how many ordered pairs of points share a group, given the groups' sizes."""
    return float(np.sum(sizes * (sizes - 1.0)))


def adjusted_rand_index(labels: np.ndarray, reference: np.ndarray, k: int) -> float:
    """Return the adjusted Rand index, (index - expected) / (maximum - expected).

    The index counts the pairs of points that both labellings put together. scikit-learn has this
    as `adjusted_rand_score`, but importing it would take a quarter of a short run.
    """
    table = overlap(labels, reference, (k, k))
    in_both = _n_ordered_pairs(table.data)
    in_reference = _n_ordered_pairs(table.sum(axis=0))
    in_labels = _n_ordered_pairs(table.sum(axis=1))
    if in_reference == in_labels == in_both:
        return 1.0
    expected = in_reference * in_labels / _n_ordered_pairs(table.sum())
    maximum = (in_reference + in_labels) / 2
    return (in_both - expected) / (maximum - expected)


def matched_accuracy(truth: np.ndarray, labels: np.ndarray) -> float:
    """Return the accuracy under the best one-to-one matching of clusters to classes.

    >>> matched_accuracy(np.array([0, 0, 1, 1]), np.array([2, 2, 0, 1]))
    0.75
    """
    table = overlap(truth, labels, (truth.max() + 1, labels.max() + 1))
    classes, clusters = pair_up(table)
    n_right = table[classes, clusters[: len(classes)]].sum()
    return float(n_right / len(truth))


def pair_up(table: csr_array) -> tuple[np.ndarray, np.ndarray]:
    """Pair the rows of an `overlap` with its columns, one to one, to take in the most points.

    Returns the rows that got a column, and an order of all the columns that starts with those
    rows' partners. Where it makes no difference, row i gets column i. The memory needed is
    proportional to the table's non-zeros, rows and columns.

    >>> pair_up(csr_array(np.array([[5, 0, 4], [4, 0, 0]])))
    (array([0, 1]), array([2, 0, 1]))
    """
    from scipy.sparse.csgraph import min_weight_full_bipartite_matching

    n_columns = table.shape[1]
    _, partners = min_weight_full_bipartite_matching(_matching_graph(table), maximize=True)

    # Rows that took their dummy column get the real columns that are left, while those last.
    free_columns = np.setdiff1d(np.arange(n_columns), partners)
    unpaired_rows = np.flatnonzero(partners >= n_columns)
    n_extra = min(len(unpaired_rows), len(free_columns))
    partners[unpaired_rows[:n_extra]] = free_columns[:n_extra]

    paired_rows = np.flatnonzero(partners < n_columns)
    return paired_rows, np.concatenate([partners[paired_rows], free_columns[n_extra:]])


def _matching_graph(table: csr_array) -> csr_array:
    """Return the bipartite graph whose heaviest full matching solves `pair_up`.

    It has three kinds of edge, whose weights are whole numbers since the solver can loop on
    rounding errors:

    - the table's entries, scaled so that one point outweighs all the bonuses together;
    - a bonus of 1 on the diagonal, which breaks ties;
    - an edge from each row to a dummy column of its own, so that any row may go unpaired.
    """
    n_rows, n_columns = table.shape
    all_rows = np.arange(n_rows)
    diagonal = np.arange(min(n_rows, n_columns))
    entry_rows = np.repeat(all_rows, np.diff(table.indptr))
    entry_weights = table.data * (len(diagonal) + 1.0)

    rows = np.concatenate([entry_rows, diagonal, all_rows], dtype=np.int32)
    columns = np.concatenate([table.indices, diagonal, n_columns + all_rows], dtype=np.int32)
    weights = np.concatenate([entry_weights, np.ones(len(diagonal)), np.zeros(n_rows)])
    graph = csr_array((weights, (rows, columns)), (n_rows, n_columns + n_rows))
    graph.data += 1  # to the solver, a weight of zero means that there is no edge
    return graph

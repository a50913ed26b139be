import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment
from sklearn.metrics import confusion_matrix

from laclust.core.agreement import overlap, pair_up


@pytest.mark.parametrize(("n", "k"), [(1, 1), (5, 5), (3, 9), (9, 3), (60, 60), (70, 40), (40, 70)])
@pytest.mark.parametrize("m", [4, 50, 5000])
def test_pairs_take_in_as_many_points_as_the_hungarian_method(n, k, m):
    rng = np.random.default_rng(m)
    labels, clusters = rng.integers(-1, n, m), rng.integers(k, size=m)
    table = overlap(labels, clusters, (n, k))
    dense = confusion_matrix(labels, clusters, labels=range(-1, max(n, k)))[1 : n + 1, 1 : k + 1]
    np.testing.assert_array_equal(table.toarray(), dense)
    rows, order = pair_up(table)
    assert len(rows) == min(n, k) and sorted(order) == list(range(k))
    best = dense[linear_sum_assignment(dense, maximize=True)].sum()
    assert dense[rows, order[: len(rows)]].sum() == best


def test_a_tie_leaves_each_row_its_own_column():
    table = overlap(np.repeat([0, 1, 2], 3), np.tile([0, 1, 2], 3), (4, 4))
    assert pair_up(table)[1].tolist() == [0, 1, 2, 3]

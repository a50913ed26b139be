"""What must not change the labels: useless points, the order of rows, copies, empty columns."""

import pickle
import warnings

import numpy as np
import plain
import pytest
from scipy.sparse import csr_array
from sklearn.datasets import load_digits

from laclust import LabelRepair

DIGITS, TRUTH = load_digits(return_X_y=True)


def fit(X, y, seed=0, **options):
    return LabelRepair(random_state=seed, **options).fit(X, y)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("sizes", [(700, 300), (70, 30), (950, 50), (500, 300, 100, 20)])
@pytest.mark.slow
def test_points_that_say_nothing_change_nothing_and_say_so(sizes, seed):
    y = np.repeat(np.arange(len(sizes)), sizes)
    X = np.random.default_rng(seed).normal(size=(len(y), 3))
    with pytest.warns(UserWarning, match="X says nothing about the labels"):
        found = fit(X, y, seed, assume_separate=seed % 2 == 1)
    np.testing.assert_array_equal(found.labels_, y)
    assert found.n_contradicted_ == 0


@pytest.mark.parametrize("m", [100, 1000, 3000])
@pytest.mark.parametrize("separate", [False, True])
def test_a_class_that_lies_within_another_is_not_erased(m, separate):
    rng = np.random.default_rng(m)
    y = rng.choice(3, m, p=[0.45, 0.15, 0.4])
    X = rng.normal(size=(m, 3)) + 6 * (y == 2)[:, None]
    with warnings.catch_warnings(action="error"):
        assert np.mean(fit(X, y, assume_separate=separate).labels_ == y) >= 0.99


@pytest.mark.parametrize("rule", ["chance", "parity", "noisy"])
def test_discrete_rows_sorted_by_label(rule):
    rng = np.random.default_rng(0)
    X = rng.integers(2, size=(3000, 4))
    truth = X.sum(axis=1) % 2 if rule != "chance" else rng.random(3000) < 0.2 + 0.15 * X.sum(axis=1)
    y = truth ^ (rng.random(3000) < 0.1 * (rule == "noisy"))
    order = np.argsort(y)
    assert np.mean(fit(X[order], y[order]).labels_ == truth[order]) >= 0.99


@pytest.mark.parametrize("kind", ["ties", "sampled", "sparse"])
def test_the_order_of_rows_does_not_matter(kind, monkeypatch):
    X, _, y = plain.blobs(2000, 6, 4)
    X = (X / 8 + np.sin(99 * X)).round() if kind != "sampled" else X / 5 + np.sin(99 * X)
    X = csr_array(X) if kind == "sparse" else X
    monkeypatch.setattr("laclust.repair.references._MOST", 500 if kind == "sampled" else 9000)
    order = np.argsort(y, kind="stable")
    first, second = fit(X, y), fit(X[order], y[order])
    np.testing.assert_array_equal(first.labels_[order], second.labels_)
    np.testing.assert_allclose(first.confidence_[order], second.confidence_, atol=1e-6)
    np.testing.assert_array_equal(y[first.rows_to_check()], y[order][second.rows_to_check()])


@pytest.mark.parametrize(
    ("share", "times", "jitter"), [(0.3, 1, 0), (0.3, 1, 0.1), (1, 4, 0.1), (1, 7, 0)]
)
@pytest.mark.slow
def test_copies_do_not_vouch_for_each_other(share, times, jitter):
    rng = np.random.default_rng(0)
    y = np.where(rng.random(len(TRUTH)) < 0.2, rng.integers(10, size=len(TRUTH)), TRUTH)
    rows = np.arange(len(y))
    rows = np.append(rows, np.tile(rows[rng.random(len(y)) < share], times))
    X = DIGITS[rows] + jitter * rng.normal(size=(len(rows), 64))
    alone = np.mean(fit(DIGITS, y).labels_ == TRUTH)
    assert np.mean(fit(X, y[rows]).labels_ == TRUTH[rows]) > alone - 0.01


@pytest.mark.parametrize("mark", [-1, None, "?"])
def test_unlabelled_rows_do_not_count_in_the_score(mark):
    X, truth, _ = plain.blobs()
    y = np.where(np.arange(300) < 100, mark, truth.astype(object))
    model = fit(X, y, unlabeled=mark)
    assert model.score(X, y) == 1
    y[100:110] = (truth[100:110] + 1) % 3
    assert model.score(X, y) == pytest.approx(190 / 200)
    assert model.score(X, y, np.where(np.arange(300) < 110, 3, 1)) == pytest.approx(190 / 220)


def test_empty_columns_cost_next_to_nothing():
    X, truth, y = plain.blobs(400, 60)
    rows, columns = np.indices(X.shape).reshape(2, -1)
    wide = csr_array((X.ravel(), (rows, 4000 * columns + 7)), (400, 1 << 18))
    model = fit(wide, y)
    assert len(pickle.dumps(model)) < 1.2 * len(pickle.dumps(fit(X, y)))
    np.testing.assert_array_equal(model.predict(wide), truth)
    np.testing.assert_array_equal(model.predict(wide[:3].toarray()), truth[:3])

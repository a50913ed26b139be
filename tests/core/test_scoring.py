"""The shortcuts in assignment, scoring and Lloyd's iteration against measuring everything."""

from dataclasses import replace

import numpy as np
import plain
import pytest
from sklearn.cluster import KMeans
from sklearn.metrics import adjusted_rand_score

from laclust.checks.arrays import as_points
from laclust.core.agreement import adjusted_rand_index
from laclust.core.objectives import KMEANS, KMEDIANS, MANHATTAN
from laclust.core.running.products import products, weighted_sums
from laclust.core.search import scoring
from laclust.core.search.lloyd import lloyd
from laclust.methods import GUESSES, METHODS

each_objective = pytest.mark.parametrize(
    "objective", [KMEANS, KMEDIANS, MANHATTAN], ids=["kmeans", "kmedians", "manhattan"]
)


@each_objective
@pytest.mark.parametrize("name", plain.HARD)
@pytest.mark.parametrize("prune", [False, True])
def test_choose_finds_the_exact_winner(name, objective, prune, monkeypatch):
    monkeypatch.setattr(scoring, "_balls_prune_well", lambda *_: prune)
    X, y = plain.HARD[name]
    task = plain.task(X, y, objective)
    sets = METHODS[objective.algo]["nguyen"].propose(task, np.array(GUESSES))
    expected = [plain.cost(X, centers, objective) for centers in sets]
    winner, solution = scoring.choose(task.points, sets, objective)
    assert [expected[winner], solution.cost] == pytest.approx([min(expected)] * 2, rel=1e-13, abs=0)
    table = plain.losses(X, sets[winner], objective)
    np.testing.assert_allclose(table[np.arange(len(X)), solution.labels], table.min(axis=1), 1e-14)


@each_objective
def test_sets_that_float32_cannot_tell_apart(objective):
    X, _, _ = plain.blobs(2000, 20, 4)
    sets = X[:4] + 1e-8 * np.random.default_rng(0).normal(size=(15, 4, 20))
    expected = np.argmin([plain.cost(X, centers, objective) for centers in sets])
    assert scoring.choose(as_points(X), sets, objective)[0] == expected


@pytest.mark.parametrize("objective", [KMEANS, KMEDIANS])
@pytest.mark.parametrize("name", plain.HARD)
def test_quick_bounds_hold_the_weighted_costs(name, objective, monkeypatch):
    monkeypatch.setattr(scoring, "_balls_prune_well", lambda *_: False)
    X, rng = plain.HARD[name][0], np.random.default_rng(0)
    sets, weights = rng.choice(X, (5, 3)).astype(np.float64), rng.lognormal(0, 3, len(X))
    exact = [weights @ plain.losses(X, centers, objective).min(axis=1) for centers in sets]
    low, high = scoring.cost_bounds(replace(as_points(X), weights=weights), sets, objective)
    assert np.all(low <= exact) and np.all(exact <= high)


@each_objective
def test_many_centres(objective):
    X, _, y = plain.blobs(6000, 8, 600)
    task = plain.task(X, y, objective)
    sets = METHODS[objective.algo]["sampling"].propose(task, np.array([0.1, 0.3, 0.5]))
    expected = [plain.cost(X, centers, objective) for centers in sets]
    assert scoring.costs(task.points, sets, objective) == pytest.approx(expected, rel=1e-12)
    assert scoring.choose(task.points, sets, objective)[0] == np.argmin(expected)


@each_objective
def test_ties_go_to_the_first(objective):
    X = as_points(np.array([[0.0], [1.0], [2.0]]))
    assert objective.assign(X, np.array([[2.0], [0.0], [0.0]])).labels.tolist() == [1, 0, 0]
    sets = np.array([[[9.0], [8.0]], [[0.0], [2.0]], [[2.0], [0.0]]])
    assert scoring.choose(X, sets, objective)[0] == 1


@pytest.mark.parametrize("name", plain.HARD)
def test_distances_for_ranking_have_five_digits(name):
    X = plain.HARD[name][0]
    centers = X[-4:].astype(np.float64)
    found = KMEDIANS.distances(as_points(X), np.arange(len(X)), centers)
    np.testing.assert_allclose(found.T, plain.losses(X, centers, KMEDIANS), rtol=5e-5)


@pytest.mark.parametrize("shift", [0, 1e9])
def test_lloyd_ends_where_scikit_learns_does(shift):
    X = np.random.default_rng(0).normal(size=(3000, 5))
    expected = KMeans(12, init=X[:12], n_init=1, tol=0).fit(X)
    found = lloyd(as_points(X + shift), X[:12] + shift, KMEANS, tolerance=0)
    np.testing.assert_array_equal(found.labels, expected.labels_)
    assert found.cost == pytest.approx(expected.inertia_, rel=1e-7)


def test_adjusted_rand_index_is_scikit_learns():
    _, truth, y = plain.blobs(wrong=0.4)
    for first, second in ((y, truth), (truth, truth), (0 * y, truth), (0 * y, 0 * y)):
        expected = adjusted_rand_score(first, second)
        assert adjusted_rand_index(first, second, 3) == pytest.approx(expected)


@pytest.mark.parametrize(("k", "n", "d"), [(1, 1, 300), (4, 7, 256), (50, 33, 301), (51, 5, 9)])
def test_products_are_numpys(k, n, d):
    rng = np.random.default_rng(0)
    A, block, weights = (rng.random(shape, np.float32) for shape in ((k, d), (n, d), (k, n)))
    weights[weights < 0.4] = 0
    np.testing.assert_allclose(products(A, block), A @ block.T, rtol=1e-5)
    np.testing.assert_allclose(weighted_sums(weights, block), weights @ block, rtol=1e-5)


@pytest.mark.parametrize("name", plain.HARD)
@pytest.mark.parametrize("rows", [slice(1), slice(8), slice(9), slice(None)], ids=str)
def test_tables_have_twelve_digits_and_agree_with_the_labels(name, rows):
    X = plain.HARD[name][0]
    centers = np.vstack([X[-20:], X[:1], X[:1]]).astype(np.float64)
    points = as_points(X[rows])
    table, found = KMEANS.table(points, centers), KMEANS.assign(points, centers)
    assert table == pytest.approx(plain.losses(X[rows], centers, KMEDIANS), rel=1e-12, abs=0)
    assert table.min(axis=1) == pytest.approx(found.distances, rel=1e-15, abs=0)
    assert np.array_equal(found.labels, KMEANS.assign(as_points(X), centers).labels[rows])

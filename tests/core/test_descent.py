"""Shortlists, Hartigan's moves and swaps, against measuring and trying everything."""

from itertools import product

import numpy as np
import plain
import pytest

from laclust.checks.arrays import as_points
from laclust.core.geometry import shortlists
from laclust.core.objectives import KMEANS, KMEDIANS, MANHATTAN
from laclust.core.points import Points
from laclust.core.search.lloyd import lloyd
from laclust.core.search.settle import settle
from laclust.core.search.swaps import promising_swaps

each_objective = pytest.mark.parametrize(
    "objective", [KMEANS, KMEDIANS, MANHATTAN], ids=["kmeans", "kmedians", "manhattan"]
)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def partition_cost(X, labels, weights):
    clusters = [(X[labels == i], weights[labels == i]) for i in np.unique(labels)]
    return sum(w @ np.sum((x - np.average(x, 0, w)) ** 2, axis=1) for x, w in clusters)


@pytest.mark.parametrize("name", plain.HARD)
def test_shortlists_start_with_the_two_nearest_centres(name, rng):
    X = plain.HARD[name][0]
    centers = X[-20:].astype(np.float64)
    near, first, second = as_points(X).shortlists(centers, 4, rng)
    table = plain.losses(X, centers, KMEDIANS)
    expected = np.sort(table, axis=1)[:, :2]
    for found in (np.take_along_axis(table, near[:, :2], 1), np.stack([first, second], axis=1)):
        assert np.all(np.abs(found - expected) <= 0.2 * expected[:, 1:])
    assert all(len(set(row)) == near.shape[1] for row in near.tolist())


@pytest.mark.parametrize(("rank", "narrowed"), [(12, True), (160, False)])
def test_shortcuts_at_large_k_find_most_near_centres(rank, narrowed, rng, monkeypatch):
    X = (rng.normal(size=(17_000, rank)) @ rng.normal(size=(rank, 160))).astype(np.float32)
    centers, ranked, rank_rows = X[:400].astype(np.float64) / 2, [], shortlists._fill
    monkeypatch.setattr(shortlists, "_fill", lambda *a: ranked.append(a[2]) or rank_rows(*a))
    near = as_points(X).shortlists(centers, 8, rng).near[:2000]
    expected = plain.losses(X[:2000], centers, KMEANS).argsort(axis=1)[:, :4]
    assert np.mean(near[:, 0] == expected[:, 0]) > 0.999
    assert np.mean(np.any(near[:, None] == expected[:, :, None], axis=2)) > 0.97
    assert (ranked[-2].axes is not None) == narrowed


def test_a_move_that_lloyd_does_not_see(rng):
    """2 is nearer 1, the mean of {0, 2}, than 3.2; yet {0}, {2, 3.2} costs 0.72 instead of 2."""
    points, centers = as_points(np.array([[0.0], [2.0], [3.2]])), np.array([[1.0], [3.2]])
    assert lloyd(points, centers, KMEANS).cost == pytest.approx(2)
    found = settle(points, centers, KMEANS, 0, rng)
    assert found.cost == pytest.approx(0.72) and found.centers.ravel() == pytest.approx([0, 2.6])


@pytest.mark.parametrize("seed", range(4))
def test_no_single_move_improves_a_settled_partition(seed):
    rng = np.random.default_rng(seed)
    X, weights = rng.normal(size=(40, 3)), rng.integers(1, 5, 40).astype(np.float32)
    points, centers = Points.of(X, weights), X[:4]
    for _ in range(3):
        found = settle(points, centers, KMEANS, 0, rng)
        centers = found.centers
    assert found.cost == pytest.approx(partition_cost(X, found.labels, weights))
    for row, target in product(range(40), range(4)):
        moved = np.where(np.arange(40) == row, target, found.labels)
        assert partition_cost(X, moved, weights) >= found.cost * (1 - 1e-6)


def test_renewed_pulls_lead_to_geometric_medians(rng):
    X = rng.standard_t(2, (300, 5)) + 50 * (np.arange(300) % 2)[:, None]
    found = settle(as_points(X), X[:2].copy(), KMEDIANS, 0, rng)
    least = sum(plain.least_median_cost(X[found.labels == i]) for i in range(2))
    assert found.cost == pytest.approx(least, rel=1e-4)


@each_objective
def test_worth_is_the_rise_in_cost_without_a_centre(objective, rng):
    X, _, _ = plain.blobs(400, 4, 4)
    found = settle(as_points(X), X[:4].copy(), objective, 0, rng)
    without = [plain.cost(X, np.delete(found.centers, i, 0), objective) for i in range(4)]
    assert found.cost + found.removal_costs == pytest.approx(without, rel=1e-3)


@each_objective
def test_spare_centres_go_where_two_blobs_share_one(objective, rng):
    X, _, _ = plain.blobs(2000, 10, 20)
    points = as_points(X)
    stuck = settle(points, np.vstack([X[:17], X[20:23]]), objective, 0, rng)
    best = settle(points, X[:20].copy(), objective, 0, rng)
    centers, promised = promising_swaps(points, stuck, 1.0, objective, rng)
    assert stuck.cost > 1.5 * best.cost
    assert plain.cost(X, centers, objective) < stuck.cost - 0.99 * promised < 1.2 * best.cost
    assert promising_swaps(points, best, 1.0, objective, rng)[1] == 0

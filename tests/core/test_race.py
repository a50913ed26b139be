"""Choosing on samples never loses the cheapest set."""

import numpy as np
import plain
import pytest

from laclust import LearningAugmentedKMeans
from laclust.checks.arrays import as_points
from laclust.core.objectives import KMEANS, KMEDIANS
from laclust.core.search import race, scoring


@pytest.fixture
def always_race(monkeypatch):
    for module in (race, scoring):
        monkeypatch.setattr(module, "is_worth_racing", lambda *_: True)
    monkeypatch.setattr(scoring, "_balls_prune_well", lambda *_: False)


@pytest.mark.parametrize("objective", [KMEANS, KMEDIANS])
def test_costlier_sets_are_ruled_out_and_no_others(objective):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(30_000, 8))
    centers = X[:20] / 2
    sets = np.array([centers * scale for scale in (3, 1, 1.05, 0.95, 2)])
    costs = np.array([plain.cost(X, each, objective) for each in sets])
    points = as_points(X)
    kept = set(race.not_costlier(points, sets, objective.assign(points, centers), objective))
    assert set(np.flatnonzero(costs <= costs[1])) <= kept <= {1, 2, 3}


@pytest.mark.parametrize("name", plain.HARD)
def test_a_race_finds_the_exact_winner(name, always_race):
    X, _ = plain.HARD[name]
    sets = X[np.random.default_rng(0).integers(len(X), size=(8, 3))].astype(np.float64)
    expected = min(plain.cost(X, centers, KMEANS) for centers in sets)
    assert scoring.choose(as_points(X), sets, KMEANS)[1].cost == pytest.approx(expected, 1e-13, 0)


def test_one_far_point_that_the_pilot_misses_still_decides(always_race):
    X = np.random.default_rng(0).normal(size=(50_000, 2))
    X[777] = 1e4
    sets = np.array([[[-0.8, 0], [0.8, 0]], [[0, 0], [1e4, 1e4]]])
    assert race.likeliest(as_points(X), sets, KMEANS) == 0
    assert scoring.choose(as_points(X), sets, KMEANS)[0] == 1


def test_a_refinement_that_started_from_the_wrong_guess_starts_again(always_race, monkeypatch):
    X, _, y = plain.blobs(3000, wrong=0.3)
    published = LearningAugmentedKMeans(refine=False).fit(X, y)
    monkeypatch.setattr(race, "likeliest", lambda *_: 0)
    monkeypatch.setattr(
        "laclust.fitting.stages.Refiner.refine",
        lambda self, c: self.objective.assign(self.points, c),
    )
    model = LearningAugmentedKMeans().fit(X, y)
    assert (model.cost_, model.alpha_) == (published.cost_, published.alpha_) and model.alpha_ > 0.1


def test_a_set_that_wins_on_a_few_points_alone_survives_any_order_of_the_rows():
    """It is 0.66% costlier on 3,000 points, and free on 20 that a first sample often misses."""
    X = np.repeat([[-1.0, 0], [1, 0], [101, 0]], [1500, 1500, 20], axis=0)
    known, cheaper = np.array([[0.0, 0], [100, 0]]), np.array([[0, 0.0066**0.5], [101, 0]])
    assert plain.cost(X, cheaper, KMEANS) < plain.cost(X, known, KMEANS)
    for seed in range(40):
        points = as_points(np.random.default_rng(seed).permutation(X))
        assert len(race.not_costlier(points, cheaper[None], KMEANS.assign(points, known), KMEANS))

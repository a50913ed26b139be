import math

import numpy as np
import plain
import pytest

from laclust import LearningAugmentedKMedians
from laclust.checks.arrays import as_points
from laclust.core.geometry import weiszfeld
from laclust.core.objectives import KMEDIANS, MANHATTAN
from laclust.methods import nguyen


def median(points):
    return KMEDIANS.center(as_points(np.asarray(points)), np.arange(len(points)))


def _shapes():
    rng = np.random.default_rng(0)
    cloud = rng.normal(size=(150, 5))
    return {
        "near a line": cloud * [1000, 1, 1e-3, 1e-3, 1e-3],
        "on a line": cloud[:, :1] * [1, 2, 3],
        "two far groups": cloud + 999 * (np.arange(150) % 2)[:, None],
        "a heavy point": np.vstack([np.ones((100, 5)), cloud]),
        "a nearly heavy point": np.vstack([np.ones((55, 5)), cloud[:80]]),
        "heavy tails": rng.standard_cauchy((150, 5)),
        "few in many dimensions": rng.normal(size=(3, 40)),
    } | {name: X[y == 0] for name, (X, y) in plain.HARD.items()}


SHAPES = _shapes()


@pytest.mark.parametrize("name", SHAPES)
def test_geometric_median_is_within_1e_6_of_an_independent_solver(name):
    points = SHAPES[name].astype(np.float64)
    found = plain.median_cost(points, median(SHAPES[name]))
    assert found <= plain.least_median_cost(points) * (1 + 1e-6)


def test_geometric_median_of_phy(real_data):
    X = real_data("phy")
    for points in (X[:1500], X[X[:, 19] == 999][:1500]):
        assert (
            plain.median_cost(points, median(points)) <= plain.least_median_cost(points) * 1.000001
        )


def test_geometric_medians_worked_by_hand():
    fermat = (3 - math.sqrt(3)) / 6
    assert median([[0.0, 0], [1, 0], [0, 1]]) == pytest.approx([fermat, fermat], abs=1e-6)
    assert median([[0.0, 0], [5, 1], [-5, 1]]).tolist() == [0, 0]  # an angle beyond 120 degrees
    assert median([[2.0, 2]] * 3 + [[9, 9], [9, 0]]).tolist() == [2, 2]  # duplicates keep weight


def test_far_outliers_pull_only_by_their_direction():
    cloud = np.random.default_rng(0).normal(size=(80, 3))
    near, far = (median(np.vstack([cloud, np.full((20, 3), gap)])) for gap in (1e6, 1e12))
    assert far == pytest.approx(near, abs=1e-4)


@pytest.mark.parametrize("shift", [0, 1e9])
def test_subsets_that_step_together_reach_the_same_accuracy(shift, monkeypatch):
    rng = np.random.default_rng(0)
    X, weights = rng.normal(size=(4000, 60)) + shift, (rng.random((6, 4000)) < 0.7).astype(np.uint8)
    monkeypatch.setattr(weiszfeld, "TOLERANCE", None)  # so that the one-by-one solver cannot run
    medians = weiszfeld.subset_medians(as_points(X).values, np.arange(len(X)), weights)
    for found, mask in zip(medians, weights.astype(bool), strict=True):
        assert plain.median_cost(X[mask], found) <= plain.least_median_cost(X[mask]) * (1 + 1e-6)


@pytest.mark.parametrize("name", plain.HARD)
def test_manhattan_centres_are_numpys_medians(name):
    X, _ = plain.HARD[name]
    weights = np.random.default_rng(0).integers(0, 3, (4, len(X))).astype(np.uint8)
    found = MANHATTAN.centers(as_points(X), np.arange(len(X)), weights)
    expected = [np.median(np.repeat(X.astype(float), w, axis=0), axis=0) for w in weights]
    np.testing.assert_allclose(found, expected, rtol=1e-15)


def test_rounds_follow_delta_but_never_exceed_the_anchors():
    rest = {"k": 10, "n_rounds": 1, "delta": 0.1}
    assert nguyen.round_count(0.25, 1000, **rest) == 22  # 4 ln 200 = 21.2
    assert nguyen.round_count(0.25, 7, **rest) == nguyen.round_count(0.5, 7, **rest) == 7


def test_with_every_anchor_algorithm_2_equals_brute_force():
    X = np.random.default_rng(0).standard_t(2, (15, 2))
    subsets = [X[np.argsort(np.linalg.norm(X - anchor, axis=1))[:11]] for anchor in X]
    best = min(subsets, key=plain.least_median_cost)
    task = plain.task(X, np.zeros(15), KMEDIANS)
    found = nguyen.kmedians(task, np.array([0.3]), n_rounds=15)[0, 0]
    assert plain.median_cost(best, found) == pytest.approx(plain.least_median_cost(best), rel=1e-6)


@pytest.mark.parametrize("metric", ["euclidean", "manhattan"])
@pytest.mark.parametrize("a", [0.05, 0.2, 0.4])
def test_cost_bound_holds_with_probability_1_minus_delta(a, metric):
    """Clusters trade the points nearest their centres, so a bad anchor lies far away."""
    n, delta, failures = 40, 0.05, 0
    bound = 1 + a * (7 + 10 * a - 10 * a**2) / ((1 - a) * (1 - 2 * a))
    truth = np.repeat(np.arange(3), n)
    for seed in range(20):
        rng = np.random.default_rng(seed)
        noise = rng.standard_t(3, (3, n, 2))
        X = (noise + rng.normal(size=(3, 1, 2)) * 10.0 ** rng.uniform(1, 8)).reshape(-1, 2)
        central = np.linalg.norm(noise, axis=2).argsort().argsort().ravel() < int(a * n)
        if metric == "euclidean":
            optimum = sum(map(plain.least_median_cost, noise))
        else:
            optimum = np.abs(noise - np.median(noise, axis=1, keepdims=True)).sum()
        model = LearningAugmentedKMedians(
            alpha=a, delta=delta, metric=metric, refine=False, random_state=seed
        )
        failures += model.fit(X, (truth + central) % 3).cost_ > bound * optimum
    assert failures <= delta * 20

"""The methods beyond the paper's, against their sources' costs, plain versions and theorems."""

from pathlib import Path

import numpy as np
import pandas as pd
import plain
import pytest
from scipy.spatial.distance import cdist

from laclust import LabelRepair
from laclust.core.objectives import KMEANS, KMEDIANS, MANHATTAN
from laclust.core.running.draws import draw_ranks
from laclust.estimators import ESTIMATORS
from laclust.methods import (
    anchors,
    baselines,
    fan_shin,
    fast_estimation,
    fast_sampling,
    gamlath,
    gamlath_random,
    kmeans_minus_minus,
    sample_and_search,
)
from laclust.methods.base import grid

FOLDER = Path(__file__).parents[1] / "reference"
LABELS = dict(np.load(FOLDER / "labels.npz"))
GUESSES = np.array([0.0, 0.1, 0.25, 0.5])


def overlapping(seed, m=90, d=3):
    """Return three overlapping blobs, and their labels with 30% drawn anew."""
    rng = np.random.default_rng(seed)
    truth = np.arange(m) % 3
    X = rng.normal(size=(m, d)) + 3 * rng.normal(size=(3, d))[truth]
    return X, np.where(rng.random(m) < 0.3, rng.integers(3, size=m), truth)


def trimmed(own, center, w, objective=KMEANS):
    """Return the w points nearest the centre, and their cost."""
    losses = plain.losses(own, center[None], objective)[:, 0]
    kept = np.argsort(losses, kind="stable")[:w]
    return own[np.sort(kept)], losses[kept].sum()


@pytest.mark.parametrize(
    "row",
    list(pd.read_csv(FOLDER / "later_costs.csv").itertuples()),
    ids=lambda row: f"{row.dataset}-{row.algo}-{row.method}-{row.last_guess}",
)
def test_costs(row, real_data):
    model = ESTIMATORS[row.algo](method=row.method, refine=False)
    model.set_params(alpha="auto" if np.isnan(row.last_guess) else grid(0.01, row.last_guess))
    X = real_data(row.dataset)
    y = LABELS[f"{row.dataset}_{row.algo}_corrupted"]
    if row.sd == 0:  # a deterministic method
        seeds = range(1)
        allowed = 0.002 * row.cost
    else:
        seeds = range(3 if row.algo == "kmedians" else 10)
        allowed = max(0.005 * row.cost, 3 * row.sd)
    costs = [model.set_params(random_state=seed).fit(X, y).cost_ for seed in seeds]
    assert np.mean(costs) == pytest.approx(row.cost, abs=allowed)


@pytest.mark.parametrize("n", [40, 500])  # it draws ranks, or points
def test_fast_sampling_takes_the_tighter_of_two_windows(n):
    X = np.random.default_rng(0).standard_t(2, (n, 2))
    task = plain.task(X, np.zeros(n), KMEANS)
    found = fast_sampling.kmeans(task, GUESSES)
    rng = task.rng(0)
    draws_points = n >= 25 * 2  # 25 d k
    for g, guess in enumerate(GUESSES):
        w = plain.kept(n, guess)
        n_choices = n if draws_points else n - w
        drawn = rng.choice(n_choices, 2, replace=False) if n_choices > 0 else [0, 0]
        for j, x in enumerate(X.T):
            if draws_points:
                windows = [x[np.argsort(abs(x - x[i]))[:w]] for i in drawn]
            else:
                windows = [np.sort(x)[i : i + w] for i in drawn]
            assert found[g, 0, j] == pytest.approx(min(windows, key=np.var).mean())


@pytest.mark.parametrize("objective", [KMEDIANS, MANHATTAN], ids=["euclidean", "manhattan"])
@pytest.mark.parametrize("step", [0, 1e-3, 0.3, 3])
def test_fast_samplings_best_move_is_that_of_trying_all(objective, step):
    X, _ = overlapping(0)
    task = plain.task(X, np.zeros(90), objective)
    for drawn in (X[:1], X[1:5]):
        moves = step * np.vstack([np.zeros(3), np.eye(3), -np.eye(3)])
        tried = (trimmed(X, point + move, 60, objective) for point in drawn for move in moves)
        expected_kept, _ = min(tried, key=lambda kept_and_cost: kept_and_cost[1])
        found = fast_sampling._best_move(task, np.arange(90), drawn, 60, step)
        found_kept, _ = trimmed(X, found, 60, objective)
        np.testing.assert_array_equal(found_kept, expected_kept)


@pytest.mark.parametrize("seed", range(20))
def test_fast_estimations_winner_is_that_of_a_plain_version(seed):
    rng = np.random.default_rng(seed)
    sample = np.sort(rng.standard_t(2, 21))
    bases = np.sort(rng.normal(size=5))
    shifts = fast_estimation._settings(50, 500, 3, np.array([0.2]), 5, 1.3, 0.01).shifts[0]
    candidates = []
    for value in np.sort(np.add.outer(bases, shifts), axis=None):
        if not candidates or value - candidates[-1] >= 0.01:
            candidates.append(value)
    scores = np.array([np.sort(abs(sample - value))[:16].sum() for value in candidates])
    found = fast_estimation.winner(sample, bases, shifts, 16, 0.01, np.empty((3, 30)))
    assert found == candidates[np.argmax(scores <= scores.min() * (1 + 1e-9))]


def test_ranks_are_distinct_and_uniform():
    out = np.empty(50, np.intp)
    marks = np.zeros(3, np.uint64)
    counts = np.zeros(130)
    for seed in np.random.default_rng(0).integers(1 << 64, size=2000, dtype=np.uint64):
        draw_ranks(out, 130, marks, seed)
        assert np.all(np.diff(out) > 0)
        counts[out] += 1
    assert np.abs(counts / 2000 - 50 / 130).max() < 0.05


def test_the_grid_is_searched_in_six_dimensions_without_loss():
    X = np.random.default_rng(0).normal(5, 1, (50, 20))
    bases = X[:5]
    coefficients = sample_and_search._grid_coefficients(bases, np.array([0.5]), 3)
    candidates = coefficients @ bases
    assert len(candidates) == 5 + 75
    np.testing.assert_allclose(candidates[5], X[0] * (1 + 0.5 / np.linalg.norm(X[0])))

    task = plain.task(X, np.zeros(50), KMEDIANS)
    reduced, _, reduced_bases = sample_and_search._reduce_to_span(task, np.arange(50), bases)
    reduced_distances = cdist(reduced.points.values, coefficients @ reduced_bases)
    np.testing.assert_allclose(reduced_distances, cdist(X, candidates), atol=1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_gamlath_and_fan_shin_equal_plain_versions(seed):
    X, y = overlapping(seed)
    task = plain.task(X, y, KMEANS)
    polished = gamlath.kmeans(task, GUESSES / 2)
    points = fan_shin.propose(task, GUESSES)
    for i, rows in enumerate(task.groups):
        own = X[rows]
        for g, guess in enumerate(GUESSES):
            w = plain.kept(len(own), guess)
            assert points[g, i].tolist() == min(X, key=lambda c: trimmed(own, c, w)[1]).tolist()
            center = min(own, key=lambda c: trimmed(own, c, w)[1])
            for _ in range(30):
                center = trimmed(own, center, w)[0].mean(axis=0)
            np.testing.assert_allclose(polished[g, i], center)


@pytest.mark.parametrize("whole", [False, True])  # whole numbers put many points on a ball's edge
def test_gamlath_random_equals_a_plain_version(whole):
    X, y = overlapping(0, 60)
    if whole:
        X = X.round()
    guesses = np.array([0.05, 0.3, 0.9])
    found = gamlath_random.kmeans(plain.task(X, y, KMEANS), guesses)

    table = cdist(X, X)
    balls = sorted((radius, center) for center in range(60) for radius in table[center])
    for g, i in np.ndindex(found.shape[:2]):
        r = guesses[g] / 3
        own = y == i
        slack = (own.sum() - r * 60) / (4 * np.log(60))
        expected = X[own].mean(axis=0)
        tried_balls = balls if slack > 0 else []
        for radius, center in tried_balls:
            ball = table[center] <= radius
            if np.sum(own & ~ball) < slack + r * np.sum(~ball):
                b = r * ball.sum() / np.sum(own & ball)
                expected = (X[own & ball].mean(axis=0) - b * X[ball].mean(axis=0)) / (1 - b)
                break
        np.testing.assert_allclose(found[g, i], expected)


def test_gamlath_random_finds_the_means_when_most_labels_are_redrawn():
    X, truth, y = plain.blobs(3000, wrong=0.7)
    means = np.array([X[truth == i].mean(axis=0) for i in range(3)])
    task = plain.task(X, y, KMEANS)
    assert np.abs(gamlath_random.kmeans(task, np.array([0.7]))[0] - means).max() < 2
    assert np.abs(baselines.predictor(task, [])[0] - means).max() > 10


@pytest.mark.parametrize("seed", range(4))
def test_kmeans_minus_minus_equals_a_plain_version(seed):
    X, y = overlapping(seed, 300)
    found = kmeans_minus_minus.kmeans(plain.task(X, y, KMEANS), GUESSES)
    for guess, result in zip(GUESSES, found, strict=True):
        centers = np.array([X[y == i].mean(axis=0) for i in range(3)])
        for _ in range(100):
            table = cdist(X, centers)
            kept = np.argsort(table.min(axis=1))[: plain.kept(300, guess)]
            nearest = table.argmin(axis=1)[kept]
            for i in np.unique(nearest):
                centers[i] = X[kept[nearest == i]].mean(axis=0)
        np.testing.assert_allclose(result, centers)


def test_repair_gives_the_centres_of_label_repairs_labels():
    X, y = overlapping(1, 300)
    repaired = LabelRepair(random_state=0).fit(X, y).labels_
    model = ESTIMATORS["kmeans"](method="repair", refine=False, random_state=0).fit(X, y)
    np.testing.assert_allclose(
        model.cluster_centers_, [X[repaired == i].mean(axis=0) for i in range(3)]
    )


@pytest.mark.parametrize("method", ["gamlath", "gamlath_random", "fan_shin"])
def test_above_the_limit_a_sample_of_candidates_does_nearly_as_well(method, monkeypatch):
    X, y = overlapping(0, 1500, 8)
    model = ESTIMATORS["kmeans"](method=method, refine=False)
    whole = model.fit(X, y).cost_
    monkeypatch.setattr(anchors, "_MOST_WORK", 0)
    task = plain.task(X, y, KMEANS)
    assert len(anchors.candidate_rows(task, np.arange(1500), [np.arange(9)], 9)) <= 64
    assert model.fit(X, y).cost_ == pytest.approx(whole, rel=0.03)


@pytest.mark.parametrize("seed", range(150))
def test_fan_and_shins_bounds_and_the_same_for_the_plain_median(seed):
    """A cluster loses its central points and gains strays, at most a share a of either size."""
    rng = np.random.default_rng(seed)
    n = rng.integers(8, 40)
    d = rng.integers(1, 4)
    a = rng.uniform(0.02, 0.49)
    true = rng.standard_t(rng.choice([1, 5]), (n, d)) + 9 * (rng.random((n, 1)) < rng.random())
    lost = int(a * n)
    order = np.argsort(true[:, 0] if seed % 2 else np.linalg.norm(true, axis=1))
    strays = np.tile(true[order[-1]] * rng.choice([1, 2, 100]), (rng.integers(lost + 1), 1))
    X = np.vstack([true[order], strays])
    y = np.where(np.arange(len(X)) < lost, -1, 0)

    bound = (1 + 4 * a / (1 - 2 * a)) * (1 + 1e-6)
    for objective in (KMEDIANS, MANHATTAN):
        task = plain.task(X, y, objective)
        if objective is KMEDIANS:
            least = plain.least_median_cost(true)
        else:
            least = np.abs(true - np.median(true, axis=0)).sum()
        assert plain.cost(true, baselines.predictor(task, [])[0], objective) <= bound * least
        among_points = plain.losses(true, X, objective).sum(axis=0).min()
        assert plain.cost(true, fan_shin.propose(task, [])[0], objective) <= bound * among_points
    if a < 1 / 8:
        found = fan_shin.propose(plain.task(X, y, KMEANS), np.array([a]))[0]
        among_points = plain.losses(true, X, KMEANS).sum(axis=0).min()
        assert plain.cost(true, found, KMEANS) <= (1 + 45 * a**0.5) * among_points

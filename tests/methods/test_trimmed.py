"""The trimmed mean, against SciPy and against its bound."""

from itertools import combinations

import numpy as np
import pytest
from scipy.sparse import csr_array
from scipy.stats import trim_mean

from laclust import LearningAugmentedKMeans
from laclust.checks.arrays import as_points
from laclust.core.objectives import KMEANS
from laclust.methods import trimmed
from laclust.methods.base import Task

GUESSES = np.array([0.25, 0, 0.5, 0.125, 0.375])  # exact in binary, as SciPy's rounding needs


def proposed(X, weights=None, guesses=GUESSES):
    points = as_points(X)
    if weights is not None:
        points = points.subset(np.arange(len(points)), weights)
    return trimmed.kmeans(Task(points, [np.arange(len(points))], KMEANS, 0), guesses)[:, 0]


def by_scipy(X):
    return [np.median(X, axis=0) if a == 0.5 else trim_mean(X, a) for a in GUESSES]


@pytest.mark.parametrize("seed", range(25))
def test_dense_weighted_and_sparse_points_give_scipys_means(seed):
    rng = np.random.default_rng(seed)
    n = rng.integers(1, 20)
    X = np.column_stack([rng.integers(-2, 3, (n, 5)), rng.standard_cauchy((n, 5))])
    X *= rng.random(X.shape) < np.linspace(0.2, 1, 10)
    weights = rng.integers(1, 5, n).astype(float)
    for form in (X, csr_array(X), X[::-1]):
        np.testing.assert_allclose(proposed(form), by_scipy(X), atol=1e-12)
    expected = by_scipy(X.repeat(weights.astype(int), axis=0))
    for form in (X, csr_array(X)):
        np.testing.assert_allclose(proposed(form, weights), expected, atol=1e-12)
    # Eighths of a row are cut exactly where fractional weights are.
    expected = by_scipy(X.repeat(8 * weights.astype(int), axis=0))
    for scale in (1e-9, 0.1, 3.3):
        np.testing.assert_allclose(proposed(X, scale * weights), expected, atol=1e-10)


@pytest.mark.parametrize("weights", [None, np.full(10, 0.1), np.full(10, 0.7)])
def test_a_trimmed_outlier_leaves_no_trace(weights):
    X = np.array([-1e30, 1, 2, 3, 4, 5, 6, 7, 8, 1e30])[:, None]
    assert proposed(X, weights, np.array([0.1])).item() == pytest.approx(4.5, rel=1e-12)


def test_pixels(own_types):
    X = np.random.default_rng(0).integers(256, size=(500, 7)).astype(np.uint8)
    np.testing.assert_allclose(proposed(X), by_scipy(X.astype(float)))


@pytest.mark.parametrize("seed", range(20))
def test_steps_1_and_2_of_the_proof_hold_for_every_subset(seed):
    rng = np.random.default_rng(seed)
    n, n_wrong = 9, rng.integers(1, 5)
    x = rng.integers(-3, 4, n) ** 3.0
    model = LearningAugmentedKMeans(method="trimmed", alpha=n_wrong / n, refine=False)
    y = x - model.fit(x[:, None], np.zeros(n)).cluster_centers_.item()
    for size in range(n - n_wrong, n + 1):
        for subset in map(np.array, combinations(y, size)):
            assert subset.sum() ** 2 <= n_wrong / (n - n_wrong) * size * (subset @ subset) + 1e-9

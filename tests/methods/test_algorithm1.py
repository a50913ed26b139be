"""Algorithm 1 of Nguyen et al., against brute force, exact arithmetic and its cost bound."""

from itertools import combinations

import numpy as np
import plain
import pytest

from laclust import LearningAugmentedKMeans
from laclust.core.agreement import realised_error
from laclust.core.objectives import KMEANS
from laclust.methods import GUESSES, nguyen


def one_column(values, guesses):
    task = plain.task(np.asarray(values)[:, None], np.zeros(len(values)), KMEANS)
    return nguyen.kmeans(task, np.array(guesses)).ravel()


@pytest.mark.parametrize("n", range(1, 13))
def test_equals_brute_force_over_all_subsets(n):
    rng = np.random.default_rng(n)
    for guess in (0, 0.1, 0.25, 0.3, 0.4, 0.5):
        values = rng.standard_cauchy(n)
        subsets = np.array(list(combinations(np.sort(values), plain.kept(n, guess))))
        expected = subsets[subsets.var(axis=1).argmin()].mean()
        assert one_column(values, [guess]) == pytest.approx([expected], rel=1e-12)


def test_cases_worked_by_hand():
    assert one_column([0.0, 1, 100], [0.4]) == [0.5]  # keeps two, where the authors' code keeps one
    assert one_column([0.0, 1, 2, 3], [0.5]) == [0.5]  # the first of three tied windows
    assert one_column([0.0, 5, 9, 10], [0.5]) == [9.5]  # a window that misses the lower middle
    assert one_column(np.arange(10.0), [0.3]) == [3]  # keeps 7, though 0.3 * 10 is inexact


@pytest.mark.parametrize("name", plain.HARD)
def test_equals_exact_arithmetic_on_hard_input(name):
    X, y = plain.HARD[name]
    guesses = (0.01, 0.2, 0.5)
    found = nguyen.kmeans(plain.task(X, y, KMEANS), np.array(guesses))
    for g, i, j in np.ndindex(found.shape):
        column = X[y == i, j]
        expected = plain.window_mean(column, plain.kept(len(column), guesses[g]))
        assert found[g, i, j] == pytest.approx(expected, rel=1e-12, abs=0)


@pytest.mark.parametrize("shape", ["normal", "two modes", "uniform", "heavy", "bytes"])
def test_long_columns_whose_windows_are_narrowed_down_first(shape):
    rng = np.random.default_rng(0)
    n = 6000
    values = {
        "normal": rng.normal(size=n),
        "two modes": rng.normal(size=n) + 6 * (rng.random(n) < 0.5),
        "uniform": rng.random(n),
        "heavy": rng.standard_cauchy(n),
        "bytes": rng.binomial(255, 0.3, n).astype(np.uint8),
    }[shape]
    guesses = (0.1, 0.3, 0.5)
    expected = [plain.window_mean(values, plain.kept(n, guess)) for guess in guesses]
    assert one_column(values, guesses) == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize("shift", [0, 1e9])
def test_far_outliers_do_not_swamp_the_sums(shift):
    rng = np.random.default_rng(0)
    good = rng.normal(size=800)
    values = np.concatenate([good, rng.normal(50, 1, 100), np.full(100, -1e12)])
    assert one_column(values + shift, [0.2]) - shift == pytest.approx([good.mean()], abs=1e-6)


@pytest.mark.parametrize("seed", range(40))
def test_cost_bound_holds_against_adversarial_outliers(seed):
    """Two clusters trade their most useful points; the gap ranges from overlapping to huge."""
    rng = np.random.default_rng(seed)
    n = rng.integers(5, 80)
    d = rng.integers(1, 5)
    a = rng.choice(GUESSES[:-1])
    truth = np.repeat([0, 1], n)
    X = rng.standard_t(3, (2 * n, d)) + truth[:, None] * 10.0 ** rng.uniform(0, 9)
    y = truth.copy()
    for i in (0, 1):
        own = X[truth == i]
        # The most central points are mislabelled, or the lowest, or the highest.
        sort_keys = [np.abs(own - own.mean(axis=0)).sum(axis=1), own[:, 0], -own[:, 0]]
        mislabelled = np.argsort(sort_keys[seed % 3])[: int(a * n)]
        y[i * n + mislabelled] = 1 - i
    assert realised_error(y, truth, 2) <= a

    optimum = sum(n * X[truth == i].var(axis=0).sum() for i in (0, 1))
    bound = 1 + (5 * a - 2 * a**2) / ((1 - 2 * a) * (1 - a))
    assert LearningAugmentedKMeans(alpha=a, refine=False).fit(X, y).cost_ <= bound * optimum

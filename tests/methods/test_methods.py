"""The contract of every method, and what sets each apart."""

import numpy as np
import plain
import pytest
from scipy.stats import chisquare

from laclust.core.objectives import KMEANS, KMEDIANS, OBJECTIVES
from laclust.core.running.draws import draw_seeds, mark_subset
from laclust.methods import METHODS, baselines, ergun, fast_filtering

each_method = pytest.mark.parametrize(
    ("algo", "name"), [(algo, name) for algo in METHODS for name in METHODS[algo]]
)


USE_OTHER_LABELS = ("repair", "gamlath_random", "fan_shin", "kmeans--")
# Two have their sources' absolute constants; the k-medians grid also has directions from the
# origin; and where the optimiser of `repair` stops can turn on rounding.
NOT_EQUIVARIANT = (
    "fast_estimation",
    "kmedians fast_sampling",
    "kmedians sample_and_search",
    "repair",
)


def propose(algo, name, X, y, seed=0, guesses=None):
    method = METHODS[algo][name]
    task = plain.task(X, y, OBJECTIVES[algo], seed)
    return method.propose(task, np.array(guesses or method.guesses))


@each_method
@pytest.mark.parametrize("case", plain.HARD)
def test_one_set_per_guess_within_each_clusters_range(algo, name, case):
    X, y = plain.HARD[case]
    sets = propose(algo, name, X, y)
    assert sets.shape == (len(METHODS[algo][name].guesses) or 1, y.max() + 1, X.shape[1])
    assert np.isfinite(sets).all()
    if name in USE_OTHER_LABELS:
        return
    for i in range(y.max() + 1):
        own = X[y == i].astype(np.float64)
        slack = 1e-6 * np.ptp(own) + 1e-15 * np.abs(own).max()
        assert np.all(sets[:, i] >= own.min(axis=0) - slack)
        assert np.all(sets[:, i] <= own.max(axis=0) + slack)


@pytest.mark.parametrize(
    ("algo", "name"),
    [(a, n) for a in METHODS for n in METHODS[a] if not f"{a} {n}".endswith(NOT_EQUIVARIANT)],
)
def test_shifting_or_scaling_the_data_does_the_same_to_the_centres(algo, name):
    X, _, y = plain.blobs(900)
    sets = propose(algo, name, X, y)[-10:]  # the median of a tiny sample need not be unique
    np.testing.assert_allclose(propose(algo, name, X * 1e-9, y)[-10:] * 1e9, sets, atol=1e-3)
    np.testing.assert_allclose(propose(algo, name, X + 1e9, y)[-10:] - 1e9, sets, atol=1e-3)


@each_method
def test_the_seed_matters_just_when_the_method_says_so(algo, name):
    X, _, y = plain.blobs(900)
    first, again, other = (propose(algo, name, X, y, seed) for seed in (0, 0, 1))
    np.testing.assert_array_equal(first, again)
    if name != "repair":  # whose draws matter on large data alone
        assert np.array_equal(first, other) != METHODS[algo][name].randomized


@pytest.mark.parametrize(
    ("algo", "name"),
    [
        ("kmeans", "fast_filtering"),
        ("kmeans", "sample_and_search"),
        ("kmedians", "sample_and_search"),
    ],
)
def test_later_methods_drop_exactly_the_outliers(algo, name):
    good = np.random.default_rng(0).normal(size=(950, 3))
    X = np.vstack([good, np.full((50, 3), 1e6)])
    found = propose(algo, name, X, np.zeros(1000), guesses=[0.05])[0, 0]
    if algo == "kmeans":
        assert found == pytest.approx(good.mean(axis=0))
    else:
        assert plain.median_cost(good, found) == pytest.approx(plain.least_median_cost(good))


def test_fast_filterings_sample_size():
    assert fast_filtering.sample_size(30, 100, 2) == 2
    assert fast_filtering.sample_size(1000, 10_000, 50) == 50
    assert fast_filtering.sample_size(10_000, 10_000, 100) == 133  # (14 + 3 log10(8)) * 8


def test_erguns_interval_worked_by_hand():
    def mean(second, count):
        first = np.array([0.0, 10, 11, 12, 50])
        return ergun.interval_mean(first, np.array(second, float), count, np.empty(5))

    assert mean([1, 10, 11.5, 13], 3) == 10.75  # those in [10, 12]
    assert mean([1, 2, 30], 3) == 11  # none is: the midpoint
    assert mean([1, 2, 30], 1) == 11  # too short an interval: the mean of all
    assert mean([10.25, 11.5], 2) == 10.25  # [10, 11] comes before [11, 12]


def test_ergun_equals_a_plain_version_given_the_same_split():
    X = np.random.default_rng(0).standard_t(2, (201, 3))
    guesses = np.array([0.01, 0.1])
    task = plain.task(X, np.zeros(201), KMEANS)
    found = ergun.kmeans(task, guesses)
    mask = np.empty(201, np.uint8)
    for j, seed in enumerate(draw_seeds(task.rng(0), 3)):
        mark_subset(mask, 100, seed)
        first, second = np.sort(X[:, j])[mask == 1], np.sort(X[:, j])[mask == 0]
        for g, count in enumerate([95, 50]):
            intervals = zip(first, first[count - 1 :], strict=False)
            low, high = min(intervals, key=np.ptp)
            inside = second[(second >= low) & (second <= high)]
            assert found[g, 0, j] == pytest.approx(inside.mean())


def test_ergun_uses_all_of_a_small_cluster():
    X, y = plain.HARD["ordinary"]
    means = propose("kmeans", "ergun", X[:10], np.zeros(10))
    np.testing.assert_allclose(means[:, 0], np.tile(X[:10].mean(axis=0), (15, 1)))
    task = plain.task(X, y, KMEDIANS)
    np.testing.assert_array_equal(
        ergun.kmedians(task, np.array([0.1])), baselines.predictor(task, [])
    )


def test_sampling_draws_the_stated_share_without_replacement():
    sets = propose("kmeans", "sampling", np.eye(50), np.zeros(50), guesses=[0.01, 0.1, 0.5])
    for mean, size in zip(sets[:, 0], (1, 5, 25), strict=True):
        assert np.sort(mean) == pytest.approx([0] * (50 - size) + [1 / size] * size)


def test_subsets_are_uniform():
    masks = np.empty((6000, 6), np.uint8)
    for mask, seed in zip(masks, draw_seeds(np.random.default_rng(0), 6000), strict=True):
        mark_subset(mask, 3, seed)
    subsets, counts = np.unique(masks, axis=0, return_counts=True)
    assert subsets.sum(axis=1).tolist() == [3] * 20
    assert chisquare(counts).pvalue > 0.001

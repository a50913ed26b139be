import numpy as np
import plain
import pytest
from sklearn.cluster import KMeans
from sklearn.datasets import load_digits

from laclust import LearningAugmentedKMeans, LearningAugmentedKMedians
from laclust.checks.arrays import as_points
from laclust.core.objectives import KMEANS
from laclust.core.search.lloyd import lloyd
from laclust.core.search.refine import Refiner
from laclust.core.search.resize import grow_quickly

DIGITS = load_digits().data


def labels_for_digits(kind, seed):
    rng = np.random.default_rng(seed)
    share, base = {"good": (0.3, load_digits().target), "random": (1, 0), "one": (0.02, 0)}[kind]
    return np.where(rng.random(len(DIGITS)) < share, rng.integers(10, size=len(DIGITS)), base)


def mean_cost(cls, kind):
    fits = (cls(10, random_state=s).fit(DIGITS, labels_for_digits(kind, s)) for s in range(5))
    return np.mean([model.cost_ for model in fits])


@pytest.mark.parametrize("kind", ["good", "random", "one"])
def test_digits_cost_about_what_ten_starts_of_kmeans_do(kind):
    expected = KMeans(10, n_init=10, random_state=0).fit(DIGITS).inertia_
    assert mean_cost(LearningAugmentedKMeans, kind) <= 1.01 * expected


@pytest.mark.parametrize("kind", ["good", "random", "one"])
def test_digits_cost_less_than_fasterpams_medoids(kind):
    assert mean_cost(LearningAugmentedKMedians, kind) <= 51_194.7


def test_escapes_a_basin_that_traps_lloyd():
    """One label covers two blobs, while two labels share another."""
    X, truth, _ = plain.blobs(1200, 6, 6)
    y = np.where(truth == 5, 4, np.where((truth == 0) & (np.arange(1200) < 300), 5, truth))
    optimum = sum(200 * X[truth == i].var(axis=0).sum() for i in range(6))
    start = LearningAugmentedKMeans(refine=False).fit(X, y).cluster_centers_
    assert lloyd(as_points(X), start, KMEANS).cost > 5 * optimum
    model = LearningAugmentedKMeans(random_state=0).fit(X, y)
    assert model.cost_ == pytest.approx(optimum)
    np.testing.assert_array_equal(model.labels_[truth < 4], truth[truth < 4])


@pytest.mark.parametrize("seed", range(3))
def test_finds_rare_far_groups_that_a_uniform_sample_would_miss(seed):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(30_000, 4))
    X[:3, 0], X[3:8, 1], X[8:300, 2] = 9999, 9999, 999
    model = LearningAugmentedKMeans(random_state=seed).fit(X, rng.integers(4, size=len(X)))
    assert sorted(np.bincount(model.labels_)) == [3, 5, 292, 29_700]


@pytest.mark.parametrize("cls", [LearningAugmentedKMeans, LearningAugmentedKMedians])
@pytest.mark.parametrize("labelled", [False, True])
@pytest.mark.slow
def test_finds_each_of_300_blobs_on_any_number_of_threads(cls, labelled):
    X, truth, y = plain.blobs(30_000, 120, 300, wrong=1)
    y = y if labelled else None
    one, three = (cls(300, random_state=0, n_jobs=n).fit(X.astype("f4"), y) for n in (1, 3))
    assert len(set(zip(truth, one.labels_, strict=True))) == len(set(one.labels_)) == 300
    np.testing.assert_array_equal(one.cluster_centers_, three.cluster_centers_)


@pytest.mark.parametrize("cls", [LearningAugmentedKMeans, LearningAugmentedKMedians])
def test_as_many_centres_as_distinct_points_cost_nothing(cls):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(400, 30))[np.append(np.arange(400), rng.zipf(1.5, 20_000) % 400)]
    assert cls(400, random_state=0).fit(X).cost_ == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("seed", range(5))
def test_reaches_the_optimum_of_dynamic_programming_on_a_line(seed):
    x = np.sort(np.random.default_rng(seed).lognormal(size=80))
    least = [0.0] + [np.inf] * 80  # of the first j values, with one more cluster each time
    for _ in range(8):
        spans = [[least[i] + x[i:j].var() * (j - i) for i in range(j)] for j in range(1, 81)]
        least = [0.0, *map(min, spans)]
    model = LearningAugmentedKMeans(8, effort=20, random_state=seed).fit(x[:, None])
    assert model.cost_ == pytest.approx(least[-1])


@pytest.mark.parametrize(
    ("name", "k", "best"), [("tsplib1060", 50, 255_695_703.9), ("image", 25, 4_159_794.7)]
)
def test_within_one_percent_of_the_best_known_cost(name, k, best, stored_set):
    X = stored_set(f"benchmarks/{name}")["X"]
    costs = [LearningAugmentedKMeans(k, random_state=seed).fit(X).cost_ for seed in range(5)]
    assert np.mean(costs) < 1.01 * best


def test_quick_seeds_leave_the_given_centres_and_land_amid_the_blobs_that_lack_one():
    X, truth, _ = plain.blobs(6000, 20, 100)
    means = np.array([X[truth == i].mean(axis=0) for i in range(100)])
    centers = grow_quickly(as_points(X), means[:90], 120, KMEANS, np.random.default_rng(0))
    assert len(centers) == 120 and np.array_equal(centers[:90], means[:90])
    assert plain.cost(X, centers, KMEANS) < 1.02 * plain.cost(X, means, KMEANS)


def test_a_sample_is_drawn_again_after_a_large_gain(monkeypatch):
    """A sample favours the points that were costly, and a large gain changes which those are."""
    places = np.array([[0.0, 0], [50, 0], [0, 50]])
    X = np.repeat(places, 2000, axis=0) + np.random.default_rng(0).normal(size=(6000, 2))
    costs_when_drawn = []

    def explore(self, sample, start):
        assert len(sample) < len(X)
        costs_when_drawn.append(start.cost)
        return places.copy()

    monkeypatch.setattr(Refiner, "_descend", lambda self, c: self._settle(self.points, c, 1e-4))
    monkeypatch.setattr(Refiner, "_explore", explore)
    refiner = Refiner(as_points(X), KMEANS, np.random.default_rng(0), 1.0, lambda *_: None)
    cost = refiner.refine(np.array([[-1.0, 0], [1, 0], [25, 25]])).cost
    assert costs_when_drawn[1:] == pytest.approx([cost], rel=1e-4)
    assert costs_when_drawn[0] > 10 * cost

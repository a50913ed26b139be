"""`max_moved`: a hard limit on the rows that leave their label's cluster."""

from itertools import product

import numpy as np
import plain
import pytest
from scipy.sparse import csr_array
from scipy.spatial.distance import cdist

from laclust import LearningAugmentedKMeans, LearningAugmentedKMedians
from laclust.core.search.limit import admit

X, TRUTH, Y = plain.blobs(wrong=0.3)
KINDS = {
    "kmeans": (LearningAugmentedKMeans, "euclidean", np.asarray),
    "cosine": (LearningAugmentedKMeans, "cosine", np.asarray),
    "sparse": (LearningAugmentedKMeans, "euclidean", csr_array),
    "kmedians": (LearningAugmentedKMedians, "euclidean", np.asarray),
    "manhattan": (LearningAugmentedKMedians, "manhattan", np.asarray),
}


def slow_except(quick, cases):
    """The cases as parameters, all but one of which are left to `make test-slow`."""
    return [pytest.param(case, marks=[] if case == quick else pytest.mark.slow) for case in cases]


@pytest.fixture
def few_tries(monkeypatch):
    """Tiny data gets no more tries than other data, for tests of what must hold after any."""
    monkeypatch.setattr("laclust.fitting.limited._TINY_TRIES_FACTOR", 1)


def fit(points, y, limit, k=None, weights=None, kind="kmeans", **options):
    cls, metric, form = KINDS[kind]
    model = cls(k, max_moved=limit, metric=metric, unlabeled=-1, random_state=0, **options)
    return model.fit(form(points), y, weights)


def moved(model, y, weights):
    return np.average(model.cluster_names_[model.labels_] != y, weights=weights * (y >= 0))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("weighted", slow_except(False, [False, True]))
@pytest.mark.parametrize(
    "options", [{"refine": False}, *slow_except({}, [{}, {"k": 5}, {"init": X[:3] + 1}])], ids=str
)
def test_the_limit_is_hard_and_the_cost_is_that_of_the_labels(kind, weighted, options, few_tries):
    y, costs = np.where(np.arange(300) % 7, Y, -1), []
    weights = np.random.default_rng(0).random(300).round(1) if weighted else np.ones(300)
    for limit in (0, 0.05, 0.15, 1):
        model = fit(X, y, limit, weights=weights if weighted else None, kind=kind, **options)
        assert model.moved_ <= limit and model.moved_ == pytest.approx(moved(model, y, weights))
        table = model.transform(X)
        own = table[np.arange(300), model.labels_] ** (2 if kind in ("kmeans", "sparse") else 1)
        assert model.cost_ == pytest.approx(weights @ own)
        np.testing.assert_array_equal(model.predict(X), table.argmin(axis=1))
        np.testing.assert_array_equal(model.labels_[y < 0], table.argmin(axis=1)[y < 0])
        costs.append(model.cost_)
    free = fit(X, y, None, weights=weights if weighted else None, kind=kind, **options)
    assert costs[0] > costs[1] > costs[2] > costs[3] == free.cost_
    assert free.moved_ == pytest.approx(moved(free, y, weights))


def least_by_brute_force(points, y, weights, k, limit, kind):
    """Over all assignments to k clusters, under every choice of the labels that they bear."""
    ways = np.array(list(product(range(k), repeat=len(y))))
    cost = np.zeros(len(ways))
    for c in range(k):
        mass = (ways == c) * weights
        if kind == "kmeans":
            means = mass @ points / mass.sum(axis=1, keepdims=True).clip(1e-9)
            cost += np.sum(mass * ((points - means[:, None]) ** 2).sum(axis=2), axis=1)
        else:  # along each axis, one of the points is a median
            cost += sum((mass @ abs(x - x[:, None])).min(axis=1) for x in points.T)
    shares = []
    for names in product(range(max(k, y.max() + 1)), repeat=k):
        if sorted(set(names)) == list(names):
            shares.append((np.array(names)[ways] != y) @ (weights * (y >= 0)))
    return cost[np.min(shares, axis=0) <= limit * weights[y >= 0].sum() + 1e-9].min()


@pytest.mark.filterwarnings("ignore:Only")
@pytest.mark.parametrize("kind", ["kmeans", "manhattan"])
@pytest.mark.parametrize(("k", "weighted"), [(2, False), (3, False), (4, False), (3, True)])
@pytest.mark.slow
def test_tiny_cases_against_brute_force(kind, k, weighted):
    ratios = []
    for seed in range(25):
        rng = np.random.default_rng(seed)
        points, y = rng.normal(size=(7, 2)), np.append([0, 1, 2], rng.integers(-1, 3, 4))
        weights = rng.integers(1, 4, 7) if weighted else np.ones(7)
        limit = rng.choice([0.35, 0.5] if k == 2 else [0, 0.2, 0.35, 0.5])
        found = fit(points, y, limit, k, weights if weighted else None, kind)
        ratios.append(found.cost_ / least_by_brute_force(points, y, weights, k, limit, kind))
    assert min(ratios) > 1 - 1e-9 and np.mean(np.array(ratios) < 1 + 1e-9) >= 0.9


def test_without_weights_the_rows_admitted_are_the_best():
    gains = np.random.default_rng(0).integers(-3, 6, 40).astype(float)
    for room in (0, 0.9, 7, 13.5, 40):
        rows, _ = admit(gains, None, room)
        assert (
            len(rows) <= room
            and gains[rows].sum() == np.sort(gains.clip(0))[::-1][: int(room)].sum()
        )
        assert gains[admit(gains, np.ones(40), room)[0]].sum() == gains[rows].sum()


def test_a_small_cluster_is_given_up_for_a_new_topic():
    """Two old clusters lie side by side, and new rows arrive far off."""
    places = np.repeat([[0, 0], [20, 0], [23, 0], [0, 60]], [100, 100, 10, 50], axis=0)
    points = places + np.random.default_rng(0).normal(size=places.shape) / 2
    y = np.repeat([0, 1, 2, -1], [100, 100, 10, 50])
    model = fit(points, y, 0.05)
    assert model.moved_ == pytest.approx(10 / 210) and len(set(model.labels_[:210])) == 2
    assert fit(points, y, 0.04).cost_ > 10 * model.cost_


def test_fewer_clusters_than_labels():
    y = np.where(np.arange(300) < 10, 3, TRUTH)
    with pytest.raises(ValueError, match="least max_moved that can be met is 0.03334;"):
        fit(X, y, 0.03, k=3)
    assert fit(X, y, 10 / 300, k=3).classes_.tolist() == [0, 1, 2]
    far = X + 500 * (y == 3)[:, None]  # a fit without a limit would keep that label
    for refine in (True, False):
        assert fit(far, y, 0.03334, k=3, refine=refine).classes_.tolist() == [0, 1, 2]


def test_what_must_not_matter():
    weights, order = np.arange(300) % 3 + 1.0, np.random.default_rng(0).permutation(300)
    model = fit(X, Y, 0.1, weights=weights)
    assert fit(X, Y, 0.1, weights=weights / 7).cost_ == pytest.approx(model.cost_ / 7, rel=1e-3)
    assert fit(X[order] * 9, Y[order], 0.1).cost_ == pytest.approx(
        81 * fit(X, Y, 0.1).cost_, rel=1e-3
    )
    assert fit(X[:100], np.arange(100) % 2, 0.29).moved_ == 0.29
    points, _, y = plain.blobs(50_000, 30, 6)
    one, three = (fit(points, y, 0.05, n_jobs=n).labels_ for n in (1, 3))
    np.testing.assert_array_equal(one, three)


def test_what_is_refused():
    for limit in (-0.1, 5, "0.1", np.nan, True):
        with pytest.raises(ValueError, match="max_moved must be a share from 0 to 1"):
            fit(X, Y, limit)
    with pytest.raises(ValueError, match="Give labels"):
        fit(X, None, 0.1)
    assert fit(X, None, None).moved_ is None
    with pytest.raises(TypeError, match="not supported for Dask"):
        LearningAugmentedKMeans(max_moved=0.1).fit(pytest.importorskip("dask.array").asarray(X), Y)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("kind", slow_except("kmeans", ["kmeans", "kmedians", "manhattan"]))
@pytest.mark.parametrize("case", plain.HARD)
def test_hard_input_keeps_the_limit_and_loses_nothing_to_the_labels(case, kind, few_tries):
    points, y = plain.HARD[case]
    still, loose = (fit(points, y, limit, kind=kind) for limit in (0, 0.1))
    assert still.moved_ == 0 and moved(loose, y, 1) <= 0.1
    assert loose.cost_ <= still.cost_ * (1 + 1e-6)


def by_alternation(points, y, centers, limit):
    """Move the rows that gain most, take the means, and repeat until nothing is gained."""
    least, rows = np.inf, np.arange(len(y))
    while True:
        table = cdist(points, centers, "sqeuclidean")
        gains = np.where(y >= 0, table[rows, y] - table.min(axis=1), -1)
        free = np.append(np.argsort(-gains)[: int(limit * np.sum(y >= 0))], rows[y < 0])
        labels = y.copy()
        labels[free] = table.argmin(axis=1)[free]
        if (cost := table[rows, labels].sum()) >= least:
            return least
        least = cost
        centers = np.array([points[labels == c].mean(axis=0) for c in range(len(centers))])


def ratio_to_alternation(old, new, k, limit):
    y = np.append(fit(old, None, None, k).labels_, np.full(len(new) - len(old), -1))
    starts = [
        np.array([new[y == c].mean(axis=0) for c in range(k)]),
        fit(new, y, None).cluster_centers_,
    ]
    return fit(new, y, limit).cost_ / min(by_alternation(new, y, start, limit) for start in starts)


@pytest.mark.parametrize("seed", range(8))
def test_it_never_loses_to_plain_alternation(seed):
    rng = np.random.default_rng(seed)
    old = rng.standard_t(4, (500, 2))
    new = np.vstack([old + rng.normal(size=old.shape) / 2, rng.normal(2, 1, (100, 2))])
    assert ratio_to_alternation(old, new, 5 + seed, 0.02) <= 1 + 1e-9


@pytest.mark.parametrize("limit", [0.01, 0.05])
@pytest.mark.parametrize("k", [4, 5, 12, 20])
def test_nor_on_real_customers(k, limit, stored_set):
    old, new = stored_set("benchmarks/customers")["X"][1:3].astype(np.float64)
    assert ratio_to_alternation(old, new, k, limit) <= 1 + 1e-9


def test_a_heavy_row_that_gains_more_in_all_displaces_a_light_one():
    rows, _ = admit(np.array([2.0, 1.9]), np.array([1.0, 10]), room=10)
    assert rows.tolist() == [1]


def test_a_swap_gives_up_the_one_cluster_that_the_limit_can_afford():
    """Without a limit, the two large neighbours merge. Within it, only the small cluster may go."""
    places = np.repeat([0, 3, 40, 50, -300], [300, 300, 300, 20, 200])
    points = np.column_stack([places, 0 * places])
    points = points + np.random.default_rng(0).normal(size=points.shape) / 10
    y = np.repeat([0, 1, 2, 3, -1], [300, 300, 300, 20, 200])
    best = np.repeat([0, 1, 2, 2, 3], [300, 300, 300, 20, 200])
    least = sum(
        len(part) * part.var(axis=0).sum() for part in (points[best == c] for c in range(4))
    )
    assert fit(points, y, 0.03).cost_ == pytest.approx(least)

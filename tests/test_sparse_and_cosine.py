"""Sparse points give the dense result, and the cosine that of points of length 1."""

import tracemalloc

import numpy as np
import plain
import pytest
import scipy.sparse
from scipy.spatial.distance import cdist
from sklearn.datasets import load_digits

from laclust import LabelRepair, LearningAugmentedKMeans, LearningAugmentedKMedians

DIGITS, TRUTH = load_digits(return_X_y=True)
RNG = np.random.default_rng(0)
NOISY = np.where(RNG.random(len(TRUTH)) < 0.2, RNG.integers(10, size=len(TRUTH)), TRUTH)


def topics(m=3000, d=100_000, k=6):
    """Rows of 20 words, half of them from a topic's own 50."""
    rng, truth = np.random.default_rng(0), np.arange(m) % k
    own = 50 * truth[:, None] + rng.integers(50, size=(m, 10))
    words = np.hstack([own, rng.integers(d, size=(m, 10))]).astype(np.int32)
    starts = np.arange(0, words.size + 1, 20, dtype=np.int32)
    return scipy.sparse.csr_array((np.ones(words.size), words.ravel(), starts), (m, d)), truth


def peak_bytes(fit):
    fit()
    tracemalloc.start()
    try:
        fit()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("metric", ["euclidean", "cosine"])
@pytest.mark.parametrize(
    "options", [{"refine": False}, {"refine": False, "method": "predictor"}, {}, {"n_clusters": 12}]
)
def test_sparse_digits_give_the_dense_result(metric, options):
    X = DIGITS * np.where(np.arange(64) % 2, -1, 1)
    sparse = scipy.sparse.csr_array(X)
    a, b = (LearningAugmentedKMeans(metric=metric, random_state=0, **options) for _ in range(2))
    a.fit(X, NOISY), b.fit(sparse, NOISY)
    np.testing.assert_allclose(b.cluster_centers_, a.cluster_centers_, atol=1e-9)
    np.testing.assert_array_equal(b.labels_, a.labels_)
    np.testing.assert_allclose(b.transform(sparse), a.transform(X), rtol=1e-10)
    assert b.cost_ == pytest.approx(a.cost_) == -a.score(sparse.tocsc())


@pytest.mark.usefixtures("own_types")
@pytest.mark.parametrize("case", [case for case in plain.HARD if case != "float32"])
def test_hard_inputs_as_sparse(case):
    X, y = plain.HARD[case]
    X = X * (np.random.default_rng(0).random(X.shape) < 0.7)
    dense = LearningAugmentedKMeans(refine=False).fit(X, y)
    model = LearningAugmentedKMeans(refine=False, random_state=0).fit(scipy.sparse.coo_array(X), y)
    np.testing.assert_allclose(
        model.cluster_centers_, dense.cluster_centers_, 1e-9, 1e-12 * X.max()
    )
    model.set_params(refine=True).fit(scipy.sparse.coo_array(X), y)
    exact = cdist(X, model.cluster_centers_, "sqeuclidean").min(axis=1).sum()
    assert model.cost_ == pytest.approx(exact, rel=1e-10) and exact <= dense.cost_ * (1 + 1e-9)


def test_memory_follows_the_non_zeros_and_the_input_is_left_alone():
    X, truth = topics()  # with duplicate and unsorted entries
    y, before = np.where(np.arange(3000) % 5, truth, 0), X.indices.copy()
    model = LearningAugmentedKMeans(metric="cosine", random_state=0)
    assert peak_bytes(lambda: model.fit(X, y)) < 40 * 6 * X.shape[1] * 8
    assert np.mean(model.labels_ == truth) > 0.99 and np.array_equal(X.indices, before)


def test_label_repair_takes_sparse_points():
    X, truth = topics(1200, 10_000)
    model = LabelRepair(random_state=0).fit(X, np.where(np.arange(1200) % 5, truth, 0))
    assert np.mean(model.labels_ == truth) > 0.95  # from 0.83
    np.testing.assert_allclose(model.predict_proba(X[:9]), model.predict_proba(X[:9].toarray()))


@pytest.mark.parametrize(
    "model", [LearningAugmentedKMedians(), LearningAugmentedKMeans(method="sampling")]
)
def test_what_needs_dense_input_says_so(model):
    with pytest.raises(TypeError, match="needs dense"):
        model.fit(scipy.sparse.csr_array(DIGITS), NOISY)


@pytest.mark.parametrize("method", ["nguyen", "ergun", "sample_and_search"])
@pytest.mark.parametrize("refine", [False, True])
def test_the_cosine_ignores_lengths(method, refine):
    stretched = DIGITS * 2.0 ** RNG.integers(-300, 300, (len(DIGITS), 1))
    options = {"metric": "cosine", "method": method, "refine": refine, "random_state": 0}
    model = LearningAugmentedKMeans(**options).fit(stretched, NOISY)
    table = cdist(DIGITS, model.cluster_centers_, "cosine")
    np.testing.assert_allclose(np.linalg.norm(model.cluster_centers_, axis=1), 1)
    np.testing.assert_allclose(model.transform(stretched), table, atol=1e-14)
    np.testing.assert_array_equal(model.labels_, table.argmin(axis=1))
    assert model.cost_ == pytest.approx(table.min(axis=1).sum()) == -model.score(DIGITS)
    assert model.cost_ == LearningAugmentedKMeans(**options).fit(DIGITS, NOISY).cost_


def test_no_single_move_lowers_the_cosine_cost():
    X = np.random.default_rng(0).normal(size=(120, 10))
    unit = X / np.linalg.norm(X, axis=1, keepdims=True)
    model = LearningAugmentedKMeans(4, metric="cosine", random_state=0, effort=10).fit(X)

    def cost(labels):
        return len(X) - sum(np.linalg.norm(unit[labels == c].sum(axis=0)) for c in range(4))

    moved = (np.where(np.arange(120) == i, c, model.labels_) for i in range(120) for c in range(4))
    assert min(map(cost, moved)) == pytest.approx(model.cost_)


def test_the_cosine_costs_no_more_than_faiss():
    faiss = pytest.importorskip("faiss")
    unit = (DIGITS / np.linalg.norm(DIGITS, axis=1, keepdims=True)).astype(np.float32)
    peer = faiss.Kmeans(64, 10, niter=100, nredo=5, spherical=True)
    peer.train(unit)
    theirs = np.sum(1 - peer.index.search(unit, 1)[0], dtype=np.float64)
    model = LearningAugmentedKMeans(metric="cosine", init=peer.centroids, refine=False).fit(DIGITS)
    assert model.cost_ == pytest.approx(theirs, rel=1e-5)
    assert (
        model.set_params(init=None, refine=True, random_state=0).fit(DIGITS, NOISY).cost_
        < 1.001 * theirs
    )


@pytest.mark.slow
def test_the_cosine_copies_nothing_whole():
    X, _, y = plain.blobs(60_000, 400, 5)
    model = LearningAugmentedKMeans(metric="cosine", random_state=0, n_jobs=2)
    assert peak_bytes(lambda: model.fit(X, y)) < X.nbytes / 4


@pytest.mark.parametrize("form", [np.array, scipy.sparse.csr_array])
def test_a_zero_row_is_named_and_opposite_rows_still_get_a_centre(form):
    model = LearningAugmentedKMeans(metric="cosine", method="predictor")
    with pytest.raises(ValueError, match="Row 1 of X is all zeros"):
        model.fit(form([[1.0, 0], [0, 0], [0, 1]]), [0, 0, 1])
    assert model.fit(form([[1.0, 0], [-3, 0]]), [0, 0]).cost_ == 2

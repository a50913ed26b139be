"""A row of weight 3 counts as three rows, and one of weight 0 as none."""

import numpy as np
import plain
import pytest
from scipy.spatial.distance import cdist

from laclust import LearningAugmentedKMeans, LearningAugmentedKMedians
from laclust.estimators import ESTIMATORS
from laclust.methods import METHODS

X, TRUTH, Y = plain.blobs()
WEIGHTS = np.random.default_rng(1).integers(0, 5, len(X))


@pytest.mark.parametrize(("algo", "method"), [(a, m) for a in METHODS for m in METHODS[a]])
def test_whole_weights_are_repeated_rows(algo, method):
    a, b = (ESTIMATORS[algo](method=method, refine=False, random_state=0) for _ in range(2))
    a.fit(X, Y, sample_weight=WEIGHTS)
    b.fit(X.repeat(WEIGHTS, axis=0), Y.repeat(WEIGHTS))
    np.testing.assert_allclose(a.cluster_centers_, b.cluster_centers_, atol=1e-9)
    assert a.cost_ == pytest.approx(b.cost_) == -a.score(X, sample_weight=WEIGHTS)
    np.testing.assert_array_equal(a.labels_, b.predict(X))
    assert a.fit(X, Y, WEIGHTS / 7).cost_ == pytest.approx(b.cost_ / 7, rel=0.2)


@pytest.mark.parametrize("seed", range(30))
def test_algorithm_1_heeds_weights_without_repeating_rows(seed, monkeypatch):
    monkeypatch.setattr("laclust.fitting.repeats._FEW_ENTRIES", 0)
    rng = np.random.default_rng(seed)
    n, guess = rng.integers(1, 12), rng.choice([0, 0.1, 0.25, 0.4, 0.5])
    columns = np.column_stack([rng.integers(4, size=(n, 8)), rng.standard_cauchy((n, 8)) + 1e6])
    weights = rng.integers(1, 6, n)
    model = LearningAugmentedKMeans(alpha=guess, refine=False).fit(columns, np.zeros(n), weights)
    w = plain.kept(weights.sum(), guess)
    expected = [plain.window_mean(column.repeat(weights), w) for column in columns.T]
    np.testing.assert_allclose(model.cluster_centers_[0], expected, rtol=1e-13, atol=1e-13)


def test_fractions_of_a_row_are_trimmed_at_any_scale():
    points, weights = [[0], [1], [100]], np.array([0.5, 0.25, 0.25])
    for scale in (1e-9, 1, 3.3):
        model = LearningAugmentedKMeans(alpha=0.3, refine=False)
        center = model.fit(points, [0, 0, 0], scale * weights).cluster_centers_
        assert center.item() == pytest.approx(0.2 / 0.7)


@pytest.mark.parametrize(
    ("model", "metric", "power"),
    [
        (LearningAugmentedKMeans(2), "euclidean", 2),
        (LearningAugmentedKMedians(2), "euclidean", 1),
        (LearningAugmentedKMedians(2, metric="manhattan"), "cityblock", 1),
    ],
)
@pytest.mark.parametrize("labels", [None, [0] * 50 + [1] * 52])
def test_refinement_follows_the_weight(model, metric, power, labels):
    points = np.append(np.linspace(-10, 10, 100), [20, 24])[:, None]
    weights = np.append(np.full(100, 1e-4), [0.75, 0.5])
    model.set_params(random_state=0).fit(points, labels, weights)
    assert model.cluster_centers_.min() > 19  # unweighted, both would lie below 10
    nearest = cdist(points, model.cluster_centers_, metric).min(axis=1)
    assert model.cost_ == pytest.approx(weights @ nearest**power)


def test_a_label_without_weight_is_no_class():
    weights = np.where(Y == 1, 0, 1.0)
    weighted = LearningAugmentedKMeans(random_state=0).fit(X, Y, weights)
    without = LearningAugmentedKMeans(random_state=0).fit(X[Y != 1], Y[Y != 1])
    assert weighted.classes_.tolist() == [0, 2] and len(weighted.labels_) == len(X)
    np.testing.assert_allclose(weighted.cluster_centers_, without.cluster_centers_)


@pytest.mark.parametrize(
    ("weights", "message"),
    [(WEIGHTS - 1, "-1 at row"), (0 * WEIGHTS, "zero for all"), (WEIGHTS[1:], "one per row")],
)
def test_bad_weights(weights, message):
    with pytest.raises(ValueError, match=message):
        LearningAugmentedKMeans().fit(X, Y, weights)

import re
from pathlib import Path

import numpy as np
import pandas as pd
import plain
import pytest
import scipy.sparse
from scipy.spatial.distance import cdist
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

from laclust import LearningAugmentedKMeans, LearningAugmentedKMedians

X, TRUTH, Y = plain.blobs()
each_class = pytest.mark.parametrize("cls", [LearningAugmentedKMeans, LearningAugmentedKMedians])


@parametrize_with_checks([LearningAugmentedKMeans(), LearningAugmentedKMedians()])
def test_scikit_learns_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize(
    ("model", "metric", "power"),
    [
        (LearningAugmentedKMeans(), "euclidean", 2),
        (LearningAugmentedKMedians(), "euclidean", 1),
        (LearningAugmentedKMedians(metric="manhattan"), "cityblock", 1),
    ],
)
@pytest.mark.usefixtures("own_types")
@pytest.mark.parametrize("case", plain.HARD)
def test_fitted_attributes_agree_and_refining_never_costs_more(model, metric, power, case):
    points, y = plain.HARD[case]
    before, costs = points.copy(), []
    for refine in (False, True):
        labels = model.set_params(refine=refine, random_state=0).fit_predict(points, y)
        table = cdist(points, model.cluster_centers_, metric)
        np.testing.assert_allclose(model.transform(points), table, rtol=1e-12)
        np.testing.assert_allclose(table[np.arange(len(y)), labels], table.min(axis=1), rtol=1e-14)
        np.testing.assert_array_equal(model.predict(points), labels)
        expected = pytest.approx(np.sum(table.min(axis=1) ** power), rel=1e-12, abs=0)
        assert model.cost_ == expected and -model.score(points) == expected
        costs.append(model.cost_)
    assert costs[1] <= costs[0]
    np.testing.assert_array_equal(points, before)


@each_class
@pytest.mark.parametrize(
    "names", [["b", "c", "a"], [7, -1, 3], [0.5, 2.5, -1.0], [(1, 2), (0, 1), (3, 0)], [2, "a", 1]]
)
def test_labels_of_any_type_name_the_centres(cls, names):
    model = cls(random_state=0).fit(X, [names[i] for i in Y])
    assert model.classes_.tolist() == sorted(names, key=lambda name: (type(name) is str, name))
    assert model.classes_[model.labels_].tolist() == [names[i] for i in TRUTH]


@each_class
@pytest.mark.parametrize(
    ("mark", "unlabeled"), [(None, None), (np.nan, None), (-1, -1), ("?", "?")]
)
def test_two_labelled_points_per_class_are_enough(cls, mark, unlabeled):
    y = [*TRUTH[:6].tolist(), *[mark] * (len(X) - 6)]
    for given in (y, pd.Series(y), pd.Series(y, dtype="category")):
        model = cls(unlabeled=unlabeled, random_state=0).fit(X, given)
        assert model.classes_.tolist() == [0, 1, 2]
        np.testing.assert_array_equal(model.labels_, TRUTH)


@each_class
@pytest.mark.parametrize("refine", [False, True])
def test_more_clusters_than_labels_come_last(cls, refine):
    model = cls(3, refine=refine, random_state=0).fit(X, [[None, "a", "b"][i] for i in TRUTH])
    assert model.classes_.tolist() == ["a", "b"]
    np.testing.assert_array_equal(model.labels_, (TRUTH - 1) % 3)


@each_class
@pytest.mark.parametrize("refine", [False, True])
def test_fewer_clusters_than_labels_keep_the_larger_labels(cls, refine):
    y = np.where((TRUTH == 2) & (np.arange(len(X)) < 60), -5, TRUTH)
    model = cls(3, refine=refine, random_state=0).fit(X, y)
    assert model.classes_.tolist() == [0, 1, 2]
    np.testing.assert_array_equal(model.labels_, TRUTH)


@each_class
def test_without_labels(cls):
    assert cls(random_state=0).fit(X).cluster_centers_.shape == (8, 4)
    model = cls(3, random_state=0).fit(X)
    assert model.alpha_ is None
    assert model.cost_ == pytest.approx(cls(random_state=0).fit(X, TRUTH).cost_)


def test_the_documented_example():
    page = (Path(__file__).parents[1] / "docs" / "api.md").read_text()
    exec(re.search(r"```python\n(.*?)```", page, re.S)[1], found := {})
    assert np.mean(found["names"] == found["y"]) > np.mean(found["predicted"] == found["y"])


def test_the_cheapest_guess_wins():
    def fit(alpha):
        return LearningAugmentedKMeans(alpha=alpha, refine=False).fit(X, Y)

    costs = {alpha: fit(alpha).cost_ for alpha in (0, 0.2, 0.5)}
    assert (fit(list(costs)).alpha_, fit(list(costs)).cost_) == (0.2, min(costs.values()))


@each_class
def test_data_frames_in_a_pipeline(cls):
    frame = pd.DataFrame(X, columns=list("abcd"))
    pipeline = make_pipeline(StandardScaler(), cls(random_state=0)).set_output(transform="pandas")
    np.testing.assert_array_equal(pipeline.fit_predict(frame, pd.Series(Y)), TRUTH)
    assert pipeline[-1].feature_names_in_.tolist() == list("abcd")
    assert pipeline.transform(frame).shape == (300, 3)


@each_class
@pytest.mark.parametrize(
    ("points", "y", "options", "cause"),
    [
        ([[0.0], [np.nan]], [0, 1], {}, "NaN at row 1"),
        ([[0.0], [np.inf]], [0, 1], {}, "infinity at row 1"),
        ([[0.0], [1e200]], [0, 1], {}, "Rescale"),
        (np.empty((0, 2)), [], {}, "0 sample"),
        (scipy.sparse.csr_array(X), Y, {"method": "ergun"}, "Sparse"),
        (X, Y[1:], {}, "300 rows but 299 labels"),
        (X, np.eye(3)[Y], {}, "argmax"),
        (X, [None] * 300, {}, "Every label in y is missing"),
        (X, Y, {"alpha": 0.6}, r"alpha .*\[0, 0.5\]"),
        (X, Y, {"alpha": [0.1, -0.1]}, "alpha"),
        (X, Y, {"alpha": np.nan}, "alpha"),
        (X, Y, {"alpha": []}, "alpha"),
        (X, Y, {"method": "nguen"}, "one of 'nguyen'"),
        (X, Y, {"n_clusters": 0}, "n_clusters"),
        (X, Y, {"n_clusters": 301}, "n_clusters=301"),
        (X, Y, {"n_jobs": 0}, "n_jobs"),
    ],
)
def test_bad_input_names_its_cause(cls, points, y, options, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        cls(**options).fit(points, y)


@pytest.mark.parametrize(
    "options", [{"metric": "cosine"}, {"delta": 1}, {"n_rounds": 0}, {"method": "fast_filtering"}]
)
def test_bad_k_medians_options(options):
    with pytest.raises(ValueError, match=f"{next(iter(options))} must be"):
        LearningAugmentedKMedians(**options).fit(X, Y)

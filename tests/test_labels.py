"""Labels and values are never silently changed or misread."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import plain
import pyarrow as pa
import pytest
from sklearn.exceptions import ConvergenceWarning, DataConversionWarning
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline

from laclust import (
    LabelRepair,
    LabelsChangedWarning,
    LearningAugmentedKMeans,
    LearningAugmentedKMedians,
)

X, TRUTH, Y = plain.blobs()
CLUSTERERS = [LearningAugmentedKMeans, LearningAugmentedKMedians]
each_class = pytest.mark.parametrize("cls", [*CLUSTERERS, LabelRepair])
pytestmark = pytest.mark.filterwarnings("error", "ignore:A column-vector")
IDS = [2**60, 2**60 + 1, 2**60 + 2]
CONTAINERS = {
    "list": list,
    "list of lists": lambda y: [[v] for v in y],
    "nullable array": lambda y: pd.array(y, "Int64"),
    "nullable index": lambda y: pd.Index(y, "Int64"),
    "nullable frame": lambda y: pd.DataFrame({"y": pd.array(y, "UInt64")}),
    "categorical": lambda y: pd.Categorical(pd.array(y, "Int64")),
    "Arrow array": pa.array,
    "Arrow table": lambda y: pa.table({"y": y}),
    "masked": lambda y: np.ma.masked_equal([v or 7 for v in y], 7),
    "masked column": lambda y: np.ma.masked_equal([[v or 7] for v in y], 7),
    "list with masked": lambda y: [v or np.ma.masked for v in y],
}


def names_of(model):
    """Return each row's fitted label, in the values of y."""
    if isinstance(model, LabelRepair):
        return model.labels_.tolist()
    return model.cluster_names_[model.labels_].tolist()


@each_class
@pytest.mark.parametrize("container", CONTAINERS)
def test_large_ids_with_gaps_stay_exact(cls, container):
    y = CONTAINERS[container]([None, *(IDS[i] for i in TRUTH[1:])])
    model = cls(random_state=0).fit(X, y)
    assert model.classes_.tolist() == IDS and names_of(model) == [IDS[i] for i in TRUTH]


@pytest.mark.parametrize("names", [[-1, 2**63, 2**63 + 1], [0.5, 2**60, 2**60 + 1], [False, 2, 3]])
def test_labels_that_share_no_numpy_type_keep_their_own(names):
    classes = LearningAugmentedKMeans().fit(X, [names[i] for i in TRUTH]).classes_.tolist()
    assert classes == names and list(map(type, classes)) == list(map(type, names))


@each_class
@pytest.mark.parametrize(
    ("dtype", "mark", "unlabeled"),
    [(str, -1, -1), ("S", -1, -1), (str, "-1.0", -1), (int, -1, "-1"), (object, pd.NA, pd.NA)],
)
def test_the_mark_for_no_label_in_any_spelling(cls, dtype, mark, unlabeled):
    y = np.array([mark] * 9 + TRUTH[9:].tolist(), dtype)
    assert len(cls(unlabeled=unlabeled).fit(X, y).classes_) == 3


@each_class
def test_a_masked_value_is_missing(cls):
    with pytest.raises(ValueError, match=r"masked at \[1, 2\]"):
        cls().fit(np.ma.masked_equal(X, X[1, 2]), Y)
    assert names_of(cls().fit(np.ma.array(X), TRUTH)) == TRUTH.tolist()


@pytest.mark.parametrize("scores", [X[:, 0], np.arange(300) // 2])
def test_a_score_per_row_draws_a_warning(scores):
    with pytest.warns(Warning) as caught:
        make_pipeline(LearningAugmentedKMeans(effort=0.1), Ridge()).fit(X, scores)
    assert "continuous score" in str(caught[0].message)


@pytest.mark.parametrize("cls", CLUSTERERS)
def test_too_few_distinct_points_draw_a_warning(cls):
    with pytest.warns(ConvergenceWarning, match="9 of the 10 .* distinct"):
        cls(10).fit(np.tile(X[:9], (5, 1)))


@each_class
@pytest.mark.parametrize("form", ["array", "list", "mixed frame", "beyond int64"])
def test_integers_that_float64_cannot_hold_draw_a_warning(cls, form):
    values = [[0, 2**60 + i] for i in range(6)]
    points = {
        "array": np.array(values),
        "list": values,
        "mixed frame": pd.DataFrame(values).astype({0: float}),
        "beyond int64": [[0, -(2**70) - i] for i in range(6)],
    }[form]
    with pytest.warns(Warning) as caught:
        cls().fit(points, [0] * 6)
    assert caught[0].category is DataConversionWarning and "Column 1 " in str(caught[0].message)
    cls().fit(pd.DataFrame(values, dtype=float), [0] * 6)  # floats are what they are


@each_class
def test_a_failed_refit_leaves_the_old_model_whole(cls):
    frame = pd.DataFrame(X, columns=list("abcd"))
    model = cls()
    with pytest.raises(ValueError):
        model.fit(frame, Y[1:])
    assert vars(model) == vars(cls())
    before = model.fit(frame, TRUTH).predict(frame)
    with pytest.raises(ValueError):
        model.fit(pd.DataFrame(X[:, :2], columns=list("xy")), Y[1:])
    np.testing.assert_array_equal(model.predict(frame), before)


def test_centres_without_a_label_are_named_none():
    model = LearningAugmentedKMeans(3).fit(X, [[None, "a", "b"][i] for i in TRUTH])
    assert names_of(model) == [[None, "a", "b"][i] for i in TRUTH]


def test_a_rare_label_whose_cluster_is_taken_over_draws_one_warning(laclust):
    truth = np.repeat([0, 1, 2], [1500, 1500, 15])
    points = np.random.default_rng(0).normal(size=(3015, 10))
    points[:, :2] += np.array([[0, 0], [6, 0], [0, 5]])[truth]
    y = np.array(["a", "b", "rare"])[truth]
    with pytest.warns(
        LabelsChangedWarning, match="named 'rare' .*refine=False.*LabelRepair"
    ) as caught:
        LearningAugmentedKMeans(random_state=0).fit(points, y)
    assert len(caught) == 1
    pd.DataFrame(points).add_prefix("x").assign(y=y).to_csv("a.csv", index=False)
    with warnings.catch_warnings(action="ignore"):
        assert "named 'rare'" in laclust("fit", "a.csv", "--labels", "y").err


def test_the_command_warns_of_large_integers_and_empty_clusters(laclust):
    Path("a.csv").write_text("x,y\n" + "".join(f"{2**60 + 3 * i},{i % 2}\n" for i in range(6)))
    with warnings.catch_warnings(action="ignore"):
        result = laclust("fit", "a.csv", "--labels", "y")
    assert "float64 cannot tell" in result.out and "1 of the 2 clusters" in result.err

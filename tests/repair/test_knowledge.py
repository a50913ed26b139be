"""What the user knows beyond the labels: that classes are separate, true labels, probabilities."""

import numpy as np
import pandas as pd
import plain
import pytest
from sklearn.datasets import load_digits
from sklearn.metrics import average_precision_score

from laclust import LabelRepair

X, TRUTH, Y = plain.blobs()


def fit(points, y, separate=False, **known):
    return LabelRepair(assume_separate=separate, random_state=0).fit(points, y, **known)


def answers(rows, truth):
    checked = np.full(len(truth), None)
    checked[rows] = truth[rows]
    return checked


def confused_digits():
    """Each digit is taken for the two that lie nearest it, 30% of the time in all."""
    points, truth = load_digits(return_X_y=True)
    means = np.array([points[truth == c].mean(axis=0) for c in range(10)])
    near = np.linalg.norm(means - means[:, None], axis=2).argsort(axis=1)
    return points, truth, near[truth, np.random.default_rng(0).choice(3, 1797, p=[0.7, 0.2, 0.1])]


def test_each_step_mends_confusions():
    points, truth, y = confused_digits()
    default, wrong = fit(points, y), y != truth
    assert average_precision_score(wrong, -default.confidence_) > 0.95
    assert default.error_rate_is_lower_bound_ and default.error_rate_ < wrong.mean()
    assert default.n_contradicted_ == pytest.approx(wrong.sum(), rel=0.1)
    checked = fit(points, y, checked=answers(default.rows_to_check(50), truth))
    separate = fit(points, y, separate=True)
    for model in (separate, checked):
        assert np.mean(model.labels_ == truth) > 0.95 and model.score(points, truth) > 0.95
    # The repair is wrong on under 2% of the rows, so it should leave wrong labels little credit.
    assert separate.confidence_[wrong].mean() < 0.05
    assert not checked.error_rate_is_lower_bound_
    assert checked.error_rate_ == pytest.approx(wrong.mean(), abs=0.04)
    assert not set(checked.rows_to_check(1797)) & set(default.rows_to_check(50))


@pytest.mark.parametrize("count", [1, 5, 50])
@pytest.mark.parametrize("picked", [True, False])
@pytest.mark.slow
def test_answers_that_confirm_the_labels_leave_overlap_alone(count, picked):
    truth = np.arange(2000) % 3
    points = np.random.default_rng(0).normal(size=(2000, 5)) + 1.5 * np.eye(5)[truth]
    rows = fit(points, truth).rows_to_check(count) if picked else np.arange(count)
    found = fit(points, truth, checked=answers(rows, truth))
    assert np.mean(found.labels_ == truth) >= 0.99


def test_checked_rows_keep_any_answer():
    y = np.where(np.arange(300) < 10, None, np.array(["a", "b", "c"], object)[Y])
    checked = pd.Series([None] * 300)
    checked[[0, 20, 21]] = ["c", "new", "abc"[(TRUTH[21] + 1) % 3]]
    found = fit(X, y, checked=checked)
    assert found.labels_[[0, 20, 21]].tolist() == checked.dropna().tolist()
    assert found.classes_.tolist() == ["a", "b", "c", "new"] and found.confidence_[20] == 0
    assert found.labels_[1:10].tolist() == ["abc"[c] for c in TRUTH[1:10]]
    assert found.predict_proba(X).shape == (300, 4)
    assert fit(X, Y, checked=TRUTH).error_rate_ == pytest.approx(np.mean(Y != TRUTH))
    np.testing.assert_array_equal(
        fit(X, Y, checked=[None] * 300).confidence_, fit(X, Y).confidence_
    )


def test_probabilities_count_by_their_worth():
    rng, truth = np.random.default_rng(0), np.arange(1500) % 3
    y = np.where(rng.random(1500) < 0.3, rng.integers(3, size=1500), truth)
    sure, useless = 0.05 + 0.85 * np.eye(3)[truth], rng.dirichlet([1, 1, 1], 1500)
    noise = rng.normal(size=(1500, 3))
    frame = pd.DataFrame(sure, columns=["x", "y", "z"])[["z", "x", "y"]]
    named = fit(noise, np.array(["x", "y", "z"])[y], True, probabilities=frame)
    assert np.mean(named.labels_ == np.array(["x", "y", "z"])[truth]) > 0.99
    clear = fit(noise + 9 * np.eye(3)[truth], y, probabilities=useless)
    assert np.mean(clear.labels_ == truth) > 0.99 and clear.predict([[9, 0, 0]]) == [0]


@pytest.mark.parametrize(
    ("known", "cause"),
    [
        ({"checked": [0, 1]}, "an entry for each of the 300 rows"),
        ({"checked": TRUTH.astype(str)}, "spelt as in y"),
        ({"checked": Y == TRUTH}, "true labels"),
        ({"probabilities": np.ones((300, 2)) / 2}, "a column for each label"),
        ({"probabilities": X[:, :3]}, "softmax"),
        ({"probabilities": np.full((300, 3), np.nan)}, "Row 0"),
    ],
)
def test_bad_knowledge_names_its_cause(known, cause):
    with pytest.raises(ValueError, match=cause):
        fit(X, Y, **known)


@pytest.mark.parametrize("name", ["weather", "labelme"])
def test_peoples_errors(name, stored_set):
    stored = stored_set(f"people/{name}")
    points, truth, y = stored["X"], stored["truth"], stored["given"][0]
    default, before = fit(points, y), np.mean(y == truth)
    assert np.mean(default.labels_ == truth) >= before
    assert average_precision_score(y != truth, -default.confidence_) > 0.7
    checked = fit(points, y, checked=answers(default.rows_to_check(50), truth))
    for model in (fit(points, y, separate=True), checked):
        assert np.mean(model.labels_ == truth) > before + 0.05


@pytest.mark.filterwarnings("ignore:X says nothing")
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("case", plain.HARD)
def test_hard_input_with_all_that_can_be_known(case):
    points, y = plain.HARD[case]
    rows = fit(points, y, separate=True).rows_to_check(4)
    found = fit(points, y, checked=answers(rows, y), probabilities=np.eye(y.max() + 1)[y])
    assert np.all((found.confidence_ >= 0) & (found.confidence_ <= 1))
    assert np.all(found.confidence_[rows] == 1) and found.predict_proba(points).min() >= 0

"""The sheet is a probability sample, and its answers measure the labels."""

import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import plain
import pytest
from scipy.stats import binomtest

from laclust import LabelRepair
from laclust.repair.accuracy import measure
from laclust.repair.questions import Sample, draw_sheet

X, TRUTH, Y = plain.blobs()
RNG = np.random.default_rng(0)
HASHES = RNG.integers(2**63, size=400).astype(np.uint64)
DOUBT = RNG.beta(0.2, 0.8, 400).astype(np.float32)


def only(rows, truth=TRUTH):
    checked = np.full(len(truth), None)
    checked[rows] = truth[rows]
    return checked


def first(n, seed, hashes=HASHES):
    sheet = draw_sheet(DOUBT, hashes, np.zeros(400, int), seed)
    return sheet.sample(np.isin(np.arange(400), sheet.rows[:n]))


@pytest.mark.parametrize("n", [10, 50, 300])
@pytest.mark.parametrize("hashes", [HASHES, HASHES % np.uint64(3)], ids=["distinct", "copies"])
def test_the_chances_give_unbiased_totals_for_any_first_rows(n, hashes):
    totals = np.zeros(400)
    for seed in range(1000):
        sample = first(n, seed, hashes)
        totals[sample.rows] += 1 / sample.chances / 1000
    is_doubtful = DOUBT > 0.3
    assert totals[is_doubtful].mean() == pytest.approx(1, abs=0.06)  # four standard errors
    assert totals[~is_doubtful].mean() == pytest.approx(1, abs=0.06)


@pytest.mark.parametrize("skips_right_rows", [False, True])
@pytest.mark.parametrize("is_doubt_telling", [False, True])
def test_the_interval_holds_the_truth(is_doubt_telling, skips_right_rows):
    is_wrong = np.random.default_rng(1).random(400) < (DOUBT if is_doubt_telling else 0.3)
    labels, truth = is_wrong.astype(int), np.zeros(400, int)
    n_held = 0
    for seed in range(300):
        sample = first(50, seed)
        answers = np.where(np.isin(np.arange(400), sample.rows), truth, -1)
        if skips_right_rows:
            answers[sample.rows[~is_wrong[sample.rows]][:10]] = -1
        _, low, high = measure(sample, labels, answers, labels[sample.rows]).given
        n_held += low <= 1 - is_wrong.mean() <= high
    assert n_held >= 0.92 * 300


def test_equal_chances_give_wilsons_interval_and_mcnemars_test():
    n_rows = 1_000_000
    sample = Sample(np.arange(50), np.full(50, 50 / n_rows))
    labels = np.zeros(n_rows, int)
    answers = np.append(np.arange(50) < 15, np.full(n_rows - 50, -1))
    held_out = (np.arange(50) < 9).astype(int)
    found = measure(sample, labels, answers, held_out)
    for interval, n_right in ((found.given, 35), (found.repaired, 44)):
        wilson = binomtest(n_right, 50).proportion_ci(method="wilson")
        assert interval == pytest.approx((n_right / 50, *wilson), abs=1e-3)
    assert (found.verdict, found.n_more_to_halve) == ("gain", 150)
    assert measure(sample, labels, answers, (np.arange(50) < 3).astype(int)).verdict == "neither"
    assert measure(sample, labels, answers, np.ones(50, int)).verdict == "loss"


@pytest.mark.parametrize("random_state", [0, None, np.random.default_rng(0)])
def test_rounds_go_on_in_one_order_and_narrow_the_intervals(random_state):
    model = LabelRepair(random_state=random_state).fit(X, Y)
    assert model.given_accuracy_ is None and model.accuracy_ is None
    order, asked, widths = model.rows_to_check(300), [], []
    for n in (20, 60, 220):
        asked += model.rows_to_check(n).tolist()
        model = pickle.loads(pickle.dumps(model)).fit(X, Y, checked=only(asked))
        widths.append(np.ptp([model.given_accuracy_, model.accuracy_], axis=1))
    assert asked == order.tolist() and np.all(np.diff(widths, axis=0) < 0)
    assert model.given_accuracy_ == pytest.approx([np.mean(Y == TRUTH)] * 3)
    assert model.accuracy_ == (1, 1, 1)


def test_skipped_rows_widen_the_interval_and_own_rows_void_it():
    model = LabelRepair(random_state=0).fit(X, Y)
    asked, most_doubtful = model.rows_to_check(50), model.confidence_.argsort()[:50]
    whole = model.fit(X, Y, checked=only(asked)).given_accuracy_
    skipping = model.fit(X, Y, checked=only(np.delete(asked, [0, 1, 17, 30]))).given_accuracy_
    assert skipping[1] <= whole[1] and skipping[2] >= whole[2] and skipping != whole
    for own in (np.arange(50), most_doubtful):
        model.fit(X, Y, checked=only(own))
        assert model.given_accuracy_ is None and model.accuracy_ is None


def test_corrections_alone_measure_nothing():
    labels = np.where(np.arange(300) % 10 < 9, (TRUTH + 1 + np.arange(300) % 2) % 3, TRUTH)
    model = LabelRepair(random_state=0).fit(X, labels)
    asked = model.rows_to_check(50)
    corrected = asked[labels[asked] != TRUTH[asked]]
    assert 40 < len(corrected) < 50
    assert model.fit(X, labels, checked=only(corrected)).given_accuracy_ is None


def test_the_sheets_word_for_a_right_label_is_no_class():
    with pytest.raises(ValueError, match="Give the label itself"):
        LabelRepair().fit(X, Y.astype(str), checked=["same", "1", *[None] * 298])


def test_neither_a_new_class_nor_further_knowledge_voids_the_estimate():
    labels = np.maximum(Y, 1)  # class 0 is never given
    model = LabelRepair(random_state=3).fit(X, labels)
    asked = model.rows_to_check(50)
    other = LabelRepair(random_state=3, assume_separate=True).fit(X, labels, checked=only(asked))
    model.fit(X, labels, checked=only(asked), probabilities=np.eye(2)[labels - 1])
    assert model.given_accuracy_ == other.given_accuracy_ is not None
    assert np.mean(other.labels_ == TRUTH) > 0.95


def test_the_repair_is_not_judged_by_answers_that_shaped_it():
    """Nothing predicts these classes, so a fit that has seen an answer is right only there."""
    rng = np.random.default_rng(0)
    points, labels, truth = (
        rng.normal(size=(1000, 30)),
        np.zeros(1000, int),
        rng.integers(4, size=1000),
    )
    model = LabelRepair(random_state=0).fit(points, labels)
    model.fit(points, labels, checked=only(model.rows_to_check(50), truth))
    _, low, high = model.accuracy_
    assert low < np.mean(model.labels_ == truth) < high < 0.55


def test_a_row_without_a_label_counts_as_wrong():
    labels = np.where(np.arange(300) < 100, TRUTH, None)
    model = LabelRepair(random_state=0).fit(X, labels)
    estimate, _, high = model.fit(X, labels, checked=only(model.rows_to_check())).given_accuracy_
    assert estimate == high == pytest.approx(1 / 3)


@pytest.mark.parametrize("mark", [-1, "", " "])
def test_a_placeholder_for_unchecked_rows_is_named(mark):
    checked = np.where(np.arange(300) < 20, TRUTH.astype(object), mark)
    with pytest.raises(ValueError, match="Give None for the rows that are not checked"):
        LabelRepair().fit(X, Y, checked=checked)
    assert LabelRepair(unlabeled=mark).fit(X, Y, checked=checked).classes_.tolist() == [0, 1, 2]


def test_zeros_for_unchecked_rows_get_a_warning():
    with pytest.warns(UserWarning, match="changes most labels to 0"):
        LabelRepair().fit(X, Y, checked=np.where(np.arange(300) < 20, TRUTH, 0))


@pytest.mark.filterwarnings("error")
def test_probabilities_in_another_order_get_a_warning():
    names = ["low", "mid", "high"]
    labels, chances = pd.Categorical.from_codes(Y, names), 0.1 + 0.7 * np.eye(3)[TRUTH]
    with pytest.warns(UserWarning, match="far better as 'low', 'mid', 'high'"):
        LabelRepair().fit(X, labels, probabilities=chances)
    LabelRepair().fit(X, labels, probabilities=chances[:, np.argsort(names)])


def test_too_many_classes_are_refused_at_once(laclust):
    labels = np.arange(24_000) // 3
    with pytest.raises(ValueError, match="8,000 classes, and a repair takes at most 5,000"):
        LabelRepair().fit(labels[:, None], labels)
    pd.DataFrame({"x": labels + 0.5, "label": labels}).to_csv("a.csv", index=False)
    assert "at most 5,000" in laclust.fails("repair", "a.csv", "--labels", "label")


def test_the_command_says_what_is_known(laclust, no_picture):
    frame = pd.DataFrame(X.round(5), columns=list("abcd")).assign(label=Y)
    frame.to_csv("a.csv", index=False)
    words = ("repair", "a.csv", "--labels", "label", "--standardize", "--force")

    def summary():
        return json.loads(Path("repaired/summary.json").read_text())

    out = laclust(*words, "--assume-separate").out
    assert "unchecked" in out and "can do harm" in out and "at least" not in out
    assert summary()["accuracy"] is None and not summary()["error_rate_is_lower_bound"]

    # The data is sorted anew between the rounds.
    sheet = pd.read_csv("repaired/check.csv")
    sheet.assign(answer=TRUTH[sheet["row"] - 1]).to_csv("b.csv", index=False)
    frame.sort_values("a").to_csv("a.csv", index=False)
    out = laclust(*words, "--checked", "b.csv").out
    estimate, low, high = summary()["given_accuracy"]
    assert low < np.mean(Y == TRUTH) < high
    assert f"{estimate:.0%} of the given labels are right (from {low:.0%} to {high:.0%})" in out
    assert "a gain" in out and "more answers would halve" in out

    pd.DataFrame({"row": range(1, 31), "answer": "same"}).to_csv("own.csv", index=False)
    assert "your own choice" in laclust(*words, "--checked", "own.csv", "--out", "other").out

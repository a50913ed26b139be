"""Labels from a model, very few labels, and answers that are rare or odd."""

import warnings

import numpy as np
import pandas as pd
import plain
import pytest
from scipy.optimize import check_grad
from scipy.sparse import csr_array
from sklearn.datasets import load_digits, load_iris, make_moons
from sklearn.neighbors import NearestCentroid, kneighbors_graph
from sklearn.tree import DecisionTreeClassifier

from laclust import LabelRepair, LabelsChangedWarning, LearningAugmentedKMeans
from laclust.checks.arrays import as_points
from laclust.repair import answers, graph, references

DIGITS, TRUTH = load_digits(return_X_y=True)
BY_TREE = DecisionTreeClassifier(random_state=0).fit(DIGITS[:100], TRUTH[:100]).predict(DIGITS)
MODELS = ("banking77", "stackoverflow", "semeval", "cifar10")


def fit(X, y, separate=False, seed=0, **known):
    return LabelRepair(assume_separate=separate, random_state=seed, unlabeled=-1).fit(X, y, **known)


def accuracy(model, truth=TRUTH):
    return np.mean(model.labels_ == truth)


def only(rows, labels):
    kept = np.full(len(labels), -1)
    kept[rows] = labels[rows]
    return kept


def centroids(X, y):
    with warnings.catch_warnings(action="ignore"):  # of constant columns
        return NearestCentroid().fit(X[y >= 0], y[y >= 0]).predict(X)


@pytest.mark.parametrize(
    "form", ["dense", *(pytest.param(f, marks=pytest.mark.slow) for f in ("sparse", "sampled"))]
)
def test_a_models_errors_are_mended_better_than_by_centroids(form, monkeypatch):
    X = csr_array(DIGITS) if form == "sparse" else DIGITS
    if form == "sampled":
        monkeypatch.setattr(references, "_MOST", 900)
    simplest = np.mean(centroids(DIGITS, BY_TREE) == TRUTH)
    separate = fit(X, BY_TREE, separate=True)
    checked = fit(X, BY_TREE, checked=only(separate.rows_to_check(50), TRUTH))
    assert np.mean(BY_TREE == TRUTH) < simplest < accuracy(separate) < accuracy(checked)
    assert checked.score(X, TRUTH) > simplest


@pytest.mark.parametrize("separate", [False, True])
def test_few_labels_beat_centroids_also_on_new_rows(separate):
    y = only(np.arange(30), TRUTH[:1200])
    model = fit(DIGITS[:1200], y, separate)
    simplest = centroids(DIGITS, only(np.arange(30), TRUTH)) == TRUTH
    assert np.sum(model.labels_[:30] != TRUTH[:30]) <= separate
    assert accuracy(model, TRUTH[:1200]) > simplest[:1200].mean() + 0.05
    assert model.score(DIGITS[1200:], TRUTH[1200:]) > simplest[1200:].mean()


@pytest.mark.parametrize("share", [0.05, 1])
def test_classes_that_are_no_blobs_keep_their_shape(share):
    X, truth = make_moons(800, noise=0.08, random_state=0)
    y = only(np.arange(int(800 * share)), truth)
    assert accuracy(fit(X, y, separate=True), truth) > 0.98


def test_order_and_units_do_not_matter_with_answers():
    y = only(np.arange(0, 600, 2), BY_TREE[:600])
    checked = only(np.arange(0, 600, 21), TRUTH[:600])
    order = np.random.default_rng(0).permutation(600)
    first = fit(DIGITS[:600], y, True, checked=checked)
    second = fit(DIGITS[order], y[order], True, checked=checked[order])
    np.testing.assert_array_equal(first.labels_[order], second.labels_)
    np.testing.assert_array_equal(first.rows_to_check(), order[second.rows_to_check()])
    rescaled = fit(1e-6 * DIGITS[:600] + 3, y, True, checked=checked)
    assert np.mean(rescaled.labels_ == first.labels_) > 0.98


def rare_class(seed):
    rng = np.random.default_rng(seed)
    truth = (np.arange(4000) < 40).astype(int)
    X = rng.normal(size=(4000, 4)) + [2, 0, 0, 0] * truth[:, None]
    return X, truth, truth ^ (rng.random(4000) < 0.02)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.slow
def test_right_answers_keep_a_rare_class(seed):
    X, truth, y = rare_class(seed)
    model, asked = fit(X, y, seed=seed), []
    for _ in range(2):
        asked += model.rows_to_check(50).tolist()
        model = fit(X, y, seed=seed, checked=only(asked, truth))
    assert model.labels_[:40].mean() > 0.5 and accuracy(model, truth) > 0.99


def test_a_class_that_nearly_vanishes_is_named():
    X, truth, _ = plain.blobs(wrong=0)
    y = np.where(np.arange(300) % 10, truth, 7)
    with pytest.warns(UserWarning, match=r"nearly erased 7 \(from 30 rows to 0\)"):
        fit(X, y, checked=only(np.arange(0, 300, 5), truth))


@pytest.mark.parametrize("separate", [False, True])
@pytest.mark.parametrize("rows", ["asked", "first", "spread"])
@pytest.mark.parametrize("odd", ["shifted", "random", "one class"])
@pytest.mark.slow
def test_odd_answers_do_not_turn_labels_against_themselves(odd, rows, separate):
    X, truth = load_iris(return_X_y=True)
    rows = {
        "asked": fit(X, truth).rows_to_check(50),
        "first": np.arange(50),
        "spread": np.arange(0, 150, 3),
    }[rows]
    said = {
        "shifted": (truth + 1) % 3,
        "random": np.random.default_rng(0).integers(3, size=150),
        "one class": np.full(150, 2),
    }[odd]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model = fit(X, truth, separate, checked=only(rows, said))
    np.testing.assert_array_equal(model.labels_[rows], said[rows])
    assert np.delete(model.labels_ == truth, rows).mean() > 0.85
    if odd == "shifted":
        assert any("on the right rows" in str(warning.message) for warning in caught)


def test_spreading_is_the_series_on_scikit_learns_graph():
    X = np.random.default_rng(0).normal(size=(200, 3))
    y = only(np.arange(12), np.arange(200) % 3).astype(np.int32)
    built = graph.build_graph(as_points(X), y, 3, seed=0)
    X, y = X[built.nodes.rows], y[built.nodes.rows]
    edges = kneighbors_graph(X, 10).toarray()
    edges += edges.T
    degrees = edges.sum(axis=1, keepdims=True)
    series = sum(np.linalg.matrix_power(edges / degrees, n) for n in range(16))
    scores = series @ ((y[:, None] == np.arange(3)) / degrees)
    scores += 0.02 * scores.mean()
    np.testing.assert_allclose(built.spread(y, 3), scores / scores.sum(axis=1)[:, None], rtol=1e-4)


def test_the_slopes_for_the_answers_are_their_differences(monkeypatch):
    rng, errors = np.random.default_rng(0), []
    features, points = rng.normal(size=(5, 20, 3)), rng.normal(size=20)

    def check(loss, start, **_):
        at = start + rng.random(len(start)) / 4
        errors.append(check_grad(lambda x: loss(x)[0], lambda x: loss(x)[1], at))
        return pd.Series({"x": start})

    monkeypatch.setattr(answers, "minimize", check)
    kernels = np.exp(-((points[:, None] - points[:8]) ** 2))
    answers._maximise(features, kernels, rng.integers(3, size=20), np.ones(5))
    assert errors[0] < 1e-4


def test_the_clustering_sends_those_who_want_classes_elsewhere():
    X = np.append(np.arange(100) / 100, [50, 51, 100, 101])[:, None]
    with pytest.warns(LabelsChangedWarning, match="lowest cost.*refine=False.*LabelRepair"):
        LearningAugmentedKMeans(random_state=0).fit(X, np.arange(104) // 34 % 3)


def test_real_models_labels_and_few_true_ones(stored_set):
    gains = {"model": [], "2%": []}
    for name in MODELS:
        stored = stored_set(f"models/{name}")
        X, truth = stored["X"].astype(np.float32), stored["truth"].astype(int)
        few = only(np.random.default_rng(0).permutation(len(X)) < 0.02 * len(X), truth)
        for kind, y in (("model", stored["given"][0].astype(int)), ("2%", few)):
            simplest = np.mean(centroids(X, y) == truth)
            gains[kind].append(accuracy(fit(X, y, separate=True), truth) - simplest)
    assert np.mean(gains["model"]) > 0.01 and np.mean(gains["2%"]) > 0.04


def test_a_label_stands_while_the_answers_leave_it_nearly_even_odds():
    rng = np.random.default_rng(0)
    truth = np.arange(3000) % 2
    X = rng.normal(size=(3000, 2)) + [2, 0] * truth[:, None]
    y = truth ^ (rng.random(3000) < 0.25)
    model = fit(X, y, checked=only(np.arange(50), truth))
    nearly_even = (model.confidence_ > 0.46) & (model.confidence_ < 0.5)
    assert nearly_even.sum() > 10
    assert np.all(model.labels_[nearly_even] == y[nearly_even])
    assert np.all((model.labels_ != y)[model.confidence_ < 0.45])

"""`effort`, `init`, `verbose`, and what tools written for `KMeans` expect."""

import io
import pickle
import time

import numpy as np
import plain
import pytest
import sklearn
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from laclust import LearningAugmentedKMeans, LearningAugmentedKMedians
from laclust.support.progress import progress_bar

X, TRUTH, Y = plain.blobs()
PLANE = np.random.default_rng(0).random((1500, 2))
each_class = pytest.mark.parametrize("cls", [LearningAugmentedKMeans, LearningAugmentedKMedians])


@each_class
def test_more_effort_takes_more_rounds_to_a_lower_cost(cls):
    fits = [[cls(40, effort=e, random_state=s).fit(PLANE) for s in range(3)] for e in (0.01, 1, 5)]
    costs, rounds = np.mean([[(m.cost_, m.n_iter_) for m in each] for each in fits], axis=1).T
    assert costs[0] > costs[1] > costs[2] and rounds[0] < rounds[1] < rounds[2]


@each_class
@pytest.mark.parametrize("effort", [1e-300, 0.01, 3])
def test_no_effort_ends_above_the_published_method(cls, effort):
    published = cls(refine=False, random_state=0).fit(X, Y)
    assert cls(effort=effort, random_state=0).fit(X, Y).cost_ <= published.cost_


@each_class
def test_init_keeps_its_numbering_through_a_refit_on_shifted_data(cls):
    first = cls(30, random_state=0).fit(PLANE)
    before = first.cluster_centers_.copy()
    again = cls(init=first.cluster_centers_, random_state=1).fit(PLANE + 0.002)
    table = plain.losses(before, again.cluster_centers_, again._objective)
    assert np.mean(table.argmin(axis=1) == np.arange(30)) > 0.7
    assert again.cost_ <= -first.score(PLANE + 0.002)
    np.testing.assert_array_equal(first.cluster_centers_, before)
    np.testing.assert_array_equal(again.labels_, again.predict(PLANE + 0.002))


@each_class
def test_a_spare_starting_centre_moves_and_the_others_keep_their_numbers(cls):
    model = cls(init=[X[2], [1e3] * 4, X[0]], random_state=0).fit(X)
    np.testing.assert_array_equal(model.labels_, 2 - TRUTH)


@each_class
@pytest.mark.parametrize("refine", [False, True])
def test_with_init_labels_only_name_the_centres(cls, refine):
    init, names = X[[1, 2, 0]], np.array(list("abc"))
    model = cls(init=init, refine=refine, random_state=0).fit(X, names[Y])
    assert model.classes_.tolist() == list("bca") and model.alpha_ is None
    np.testing.assert_array_equal(model.classes_[model.labels_], names[TRUTH])
    assert np.array_equal(model.cluster_centers_, init) != refine
    assert not np.shares_memory(model.cluster_centers_, init)
    assert cls(init=init[:2], refine=False).fit(X, names[TRUTH]).classes_.size == 2


@each_class
@pytest.mark.parametrize(
    ("options", "cause"),
    [
        *(({"effort": value}, "effort must be") for value in (0, -1, np.nan, np.inf, "1", True)),
        ({"verbose": "yes"}, "verbose must be"),
        ({"init": "k-means++"}, r"None for k-means\+\+"),
        ({"init": X[:3, :2]}, r"shape \(k, 4\)"),
        ({"init": X[0]}, r"got shape \(4,\)"),
        ({"init": X[:0]}, r"got shape \(0, 4\)"),
        ({"init": X[:3], "n_clusters": 2}, r"shape \(2, 4\)"),
        ({"init": X[:3] * np.nan}, "init contains NaN"),
    ],
)
def test_bad_controls_name_their_cause(cls, options, cause):
    with pytest.raises(ValueError, match=cause):
        cls(**options).fit(X, Y)


@each_class
def test_verbose_shows_the_cost_and_changes_nothing(cls, capsys):
    quiet = cls(random_state=0).fit(X, Y)
    assert capsys.readouterr() == ("", "")
    assert cls(random_state=0, verbose=1).fit(X, Y).cost_ == quiet.cost_
    out, err = capsys.readouterr()
    assert not out and "100%" in err and f"cost {quiet.cost_:,.6g}" in err


@pytest.mark.parametrize("terminal", [False, True])
def test_a_delayed_bar_shows_only_on_long_work(terminal, monkeypatch):
    err = io.StringIO()
    err.isatty = lambda: terminal
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr("sys.stderr", err)
    with progress_bar(60) as report:
        report("Done", 1, 5.0)
    assert not err.getvalue()
    with progress_bar(0.01) as report:
        deadline = time.monotonic() + 60
        while "Starting" not in err.getvalue() and time.monotonic() < deadline:
            time.sleep(0.01)  # the bar must come up with no report to prompt it
        report("Done", 1, 1200.0)
    assert "Starting" in err.getvalue() and "cost 1,200" in err.getvalue()


@each_class
def test_attributes_of_kmeans(cls):
    assert not hasattr(cls(), "inertia_")
    model = cls(refine=False).fit(X, Y)
    assert model.inertia_ == model.cost_ and model.n_iter_ == 1


@each_class
def test_weights_in_score_count_as_repeated_rows(cls):
    model, weights = cls().fit(X, Y), np.arange(len(X)) % 3
    assert model.score(X, sample_weight=weights) == pytest.approx(model.score(X.repeat(weights, 0)))
    for bad in (weights[1:], -weights, weights * np.nan):
        with pytest.raises(ValueError, match="sample_weight"):
            model.score(X, sample_weight=bad)


@each_class
def test_pipelines_and_searches_with_metadata_routing(cls):
    pipeline = make_pipeline(StandardScaler(), cls(random_state=0))
    grid = {f"{pipeline.steps[-1][0]}__n_clusters": [2, 3]}
    with sklearn.config_context(enable_metadata_routing=True):
        assert pipeline.fit(X, Y).score(X, Y) == pytest.approx(-pipeline[-1].cost_)
        search = GridSearchCV(pipeline, grid, cv=2, error_score="raise").fit(X, Y)
    assert search.best_estimator_[-1].n_clusters == 3


def test_a_pickle_from_a_later_release_is_refused(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(LearningAugmentedKMeans, "_format_version", 99)
        stored = pickle.dumps(LearningAugmentedKMeans())
    with pytest.raises(ValueError, match="Upgrade laclust"):
        pickle.loads(stored)

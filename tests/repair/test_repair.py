import pickle
import tracemalloc

import numpy as np
import pandas as pd
import plain
import pytest
from scipy.optimize import check_grad
from sklearn.datasets import load_digits, load_iris, make_circles
from sklearn.utils.estimator_checks import parametrize_with_checks

from laclust import LabelRepair
from laclust.repair import evidence, learning, noise, references

X, TRUTH, Y = plain.blobs()


def redrawn(y, share, seed=0):
    rng = np.random.default_rng(seed)
    return np.where(rng.random(len(y)) < share, rng.integers(y.max() + 1, size=len(y)), y)


def fit(points, y, **options):
    return LabelRepair(random_state=0, **options).fit(points, y)


@parametrize_with_checks([LabelRepair()])
def test_scikit_learns_checks(estimator, check):
    check(estimator)


@pytest.mark.filterwarnings("ignore:X says nothing")
@pytest.mark.filterwarnings("error")
@pytest.mark.usefixtures("own_types")
@pytest.mark.parametrize("case", plain.HARD)
def test_hard_input_gives_probabilities(case):
    points, y = plain.HARD[case]
    found = fit(points, y)
    assert np.all((found.confidence_ >= 0) & (found.confidence_ <= 1))
    assert found.predict_proba(points).sum(axis=1) == pytest.approx(1)
    if case in ("ordinary", "shifted by 1e9", "beyond float32", "below float32", "uint8"):
        np.testing.assert_array_equal(found.labels_, TRUTH)
    if case == "all equal":
        np.testing.assert_array_equal(found.labels_, y)


@pytest.mark.parametrize("seed", [1, 2, 7, 10, 15])
def test_random_errors_go_where_classes_lie_far_apart(seed):
    """There, right labels with unsure evidence fit about as well, and would leave every error."""
    points, truth, y = plain.blobs(600, 4, 3, seed=seed)
    assert np.sum(fit(points, y).labels_ != truth) < np.sum(y != truth) / 8


def test_results_are_in_the_users_values_and_survive_pickling():
    names = np.array(["x", "y", "z"], object)
    y = np.where(np.arange(300) < 30, None, names[Y])
    found = pickle.loads(pickle.dumps(fit(pd.DataFrame(X), pd.Series(y))))
    assert found.labels_.tolist() == found.predict(X + 0.01).tolist() == names[TRUTH].tolist()
    assert np.isnan(found.confidence_[:30]).all()
    np.testing.assert_array_equal(found.confidence_[30:] > 0.5, (Y == TRUTH)[30:])
    assert found.error_rate_ == pytest.approx(np.mean((Y != TRUTH)[30:]), abs=0.005)


@pytest.mark.parametrize("count", [3, 6])
def test_one_or_two_labels_per_class_fill_in_the_rest(count):
    y = np.where(np.arange(300) < count, TRUTH, -1)
    np.testing.assert_array_equal(fit(X, y, unlabeled=-1).labels_, TRUTH)


@pytest.mark.parametrize("share", [0, 0.1, 0.3])
@pytest.mark.parametrize("name", ["digits", "iris", "circles"])
def test_most_errors_go_and_their_rate_is_estimated(name, share):
    points, truth = {
        "digits": load_digits(return_X_y=True),
        "iris": load_iris(return_X_y=True),
        "circles": make_circles(1000, noise=0.08, factor=0.5, random_state=0),
    }[name]
    y = redrawn(truth, share)
    found, wrong = fit(points, y), np.mean(y != truth)
    assert np.mean(found.labels_ != truth) <= wrong / 2 + 0.002
    assert found.error_rate_ == pytest.approx(wrong, abs=0.05)


def test_a_pair_of_confused_classes():
    points, truth = load_digits(return_X_y=True)
    y = np.where((truth == 3) & (np.random.default_rng(0).random(len(truth)) < 0.3), 5, truth)
    assert np.sum(fit(points, y).labels_ != truth) < np.sum(y != truth) / 2


@pytest.mark.parametrize("gap", [0, 0.5, 1, 2])
@pytest.mark.parametrize("k", [2, 5])
def test_right_labels_of_overlapping_classes_are_left_alone(k, gap):
    rng, truth = np.random.default_rng(0), np.arange(2000) % k
    points = rng.normal(size=(2000, 5)) + gap * np.eye(5)[truth]
    assert np.mean(fit(points, truth).labels_ == truth) > 0.99


@pytest.mark.parametrize(
    ("common", "share"), [(1500, 0), (1500, 0.1), (1500, 0.3), (20_000, 0), (20_000, 0.3)]
)
@pytest.mark.slow
def test_a_rare_compact_class_survives(common, share):
    truth = np.repeat([0, 1, 2], [common, common, 15])
    points = np.random.default_rng(1).normal(size=(len(truth), 4))
    points += np.array([[0, 0, 0, 0], [6, 0, 0, 0], [0, 8, 0, 0]])[truth]
    y = redrawn(truth, share)
    rare = fit(points, y).labels_ == 2
    assert rare[(truth == 2) & (y == 2)].mean() > 0.85 and rare.sum() <= 20


@pytest.mark.parametrize(("name", "file"), [("mnist784", "mnist"), ("cifar10", "cifar10")])
def test_a_good_networks_predictions_on_raw_pixels_are_left_alone(name, file, real_data, data_dir):
    if not (path := data_dir(name) / "predictions" / f"{file}_test.npy").is_file():
        pytest.skip(f"predictions/{path.name} is not in $LACLUST_DATA")
    assert np.mean(fit(real_data(name), np.load(path)).labels_ != np.load(path)) <= 0.002


@pytest.mark.slow
def test_threads_change_nothing_and_memory_stays_flat(monkeypatch):
    monkeypatch.setattr(references, "_MOST", 1000)
    points, truth, y = plain.blobs(100_000, 20, 10)
    two, peaks = fit(points, y, n_jobs=2), []
    for rows in (20_000, 100_000):
        tracemalloc.start()  # with two threads, the peak depends on whether their blocks coincide
        one = fit(points[:rows], y[:rows], n_jobs=1)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    np.testing.assert_array_equal(one.confidence_, two.confidence_)
    assert np.mean(two.labels_ == truth) > 0.999 and peaks[1] - peaks[0] < 80_000 * 100


def test_votes_equal_a_plain_version_and_ignore_a_rows_own_label():
    votes = evidence.Votes(Y.astype(np.int32), np.ones(300, np.intp), np.linspace(1, 2, 300), 3)
    found = evidence.neighbours(
        X[:20],
        X,
        evidence.nearest(X[:20], X),
        votes,
        evidence.Barred.of(np.arange(20, dtype="i4"), 20),
    )[:3]
    for i in range(20):
        squared = np.sum((X - X[i]) ** 2, axis=1)
        near = squared.argsort()[1:33]
        near = near[squared[near] >= squared[near[9]] / 16]  # the others count as copies
        gaps = squared[near] - squared[near[0]]
        for r, rank in enumerate((2, 6, 20)):
            counts = np.bincount(Y[near], votes.mass[near] * np.exp(-gaps / gaps[rank]), 3)
            assert found[r, i] == pytest.approx(counts / counts.sum())


def test_the_likelihoods_slopes_are_its_differences(monkeypatch):
    rng, errors = np.random.default_rng(0), []
    sample = noise.Sample(rng.normal(size=(2, 300, 3)), Y, rng.random(300), np.arange(300))

    def check(loss, start, **_):
        errors.append(check_grad(lambda x: loss(x)[0], lambda x: loss(x)[1], start))
        return pd.Series({"x": start, "fun": 0})

    monkeypatch.setattr(noise, "minimize", check)
    start = noise._Parameters(
        np.full(2, 0.2), 0.2, 0.2, np.array([[0, 1], [1, 2]]), np.full(2, 0.2)
    )
    noise._maximise(sample, np.array([0.2, 0.3, 0.5]), start)
    assert errors[0] < 1e-6


@pytest.mark.parametrize("seed", range(6, 12))
def test_many_classes_with_few_rows_each_in_the_noises_sample(seed, monkeypatch):
    """The sample then has about two rows of each class, as it has with hundreds of classes."""
    monkeypatch.setattr(learning, "_SAMPLE_ENTRIES", 1)
    rng = np.random.default_rng(seed)
    truth = rng.integers(150, size=3000)
    points = rng.normal(0, 5, (150, 20))[truth] + rng.normal(size=(3000, 20))
    labels = np.where(rng.random(3000) < 0.2, rng.integers(150, size=3000), truth)
    model = LabelRepair(random_state=seed).fit(points, labels)
    assert np.mean(model.labels_ == truth) > 0.97
    assert model.error_rate_ == pytest.approx(np.mean(labels != truth), abs=0.05)

"""True classes: where they come from, and the reference, predictors and metrics that use them."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linear_sum_assignment
from sklearn.datasets import load_digits, load_wine
from sklearn.metrics import adjusted_rand_score, confusion_matrix
from sklearn.preprocessing import scale

from laclust import load_results, replay, run_experiment
from laclust.core.agreement import matched_accuracy
from laclust.harness.data import DATASETS

QUICK = ("trials=1", "methods=[predictor]")
TABLE = (*QUICK, "dataset=file", "dataset.path=data/wine.csv", "k=3", "dataset.classes=cultivar")
X, CLASSES = load_wine(return_X_y=True)
SAID = np.where(np.arange(178) % 5, CLASSES, (CLASSES + 1) % 3)
CHANCES = 0.1 + 0.7 * np.eye(3)[SAID]

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("in_empty_folder", "no_figures")]


def save(**columns):
    Path("data").mkdir(exist_ok=True)
    table = pd.DataFrame(X).add_prefix("x").assign(**{"cultivar": 10 * CLASSES + 5} | columns)
    table.to_csv("data/wine.csv", index=False)


def replayed(*words):
    return replay(run_experiment(*words).iloc[0])


@pytest.mark.parametrize("seed", range(20))
def test_accuracy_is_that_of_the_best_matching(seed):
    rng = np.random.default_rng(seed)
    truth, labels = (rng.integers(rng.integers(1, 7), size=30) for _ in range(2))
    table = confusion_matrix(truth, labels, labels=range(7))
    best = table[linear_sum_assignment(table, maximize=True)].sum() / 30
    assert matched_accuracy(truth, labels) == pytest.approx(best)


def test_metrics_use_the_classes_or_else_the_reference():
    name = "sklearn.metrics.adjusted_rand_score"
    row = run_experiment(*QUICK, f"metrics=[{name}]").iloc[0]
    assert row[name] == adjusted_rand_score(load_digits().target, replay(row).labels) != row["ari"]
    np.save("points.npy", X)
    row = run_experiment(*QUICK, f"metrics=[{name}]", "dataset=file", "dataset.path=points.npy")
    assert row[name].item() == pytest.approx(row["ari"].item(), abs=1e-6)


def test_a_fraction_keeps_each_row_with_its_class():
    trial = replayed(*QUICK, "algo.reference=classes", "fraction=0.3")
    digits = load_digits()
    class_of = dict(zip(map(bytes, digits.data), digits.target, strict=True))
    assert trial.reference.tolist() == [class_of[bytes(row)] for row in trial.X]


@pytest.mark.parametrize(
    ("dataset", "counts"), [("cifar10", [1000] * 3), ("mnist784", [980, 1135, 1032])]
)
def test_the_images_carry_their_classes(dataset, counts, data_dir):
    classes = DATASETS[dataset](data_dir(dataset)).read_classes()
    assert np.bincount(classes)[:3].tolist() == counts


def test_a_file_with_classes_a_name_and_its_own_column_of_predictions():
    save(said=SAID)
    words = ("dataset.standardize=true", "predictor=file", "predictor.column=said")
    trials = run_experiment(*TABLE, *words, "algo.reference=classes")
    trial = replay(trials.iloc[0])
    np.testing.assert_allclose(trial.X, scale(X), atol=1e-12)  # neither column is a coordinate
    np.testing.assert_array_equal(trial.reference, CLASSES)
    np.testing.assert_array_equal(trial.predicted, SAID)
    assert trials["dataset"].item() == "wine.csv"
    run_experiment(*TABLE, *words, "algo.reference=classes", "dataset.title=Wines")
    assert load_results()["dataset"].tolist() == ["Wines"]


@pytest.mark.parametrize("source", ["npy", "csv", "columns"])
def test_probabilities_from_a_file(source):
    shuffled = CHANCES[:, [2, 0, 1]]
    columns = dict(zip("abc", shuffled.T, strict=True))
    save(**columns if source == "columns" else {})
    np.save("p.npy", shuffled)
    pd.DataFrame(columns).to_csv("p.csv")
    Path("soft.py").write_text("def f(X, *_, probabilities):\n    return probabilities.T @ X")
    word = "predictor.column=[a,b,c]" if source == "columns" else f"predictor.path=p.{source}"
    trial = replayed(*TABLE, "algo.reference=classes", "predictor=file", word, "methods=[soft.f]")
    np.testing.assert_array_equal(trial.predicted, SAID)
    np.testing.assert_allclose(trial.centers, CHANCES.T @ X)


def test_dropped_rows_take_their_classes_and_predictions_with_them():
    save(said=SAID, x0=np.where(np.arange(178) % 7, X[:, 0], np.nan))
    words = ("predictor=file", "predictor.column=said", "dataset.missing=drop")
    trial = replayed(*TABLE, *words, "algo.reference=classes")
    kept = np.arange(178) % 7 > 0
    np.testing.assert_array_equal(trial.reference, CLASSES[kept])
    np.testing.assert_array_equal(trial.predicted, SAID[kept])


def test_edited_classes_make_the_scores_stale():
    scores = []
    for classes in (CLASSES, SAID):
        save(cultivar=classes)
        scores.append(run_experiment(*TABLE, "metrics=[accuracy]")["accuracy"].item())
    assert scores[0] != scores[1]


def test_a_shared_project_replays_without_its_cache(monkeypatch):
    save()
    run_experiment(*TABLE)
    for folder in ("data", "outputs/runs"):
        shutil.move(folder, f"copy/{folder}")
    monkeypatch.chdir("copy")
    np.testing.assert_array_equal(replay(load_results().iloc[0]).X, X)


@pytest.mark.parametrize(
    ("words", "hint"),
    [
        ("algo.reference=classes k=4", "Set k=3"),
        ("algo.reference=classes dataset.classes=null", "dataset.classes=COLUMN"),
        ("dataset.classes=kind", "no column 'kind'"),
        ("dataset.classes=gappy metrics=[nmi]", "row 3 (line 4): column 'gappy' is empty"),
        ("predictor=classifier k=2", "Set k=3"),
        ("predictor=classifier predictor.model=sklearn.svm.Absent", "sklearn.svm.Absent failed"),
        ("predictor=file", "predictor.path"),
        ("predictor=file predictor.path=data/wine.csv", "predictor.column=NAME"),
        ("predictor=file predictor.column=[x0,x1]", "sum to 1"),
    ],
)
def test_refusals(words, hint, laclust):
    save(gappy=np.where(np.arange(178) == 2, "", "a"))
    assert hint in laclust.fails("run", *TABLE, *words.split())


def test_the_classifier_sees_only_its_shots():
    model = (
        "predictor.model=sklearn.neighbors.KNeighborsClassifier",
        "+predictor.args.n_neighbors=1",
    )
    np.savetxt("noise.csv", np.column_stack([np.random.default_rng(0).random((178, 5)), CLASSES]))
    words = (*TABLE, "dataset.path=noise.csv", "dataset.classes=6", "algo.reference=classes")
    shares = [
        np.mean(replayed(*words, "predictor=classifier", *model, shots).predicted == CLASSES)
        for shots in ("predictor.shots=1", "predictor.shots=30", "predictor.shots=99")
    ]
    # On noise it is right for its shots, and for a third of the other rows.
    assert shares == [pytest.approx(0.34, abs=0.1), pytest.approx(0.67, abs=0.1), 1]


def test_the_classifier_ignores_alpha_and_units_but_not_the_seed():
    words = (*TABLE, "predictor=classifier", "algo.reference=classes")
    save()
    labels = replayed(*words).predicted
    np.testing.assert_array_equal(replayed(*words, "alpha=0.7").predicted, labels)
    assert not np.array_equal(replayed(*words, "seed=1").predicted, labels)
    save(**{f"x{j}": 1e-6 * X[:, j] + 1 for j in range(13)})
    np.testing.assert_array_equal(replayed(*words).predicted, labels)

"""What earlier releases stored still opens. The files in formats/ are never written anew."""

import pickle
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.sparse import csr_array
from sklearn.base import clone
from sklearn.datasets import load_wine

from laclust import load_results, replay

FORMATS = Path(__file__).parent / "formats"
WINE = Path(__file__).parents[1] / "docs" / "wine.csv"
X = pd.DataFrame([[0, 0], [2, 0], [1, 3], [10, 4], [12, 4], [11, 9]], columns=["x", "y"])
Y = list("aaaabb")
WINES = np.array(["Barolo", "Grignolino", "Barbera"])[load_wine().target]

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
needs_numpy_2 = pytest.mark.skipif(np.__version__ < "2", reason="pickled under NumPy 2")


def unpickled(name, version=1):
    return pickle.loads((FORMATS / f"estimators{version}" / f"{name}.pickle").read_bytes())


@needs_numpy_2
@pytest.mark.parametrize(
    ("name", "cost"), [("kmeans", 80 / 3), ("kmedians", 8 + 2 * 3**0.5), ("manhattan", 12)]
)
def test_fitted_estimators_predict_and_fit_again(name, cost):
    model = unpickled(name)
    assert model.classes_[model.predict(X)].tolist() == list("aaabbb")
    assert model.cluster_names_.tolist() == ["a", "b"]
    assert model.transform(X).argmin(axis=1).tolist() == model.labels_.tolist()
    assert [model.cost_, model.inertia_, -model.score(X)] == pytest.approx([cost] * 3)
    assert (model.effort, model.init, model.n_iter_) == (1, None, 1)
    assert "random_state=0" in repr(model)
    for again in (clone(model), pickle.loads(pickle.dumps(model))):
        assert again.fit(X, Y).cost_ == pytest.approx(cost)


@needs_numpy_2
@pytest.mark.parametrize(("name", "rounds"), [("kmeans", 2), ("kmedians", 5)])
def test_estimators_of_format_2(name, rounds):
    model = unpickled(name, 2)
    assert model.cluster_names_[model.predict(X)].tolist() == list("aaabbb")
    assert (model.metric, model.n_iter_) == ("euclidean", rounds)
    assert clone(model).fit(X, Y).cost_ == pytest.approx(model.cost_)


@needs_numpy_2
@pytest.mark.parametrize(
    "path",
    sorted(FORMATS.glob("estimators[34]/*.pickle")),
    ids=lambda p: f"{p.parent.name}-{p.stem}",
)
def test_estimators_of_formats_3_and_4_answer_as_they_did(path):
    name = path.stem
    wine = pd.read_csv(WINE)
    labels, points = wine.pop("predicted"), wine.drop(columns="id").to_numpy()
    points = (points - points.mean(axis=0)) / points.std(axis=0)
    points = csr_array(points * (abs(points) > 1)) if "sparse" in name else points
    model, before = pickle.loads(path.read_bytes()), np.load(path.with_name("answers.npz"))[name]
    for again in (model, pickle.loads(pickle.dumps(model))):
        answer = again.predict_proba if "repair" in name else again.transform
        np.testing.assert_allclose(answer(points[::9]), before, rtol=1e-7, atol=1e-12)
        assert repr(again).endswith("random_state=0)")
    assert len(clone(model).fit(points, labels).labels_) == len(model.labels_)


@needs_numpy_2
def test_a_fitted_label_repair_predicts():
    model = pickle.loads((FORMATS / "repair1.pickle").read_bytes())
    assert model.predict(X + 0.5).tolist() == model.labels_.tolist() == list("aaabbb")
    assert len(model.rows_to_check(2)) == 2 and not model.assume_separate


def test_an_unfitted_estimator_keeps_its_parameters():
    model = unpickled("unfitted")
    assert not [name for name in vars(model) if name.endswith("_")]
    assert model.fit(X, Y).alpha_ == 0.2 and len(model.cluster_centers_) == 3


@pytest.mark.slow
def test_a_results_folder_is_drawn_whole(laclust):
    shutil.copytree(FORMATS / "runs1" / "runs", "old/runs")
    (notice,) = laclust("figures", "old").err.splitlines()
    assert notice.startswith("Drawing 8 trials from an earlier version of the follow-ups.")
    stored = pd.read_csv(FORMATS / "runs1" / "summary.csv")
    pd.testing.assert_frame_equal(pd.read_csv("old/summary.csv")[stored.columns], stored)


def test_stored_trials_of_a_plugin_on_a_file_are_reused_replayed_and_added_to(laclust, no_figures):
    shutil.copytree(FORMATS / "runs1_own" / "runs", "outputs/runs")
    shutil.copy(FORMATS / "runs1_own" / "own.py", "own.py")
    shutil.copy(WINE, "wine.csv")
    pd.read_csv(WINE)["predicted"].to_csv("labels.csv", index=False)
    before = load_results()
    assert [replay(row).centers.shape for row in before.itertuples()] == [(3, 2)] * 4
    words = "dataset=file dataset.path=wine.csv dataset.columns=[alcohol,hue] predictor=file "
    words += "predictor.path=labels.csv k=3 trials=2 methods=[nguyen,own.shifted]"
    assert "Reusing 4 of 4" in laclust("run", *words.split()).err
    assert "Reusing 2 of 4" in laclust("run", *words.split(), "+params.shift=0").err
    after = load_results().query("`params.shift` != 0")
    assert (
        after[["cost", "seconds"]].to_numpy().tolist()
        == before[["cost", "seconds"]].values.tolist()
    )


def test_saved_centres_predict(laclust):
    Path("new.csv").write_text("x,y\n11,4\n")
    assert "\n1,b,0.0" in laclust("predict", FORMATS / "fit1", "new.csv").out


@pytest.mark.parametrize("folder", ["fit2", "fit3", "fit4"])
def test_saved_centres_assign_as_they_did(folder, laclust):
    laclust("predict", FORMATS / folder, WINE, "--out", "now.csv")
    before = pd.read_csv(FORMATS / folder / "assignments.csv").drop(columns="predicted")
    pd.testing.assert_frame_equal(pd.read_csv("now.csv"), before)


@needs_numpy_2
@pytest.mark.parametrize("version", [3, 4])
def test_an_earlier_label_repair_has_no_accuracy_until_it_is_fitted_again(version):
    model = unpickled("repair", version)
    assert model.given_accuracy_ is None and model.accuracy_ is None
    wine = pd.read_csv(WINE)
    labels, points = wine.pop("predicted"), wine.drop(columns="id").to_numpy()
    for is_sample in (False, True):  # the rows that the pickle asks about are none
        checked = np.full(len(labels), None)
        checked[model.rows_to_check(30)] = WINES[model.rows_to_check(30)]
        assert bool(model.fit(points, labels, checked=checked).accuracy_) == is_sample
        model.fit(points, labels)


@pytest.mark.parametrize("folder", ["repair2", "repair3"])
def test_the_answers_on_an_earlier_sheet_count(folder, laclust, no_picture):
    shutil.copytree(FORMATS / folder, "repaired")
    sheet = pd.read_csv("repaired/check.csv")
    rows = sheet["row"] - 1
    sheet.assign(answer=WINES[rows]).to_csv("repaired/check.csv", index=False)
    words = ("repair", WINE, "--labels", "predicted", "--standardize", "--force")
    assert "cannot be measured" in laclust(*words, "--checked", "repaired/check.csv").out
    is_right = pd.read_csv("repaired/labels.csv")["repaired"] == WINES
    assert is_right[rows].all() and is_right.mean() > 0.95

"""What earlier releases stored still opens. The files in formats/ are never written anew."""

import pickle
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone

FORMATS = Path(__file__).parent / "formats"
X = pd.DataFrame([[0, 0], [2, 0], [1, 3], [10, 4], [12, 4], [11, 9]], columns=["x", "y"])
Y = list("aaaabb")

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
needs_numpy_2 = pytest.mark.skipif(np.__version__ < "2", reason="pickled under NumPy 2")


def unpickled(name):
    return pickle.loads((FORMATS / "estimators1" / f"{name}.pickle").read_bytes())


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
def test_a_fitted_label_repair_predicts():
    model = pickle.loads((FORMATS / "repair1.pickle").read_bytes())
    assert model.predict(X + 0.5).tolist() == model.labels_.tolist() == list("aaabbb")


def test_an_unfitted_estimator_keeps_its_parameters():
    model = unpickled("unfitted")
    assert not [name for name in vars(model) if name.endswith("_")]
    assert model.fit(X, Y).alpha_ == 0.2 and len(model.cluster_centers_) == 3


def test_a_results_folder_is_drawn_whole(laclust):
    shutil.copytree(FORMATS / "runs1" / "runs", "old/runs")
    assert laclust("figures", "old").err == ""
    stored = pd.read_csv(FORMATS / "runs1" / "summary.csv")
    pd.testing.assert_frame_equal(pd.read_csv("old/summary.csv")[stored.columns], stored)


def test_saved_centres_predict(laclust):
    Path("new.csv").write_text("x,y\n11,4\n")
    assert "\n1,b,0.0" in laclust("predict", FORMATS / "fit1", "new.csv").out

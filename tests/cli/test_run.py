"""`laclust run`: its output, its configs and its complaints."""

import json
import re
from pathlib import Path

import pandas as pd
import pytest

from laclust.harness.launch.compose import composing, expand
from laclust.harness.launch.options import CONF, LaunchOptions
from laclust.methods import METHODS

DOCS = Path(__file__).parents[2] / "docs"
QUICK = ("trials=2", "methods=[nguyen,ergun]")
# For each experiment, the keys that are pinned to save time, and how many distinct jobs remain.
EXPERIMENTS = {
    "kmeans_cost": ("", 15),
    "kmedians_cost": ("", 15),
    "kmeans_runtime": ("", 10),
    "kmedians_runtime": ("", 10),
    "text_grid": ("", 5),
    "phy_layouts": ("alpha=0.2", 4),
    "paper": ("dataset=mnist alpha=0.2 fraction=1.0", 5),
    "huang_alpha": ("", 10),
    "huang_k": ("", 10),
    "huang": ("dataset=mnist alpha=0.3", 5),
    "league": ("seed=0 algo=kmeans", 15),
    "classes": ("seed=0", 8),
    "robustness": ("seed=0 alpha=0.2", 12),
}

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("unrendered")]


def stored():
    return pd.concat(map(pd.read_csv, sorted(Path("outputs/runs").glob("*.csv"))))


def test_the_main_job(laclust):
    out = laclust("run", "dataset=mnist", "algo=kmeans", "trials=3").out
    (path,) = Path("outputs/runs").glob("*.csv")
    rows, record = pd.read_csv(path), json.loads(path.with_suffix(".json").read_text())
    columns = "dataset algo k alpha fraction seed method trial cost seconds realised_alpha"
    assert set(columns.split()) <= set(rows) and len(rows) == 6 * 3
    cost = rows.groupby("method")["cost"].mean()
    assert cost["reference"] < cost["nguyen"] < cost["ergun"] < cost["predictor"] < cost["kmeans++"]
    assert re.search(rf"nguyen +{cost['nguyen']:,.0f} ± 0 +{cost['nguyen'] / cost.min():.4f}", out)
    assert rows.groupby("method")["measured"].sum()[["nguyen", "ergun"]].tolist() == [1, 3]
    assert str(path) in out and Path(re.search(r"Plot: +(.*)", out)[1]).is_file()
    assert record["format_version"] == 3 and record["config"]["trials"] == 3
    assert "numpy" in record["versions"] and len(record["identity"]["data_sha256"]) == 64
    assert [entry.name for entry in Path().iterdir()] == ["outputs"]


@pytest.mark.parametrize("algo", METHODS)
@pytest.mark.parametrize("dataset", ["mnist", "cifar10", "phy", "mnist784", "blobs"])
def test_every_method_on_every_data_set(dataset, algo, laclust, data_dir, no_figures):
    methods = [*METHODS[algo], "reference", "kmeans++", "sklearn_1", "nguyen+refine", "ergun+lloyd"]
    settings = f"dataset={dataset} algo={algo} methods=[{','.join(methods)}] trials=1"
    settings += " fraction=0.1" if dataset in ("mnist", "blobs") else " fraction=0.03"
    laclust("run", *settings.split(), f"data_dir='{data_dir(dataset)}'")
    cost = stored().set_index("method")["cost"]
    assert sorted(cost.index) == sorted(methods)
    assert cost["nguyen+refine"] < cost["nguyen"] and cost["ergun+lloyd"] < cost["ergun"]


def checked_jobs(*overrides):
    with composing(LaunchOptions()):
        return [job.settings(sweep=True) for job in expand(list(overrides))]


@pytest.mark.parametrize(
    ("group", "name"), sorted((path.parent.name, path.stem) for path in CONF.glob("*/*.yaml"))
)
def test_every_config_composes(group, name):
    if group == "experiment":
        pins, n_jobs = EXPERIMENTS[name]
        jobs = checked_jobs(f"experiment={name}", *pins.split())
        assert len({job.title() for job in jobs}) == n_jobs
    else:
        path = [f"{group}.path=a.csv"] if name == "file" else []
        (job,) = checked_jobs(f"{group}={name}", *path)
        assert getattr(job, group, name) == name


@pytest.mark.parametrize("predictor", ["uniform", "farthest", "neighbor"])
def test_other_predictors(predictor, laclust, no_figures):
    laclust("run", f"predictor={predictor}", *QUICK)
    assert set(stored()["predictor"]) == {predictor}
    assert stored()["realised_alpha"].between(0.1, 0.7).all()


def test_a_users_table_and_labels_under_awkward_names(laclust):
    Path("données").mkdir()
    wine = pd.read_csv(DOCS / "wine.csv")
    wine.to_csv("données/a (1).csv", index=False, sep=";", decimal=",")
    wine["predicted"].to_csv("données/b (1).csv", index=False)
    data = ("dataset=file", "dataset.path='données/a (1).csv'", "dataset.columns=[alcohol]")
    labels = ("predictor=file", "predictor.path='données/b (1).csv'")
    laclust("run", *data, *labels, "k=3", "methods=predictor", "trials=1")
    means = wine.groupby("predicted")["alcohol"].mean()
    expected = sum(((value - means) ** 2).min() for value in wine["alcohol"])
    assert stored()["cost"].item() == pytest.approx(expected)


@pytest.mark.parametrize(
    ("override", "hint"),
    [
        ("dataset=mnst", "cifar10, file, mnist"),
        ("algo=kmean", "kmeans, kmedians"),
        ("predictor=papr", "paper, uniform"),
        ("methods=[nguyen,erg]", "nguyen, ergun, sampling"),
        ("methods=[no_such.module]", "No module named"),
        ("alhpa=0.1", "alpha, fraction"),
        ("+alhpa=0.1", "alpha, fraction"),
        ("dataset.featurs=3", "dataset.features"),
        ("alpha=1.5", "from 0 to 1"),
        ("alpha=lots", "from 0 to 1"),
        ("alpha=0.1,0.2", "-m"),
        ("k=0", "from 1 up"),
        ("trials=2.5", "whole number"),
        ("fraction=0", "above 0"),
        ("dataset=file", "dataset.path"),
        ("dataset.path=a (1).csv", "quote"),
    ],
)
def test_a_mistake_gets_one_line_before_any_work(override, hint, laclust):
    result = laclust.attempt("run", override)
    assert result.status == 1 and hint in result.err and result.err.count("\n") == 1
    assert not list(Path().iterdir())


def test_one_bad_value_stops_a_sweep_before_it_starts(laclust):
    assert "alpha must be" in laclust.fails("run", "-m", "alpha=0.1,7")
    assert not list(Path().iterdir())


def test_the_documented_own_method(laclust):
    page = (DOCS / "extending.md").read_text()
    module = Path("my_methods.py")
    module.write_text(re.search(r"```python\n(.*?)```", page, re.S)[1])
    command = re.search(r"^laclust (run .*)", page, re.M)[1].replace("'", "").split()
    laclust(*command, "trials=2")
    cost = stored().groupby(["method", "alpha"])["cost"].mean()
    own = next(name for name in stored()["method"] if name.startswith("my_methods."))
    assert len(cost[own]) > 1 and (cost[own] < 1.2 * cost["nguyen"]).all()
    assert list(Path("outputs/figures").glob("sweep-*.png"))
    module.write_text(module.read_text() + "# edited\n")
    laclust(*command, "trials=2")
    assert stored().query("method == @own")["method_version"].nunique() == 2  # both are kept


def test_an_own_method_with_the_wrong_shape_is_told_so(laclust):
    Path("flat_method.py").write_text("def centers(X, labels, guess, rng):\n    return X[0]\n")
    assert "shape (10, 64)" in laclust.fails("run", "methods=[flat_method.centers]")

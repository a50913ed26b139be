"""The keys with which other papers' protocols are repeated."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist
from sklearn.metrics import normalized_mutual_info_score as nmi

from laclust import load_results, replay, run_experiment
from laclust.harness.contenders import contender
from laclust.harness.variants import parse_variant, variant_name
from laclust.methods import METHODS

FORMATS = Path(__file__).parents[1] / "formats"
SMALL = ("dataset=blobs", "dataset.rows=200", "dataset.std=9", "dataset.centers=3", "k=4")
SMALL += ("trials=1",)
STRIPES = """import numpy as np
def stripes(X, k, rng, column=0):
    return np.array(list("abcdefgh"))[X[:, column].argsort().argsort() * k // len(X)]
"""

pytestmark = pytest.mark.usefixtures("in_empty_folder", "no_figures", "unrendered")


@pytest.mark.parametrize(
    "params",
    [{}, {"a": 1e-9, "b": None}, {"a": [1, [2, "x"]], "b": {"c": True, "d": -2}}, {"a": "σ y"}],
)
def test_a_printed_name_is_read_back(params):
    assert parse_variant(variant_name("a.f+step", params)) == ("a.f+step", params)


def test_parameters_in_a_name_are_for_that_method_alone(capsys):
    names = 'methods=[nguyen,"nguyen(n_guesses=15)","nguyen(max_guess=0.1)",ergun]'
    trials = run_experiment(*SMALL, names)
    assert trials["params.max_guess"].tolist() == [0.2, 0.1, 0.5]
    capsys.readouterr()
    run_experiment(*SMALL, "methods=[nguyen]", "+params.max_guess=0.1")
    assert "Reusing 1 of 1" in capsys.readouterr().err
    both = run_experiment(*SMALL, 'methods=["nguyen(n_guesses=2)",ergun]', "+params.n_guesses=3")
    assert both.set_index("method")["params.n_guesses"].to_dict() == {"ergun": 3, "nguyen": 2}
    assert replay(trials.iloc[1]).cost == trials["cost"][1] != trials["cost"][2]


def test_the_range_of_guesses():
    entry = contender("ergun(min_guess=0.1, n_guesses=3)", "kmeans", "code", {"max_guess": 0.4}, {})
    assert entry.method.guesses == (0.1, 0.25, 0.4)


@pytest.mark.slow
@pytest.mark.parametrize("algo", METHODS)
def test_every_method_takes_the_widest_range(algo):
    words = ("methods=[all]", "+params.min_guess=0", "+params.max_guess=0.5", "+params.n_guesses=2")
    trials = run_experiment(*SMALL, f"algo={algo}", *words)
    assert trials["ratio"].between(0.5, 3).all() and set(trials["guess"].dropna()) <= {0, 0.5}


@pytest.mark.parametrize(
    ("words", "hint"),
    [
        ('methods=["nguyen(pull=1)"]', "nguyen takes no parameter 'pull'. Its parameters: n_gue"),
        ('methods=["predictor(max_guess=0.1)"]', "Its parameters: none"),
        ('methods=["nguyen(0.1)"]', "NAME(KEY=VALUE"),
        ('methods=["nguyen(max_guess=0.1,0.2)"]', "one value for each key"),
        ('methods=["nguyen(max_guess=high)"]', "must be a number from 0 to 0.5; got high"),
        ("methods=[nguyen(max_guess=0.1)]", "quote a name with parameters twice"),
        ("+params.max_guess=0.9", "from 0 to 0.5"),
        ("+params.min_guess=0.3", "ergun would run from 0.3 down to 0.2"),
        ("algo.reference=own.stripes +algo.row=1", "algo.reference=own.stripes has no option"),
        ("+algo.column=1", "Unknown key 'algo.column'"),
        ("algo.reference=own.absent", "(X, k, rng)"),
        ("dataset=blobs dataset.rows=all", "must be a number for blobs"),
        ("dataset.name=own.f metrics=[nmi] metrics_against=classes", "this data set has none"),
    ],
)
def test_mistakes(words, hint, laclust):
    Path("own.py").write_text(f"{STRIPES}def f():\n    return np.eye(20)")
    assert hint in laclust.fails("run", *words.split())


@pytest.mark.parametrize(("algo", "power"), [("kmeans", 2), ("kmedians", 1)])
def test_one_step_moves_each_centre_once(algo, power):
    trials = run_experiment(*SMALL, f"algo={algo}", "alpha=0.5", "methods=[ergun,ergun+step]")
    before, after = (replay(row) for row in trials.itertuples())
    for cluster in range(4):
        points = before.X[before.labels == cluster]
        center = after.centers[cdist([points.mean(axis=0)], after.centers).argmin()]
        offsets = points - center
        gradient = offsets * np.linalg.norm(offsets, axis=1, keepdims=True) ** (power - 2.0)
        assert np.abs(gradient.mean(axis=0)).max() < 1e-3
    assert after.cost == pytest.approx((cdist(after.X, after.centers).min(axis=1) ** power).sum())


def test_a_reference_of_ones_own_has_two_costs_and_a_version(capsys):
    Path("own.py").write_text(STRIPES)
    words = (*SMALL, "algo.reference=own.stripes", "methods=[predictor]")
    row = run_experiment(*words, "+algo.column=0,2").set_index("algo.column").loc[2]
    trial = replay(row)
    stripes = trial.X[:, 2].argsort().argsort() // 50
    assert nmi(stripes, trial.reference) == pytest.approx(1)
    means = [trial.X[stripes == i].mean(axis=0) for i in range(4)]
    squares = cdist(trial.X, means, "sqeuclidean")
    assert row["partition_cost"] == pytest.approx(squares[np.arange(200), stripes].sum())
    assert row["partition_cost"] > row["reference_cost"] == pytest.approx(squares.min(axis=1).sum())

    Path("own.py").write_text(STRIPES.replace("X[:, column]", "X[:, column + 2]"))
    assert run_experiment(*words)["cost"].item() == row["cost"]


@pytest.mark.parametrize(
    ("result", "hint"),
    [
        ("np.arange(k)", "200 rows but 4 labels"),
        ("np.arange(len(X)) % 3", "have 3 different values"),
        ("np.arange(len(X)) % 5 - 1", "row 0 has no label"),
        ("None", "returned None"),
    ],
)
def test_a_wrong_partition_is_blamed_on_its_plugin(result, hint, laclust):
    Path("own.py").write_text(f"import numpy as np\ndef f(X, k, rng):\n    return {result}")
    message = laclust.fails("run", *SMALL, "algo.reference=own.f")
    assert "The reference own.f" in message and hint in message


def test_metrics_against_either_truth_stay_apart_and_say_so(laclust):
    words = (*SMALL, "methods=[predictor]", "metrics=[nmi]")
    trials = run_experiment(*words, "metrics_against=null,classes,reference")
    assert sorted(trials["metrics_against"]) == ["classes", "reference"]
    for row in trials.itertuples():
        trial = replay(row)
        assert row.nmi == pytest.approx(nmi(trial[row.metrics_against], trial.labels))
    assert trials["nmi"].nunique() == 2

    assert "nmi against classes" in laclust("run", *words).out
    assert "nmi against reference" in laclust("run", *words, "metrics_against=reference").out
    both = laclust("plot", "outputs", "--y", "nmi").out
    assert "blobs, against the classes" in both and "blobs, against the reference" in both
    one = laclust("plot", "outputs", "--y", "nmi", "--where", "metrics_against=classes").out
    assert one.startswith("nmi against the classes:")
    assert laclust("plot", "outputs", "--y", "ari").out.startswith("ari against the reference:")
    assert laclust("plot", "outputs").out.count("predictor") == 1


def test_plot_takes_names_with_parameters(laclust):
    params = ("+params.n_guesses=2,15", "+params.min_guess=0")
    laclust("run", "-m", *SMALL, "methods=[nguyen,ergun]", *params)
    names = "ergun(min_guess=0, n_guesses=2),nguyen(n_guesses=15)"
    lines = laclust("plot", "outputs", "--methods", names).out.splitlines()
    assert [line.split("  ")[0] for line in lines[5:-2]] == [
        "ergun(min_guess=0, n_guesses=2)",
        "nguyen(min_guess=0)",
    ]
    assert "choose from" in laclust.fails("plot", "outputs", "--methods", "ergun(n_guesses=3)")


def test_runs_of_format_2_are_drawn_reused_and_gain_the_partitions_cost(laclust):
    shutil.copytree(FORMATS / "runs2" / "runs", "outputs/runs")
    shutil.copy(FORMATS / "runs2" / "own.py", "own.py")
    laclust("figures", "outputs")
    stored = pd.read_csv(FORMATS / "runs2" / "summary.csv")
    pd.testing.assert_frame_equal(pd.read_csv("outputs/summary.csv")[stored.columns], stored)
    assert "cost is not stored for 4 runs" in Path("outputs/REPORT.md").read_text()
    before = load_results()
    assert set(before.dropna(subset="nmi")["metrics_against"]) == {"classes"}

    words = "dataset.name=own.wines +dataset.columns=4 predictor.name=own.every_fifth k=3 trials=2 "
    words += "methods=[nguyen,own.shifted+lloyd] +params.shift=1 metrics=[nmi]"
    assert "Reusing 4 of 4" in laclust("run", *words.split()).err
    after = load_results()
    assert after["partition_cost"].count() == 10
    assert after[["cost", "seconds"]].equals(before[["cost", "seconds"]])

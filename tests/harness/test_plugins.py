"""A researcher's data sets, predictors, methods and metrics, from a folder of their own."""

import json
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist
from sklearn import metrics
from sklearn.datasets import load_wine
from sklearn.preprocessing import scale

from laclust import load_results, replay, run_experiment
from laclust.errors import UserError
from laclust.harness.problem import Problem, load_data
from laclust.harness.settings import Settings

ROOT = Path(__file__).parents[2]
WINES = ("dataset.name=mine.wines", "k=3", "trials=1")
OWN = (*WINES, "predictor.name=mine.next_class", "algo.reference=classes")
MEANS = "np.array([X[labels == i].mean(axis=0) for i in range(labels.max() + 1)])"

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("project", "no_figures")]


@pytest.fixture
def project(in_empty_folder):
    shutil.copy(ROOT / "examples" / "follow_up" / "mine.py", "mine.py")


def write(name, text):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_text(f"import numpy as np\n{text}\n")


def test_all_four_kinds_give_what_a_plain_computation_does():
    names = "metrics=[accuracy,nmi,ami,sklearn.metrics.v_measure_score]"
    options = ("+dataset.columns=9", "+predictor.step=2", "+params.pull=0.0,0.6")
    trials = run_experiment(*OWN, *options, "methods=[nguyen,mine.shrunk]", names)
    assert trials["method"].tolist() == ["mine.shrunk", "mine.shrunk", "nguyen"]
    assert trials[["dataset.columns", "predictor.step"]].drop_duplicates().to_numpy().tolist() == [
        [9, 2]
    ]
    row = trials[trials["params.pull"] == 0].iloc[0]
    trial = replay(row)
    X, classes = load_wine(return_X_y=True)
    X = scale(X[:, :9])
    np.testing.assert_array_equal(trial.X, X)
    np.testing.assert_array_equal(trial.reference, classes)
    assert set((trial.predicted - classes) % 3) == {0, 2}
    means = [X[trial.predicted == label].mean(axis=0) for label in range(3)]
    np.testing.assert_allclose(trial.centers, means, atol=1e-12)
    squares = cdist(X, means, "sqeuclidean")
    labels = squares.argmin(axis=1)
    np.testing.assert_array_equal(trial.labels, labels)
    table = metrics.confusion_matrix(classes, labels)
    expected = {
        "cost": squares.min(axis=1).sum(),
        "accuracy": table[linear_sum_assignment(table, maximize=True)].sum() / 178,
        "nmi": metrics.normalized_mutual_info_score(classes, labels),
        "ami": metrics.adjusted_mutual_info_score(classes, labels),
        "sklearn.metrics.v_measure_score": metrics.v_measure_score(classes, labels),
    }
    assert row[list(expected)].to_dict() == pytest.approx(expected)


def test_a_parameter_recomputes_only_the_methods_that_take_it(laclust):
    words = ("run", "-m", *OWN, "methods=[nguyen,mine.shrunk]")
    assert laclust(*words, "+params.pull=0,0.3,0.5").err.count("Reusing 1 of 2") == 2
    assert "Reusing 2 of 2" in laclust(*words).err  # 0.5 is the default
    assert laclust(*words, "+params.pull=0,0.30000000000000004").err.count("2 of 2") == 2
    assert sorted(load_results()["params.pull"].fillna(-1)) == [-1, 0, 0.3, 0.5]


def test_a_parameter_needs_a_method_in_only_one_job_of_a_sweep():
    trials = run_experiment(*WINES, "methods=predictor,mine.shrunk", "+params.pull=1")
    assert trials["params.pull"].notna().tolist() == (trials["method"] == "mine.shrunk").tolist()


@pytest.mark.parametrize(
    ("words", "hint"),
    [
        ("+params.pul=1 methods=[nguyen,mine.shrunk]", "params.pul. Their parameters are: nguyen"),
        ("params.pull=1 methods=[mine.shrunk]", "+params.pull=VALUE"),
        ("+params.n_guesses=5 methods=[mine.shrunk]", "No chosen method takes params.n_guesses"),
        ("+params.n_guesses=0", "params.n_guesses must be a whole number"),
        ("+params.n_candidates=2.5 methods=[fast_filtering]", "must be a whole number"),
        ("+params.delta=2 algo=kmedians", "between 0 and 1"),
        ("+params.k=3 methods=[own.needy]", "params.k cannot be set"),
        ("methods=[own.needy]", "Add +params.size=VALUE"),
        ("dataset.name=mine.wines +dataset.colums=3", "no option 'colums'. Its options: columns"),
        ("predictor.name=mine.wines", "(X, reference, alpha, rng)"),
        ("predictor.name=own.needy", "Add +predictor.k=VALUE"),
        ("dataset=mine.wines", "write dataset.name=mine.wines"),
        ("dataset.name=mine.absent", "mine.absent could not be loaded"),
        ("metrics=[f1]", "accuracy, nmi, ami"),
        ("metrics=[mine.shrunk]", "gets only (truth, labels)"),
        ("methods=[broken.f]", "broken.f could not be loaded (SyntaxError"),
        ("+dataset.title=phy", "no built-in data set"),
    ],
)
def test_a_mistake_is_named_before_any_work(words, hint, laclust):
    write("own.py", "def needy(X, labels, guess, rng, k, size): ...")
    write("broken.py", "def f(:")
    assert hint in laclust.fails("run", *words.split())
    assert not Path("outputs").exists()


@pytest.mark.parametrize(
    ("algo", "method", "params"),
    [
        ("kmeans", "nguyen", {"n_guesses": 2}),
        ("kmeans", "ergun", {"interval_factor": 1, "small_cluster": 500}),
        ("kmeans", "fast_sampling", {"n_windows": 500}),
        ("kmeans", "fast_estimation", {"n_bases": 500, "trim_factor": 9, "min_gap": 1}),
        ("kmeans", "fast_filtering", {"n_candidates": 1, "trim_factor": 9}),
        ("kmeans", "sample_and_search", {"n_candidates": 1, "sample_size": 1}),
        ("kmeans", "gamlath", {"max_iter": 1}),
        ("kmeans", "kmeans--", {"max_iter": 1}),
        ("kmedians", "nguyen", {"n_rounds": 3, "delta": 0.5}),
        ("kmedians", "fast_sampling", {"n_candidates": 1}),
        ("kmedians", "sample_and_search", {"n_bases": 2, "sample_size": 1, "n_probes": 1}),
        ("kmedians", "sample_and_search", {"n_multiples": 1, "spacing": 0, "epsilon": 0}),
    ],
)
def test_each_constant_of_a_published_method_changes_its_result(algo, method, params):
    settings = Settings(algo=algo, methods=(method,), fraction=0.6, alpha=0.4)
    problem = Problem.build(settings, load_data(settings))

    def cost(given):
        entry = replace(settings, params=given).contenders()[method]
        return problem.fit(entry, 0).solution.cost

    for name, value in params.items():
        assert cost({name: value}) != cost({}), name


def test_params_and_the_older_keys_for_rounds_agree():
    words = (*WINES, "algo=kmedians", "methods=[nguyen]")
    by_params = run_experiment(*words, "+params.n_rounds=4")
    by_algo = run_experiment(*words, "algo.n_rounds=4")
    assert by_params["cost"].item() == by_algo["cost"].item() != run_experiment(*words)["cost"][0]


def test_a_method_gets_what_it_names():
    write(
        "own.py",
        """
def soft(X, reference, alpha, rng):
    # Class 0 is never the likeliest, and the first row has no label.
    probabilities = np.array([[0.3, 0.6, 0.1], [0.2, 0.7, 0.1], [0.2, 0.1, 0.7]])[reference]
    probabilities[0] = 0
    return probabilities

def weighted(X, labels, guess, rng, k, *, objective, probabilities, **others):
    assert (k, objective, others) == (3, "kmedians", {"task": [1, "a"]})
    np.testing.assert_array_equal(probabilities.argmax(axis=1)[1:], labels[1:])
    return probabilities.T @ X / probabilities.sum(axis=0)[:, None]
""",
    )
    words = (*OWN, "algo=kmedians", "methods=[own.weighted]", "+params.task=[1,a]")
    trial = replay(run_experiment(*words, "predictor.name=own.soft").iloc[0])
    assert trial.predicted[0] == -1 and set(trial.predicted[1:]) == {1, 2}
    assert trial.centers.shape == (3, 13)
    trial = replay(run_experiment(*words).iloc[0])  # plain labels count as certain
    means = [trial.X[trial.predicted == label].mean(axis=0) for label in range(3)]
    np.testing.assert_allclose(trial.centers, means)


KINDS = {
    "dataset": ("dataset.name=own.f", "", "np.arange(40.0).reshape(20, 2) * VALUE"),
    "predictor": ("predictor.name=own.f", "X, y, alpha, rng", "np.roll(y, 9 * VALUE)"),
    "method": ("methods=[own.f]", "X, labels, guess, rng", f"{MEANS} + VALUE"),
    "metric": ("metrics=[own.f]", "truth, labels", "VALUE"),
}


def plugin(kind, body):
    override, arguments, _ = KINDS[kind]
    write("own.py", f"def f({arguments}):\n    {body}")
    return (*WINES, "methods=[predictor]", override)


@pytest.mark.parametrize("kind", KINDS)
def test_an_edit_of_an_imported_module_makes_trials_stale(kind, capsys):
    """The import is indirect, relative and inside a function; the edit keeps the file's size."""
    write("helpers/__init__.py", "")
    write("helpers/first.py", "from .second import VALUE")
    write("unrelated.py", "")
    words = plugin(kind, f"from helpers.first import VALUE; return {KINDS[kind][2]}")
    column = "own.f" if kind == "metric" else "cost"
    results = []
    for value, is_undone in ((1, False), (2, False), (1, True)):
        write("helpers/second.py", f"VALUE = {value}")
        results.append(run_experiment(*words)[column].item())
        assert len(load_results()) == 1 and ("Reusing" in capsys.readouterr().err) == is_undone
    assert results[0] == results[2] != results[1]
    write("unrelated.py", "VALUE = 3")
    run_experiment(*words)
    assert "Reusing 1 of 1" in capsys.readouterr().err


def test_deleted_code_does_not_go_on_running():
    run_experiment(*plugin("metric", "return VALUE\nVALUE = 1"))
    with pytest.raises(UserError, match="NameError"):
        run_experiment(*plugin("metric", "return VALUE"))


def test_a_version_attribute_decides_instead(laclust):
    for comment, version, reused in (("a", 1, False), ("b", 1, True), ("b", 2, False)):
        words = plugin("method", f"return {MEANS}  # {comment}\nf.version = {version}")
        assert ("Reusing" in laclust("run", *words).err) == reused


@pytest.mark.parametrize(
    ("kind", "body", "hint"),
    [
        *[
            (kind, "return 1 / 0", "ZeroDivisionError: division by zero (own.py, line 3)")
            for kind in KINDS
        ],
        *[(kind, "return None", "None") for kind in KINDS],
        ("method", "raise SystemExit(0)", "SystemExit"),
        ("method", "X[0] = 0", "read-only"),
        ("method", "return X[:3] * np.nan", "NaN"),
        ("method", "return X[:3] * 1j", "complex"),
        ("method", "return X[:3] * 1e200", "beyond"),
        ("method", "return [[1], [2, 3]]", "shape (3, 13)"),
        ("dataset", "return np.ones(9)", "shape (9,)"),
        ("dataset", "return np.eye(9) * np.nan", "NaN at row 0"),
        ("dataset", "return [['a', 'b']] * 9", "real numbers"),
        ("dataset", "return np.eye(9), [0, 1]", "9 rows but 2 labels"),
        ("dataset", "return np.eye(4), [0, 1, None, 2]", "row 2 has no class"),
        ("predictor", "return y[1:]", "shape (177,)"),
        ("predictor", "return y + 1", "has the label 3"),
        ("predictor", "return y / 2", "has the label 0.5"),
        ("predictor", "return 0 * y - 1", "no row has a label"),
        ("predictor", "return X[:, :3]", "softmax"),
        ("metric", "return np.nan", "NaN"),
        ("metric", "return truth", "shape (178,)"),
        ("metric", "return 'good'", "'good'"),
    ],
)
def test_nonsense_is_blamed_on_its_plugin(kind, body, hint, laclust):
    message = laclust.fails("run", *plugin(kind, body))
    assert "own.f" in message and hint in message


def test_a_plugin_fails_only_its_own_job(laclust):
    write("own.py", f"def f(X, labels, guess, rng, by):\n    return {MEANS} * (1 / by)")
    words = (*WINES, "methods=[own.f]", "+params.by=1,0,2")
    result = laclust.attempt("run", "-m", *words)
    assert result.status == 1 and "2 of 3 runs finished" in result.out
    assert "params.by=0: The method own.f raised ZeroDivisionError" in result.err
    with pytest.raises(UserError, match="1 of 3 jobs failed.*own.f raised"):
        run_experiment(*words)
    assert sorted(load_results()["params.by"]) == [1, 2]


def test_metrics_can_be_added_and_are_kept(capsys):
    words = (*WINES, "trials=2", "methods=[nguyen,ergun]")
    plain = run_experiment(*words)
    first = run_experiment(*words, "metrics=[accuracy]")
    run_experiment(*words, "metrics=[nmi]", "methods=[nguyen]")
    run_experiment(*words, "methods=[predictor]")
    capsys.readouterr()
    again = run_experiment(*words, "metrics=[accuracy]")
    assert "Reusing 4 of 4" in capsys.readouterr().err
    assert again["accuracy"].tolist() == first["accuracy"].tolist()
    assert again["cost"].tolist() == plain["cost"].tolist()
    counts = load_results().groupby("method")[["accuracy", "nmi"]].count()
    assert counts.to_numpy().tolist() == [[2, 0], [2, 2], [0, 0]]


def test_reading_results_imports_no_plugin(laclust):
    Path("mine.py").write_text(Path("mine.py").read_text() + "open('imported', 'w').close()")
    run_experiment(*OWN, "methods=[nguyen,mine.shrunk]", "metrics=[nmi]", "alpha=0.1,0.2")
    Path("imported").unlink()
    del sys.modules["mine"]
    assert len(load_results()) == 4
    for words in (("figures",), ("plot",), ("compare", "outputs")):
        laclust(*words, "outputs")
    assert not Path("imported").exists()


def test_replay_notices_an_edit_and_works_from_another_folder(monkeypatch, tmp_path):
    trials = run_experiment(*OWN, "methods=[ergun+lloyd,mine.shrunk]", "trials=2", "fraction=0.5")
    (tmp_path / "elsewhere").mkdir()
    monkeypatch.chdir("elsewhere")
    for row in trials.itertuples():
        trial = replay(row)
        assert ((trial.X - trial.centers[trial.labels]) ** 2).sum() == pytest.approx(row.cost)
    source = tmp_path / "mine.py"
    source.write_text(source.read_text().replace("+= pull", "-= pull"))
    with pytest.raises(UserError, match="replayed cost is .*mine.shrunk has changed"):
        replay(trials.tail(1))
    with pytest.raises(ValueError, match="one row"):
        replay(trials)


@pytest.mark.skipif(not shutil.which("git"), reason="needs git")
def test_a_record_says_where_it_came_from():
    def record(seed):
        run = run_experiment(*WINES, "methods=[predictor]", f"seed={seed}")["run"].item()
        return json.loads(Path("outputs/runs", f"{run}.json").read_text())

    def git(*words):
        command = ["git", "-c", "user.name=test", "-c", "user.email=test@example.org", *words]
        return subprocess.run(command, check=True, capture_output=True, text=True).stdout.strip()

    first = record(0)
    assert first["commit"] is None and first["processor"]
    assert abs(np.datetime64("now") - np.datetime64(first["date"][:19])) < np.timedelta64(9, "m")
    for words in (("init",), ("add", "mine.py"), ("commit", "-m", "Start")):
        git(*words)
    second = record(1)
    assert (second["commit"], second["uncommitted_changes"]) == (git("rev-parse", "HEAD"), False)
    Path("mine.py").write_text(Path("mine.py").read_text() + "# edited\n")
    assert record(2)["uncommitted_changes"]

"""The same terms for every method, and a mark wherever the terms differ."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import normalized_mutual_info_score

from laclust import load_results, replay, run_experiment
from laclust.harness import store

SMALL = ("fraction=0.2", "trials=1")
PLUGINS = """
import numpy as np

def means(X, labels, guess, rng):
    return [X[labels == label].mean(axis=0) for label in range(labels.max() + 1)]

def without_two(X, reference, alpha, rng):
    return np.minimum(reference, reference.max() - 2)

def random(X, reference, alpha, rng):
    return rng.permutation(reference)
"""

pytestmark = pytest.mark.slow


@pytest.fixture
def mine(in_empty_folder):
    Path("fair.py").write_text(PLUGINS)


def rewrite(path, change):
    stored = store.read_run(path)
    store.write_run(path, change(stored.rows), stored.record, None)


@pytest.mark.parametrize("algo", ["kmeans", "kmedians"])
def test_every_method_ends_with_k_centres(algo, mine, unrendered):
    methods = "methods=[nguyen,ergun,predictor,predictor+lloyd,fair.means]"
    trials = run_experiment(
        *SMALL, f"algo={algo}", "predictor.name=fair.without_two", methods, "seed=0,1"
    )
    assert set(trials["n_labels"]) == {8}
    for _, row in trials[trials["seed"] == 0].iterrows():
        assert len(np.unique(replay(row).labels)) == 10
    if algo == "kmeans":  # equal centres are completed alike
        cost = trials.pivot(index="seed", columns="method", values="cost")
        assert cost["fair.means"].tolist() == pytest.approx(cost["predictor"].tolist())
    for page in ("REPORT.md", "LEAGUE.md"):
        assert "In 2 of 2 runs the predictor used fewer" in Path("outputs", page).read_text()


def test_old_trials_that_may_lack_centres_are_named_and_not_reused(laclust, mine, unrendered):
    command = ("run", *SMALL, "predictor.name=fair.without_two", "methods=[nguyen]")
    laclust(*command)
    (path,) = Path("outputs/runs").glob("*.csv")
    cost = load_results()["cost"][0]
    rewrite(path, lambda rows: rows.drop(columns="n_labels").assign(cost=2 * cost))
    laclust("figures", "outputs")
    assert "may have had fewer than k centres" in Path("outputs/REPORT.md").read_text()
    assert "Reusing" not in laclust(*command).err
    assert load_results()["cost"].tolist() == [cost]


def test_a_follow_up_or_a_control_never_ranks_among_the_published_methods(laclust, unrendered):
    methods = "methods=[nguyen,ergun,nguyen+refine,ergun+lloyd,kmeans++]"
    laclust("run", "-m", *SMALL, methods, "seed=0,1")
    league = pd.read_csv("outputs/league.csv").set_index("method")
    published = league[league["table"] == "published"]
    assert sorted(published.index) == ["ergun", "nguyen"]
    assert published["rank"].sum() == 1 + 2
    assert league["rank"].sum() == (1 + 2) + (1 + 2 + 3)
    assert league.loc["ergun+lloyd", "baseline"] == "nguyen+refine"
    cost = load_results().pivot(index="seed", columns="method", values="cost")
    change = np.sqrt((cost["kmeans++"] / cost["nguyen+refine"]).prod()) - 1
    assert league.loc["kmeans++", "change"] == pytest.approx(change, rel=1e-5)


def test_timing_runs_call_a_method_once_for_each_guess(in_empty_folder, no_figures, monkeypatch):
    from laclust.methods import METHODS
    from laclust.methods.base import Method

    clock = [0.0]

    def propose(task, guesses):
        clock[0] += 1  # a second for each call, however many guesses it has
        return METHODS["kmeans"]["nguyen"].propose(task, guesses)

    monkeypatch.setitem(METHODS["kmeans"], "ergun", Method(propose, (0.1, 0.2, 0.3)))
    monkeypatch.setattr("laclust.harness.problem.perf_counter", lambda: clock[0])
    trials = run_experiment(*SMALL, "timing=true", "methods=[ergun]")
    assert trials["per_guess_seconds"].tolist() == [3]


def test_times_of_plugins_and_of_other_machines_are_marked(laclust, mine, unrendered):
    def said(*methods):
        run = laclust("run", "-m", *SMALL, f"methods=[{','.join(methods)}]", "seed=0,1")
        plot = laclust("plot", "outputs", "--x", "seed", "--y", "seconds", "--out", "times")
        pages = [Path(name).read_text() for name in ("outputs/LEAGUE.md", "times.tex")]
        return [run.err, plot.out, *pages]

    assert not any("†" in text or "‡" in text for text in said("nguyen", "ergun"))
    for text in said("nguyen", "fair.means"):
        assert "† Timed as a plugin: fair.means" in text and "‡" not in text
    for path in Path("outputs/runs").glob("*.csv"):
        rewrite(
            path,
            lambda rows: rows.assign(
                processor=rows["processor"].mask(rows["method"] == "ergun", "Z80")
            ),
        )
    assert all("‡" in text and "Z80" in text for text in said("nguyen", "ergun"))
    assert "†" not in laclust("plot", "outputs", "--x", "seed", "--out", "costs").out


@pytest.mark.parametrize(
    "words",
    [
        ("predictor=neighbor", "alpha=0.1,0.3"),
        ("predictor=classifier", "alpha=0.1,0.3"),
        ("algo.reference=default,kmedoids++",),
    ],
)
def test_sweeping_an_ignored_setting_warns_and_draws_no_curve(words, laclust, unrendered):
    result = laclust("run", "-m", *SMALL, "methods=[predictor]", *words)
    assert "Warning" in result.err and "does not apply" in result.err
    assert len(load_results()) == 1
    assert not list(Path("outputs/figures").glob("sweep-*"))


def test_alpha_does_not_reseed_a_plugin_that_ignores_it(mine, no_figures):
    words = ("predictor.name=fair.random", "methods=[predictor]", "alpha=0.1,0.3")
    first, second = run_experiment(*SMALL, *words)["cost"]
    assert first == second


def test_two_files_keep_their_names(laclust, unrendered):
    for seed, name in enumerate(("left.csv", "right.csv")):
        points = np.random.default_rng(seed).normal(size=(80, 2))
        pd.DataFrame(points, columns=["x", "y"]).to_csv(name, index=False)
    words = ("dataset=file", "dataset.path=left.csv,right.csv", "k=3", "trials=1")
    laclust("run", "-m", *words, "methods=[nguyen,ergun]", "seed=0,1")
    assert set(pd.read_csv("outputs/league.csv")["dataset"]) == {"all", "left.csv", "right.csv"}
    league = Path("outputs/LEAGUE.md").read_text()
    assert "k-means, left.csv</summary>" in league and "k-means, right.csv</summary>" in league


def test_further_methods_are_drawn_with_the_papers(laclust, mine, unrendered, monkeypatch):
    from laclust.harness.report import paper

    figures = {}
    monkeypatch.setattr(paper, "save", lambda f, _, name: figures.update({name: f}) or Path(name))
    words = ("experiment=kmeans_cost", "dataset=mnist", "alpha=0.1,0.2", "trials=1")
    laclust("run", "-m", *words, "methods=[nguyen,fast_sampling,fair.means]")
    legend = figures["kmeans_cost"].axes[0].get_legend_handles_labels()[1]
    assert legend == ["Nguyen et al.", "Fast-Sampling", "fair.means"]
    assert r"fast\_sampling & fair.means" in Path("outputs/tables/kmeans_cost.tex").read_text()
    report = Path("outputs/REPORT.md").read_text()
    assert "**Figure 1.**" in report and "## Verdicts" not in report  # none can be checked


@pytest.mark.parametrize(
    "words",
    [
        ["results_dir=out/${now:%S-%f}"],
        ["results_dir=out/${now:%S-%f}", "hydra.sweep.dir=logs"],
        ["results_dir=${hydra:sweep.dir}", "hydra.sweep.dir=out/${now:%S-%f}"],
    ],
)
def test_a_sweep_has_one_results_folder(words, laclust, no_figures):
    laclust("run", "-m", *SMALL, "methods=[predictor]", "seed=0,1", *words)
    (folder,) = Path("out").iterdir()
    assert len(load_results(folder)) == 2


@pytest.mark.parametrize("words", [[], ["hydra.sweep.dir=logs"], ["hydra.run.dir=logs"]])
def test_a_folder_for_each_job_is_refused(words, laclust):
    folder = "results_dir=${hydra:runtime.output_dir}"
    assert "${hydra:sweep.dir}" in laclust.fails("run", "-m", "seed=0,1", folder, *words)
    assert not list(Path().iterdir())


def test_the_track_of_classes_ranks_against_the_predictors_own_labels(laclust, unrendered):
    words = ("experiment=classes", "dataset=mnist", "predictor.shots=1,10", "seed=0,1")
    trials = run_experiment(*words, "methods=[labels,nguyen,sklearn_1]")
    row = trials[trials["method"] == "labels"].iloc[-1]
    trial = replay(row)
    assert row["accuracy"] == pytest.approx(np.mean(trial.predicted == trial.classes))
    assert row["nmi"] == pytest.approx(normalized_mutual_info_score(trial.classes, trial.predicted))
    parts = [trial.X[trial.predicted == label] for label in range(10)]
    assert row["cost"] == pytest.approx(sum(((X - X.mean(axis=0)) ** 2).sum() for X in parts))

    page = Path("outputs/CLASSES.md").read_text()
    accuracy = 100 * trials.groupby("method")["accuracy"].mean()
    line = next(line for line in page.splitlines() if line.startswith("| nguyen |"))
    assert f"| {accuracy['nguyen']:.1f} |" in line
    assert f"| {accuracy['nguyen'] - accuracy['labels']:+.1f} ± " in line
    assert "MNIST (digits) shots=1 | MNIST (digits) shots=10" in page
    assert not Path("outputs/LEAGUE.md").exists()

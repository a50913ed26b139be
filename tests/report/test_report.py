import shutil
from pathlib import Path

import nbclient
import nbformat
import pandas as pd
import pytest

from laclust.harness.report import paper
from laclust.harness.report.style import style
from laclust.harness.report.summary import restrict_to_shared_trials, summarise
from laclust.harness.report.verdicts import judge

ROOT = Path(__file__).parents[2]

pytestmark = pytest.mark.slow  # most of these read all the stored runs


def outcomes(summary):
    return [verdict.outcome for verdict in judge(paper.Paper.select(summary))]


@pytest.fixture(scope="module")
def stored_outcomes(stored_summary):
    return outcomes(stored_summary)


def test_the_stored_results_redraw_to_the_stored_report(laclust, unrendered):
    shutil.copytree(ROOT / "results" / "runs", "copy/runs")
    assert laclust("figures", "copy").err == ""
    for name in ("REPORT.md", "LEAGUE.md", "CLASSES.md"):
        assert Path("copy", name).read_bytes() == (ROOT / "results" / name).read_bytes()
    for folder in ("figures", "tables"):
        drawn, kept = (base / folder for base in (Path("copy"), ROOT / "results"))
        assert {p.name for p in drawn.iterdir()} == {p.name for p in kept.iterdir()}


@pytest.mark.parametrize(
    ("finding", "rows", "column", "factor"),
    [
        (1, "algo == 'kmeans' and method == 'nguyen'", "cost", 1.1),
        (1, "algo == 'kmeans' and method == 'nguyen'", "cost", 0.5),  # less, but not slightly
        (2, "method == 'ergun' and alpha == 0.5", "cost", 1.1),
        (3, "method == 'ergun'", "cost", 100),
        (5, "algo == 'kmedians' and method == 'nguyen'", "cost", 3),
        (6, "method == 'sampling'", "cost", 1.1),
        (7, "method == 'ergun'", "per_guess_seconds", 100),
    ],
)
def test_verdicts_follow_the_numbers(
    finding, rows, column, factor, stored_summary, stored_outcomes
):
    changed = stored_summary.copy()
    changed.loc[stored_summary.eval(rows), column] *= factor
    assert stored_outcomes[finding - 1] != outcomes(changed)[finding - 1] == "does not hold"


@pytest.mark.parametrize(("ratio", "failing"), [(1.2, 0), (0.9, 2), (2.5, 20)])
def test_nguyen_must_be_slightly_slower_on_most_of_cifar(ratio, failing, stored_summary):
    seconds = stored_summary["method"].map({"nguyen": ratio, "ergun": 1.0})
    verdict = judge(paper.Paper.select(stored_summary.assign(per_guess_seconds=seconds)))[6]
    failed = [where for where, _, agrees in verdict.checks if not agrees]
    assert len(failed) == failing
    if failing == 2:
        assert failed == ["k-means, CIFAR-10, fraction 0.8", "k-means, CIFAR-10, fraction 1"]


def test_shared_trials_keep_the_labels_of_the_summary_in_any_order(stored_trials):
    run = stored_trials.query("method == 'ergun' and trial == 19")["run"].min()
    trials = stored_trials[stored_trials["run"] == run].query("method != 'ergun' or trial < 2")
    summary = summarise(trials)
    shared = restrict_to_shared_trials(summary, trials[::-1])
    assert shared["method"].to_dict() == summary["method"].to_dict()
    assert (summary["trials"].max(), shared["trials"].max()) == (20, 2)


def test_variance_refutes_finding_4(stored_summary):
    assert outcomes(stored_summary.assign(cost_sd=1.0))[3] == "does not hold"


def test_a_partial_sweep_never_holds_in_full(stored_summary):
    part = stored_summary.query("dataset == 'mnist' and algo == 'kmeans' and alpha < 0.3")
    assert outcomes(part) == ["holds in part"] + ["not run"] * 6


def test_phys_k_means_panel_leaves_out_what_the_log_companion_shows(stored_summary, monkeypatch):
    figures = {}
    monkeypatch.setattr(paper, "save", lambda f, _, name: figures.update({name: f}) or Path(name))
    paper.draw_paper(paper.Paper.select(stored_summary), Path())

    def shown(name):
        return {"Predictor", "Sampling"} & set(figures[name].axes[2].get_legend_handles_labels()[1])

    assert not shown("kmeans_cost")
    assert shown("kmeans_cost_log") == shown("kmedians_cost") == {"Predictor", "Sampling"}


def test_methods_differ_without_colour(stored_summary):
    methods = [name for name in stored_summary["method"].unique() if "(" not in name]
    looks = {(style(name)["marker"], style(name)["fillstyle"]) for name in methods}
    assert len(looks) == len(methods)


@pytest.mark.parametrize("sweep", ["alpha=0.05,0.6", "k=3,5", "fraction=0.5,1"])
def test_any_sweep_is_drawn_and_other_settings_stay_apart(sweep, laclust):
    laclust("run", "-m", sweep, "seed=0,1", "trials=2", "methods=[ergun]")
    table, axis = pd.read_csv("outputs/summary.csv"), sweep.split("=")[0]
    assert table["trials"].tolist() == [2] * 4
    for suffix in ("png", "pdf"):
        assert len(list(Path("outputs/figures").glob(f"sweep-*-{axis}-*.{suffix}"))) == 2
    assert Path("outputs/REPORT.md").read_text().count("(figures/sweep-") == 2


def test_an_empty_folder(laclust):
    assert "no intact results" in laclust.fails("figures", "nowhere")


@pytest.mark.parametrize("name", ["algorithms", "results"])
def test_notebooks_run_and_are_stored_with_their_pictures(name):
    notebook = nbformat.read(ROOT / "notebooks" / f"{name}.ipynb", 4)

    def pictures():
        outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
        return sum("image/png" in output.get("data", {}) for output in outputs)

    stored = pictures()
    nbclient.execute(notebook, cwd=ROOT / "notebooks", timeout=300)
    assert pictures() == stored > 0

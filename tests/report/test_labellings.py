"""Verdicts over several labellings, and the reference from our own search."""

from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import ttest_rel

from laclust.harness import reference
from laclust.harness.report.labellings import Labellings
from laclust.harness.report.paper import ALPHAS
from laclust.harness.results import read_results

COSTS = {"nguyen": 100.0, "ergun": 105.0}
QUICK = ("trials=1", "methods=[reference,predictor]")

pytestmark = pytest.mark.slow


@pytest.fixture
def summary():
    """The digits' k-means panel, where nguyen is 5% cheaper under each of five seeds."""
    fixed = {"dataset": "mnist", "algo": "kmeans", "k": 10, "fraction": 1.0, "predictor": "paper"}
    fixed |= {"timing_threads": 0, "protocol": 2, "data_sha256": "a", "trials": 5}
    fixed |= {
        "reference_cost": 70.0,
        "partition_cost": 80.0,
        "cost_sd": 0.0,
        "propose_seconds": 1.0,
    }
    return pd.DataFrame(
        fixed
        | {"options": options, "seed": seed, "alpha": alpha, "realised_alpha": alpha}
        | {"run": f"{options}{seed}{alpha}", "method": method, "cost": cost}
        for options, seed, alpha, (method, cost) in product(
            ("", "algo.reference=best", "grid=text"), range(5), ALPHAS, COSTS.items()
        )
    )


def test_each_reference_counts_its_own_labellings(summary):
    upset = summary.eval("options == '' and method == 'ergun' and seed < 2 and alpha == 0.3")
    summary.loc[upset, "cost"] = 99
    default, best = Labellings.select(summary).tallies.values()
    assert default[0].outcome == "holds under 3 of 5 labellings"
    assert default[0].failures == {"MNIST (digits), alpha 0.3": 2}
    assert best[0].outcome == "holds under 5 of 5 labellings"
    assert {tally.outcome for tally in best[1:]} == {"not run"}


def test_a_partial_sweep_says_so(summary):
    found = Labellings.select(summary.query("seed < 3 and alpha < 0.3")).tallies
    assert found["best"][0].outcome == "holds under 3 of 3 labellings (2 of 5 checks run)"


@pytest.mark.parametrize("rows", ["seed == 0", "seed == 0 or alpha == 0.2"])
def test_the_paper_and_the_league_alone_make_no_such_report(rows, summary):
    assert Labellings.select(summary.query(rows)).cost.empty


def test_other_data_and_protocols_are_not_mixed_in(summary):
    few = summary.query("seed < 2").assign(cost=1.0)
    mixed = pd.concat([few.assign(protocol=1), summary, few.assign(data_sha256="0")])
    assert Labellings.select(mixed.reset_index()).cost["cost"].min() == 100


def test_differences_are_paired_and_a_tie_is_a_tie(summary):
    summary["cost"] *= 1 + summary["seed"]  # which pairing must see through
    wild = summary.eval("options == '' and method == 'nguyen' and alpha == 0.1")
    summary.loc[wild, "cost"] *= [0.8, 1.3, 1.0, 0.7, 1.2]
    found = Labellings.select(summary).differences().query("reference == 'default'")
    assert found["verdict"].tolist() == ["tie"] + ["cheaper"] * 4
    assert found["change"].iloc[1] == pytest.approx(100 / 105 - 1)
    test = ttest_rel(np.log(summary["cost"][wild]), np.log(105 * np.arange(1, 6)))
    assert found[["low", "high"]].iloc[0].tolist() == pytest.approx(
        np.expm1(test.confidence_interval())
    )


def test_one_trial_beyond_the_bound_counts_and_none_from_a_half(summary):
    """At 0.1 the bound is 1 + 0.48 / 0.72, so the ratio 1.25 takes 3/8 of what it allows."""
    trials = pd.concat([summary, summary.query("run == '00.1'").assign(cost=140.0)])
    used = Labellings.select(summary).guarantees(trials.assign(params="")).set_index("run")["used"]
    assert used["10.1"] == pytest.approx(3 / 8) and np.isnan(used["00.5"])
    assert used.index[used > 1].tolist() == ["00.1"] and used.count() == 40


def test_the_experiment_reuses_trials_and_reports(laclust, unrendered):
    laclust("run", "trials=1", "alpha=0.1")
    sweep = ("dataset=mnist", "seed=0,1", "alpha=0.1,0.2", "trials=2", "algo=kmeans")
    result = laclust("run", "-m", "experiment=robustness", *sweep)
    assert result.err.count("Reusing 6 of 12") == 1
    assert "best reference: holds under 2 of 2 labellings (2 of 5 checks run)" in result.out
    report = Path("outputs/REPORT.md").read_text()
    assert "below 1/2 in 8 of 8 runs. In 8 of those" in report and "Other runs" not in report
    assert report.count("| nguyen / ergun |") == report.count("(figures/labellings_") == 2


@pytest.mark.parametrize(("algo", "most"), [("kmeans", 1.0001), ("kmedians", 0.98)])
def test_the_best_reference_is_no_costlier(algo, most, laclust, unrendered):
    laclust("run", "-m", f"algo={algo}", "algo.reference=default,best", *QUICK)
    costs = read_results(Path("outputs"))[0].groupby("options")["reference_cost"].first()
    assert costs["algo.reference=best"] < most * costs[""]


def test_the_default_by_any_name_is_one_run(laclust, unrendered):
    laclust("run", "-m", "algo=kmedians", "algo.reference=default,kmedoids", *QUICK)
    assert len(list(Path("outputs/runs").glob("*.csv"))) == 1
    assert "does not apply" in laclust("run", "algo.reference=kmedoids++", *QUICK).err


def test_trials_of_two_references_are_never_mixed(laclust, unrendered, monkeypatch):
    run = ("run", "algo.reference=best", "trials=1")
    laclust(*run, "methods=[nguyen]")
    next(Path("outputs/cache").glob("*.npz")).unlink()
    monkeypatch.setitem(reference._CHOICES, "best-kmeans", reference._kmedoids)
    assert "another reference partition" in laclust.fails(*run, "methods=[ergun]")
    assert read_results(Path("outputs"))[0]["method"].tolist() == ["nguyen"]
    laclust(*run, "methods=[ergun]", "force=true")
    assert read_results(Path("outputs"))[0]["method"].tolist() == ["ergun"]

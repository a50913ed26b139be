from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import ttest_rel

from laclust.harness.report.standings import paired, select, standings
from laclust.harness.store import IDENTITY

BASE = np.array([100.0, 110, 120, 130, 140])


def table(**costs):
    fixed = dict.fromkeys(IDENTITY, 1)
    rows = [
        fixed | {"run": f"r{seed}", "seed": seed, "method": method, "cost": cost, "seconds": 1.0}
        for method, own in costs.items()
        for seed, cost in enumerate(own)
    ]
    return standings(select(pd.DataFrame(rows))).set_index("method")


def test_pairing_sees_a_small_steady_gain_and_calls_a_tie_a_tie():
    steady, wild = BASE * [0.99, 0.991, 0.989, 0.99, 0.992], BASE * [0.5, 1.2, 0.7, 1.1, 0.9]
    found = table(nguyen=BASE, steady=steady, wild=wild, twin=BASE * (1 + 1e-9), absent=BASE[:2])
    assert found["verdict"].to_dict() == {
        "steady": "cheaper",
        "wild": "tie",
        "nguyen": "tie",
        "twin": "tie",
    }
    assert found["rank"].to_dict() == pytest.approx(
        {"steady": 1.6, "wild": 2.2, "nguyen": 3.1, "twin": 3.1}
    )
    interval = ttest_rel(np.log(wild), np.log(BASE)).confidence_interval()
    assert found.loc["wild", ["low", "high"]].tolist() == pytest.approx(np.expm1(interval))
    assert found.loc["nguyen", "over_best"] == pytest.approx(np.prod(BASE / 50) ** 0.2)


@pytest.mark.slow
def test_a_plugin_joins_by_one_override_and_reuses_the_others_trials(laclust):
    league = ("run", "-m", "experiment=league", "dataset=mnist", "algo=kmedians", "fraction=0.2")
    league += ("predictor=uniform", "seed=0,1")
    laclust(*league)
    Path("newcomer.py").write_text("def first(X, labels, guess, rng):\n    return X[:10]\n")
    assert laclust(*league, "methods=[all,newcomer.first]").err.count("Reusing 16 of 17") == 2
    found = pd.read_csv("outputs/league.csv")
    assert found["table"].value_counts().to_dict() == {"published": 8, "further": 9}
    assert "| newcomer.first |" in Path("outputs/LEAGUE.md").read_text()
    assert "newcomer.first &" in Path("outputs/tables/league_kmedians.tex").read_text()
    assert {path.stem for path in Path("outputs/figures").iterdir()} == {"league"}


def test_one_labelling_is_no_tie():
    assert paired(pd.Series([0.5]))[3] == "too few seeds"

"""One seed gives one result, on any processor; and `laclust compare` tells whether it did."""

import os
import platform
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from laclust.checks.arrays import as_points
from laclust.core.geometry import euclidean
from laclust.harness import store
from laclust.harness.reference import partition
from laclust.methods import METHODS

OLD_RUNS = Path(__file__).parents[1] / "formats" / "runs1" / "runs"
# The first 64-bit processors: two numbers to a vector, and no fused multiply-add.
OLD_PROCESSOR = {
    "NUMBA_CPU_NAME": "x86-64",
    "NUMBA_CPU_FEATURES": "",
    "OPENBLAS_CORETYPE": "Nehalem",
}

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("unrendered")]


def one_hot(distinct=50):
    """600 rows of very uneven frequency, in which every distance is tied."""
    chances = 1 / np.arange(1, distinct + 1)
    drawn = np.random.default_rng(0).choice(distinct, 600 - distinct, p=chances / chances.sum())
    return np.eye(distinct)[np.append(drawn, np.arange(distinct))]


@pytest.mark.skipif(platform.machine() not in ("x86_64", "AMD64"), reason="needs an x86 processor")
@pytest.mark.parametrize("dataset", ["phy", "file"])
def test_two_processors_give_the_same_costs(dataset, laclust, data_dir, no_figures):
    np.save("ties.npy", 0.1 * one_hot() + 0.3)
    data = "dataset.path=ties.npy" if dataset == "file" else f"data_dir='{data_dir(dataset)}'"
    sweep = ["run", "-m", f"dataset={dataset}", data, "algo=kmeans,kmedians", "trials=2"]
    sweep += ["fraction=0.2"] if dataset == "phy" else []
    command = [sys.executable, "-m", "laclust", *sweep, "results_dir=other"]
    subprocess.run(command, env=os.environ | OLD_PROCESSOR, check=True, capture_output=True)
    laclust(*sweep)
    assert "Reproduced: the same cost in 24 shared" in laclust("compare", "outputs", "other").out


@pytest.mark.parametrize("algo", METHODS)
def test_float32_rounding_decides_nothing(algo, laclust, monkeypatch, no_figures):
    sweep = ("run", f"algo={algo}", f"methods=[kmeans++,{','.join(METHODS[algo])}]", "trials=2")
    laclust(*sweep)
    exact, rng = euclidean.distances, np.random.default_rng(0)

    def blurred(*arguments):
        table = exact(*arguments)
        return table * rng.uniform(1 - 2e-5, 1 + 2e-5, table.shape)

    monkeypatch.setattr(euclidean, "distances", blurred)
    laclust(*sweep, "results_dir=other")
    assert "Reproduced" in laclust("compare", "outputs", "other").out


@pytest.mark.parametrize(
    "choice", ["kmeans", "kmedoids", "kmedoids++", "best-kmeans", "best-kmedians"]
)
def test_the_reference_uses_every_cluster_and_numbers_them_by_row(choice):
    labels = partition(as_points(one_hot()), 10, choice)
    assert pd.unique(labels).tolist() == list(range(10))


@pytest.mark.parametrize("distinct", [3, 10])
def test_too_few_distinct_rows_are_refused(distinct, laclust):
    np.save("few.npy", one_hot(distinct))
    assert f"{distinct} distinct rows" in laclust.fails(
        "run", "dataset=file", "dataset.path=few.npy"
    )


def test_compare_says_where_results_differ(laclust):
    laclust("run", "trials=3", "methods=[nguyen,ergun]", "results_dir=a")

    def changed(change):
        shutil.copytree("a/runs", "b/runs", dirs_exist_ok=True)
        (path,) = Path("b/runs").glob("*.csv")
        run = store.read_run(path)
        store.write_run(path, change(run.rows), run.record, None)
        result = laclust.attempt("compare", "a", "b")
        return result.status, result.out + result.err

    status, out = changed(lambda rows: rows[rows["trial"] > 0].assign(seconds=9.0))
    assert status == 0 and "Only in a: 2 trials" in out and "in 4 shared trials" in out
    status, out = changed(lambda rows: rows.assign(cost=rows["cost"] + 20 * (rows.index == 1)))
    assert status == 1 and "ergun differs in 1 of its trials, most in trial 1" in out
    assert "agree: 5; that differ: 1" in out
    for column, word in (("protocol", "protocol"), ("data_sha256", "data")):
        status, out = changed(lambda rows, column=column: rows.assign(**{column: 0}))
        assert status == 1 and f"the {word} differs" in out and "cannot be compared: 6" in out
    status, out = changed(lambda rows: rows.assign(seed=1))
    assert status == 1 and "no trial in common" in out


def test_runs_of_an_old_protocol_are_neither_reused_nor_mixed_in(laclust):
    shutil.copytree(OLD_RUNS, "outputs/runs")
    before = {path: path.read_bytes() for path in Path("outputs/runs").iterdir()}
    result = laclust("run", "-m", "algo=kmeans,kmedians", "alpha=0.2,0.5", "trials=1")
    assert "Reusing" not in result.err
    assert all(path.read_bytes() == content for path, content in before.items())
    report = Path("outputs/REPORT.md").read_text()
    assert "use protocol 2 alone" in report and "(protocol 1)" in report

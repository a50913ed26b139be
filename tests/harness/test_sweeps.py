"""Nothing is lost or done twice, however a sweep is run, broken or resumed."""

import json
import subprocess
import sys
import threading
import time
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest
import slurm

from laclust.harness import locks, store, trials
from laclust.harness.launch.job import run_one
from laclust.harness.results import read_results
from laclust.harness.settings import Settings
from laclust.methods import METHODS

SWEEP = ("run", "-m", "alpha=0.1,0.2,0.3", "trials=3", "methods=[nguyen,ergun]")
SMALL = Settings(methods=("nguyen", "ergun"), trials=2)

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("unrendered")]


def costs(folder):
    rows, damaged = read_results(Path(folder))
    assert not damaged
    return rows.set_index(["alpha", "method", "trial"])["cost"].to_dict()


def start(*args):
    command = [sys.executable, "-m", "laclust", *args]
    return subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE)


@pytest.fixture
def computed(tmp_path, monkeypatch):
    """Runs SMALL with some changes, and returns the methods of the trials that were computed."""
    monkeypatch.chdir(tmp_path)
    calls, real = [], trials._trial
    monkeypatch.setattr(
        trials, "_trial", lambda p, c, *rest: calls.append(c.base) or real(p, c, *rest)
    )

    def run(**changes):
        calls.clear()
        trials.run(replace(SMALL, **changes), progress=False)
        return sorted(calls)

    return run


def test_a_parallel_job_prints_its_table_under_its_own_title(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    real = trials._trial
    monkeypatch.setattr(trials, "_trial", lambda *args: print("another job") or real(*args))
    run_one(SMALL, serial=False)
    title, table = capsys.readouterr().out.split("another job\n")[-1].split("\n", 1)
    assert title.endswith(SMALL.title()) and "nguyen" in table


def test_only_what_is_missing_is_computed(computed, monkeypatch):
    assert computed() == ["ergun", "ergun", "nguyen"]
    assert computed() == []
    assert computed(trials=3, methods=("ergun", "predictor")) == ["ergun", "predictor"]
    assert computed(force=True) == computed(seed=1) == ["ergun", "ergun", "nguyen"]
    monkeypatch.setitem(
        METHODS["kmeans"], "ergun", replace(METHODS["kmeans"]["ergun"], version="2")
    )
    assert computed() == ["ergun", "ergun"]


def test_a_deterministic_method_is_repeated_for_timing(computed):
    assert computed(timing=True, methods=("nguyen",), trials=4) == ["nguyen"] * 5  # one warms up


def test_changed_data_is_another_run(computed):
    file = {"dataset": "file", "dataset_options": {"path": "a.csv"}, "k": 2, "methods": ("nguyen",)}
    for last, expected in ((9, ["nguyen"]), (9, []), (8, ["nguyen"])):
        Path("a.csv").write_text(f"x\n1\n2\n7\n{last}\n")
        assert computed(**file) == expected


def test_float_error_in_a_range_is_the_same_run(laclust):
    laclust("run", "alpha=0.3", "trials=1")
    assert "Reusing 6 of 6" in laclust("run", "alpha=0.30000000000000004", "trials=1").err


def test_a_kill_between_the_record_and_the_rows_leaves_a_sound_run(computed, monkeypatch):
    computed()
    write = store.write_text
    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        patch.setattr(
            store, "write_text", lambda p, t: sys.exit() if p.suffix == ".csv" else write(p, t)
        )
        computed(trials=3)
    assert len(costs("outputs")) == 4
    assert computed(trials=3) == ["ergun"]


def test_a_killed_sweep_ends_with_the_same_costs(laclust, no_figures):
    laclust(*SWEEP, "trials=30", "results_dir=whole")
    with start(*SWEEP, "trials=30") as process:
        while process.poll() is None and not list(Path("outputs/runs").glob("*.csv")):
            time.sleep(0.01)
        process.kill()
    assert 0 < len(costs("outputs")) < len(costs("whole"))
    assert "Reusing" in laclust(*SWEEP, "trials=30").err
    assert costs("outputs") == costs("whole")


@pytest.mark.parametrize("damage", ["cut off", "edited", "record lost"])
def test_a_damaged_file_is_named_left_out_and_recomputed(damage, laclust, no_figures):
    sweep = (*SWEEP, "alpha=0.1,0.2")
    laclust(*sweep)
    before, path = costs("outputs"), min(Path("outputs/runs").glob("*.csv"))
    if damage == "record lost":
        path.with_suffix(".json").unlink()
    else:
        text = path.read_text()
        path.write_text(
            text[:-40] if damage == "cut off" else text.replace("ergun,1,,1", "ergun,1,,2")
        )
    assert path.name in laclust("figures", "outputs").err
    assert set(pd.read_csv("outputs/summary.csv")["alpha"]) == {0.2}
    assert path.name in laclust(*sweep).err
    assert costs("outputs") == before


def test_results_of_a_newer_format_are_never_overwritten(laclust):
    laclust("run", "trials=1")
    (path,) = Path("outputs/runs").glob("*.json")
    path.write_text(json.dumps(json.loads(path.read_text()) | {"format_version": 99}))
    assert "Upgrade" in laclust.fails("run", "trials=2")


def test_a_failing_job_stops_no_other(laclust):
    Path("phy_train.dat").write_text("cut off")
    result = laclust.attempt("run", "-m", "dataset=phy,mnist", "trials=1", "data_dir=.")
    assert result.status == 1 and "1 of 2 runs finished" in result.out
    assert result.err.splitlines()[-1].startswith("Failed: dataset=phy")
    assert "phy_train.dat is cut off" in result.err
    assert set(pd.read_csv("outputs/summary.csv")["dataset"]) == {"mnist"}


def test_two_sweeps_share_a_folder(laclust, no_figures):
    laclust(*SWEEP, "results_dir=serial")
    with start(*SWEEP, "methods=nguyen") as first, start(*SWEEP, "methods=ergun") as second:
        errors = [process.communicate()[1] for process in (first, second)]
    assert [first.returncode, second.returncode] == [0, 0], errors
    assert costs("outputs") == costs("serial")


@pytest.mark.parametrize(("first", "second"), [(False, True), (True, False), (False, False)])
def test_a_timing_run_has_the_machine_alone(first, second, tmp_path):
    order = []

    def later():
        with locks.machine(tmp_path, alone=second):
            order.append("second")

    with locks.machine(tmp_path, alone=first):
        (thread := threading.Thread(target=later)).start()
        thread.join(0.5 if first or second else 60)
        order.append("first")
    thread.join()
    assert order == (["first", "second"] if first or second else ["second", "first"])
    assert not any(
        b"SQLite" in path.read_bytes() for path in tmp_path.rglob("*.*") if path.is_file()
    )


MISHAPS = """
import os, signal, time
from pathlib import Path

def method(X, labels, guess, rng):
    k = labels.max() + 1
    if k == 2:
        os.kill(os.getpid(), signal.SIGKILL)
    if k == 3 and not Path("struck").exists():
        Path("struck").touch()
        os.kill(os.getpid(), signal.SIGUSR2)  # as at a timeout
    time.sleep(2 * (k == 5))  # outlives the others
    return X[:k]

method.guesses = []
"""


@pytest.mark.parametrize(
    ("launcher", "ks"),
    [
        ("hydra/launcher=joblib hydra.launcher.n_jobs=2", "2,4,6"),
        ("hydra/launcher=submitit_local", "2,5"),
        ("cluster=slurm hydra.launcher.timeout_min=1", "3"),
    ],
    ids=["joblib", "submitit_local", "slurm"],
)
def test_a_killed_job_stops_no_other(launcher, ks, laclust, tmp_path, monkeypatch, no_figures):
    slurm.install(tmp_path / "bin", monkeypatch)
    Path("mishaps.py").write_text(MISHAPS)
    words = [
        "run",
        "-m",
        f"k={ks}",
        "methods=[ergun,mishaps.method]",
        "trials=1",
        *launcher.split(),
    ]
    done = subprocess.run([sys.executable, "-m", "laclust", *words], capture_output=True, text=True)
    ks = [int(k) for k in ks.split(",")]
    survivors = [k for k in ks if k != 2]
    assert f"{len(survivors)} of {len(ks)} runs finished" in done.stdout, done.stderr
    drawn = pd.read_csv("outputs/summary.csv").query("method != 'ergun'")
    assert sorted(drawn["k"]) == survivors
    laclust("run", f"k={ks[-1]}", "methods=[ergun]", "trials=1", "results_dir=serial")
    assert "Reproduced" in laclust("compare", "serial", "outputs").out
    assert done.returncode == (2 in ks) == done.stderr.count("Failed: ")
    assert ("k=2 alpha=0.2: it was killed" in done.stderr) == (2 in ks)
    assert Path("struck").exists() == (3 in ks)


@pytest.mark.parametrize(("deaths", "finished"), [(2, 2), (99, 0)])
def test_a_launch_in_which_no_job_began_is_tried_again(
    deaths, finished, laclust, monkeypatch, no_figures
):
    from hydra._internal.core_plugins.basic_launcher import BasicLauncher

    launch, calls = BasicLauncher.launch, []

    def dying(self, *args, **options):
        calls.append(args)
        if len(calls) <= deaths:
            raise RuntimeError("a worker was killed while it started")
        return launch(self, *args, **options)

    monkeypatch.setattr(BasicLauncher, "launch", dying)
    done = laclust.attempt("run", "-m", "k=2,3", "trials=1", "methods=[predictor]")
    assert f"{finished} of 2 runs finished" in done.out and len(calls) == 3

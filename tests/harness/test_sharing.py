"""Merging a co-author's results, and exporting a supplement for anonymous review."""

import getpass
import os
import platform
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
from study import BASE, FROM_FILE, drawn, write_all, write_code

from laclust import load_results, run_experiment
from laclust.harness import store

FORMATS = Path(__file__).parents[1] / "formats"

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("project", "no_figures", "unrendered")]


@pytest.fixture
def project(in_empty_folder):
    write_all()


def test_a_merge_has_every_trial_and_every_metric(laclust):
    run_experiment(*BASE, "methods=[own.m,predictor]", "metrics=[nmi]", "results_dir=a")
    run_experiment(*BASE, "methods=[own.m,ergun]", "metrics=[ami]", "seed=0,1", "results_dir=b")
    before = {path: path.read_bytes() for path in Path().glob("[ab]/runs/*")}
    assert "5 trials into c, with 1 that" in laclust("merge", "a", "b", "--out", "c").out
    assert drawn("c") == drawn("a") | drawn("b")
    counts = load_results("c").groupby("method")[["nmi", "ami"]].count()
    assert counts.to_numpy().tolist() == [[0, 2], [1, 2], [1, 0]]  # ergun, own.m, predictor
    assert before == {path: path.read_bytes() for path in before}

    # Neither the order nor a repetition matters.
    laclust("merge", "b", "a", "c", "b", "--out", "d")
    assert drawn("d") == drawn("c") and len(load_results("d")) == 5
    assert (
        "Reusing 3 of 3"
        in laclust("run", *BASE, "methods=[own.m,ergun,predictor]", "results_dir=c").err
    )


def test_trials_that_should_agree_are_named_and_neither_is_drawn(laclust, monkeypatch):
    fickle = "import os\ndef f(X, labels, guess, rng):\n    return X[:3] + int(os.environ['BY'])"
    write_code(extra=fickle)
    for folder, by in (("a", "1"), ("b", "2")):
        monkeypatch.setenv("BY", by)
        run_experiment(*BASE, "methods=[own.f,predictor]", f"results_dir={folder}")
    result = laclust.attempt("merge", "a", "b", "--out", "c")
    assert result.status == 1
    assert "own.f, trial 0: cost" in result.out and "predictor, trial" not in result.out
    assert list(drawn("c")) == [("predictor", 0)]
    (run,) = store.read_runs(Path("c"))[0].values()
    assert run.rows["method"].tolist() == ["own.f", "own.f", "predictor"]
    run_experiment(*BASE, "methods=[own.f]", "results_dir=c")
    assert drawn("c") == drawn("b")


@pytest.mark.filterwarnings("ignore:Some trials come from an earlier version")
def test_folders_of_every_format_merge(laclust):
    for name in ("runs1", "runs2"):
        shutil.copytree(FORMATS / name, name)
    laclust("merge", "runs1", "runs2", "--out", "both")
    costs = {name: set(load_results(name)["cost"]) for name in ("runs1", "runs2", "both")}
    assert costs["both"] == costs["runs1"] | costs["runs2"]


def test_a_damaged_run_is_named_and_a_missing_folder_refused(laclust):
    run_experiment(*BASE, "methods=[predictor]", "seed=0,1")
    next(Path("outputs/runs").glob("*.csv")).write_text("cut")
    result = laclust.attempt("merge", "outputs", "--out", "c")
    assert result.status == 1 and "damaged" in result.err and len(load_results("c")) == 1
    assert "no results in" in laclust.fails("merge", "outputs", "absent", "--out", "d")
    assert not Path("d").exists()


def test_a_supplement_is_anonymous_current_and_can_be_redone(laclust, tmp_path, monkeypatch):
    monkeypatch.setattr(
        "laclust.harness.records.provenance",
        lambda _: {"processor": "", "date": "", "commit": "c0ffee" * 6, "uncommitted_changes": 0},
    )
    labels = ("predictor=file", f"predictor.path={tmp_path / 'labels.csv'}")
    run_experiment(*BASE, *labels, "methods=[own.m,ergun]")
    write_code(shift=2)
    current = run_experiment(*BASE, *labels, "methods=[own.m]", "+params.scale=2.5", "seed=0,1")
    result = laclust("export", "outputs", "--out", "supplement.zip")
    assert "2 trials" in result.out and "labels.csv, points.npy" in result.err

    with zipfile.ZipFile("supplement.zip") as archive:
        text = b"\n".join(map(archive.read, archive.namelist())).decode()
        archive.extractall("review")
    for secret in (
        str(tmp_path),
        tmp_path.name,
        "c0ffee",
        platform.node(),
        f"/{getpass.getuser()}",
    ):
        assert secret not in text
    shutil.move("labels.csv", "review")
    shutil.move("points.npy", "review")
    shutil.rmtree("outputs")
    Path("own.py").unlink()

    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    redone = subprocess.run(
        ["sh", "redo.sh"], cwd="review", env=os.environ | {"PATH": path}, capture_output=True
    )
    assert b"Reproduced: the same cost in 2 shared trials" in redone.stdout, redone.stderr
    assert set(load_results("review/results")["cost"]) == set(current["cost"])


def test_a_plugin_that_names_its_author_is_not_exported_unasked(laclust):
    write_code(extra="# see /home/ada/notes.txt")
    run_experiment(*BASE, *FROM_FILE, "methods=[own.m]")
    words = ("export", "outputs", "--out", "supplement.zip")
    assert "'/home/ada', in line 11 of own.py" in laclust.fails(*words)
    assert not Path("supplement.zip").exists()
    laclust(*words, "--allow-names")
    assert zipfile.is_zipfile("supplement.zip")

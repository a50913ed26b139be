"""Every number that is drawn is one that the code and data on disk would give again."""

import shutil
from contextlib import chdir
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from study import BASE, FROM_FILE, drawn, write_all, write_code, write_labels, write_points

from laclust import load_results, replay, run_experiment
from laclust.errors import UserError

BOTH = "methods=[own.m,own.m+lloyd,predictor]"

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("project", "unrendered")]
quick = pytest.mark.usefixtures("no_figures")


@pytest.fixture
def project(in_empty_folder):
    write_all()


def costs(*words):
    trials = run_experiment(*BASE, *words)
    return trials.set_index(["method", "seed"])["cost"].to_dict()


@quick
@pytest.mark.parametrize("replace", [write_labels, write_points])
def test_replaced_data_is_not_averaged_with_the_old(replace, capsys):
    words = (*FROM_FILE, "methods=[predictor]")
    old = costs(*words, "seed=0,1")
    replace(1)
    new = costs(*words, "seed=0")
    assert new["predictor", 0] != old["predictor", 0]
    assert list(drawn(x="k").values()) == [new["predictor", 0]]
    assert "Left out 1 trial from an earlier version of" in capsys.readouterr().err
    replace(0)
    assert drawn() == old


@quick
def test_a_follow_up_is_stale_with_its_method():
    write_code(extra="points.version = 1")
    costs(BOTH)
    write_code(shift=2, extra="points.version = 1")
    new = costs("methods=[own.m]") | costs("methods=[predictor]")
    assert drawn() == new
    with pytest.warns(UserWarning, match="earlier version of own.m"):
        stale = load_results().set_index("method")["stale"]
    assert stale.to_dict() == {"own.m": "", "own.m+lloyd": "own.m", "predictor": ""}


@quick
def test_an_edit_is_noticed_without_a_run(laclust):
    costs(BOTH)
    write_code(shift=2)
    assert "are stale. Repeat their runs" in laclust.fails("plot", "outputs")
    write_code()
    assert "own.m+lloyd" in laclust("plot", "outputs").out


@quick
def test_a_comment_deletes_nothing_and_line_endings_change_nothing(capsys):
    old = costs(BOTH)
    write_code(extra="# a comment")
    costs("methods=[own.m]")
    write_code(newline="\r\n")
    assert drawn() == old
    capsys.readouterr()
    assert costs(BOTH) == old
    assert "Reusing 3 of 3" in capsys.readouterr().err


@quick
def test_dates_and_the_cache_play_no_part():
    write_code(shift=2)
    fixed = costs(BOTH, "seed=0")
    write_code(shift=1)
    costs(BOTH, "seed=1", "results_dir=theirs")  # the old code, run later
    write_code(shift=2)
    shutil.copytree("theirs/runs", "outputs/runs", dirs_exist_ok=True)
    assert drawn() == fixed
    shutil.rmtree("outputs/cache")
    assert drawn() == fixed


@quick
def test_without_the_code_the_user_chooses(laclust, tmp_path):
    by_version = {}
    for shift in (1, 2):
        write_code(shift=shift)
        trial = run_experiment(*BASE, "methods=[own.m]").iloc[0]
        by_version[trial["method_version"]] = trial["cost"]
    Path("own.py").unlink()
    message = laclust.fails("plot", "outputs")
    for version, cost in by_version.items():
        assert f"--use {version}" in message
        assert load_results(use=[version])["cost"].tolist() == [cost]
        laclust("plot", "outputs", "--use", version)
    assert "No stored trial has" in laclust.fails("plot", "outputs", "--use", "other")


@quick
def test_a_changed_default_is_another_trial():
    declared = "m.version = 1\npoints.version = 1"
    write_code(default=1.0, extra=declared)
    old = costs("methods=[own.m]")
    write_code(default=3.0, extra=declared)
    with pytest.raises(UserError, match="stale"):
        drawn()
    new = run_experiment(*BASE, "methods=[own.m]")
    assert new["params.scale"].tolist() == [3.0]
    assert drawn() == {("own.m", 0): new["cost"].item()} != old


@quick
def test_a_plugin_can_tell_1_from_its_default_of_1_point_0():
    typed = "def typed(X, labels, guess, rng, by=1.0):\n    return X[:3] + isinstance(by, int)"
    write_code(extra=typed)
    as_default = costs("methods=[own.typed]")
    as_int = run_experiment(*BASE, "methods=[own.typed]", "+params.by=1")
    assert as_int["cost"].item() != as_default["own.typed", 0]
    assert replay(as_int).cost == as_int["cost"].item()
    assert len(set(drawn().values())) == 2


@quick
def test_a_plugin_that_changes_its_list_changes_no_other_call():
    popping = "def pops(X, labels, guess, rng, by):\n    return X[:3] + by.pop()"
    write_code(extra=popping)
    trials = run_experiment(*BASE, "methods=[own.pops]", "+params.by=[1,2]", "trials=3")
    assert trials["params.by"].tolist() == ["[1,2]"] * 3
    assert trials["cost"].nunique() == 1


@quick
def test_an_edit_counts_after_leaving_the_plugins_folder(tmp_path):
    words = ("dataset=blobs", "dataset.rows=60", "k=3", "trials=1", "methods=[own.m]")
    old = run_experiment(*words)["cost"].item()
    Path("elsewhere").mkdir()
    write_code(shift=5)
    with chdir("elsewhere"):
        new = run_experiment(*words, f"results_dir={tmp_path / 'outputs'}")["cost"].item()
    assert new == run_experiment(*words, "results_dir=fresh")["cost"].item() != old


def files(folder):
    return {path.name for path in Path(folder).rglob("*") if path.suffix in (".png", ".tex")}


def test_drawing_removes_its_own_outdated_files_and_no_others(laclust):
    laclust("run", "-m", *BASE, BOTH, "alpha=0.1,0.2")
    Path("outputs/figures/mine.png").write_text("my own figure")
    Path("outputs/tables/mine.tex").write_text("my own table")
    (sweep,) = (name for name in files("outputs") if name.startswith("sweep-"))
    for path in Path("outputs/runs").glob("*alpha0.2*"):
        path.unlink()
    laclust("figures", "outputs")
    assert sweep not in files("outputs") and {"mine.png", "mine.tex"} <= files("outputs")
    assert "alpha0.2" not in Path("outputs/tables/other_runs.tex").read_text()

    # Nothing is current after an edit, so no drawing of ours is left.
    write_code(shift=2)
    assert "stale" in laclust.fails("figures", "outputs")
    assert files("outputs") == {"mine.png", "mine.tex"}


def test_a_single_run_brings_the_folders_drawings_up_to_date(laclust):
    laclust("run", "-m", *BASE, "methods=[own.m]", "alpha=0.1,0.2")
    write_code(shift=2)
    new = costs("methods=[own.m]", "alpha=0.1")
    summary = pd.read_csv("outputs/summary.csv")
    assert summary["cost"].tolist() == pytest.approx(list(new.values()))


class Player:
    """Does random things to a study, and keeps count of the trials that each state should have."""

    METHODS = ("own.m", "own.m+lloyd", "predictor")

    def __init__(self, laclust, seed):
        self.laclust = laclust
        self.rng = np.random.default_rng(seed)
        self.state = {write_code: 1, write_points: 0, write_labels: 0}
        self.stored = {}  # the name of the run that has each (state, method, seed)
        self.fresh = {}

    def change(self):
        """Edit the code or replace a file. Each has two versions, so every other edit undoes."""
        write = list(self.state)[self.rng.integers(3)]
        self.state[write] ^= 1
        write(self.state[write])

    def run(self, folder="outputs"):
        methods = self.rng.choice(self.METHODS, self.rng.integers(1, 4), replace=False)
        words = (f"methods=[{','.join(methods)}]", f"seed={self.rng.integers(2)}")
        trials = run_experiment(*BASE, *FROM_FILE, *words, f"results_dir={folder}")
        for row in trials.itertuples():
            self.stored[tuple(self.state.values()), row.method, row.seed] = row.run

    def delete(self):
        shutil.rmtree("outputs/cache", ignore_errors=True)
        if self.stored:
            run = self.rng.choice(sorted(set(self.stored.values())))
            for suffix in (".csv", ".json"):
                Path("outputs/runs", run + suffix).unlink()
            self.stored = {key: name for key, name in self.stored.items() if name != run}

    def merge(self):
        """A co-author runs this version or another, and we merge their folder into ours."""
        ours = dict(self.state)
        if self.rng.integers(2):
            self.change()
        self.run("theirs")
        self.state = ours
        for write, version in ours.items():
            write(version)
        self.laclust("merge", "theirs", "--out", "outputs")
        shutil.rmtree("theirs")

    def expected(self):
        """What a fresh run of the files on disk gives for each trial that is stored for them."""
        state = tuple(self.state.values())
        wanted = [(method, seed) for made_in, method, seed in self.stored if made_in == state]
        if wanted and state not in self.fresh:
            self.fresh[state] = costs(*FROM_FILE, BOTH, "seed=0,1", "results_dir=fresh")
            shutil.rmtree("fresh")
        return {key: self.fresh[state][key] for key in wanted}


@quick
def test_random_histories(history, laclust):
    player = Player(laclust, seed=history)
    steps = [player.run, player.change, player.merge, player.delete]
    n_compared = 0
    for step in [player.run, *player.rng.choice(steps, 20, p=[0.3, 0.35, 0.25, 0.1])]:
        step()
        expected = player.expected()
        if expected:
            assert drawn() == expected
            n_compared += len(expected)
        else:
            laclust.fails("plot", "outputs")
    assert n_compared > 10

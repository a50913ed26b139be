"""laclust inside other people's programs: it leaves their state alone, and suits their ways."""

import gc
import logging
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import hydra
import numba
import numpy as np
import pytest
from hydra.core.config_store import ConfigStore
from numba.core import event

from laclust import (
    LabelRepair,
    LearningAugmentedKMeans,
    LearningAugmentedKMedians,
    replay,
    run_experiment,
)
from laclust.core.running import jit

QUICK = ("dataset=blobs", "dataset.rows=60", "k=3", "trials=1", "methods=[predictor]")
MEANS = "np.array([X[labels == i].mean(axis=0) for i in range(labels.max() + 1)])"
UNDER_HYDRA_MAIN = f"""
import hydra, laclust
from hydra.core.hydra_config import HydraConfig

@hydra.main(version_base=None)
def main(config):
    trials = laclust.run_experiment(*{QUICK})
    print(len(trials), HydraConfig.get().job.name, hydra.compose(overrides=["+b=2"]).b)

main()
"""
JOBLIB_SWEEP = f"""
import numpy as np, laclust

def m(X, labels, guess, rng, name):
    return {MEANS} + len(name)

words = ("methods=[__main__.m]", "+params.name='σ','σσ'", "hydra/launcher=joblib")
trials = laclust.run_experiment(*{QUICK}, *words, "hydra.launcher.n_jobs=2")
print(trials["cost"].nunique())
"""

pytestmark = pytest.mark.usefixtures("in_empty_folder", "no_figures")


def last_line_of(script, **environment):
    Path("script.py").write_text(script, encoding="utf-8")
    command = [sys.executable, "script.py"]
    done = subprocess.run(command, env=os.environ | environment, capture_output=True)
    assert done.returncode == 0, done.stderr.decode(errors="replace")
    return done.stdout.decode(errors="replace").splitlines()[-1]


@pytest.mark.slow
def test_under_hydra_main():
    assert last_line_of(UNDER_HYDRA_MAIN) == "1 script 2"


def test_the_callers_hydra_configs_and_logging_are_kept(monkeypatch):
    monkeypatch.setattr(ConfigStore.instance(), "repo", dict(ConfigStore.instance().repo))
    ConfigStore.instance().store("config", {"colour": "red"})
    handler = logging.FileHandler("mine.log", "w")
    monkeypatch.setattr(logging.getLogger(), "handlers", [handler])
    with hydra.initialize(version_base=None):
        assert len(run_experiment(*QUICK, "seed=0,1")) == 2
        assert hydra.compose("config").colour == "red"
    logging.getLogger().warning("still open")
    handler.close()
    assert Path("mine.log").read_text() == "still open\n"


def test_threads_take_turns():
    with ThreadPoolExecutor(3) as pool:
        results = pool.map(lambda seed: run_experiment(*QUICK, f"seed={seed}"), range(3))
    assert [trials["seed"].item() for trials in results] == [0, 1, 2]


@pytest.mark.parametrize("base", [LearningAugmentedKMeans, LearningAugmentedKMedians, LabelRepair])
def test_a_subclass_may_have_another_init(base):
    class Mine(base):
        def __init__(self, n="many"):
            super().__init__(random_state=0)
            self.n = n

    y = np.arange(30) % 2
    X = 9 * y[:, None] + np.random.default_rng(0).random((30, 2))
    assert Mine().fit(X, y).labels_.tolist() == y.tolist()


def test_the_errors_are_there_after_a_plain_import():
    assert last_line_of("import laclust\nprint(laclust.errors.UserError.__name__)") == "UserError"


def test_a_package_that_pip_put_in_a_folder_is_not_the_users_code(monkeypatch):
    Path("library/library-1.dist-info").mkdir(parents=True)
    Path("library/library-1.dist-info/RECORD").write_text("heavy/__init__.py,sha256=0,20\n")
    Path("library/heavy").mkdir()
    Path("library/heavy/__init__.py").write_text("TOKEN = object()")
    monkeypatch.syspath_prepend("library")
    from heavy import TOKEN

    Path("uses_heavy.py").write_text("import heavy\ndef f(truth, labels):\n    return 1")
    run_experiment(*QUICK, "metrics=[uses_heavy.f]")
    assert sys.modules.pop("heavy").TOKEN is TOKEN


@pytest.mark.parametrize(("module", "is_collecting"), [("theirs", True), ("laclust.ours", False)])
def test_garbage_collection_is_paused_for_our_kernels_alone(module, is_collecting):
    seen = []

    class Watcher(event.Listener):
        def on_start(self, started):
            seen.append(gc.isenabled())

        def on_end(self, ended): ...

    def double(x):
        return 2 * x

    double.__module__ = module
    with event.install_listener("numba:compile", Watcher()):
        numba.njit(double)(1)
    assert jit.IS_COMPILING and seen == [is_collecting] and gc.isenabled()


@pytest.mark.parametrize("was_enabled", [True, False])
def test_a_command_leaves_garbage_collection_as_it_found_it(was_enabled, laclust, monkeypatch):
    monkeypatch.delitem(sys.modules, "laclust.cli.results", raising=False)  # imported anew
    if not was_enabled:
        gc.disable()
    try:
        assert "no intact results" in laclust.fails("figures", "nowhere")
        assert gc.isenabled() == was_enabled
    finally:
        gc.enable()


def test_the_config_path_counts_from_the_current_folder(laclust):
    assert "There is no folder conf" in laclust.fails("run", "--config-path", "conf")
    Path("conf").mkdir()
    groups = "dataset: {name: blobs, rows: 60}\nalgo: {name: kmeans}\npredictor: {name: paper}\n"
    Path("conf/config.yaml").write_text(groups + "k: 4\ntrials: 1\nmethods: [predictor]")
    assert run_experiment("--config-path", "conf")["k"].item() == 4


def test_mappings_add_up_and_keep_their_keys():
    body = f"return {MEANS} + shifts[0] + shifts['a'] + by"
    Path("keyed.py").write_text(
        f"import numpy as np\ndef f(X, labels, guess, rng, shifts, by):\n    {body}\n"
        "def labels(X, reference, alpha, rng, swap):\n    return reference + swap[1]"
    )
    words = ("methods=[keyed.f]", "+params={shifts:{0:1,a:2}}", "+params={by:3}")
    words += ("predictor.name=keyed.labels", "+predictor.swap={1:0}")
    trial = replay(run_experiment(*QUICK, *words).iloc[0])
    assert trial.centers[0] == pytest.approx(trial.X[trial.predicted == 0].mean(axis=0) + 6)


@pytest.mark.slow
def test_a_joblib_sweep_takes_the_main_scripts_plugin_and_greek_in_cp1252():
    assert last_line_of(JOBLIB_SWEEP, PYTHONIOENCODING="cp1252") == "2"

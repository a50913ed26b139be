"""A Hydra setting does what Hydra's docs say, or is refused by name."""

import argparse
import logging
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
import yaml
from hydra.core.config_store import ConfigStore

QUICK = ("trials=1", "methods=[predictor]")
CALLBACK = """
from hydra.experimental.callback import Callback

class Diary(Callback):
    def __getattribute__(self, name):
        return lambda config, **_: print(name, file=open("diary", "a"))
"""

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("no_figures")]


def stored(column, folder="outputs"):
    paths = Path(folder, "runs").glob("*.csv")
    return sorted(pd.concat(map(pd.read_csv, paths))[column].unique())


def test_the_run_dir_gets_the_config_and_can_take_the_results(laclust):
    laclust("run", *QUICK, "k=3", "hydra.run.dir=there")
    assert yaml.safe_load(Path("there/.hydra/config.yaml").read_text())["k"] == 3
    laclust("run", *QUICK, "hydra.run.dir=there", "results_dir=${hydra:runtime.output_dir}")
    assert (stored("k"), stored("k", "there")) == ([3], [10])
    assert "does not apply" in laclust("run", "-m", *QUICK, "hydra.run.dir=there").err


@pytest.mark.parametrize("mode", [[], ["-m"]])
def test_chdir_moves_the_job_but_not_its_files(mode, laclust):
    Path("a.csv").write_text("x\n1\n2\n7\n9\n")
    name = f"where{len(mode)}"
    Path(f"{name}.py").write_text("def f(X, *_):\n    open('mark', 'w').close()\n    return X[:2]")
    data = ("dataset=file", "dataset.path=a.csv", "k=2", f"methods=[{name}.f]", "trials=1")
    laclust("run", *mode, *data, "hydra.job.chdir=true", "hydra.run.dir=0", "hydra.sweep.dir=.")
    assert stored("k") == [2] and [path.name for path in Path("0").glob("[!.]*")] == ["mark"]


@pytest.mark.parametrize(("words", "kind"), [([], "run"), (["-m", "k=2,3"], "multirun")])
def test_callbacks_are_called(words, kind, laclust):
    Path("callbacks.py").write_text(CALLBACK)
    laclust("run", *words, *QUICK, "+hydra.callbacks.mine._target_=callbacks.Diary")
    jobs = ["on_job_start", "on_job_end"] * (len(words) or 1)
    assert Path("diary").read_text().split() == [f"on_{kind}_start", *jobs, f"on_{kind}_end"]


@pytest.mark.parametrize(
    "words",
    [
        ["hydra.mode=MULTIRUN", "alpha=0.1,0.3"],
        ["-m", "+hydra.sweeper.params.alpha=0.1,0.3"],
        ["-m", "+hydra.sweeper.params.alpha='0.1,0.3'", "hydra/sweeper=basic"],
        ["-m", "+hydra.sweeper.params={alpha:'choice(0.1,0.3)'}"],
        ["-m", "alpha=0.1,0.3", "+hydra.job.env_set.A=b", "hydra.sweeper.max_batch_size=1"],
        ["--config-dir", "Ann's", "-m", "experiment=glob(mine*)"],
        ["--config-dir", "Ann's", "--config-name", "primary"],
    ],
    ids=" ".join,
)
def test_ways_to_sweep(words, laclust):
    Path("Ann's/experiment").mkdir(parents=True)
    for tenths in (1, 3):
        Path(f"Ann's/experiment/mine{tenths}.yaml").write_text(
            f"# @package _global_\nalpha: 0.{tenths}"
        )
    Path("Ann's/primary.yaml").write_text(
        "defaults: [config, _self_]\nhydra: {sweeper: {params: {experiment: 'mine1,mine3'}}}"
    )
    assert "2 of 2 runs finished.\ndrew outputs" in laclust("run", *words, *QUICK).out
    assert stored("alpha") == [0.1, 0.3]


def test_a_key_of_the_swept_group_may_be_set(laclust):
    laclust("run", "-m", "algo=choice(kmedians)", "algo.n_rounds=2", *QUICK)
    assert stored("options") == ["algo.n_rounds=2"]


@pytest.mark.parametrize("algo", ["kmeans", "kmedians"])
def test_a_key_that_has_since_got_a_default_can_still_be_added(algo, laclust):
    laclust("run", f"algo={algo}", *QUICK)
    words = ("run", "-m", f"algo={algo}", "+algo.reference=kmedoids,default", "+metrics=[]")
    assert laclust(*words, *QUICK).err.count("Reusing 1 of 1") == 2


def test_a_deleted_key_has_its_default(laclust):
    keys = set(yaml.safe_load(laclust("run", "--cfg", "job").out)) - {"trials"}
    laclust("run", "trials=1")
    deleted = [f"~{key}" for key in keys - {"dataset", "algo", "predictor"}]
    assert "Reusing 6 of 6" in laclust("run", "trials=1", *deleted).err


def test_a_key_that_is_null_can_be_deleted(laclust):
    laclust("run", "-m", "algo=kmedians", "~algo.delta", "~n_jobs=null", "k=2,3", *QUICK)
    assert stored("k") == [2, 3]
    assert "Unknown key 'colour'" in laclust.fails("run", "~colour")


def test_flags_that_print(laclust, monkeypatch):
    monkeypatch.setattr(logging.getLogger(), "handlers", [])
    monkeypatch.setattr(logging.getLogger(), "level", logging.WARNING)
    monkeypatch.setenv("LACLUST_DATA", "shelf")
    assert "data_dir: ${oc.env" in laclust("run", "--cfg", "job").out
    assert "data_dir: shelf" in laclust("run", "--cfg", "job", "--resolve").out
    assert "name: phy" in laclust("run", "-m", "dataset=phy,mnist", "-cjob", "-pdataset").out
    assert "max_num_timeout: 3" in laclust("run", "cluster=slurm", "--cfg", "hydra").out
    assert "algo/kmedians" in laclust("run", "algo=kmedians", "--info", "defaults").out
    assert not list(Path().iterdir())
    assert "[HYDRA] Launching 1" in laclust("run", "-m", *QUICK, "hydra.verbose=laclust").out


@pytest.mark.parametrize("command", ["laclust run", "python run.py"])
def test_bash_completes(command, tmp_path):
    script = f"""eval "$({command} -sc install=bash)"
    COMP_LINE="{command} dataset=mn" COMP_CWORD=2 hydra_bash_completion
    echo "${{COMPREPLY[@]}}"
    """
    path = {"PATH": f"{Path(sys.executable).parent}:/usr/bin:/bin"}
    root = Path(__file__).parents[2]
    done = subprocess.run(["bash", "-c", script], cwd=root, env=path, capture_output=True)
    assert done.stdout.split() == [b"dataset=mnist", b"dataset=mnist784"], done.stderr


@pytest.mark.parametrize(
    ("words", "hint"),
    [
        ("-m hydra/sweeper=optuna", "optuna"),
        ("-m hydra/sweeper=installed", "hydra/sweeper=installed is not supported"),
        ("-m alpha=interval(0,1)", "sweeper plugin"),
        ("-m hydra.job.name=a,b", "hydra.job.name"),
        ("hydra.mode=RUN experiment=text_grid", "hydra.mode=RUN"),
        ("hydra.mode=OFTEN", "OFTEN"),
        ("hydra.launcher.n_jobs=2", "hydra.launcher.n_jobs"),
        ("+hydra.callbacks.mine._target_=no.Such", "no.Such"),
        ("--resolve", "--cfg"),
        ("--config-name absent", "absent"),
        ("--config-dir absent", "absent"),
        ("--experimental-rerun a.pickle", "--experimental-rerun"),
        ("dataset=3", "dataset=3"),
        ("+n_jobs.a=1", "n_jobs must be"),
        ("~dataset.name", "dataset must be"),
        ("+dataset.rows=5", "rows"),
        ("k=${nothing}", "nothing"),
        ("results_dir=${hydra:runtime.output_dir}", "hydra.run.dir"),
    ],
)
def test_refusals(words, hint, laclust):
    ConfigStore.instance().store("installed", {"_target_": "hydra_plugins.a.B"}, "hydra/sweeper")
    assert hint in laclust.fails("run", *words.split())
    assert not list(Path().iterdir())


def test_it_runs_where_argparse_checks_its_help_texts(laclust, monkeypatch):
    """Python 3.14 does, and earlier ones are made to here."""
    parser = argparse.ArgumentParser
    if not hasattr(parser, "_check_help"):
        add = parser.add_argument

        def check(self, action):
            if not isinstance(action.help, str | None):
                raise ValueError("badly formed help string")

        monkeypatch.setattr(parser, "_check_help", check, raising=False)
        monkeypatch.setattr(
            parser, "add_argument", lambda p, *a, **k: p._check_help(add(p, *a, **k))
        )
    laclust("run", *QUICK)
    assert stored("k") == [10]

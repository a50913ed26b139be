import gc
import os
import re
import site
import socket
import tempfile
from importlib import import_module
from pathlib import Path
from types import SimpleNamespace

import pytest
import yaml

DATA = Path(os.environ["LACLUST_DATA"]).resolve() if os.environ.get("LACLUST_DATA") else None
DOWNLOADED = ("cifar10", "phy", "phy_raw", "mnist784")
# What programs need to start, and what says how to run the tests. Nothing else reaches a test.
KEPT = re.compile(
    r"PATH|PYTHONPATH|(DY)?LD_LIBRARY_PATH|SYSTEMROOT|TMPDIR|PYTEST_.*|OPENBLAS_(CORETYPE|L2_SIZE)"
    r"|NUMBA_(CACHE_DIR|BOUNDSCHECK)|LACLUST_DATA"
)
# Stored samples and scripts, which must not be imported as tests.
collect_ignore = ["formats", "site", "core/small_fits.py"]


def pytest_addoption(parser):
    parser.addoption("--examples", type=int, default=12, help="that each fuzzing test tries")
    parser.addoption("--histories", type=int, default=1, help="of edits and runs that are played")


def pytest_generate_tests(metafunc):
    if "history" in metafunc.fixturenames:
        metafunc.parametrize("history", range(metafunc.config.getoption("histories")))


def pytest_configure(config):
    """An empty home and a bare environment, before NumPy, Dask or matplotlib have read theirs."""
    if hasattr(config, "workerinput"):  # it inherits both
        return
    home = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
    config.add_cleanup(home.cleanup)
    kept = {name: value for name, value in os.environ.items() if KEPT.fullmatch(name)}
    kept |= {"HOME": home.name, "PYTHONUSERBASE": site.getuserbase(), "PYTHONUTF8": "1"}
    # Idle threads of OpenMP and OpenBLAS would spin, and take a core from the other test process.
    kept |= {"OMP_WAIT_POLICY": "passive", "OPENBLAS_THREAD_TIMEOUT": "4"}
    # site/sitecustomize.py makes the processes that tests start import their libraries sooner.
    paths = [str(Path(__file__).with_name("site")), kept.get("PYTHONPATH")]
    kept["PYTHONPATH"] = os.pathsep.join(filter(None, paths))
    os.environ.clear()
    os.environ.update(kept)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Mark the tests that need a data set which does not ship, or kernels for further types."""
    for item in items:
        params = item.callspec.params if hasattr(item, "callspec") else {}
        words = {value for value in params.values() if isinstance(value, str)}
        if "own_types" in item.fixturenames or words & {"float32", "uint8"}:
            item.add_marker("slow")
        name = getattr(params.get("row"), "dataset", params.get("dataset"))
        if {"data_dir", "stored_set"} & set(item.fixturenames) and name in (None, *DOWNLOADED):
            item.add_marker("data")


def pytest_collection_finish():
    """Fewer garbage collections and YAML's C parser speed up Hydra, which many tests call."""
    gc.freeze()
    yaml.SafeLoader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)


@pytest.fixture(autouse=True)
def no_data_folder(monkeypatch):
    """Real data comes through the fixtures alone."""
    monkeypatch.delenv("LACLUST_DATA", raising=False)


@pytest.fixture(autouse=True)
def loopback_only(monkeypatch):
    """No test may download a real data set by accident."""
    look_up = socket.getaddrinfo

    def guarded(host, *args, **kwargs):
        if host not in (None, "127.0.0.1", "localhost"):
            pytest.fail(f"a test tried to reach {host}")
        return look_up(host, *args, **kwargs)

    monkeypatch.setattr(socket, "getaddrinfo", guarded)
    monkeypatch.setenv("no_proxy", "*")


@pytest.fixture(scope="session")
def data_dir():
    """`data_dir(name)` is a folder that has that real data set. Without one, the test skips."""

    def find(name):
        if name in DOWNLOADED:
            source = import_module(f"laclust.harness.data.{name.removesuffix('_raw')}").SOURCE
            names = [*source.local_names, source.url.rsplit("/", 1)[1]]
            if DATA is None or not any((DATA / file).is_file() for file in names):
                pytest.skip(f"{name} is not in $LACLUST_DATA")
        return DATA or Path()

    return find


@pytest.fixture(scope="session")
def real_data(data_dir):
    from laclust.harness.data import DATASETS

    loaded = {}

    def load(name):
        if name not in loaded:
            loaded[name] = DATASETS[name](data_dir(name)).X
        return loaded[name]

    return load


@pytest.fixture(scope="session")
def stored_set():
    """`stored_set("benchmarks/wine")` is that file's arrays. Without it, the test skips."""
    import numpy as np

    def load(name):
        if DATA is None or not (path := DATA / f"{name}.npz").is_file():
            pytest.skip(f"{name}.npz is not in $LACLUST_DATA")
        return dict(np.load(path))

    return load


@pytest.fixture(scope="session")
def stored_trials():
    """All the trials in results/."""
    from laclust.harness.results import read_results

    return read_results(Path(__file__).parents[1] / "results")[0]


@pytest.fixture(scope="session")
def stored_summary(stored_trials):
    from laclust.harness.report.summary import summarise
    from laclust.harness.results import distinct_trials

    return summarise(distinct_trials(stored_trials))


@pytest.fixture
def unrendered(monkeypatch):
    """Figures are built, but their files stay empty: rendering would take most of a test's time."""
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda *_, **__: None)


@pytest.fixture
def no_picture(monkeypatch):
    """`fit` and `repair` write an empty picture: drawing takes far longer than a small fit."""
    for command in ("fit", "repair"):
        monkeypatch.setattr(f"laclust.cli.{command}.draw_clusters", lambda *_: b"")


@pytest.fixture
def no_figures(monkeypatch):
    """Runs draw nothing, which would take most of their time."""
    monkeypatch.setattr(
        "laclust.harness.launch.sweep.figures", lambda folder, _: print(f"drew {folder}")
    )
    monkeypatch.setattr("laclust.harness.launch.runner.draw_run", lambda summary, folder: folder)


@pytest.fixture
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def laclust(in_empty_folder, capsys):
    """Runs the command in an empty folder. `laclust.fails` returns its one-line error."""
    from laclust.cli import main

    def attempt(*args):
        try:
            status = main([str(arg) for arg in args])
        except SystemExit as stop:
            status = stop.code
        out, err = capsys.readouterr()
        return SimpleNamespace(status=status, out=out, err=err)

    def run(*args):
        result = attempt(*args)
        assert result.status == 0, result.err
        return result

    def fails(*args):
        result = attempt(*args)
        assert result.status != 0, result.out
        assert "Traceback" not in result.err
        *_, message = result.err.strip().splitlines()
        assert message.startswith("error: ")
        return message

    run.attempt, run.fails = attempt, fails
    return run


@pytest.fixture
def own_types(monkeypatch):
    """Small data keeps its type, and so takes the kernels that large data does."""
    monkeypatch.setattr("laclust.checks.arrays.SMALL", 0)
    monkeypatch.setattr("laclust.core.points.SMALL", 0)

import os
import socket
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from laclust.cli import main
from laclust.data import DATASETS, cifar10, mnist784, phy

SOURCES = {"cifar10": cifar10.SOURCE, "phy": phy.SOURCE, "mnist784": mnist784.SOURCE}
DATA = Path(os.environ["LACLUST_DATA"]).resolve() if os.environ.get("LACLUST_DATA") else None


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
        if source := SOURCES.get(name):
            names = [*source.local_names, source.url.rsplit("/", 1)[1]]
            if DATA is None or not any((DATA / file).is_file() for file in names):
                pytest.skip(f"{name} is not in $LACLUST_DATA")
        return DATA or Path()

    return find


@pytest.fixture(scope="session")
def real_data(data_dir):
    loaded = {}

    def load(name):
        if name not in loaded:
            loaded[name] = DATASETS[name](data_dir(name))
        return loaded[name]

    return load


@pytest.fixture(scope="session")
def benchmark_set():
    def load(name):
        if DATA is None or not (path := DATA / "benchmarks" / f"{name}.npz").is_file():
            pytest.skip(f"benchmarks/{name}.npz is not in $LACLUST_DATA")
        return dict(np.load(path))

    return load


@pytest.fixture
def unrendered(monkeypatch):
    """Figures are built, but their files stay empty: rendering would take most of a test's time."""
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda *_, **__: None)


@pytest.fixture
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def laclust(in_empty_folder, capsys):
    """Runs the command in an empty folder. `laclust.fails` returns its one-line error."""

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

"""Compiled kernels are never stale, and never another type's."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import laclust

KERNEL = "from laclust.core.running.jit import kernel\n{}\n@kernel\ndef {}(x):\n    return {}\n"

pytestmark = pytest.mark.slow


@pytest.fixture
def package(tmp_path):
    """A copy of the package's machinery, with a kernel that calls one in another file."""
    source, copy = Path(laclust.__file__).parent, tmp_path / "laclust"
    (copy / "core" / "running").mkdir(parents=True)
    (copy / "support").mkdir()
    for name in (
        "__init__.py",
        "errors.py",
        "support/files.py",
        "core/running/jit.py",
        "core/running/cache.py",
    ):
        shutil.copy(source / name, copy / name)
    imported = "from laclust.core import (\n    callee,\n)"
    (copy / "caller.py").write_text(KERNEL.format(imported, "outer", "callee.inner(x)"))
    (copy / "core" / "callee.py").write_text(KERNEL.format("", "inner", "x * 2"))
    return copy


def python(package, code):
    command = [sys.executable, "-B", "-c", f"from laclust.caller import outer\n{code}"]
    env = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    done = subprocess.run(command, cwd=package.parent, env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


@pytest.mark.parametrize(
    "statement",
    [
        "from laclust.core import (\n    callee,\n)",
        "from .core import callee",
        "import laclust.core.callee as callee",
    ],
)
def test_an_upgrade_of_a_callee_is_seen(statement, package):
    (package / "caller.py").write_text(KERNEL.format(statement, "outer", "callee.inner(x)"))
    code = "print(outer(5), len(outer.stats.cache_hits))"
    assert [python(package, code) for _ in range(2)] == [["10", "0"], ["10", "1"]]
    (package / "core" / "callee.py").write_text(KERNEL.format("", "inner", "x * 3"))
    assert python(package, code) == ["15", "0"]
    assert len(list(package.glob("__pycache__/caller.outer*"))) == 1


def test_processes_that_compile_different_types_share_no_file(package):
    """So no order of their writes can pair one's type with the other's code."""
    folder, written = package / "__pycache__", []
    for value in ("5", "0.25"):
        shutil.rmtree(folder, ignore_errors=True)  # each finds the cache cold
        python(package, f"outer({value})")
        written.append({path: path.read_bytes() for path in folder.iterdir()})
    assert written[0] and not written[0].keys() & written[1].keys()
    for path, content in written[0].items():
        path.write_bytes(content)
    assert python(package, "print(outer(5), outer(0.25), len(outer.stats.cache_hits))") == [
        *("10", "0.5", "2")
    ]


COUNT = "print(outer(5), len(outer.stats.cache_hits))"
# Permissions would not stop root.
READ_ONLY = """
from laclust.core.running import cache
def refuse(path):
    raise PermissionError
cache.atomic = refuse
"""


def test_a_read_only_cache_is_read_and_kernels_work_without_any(package):
    assert [python(package, READ_ONLY + COUNT) for _ in range(2)] == [["10", "0"]] * 2
    python(package, COUNT)
    assert python(package, READ_ONLY + COUNT) == ["10", "1"]


def test_a_damaged_entry_is_compiled_again(package):
    python(package, COUNT)
    (path,) = package.glob("__pycache__/caller.outer*")
    content = path.read_bytes()
    start = content.index(b"ELF") + 64 if b"ELF" in content else len(content) // 4
    path.write_bytes(content[:start] + bytes(200) + content[start + 200 :])
    assert [python(package, COUNT) for _ in range(2)] == [["10", "0"], ["10", "1"]]

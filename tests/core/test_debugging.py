"""Fits work without the compiler, and with a numba whose private parts have changed."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

FITS = Path(__file__).with_name("small_fits.py").read_text()
ONE_KERNEL = """
import numpy as np
from laclust.core.running.blocks import group_rows
print(group_rows(np.array([1, 0, 1]), 2)[1].tolist())
"""

pytestmark = pytest.mark.slow


def python(code, **environment):
    command = [sys.executable, "-c", code]
    done = subprocess.run(command, env=os.environ | environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done


def test_plain_python_gives_the_compiled_costs():
    plain = python(FITS, NUMBA_DISABLE_JIT="1")
    assert "RuntimeWarning" not in plain.stderr
    assert json.loads(plain.stdout) == pytest.approx(json.loads(python(FITS).stdout), rel=1e-5)


@pytest.mark.parametrize(
    "change",
    [
        "from numba.core.compiler import CompileResult; del CompileResult._reduce",
        "from numba.core.codegen import CPUCodegen; del CPUCodegen.magic_tuple",
    ],
)
def test_kernels_compile_without_the_cache_if_numba_has_changed(change, tmp_path):
    done = python(change + ONE_KERNEL, NUMBA_CACHE_DIR=str(tmp_path))
    assert done.stdout == "[0, 2]\n"
    assert done.stderr.count("cannot cache compiled code") == 1

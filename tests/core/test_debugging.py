"""Fits work without the compiler, and with a numba whose private parts have changed."""

import json
import os
import subprocess
import sys

import pytest

FITS = """
import json
import numpy as np
from scipy.sparse import csr_array
import laclust.checks.arrays, laclust.core.points
from laclust import LabelRepair, LearningAugmentedKMeans, LearningAugmentedKMedians
from laclust.methods import METHODS

rng = np.random.default_rng(0)
truth = np.arange(45) % 3
X = 6 * np.eye(3)[truth] + rng.random((45, 3))
y = np.where(np.arange(45) < 6, (truth + 1) % 3, truth)
costs = {}
for algo, Model in ("kmeans", LearningAugmentedKMeans), ("kmedians", LearningAugmentedKMedians):
    for method in METHODS[algo]:
        model = Model(method=method, alpha=0.2, refine=False, random_state=0)
        costs[f"{algo} {method}"] = model.fit(X, y).cost_
    costs[algo] = Model(random_state=0).fit(X, y).cost_
    costs[f"{algo} limited"] = Model(max_moved=0.05, effort=0.1, random_state=0).fit(X, y).cost_
    costs[f"{algo} weighted"] = Model(random_state=0).fit(X, y, 1.5 + truth).cost_
    costs[f"{algo} no labels"] = -Model(3, random_state=0).fit(X).score(X)
costs["manhattan"] = LearningAugmentedKMedians(metric="manhattan", random_state=0).fit(X, y).cost_
costs["sparse"] = LearningAugmentedKMeans(random_state=0).fit(csr_array(X), y).cost_
costs["repair"] = float(np.mean(LabelRepair(random_state=0).fit(X, y).labels_ == truth))
laclust.checks.arrays.SMALL = laclust.core.points.SMALL = 0  # so that rows are scaled when read
costs["cosine"] = LearningAugmentedKMeans(metric="cosine", random_state=0).fit(X, y).cost_
print(json.dumps(costs))
"""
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

"""What makes a process wait for kernels. Loading one from the cache counts as compiling it."""

import subprocess
import sys

import pytest

START = """
import numpy as np, pandas as pd, scipy.sparse
from numba.core import event
from sklearn.datasets import load_digits
from laclust import *
X, y = load_digits(return_X_y=True)
"""

pytestmark = pytest.mark.slow


def waits(before, after):
    code = f"{START}{before}\nwith event.install_recorder('numba:compiler_lock') as seen:\n"
    code += "".join(f"    {line}\n" for line in after.splitlines()) + "print(len(seen.buffer))"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return int(done.stdout.split()[-1])


def test_small_dense_data_of_any_type_compiles_nothing_further(tmp_path):
    after = f"""
np.save({str(tmp_path / "X.npy")!r}, X.astype("f4"))
forms = [X.astype(kind) for kind in ("f4", "f2", "u1", "i2", "i8", ">f8")]
forms += [X > 8, X.T.copy().T, X[:, ::2], pd.DataFrame(X, dtype="f4")]
forms += [np.load({str(tmp_path / "X.npy")!r}, "r"), np.tile(X, 8).astype("u1")]
for form in forms:
    for metric in ("euclidean", "cosine"):
        LearningAugmentedKMeans(metric=metric, random_state=0).fit(form, y).predict(form)
"""
    first = "LearningAugmentedKMeans(random_state=0).fit(X, y)"
    assert waits(first, after) == 0
    assert waits(first, "LearningAugmentedKMeans().fit(np.tile(X, 9).astype('u1'), y)") > 0


def test_nothing_usual_is_left_after_the_command():
    after = """
large = np.tile(X, 9) + 1
for form in (X, large, large.astype("f4"), large.astype("u1"), scipy.sparse.csr_array(X)):
    models = [LearningAugmentedKMeans(metric=metric) for metric in ("euclidean", "cosine")]
    if isinstance(form, np.ndarray):
        models += [LearningAugmentedKMedians(metric=m) for m in ("euclidean", "manhattan")]
    for model in (model.set_params(random_state=0, effort=0.1) for model in models):
        model.fit(form, y).transform(form)
        model.fit(form, y, sample_weight=y + 0.5).fit(form).predict(form)
    LabelRepair(random_state=0).fit(form, y).predict(form)
many = np.random.default_rng(0).random((17_000, 128), "f4")
LearningAugmentedKMeans(1000, effort=0.01).fit(many).predict(many[:1])
"""
    assert waits("from laclust.cli import main; main(['compile'])", after) == 0

"""Threads, processes and memory."""

import multiprocessing
import os
import subprocess
import sys
import threading
import tracemalloc

import numpy as np
import plain
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from laclust import LearningAugmentedKMeans
from laclust.core.running.parallel import pmap, thread_count, threads
from laclust.estimators import ESTIMATORS
from laclust.methods import METHODS

pytestmark = pytest.mark.slow


def python(code, **env):
    command = [sys.executable, "-c", code]
    done = subprocess.run(command, env=os.environ | env, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


def peak_bytes(model, X, y):
    """The peak of a fit. Compiling takes memory too, so an unfitted model is fitted once before."""
    if not hasattr(model, "cost_"):
        model.fit(X, y)
    tracemalloc.start()
    try:
        model.fit(X, y)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(("algo", "method"), [(a, m) for a in METHODS for m in METHODS[a]])
def test_one_seed_gives_one_result_on_any_number_of_threads(algo, method):
    m = 50_000 if method in ("nguyen", "ergun", "sampling", "predictor") else 3000
    X, _, y = plain.blobs(m, 30, 4)
    y[: m * 7 // 10] = 0
    one, three = (ESTIMATORS[algo](method=method, random_state=0, n_jobs=n) for n in (1, 3))
    np.testing.assert_array_equal(one.fit(X, y).cluster_centers_, three.fit(X, y).cluster_centers_)
    assert one.cost_ == three.cost_


def test_n_jobs_sets_the_threads_and_blas_gets_one():
    together = threading.Barrier(3, timeout=60)

    def blas_threads(_):
        together.wait()
        return {lib["num_threads"] for lib in threadpool_info() if lib["user_api"] == "blas"}

    before = threadpool_info()
    with threads(3):
        assert set().union(*pmap(blas_threads, range(3))) <= {1}
    with threads(1):
        assert set(pmap(lambda _: threading.get_ident(), range(9))) == {threading.get_ident()}
    assert threadpool_info() == before


def test_the_usual_thread_limits_are_obeyed(monkeypatch):
    with threadpool_limits(1):
        assert thread_count(None) == thread_count(-1) == 1
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    assert thread_count(None) == 1


def cost_on_two_threads():
    X, _, y = plain.blobs(50_000, 30)
    return LearningAugmentedKMeans(random_state=0, n_jobs=2).fit(X, y).cost_


@pytest.mark.skipif(not hasattr(os, "fork"), reason="this system cannot fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_works_in_a_forked_child():
    expected = cost_on_two_threads()
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(cost_on_two_threads).get(120) == expected


@pytest.mark.parametrize("algo", ESTIMATORS)
@pytest.mark.parametrize("dtype", [np.uint8, np.float32])
def test_a_read_only_memmap_is_never_copied_whole(algo, dtype, tmp_path):
    X, _, y = plain.blobs(100_000, 40, 5)
    X = np.tile((4 * X + 128).astype(dtype), 10)
    np.save(tmp_path / "X.npy", X)
    model = ESTIMATORS[algo](effort=0.1, random_state=0, n_jobs=2)
    in_memory = model.fit(X, y).cost_
    assert peak_bytes(model, np.load(tmp_path / "X.npy", mmap_mode="r"), y) < X.nbytes / 2
    assert model.cost_ == in_memory


def test_no_array_of_all_points_by_all_centres():
    X, _, y = plain.blobs(60_000, 8, 1000)
    assert peak_bytes(LearningAugmentedKMeans(random_state=0, n_jobs=2), X, y) < 60_000 * 1000 / 2


def test_no_array_of_all_centres_by_all_centres():
    X, _, y = plain.blobs(10_000, 2, 5000, wrong=0.1)
    model = LearningAugmentedKMeans(effort=0.1, random_state=0, n_jobs=2)
    assert peak_bytes(model, X, y) < 5000 * 5000


def test_importing_loads_no_harness_and_compiles_nothing():
    code = """
import sys
from laclust import LearningAugmentedKMeans
from laclust.core.running.blocks import _scatter
print([name for name in ("hydra", "matplotlib") if name in sys.modules], _scatter.signatures)
"""
    assert python(code) == "[] []"

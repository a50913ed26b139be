"""Products of bytes, and the searches that lean on them, against float64."""

import os
import subprocess
import sys

import numba
import numpy as np
import plain
import pytest
from llvmlite.binding import get_host_cpu_features

from laclust import LearningAugmentedKMeans
from laclust.checks.arrays import as_points
from laclust.core.geometry import shortlists
from laclust.core.objectives import KMEANS, KMEDIANS
from laclust.core.running import instructions, quantized
from laclust.core.running.blocks import centred, load
from laclust.core.running.instructions import instruction_for
from laclust.core.search.resize import removal_costs

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(
        not instructions.INSTRUCTION, reason="this processor has no instruction for bytes"
    ),
]


@pytest.fixture(autouse=True)
def at_any_size(monkeypatch):
    monkeypatch.setattr(quantized, "LARGE", 0)
    monkeypatch.setattr(quantized, "_FEWEST", 1)


@numba.njit
def _products(centers, block, norms):
    return quantized.rough_products(centers, block, norms)


def products(C, X):
    origin = np.zeros(X.shape[1], np.float32)
    centers = quantized.quantize(centred(C, origin, 64), len(X))
    dots, error = _products(centers, *load(as_points(X).values, np.arange(len(X)), origin))
    return dots[: len(C), : len(X)], error


@pytest.mark.parametrize(("k", "n", "d"), [(1, 1, 2), (5, 17, 7), (8, 64, 64), (7, 33, 1001)])
def test_whole_numbers_are_multiplied_exactly(k, n, d):
    rng, largest = np.random.default_rng(0), instructions.INSTRUCTION.largest
    C, X = rng.integers(-127, 128, (k, d)), rng.integers(-largest, largest + 1, (n, d))
    C[:, 0], X[:, 0] = 127, -largest
    C[-1], X[-1] = -127, largest  # the largest sum that there can be
    dots, error = products(C.astype(float), X.astype(float))
    assert np.array_equal(dots, C @ X.T) and error == 0


@pytest.mark.parametrize("scale", [1e-15, 1, 1e15])
@pytest.mark.parametrize("d", [3, 200])
def test_the_error_is_within_its_bound_which_is_small(d, scale):
    C, X = scale * np.random.default_rng(0).standard_t(4, (2, 50, d))
    dots, error = products(C, X)
    lengths = np.outer(np.linalg.norm(C, axis=1), np.linalg.norm(X, axis=1))
    assert np.max(np.abs(dots - C @ X.T) / lengths) <= error < 0.1


@pytest.mark.slow
@pytest.mark.skipif(
    "+avx2" not in get_host_cpu_features().flatten(), reason="this processor lacks AVX2"
)
def test_the_same_with_avx2_alone():
    older = os.environ | {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx2"}
    command = [sys.executable, "-m", "pytest", "-n0", __file__, "-k", "exactly or bound"]
    done = subprocess.run(command, env=older, capture_output=True, text=True)
    assert done.returncode == 0 and "skipped" not in done.stdout, done.stdout


@pytest.mark.parametrize("name", plain.HARD)
def test_the_nearest_centre_is_exact(name):
    X = np.tile(plain.HARD[name][0].astype(np.float64), (2, 1))
    centers = np.vstack([X[-20:], X[-2:]])
    search = KMEANS.search(as_points(X), centers[None])
    assert search.quantized
    labels, (own,), runner_up = search(np.arange(len(X)))
    table = plain.losses(X, centers, KMEDIANS)
    assert np.array_equal(labels, np.argmax(table <= table.min(1)[:, None] * (1 + 1e-14), axis=1))
    assert own == pytest.approx(table.min(axis=1), rel=1e-12, abs=0)
    assert np.all(runner_up <= np.sort(table, axis=1)[:, 1] * (1 + 1e-7))


@pytest.mark.parametrize(("apart", "kept"), [(0, True), (100, False)])
def test_bytes_are_given_up_where_they_rule_out_too_little(apart, kept, monkeypatch):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(17_000, 64)) + apart * (np.arange(17_000) % 3)[:, None]
    points, centers, fields, fill = as_points(X), X[:300].copy(), [], shortlists._fill
    search = KMEANS.search(points, centers[None])
    search(np.arange(500))
    assert bool(search.quantized) == kept
    monkeypatch.setattr(shortlists, "_fill", lambda *a: fields.append(a[2]) or fill(*a))
    near = points.shortlists(centers, 8, rng).near[:2000]
    expected = plain.losses(X[:2000], centers, KMEANS).argsort(axis=1)[:, :4]
    assert np.mean(np.any(near[:, None] == expected[:, :, None], axis=2)) > 0.97
    assert bool(fields[-2].quantized) == kept


def test_a_tight_clump_that_the_pilot_lets_pass_is_still_ranked():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(17_000, 64))
    X[:100] = 5 + 0.1 * X[:100]
    centers = X[90:400].copy()
    near = as_points(X).shortlists(centers, 8, rng).near[:100, 0]
    assert np.array_equal(near, plain.losses(X[:100], centers, KMEANS).argmin(axis=1))


def test_worth_is_not_blurred():
    X = np.random.default_rng(0).normal(size=(500, 64))
    without = [plain.cost(X, np.delete(X[:9], i, 0), KMEANS) for i in range(9)]
    rises = np.array(without) - plain.cost(X, X[:9], KMEANS)
    assert removal_costs(as_points(X), X[:9].copy(), KMEANS) == pytest.approx(rises, rel=1e-3)


def test_a_fit_is_as_good_as_by_float32_and_the_same_on_any_threads(monkeypatch):
    X = np.random.default_rng(0).normal(size=(17_000, 64))
    one, three = (LearningAugmentedKMeans(100, random_state=0, n_jobs=n).fit(X) for n in (1, 3))
    assert np.array_equal(one.cluster_centers_, three.cluster_centers_)
    assert np.array_equal(one.labels_, plain.losses(X, one.cluster_centers_, KMEANS).argmin(axis=1))
    monkeypatch.setattr(quantized, "LARGE", np.inf)
    assert one.cost_ < 1.001 * LearningAugmentedKMeans(100, random_state=0).fit(X).cost_


@pytest.mark.parametrize(
    ("name", "features", "lanes"),
    [
        ("x86-64-v3", "", 8),
        ("x86-64-v3", "-avx2", None),
        ("x86-64", "", None),
        ("znver4", "+avx2,+avx512f,+avx512vnni", 16),
        ("neoverse-n1", "+neon,+dotprod", None),
    ],
)
def test_the_instruction_follows_the_processors_name_and_features(name, features, lanes):
    assert getattr(instruction_for(name, features), "lanes", None) == lanes

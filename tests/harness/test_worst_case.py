"""The search for worst cases: its instances by brute force, and its verdicts on known bounds."""

import subprocess
import sys
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize
from scipy.spatial.distance import cdist
from scipy.stats import trim_mean

from laclust import LearningAugmentedKMeans, worst_case
from laclust.core.objectives import OBJECTIVES
from laclust.harness.worst.moves import moved, random_instance
from laclust.harness.worst.subject import Subject

ROOT = Path(__file__).parents[2]


def cluster_cost(points, algo):
    if algo == "kmeans":
        return ((points - points.mean(axis=0)) ** 2).sum()

    def total(center):
        return np.linalg.norm(points - center, axis=1).sum()

    best = min(map(total, np.unique(points, axis=0)))
    if points.shape[1] == 1:
        return best
    options = {"xatol": 1e-10, "fatol": 1e-10}
    return min(
        best, minimize(total, points.mean(axis=0), method="Nelder-Mead", options=options).fun
    )


def optimum(X, k, algo):
    sites, site = np.unique(X, axis=0, return_inverse=True)
    costs = {}
    for mask in product([False, True], repeat=len(sites)):
        costs[mask] = cluster_cost(X[np.array(mask)[site.ravel()]], algo) if any(mask) else 0
    return min(
        sum(costs[tuple(number == i for number in numbers)] for i in range(k))
        for numbers in product(range(k), repeat=len(sites))
    )


def check_by_brute_force(found):
    k = len(found.centers)
    best = optimum(found.X, k, found.algo)
    own = sum(cluster_cost(found.X[found.optimal == i], found.algo) for i in range(k))
    assert own == pytest.approx(best, rel=1e-6) and best > 0
    for i in range(k):
        label, cluster = found.predicted == i, found.optimal == i
        assert sum(label & cluster) >= (1 - found.alpha) * max(sum(label), sum(cluster)) - 1e-9
    power = 2 if found.algo == "kmeans" else 1
    cost = (cdist(found.X, found.centers).min(axis=1) ** power).sum()
    assert found.ratio == pytest.approx(cost / best, rel=1e-6)


@pytest.mark.parametrize("algo", OBJECTIVES)
@pytest.mark.parametrize(("k", "d"), [(2, 1), (3, 1), (2, 2), (3, 3)])
def test_an_instance_knows_whether_it_is_optimal(algo, k, d):
    rng = np.random.default_rng(0)
    verdicts = set()
    for _ in range(12):
        instance = random_instance(0.2, k, d, True, rng)
        for _ in range(3):
            instance = moved(instance, rng)
        X, _, _ = instance.rows()
        own = instance.partition_cost(OBJECTIVES[algo])
        is_optimal = instance.is_optimal(OBJECTIVES[algo])
        assert is_optimal == (0 < own <= optimum(X, k, algo) * (1 + 1e-6))
        assert instance.error_rate() <= 0.2 + 1e-15
        verdicts.add(is_optimal)
    assert verdicts == {False, True}


@pytest.mark.slow
@pytest.mark.parametrize("alpha", [0.05, 0.33])
def test_the_papers_theorem_is_tight(alpha):
    found = worst_case("nguyen", alpha, effort=0.5, random_state=0)
    excess = (5 * alpha - 2 * alpha**2) / ((1 - 2 * alpha) * (1 - alpha))
    assert found.bound == pytest.approx(1 + excess)
    assert 0.97 * excess <= found.ratio - 1 <= excess * (1 + 1e-9) and not found.refuted
    check_by_brute_force(found)
    model = LearningAugmentedKMeans(alpha=alpha, refine=False).fit(found.X, found.predicted)
    np.testing.assert_allclose(model.cluster_centers_, found.centers)


def test_the_stored_table_has_that_for_every_alpha():
    table = pd.read_csv(ROOT / "results" / "table1" / "worst_cases.csv")
    rows = table.query("algo == 'kmeans' and method == 'nguyen'")
    assert len(rows) == 5 and ((rows["ratio"] - 1) / (rows["bound"] - 1)).min() >= 0.97
    assert not table["refuted"].any()


def in_float32(X, labels, guess, rng):
    rows = [X[labels == i].astype(np.float32) for i in range(labels.max() + 1)]
    return np.array([trim_mean(points, guess + 1e-12) for points in rows])


in_float32.bound = lambda a: 1 / (1 - 2 * a)


@pytest.mark.parametrize(
    ("method", "algo", "bound"),
    [("trimmed", "kmeans", 2), (in_float32, "kmeans", 2), ("predictor", "kmedians", 3)],
)
def test_a_bound_that_is_met_exactly_is_not_refuted(method, algo, bound):
    found = worst_case(method, 0.25, algo=algo, effort=0.15, random_state=0)
    assert found.bound == bound and found.ratio == pytest.approx(bound, rel=0.01)
    assert not found.refuted and found.counterexample is None and not found.statistic
    check_by_brute_force(found)


def test_plain_means_are_unbounded_and_the_seed_fixes_the_instance():
    found, again = (worst_case("predictor", 0.1, random_state=1) for _ in range(2))
    assert found.unbounded and found.ratio > 1e6 and found.bound is None
    np.testing.assert_array_equal(found.X, again.X)
    check_by_brute_force(found)


@pytest.mark.parametrize(("bad_share", "is_refuted"), [(0.3, False), (0.9, True)])
def test_a_randomised_method_is_judged_by_fresh_seeds(bad_share, is_refuted):
    """A search that keeps one seed would refute a claim that holds with probability 0.7."""

    def sometimes_plain(X, labels, guess, rng):
        return in_float32(X, labels, 0 if rng.random() < bad_share else guess, rng)

    sometimes_plain.bound = in_float32.bound
    found = worst_case(sometimes_plain, 0.25, effort=0.02, random_state=0)
    assert found.refuted == is_refuted
    assert found.statistic == "median of 201 seeds" or not is_refuted
    check_by_brute_force(found)


@pytest.mark.parametrize(
    ("method", "algo", "alpha", "told", "bound"),
    [
        ("trimmed", "kmeans", 0.2, False, 1 / (1 - 2 * 0.22)),  # the first guess from 0.2 up
        ("trimmed", "kmeans", 0.47, False, None),
        ("trimmed(max_guess=0.1)", "kmeans", 0.2, False, None),
        ("nguyen", "kmedians", 0.2, True, 4.58333),
        ("nguyen(n_rounds=1)", "kmedians", 0.2, True, None),
        ("fan_shin", "kmeans", 0.04, True, 20),
        ("fan_shin", "kmeans", 0.125, True, None),
        ("ergun", "kmeans", 0.1, True, None),
    ],
)
def test_bounds_have_their_conditions(method, algo, alpha, told, bound):
    assert Subject.of(method, algo, alpha, told).bound == pytest.approx(bound)


@pytest.mark.slow
def test_a_false_bound_fails_the_command_and_leaves_a_script(laclust, unrendered):
    source = "import numpy as np\ndef f(X, labels, guess, rng, k, shift=1):\n"
    source += "    return shift + np.array([np.median(X[labels == i], axis=0) for i in range(k)])\n"
    Path("own.py").write_text(source + "f.bound = lambda a: 1 + a")
    words = ("worst-case", "--methods", "own.f(shift=0)", "--alpha", "0.2", "--effort", "0.1")
    result = laclust.attempt(*words)
    assert result.status == 1 and "bound 1.200 REFUTED" in result.out
    (script,) = Path("worst").glob("*.py")
    printed = subprocess.run([sys.executable, script], capture_output=True, text=True, check=True)
    assert float(printed.stdout.split()[-1]) > 1.2 and script.with_suffix(".png").exists()

    small = worst_case("own.f(shift=0)", 0.2, effort=0.1, random_state=0).counterexample
    assert len(small.X) <= 10 and set(small.X.flat) <= set(range(10))
    check_by_brute_force(small)

    Path("own.py").write_text(source + "f.bound = lambda a: 100")
    assert "proves nothing" in laclust(*words).out
    assert not list(Path("worst").glob("counter*"))


@pytest.mark.parametrize(
    ("words", "hint"),
    [
        ("--alpha 0.5", "below 0.5"),
        ("--alpha a", "takes numbers"),
        ("--methods nguyen,trimed", "Unknown method 'trimed'"),
        ("--methods trimmed --algo kmedians", "Unknown method 'trimmed' for kmedians"),
        ("--algo kcenter", "kmeans, kmedians or both"),
        ("--effort 0", "--effort must be a positive number"),
        ("--methods own.f", "own.f.bound failed"),
    ],
)
def test_mistakes_are_named_before_any_search(words, hint, laclust):
    Path("own.py").write_text("def f(X, labels, guess, rng): ...\nf.bound = 2")
    assert hint in laclust.fails("worst-case", *words.split())
    assert not Path("worst").exists()

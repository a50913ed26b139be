"""Time whole fits against one NumPy sort and against peers. Needs the `bench` extra."""

import warnings
from collections.abc import Iterator
from functools import partial

import numpy as np
from geom_median.numpy import compute_geometric_median
from sklearn.cluster import KMeans
from sklearn.metrics import pairwise_distances_argmin_min

from experiments.common import blobs, problem, published, seconds, show, show_machine
from laclust import LabelsChangedWarning
from laclust.checks.arrays import as_points
from laclust.core.objectives import KMEDIANS, OBJECTIVES
from laclust.core.running.blocks import group_rows
from laclust.core.running.parallel import threads
from laclust.core.search.scoring import choose
from laclust.estimators import ESTIMATORS
from laclust.methods import GUESSES, METHODS
from laclust.methods.base import Task


def cases() -> Iterator[tuple[str, np.ndarray, dict[str, np.ndarray]]]:
    """A name, the points, and the labels for each objective."""
    labels = {algo: problem("cifar10", algo).predicted for algo in ESTIMATORS}
    pixels = problem("cifar10").points.values
    yield "CIFAR-10, uint8", pixels, labels
    yield "CIFAR-10, float32", pixels.astype(np.float32), labels
    for name, lopsided in (("1,000,000 x 50 blobs", False), ("the same, 90% in one", True)):
        X, y = blobs(1_000_000, 50, 10, lopsided=lopsided)
        yield name, X, dict.fromkeys(ESTIMATORS, y)


def one_sort(X: np.ndarray) -> np.ndarray:
    """The yardstick S."""
    return np.sort(np.ascontiguousarray(X.T, np.result_type(X.dtype, np.float32)), axis=1)


def fits() -> None:
    ours, peers = [], []
    for name, X, labels in cases():
        S = seconds(one_sort, X)
        for algo, y in labels.items():
            nguyen = seconds(published(algo), X, y)
            row = {"data": name, "objective": algo, "S (s)": f"{S:.3f}"}
            row["nguyen"] = f"{nguyen / S:.2f} S"
            for method in ("ergun", "sampling"):
                time = seconds(published(algo, method=method), X, y, runs=3)
                row[f"{method} / nguyen"] = f"{time / nguyen:.2f}"
            serial = seconds(published(algo, n_jobs=1), X, y, runs=3)
            ours.append(row | {"1 thread / 2": f"{serial / nguyen:.2f}"})
        peer = {"data": name}
        for starts in (1, 10):
            time = seconds(KMeans(10, n_init=starts, random_state=0).fit, X, runs=1 + (starts == 1))
            peer[f"KMeans(n_init={starts})"] = f"{time / S:.1f} S"
        peers.append(peer)
    show("A whole fit", ours)
    show("scikit-learn", peers)


def trimmed_means() -> None:
    """The two methods take turns, so that a change in the machine's speed affects both."""
    table = []
    for name, X, labels in cases():
        task = Task(as_points(X), group_rows(labels["kmeans"], 10), OBJECTIVES["kmeans"], 0)
        times = {"nguyen": np.inf, "trimmed": np.inf}
        with threads(None):
            for method in [*times] * 5:
                time = seconds(METHODS["kmeans"][method].propose, task, np.array(GUESSES), runs=2)
                times[method] = min(times[method], time)
        ratio = times["trimmed"] / times["nguyen"]
        table.append({"data": name, "trimmed / nguyen": f"{ratio:.2f}"})
    show("Proposing centres for 15 guesses", table)


def geometric_medians() -> None:
    """geom-median is stopped at the very step where it comes within 1e-6 of our objective."""
    phy = problem("phy", "kmedians")
    ours = theirs = 0.0
    for rows in group_rows(phy.predicted, 10):
        points = phy.points.read(rows)
        cost = np.linalg.norm(points - KMEDIANS.center(phy.points, rows), axis=1).mean()
        solve = partial(compute_geometric_median, list(points), skip_typechecks=True, ftol=0)
        steps = 1
        while np.linalg.norm(points - solve(maxiter=steps).median, axis=1).mean() > cost * 1.000001:
            steps += 1 + steps // 20
        ours += seconds(KMEDIANS.center, phy.points, rows)
        theirs += seconds(partial(solve, maxiter=steps), runs=3)
    row = {"laclust (s)": f"{ours:.4f}", "geom-median (s)": f"{theirs:.2f}"}
    show("Geometric medians of PHY's clusters", [row | {"ratio": f"{theirs / ours:.0f}"}])


def large_k() -> None:
    X, y = blobs(200_000, 32, 1000)
    points, table = as_points(X), []
    for algo, objective in OBJECTIVES.items():
        with threads(None):
            task = Task(points, group_rows(y, 1000), objective, 0)
            sets = METHODS[algo]["nguyen"].propose(task, np.array(GUESSES))
            choosing = seconds(choose, points, sets, objective)
            own = seconds(objective.assign, points, sets[0].copy())
        plain = seconds(pairwise_distances_argmin_min, X, sets[0])
        row = {"objective": algo, "choosing (s)": f"{choosing:.2f}"}
        row["in laclust's passes"] = f"{choosing / own:.1f}"
        table.append(row | {"in scikit-learn's passes": f"{choosing / plain:.1f}"})
    show("Choosing among 15 guesses, 200,000 x 32, k = 1,000", table)


if __name__ == "__main__":
    warnings.simplefilter("ignore", LabelsChangedWarning)
    show_machine()
    fits()
    trimmed_means()
    geometric_medians()
    large_k()

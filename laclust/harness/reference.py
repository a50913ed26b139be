"""The reference partition that predictors corrupt and costs are compared with."""

import hashlib
import os
import zipfile
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock

from laclust.checks.labels import encode_labels
from laclust.core.objectives import KMEANS, KMEDIANS, Objective, Solution
from laclust.core.points import Points
from laclust.core.running.parallel import row_spans
from laclust.core.search.lloyd import lloyd
from laclust.core.search.resize import grow
from laclust.core.ties import first_least
from laclust.errors import UserError, brief
from laclust.fitting import Plan, fit_centers
from laclust.harness.keywords import typed
from laclust.harness.medoids import alternate, central_points, distinct_rows
from laclust.harness.plugins import Plugin, is_plugin, load_plugin
from laclust.methods import METHODS
from laclust.support.files import atomic, digest
from laclust.support.terminal import counted, notice

#: Change it when the reference partition or a predictor changes; stored runs are then not reused.
PROTOCOL = 2
_N_STARTS = 10
_BEST_EFFORT = 20  # the `effort` of the search behind algo.reference=best


def checksum(points: Points) -> str:
    """Return the SHA-256 of the points' type, shape and values."""
    state = hashlib.sha256(f"{points.values.dtype.name}{points.values.shape}".encode())
    for span in row_spans(len(points), points.dim):
        state.update(np.ascontiguousarray(points.values[span]).data)
    return state.hexdigest()


def _best_start(
    points: Points, k: int, objective: Objective, improve: Callable[[np.ndarray], Solution]
) -> np.ndarray:
    """Seed k centres and `improve` them, several times. Return the cheapest solution's labels."""
    rng = np.random.default_rng(0)
    no_centers = np.empty((0, points.dim))
    solutions = []
    for _ in range(_N_STARTS):
        start = grow(points, no_centers, k, objective, rng)
        solutions.append(improve(start))
    costs = np.array([solution.cost for solution in solutions])
    return solutions[first_least(costs)].labels


def _kmeans(points: Points, k: int) -> np.ndarray:
    return _best_start(points, k, KMEANS, partial(lloyd, points, objective=KMEANS, tolerance=0))


def _kmedoids(points: Points, k: int) -> np.ndarray:
    return alternate(points, central_points(points, k)).labels


def _kmedoids_plus_plus(points: Points, k: int) -> np.ndarray:
    return _best_start(points, k, KMEDIANS, partial(alternate, points))


def _sklearn_extra(points: Points, k: int) -> np.ndarray:
    try:
        from sklearn_extra.cluster import KMedoids
    except (ImportError, ValueError) as error:  # under NumPy 2 it fails with either
        raise UserError(
            f"algo.reference=sklearn-extra needs scikit-learn-extra ({brief(error)}). "
            "In an environment of its own, run: pip install '.[sklearn-extra]'"
        ) from error
    return KMedoids(k).fit(points.read(slice(None))).labels_.astype(np.int32)


def _best(objective: Objective, points: Points, k: int) -> np.ndarray:
    """Return the labels from a long run of our own search, which is given no labels."""
    method = METHODS[objective.algo]["predictor"]
    plan = Plan(objective, method, seed=0, k=k, effort=_BEST_EFFORT)
    return fit_centers(points, None, plan).solution.labels


MEDOID_CHOICES = {
    "kmedoids": _kmedoids,
    "kmedoids++": _kmedoids_plus_plus,
    "sklearn-extra": _sklearn_extra,
}
_CHOICES: dict[str, Callable[[Points, int], np.ndarray]] = MEDOID_CHOICES | {
    "kmeans": _kmeans,
    "best-kmeans": partial(_best, KMEANS),
    "best-kmedians": partial(_best, KMEDIANS),
}


def reference_partition(
    points: Points,
    classes: np.ndarray | None,
    k: int,
    algo: str,
    reference: str,
    options: dict[str, Any],
    cache: Path,
) -> np.ndarray:
    """Return the labels 0..k-1 of the partition that `algo.reference` asks for.

    `options` are those of a plugin. A computed partition is kept in the folder `cache`.
    """
    if is_plugin(reference):
        plugin = load_plugin("reference", reference)
        all_options = plugin.keywords.defaults | options
        name = digest([reference, plugin.version, typed(all_options)])[:16]
        return _cached(partial(_from_plugin, plugin, options), name, points, k, cache)
    if reference != "classes":
        choice = _choice_for(algo, reference)
        return _cached(partial(partition, choice=choice), choice, points, k, cache)

    if classes is None:
        raise UserError(
            "algo.reference=classes needs true classes, and this data set has none. A file names "
            "them with dataset.classes=COLUMN, and your own function returns (X, classes)."
        )
    n_classes = int(classes.max()) + 1
    if n_classes != k:
        raise UserError(f"The data has {n_classes} classes but k={k}. Set k={n_classes}.")
    _refuse_few_distinct_rows(points, k)
    return classes


def _choice_for(algo: str, reference: str) -> str:
    """Return the key of `_CHOICES` for these settings. Medoids are for k-medians alone."""
    if reference == "best":
        return f"best-{algo}"
    if algo == "kmeans":
        return "kmeans"
    return "kmedoids" if reference == "default" else reference


def _refuse_few_distinct_rows(points: Points, k: int) -> None:
    n_distinct = len(distinct_rows(points, np.arange(len(points)), k + 1))
    if n_distinct <= k:
        raise UserError(
            f"k={k} needs more than the {counted(n_distinct, 'distinct row')} that the data has: "
            "the reference would cost nothing, and no ratio to it would have a meaning. Lower k."
        )


def partition(points: Points, k: int, choice: str) -> np.ndarray:
    """Return labels 0..k-1 from one of the `_CHOICES`, numbered in order of first appearance."""
    _refuse_few_distinct_rows(points, k)
    labels = _CHOICES[choice](points, k)
    n_used = len(np.unique(labels))
    if n_used < k:
        cure = "Set algo.reference=kmedoids++" if choice in MEDOID_CHOICES else "Lower k"
        raise UserError(f"The {choice} reference uses only {n_used} of {k} clusters. {cure}.")
    return _numbered_by_row(labels)


def _from_plugin(plugin: Plugin, options: dict[str, Any], points: Points, k: int) -> np.ndarray:
    """Return the user's partition. As with ours, its random numbers are the same for all seeds."""
    _refuse_few_distinct_rows(points, k)
    result = plugin(points.values, k, np.random.default_rng(0), **options)
    with plugin.checking(f"{len(points)} labels with {k} different values"):
        if result is None:
            raise ValueError("it returned None.")
        names, labels = encode_labels(result, len(points), unlabeled=-1, required=False)
        if labels.min() < 0:
            raise ValueError(f"row {labels.argmin()} has no label.")
        if len(names) != k:
            raise ValueError(f"its labels have {counted(len(names), 'different value')}.")
    return _numbered_by_row(labels)


def _numbered_by_row(labels: np.ndarray) -> np.ndarray:
    """Return the same partition, with its clusters numbered in order of first appearance."""
    _, first_rows, codes = np.unique(labels, return_index=True, return_inverse=True)
    new_numbers = np.argsort(np.argsort(first_rows)).astype(np.int32)  # the rank of each first row
    return new_numbers[codes]


def _cached(
    compute: Callable[[Points, int], np.ndarray], name: str, points: Points, k: int, folder: Path
) -> np.ndarray:
    """Return `compute(points, k)`, which is called only once however many jobs ask at a time."""
    path = folder / f"reference{PROTOCOL}-{name}-k{k}-{checksum(points)[:24]}.npz"
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
    if not os.access(folder, os.W_OK):  # as when replaying someone else's results
        return _read_partition(path) if path.exists() else compute(points, k)

    with FileLock(path.with_suffix(".lock")):
        try:
            return _read_partition(path)
        except FileNotFoundError:
            notice("Computing the reference partition; later runs will reuse it.")
        except (ValueError, EOFError, KeyError, zipfile.BadZipFile):
            notice(f"{path} is damaged; computing it again.")
        labels = compute(points, k)
        with atomic(path) as file:
            np.savez(file, labels=labels)
    return labels


def _read_partition(path: Path) -> np.ndarray:
    with path.open("rb") as stored:
        return np.load(stored)["labels"]  # a zip file checks its own content

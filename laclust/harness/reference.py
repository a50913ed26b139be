"""The reference partition that predictors corrupt and costs are compared with."""

import hashlib
import zipfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from filelock import FileLock

from laclust.core.objectives import KMEANS, KMEDIANS, Objective, Solution
from laclust.core.points import Points
from laclust.core.running.parallel import row_spans
from laclust.core.search.lloyd import lloyd
from laclust.core.search.resize import grow
from laclust.core.ties import first_least
from laclust.errors import UserError, brief
from laclust.fitting import Plan, fit_centers
from laclust.harness.medoids import alternate, central_points, distinct_rows
from laclust.methods import METHODS
from laclust.support.files import atomic
from laclust.support.terminal import counted, notice

#: Change it when the reference partition or a predictor changes; stored runs are then not reused.
PROTOCOL = 2
_STARTS = 10
_BEST_EFFORT = 20


def checksum(points: Points) -> str:
    """The SHA-256 of the points' type, shape and values."""
    state = hashlib.sha256(f"{points.values.dtype.name}{points.values.shape}".encode())
    for span in row_spans(len(points), points.dim):
        state.update(np.ascontiguousarray(points.values[span]).data)
    return state.hexdigest()


def _best_start(
    points: Points, k: int, objective: Objective, improve: Callable[[np.ndarray], Solution]
) -> np.ndarray:
    rng, none = np.random.default_rng(0), np.empty((0, points.dim))
    tries = [improve(grow(points, none, k, objective, rng)) for _ in range(_STARTS)]
    return tries[first_least(np.array([solution.cost for solution in tries]))].labels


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
    plan = Plan(objective, METHODS[objective.algo]["predictor"], 0, k, effort=_BEST_EFFORT)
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


def choice_for(algo: str, reference: str) -> str:
    """How the partition is made that `algo.reference` asks for. Medoids are for k-medians alone."""
    if reference == "best":
        return f"best-{algo}"
    return "kmeans" if algo == "kmeans" else "kmedoids" if reference == "default" else reference


def partition(points: Points, k: int, choice: str) -> np.ndarray:
    """Labels 0..k-1 by a `choice_for`, numbered in the order of the rows."""
    if (distinct := len(distinct_rows(points, np.arange(len(points)), k + 1))) <= k:
        raise UserError(
            f"k={k} needs more than the {counted(distinct, 'distinct row')} that the data has: the "
            "reference would cost nothing, and no ratio to it would have a meaning. Lower k."
        )
    labels = _CHOICES[choice](points, k)
    _, firsts, labels = np.unique(labels, return_index=True, return_inverse=True)
    if len(firsts) < k:
        cure = "Set algo.reference=kmedoids++" if choice in MEDOID_CHOICES else "Lower k"
        raise UserError(f"The {choice} reference uses only {len(firsts)} of {k} clusters. {cure}.")
    return np.argsort(np.argsort(firsts)).astype(np.int32)[labels]


def cached_partition(points: Points, k: int, choice: str, folder: Path) -> np.ndarray:
    """`partition`, computed once for the same content however many jobs ask at the same time."""
    path = folder / f"reference{PROTOCOL}-{choice}-k{k}-{checksum(points)[:24]}.npz"
    folder.mkdir(parents=True, exist_ok=True)
    with FileLock(path.with_suffix(".lock")):
        try:
            with path.open("rb") as stored:
                return np.load(stored)["labels"]  # a zip file checks its own content
        except FileNotFoundError:
            notice("Computing the reference partition; later runs will reuse it.")
        except (ValueError, EOFError, KeyError, zipfile.BadZipFile):
            notice(f"{path} is damaged; computing it again.")
        labels = partition(points, k, choice)
        with atomic(path) as file:
            np.savez(file, labels=labels)
    return labels

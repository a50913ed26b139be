"""The reference partition that predictors corrupt and costs are compared with."""

import hashlib
import zipfile
from pathlib import Path

import numpy as np
from filelock import FileLock

from laclust.core.geometry.objectives import KMEANS, KMEDIANS
from laclust.core.points import Points
from laclust.core.running.parallel import row_spans
from laclust.core.search.lloyd import lloyd
from laclust.core.search.resize import grow
from laclust.errors import UserError, brief
from laclust.files import atomic
from laclust.harness.medoids import alternate, central_points
from laclust.terminal import notice

#: Change it when the reference partition or a predictor changes; stored runs are then not reused.
PROTOCOL = 1
_STARTS = 10


def checksum(points: Points) -> str:
    """The SHA-256 of the points' type, shape and values."""
    state = hashlib.sha256(f"{points.values.dtype.name}{points.values.shape}".encode())
    for span in row_spans(len(points), points.dim):
        state.update(np.ascontiguousarray(points.values[span]).data)
    return state.hexdigest()


def _kmeans(points: Points, k: int) -> np.ndarray:
    rng, none = np.random.default_rng(0), np.empty((0, points.dim))
    tries = (
        lloyd(points, grow(points, none, k, KMEANS, rng), KMEANS, tolerance=0)
        for _ in range(_STARTS)
    )
    return min(tries, key=lambda solution: solution.cost).labels


def _kmedoids(points: Points, k: int) -> np.ndarray:
    return alternate(points, central_points(points, k)).labels


def _kmedoids_plus_plus(points: Points, k: int) -> np.ndarray:
    rng, none = np.random.default_rng(0), np.empty((0, points.dim))
    tries = (alternate(points, grow(points, none, k, KMEDIANS, rng)) for _ in range(_STARTS))
    return min(tries, key=lambda solution: solution.cost).labels


def _sklearn_extra(points: Points, k: int) -> np.ndarray:
    try:
        from sklearn_extra.cluster import KMedoids
    except (ImportError, ValueError) as error:  # under NumPy 2 it fails with either
        raise UserError(
            f"algo.reference=sklearn-extra needs scikit-learn-extra ({brief(error)}). "
            "In an environment of its own, run: pip install '.[sklearn-extra]'"
        ) from error
    return KMedoids(k).fit(points.read(slice(None))).labels_.astype(np.int32)


MEDOID_CHOICES = {
    "kmedoids": _kmedoids,
    "kmedoids++": _kmedoids_plus_plus,
    "sklearn-extra": _sklearn_extra,
}


def partition(points: Points, k: int, choice: str) -> np.ndarray:
    """Labels 0..k-1 by "kmeans" or one of MEDOID_CHOICES."""
    return ({"kmeans": _kmeans} | MEDOID_CHOICES)[choice](points, k)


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

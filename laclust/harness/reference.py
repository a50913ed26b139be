"""The reference partition that predictors corrupt and costs are compared with."""

import hashlib
import zipfile
from pathlib import Path

import numpy as np
from filelock import FileLock

from laclust.core.geometry.objectives import KMEANS, KMEDIANS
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


def checksum(X: np.ndarray) -> str:
    """The SHA-256 of an array's type, shape and values."""
    state = hashlib.sha256(f"{X.dtype.name}{X.shape}".encode())
    for span in row_spans(*X.shape):
        state.update(np.ascontiguousarray(X[span]).data)
    return state.hexdigest()


def _kmeans(X: np.ndarray, k: int) -> np.ndarray:
    rng, none = np.random.default_rng(0), np.empty((0, X.shape[1]))
    tries = (lloyd(X, grow(X, none, k, KMEANS, rng), KMEANS, tolerance=0) for _ in range(_STARTS))
    return min(tries, key=lambda solution: solution.cost).labels


def _kmedoids(X: np.ndarray, k: int) -> np.ndarray:
    return alternate(X, central_points(X, k)).labels


def _kmedoids_plus_plus(X: np.ndarray, k: int) -> np.ndarray:
    rng, none = np.random.default_rng(0), np.empty((0, X.shape[1]))
    tries = (alternate(X, grow(X, none, k, KMEDIANS, rng)) for _ in range(_STARTS))
    return min(tries, key=lambda solution: solution.cost).labels


def _sklearn_extra(X: np.ndarray, k: int) -> np.ndarray:
    try:
        from sklearn_extra.cluster import KMedoids
    except (ImportError, ValueError) as error:  # under NumPy 2 it fails with either
        raise UserError(
            f"algo.reference=sklearn-extra needs scikit-learn-extra ({brief(error)}). "
            "In an environment of its own, run: pip install '.[sklearn-extra]'"
        ) from error
    return KMedoids(k).fit(X.astype(np.float64)).labels_.astype(np.int32)


MEDOID_CHOICES = {
    "kmedoids": _kmedoids,
    "kmedoids++": _kmedoids_plus_plus,
    "sklearn-extra": _sklearn_extra,
}


def partition(X: np.ndarray, k: int, choice: str) -> np.ndarray:
    """Labels 0..k-1 by "kmeans" or one of MEDOID_CHOICES."""
    return ({"kmeans": _kmeans} | MEDOID_CHOICES)[choice](X, k)


def cached_partition(X: np.ndarray, k: int, choice: str, folder: Path) -> np.ndarray:
    """`partition`, computed once for the same content however many jobs ask at the same time."""
    path = folder / f"reference{PROTOCOL}-{choice}-k{k}-{checksum(X)[:24]}.npz"
    folder.mkdir(parents=True, exist_ok=True)
    with FileLock(path.with_suffix(".lock")):
        try:
            with path.open("rb") as stored:
                return np.load(stored)["labels"]  # a zip file checks its own content
        except FileNotFoundError:
            notice("Computing the reference partition; later runs will reuse it.")
        except (ValueError, EOFError, KeyError, zipfile.BadZipFile):
            notice(f"{path} is damaged; computing it again.")
        labels = partition(X, k, choice)
        with atomic(path) as file:
            np.savez(file, labels=labels)
    return labels

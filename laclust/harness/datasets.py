"""Load and check the data set that `dataset.name` names."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy.sparse import issparse

from laclust.checks.arrays import as_points, refuse_masked, tensors_to_numpy
from laclust.checks.labels import encode_labels
from laclust.core.points import Points
from laclust.errors import UserError
from laclust.harness.data import DATASETS
from laclust.harness.plugins import Plugin, is_plugin, load_plugin


@dataclass(frozen=True)
class Data:
    """A whole data set."""

    points: Points
    classes: np.ndarray | None = None  # numbered from 0 in sorted order
    kept: np.ndarray | None = None  # for a table, a mask of its rows that are points


def load_dataset(name: str, options: dict[str, Any], data_dir: Path, with_classes: bool) -> Data:
    """Load a built-in data set or call the user's. Classes are read only if they are asked for."""
    if is_plugin(name):
        return _load_from_plugin(load_plugin("data set", name), options, with_classes)
    dataset = DATASETS[name](data_dir, **options)
    points = as_points(dataset.X)
    if not with_classes or dataset.read_classes is None:
        return Data(points, None, dataset.kept)
    try:
        classes = _encode_classes(dataset.read_classes(), len(points))
    except ValueError as error:
        raise UserError(f"The classes of dataset={name} cannot be used: {error}") from error
    return Data(points, classes, dataset.kept)


def _load_from_plugin(plugin: Plugin, options: dict[str, Any], with_classes: bool) -> Data:
    result = plugin(**options)
    if isinstance(result, tuple) and len(result) == 2:
        X, classes = result
    else:
        X = result
        classes = None
    with plugin.checking("X, or a tuple of X and its true classes"):
        points = _as_dense_points(X)
        if classes is not None:
            classes = _encode_classes(classes, len(points))
    return Data(points, classes if with_classes else None)


def _as_dense_points(given: Any) -> Points:
    if issparse(given):
        raise TypeError("X is sparse, but experiments need dense data. Return X.toarray().")

    refuse_masked(given, "X")
    X = np.asanyarray(tensors_to_numpy(given))
    if X.ndim != 2 or not X.size:
        what = f"has shape {X.shape}" if X.ndim else f"is {given!r:.60}"
        raise ValueError(f"X {what}. It needs a row for each point.")
    if X.dtype == object:  # as from a data frame whose columns differ in type
        X = X.astype(np.float64)
    return as_points(X)


def _encode_classes(given: Any, n_rows: int) -> np.ndarray:
    _, classes = encode_labels(tensors_to_numpy(given), n_rows, required=False)
    if classes.min() < 0:
        raise ValueError(f"row {classes.argmin()} has no class. Give every row one.")
    return classes

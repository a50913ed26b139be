"""Turning users' points and labels into the arrays that the kernels trust."""

import numbers
from typing import Any

import numpy as np
import pandas as pd

from laclust.core.points import Points
from laclust.core.running.parallel import pmap, spans

Seed = int | np.random.RandomState | np.random.Generator | None
LARGEST = 1e100  # sums of squares stay far from float64's limit
_CONVERT_BYTES = 64 << 20


def as_points(X: np.ndarray, on_disk: bool = False) -> Points:
    """Check that a 2-D array is finite, and return it read-only in a form the kernels take.

    Each dtype and memory layout costs a compilation, so a small array is brought to a common one.
    Large and memory-mapped arrays are left as they are, unless numba cannot read their dtype.
    """
    on_disk = on_disk or isinstance(X, np.memmap)
    X = np.asarray(X)
    if X.dtype == bool:
        X = X.view(np.uint8)
    if X.dtype.kind not in "iuf":
        raise TypeError(f"X must hold real numbers, not {X.dtype}. Convert it to float first.")
    readable = X.dtype.isnative and X.dtype.char not in "eg"
    if not readable or (not on_disk and X.nbytes <= _CONVERT_BYTES):
        narrow = np.can_cast(X.dtype, np.float32)
        dtype = X.dtype if X.dtype == np.uint8 else np.dtype("float32" if narrow else "float64")
        X = np.ascontiguousarray(X, dtype)
    if X.dtype.kind == "f":
        pmap(lambda span: _check_finite(X, span), spans(len(X), (1 << 19) // X.shape[1]))
    return Points.of(X)


def _check_finite(X: np.ndarray, span: slice) -> None:
    block = X[span]
    if float(block.max()) <= LARGEST and float(block.min()) >= -LARGEST:
        return
    row, column = np.argwhere(~(np.abs(block, dtype=np.float64) <= LARGEST))[0]
    value = block[row, column]
    where = f"at row {span.start + row}, column {column}"
    if np.isfinite(value):
        raise ValueError(f"X contains {value:g} {where}, beyond {LARGEST:g}. Rescale the data.")
    what = "NaN" if np.isnan(value) else "infinity"
    raise ValueError(f"X contains {what} {where}. Drop such rows or impute them.")


def as_centers(init: Any, k: int | None, dim: int) -> np.ndarray:
    """A float64 copy of `init`, which must be k finite centres; any number if k is None."""
    expected = f"init must be an array of centres, of shape ({k or 'k'}, {dim})"
    try:
        if np.iscomplexobj(init):
            raise TypeError
        centers = np.array(init, np.float64, order="C")
    except (TypeError, ValueError):
        raise ValueError(f"{expected}, or None for k-means++; got {init!r:.60}.") from None
    if centers.ndim != 2 or centers.shape != (k or max(len(centers), 1), dim):
        raise ValueError(f"{expected} to suit n_clusters and X; got shape {centers.shape}.")
    if not np.all(np.abs(centers) <= LARGEST):
        raise ValueError(f"init contains NaN or a value beyond {LARGEST:g}. Give finite centres.")
    return centers


def as_weights(sample_weight: Any, n_rows: int) -> np.ndarray:
    """One finite weight per row, none negative. A single number stands for all."""
    weights = np.array(sample_weight, np.float64)
    if weights.ndim and weights.shape != (n_rows,):
        raise ValueError(
            f"sample_weight has shape {weights.shape}, but X has {n_rows} rows. Give one per row."
        )
    weights = np.broadcast_to(weights, n_rows)
    if len(bad := np.flatnonzero(~((weights >= 0) & (weights < np.inf)))):
        raise ValueError(
            f"sample_weight is {weights[bad[0]]:g} at row {bad[0]}. Give finite weights from 0 up."
        )
    return weights


def draw_seed(random_state: Seed) -> int:
    """One seed from any of the forms that `random_state` takes, as scikit-learn would draw it."""
    if isinstance(random_state, np.random.Generator):
        return int(random_state.integers(2**31))
    from sklearn.utils import check_random_state

    return int(check_random_state(random_state).randint(2**31 - 1))


def encode_labels(y: Any, n_rows: int, unlabeled: Any = None) -> tuple[np.ndarray, np.ndarray]:
    """The sorted distinct labels, and each row's place among them (-1 if it has no label)."""
    if isinstance(y, list | tuple) and not any(isinstance(v, list | np.ndarray) for v in y[:1]):
        y = np.fromiter(y, object, len(y))  # np.array would turn [1, "a"] into strings
    elif not isinstance(y, pd.Series):
        y = np.asarray(y)
    if y.ndim == 2 and y.shape[1] == 1:
        y = y[:, 0]
    if y.ndim != 1:
        raise ValueError(
            f"y must hold one label per row, but has shape {y.shape}. "
            "For class probabilities, pass their argmax."
        )
    if len(y) != n_rows:
        raise ValueError(
            f"X and y have inconsistent numbers of samples: {n_rows} rows but {len(y)} labels. "
            "Give one label per row, with None where there is none."
        )
    if isinstance(y, np.ndarray) and not y.dtype.isnative:
        y = y.astype(y.dtype.newbyteorder("="))
    codes, found = pd.factorize(y)
    values = list(found)
    order = _sorted_places(values, [i for i, value in enumerate(values) if value != unlabeled])
    if not order:
        raise ValueError("Every label in y is missing. Label a few rows, or pass y=None.")
    places = np.full(len(values) + 1, -1, np.int32)
    places[order] = np.arange(len(order))
    classes = np.asarray(found)[order]
    plain = (str, numbers.Real)
    if classes.dtype == object and any(all(isinstance(v, t) for v in classes) for t in plain):
        classes = np.array(classes.tolist())
    return classes, places[codes]


def _sorted_places(values: list[Any], places: list[int]) -> list[int]:
    def numbers_first(i: int) -> tuple[int, Any]:
        return (0, values[i]) if isinstance(values[i], numbers.Real) else (1, str(values[i]))

    try:
        return sorted(places, key=values.__getitem__)
    except TypeError:  # labels of mixed types
        return sorted(places, key=numbers_first)

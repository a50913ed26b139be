"""Turning users' points, centres, weights and seeds into the arrays that the kernels trust."""

from typing import Any

import numpy as np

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

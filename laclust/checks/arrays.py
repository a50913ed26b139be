"""Turning users' points, centres and weights into the arrays that the kernels trust."""

import re
from collections.abc import Callable, Sequence
from numbers import Integral
from typing import Any

import numpy as np
from scipy.sparse import csr_array, issparse

from laclust.core.points import SMALL, Points, ZeroRowError
from laclust.core.running.parallel import pmap, row_spans, spans
from laclust.core.sparse_points import SparsePoints

LARGEST = 1e100  # sums of squares stay far from float64's limit
_CONVERT_BYTES = 64 << 20
_EXACT_INTEGERS = 2**53


def untensored(value: Any) -> Any:
    """PyTorch's tensors and bfloat16, also within a list, as NumPy has them. All else as it is."""
    if isinstance(value, list | tuple) and any(hasattr(v, "detach") for v in value[:1]):
        return [untensored(v) for v in value]
    narrow = re.search("bfloat|float[468]_", str(getattr(value, "dtype", "")))
    if hasattr(value, "detach"):
        return (value.float() if narrow else value).detach().cpu().numpy()
    return value.astype(np.float32) if narrow else value


def refuse_masked(value: Any, name: str) -> None:
    """The value behind a mask must never be used."""
    if np.ma.is_masked(value):
        place = np.argwhere(np.ma.getmaskarray(value))[0].tolist()
        raise ValueError(f"{name} is masked at {place}. Drop such rows or impute them.")


def widened(X: Any) -> Any:
    """Small dense numbers as float64, so that one compilation serves every type."""
    if issparse(X) or X.size > SMALL or X.dtype.kind not in "biuf":
        return X
    return np.ascontiguousarray(X, np.float64)


def as_points(X: Any, on_disk: bool = False, first_row: int = 0) -> Points:
    """Check that a 2-D array is finite, and return it read-only in a form the kernels take.

    Each dtype and memory layout costs a compilation, so an array is brought to one of three. Very
    large and memory-mapped ones are left as they are, unless numba cannot read their dtype.
    """
    if issparse(X):
        return _as_sparse_points(X)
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
        pmap(lambda span: _check_finite(X, span, first_row), spans(len(X), (1 << 19) // X.shape[1]))
    return Points.of(X)


def _as_sparse_points(X: Any) -> Points:
    X = csr_array(X)
    if not X.has_canonical_format:
        X = X.copy()
        X.sum_duplicates()  # in its own type, as `toarray` does
    if X.dtype not in (np.float32, np.float64):
        X = X.astype(np.float64)
    if len(bad := np.flatnonzero(~(np.abs(X.data) <= min(LARGEST, float(np.finfo(X.dtype).max))))):
        _refuse(X.data[bad[0]], np.searchsorted(X.indptr, bad[0], "right") - 1, X.indices[bad[0]])
    return SparsePoints.of(X)


def _check_finite(X: np.ndarray, span: slice, first_row: int) -> None:
    block = X[span]
    if not (float(block.max()) <= LARGEST and float(block.min()) >= -LARGEST):
        row, column = np.argwhere(~(np.abs(block, dtype=np.float64) <= LARGEST))[0]
        _refuse(block[row, column], first_row + span.start + row, column)


def _refuse(value: float, row: Any, column: Any) -> None:
    where = f"at row {row}, column {column}"
    if np.isfinite(value):
        raise ValueError(f"X contains {value:g} {where}, beyond {LARGEST:g}. Rescale the data.")
    what = "NaN" if np.isnan(value) else "infinity"
    raise ValueError(f"X contains {what} {where}. Drop such rows or impute them.")


def as_centers(init: Any, k: int | None, dim: int, unit: bool, names: Any) -> np.ndarray:
    """`init` as k finite float64 centres, or any number if k is None; if `unit`, at length 1."""
    expected = f"init must be an array of centres, of shape ({k or 'k'}, {dim})"
    init = init.toarray() if issparse(init) else untensored(init)
    refuse_masked(init, "init")
    own = [*getattr(init, "columns", [])]
    if names is not None and any(isinstance(name, str) for name in own) and own != [*names]:
        raise ValueError(
            f"init has the columns {own!r:.80}, but X has {[*names]!r:.80}. Give it those of X, in "
            "the same order, as by init[X.columns]."
        )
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
    try:
        return Points.of(centers).unit().read(slice(None)) if unit else centers
    except ZeroRowError as error:
        raise ValueError(f"Row {error.row} of init is all zeros, so it has no cosine.") from None


def as_weights(sample_weight: Any, n_rows: int) -> np.ndarray:
    """One finite weight per row, none negative. A single number stands for all."""
    refuse_masked(sample_weight, "sample_weight")
    weights = np.array(sample_weight, np.float64)
    if weights.ndim and weights.shape != (n_rows,):
        raise ValueError(
            f"sample_weight has shape {weights.shape}, but X has {n_rows} rows. Give one per row."
        )
    weights = np.full(n_rows, weights) if weights.ndim == 0 else weights
    if len(bad := np.flatnonzero(~((weights >= 0) & (weights < np.inf)))):
        raise ValueError(
            f"sample_weight is {weights[bad[0]]:g} at row {bad[0]}. Give finite weights from 0 up."
        )
    if not weights.any():
        raise ValueError("sample_weight is zero for all rows. Give some row a weight above zero.")
    return weights


def as_probabilities(
    given: Any, n_rows: int, labels: np.ndarray, classes: np.ndarray
) -> np.ndarray:
    """A column for each of `classes`, from one for each of the `labels` among them."""
    names = [*getattr(given, "columns", [])]
    if set(names) == set(labels.tolist()):
        given = given[labels.tolist()]
    elif names and names != [*range(len(labels))] and set(names) & set(labels.tolist()):
        raise ValueError(f"probabilities has the columns {names!r:.80}. Give one for each label.")
    refuse_masked(given, "probabilities")
    values = np.asarray(given, np.float32)
    if values.shape != (n_rows, len(labels)):
        raise ValueError(
            f"probabilities has shape {values.shape}, but there are {n_rows} rows and "
            f"{len(labels)} labels. Give a column for each label, in sorted order."
        )
    if len(
        bad := np.flatnonzero(~(values >= 0).all(axis=1) | (abs(values.sum(axis=1) - 1) > 0.05))
    ):
        raise ValueError(
            f"Row {bad[0]} of probabilities is not numbers from 0 up that sum to 1. "
            "Give what predict_proba does; for logits, their softmax."
        )
    if len(classes) == len(labels):
        return values
    wider = np.zeros((n_rows, len(classes)), np.float32)
    wider[:, [*map(classes.tolist().index, labels.tolist())]] = values
    return wider


def rounded_integers(
    values: np.ndarray, cell: Callable[[int, int], Any], names: Sequence[Any] | None = None
) -> str | None:
    """A sentence on whole numbers too large for float64. `cell(row, column)` is one as given."""
    if values.dtype.itemsize < 8:
        return None
    seen: set[int] = set()
    for rows in row_spans(*values.shape):
        block = values[rows]
        if float(block.min()) > -_EXACT_INTEGERS and float(block.max()) < _EXACT_INTEGERS:
            continue
        sizes = np.nan_to_num(np.abs(block.astype(np.float64)), posinf=0)
        for column in set(np.flatnonzero(sizes.max(axis=0) >= _EXACT_INTEGERS).tolist()) - seen:
            seen.add(column)
            given = cell(rows.start + int(sizes[:, column].argmax()), column)
            if isinstance(given, Integral) or str(given).strip(" +-").isdecimal():
                return (
                    f"Column {column if names is None else names[column]!r} holds whole numbers "
                    f"such as {given}, which float64 cannot tell from their neighbours, so points "
                    "may merge. Subtract an offset first, or leave it out if it is an id."
                )
    return None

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
_CONVERT_BYTES = 64 << 20  # larger arrays are not copied if the kernels can read them
_CHECK_ENTRIES = 1 << 19  # the values that one task checks
_EXACT_INTEGERS = 2**53  # float64 holds every integer up to this one
_SUM_TOLERANCE = 0.05  # by how much a row of probabilities may miss 1


def tensors_to_numpy(value: Any) -> Any:
    """Convert PyTorch tensors, also within a list, to NumPy. Return anything else unchanged.

    Floats of types that NumPy lacks, such as bfloat16, become float32.
    """
    if isinstance(value, list | tuple) and len(value) > 0 and hasattr(value[0], "detach"):
        return [tensors_to_numpy(item) for item in value]
    dtype_name = str(getattr(value, "dtype", ""))
    is_narrow_float = re.search("bfloat|float[468]_", dtype_name) is not None
    if hasattr(value, "detach"):
        tensor = value.float() if is_narrow_float else value
        return tensor.detach().cpu().numpy()
    return value.astype(np.float32) if is_narrow_float else value


def refuse_masked(value: Any, name: str) -> None:
    """Raise a ValueError if any entry is masked, since a value behind a mask must not be used."""
    if np.ma.is_masked(value):
        index = np.argwhere(np.ma.getmaskarray(value))[0].tolist()
        raise ValueError(f"{name} is masked at {index}. Drop such rows or impute them.")


def refuse_vectors_in_cells(X: Any) -> None:
    """Raise a ValueError if X is a Series with a vector in each cell, or has such a column."""
    if not hasattr(X, "iloc") or len(X) == 0:
        return
    is_frame = X.ndim == 2
    objects = X.select_dtypes(exclude="number").iloc[0].items() if is_frame else [("", X.iloc[0])]
    for name, cell in objects:
        column = f"X[{name!r}]" if is_frame else "X"
        if isinstance(cell, list | tuple) or getattr(cell, "ndim", 0) > 0:
            raise ValueError(
                f"{column} holds a vector in each cell. Pass np.stack({column}), which has a "
                "column for each coordinate."
            )
        if isinstance(cell, str) and re.match(r"\[\s*-?\d", cell):
            raise ValueError(
                f"{column} holds a vector as text in each cell. Parse them, as with "
                f"np.stack({column}.map(json.loads))."
            )


def widen_if_small(X: Any) -> Any:
    """Convert a small dense array to float64, so that one compilation serves every type."""
    if issparse(X) or X.size > SMALL or X.dtype.kind not in "biuf":
        return X
    return np.ascontiguousarray(X, np.float64)


def as_points(X: Any, on_disk: bool = False, first_row: int = 0) -> Points:
    """Check that a 2-D array is finite, and return it read-only in a form the kernels take.

    Each dtype and memory layout costs a compilation, so an array is made C-contiguous, as uint8,
    float32 or float64. Very large and memory-mapped ones are left as they are, unless numba cannot
    read their dtype. Error messages count rows from `first_row`.
    """
    if issparse(X):
        return _as_sparse_points(X)
    on_disk = on_disk or isinstance(X, np.memmap)
    X = np.asarray(X)
    if X.dtype == bool:
        X = X.view(np.uint8)
    if X.dtype.kind not in "iuf":
        raise TypeError(f"X must hold real numbers, not {X.dtype}. Convert it to float first.")

    numba_can_read = X.dtype.isnative and X.dtype.type not in (np.float16, np.longdouble)
    is_cheap_to_copy = not on_disk and X.nbytes <= _CONVERT_BYTES
    if is_cheap_to_copy or not numba_can_read:
        X = np.ascontiguousarray(X, _kernel_dtype(X.dtype))

    if X.dtype.kind == "f":
        blocks = spans(len(X), _CHECK_ENTRIES // X.shape[1])
        pmap(lambda span: _check_finite(X, span, first_row), blocks)
    return Points.of(X)


def _kernel_dtype(dtype: np.dtype) -> np.dtype:
    if dtype == np.uint8:
        return dtype
    if np.can_cast(dtype, np.float32):
        return np.dtype(np.float32)
    return np.dtype(np.float64)


def _as_sparse_points(X: Any) -> Points:
    X = csr_array(X)
    if not X.has_canonical_format:
        X = X.copy()
        X.sum_duplicates()  # in its own type, as `toarray` does
    if X.dtype not in (np.float32, np.float64):
        X = X.astype(np.float64)

    largest = min(LARGEST, float(np.finfo(X.dtype).max))
    invalid = np.flatnonzero(~(np.abs(X.data) <= largest))  # NaN fails every comparison
    if len(invalid) > 0:
        first = invalid[0]
        row = np.searchsorted(X.indptr, first, "right") - 1
        _refuse_value(X.data[first], row, X.indices[first])
    return SparsePoints.of(X)


def _check_finite(X: np.ndarray, span: slice, first_row: int) -> None:
    block = X[span]
    if float(block.max()) <= LARGEST and float(block.min()) >= -LARGEST:  # false with a NaN too
        return
    is_valid = np.abs(block, dtype=np.float64) <= LARGEST
    row, column = np.argwhere(~is_valid)[0]
    _refuse_value(block[row, column], first_row + span.start + row, column)


def _refuse_value(value: float, row: Any, column: Any) -> None:
    where = f"at row {row}, column {column}"
    if np.isfinite(value):
        raise ValueError(f"X contains {value:g} {where}, beyond {LARGEST:g}. Rescale the data.")
    what = "NaN" if np.isnan(value) else "infinity"
    raise ValueError(f"X contains {what} {where}. Drop such rows or impute them.")


def as_centers(init: Any, k: int | None, dim: int, unit: bool, names: Any) -> np.ndarray:
    """Return `init` as finite float64 centres, of shape (k, dim).

    If k is None, any number of centres will do. If `unit` is set, they are scaled to length 1.
    `names` are the column names of X, or None if it has none.
    """
    init = init.toarray() if issparse(init) else tensors_to_numpy(init)
    refuse_masked(init, "init")
    init_names = list(getattr(init, "columns", []))
    has_names = any(isinstance(name, str) for name in init_names)
    if has_names and names is not None and init_names != list(names):
        raise ValueError(
            f"init has the columns {init_names!r:.80}, but X has {list(names)!r:.80}. Give it "
            "those of X, in the same order, as by init[X.columns]."
        )

    expected = f"init must be an array of centres, of shape ({k or 'k'}, {dim})"
    centers = _as_real_array(init)
    if centers is None:
        raise ValueError(f"{expected}, or None for k-means++; got {init!r:.60}.")
    is_table = centers.ndim == 2 and len(centers) > 0
    if not is_table or centers.shape != (k or len(centers), dim):
        raise ValueError(f"{expected} to suit n_clusters and X; got shape {centers.shape}.")
    if not np.all(np.abs(centers) <= LARGEST):
        raise ValueError(f"init contains NaN or a value beyond {LARGEST:g}. Give finite centres.")

    if not unit:
        return centers
    try:
        return Points.of(centers).unit().read(slice(None))
    except ZeroRowError as error:
        raise ValueError(f"Row {error.row} of init is all zeros, so it has no cosine.") from None


def _as_real_array(value: Any) -> np.ndarray | None:
    """Return a float64 copy of the value, or None if it is not an array of real numbers."""
    try:
        if np.iscomplexobj(value):
            return None
        return np.array(value, np.float64, order="C")
    except (TypeError, ValueError):
        return None


def as_weights(sample_weight: Any, n_rows: int) -> np.ndarray:
    """Return one finite weight per row, none negative. A single number stands for all rows."""
    refuse_masked(sample_weight, "sample_weight")
    weights = np.array(sample_weight, np.float64)
    if weights.ndim == 0:
        weights = np.full(n_rows, weights)
    if weights.shape != (n_rows,):
        raise ValueError(
            f"sample_weight has shape {weights.shape}, but X has {n_rows} rows. Give one per row."
        )

    is_valid = (weights >= 0) & (weights < np.inf)
    if not is_valid.all():
        row = np.flatnonzero(~is_valid)[0]
        raise ValueError(
            f"sample_weight is {weights[row]:g} at row {row}. "
            "Give finite weights that are not negative."
        )
    if not weights.any():
        raise ValueError("sample_weight is zero for all rows. Give some row a weight above zero.")
    return weights


def as_probabilities(
    given: Any, n_rows: int, labels: np.ndarray, classes: np.ndarray
) -> np.ndarray:
    """Return the given probabilities as a float32 array with a column for each of `classes`.

    `given` has a column for each of `labels`, in that order or named by a data frame. The classes
    that are not among the labels get probability 0.
    """
    label_list = labels.tolist()
    names = list(getattr(given, "columns", []))
    has_default_names = names == list(range(len(labels)))
    if set(names) == set(label_list):
        given = given[label_list]
    elif not has_default_names and not set(names).isdisjoint(label_list):
        raise ValueError(f"probabilities has the columns {names!r:.80}. Give one for each label.")

    refuse_masked(given, "probabilities")
    values = np.asarray(given, np.float32)
    if values.shape != (n_rows, len(labels)):
        raise ValueError(
            f"probabilities has shape {values.shape}, but there are {n_rows} rows and "
            f"{len(labels)} labels. Give a column for each label, in sorted order."
        )
    is_non_negative = (values >= 0).all(axis=1)
    has_wrong_sum = abs(values.sum(axis=1) - 1) > _SUM_TOLERANCE
    invalid = np.flatnonzero(~is_non_negative | has_wrong_sum)
    if len(invalid) > 0:
        raise ValueError(
            f"Row {invalid[0]} of probabilities must hold non-negative numbers that sum to 1. "
            "Pass the output of predict_proba; for logits, take their softmax."
        )

    if len(classes) == len(labels):
        return values
    class_list = classes.tolist()
    columns = [class_list.index(label) for label in label_list]
    for_all_classes = np.zeros((n_rows, len(classes)), np.float32)
    for_all_classes[:, columns] = values
    return for_all_classes


def rounded_integers(
    values: np.ndarray, cell: Callable[[int, int], Any], names: Sequence[Any] | None = None
) -> str | None:
    """Return a warning if a column holds integers too large for float64, and otherwise None.

    `cell(row, column)` returns an entry as the user gave it, which tells integers from floats.
    `names` are the names of the columns.
    """
    if values.dtype.itemsize < 8:
        return None
    inspected: set[int] = set()
    for rows in row_spans(*values.shape):
        block = values[rows]
        if float(block.min()) > -_EXACT_INTEGERS and float(block.max()) < _EXACT_INTEGERS:
            continue
        magnitudes = np.nan_to_num(np.abs(block.astype(np.float64)), posinf=0)
        large_columns = np.flatnonzero(magnitudes.max(axis=0) >= _EXACT_INTEGERS)
        for column in set(large_columns.tolist()) - inspected:
            inspected.add(column)
            largest = cell(rows.start + int(magnitudes[:, column].argmax()), column)
            if isinstance(largest, Integral) or str(largest).strip(" +-").isdecimal():
                name = column if names is None else names[column]
                return (
                    f"Column {name!r} holds whole numbers such as {largest}, which float64 cannot "
                    "tell from their neighbours, so points may merge. Subtract an offset first, or "
                    "leave it out if it is an id."
                )
    return None

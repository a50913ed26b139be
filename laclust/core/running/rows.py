"""The forms in which kernels get the points: a plain array, `UnitRows` or `SparseRows`.

Kernels are written once. `X[row, j]` serves the two dense forms, and the few steps that differ for
sparse rows are pairs of functions, joined by `by_storage`.
"""

import operator
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numba import types
from numba.extending import overload

from laclust.core.running.jit import INNER, kernel, unsigned


class UnitRows(NamedTuple):
    """Dense rows, each read as if multiplied by its `scale`."""

    values: np.ndarray
    scale: np.ndarray
    shape: tuple[int, int]

    @property
    def dtype(self) -> np.dtype:
        """The precision of the arithmetic that may guide a search."""
        return np.result_type(self.values.dtype, np.float32)

    @property
    def size(self) -> int:
        return self.values.size

    def __getitem__(self, index: Any) -> Any:
        """Return X[row, j] in kernels that run as plain Python. `_entry` is the compiled form."""
        if isinstance(index, tuple):
            row = index[0]
            return self.values[index] * self.scale[row]
        return tuple.__getitem__(self, index)


class SparseRows(NamedTuple):
    """The arrays of a CSR matrix without duplicates, and a factor for each row."""

    data: np.ndarray
    indices: np.ndarray
    indptr: np.ndarray
    scale: np.ndarray
    shape: tuple[int, int]

    @property
    def dtype(self) -> np.dtype:
        return np.dtype(np.float64)

    @property
    def size(self) -> int:
        return len(self.data)


#: A plain array, `UnitRows` or `SparseRows`.
Stored = Any


def row_width(X: Stored) -> int:
    """Return the number of entries that an average row stores, and at least 1."""
    return max(X.size // max(X.shape[0], 1), 1)


def _is_type_of(numba_type: Any, form: type) -> bool:
    """Return whether this is the type that numba gives to the named tuple `form`."""
    return getattr(numba_type, "instance_class", None) is form


@overload(operator.getitem, inline="always", strict=False)
def _entry(X: Any, index: Any) -> Any:
    """Teach numba X[row, j] for `UnitRows`. It calls this with the types of the arguments."""
    if _is_type_of(X, UnitRows) and isinstance(index, types.BaseTuple):
        return lambda X, index: X.values[index[0], index[1]] * X.scale[index[0]]
    return None


def by_storage(dense: Callable[..., Any], sparse: Callable[..., Any]) -> Callable[..., Any]:
    """Return a function for kernels that is `sparse` for `SparseRows`, and otherwise `dense`.

    Both take the points as their first argument. Compiled code makes the choice when it is
    compiled, and plain Python at each call.
    """

    def either(*arguments: Any) -> Any:
        function = sparse if isinstance(arguments[0], SparseRows) else dense
        return function(*arguments)

    @overload(either, jit_options=INNER, strict=False)
    def _chosen(*arguments: Any) -> Any:
        return sparse if _is_type_of(arguments[0], SparseRows) else dense

    return either


def _add_dense(X: Stored, row: int, weight: float, sums: np.ndarray, c: int) -> None:
    for j in range(X.shape[1]):
        sums[c, j] += weight * X[row, j]


def _add_sparse(X: SparseRows, row: int, weight: float, sums: np.ndarray, c: int) -> None:
    weight *= X.scale[row]
    for entry in range(unsigned(X.indptr[row]), unsigned(X.indptr[row + 1])):
        sums[c, unsigned(X.indices[entry])] += weight * X.data[entry]


#: (X, row, weight, sums, c): add that multiple of the row to sums[c].
add_row = by_storage(_add_dense, _add_sparse)


@kernel
def dense_rows(X: SparseRows, rows: np.ndarray) -> np.ndarray:
    """Return these rows as a dense array, in float64."""
    out = np.zeros((len(rows), X.shape[1]))
    for i in range(len(rows)):
        add_row(X, rows[i], 1.0, out, i)
    return out

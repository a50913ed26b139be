"""What all the estimators share: taking input, failing cleanly, and versioned pickles."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, ClassVar

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.exceptions import DataConversionWarning
from sklearn.utils.validation import validate_data

from laclust.checks.arrays import (
    as_points,
    refuse_masked,
    refuse_vectors_in_cells,
    rounded_integers,
    tensors_to_numpy,
    widen_if_small,
)
from laclust.chunked import computed, is_chunked
from laclust.core.points import Points


class Estimator(BaseEstimator):
    """The base class of the estimators."""

    _format_version: ClassVar[int]  # of its pickles

    @contextmanager
    def _whole_or_unchanged(self) -> Iterator[None]:
        """Undo a fit that fails or is interrupted, so that no model is half old and half new."""
        before = dict(vars(self))
        try:
            yield
        except BaseException:
            self.__dict__ = before
            raise

    def _read(self, X: Any, reset: bool, *columns: Any) -> tuple[Points, list[Any]]:
        """Check X, and return it as points, along with `columns` in memory.

        `columns` are the arguments that have an entry per row, such as labels and weights. As in
        scikit-learn, `reset` records the features of X, and otherwise X must match those on record.
        """
        if is_chunked(X):
            return self._read_chunks(X, reset, *columns)
        X = tensors_to_numpy(X)
        columns_in_memory = [tensors_to_numpy(computed(column)) for column in columns]
        refuse_masked(X, "X")
        refuse_vectors_in_cells(X)
        values = validate_data(
            self, X, reset=reset, accept_sparse="csr", dtype="numeric", ensure_all_finite=False
        )
        if values.dtype == object:  # a list that holds None, or very large integers
            values = values.astype(np.float64)
        points = as_points(widen_if_small(values), on_disk=isinstance(X, np.memmap))

        is_float_array = isinstance(X, np.ndarray) and X.dtype.kind == "f"
        if not points.sparse and not is_float_array:
            names = getattr(self, "feature_names_in_", None)
            message = rounded_integers(values, partial(_cell, X), names)
            if message is not None:
                warnings.warn(message, DataConversionWarning, stacklevel=3)
        return points, columns_in_memory

    def _read_chunks(self, X: Any, reset: bool, *columns: Any) -> tuple[Points, list[Any]]:
        """Do what `_read` does, for a Dask array or data frame."""
        from laclust.chunked.points import ChunkedPoints  # late, since Dask is optional

        points, columns_in_memory = ChunkedPoints.beside(X, *map(tensors_to_numpy, columns))
        # scikit-learn needs only the number and names of the features, so it is given no data.
        placeholder = X._meta if hasattr(X, "columns") else np.empty((1, points.dim))
        validate_data(self, placeholder, reset=reset, skip_check_array=True)
        return points, columns_in_memory

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = self._takes_sparse()
        return tags

    def _takes_sparse(self) -> bool:
        return True

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"_format_version": self._format_version}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        version = state.pop("_format_version", 1)
        if version > self._format_version:
            raise ValueError("This estimator is from a newer laclust. Upgrade laclust to load it.")
        super().__setstate__(self._upgraded(state, version))

    def _upgraded(self, state: dict[str, Any], version: int) -> dict[str, Any]:
        """Return the state of a pickle of that version, in the form that this release uses."""
        return state


def _cell(X: Any, row: int, column: int) -> Any:
    """Return one entry of X as the user gave it, before any conversion."""
    if isinstance(X, list | tuple):
        return X[row][column]
    if hasattr(X, "column"):  # an Arrow table
        return X.column(column)[row].as_py()
    if hasattr(X, "iat"):  # a pandas data frame
        return X.iat[row, column]
    return X[row, column]

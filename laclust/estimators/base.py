"""What all the estimators share: taking input, failing cleanly, and versioned pickles."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, ClassVar

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.exceptions import DataConversionWarning
from sklearn.utils.validation import validate_data

from laclust.checks.arrays import as_points, refuse_masked, rounded_integers, untensored, widened
from laclust.chunked import computed, is_chunked
from laclust.core.points import Points


class Estimator(BaseEstimator):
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
        """The points, and in memory the columns that go with them, such as labels and weights."""
        if is_chunked(X):
            return self._read_chunks(X, reset, *columns)
        X = untensored(X)
        found = [untensored(computed(column)) for column in columns]
        refuse_masked(X, "X")
        checked = validate_data(
            self, X, reset=reset, accept_sparse="csr", dtype="numeric", ensure_all_finite=False
        )
        if checked.dtype == object:  # a list that holds None, or very large integers
            checked = checked.astype(np.float64)
        points = as_points(widened(checked), on_disk=isinstance(X, np.memmap))
        if not (points.sparse or (isinstance(X, np.ndarray) and X.dtype.kind == "f")):
            names = getattr(self, "feature_names_in_", None)
            if warning := rounded_integers(checked, lambda i, j: _cell(X, i, j), names):
                warnings.warn(warning, DataConversionWarning, stacklevel=3)
        return points, found

    def _read_chunks(self, X: Any, reset: bool, *columns: Any) -> tuple[Points, list[Any]]:
        from laclust.chunked.points import ChunkedPoints

        points, found = ChunkedPoints.beside(X, *map(untensored, columns))
        named = X._meta if hasattr(X, "columns") else np.empty((1, points.dim))
        validate_data(self, named, reset=reset, skip_check_array=True)
        return points, found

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
        """The state of a pickle of that version, as this release would have it."""
        return state


def _cell(X: Any, row: int, column: int) -> Any:
    if isinstance(X, list | tuple):
        return X[row][column]
    if hasattr(X, "column"):  # an Arrow table
        return X.column(column)[row].as_py()
    return getattr(X, "iat", X)[row, column]

"""What all the estimators share: taking input, failing cleanly, and versioned pickles."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, ClassVar

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.exceptions import DataConversionWarning
from sklearn.utils.validation import validate_data

from laclust.checks.arrays import as_points, rounded_integers, widened
from laclust.chunked import is_chunked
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

    def _points(self, X: Any, reset: bool) -> Points:
        if is_chunked(X):
            return self._chunked_points(X, reset)
        if np.ma.is_masked(X):
            place = np.argwhere(np.ma.getmaskarray(X))[0].tolist()
            raise ValueError(f"X is masked at {place}. Drop such rows or impute them.")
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
        return points

    def _chunked_points(self, X: Any, reset: bool) -> Points:
        from laclust.chunked.points import ChunkedPoints

        points = ChunkedPoints.of(X)
        named = X._meta if hasattr(X, "columns") else np.empty((1, points.dim))
        validate_data(self, named, reset=reset, skip_check_array=True)
        return points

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

"""Standardise columns for `--standardize`, a block of rows at a time to save memory."""

import math
from typing import Any

import numpy as np
from scipy.sparse import issparse

from laclust.core.running.parallel import row_spans
from laclust.errors import UserError

_DOMINANT_SHARE = 0.95  # of the variance
_SAMPLE_ENTRIES = 1 << 23


def column_moments(X: Any, weights: np.ndarray | None = None) -> tuple[list[float], list[float]]:
    """Return each column's mean and standard deviation. A constant column's is given as 1."""
    if issparse(X):
        raise UserError("--standardize would fill in the zeros of sparse data. Leave it out.")
    shares = np.full(len(X), 1 / len(X)) if weights is None else weights / weights.sum()
    blocks = row_spans(*X.shape)
    # Summing differences from the first row makes the mean of a constant column exact.
    first = X[0].astype(np.float64)
    mean = first + sum(shares[rows] @ (X[rows] - first) for rows in blocks)
    deviation = np.sqrt(sum(shares[rows] @ (X[rows] - mean) ** 2 for rows in blocks))
    return mean.tolist(), np.where(deviation > 0, deviation, 1).tolist()


def dominant_column(X: Any, names: list[str]) -> str | None:
    """Return a warning if one column holds nearly all the variance, in evenly spaced rows."""
    if issparse(X):  # sparse data cannot be standardised, so there is no cure to suggest
        return None
    step = math.ceil(X.size / _SAMPLE_ENTRIES)
    sample = X[::step]
    variances = np.var(sample - sample[0].astype(np.float64), axis=0)
    j = int(variances.argmax())
    is_dominant = variances[j] > _DOMINANT_SHARE * variances.sum()
    if len(names) < 2 or not is_dominant:
        return None
    share = np.floor(1000 * variances[j] / variances.sum()) / 1000  # never rounded up to 100%
    return (
        f"Column {names[j]!r} holds {share:.1%} of the variance, so it all but decides the result. "
        "--standardize gives every column the same weight."
    )


def standardized(X: Any, mean: list[float] | None, scale: list[float] | None) -> np.ndarray:
    """Return a standardised copy of X, or X itself if there is no mean."""
    if mean is None:
        return X
    if issparse(X):  # new rows may be sparse, although the fitted ones were dense
        X = X.toarray()
    out = np.empty(X.shape, np.result_type(X.dtype, np.float32))
    for rows in row_spans(*X.shape):
        out[rows] = (X[rows] - np.array(mean)) / np.array(scale)
    return out

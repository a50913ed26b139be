"""`--standardize`, a block of rows at a time."""

from typing import Any

import numpy as np
from scipy.sparse import issparse

from laclust.core.running.parallel import row_spans
from laclust.errors import UserError

_DOMINANT = 0.95
_SAMPLE_ENTRIES = 1 << 23


def column_moments(X: Any, weights: np.ndarray | None = None) -> tuple[list[float], list[float]]:
    """Each column's mean and standard deviation; 1 stands for that of a constant column."""
    if issparse(X):
        raise UserError("--standardize would fill in the zeros of sparse data. Leave it out.")
    shares = np.full(len(X), 1 / len(X)) if weights is None else weights / weights.sum()
    blocks = row_spans(*X.shape)
    first = X[0].astype(np.float64)
    mean = first + sum(shares[rows] @ (X[rows] - first) for rows in blocks)
    deviation = np.sqrt(sum(shares[rows] @ (X[rows] - mean) ** 2 for rows in blocks))
    return mean.tolist(), np.where(deviation > 0, deviation, 1).tolist()


def dominant_column(X: Any, names: list[str]) -> str | None:
    """A sentence on a column that holds nearly all the variance, judged on evenly spaced rows."""
    if issparse(X):  # for which there is no such cure
        return None
    sample = X[:: -(-X.size // _SAMPLE_ENTRIES)]
    variances = np.var(sample - sample[0].astype(np.float64), axis=0)
    j = int(variances.argmax())
    if len(names) < 2 or not variances[j] > _DOMINANT * variances.sum():
        return None
    share = np.floor(1000 * variances[j] / variances.sum()) / 1000
    return (
        f"Column {names[j]!r} holds {share:.1%} of the variance, so it all but decides the result. "
        "--standardize gives every column the same weight."
    )


def standardized(X: Any, mean: list[float] | None, scale: list[float] | None) -> np.ndarray:
    """A standardised copy of X, or X itself if there is no mean."""
    if mean is None:
        return X
    X = X.toarray() if issparse(X) else X  # new rows for centres that were dense
    out = np.empty(X.shape, np.result_type(X.dtype, np.float32))
    for rows in row_spans(*X.shape):
        out[rows] = (X[rows] - np.array(mean)) / np.array(scale)
    return out

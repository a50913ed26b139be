"""The linear maps, or "views", under which a repair measures distances.

Each is a matrix of shape (n_columns, n_axes), to be applied to rows less an origin. The principal
axes come from a randomised SVD of a sample, and the discriminants are a regularised form of
Fisher's.
"""

from typing import TypeGuard

import numpy as np
from scipy.sparse import csr_array
from sklearn.utils.extmath import randomized_svd

from laclust.core.points import Points
from laclust.core.running.blocks import spread_out
from laclust.core.sparse_points import SparsePoints

_PLAIN_AXES = 100  # principal axes of the columns as they are; twice as many add nothing
_CLASS_AXES = 50  # those of the standardised columns, for the discriminants; half are too few
_ROWS_PER_AXIS = 8  # with fewer, the discriminants could learn single rows' labels
_SAMPLE_ENTRIES = 1 << 23  # the dense sample that axes are computed from takes 64 MB
_DOMINATED = 1 / 8  # the variance lies in a smaller share of the columns only if their units differ
#: This share of the mean variance is added along every axis, and every axis keeps this weight, so
#: that neither rests on the noise in the labels. Half or twice as much does about as well.
_RIDGE = 0.1


def main_axes(
    points: Points, rows: np.ndarray, balanced: bool = False
) -> tuple[np.ndarray, np.ndarray]:
    """Return an origin, and a map onto the principal axes of `rows` that brings values near 1.

    With `balanced`, the columns are first standardised if a few of them dwarf the others. A large
    sparse sample is neither centred nor standardised.
    """
    if _stays_sparse(points, rows):
        matrix = points.matrix(rows)
        scale = np.abs(matrix.data).max(initial=0) or 1.0
        return np.zeros(points.dim), _principal_axes(matrix / scale, _PLAIN_AXES) / scale

    origin, sample = _centered_sample(points, rows)
    if balanced:
        deviations = _deviations(sample)
        if _few_dominate(deviations):
            return origin, _standardized_axes(sample, deviations, _PLAIN_AXES)
    scale = np.abs(sample).mean(axis=0).max() or 1.0
    return origin, _principal_axes(sample / scale, _PLAIN_AXES) / scale


def first_views(points: Points, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return an origin, the principal axes of `rows`, and those of their standardised columns.

    The columns of a large sparse sample keep their scale, since the rarest would otherwise count
    the most.
    """
    origin, plain = main_axes(points, rows)
    n_axes = min(_CLASS_AXES, max(len(rows) // _ROWS_PER_AXIS, 2))
    if _stays_sparse(points, rows):
        return origin, plain, np.ascontiguousarray(plain[:, :n_axes])
    _, sample = _centered_sample(points, rows)
    return origin, plain, _standardized_axes(sample, _deviations(sample), n_axes)


def class_centers(X: np.ndarray, members: csr_array) -> tuple[np.ndarray, np.ndarray]:
    """Return each class's centre and total weight. Row i has weight `members[i, c]` in class c."""
    totals = np.asarray(members.sum(axis=0)) + 1e-9
    return members.T @ X / totals[:, None], totals


def discriminant(X: np.ndarray, members: csr_array) -> np.ndarray:
    """Return a square map onto Fisher's discriminants, for the classes that `members` describes.

    It whitens the covariance within the classes. No axis is dropped, but each is weighted by how
    much the classes differ along it.
    """
    weights = np.asarray(members.sum(axis=1))
    X = X - np.average(X, axis=0, weights=weights)
    centers, totals = class_centers(X, members)
    between = (centers.T * totals) @ centers / totals.sum()
    within = (X.T * weights) @ X / totals.sum() - between

    variances, within_axes = np.linalg.eigh(within)
    ridge = _RIDGE * max(variances.mean(), 1e-4 * np.trace(between))
    if ridge == 0:
        ridge = 1.0
    whitening = within_axes / np.sqrt(variances.clip(0) + ridge)

    # Each eigenvalue is the ratio of the variance between the classes to that within them.
    ratios, between_axes = np.linalg.eigh(whitening.T @ between @ whitening)
    ratios = ratios.clip(0)
    correlations = np.sqrt(ratios / (1 + ratios))  # of each axis with the classes
    return (whitening @ between_axes) * np.sqrt(_RIDGE + (1 - _RIDGE) * correlations)


def _stays_sparse(points: Points, rows: np.ndarray) -> TypeGuard[SparsePoints]:
    """Return whether these rows are sparse, and too large to be made dense."""
    return isinstance(points, SparsePoints) and len(rows) * points.dim > _SAMPLE_ENTRIES


def _centered_sample(points: Points, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the median of a sample of `rows`, and that sample less its median."""
    n_rows = max(_SAMPLE_ENTRIES // points.dim, _ROWS_PER_AXIS * _PLAIN_AXES)
    sample = points.read(spread_out(rows, n_rows))
    origin = np.median(sample, axis=0)
    sample -= origin
    return origin, sample


def _deviations(sample: np.ndarray) -> np.ndarray:
    """Return each column's root mean square, without overflow or underflow in the squares."""
    magnitudes = np.abs(sample).mean(axis=0)
    divisors = np.where(magnitudes > 0, magnitudes, 1)
    return np.sqrt(np.mean((sample / divisors) ** 2, axis=0)) * magnitudes


def _few_dominate(deviations: np.ndarray) -> bool:
    """Return whether the variance lies in a few columns, as it does in a table of mixed units."""
    if not deviations.any():
        return False
    variances = (deviations[deviations > 0] / deviations.max()) ** 2
    n_effective_columns = variances.sum() ** 2 / np.sum(variances**2)
    return n_effective_columns - 1 < _DOMINATED * (len(variances) - 1)


def _standardized_axes(sample: np.ndarray, deviations: np.ndarray, n_axes: int) -> np.ndarray:
    """Return a map that standardises the columns and then projects onto their principal axes."""
    scales = 1 / np.where(deviations > 0, deviations, np.inf)
    return _principal_axes(sample * scales, n_axes) * scales[:, None]


def _principal_axes(sample: np.ndarray, n_axes: int) -> np.ndarray:
    """Return the leading right singular vectors as columns, or the identity if all are wanted."""
    if sample.shape[1] <= n_axes:
        return np.eye(sample.shape[1])
    _, _, components = randomized_svd(sample, n_axes, n_iter=3, random_state=0)
    return np.ascontiguousarray(components.T)

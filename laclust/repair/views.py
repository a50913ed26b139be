"""Linear maps that make distances meaningful. Each is a matrix to apply to centred points."""

from typing import TypeGuard

import numpy as np
from scipy.sparse import csr_array
from sklearn.utils.extmath import randomized_svd

from laclust.core.points import Points
from laclust.core.running.blocks import spread_out
from laclust.core.sparse_points import SparsePoints

_PLAIN_AXES, _CLASS_AXES = 100, 50
_ROWS_PER_AXIS = 8  # fewer would let the map learn single rows' labels
_SAMPLE_ENTRIES = 1 << 23
_DOMINATED = 1 / 8  # the share of the columns that count, below which they are put on one scale
_SHRINK = 0.05  # of the mean variance, added to the classes' spread along every axis
_IDLE = 0.1  # the weight left to an axis along which the classes do not differ


def main_axes(
    points: Points, rows: np.ndarray, count: int, balanced: bool = False
) -> tuple[np.ndarray, np.ndarray]:
    """An origin, and a map onto the `count` main axes of `rows` that brings values near 1.

    With `balanced`, the columns are first put on one scale if a few of them dwarf the others.
    """
    if _stays_sparse(points, rows):
        matrix = points.matrix(rows)
        overall = np.abs(matrix.data).max(initial=0) or 1.0
        return np.zeros(points.dim), _principal_axes(matrix / overall, count) / overall
    origin, sample = _centered_sample(points, rows)
    if balanced and _few_dominate(deviations := _deviations(sample)):
        return origin, _scaled_axes(sample, deviations, count)
    overall = np.abs(sample).mean(axis=0).max() or 1.0
    return origin, _principal_axes(sample / overall, count) / overall


def first_views(points: Points, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """An origin; the main axes of `rows` as they are; and those with columns on one scale.

    Sparse columns keep their scale, since the rarest would otherwise count the most.
    """
    origin, plain = main_axes(points, rows, _PLAIN_AXES)
    count = min(_CLASS_AXES, max(len(rows) // _ROWS_PER_AXIS, 2))
    if _stays_sparse(points, rows):
        return origin, plain, np.ascontiguousarray(plain[:, :count])
    _, sample = _centered_sample(points, rows)
    return origin, plain, _scaled_axes(sample, _deviations(sample), count)


def _deviations(sample: np.ndarray) -> np.ndarray:
    """Each column's root mean square, without overflow or underflow in the squares."""
    sizes = np.abs(sample).mean(axis=0)
    return np.sqrt(np.mean((sample / np.where(sizes > 0, sizes, 1)) ** 2, axis=0)) * sizes


def _few_dominate(deviations: np.ndarray) -> bool:
    """Whether the variance lies in a few columns, as it does in a table of mixed units."""
    if not deviations.any():
        return False
    variances = (deviations[deviations > 0] / deviations.max()) ** 2
    effective_columns = variances.sum() ** 2 / np.sum(variances**2)
    return effective_columns - 1 < _DOMINATED * (len(variances) - 1)


def _scaled_axes(sample: np.ndarray, deviations: np.ndarray, count: int) -> np.ndarray:
    scales = 1 / np.where(deviations > 0, deviations, np.inf)
    return _principal_axes(sample * scales, count) * scales[:, None]


def _stays_sparse(points: Points, rows: np.ndarray) -> TypeGuard[SparsePoints]:
    return isinstance(points, SparsePoints) and len(rows) * points.dim > _SAMPLE_ENTRIES


def _centered_sample(points: Points, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The median of some of the rows, and those rows less it."""
    sample = points.read(spread_out(rows, max(_SAMPLE_ENTRIES // points.dim, 1000)))
    origin = np.median(sample, axis=0)
    sample -= origin
    return origin, sample


def _principal_axes(sample: np.ndarray, count: int) -> np.ndarray:
    if sample.shape[1] <= count:
        return np.eye(sample.shape[1])
    return np.ascontiguousarray(randomized_svd(sample, count, n_iter=3, random_state=0)[2].T)


def class_centers(X: np.ndarray, members: csr_array) -> tuple[np.ndarray, np.ndarray]:
    """Each class's centre and weight, where row i gives weight `members[i, c]` to class c."""
    totals = np.asarray(members.sum(axis=0)) + 1e-9
    return members.T @ X / totals[:, None], totals


def discriminant(X: np.ndarray, members: csr_array) -> np.ndarray:
    """A map under which classes are round, and axes count as much as classes differ along them."""
    weights = np.asarray(members.sum(axis=1))
    X = X - np.average(X, axis=0, weights=weights)
    centers, totals = class_centers(X, members)
    between = centers.T * totals @ centers / totals.sum()
    within = X.T * weights @ X / totals.sum() - between
    variances, axes = np.linalg.eigh(within)
    floor = _SHRINK * max(variances.mean(), 1e-4 * np.trace(between)) or 1.0
    whiten = axes / np.sqrt(variances.clip(0) + floor)
    gaps, axes = np.linalg.eigh(whiten.T @ between @ whiten)
    return whiten @ axes * np.sqrt(_IDLE + (1 - _IDLE) * gaps.clip(0) / (gaps.clip(0) + 0.3))

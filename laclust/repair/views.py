"""Linear maps that make distances meaningful. Each is a matrix to apply to centred points."""

import numpy as np
from scipy.sparse import csr_array
from sklearn.utils.extmath import randomized_svd

from laclust.core.points import Points
from laclust.core.running.blocks import spread_out
from laclust.core.sparse_points import SparsePoints

_PLAIN_AXES, _CLASS_AXES = 100, 50
_ROWS_PER_AXIS = 8  # fewer would let the map learn single rows' labels
_SAMPLE_ENTRIES = 1 << 23
_SHRINK = 0.05  # of the mean variance, added to the classes' spread along every axis
_IDLE = 0.1  # the weight left to an axis along which the classes do not differ


def first_views(points: Points, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """An origin; the main axes of `rows` as they are; and those with columns on one scale.

    Sparse columns keep their scale, since the rarest would otherwise count the most.
    """
    count = min(_CLASS_AXES, max(len(rows) // _ROWS_PER_AXIS, 2))
    if isinstance(points, SparsePoints) and len(rows) * points.dim > _SAMPLE_ENTRIES:
        matrix = points.matrix(rows)
        overall = np.abs(matrix.data).max(initial=0) or 1.0
        plain = _main_axes(matrix / overall, _PLAIN_AXES) / overall
        return np.zeros(points.dim), plain, np.ascontiguousarray(plain[:, :count])
    sample = points.read(spread_out(rows, max(_SAMPLE_ENTRIES // points.dim, 1000)))
    origin = np.median(sample, axis=0)
    sample -= origin
    sizes = np.abs(sample).mean(axis=0)
    overall = sizes.max() or 1.0
    plain = _main_axes(sample / overall, _PLAIN_AXES) / overall
    spreads = np.sqrt(np.mean((sample / np.where(sizes > 0, sizes, 1)) ** 2, axis=0)) * sizes
    scales = 1 / np.where(spreads > 0, spreads, np.inf)
    return origin, plain, _main_axes(sample * scales, count) * scales[:, None]


def _main_axes(sample: np.ndarray, count: int) -> np.ndarray:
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

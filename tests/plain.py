"""Slow and obvious versions of the kernels, and inputs that are hard for the fast ones."""

from fractions import Fraction
from itertools import accumulate

import numpy as np
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

from laclust.checks.arrays import as_points
from laclust.core.running.blocks import group_rows
from laclust.methods.base import Task


def kept(n, guess):
    return n - int(Fraction(str(guess)) * n)


def window_mean(values, w):
    """Algorithm 1 on one column, in exact arithmetic."""
    x = sorted(Fraction(float(v)) for v in values)
    sums, squares = [0, *accumulate(x)], [0, *accumulate(v * v for v in x)]
    costs = [
        w * (squares[i + w] - squares[i]) - (sums[i + w] - sums[i]) ** 2
        for i in range(len(x) - w + 1)
    ]
    best = costs.index(min(costs))
    return float((sums[best + w] - sums[best]) / w)


def losses(X, centers, objective):
    """Every point against every centre."""
    return (
        cdist(np.asarray(X, np.float64), centers, "minkowski", p=objective.norm) ** objective.power
    )


def cost(X, centers, objective):
    return losses(X, centers, objective).min(axis=1).sum()


def median_cost(points, center):
    return np.linalg.norm(points - center, axis=1).sum()


def least_median_cost(points):
    """SciPy's BFGS on ever less smoothed distances, or a data point if that is better."""
    points = points - np.median(points, axis=0)
    scale = np.median(np.linalg.norm(points, axis=1)) or 1.0
    unit, at = points / scale, np.zeros(points.shape[1])

    def smoothed(center, softness):
        lengths = np.sqrt(np.sum((center - unit) ** 2, axis=1) + softness**2)
        return lengths.sum(), ((center - unit) / lengths[:, None]).sum(axis=0)

    for softness in (1e-2, 1e-5, 1e-9):
        at = minimize(smoothed, at, (softness,), "BFGS", jac=True, tol=1e-10).x
    return min(median_cost(points, center) for center in [at * scale, *points[:200]])


def task(X, labels, objective, seed=0):
    labels = np.asarray(labels, np.int32)
    return Task(as_points(X), group_rows(labels, labels.max() + 1), objective, seed)


def blobs(m=300, d=4, k=3, wrong=0.2, seed=0):
    """Well separated points, their true labels, and labels of which a share is random."""
    rng = np.random.default_rng(seed)
    truth = np.arange(m) % k
    X = rng.uniform(-20, 20, (k, d))[truth] + rng.standard_normal((m, d))
    return X, truth, np.where(rng.random(m) < wrong, rng.integers(k, size=m), truth)


def _hard_inputs():
    X, _, y = blobs()
    far = X.copy()
    far[:6], far[6:12] = 1e12, -1e12
    return {
        "ordinary": (X, y),
        "clusters of 1, 2 and 3": (X[:6], np.array([0, 1, 1, 2, 2, 2])),
        "k = 1": (X, 0 * y),
        "d = 1": (X[:, :1], y),
        "duplicates": (np.tile(X[:12], (25, 1)), y),
        "all equal": (np.full_like(X, 7), y),
        "constant columns": (X * [1, 0, 1, 0] + 3, y),
        "shifted by 1e9": (X + 1e9, y),
        "scaled by 1e-9": (X * 1e-9, y),
        "beyond float32": (X * 1e40, y),
        "below float32": (X * 1e-40, y),
        "mislabelled at 1e12": (far, y),
        "uint8": ((4 * X + 128).astype(np.uint8), y),
        "float32": ((X + 1000).astype(np.float32), y),
    }


HARD = _hard_inputs()

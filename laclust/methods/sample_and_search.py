"""Sample-and-Search, of Cheng et al. (AAAI 2026, arXiv 2603.10721).

This follows the practical version in the authors' repository,
github.com/KangkeCheng/Learning-Augmented-k-Median-Sample-and-Search, not the paper's pseudocode.
"""

import math
from dataclasses import replace

import numpy as np

from laclust.core.geometry.windows import kept_count
from laclust.core.points import Points
from laclust.core.running.parallel import row_spans
from laclust.methods.anchors import best_anchors, trimmed_centers
from laclust.methods.base import Task

_SAMPLE, _MEANS = 10, 20
# The grid, with the settings that their README gives for the digits:
_EPS, _MULTIPLES, _BASES, _PROBES, _SPACING = 0.1, 3, 5, 10, 20


def kmeans(task: Task, guesses: np.ndarray) -> np.ndarray:
    """The mean of the w points nearest the best of 20 means of 10 random points."""

    def centers_of(rows: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        n, counts = len(rows), kept_count(len(rows), guesses)
        samples = (_distinct(n, (_MEANS, min(_SAMPLE, n)), rng) for _ in guesses)
        means = np.array([task.points.read(rows[sample]).mean(axis=1) for sample in samples])
        anchors = means[np.arange(len(guesses)), best_anchors(task, rows, means, counts)]
        return trimmed_centers(task, rows, anchors, counts)

    return task.per_cluster(centers_of)


def kmedians(task: Task, guesses: np.ndarray) -> np.ndarray:
    """The median of the w points nearest the best place on a grid around five random points."""

    def centers_of(rows: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        counts, anchors = kept_count(len(rows), guesses), []
        for guess, count in zip(guesses, counts, strict=True):
            bases = task.points.read(rng.choice(rows, min(_BASES, len(rows)), replace=False))
            mixes = _grid(bases, _steps(task, rows, guess, rng))
            view, seen, places = _within_span(task, rows, bases)
            best = best_anchors(view, seen, mixes @ places, count[None])[0]
            anchors.append(mixes[best] @ bases)
        return trimmed_centers(task, rows, np.array(anchors), counts)

    return task.per_cluster(centers_of)


def _distinct(n: int, shape: tuple[int, int], rng: np.random.Generator) -> np.ndarray:
    """Rows of distinct numbers below n, by Floyd's method."""
    drawn = rng.integers(np.arange(n - shape[1], n) + 1, size=shape)
    for j in range(1, shape[1]):
        drawn[np.any(drawn[:, :j] == drawn[:, j, None], axis=1), j] = n - shape[1] + j
    return drawn


def _steps(task: Task, rows: np.ndarray, guess: float, rng: np.random.Generator) -> np.ndarray:
    """The grid's spacings: powers of two, over a range that random points' distances suggest."""
    samples = task.points.read(rows[_distinct(len(rows), (_PROBES, min(_SAMPLE, len(rows))), rng)])
    samples -= task.points.read(rng.choice(rows, (_PROBES, 1)))
    sums = np.linalg.norm(samples, task.objective.norm, axis=2).sum(axis=1)
    if not sums.min() * guess > 0:
        return np.empty(0)
    low, high = math.log2(sums.min() * _EPS**2 / _SAMPLE), math.log2(sums.max() / _EPS)
    scales = 2.0 ** np.arange(math.floor(low), math.ceil(high))
    return _SPACING * guess * _EPS * scales / (_SAMPLE * _BASES)


def _grid(bases: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """The bases, and each moved in the direction of each from the origin, as mixtures of them."""
    each, lengths = np.eye(len(bases)), np.linalg.norm(bases, axis=1)
    directions = each[lengths > 0] / lengths[lengths > 0, None]
    reaches = np.unique(np.outer(steps, np.arange(1, _MULTIPLES + 1)))
    moves = (reaches[:, None, None] * directions).reshape(-1, 1, len(bases))
    return np.vstack([each, *(each + moves)])


def _within_span(
    task: Task, rows: np.ndarray, bases: np.ndarray
) -> tuple[Task, np.ndarray, np.ndarray]:
    """The task, rows and bases in six dimensions that keep all distances to the bases' span."""
    points = task.points
    if task.objective.norm != 2 or points.dim <= len(bases) + 1:
        return task, rows, bases
    axes = np.linalg.qr(bases.T)[0]
    spans = row_spans(len(rows), 8 * points.dim)
    along = np.vstack([points.project(rows[span], bases[0], axes) for span in spans])
    squared = task.objective.distances_to(points, rows, bases[0]) ** 2 - np.sum(along**2, axis=1)
    view = Points.of(np.column_stack([along + bases[0] @ axes, np.sqrt(squared.clip(0))]))
    return replace(task, points=view), np.arange(len(rows)), np.pad(bases @ axes, [(0, 0), (0, 1)])

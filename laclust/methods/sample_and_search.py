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


def kmeans(
    task: Task, guesses: np.ndarray, *, n_candidates: int = 20, sample_size: int = 10
) -> np.ndarray:
    """The mean of the w points nearest the best candidate, which is the mean of a random sample."""

    def centers_of(rows: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        n = len(rows)
        counts = kept_count(n, guesses)
        samples = (_distinct(n, (n_candidates, min(sample_size, n)), rng) for _ in guesses)
        means = np.array([task.points.read(rows[sample]).mean(axis=1) for sample in samples])
        anchors = means[np.arange(len(guesses)), best_anchors(task, rows, means, counts)]
        return trimmed_centers(task, rows, anchors, counts)

    return task.per_cluster(centers_of)


def kmedians(
    task: Task,
    guesses: np.ndarray,
    *,
    n_bases: int = 5,
    sample_size: int = 10,
    n_probes: int = 10,
    n_multiples: int = 3,
    spacing: float = 20.0,
    epsilon: float = 0.1,
) -> np.ndarray:
    """The median of the w points nearest the best place on a grid around a few random points.

    The defaults are those that the authors' README gives for the digits.
    """

    def draw_steps(rows: np.ndarray, guess: float, rng: np.random.Generator) -> np.ndarray:
        """The grid's spacings: powers of two, in a range that random points' distances suggest."""
        drawn = _distinct(len(rows), (n_probes, min(sample_size, len(rows))), rng)
        offsets = task.points.read(rows[drawn])
        offsets -= task.points.read(rng.choice(rows, (n_probes, 1)))
        sums = np.linalg.norm(offsets, task.objective.norm, axis=2).sum(axis=1)
        if not sums.min() * guess * epsilon > 0:
            return np.empty(0)
        low = math.log2(sums.min() * epsilon**2 / sample_size)
        high = math.log2(sums.max() / epsilon)
        scales = 2.0 ** np.arange(math.floor(low), math.ceil(high))
        return spacing * guess * epsilon * scales / (sample_size * n_bases)

    def centers_of(rows: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        counts = kept_count(len(rows), guesses)
        anchors = []
        for guess, count in zip(guesses, counts, strict=True):
            bases = task.points.read(rng.choice(rows, min(n_bases, len(rows)), replace=False))
            mixes = _grid(bases, draw_steps(rows, guess, rng), n_multiples)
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


def _grid(bases: np.ndarray, steps: np.ndarray, n_multiples: int) -> np.ndarray:
    """The bases, and each moved in the direction of each from the origin, as mixtures of them."""
    each = np.eye(len(bases))
    lengths = np.linalg.norm(bases, axis=1)
    directions = each[lengths > 0] / lengths[lengths > 0, None]
    reaches = np.unique(np.outer(steps, np.arange(1, n_multiples + 1)))
    moves = (reaches[:, None, None] * directions).reshape(-1, 1, len(bases))
    return np.vstack([each, *(each + moves)])


def _within_span(
    task: Task, rows: np.ndarray, bases: np.ndarray
) -> tuple[Task, np.ndarray, np.ndarray]:
    """The task, rows and bases in few dimensions that keep all distances to the bases' span."""
    points = task.points
    if task.objective.norm != 2 or points.dim <= len(bases) + 1:
        return task, rows, bases
    axes = np.linalg.qr(bases.T)[0]
    spans = row_spans(len(rows), 8 * points.dim)
    along = np.vstack([points.project(rows[span], bases[0], axes) for span in spans])
    squared = task.objective.distances_to(points, rows, bases[0]) ** 2 - np.sum(along**2, axis=1)
    view = Points.of(np.column_stack([along + bases[0] @ axes, np.sqrt(squared.clip(0))]))
    return replace(task, points=view), np.arange(len(rows)), np.pad(bases @ axes, [(0, 0), (0, 1)])

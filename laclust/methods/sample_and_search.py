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
    """Return the mean of each cluster's points near the best of a few random samples' means.

    With fresh draws for each guess:

    1. Take `n_candidates` candidates, each the mean of `sample_size` random points of the cluster.
    2. The winner has the least cost on its own w nearest points. Return their mean.
    """

    def centers_of(rows: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        n = len(rows)
        candidates = np.empty((len(guesses), n_candidates, task.points.dim))
        for g in range(len(guesses)):
            samples = _draw_samples(n, n_candidates, min(sample_size, n), rng)
            candidates[g] = task.points.read(rows[samples]).mean(axis=1)

        kept_counts = kept_count(n, guesses)
        best = best_anchors(task, rows, candidates, kept_counts)
        anchors = candidates[np.arange(len(guesses)), best]
        return trimmed_centers(task, rows, anchors, kept_counts)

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
    """Return the median of each cluster's points near the best candidate on a random grid.

    For a guess a, with fresh draws for each guess:

    1. Draw `n_bases` distinct points p_i of the cluster.
    2. Draw `n_probes` points, and sum each one's distances to `sample_size` random points. Let
       low be the least sum times epsilon^2 / sample_size, and high the largest over epsilon.
    3. For each integer u with floor(log2 low) <= u < ceil(log2 high), take the step
       h = spacing a epsilon 2^u / (sample_size n_bases). The candidates are the p_i, and
       p_i + j h p_l / |p_l| for all i and l, and for j = 1, ..., `n_multiples`.
    4. The winner has the least cost on its own w nearest points. Return their median.

    The directions run from the origin, so the result changes if the data is shifted. The defaults
    are those that the authors' README gives for the digits.
    """
    points = task.points

    def draw_steps(rows: np.ndarray, guess: float, rng: np.random.Generator) -> np.ndarray:
        """Return the values of h. There are none if low or h would be zero."""
        samples = _draw_samples(len(rows), n_probes, min(sample_size, len(rows)), rng)
        probes = points.read(rng.choice(rows, (n_probes, 1)))
        offsets = points.read(rows[samples])
        offsets -= probes
        distance_sums = np.linalg.norm(offsets, task.objective.norm, axis=2).sum(axis=1)
        if not distance_sums.min() * guess * epsilon > 0:
            return np.empty(0)

        low = distance_sums.min() * epsilon**2 / sample_size
        high = distance_sums.max() / epsilon
        u = np.arange(math.floor(math.log2(low)), math.ceil(math.log2(high)))
        return spacing * guess * epsilon * 2.0**u / (sample_size * n_bases)

    def centers_of(rows: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        kept_counts = kept_count(len(rows), guesses)
        anchors = []
        for guess, n_kept in zip(guesses, kept_counts, strict=True):
            bases = points.read(rng.choice(rows, min(n_bases, len(rows)), replace=False))
            steps = draw_steps(rows, guess, rng)
            coefficients = _grid_coefficients(bases, steps, n_multiples)

            # All candidates lie in the span of the bases, so they are scored in few dimensions.
            reduced_task, reduced_rows, reduced_bases = _reduce_to_span(task, rows, bases)
            candidates = coefficients @ reduced_bases
            best = best_anchors(reduced_task, reduced_rows, candidates, np.array([n_kept]))[0]
            anchors.append(coefficients[best] @ bases)
        return trimmed_centers(task, rows, np.array(anchors), kept_counts)

    return task.per_cluster(centers_of)


def _draw_samples(n: int, n_samples: int, size: int, rng: np.random.Generator) -> np.ndarray:
    """Return `n_samples` rows of `size` distinct numbers below n, by Floyd's method."""
    largest = np.arange(n - size, n)  # the largest number that each column may draw
    samples = rng.integers(largest + 1, size=(n_samples, size))
    for j in range(1, size):
        is_repeat = np.any(samples[:, :j] == samples[:, j, None], axis=1)
        samples[is_repeat, j] = largest[j]
    return samples


def _grid_coefficients(bases: np.ndarray, steps: np.ndarray, n_multiples: int) -> np.ndarray:
    """Return the matrix C for which `C @ bases` holds the candidates of step 3, the bases first."""
    identity = np.eye(len(bases))
    lengths = np.linalg.norm(bases, axis=1)
    has_direction = lengths > 0
    directions = identity[has_direction] / lengths[has_direction, None]
    move_lengths = np.unique(np.outer(steps, np.arange(1, n_multiples + 1)))
    moves = (move_lengths[:, None, None] * directions).reshape(-1, 1, len(bases))
    moved_bases = identity + moves  # (n_moves, n_bases, n_bases)
    return np.vstack([identity, *moved_bases])


def _reduce_to_span(
    task: Task, rows: np.ndarray, bases: np.ndarray
) -> tuple[Task, np.ndarray, np.ndarray]:
    """Return the task, the rows and the bases in len(bases) + 1 dimensions.

    A point's new coordinates are its position within the span of the bases, and its distance from
    that span. This keeps its Euclidean distance to every point of the span. For other distances,
    or data with no more dimensions than that, the arguments are returned unchanged.
    """
    points = task.points
    if task.objective.norm != 2 or points.dim <= len(bases) + 1:
        return task, rows, bases

    axes, _ = np.linalg.qr(bases.T)
    origin = bases[0]
    blocks = row_spans(len(rows), 8 * points.dim)
    within_span = np.vstack([points.project(rows[block], origin, axes) for block in blocks])
    to_origin = task.objective.distances_to(points, rows, origin)
    squared_to_span = to_origin**2 - np.sum(within_span**2, axis=1)
    to_span = np.sqrt(squared_to_span.clip(min=0))

    reduced_points = Points.of(np.column_stack([within_span + origin @ axes, to_span]))
    reduced_bases = np.column_stack([bases @ axes, np.zeros(len(bases))])
    return replace(task, points=reduced_points), np.arange(len(rows)), reduced_bases

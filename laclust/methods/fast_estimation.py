"""Fast-Estimation, of Huang, Feng, Huang, Zhang, Xu and Wang (ICLR 2025).

This follows their supplementary code, but trims the sample's farthest values, as Cheng et al.'s
copy does. Its constants are absolute, so the result depends on the data's unit.
"""

import math
from typing import NamedTuple

import numpy as np

from laclust.core.geometry.columns import scan_sorted_columns
from laclust.core.geometry.windows import first_at_least, sum_outward
from laclust.core.running.draws import draw_ranks, draw_seeds
from laclust.core.running.jit import strict_kernel
from laclust.methods.base import Task
from laclust.methods.fast_filtering import sample_size

_TIE = 1e-9  # sums of absolute differences are often equal on paper


class _Plan(NamedTuple):
    """What one cluster does for each guess."""

    size: int  # of the scoring sample
    scored: np.ndarray  # how many of it count
    shifts: np.ndarray  # (guesses, shifts), ascending, from a base value to its candidates
    kept: np.ndarray  # how many values are averaged
    n_bases: int  # random values, around which the candidates lie
    min_gap: float  # between two candidates


def _plan(
    n: int, m: int, d: int, guesses: np.ndarray, n_bases: int, trim_factor: float, min_gap: float
) -> _Plan:
    size = min(sample_size(n, m, d), n)
    scales = 10.0 ** np.arange(-2, math.ceil(2 * math.log10(n)))
    steps = np.sqrt(scales / ((1 - guesses[:, None]) * n))
    shifts = np.hstack([0 * steps[:, :1], -2 * steps, -steps, steps, 2 * steps])
    dropped = np.floor(trim_factor * guesses * size).astype(np.intp).clip(1, max(size - 1, 1))
    kept = np.floor((1 - 2 * guesses) * n + 1e-9).astype(np.intp)
    return _Plan(size, size - dropped, np.sort(shifts), kept, min(n_bases, n), float(min_gap))


@strict_kernel
def winner(
    sample: np.ndarray,
    bases: np.ndarray,
    shifts: np.ndarray,
    count: int,
    min_gap: float,
    scratch: np.ndarray,
) -> float:
    """The candidate with least summed distance to its `count` nearest of the sorted sample."""
    sums = scratch[0]
    queue = scratch[1]
    places = scratch[2].view(np.intp)
    middle = (len(sample) - 1) // 2
    sum_outward(sample, middle, sums, queue)
    for b in range(len(bases)):
        queue[b] = bases[b] + shifts[0]
        places[b] = 0
    best = 0.0
    least = np.inf
    last = -np.inf
    start = 0
    below = 0
    for _ in range(len(bases) * len(shifts)):  # merge the bases' candidates in ascending order
        b = 0
        for other in range(1, len(bases)):
            b = other if queue[other] < queue[b] else b
        value = queue[b]
        places[b] = places[b] + 1
        queue[b] = bases[b] + shifts[places[b]] if places[b] < len(shifts) else np.inf
        if value - last < min_gap:
            continue
        while start + count < len(sample) and sample[start] + sample[start + count] < 2 * value:
            start += 1
        while below < len(sample) and sample[below] < value:
            below += 1
        last = value
        stop = start + count
        split = min(max(below, start), stop)
        score = sums[start] + sums[stop] - 2 * sums[split]
        score += (2 * split - start - stop) * (value - sample[middle])
        if score < least * (1 - _TIE):
            best = value
            least = max(score, 0.0)
    return best


@strict_kernel
def _scan(tile: np.ndarray, plan: _Plan, seeds: np.ndarray) -> np.ndarray:
    n = tile.shape[1]
    middle = (tile.shape[1] - 1) // 2
    means, sums, squares = np.empty((len(plan.kept), len(tile))), np.empty(n + 1), np.empty(n + 1)
    sample, bases = np.empty(plan.size), np.empty(plan.n_bases)
    ranks = np.empty(plan.size + plan.n_bases, np.intp)
    marks = np.zeros(n // 64 + 1, np.uint64)
    scratch = np.empty((3, plan.size + plan.n_bases))
    for j, x in enumerate(tile):
        seed = seeds[j]
        sum_outward(x, middle, sums, squares)
        for g, w in enumerate(plan.kept):
            for values in (sample, bases):
                seed = draw_ranks(ranks[: len(values)], n, marks, seed)
                for i in range(len(values)):
                    values[i] = x[ranks[i]]
            w = w if w else n
            value = winner(sample, bases, plan.shifts[g], plan.scored[g], plan.min_gap, scratch)
            at = first_at_least(x, w, 0, n - w, value)
            means[g, j] = x[middle] + (sums[at + w] - sums[at]) / w
    return means


def kmeans(
    task: Task,
    guesses: np.ndarray,
    *,
    n_bases: int = 5,
    trim_factor: float = 1.3,
    min_gap: float = 0.01,
) -> np.ndarray:
    """Per coordinate, the mean of the (1 - 2a) n values nearest a candidate that a sample chose."""
    points = task.points
    plans = [
        _plan(len(rows), len(points), points.dim, guesses, n_bases, trim_factor, min_gap)
        for rows in task.groups
    ]
    seeds = [draw_seeds(task.rng(i), points.dim) for i in range(len(task.groups))]
    return scan_sorted_columns(
        points.values,
        task.groups,
        len(guesses),
        lambda tile, i, at: _scan(tile, plans[i], seeds[i][at]),
    )

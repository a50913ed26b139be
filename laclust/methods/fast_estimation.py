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
from laclust.methods.base import Task, floor_counts
from laclust.methods.fast_filtering import sample_size

# Scores within this share are tied. In exact arithmetic, many of them would be equal.
_TIE = 1e-9


class _Settings(NamedTuple):
    """The numbers that steer the search in one cluster. Arrays have an entry for each guess."""

    sample_size: int
    scored_counts: np.ndarray  # how many of the sample's values count towards a score
    shifts: np.ndarray  # (n_guesses, n_shifts), ascending: from a base value to its candidates
    kept_counts: np.ndarray  # how many values are averaged in the end
    n_bases: int
    min_gap: float


def kmeans(
    task: Task,
    guesses: np.ndarray,
    *,
    n_bases: int = 5,
    trim_factor: float = 1.3,
    min_gap: float = 0.01,
) -> np.ndarray:
    """Estimate each coordinate of each centre from the values near a candidate that a sample chose.

    For a guess a, with fresh draws for each guess and coordinate:

    1. Draw a scoring sample of the cluster's values, and `n_bases` base values.
    2. For q = 0.01, 0.1, 1, ... below n^2, let h = sqrt(q / ((1 - a) n)). The candidates are the
       base values, and each of them moved by -2h, -h, h and 2h.
    3. In ascending order, skip each candidate that is within `min_gap` of the last one tried.
    4. Score a candidate by its summed absolute differences from the sample, without the farthest
       share `trim_factor` a. The least score wins.
    5. Return the mean of the floor((1 - 2a) n) values nearest the winner.
    """
    points = task.points
    settings = [
        _settings(len(rows), len(points), points.dim, guesses, n_bases, trim_factor, min_gap)
        for rows in task.groups
    ]
    seeds = [draw_seeds(task.rng(i), points.dim) for i in range(len(task.groups))]

    def coordinates(sorted_values: np.ndarray, cluster: int, columns: slice) -> np.ndarray:
        return _estimate_coordinates(sorted_values, settings[cluster], seeds[cluster][columns])

    return scan_sorted_columns(points.values, task.groups, len(guesses), coordinates)


def _settings(
    n: int, m: int, d: int, guesses: np.ndarray, n_bases: int, trim_factor: float, min_gap: float
) -> _Settings:
    """Return the settings for a cluster of n points, in data of shape (m, d)."""
    n_sampled = min(sample_size(n, m, d), n)
    dropped_counts = np.floor(trim_factor * guesses * n_sampled).astype(np.intp)
    dropped_counts = dropped_counts.clip(1, max(n_sampled - 1, 1))

    q = 10.0 ** np.arange(-2, math.ceil(2 * math.log10(n)))
    h = np.sqrt(q / ((1 - guesses[:, None]) * n))
    no_shift = np.zeros((len(guesses), 1))
    shifts = np.hstack([no_shift, -2 * h, -h, h, 2 * h])

    return _Settings(
        sample_size=n_sampled,
        scored_counts=n_sampled - dropped_counts,
        shifts=np.sort(shifts),
        kept_counts=floor_counts((1 - 2 * guesses) * n),
        n_bases=min(n_bases, n),
        min_gap=float(min_gap),
    )


@strict_kernel
def _estimate_coordinates(
    sorted_values: np.ndarray, settings: _Settings, seeds: np.ndarray
) -> np.ndarray:
    """Do steps 1 to 5 for each row of `sorted_values`, which is one coordinate of a cluster.

    `seeds[j]` decides the draws in row j. The result has shape (n_guesses, len(sorted_values)).
    """
    n = sorted_values.shape[1]
    middle = (n - 1) // 2
    means = np.empty((len(settings.kept_counts), len(sorted_values)))
    sums = np.empty(n + 1)
    squares = np.empty(n + 1)
    sample = np.empty(settings.sample_size)
    bases = np.empty(settings.n_bases)
    ranks = np.empty(settings.sample_size + settings.n_bases, np.intp)
    rank_bits = np.zeros(n // 64 + 1, np.uint64)
    scratch = np.empty((3, settings.sample_size + settings.n_bases))

    for j, values in enumerate(sorted_values):
        seed = seeds[j]
        sum_outward(values, middle, sums, squares)
        for g, n_kept in enumerate(settings.kept_counts):
            # Step 1. Ranks are drawn in ascending order, so the sample is sorted.
            for drawn in (sample, bases):
                seed = draw_ranks(ranks[: len(drawn)], n, rank_bits, seed)
                for i in range(len(drawn)):
                    drawn[i] = values[ranks[i]]

            # Steps 2 to 4.
            n_scored = settings.scored_counts[g]
            best = winner(sample, bases, settings.shifts[g], n_scored, settings.min_gap, scratch)

            # Step 5. Where it would keep no value, the result is the mean of them all.
            if n_kept == 0:
                n_kept = n
            start = first_at_least(values, n_kept, 0, n - n_kept, best)
            means[g, j] = values[middle] + (sums[start + n_kept] - sums[start]) / n_kept
    return means


@strict_kernel
def winner(
    sample: np.ndarray,
    bases: np.ndarray,
    shifts: np.ndarray,
    count: int,
    min_gap: float,
    scratch: np.ndarray,
) -> float:
    """Return the candidate with the least summed distance to its `count` nearest of `sample`.

    The candidates are all sums of a base and a shift, and the lowest wins a tie. `sample` and
    `shifts` are sorted. `scratch` has shape (3, len(sample) + len(bases)).
    """
    sums = scratch[0]
    middle = (len(sample) - 1) // 2
    sum_outward(sample, middle, sums, scratch[1])  # the sums of squares are not needed

    # Each base's candidates ascend, so merging them visits all candidates in ascending order.
    next_candidate = scratch[1]
    next_shift = scratch[2].view(np.intp)
    for base in range(len(bases)):
        next_candidate[base] = bases[base] + shifts[0]
        next_shift[base] = 0

    best = 0.0
    best_score = np.inf
    last_tried = -np.inf
    start = 0  # the candidate's nearest values are sample[start : start + count]
    n_below = 0  # how many of the sample lie below the candidate
    for _ in range(len(bases) * len(shifts)):
        base = 0
        for other in range(1, len(bases)):
            if next_candidate[other] < next_candidate[base]:
                base = other
        candidate = next_candidate[base]
        next_shift[base] = next_shift[base] + 1
        if next_shift[base] < len(shifts):
            next_candidate[base] = bases[base] + shifts[next_shift[base]]
        else:
            next_candidate[base] = np.inf

        if candidate - last_tried < min_gap:
            continue
        last_tried = candidate

        # The window slides up while the value that would enter is nearer than the one that leaves.
        while start + count < len(sample) and sample[start] + sample[start + count] < 2 * candidate:
            start += 1
        while n_below < len(sample) and sample[n_below] < candidate:
            n_below += 1
        stop = start + count
        split = min(max(n_below, start), stop)

        # The score sums candidate - x over sample[start:split], and x - candidate over
        # sample[split:stop]. The prefix sums are those of x - sample[middle].
        score = sums[start] + sums[stop] - 2 * sums[split]
        score += (2 * split - start - stop) * (candidate - sample[middle])
        if score < best_score * (1 - _TIE):
            best = candidate
            best_score = max(score, 0.0)
    return best

"""Steps that several methods share: finding a good anchor, and keeping the points nearest it.

An anchor is a point whose nearest neighbours within a predicted cluster are kept. The rest of the
cluster is trimmed away. Distances are first computed in bulk, with a relative error of up to
`ROUGH`, and are measured exactly only where that error could change a choice.
"""

from functools import partial

import numpy as np

from laclust.core.objectives import KMEANS
from laclust.core.running.blocks import spread_out
from laclust.core.running.jit import kernel
from laclust.core.running.parallel import TASK_WORK, pmap, spans
from laclust.core.ties import ROUGH, first_least_of_rough, first_smallest
from laclust.methods.base import Task, mask_batches, table_batches

#: Quadratic methods try all candidates while candidates x points x (d + _SORT_WORK) is below this.
_MOST_WORK = 5e10
_SORT_WORK = 200  # sorting a distance takes as long as this many columns do
_MIN_CANDIDATES = 64
_TABLE_ENTRIES = 1 << 21  # the distances that one thread scores at a time
_MIN_TABLE_ROWS = 8
_BLOCK = 128


@kernel
def _mark_below(values: np.ndarray, low: float, high: float, mask: np.ndarray) -> np.ndarray:
    """Set `mask` to `values <= high`, and return the indices of the values in [low, high].

    Few values lie in that range, so only the blocks that hold one are searched for indices.
    """
    indices = np.empty(len(values), np.intp)
    n_found = 0
    for start in range(0, len(values), _BLOCK):
        block = values[start : start + _BLOCK]
        block_mask = mask[start : start + _BLOCK]
        any_in_range = False
        for i in range(len(block)):
            block_mask[i] = block[i] <= high
            any_in_range |= (block[i] >= low) & (block[i] <= high)
        if any_in_range:
            for i in range(len(block)):
                # To avoid a branch, every index is written, and the next overwrites it if unwanted.
                indices[n_found] = start + i
                n_found += (block[i] >= low) & (block[i] <= high)
    return indices[:n_found]


def nearest_masks(
    task: Task, rows: np.ndarray, anchors: np.ndarray, counts: np.ndarray
) -> np.ndarray:
    """Return masks that mark the `counts[i]` of `rows` that are nearest to `anchors[i]`.

    The result has shape (len(anchors), len(rows)). Among tied rows the first are marked.
    """
    masks = np.empty((len(anchors), len(rows)), np.uint8)

    def mark(job: tuple[np.ndarray, np.ndarray, int, np.ndarray]) -> None:
        anchor, distances, count, mask = job
        radius = np.partition(distances, count - 1)[count - 1]
        borderline = _mark_below(distances, radius * (1 - ROUGH), radius * (1 + ROUGH), mask)
        n_excess = int(np.count_nonzero(mask)) - count
        if n_excess:
            exact_distances = task.objective.distances_to(task.points, rows[borderline], anchor)
            nearest = first_smallest(exact_distances, len(borderline) - n_excess)
            mask[borderline] = 0
            mask[borderline[nearest]] = 1

    for batch in table_batches(len(anchors), len(rows)):
        table = task.objective.distances(task.points, rows, anchors[batch])
        jobs = list(zip(anchors[batch], table, counts[batch], masks[batch], strict=True))
        max_threads = None if table.size > TASK_WORK // 4 else 1
        pmap(mark, jobs, max_threads=max_threads)
        del table, jobs  # so that two tables are never in memory together
    return masks


def trimmed_centers(
    task: Task, rows: np.ndarray, anchors: np.ndarray, counts: np.ndarray
) -> np.ndarray:
    """Return, for each i, the centre of the `counts[i]` of `rows` nearest to `anchors[i]`."""
    centers = []
    for batch in mask_batches(len(anchors), len(rows)):
        masks = nearest_masks(task, rows, anchors[batch], counts[batch])
        centers.append(task.objective.centers(task.points, rows, masks))
        del masks  # so that two batches are never in memory together
    return np.vstack(centers)


def trimmed_costs(
    task: Task, rows: np.ndarray, candidates: np.ndarray, counts: np.ndarray
) -> np.ndarray:
    """Return the approximate cost of each candidate c on its `counts[g, c]` nearest of `rows`.

    `counts` and the result have shape (n_counts, len(candidates)).
    """
    objective = task.objective
    costs = np.empty(counts.shape)

    def score(batch: slice) -> None:
        table = objective.distances(task.points, rows, candidates[batch])
        if counts.min() < len(rows):
            table.sort()
        _sum_prefixes(table, counts[:, batch].T.copy(), objective.power, costs[:, batch].T)

    batch_size = max(_TABLE_ENTRIES // len(rows), _MIN_TABLE_ROWS)
    pmap(score, spans(len(candidates), batch_size))
    return costs


@kernel
def _sum_prefixes(table: np.ndarray, counts: np.ndarray, power: int, out: np.ndarray) -> None:
    """Set `out[c, g]` to the sum of `table[c, : counts[c, g]] ** power`, for a power of 1 or 2.

    Where the counts fall with g, as they do for rising guesses, one running sum serves them all.
    """
    for c in range(len(table)):
        n_summed = 0
        total = 0.0
        for g in range(counts.shape[1] - 1, -1, -1):
            if counts[c, g] < n_summed:
                n_summed = 0
                total = 0.0
            for value in table[c, n_summed : counts[c, g]]:
                total += value * value if power == 2 else value
            n_summed = counts[c, g]
            out[c, g] = total


def best_anchors(
    task: Task, rows: np.ndarray, candidates: np.ndarray, counts: np.ndarray
) -> np.ndarray:
    """Return, per count, the index of the candidate that costs least on that many nearest `rows`.

    The candidates are shared, shape (c, d), or each count has its own, shape (len(counts), c, d).
    The first wins a tie.
    """
    are_shared = candidates.ndim == 2
    n_candidates = candidates.shape[-2]
    counts_per_candidate = len(counts) if are_shared else 1
    count_table = np.repeat(counts, n_candidates).reshape(counts_per_candidate, -1)
    rough_costs = trimmed_costs(task, rows, candidates.reshape(-1, task.points.dim), count_table)
    rough_costs = rough_costs.reshape(len(counts), n_candidates)

    # Costs are cached by value, since data with many equal rows has many equal candidates.
    cached_costs: dict[bytes, list[float]] = {}

    def exact_cost(g: int, i: int) -> float:
        candidate = candidates[i] if are_shared else candidates[g, i]
        key = candidate.tobytes()
        if key not in cached_costs:
            distances = np.sort(task.objective.distances_to(task.points, rows, candidate))
            losses = distances**task.objective.power
            cached_costs[key] = [losses[:count].sum() for count in counts]
        return cached_costs[key][g]

    best = []
    for g, costs in enumerate(rough_costs):
        best.append(first_least_of_rough(costs, partial(exact_cost, g)))
    return np.array(best)


def candidate_rows(
    task: Task, pool: np.ndarray, groups: list[np.ndarray], n_distances: int
) -> np.ndarray:
    """Return the rows of `pool` that a method with quadratic time should try as candidates.

    Those are all of them, unless computing and sorting `n_distances` for each takes too long. Then
    they are a sample, of which half is evenly spaced and half lies nearest the means of `groups`.
    """
    n_affordable = _MOST_WORK / n_distances / (task.points.dim + _SORT_WORK)
    n_candidates = int(max(n_affordable, _MIN_CANDIDATES))
    if len(pool) <= n_candidates:
        return pool

    chosen = [spread_out(pool, n_candidates // 2)]
    n_per_group = max(n_candidates // 2 // len(groups), 1)
    for rows in groups:
        mean = KMEANS.center(task.points, rows)
        mask = nearest_masks(task, pool, mean[None], np.array([n_per_group]))[0]
        chosen.append(pool[mask > 0])
    return np.unique(np.concatenate(chosen))

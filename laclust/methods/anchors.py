"""Steps that several methods share: finding a good anchor, and keeping the points nearest it."""

from functools import partial

import numpy as np

from laclust.core.objectives import KMEANS
from laclust.core.running.blocks import spread_out
from laclust.core.running.jit import kernel
from laclust.core.running.parallel import TASK_WORK, pmap, spans
from laclust.core.ties import ROUGH, first_least_of_rough, first_smallest
from laclust.methods.base import Task, mask_batches, table_batches

#: Quadratic methods try all candidates while candidates x points x (d + _SORTING) is below this.
_MOST_WORK = 5e10
_SORTING = 200  # sorting a distance takes as long as this many columns do
_FEWEST_CANDIDATES = 64
_TABLE_ENTRIES = 1 << 21


@kernel
def _mark_below(values: np.ndarray, low: float, high: float, mask: np.ndarray) -> np.ndarray:
    """Mark the values up to `high`, and return the places of those from `low` on."""
    places, count = np.empty(len(values), np.intp), 0  # of which few are ever touched
    for start in range(0, len(values), 128):
        block = values[start : start + 128]
        marks = mask[start : start + 128]
        found = False
        for i in range(len(block)):
            marks[i] = block[i] <= high
            found |= (block[i] >= low) & (block[i] <= high)
        if found:
            for i in range(len(block)):
                places[count] = start + i
                count += (block[i] >= low) & (block[i] <= high)
    return places[:count]


def nearest_masks(
    task: Task, rows: np.ndarray, anchors: np.ndarray, counts: np.ndarray
) -> np.ndarray:
    """For each anchor, mark its `counts` nearest of `rows` (the first, on ties)."""
    masks = np.empty((len(anchors), len(rows)), np.uint8)

    def mark(job: tuple[np.ndarray, np.ndarray, int, np.ndarray]) -> None:
        anchor, distances, count, mask = job
        edge = np.partition(distances, count - 1)[count - 1]
        doubtful = _mark_below(distances, edge * (1 - ROUGH), edge * (1 + ROUGH), mask)
        if excess := int(np.count_nonzero(mask)) - count:
            exact = task.objective.distances_to(task.points, rows[doubtful], anchor)
            mask[doubtful] = 0
            mask[doubtful[first_smallest(exact, len(doubtful) - excess)]] = 1

    for batch in table_batches(len(anchors), len(rows)):
        table = task.objective.distances(task.points, rows, anchors[batch])
        jobs = list(zip(anchors[batch], table, counts[batch], masks[batch], strict=True))
        pmap(mark, jobs, most=None if table.size > TASK_WORK // 4 else 1)
        del table, jobs
    return masks


def trimmed_centers(
    task: Task, rows: np.ndarray, anchors: np.ndarray, counts: np.ndarray
) -> np.ndarray:
    """For each anchor, the centre of its `counts` nearest of `rows`."""
    parts = [
        task.objective.centers(task.points, rows, nearest_masks(task, rows, anchors[b], counts[b]))
        for b in mask_batches(len(anchors), len(rows))
    ]
    return np.vstack(parts)


def trimmed_costs(
    task: Task, rows: np.ndarray, candidates: np.ndarray, counts: np.ndarray
) -> np.ndarray:
    """For each g, about what candidate c costs on its `counts[g, c]` nearest of `rows`."""
    objective = task.objective
    costs = np.empty(counts.shape)

    def score(batch: slice) -> None:
        table = objective.distances(task.points, rows, candidates[batch])
        if counts.min() < len(rows):
            table.sort()
        _add_up(table, counts[:, batch].T.copy(), objective.power, costs[:, batch].T)

    pmap(score, spans(len(candidates), max(_TABLE_ENTRIES // len(rows), 8)))
    return costs


@kernel
def _add_up(table: np.ndarray, counts: np.ndarray, power: int, out: np.ndarray) -> None:
    """Sum each row's first `counts` values, to that power. It is quickest if counts fall."""
    for c in range(len(table)):
        done = 0
        total = 0.0
        for g in range(counts.shape[1] - 1, -1, -1):
            if counts[c, g] < done:
                done = 0
                total = 0.0
            for value in table[c, done : counts[c, g]]:
                total += value * value if power == 2 else value
            done = counts[c, g]
            out[c, g] = total


def best_anchors(
    task: Task, rows: np.ndarray, candidates: np.ndarray, counts: np.ndarray
) -> np.ndarray:
    """For each count, the place of the candidate that costs least on that many nearest `rows`.

    The candidates are shared, shape (c, d), or each count has its own, shape (len(counts), c, d).
    """
    shared = candidates.ndim == 2
    size = candidates.shape[-2]
    by_candidate = np.repeat(counts, size).reshape(len(counts) if shared else 1, -1)
    rough = trimmed_costs(task, rows, candidates.reshape(-1, task.points.dim), by_candidate)
    known: dict[bytes, list[float]] = {}  # data with many equal rows has many equal candidates

    def exact(g: int, i: int) -> float:
        candidate = candidates[i] if shared else candidates[g, i]
        if (key := candidate.tobytes()) not in known:
            distances = np.sort(task.objective.distances_to(task.points, rows, candidate))
            losses = distances**task.objective.power
            known[key] = [losses[:count].sum() for count in counts]
        return known[key][g]

    scores = enumerate(rough.reshape(len(counts), size))
    return np.array([first_least_of_rough(row, partial(exact, g)) for g, row in scores])


def affordable(task: Task, pool: np.ndarray, around: list[np.ndarray], pairs: int) -> np.ndarray:
    """The rows of `pool`, or a sample if measuring each against `pairs` points takes too long.

    Half of the sample is evenly spaced, and half lies nearest the means of the groups `around`.
    """
    room = int(max(_MOST_WORK / pairs / (task.points.dim + _SORTING), _FEWEST_CANDIDATES))
    if len(pool) <= room:
        return pool
    chosen = [spread_out(pool, room // 2)]
    count = np.array([max(room // 2 // len(around), 1)])
    for rows in around:
        mask = nearest_masks(task, pool, KMEANS.center(task.points, rows)[None], count)[0]
        chosen.append(pool[mask > 0])
    return np.unique(np.concatenate(chosen))

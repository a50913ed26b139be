"""The contract that every method keeps, and the steps that several share."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from laclust.core.geometry.objectives import Objective
from laclust.core.points import Points
from laclust.core.running.jit import kernel
from laclust.core.running.parallel import TASK_WORK, map_clusters, pmap, spans
from laclust.core.ties import ROUGH, first_least_of_rough, first_smallest

_MASK_BYTES = 140 << 20
_TABLE_ENTRIES = 28 << 20


@dataclass(frozen=True)
class Task:
    """All that a method may see. No group is empty."""

    points: Points
    groups: list[np.ndarray]
    objective: Objective
    seed: int
    n_rounds: int = 1
    delta: float | None = None

    def rng(self, cluster: int) -> np.random.Generator:
        """A cluster's own random stream, so that the order of work does not matter."""
        return np.random.default_rng([self.seed, cluster])

    def per_cluster(
        self, centers_of: Callable[[np.ndarray, np.random.Generator], np.ndarray]
    ) -> np.ndarray:
        """Stack `centers_of(rows, rng)`, of shape (n_guesses, d), to (n_guesses, k, d)."""
        parts = map_clusters(lambda i: centers_of(self.groups[i], self.rng(i)), self.groups)
        return np.stack(parts, axis=1)


@dataclass(frozen=True)
class Method:
    """`propose(task, guesses)` returns a set of centres per guess, shape (len(guesses), k, d)."""

    propose: Callable[[Task, np.ndarray], np.ndarray]
    guesses: tuple[float, ...] = ()  # none: the method proposes a single set
    randomized: bool = True
    general: bool = False  # whether it heeds weights itself, and for k-means takes sparse points
    version: str = "1"  # change it with the method's results; stored trials are then redone

    def guessing(self, guesses: Sequence[float]) -> "Method":
        """The same method with other guesses, if it takes any."""
        return replace(self, guesses=tuple(guesses)) if self.guesses else self


def grid(low: float, high: float, count: int = 15) -> tuple[float, ...]:
    """Evenly spaced guesses."""
    return tuple(np.linspace(low, high, count).round(15).tolist())


def mask_batches(count: int, n: int) -> list[slice]:
    """Cut `count` subsets of n points into batches whose masks fit in memory."""
    return spans(count, min(64, _MASK_BYTES // n))


def table_batches(count: int, n: int) -> list[slice]:
    """Cut `count` candidates into batches whose distances to n points fit in memory."""
    return spans(count, _TABLE_ENTRIES // n)


@kernel
def _mark_below(values: np.ndarray, low: float, high: float, mask: np.ndarray) -> np.ndarray:
    """Mark the values up to `high`, and return the places of those from `low` on."""
    count = 0
    for i in range(len(values)):
        mask[i] = values[i] <= high
        count += (values[i] >= low) & (values[i] <= high)
    places = np.empty(count, np.intp)
    for i in range(len(values) - 1, -1, -1):
        if (values[i] >= low) & (values[i] <= high):
            count -= 1
            places[count] = i
    return places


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


def best_anchors(
    task: Task, rows: np.ndarray, candidates: np.ndarray, counts: np.ndarray
) -> np.ndarray:
    """For each count, the candidate that costs least on that many of `rows`, the nearest to it."""
    points, objective = task.points, task.objective
    scores = np.empty((len(counts), len(candidates)))
    for batch in table_batches(len(candidates), len(rows)):
        table = objective.distances(points, rows, candidates[batch])
        table.sort()
        table **= objective.power
        scores[:, batch] = np.cumsum(table, axis=1, out=table)[:, counts - 1].T

    def best(rough: np.ndarray, count: int) -> int:
        def exact(i: int) -> float:
            distances = np.sort(objective.distances_to(points, rows, candidates[i]))
            return np.sum(distances[:count] ** objective.power)

        return first_least_of_rough(rough, exact)

    return candidates[list(map(best, scores, counts))]


def trimmed_centers(
    task: Task, rows: np.ndarray, anchors: np.ndarray, counts: np.ndarray
) -> np.ndarray:
    """For each anchor, the centre of its `counts` nearest of `rows`."""
    parts = [
        task.objective.centers(task.points, rows, nearest_masks(task, rows, anchors[b], counts[b]))
        for b in mask_batches(len(anchors), len(rows))
    ]
    return np.vstack(parts)

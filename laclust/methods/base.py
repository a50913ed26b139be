"""The contract that every method keeps, and the steps that several share."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from laclust.core.geometry.objectives import Objective
from laclust.core.points import Points
from laclust.core.running.jit import kernel
from laclust.core.running.parallel import TASK_WORK, map_clusters, pmap, spans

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
def _mark_smallest(values: np.ndarray, threshold: float, count: int, mask: np.ndarray) -> None:
    for i in range(len(values)):
        mask[i] = values[i] < threshold
        count -= values[i] < threshold
    for i in range(len(values)):
        if values[i] == threshold and count > 0:
            mask[i] = 1
            count -= 1


def nearest_masks(
    task: Task, rows: np.ndarray, anchors: np.ndarray, counts: np.ndarray
) -> np.ndarray:
    """For each anchor, mark its `counts` nearest of `rows` (the first, on ties)."""
    masks = np.empty((len(anchors), len(rows)), np.uint8)

    def mark(job: tuple[np.ndarray, int, np.ndarray]) -> None:
        distances, count, mask = job
        _mark_smallest(distances, np.partition(distances, count - 1)[count - 1], count, mask)

    for batch in table_batches(len(anchors), len(rows)):
        table = task.objective.distances(task.points, rows, anchors[batch])
        jobs = list(zip(table, counts[batch], masks[batch], strict=True))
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

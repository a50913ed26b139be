"""The interface of a method: the `Task` that it is given, and the `Method` that describes it."""

import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from laclust.core.objectives import Objective
from laclust.core.points import Points
from laclust.core.running.parallel import map_clusters, spans

# Limits on what one batch may hold in memory.
_MASK_BYTES = 140 << 20
_MASKS_PER_BATCH = 64
_TABLE_ENTRIES = 28 << 20


@dataclass(frozen=True)
class Task:
    """All that a method may see.

    `groups[i]` holds the row numbers of the points with label i. No group is empty.
    """

    points: Points
    groups: list[np.ndarray]
    objective: Objective
    seed: int

    def rng(self, cluster: int) -> np.random.Generator:
        """Return a cluster's own random stream, so that the order of work does not matter."""
        return np.random.default_rng([self.seed, cluster])

    def labels(self) -> np.ndarray:
        """Return each point's group, or -1 if it is in none."""
        labels = np.full(len(self.points), -1, np.int32)
        for i, rows in enumerate(self.groups):
            labels[rows] = i
        return labels

    def per_cluster(
        self, centers_of: Callable[[np.ndarray, np.random.Generator], np.ndarray]
    ) -> np.ndarray:
        """Call `centers_of(rows, rng)` for every group, in parallel, and stack the results.

        Each call returns shape (n_guesses, d), and the stack has shape (n_guesses, k, d).
        """
        parts = map_clusters(lambda i: centers_of(self.groups[i], self.rng(i)), self.groups)
        return np.stack(parts, axis=1)


@dataclass(frozen=True)
class Method:
    """A way to get centres from labels, with the guesses that it tries.

    `propose(task, guesses)` returns a set of centres per guess, shape (len(guesses), k, d).
    The constants of a published method are keyword-only arguments of `propose`, with the source's
    values as their defaults.
    """

    propose: Callable[..., np.ndarray]
    guesses: tuple[float, ...] = ()  # if empty, the method proposes a single set
    randomized: bool = True
    # A general method handles weights itself, and for k-means takes sparse points. Any other is
    # given dense rows, repeated according to their weights.
    general: bool = False
    version: str = "1"  # change it with the method's results; stored trials are then redone
    # The proved factor over the true partition's cost, if the guess is at least the error rate.
    # It is a function of that guess and of the method's constants, and may return None.
    bound: Callable[..., float | None] | None = None

    def guessing(self, guesses: Sequence[float]) -> "Method":
        """Return the same method with other guesses, if it takes any."""
        return replace(self, guesses=tuple(guesses)) if self.guesses else self

    def constants(self) -> dict[str, Any]:
        """Return the default values of the method's constants, by name."""
        parameters = inspect.signature(self.propose).parameters.values()
        return {p.name: p.default for p in parameters if p.kind is p.KEYWORD_ONLY}

    def bound_at(self, a: float) -> float | None:
        """Return the factor that is proved for the error rate a, or None if there is none."""
        return None if self.bound is None else self.bound(a, **self.constants())

    def with_keywords(self, keywords: dict[str, Any]) -> "Method":
        """Return the same method, called with these keyword arguments."""
        if not keywords:
            return self
        return replace(self, propose=partial(self.propose, **keywords))


def grid(low: float, high: float, count: int = 15) -> tuple[float, ...]:
    """Return `count` evenly spaced guesses from `low` to `high`, inclusive."""
    return tuple(np.linspace(low, high, count).round(15).tolist())


def floor_counts(sizes: np.ndarray) -> np.ndarray:
    """Round down to integers, where 0.29 * 100 counts as 29 and not as 28.99..."""
    return np.floor(sizes + 1e-9).astype(np.intp)


def mask_batches(count: int, n: int) -> list[slice]:
    """Cut `count` subsets of n points into batches whose masks fit in memory."""
    return spans(count, min(_MASKS_PER_BATCH, _MASK_BYTES // n))


def table_batches(count: int, n: int) -> list[slice]:
    """Cut `count` candidates into batches whose distances to n points fit in memory."""
    return spans(count, _TABLE_ENTRIES // n)

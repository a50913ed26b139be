"""The contract that every method keeps."""

import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from laclust.core.objectives import Objective
from laclust.core.points import Points
from laclust.core.running.parallel import map_clusters, spans

_MASK_BYTES = 140 << 20
_TABLE_ENTRIES = 28 << 20


@dataclass(frozen=True)
class Task:
    """All that a method may see. No group is empty."""

    points: Points
    groups: list[np.ndarray]
    objective: Objective
    seed: int

    def rng(self, cluster: int) -> np.random.Generator:
        """A cluster's own random stream, so that the order of work does not matter."""
        return np.random.default_rng([self.seed, cluster])

    def labels(self) -> np.ndarray:
        """Each point's group, or -1."""
        labels = np.full(len(self.points), -1, np.int32)
        for i, rows in enumerate(self.groups):
            labels[rows] = i
        return labels

    def per_cluster(
        self, centers_of: Callable[[np.ndarray, np.random.Generator], np.ndarray]
    ) -> np.ndarray:
        """Stack `centers_of(rows, rng)`, of shape (n_guesses, d), to (n_guesses, k, d)."""
        parts = map_clusters(lambda i: centers_of(self.groups[i], self.rng(i)), self.groups)
        return np.stack(parts, axis=1)


@dataclass(frozen=True)
class Method:
    """`propose(task, guesses)` returns a set of centres per guess, shape (len(guesses), k, d).

    The constants of a published method are keyword-only arguments of `propose`, with the source's
    values as their defaults.
    """

    propose: Callable[..., np.ndarray]
    guesses: tuple[float, ...] = ()  # none: the method proposes a single set
    randomized: bool = True
    general: bool = False  # whether it heeds weights itself, and for k-means takes sparse points
    version: str = "1"  # change it with the method's results; stored trials are then redone

    def guessing(self, guesses: Sequence[float]) -> "Method":
        """The same method with other guesses, if it takes any."""
        return replace(self, guesses=tuple(guesses)) if self.guesses else self

    def constants(self) -> dict[str, Any]:
        """The method's constants, by name."""
        parameters = inspect.signature(self.propose).parameters.values()
        return {p.name: p.default for p in parameters if p.kind is p.KEYWORD_ONLY}

    def with_keywords(self, keywords: dict[str, Any]) -> "Method":
        """The same method, called with these keyword arguments."""
        if not keywords:
            return self
        return replace(self, propose=partial(self.propose, **keywords))


def grid(low: float, high: float, count: int = 15) -> tuple[float, ...]:
    """Evenly spaced guesses."""
    return tuple(np.linspace(low, high, count).round(15).tolist())


def mask_batches(count: int, n: int) -> list[slice]:
    """Cut `count` subsets of n points into batches whose masks fit in memory."""
    return spans(count, min(64, _MASK_BYTES // n))


def table_batches(count: int, n: int) -> list[slice]:
    """Cut `count` candidates into batches whose distances to n points fit in memory."""
    return spans(count, _TABLE_ENTRIES // n)

"""Nearest centres by measuring every distance, where no matrix product can rule any out."""

from collections.abc import Callable, Sequence

import numpy as np

from laclust.core.running.jit import kernel
from laclust.core.running.parallel import spans
from laclust.core.ties import TIE

_TABLE_ENTRIES = 1 << 18  # the most distances that are held at a time


@kernel
def _nearest(table: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Find the nearest centres from a table of distances, of shape (k, n_points).

    Returns for each point the first centre that ties with the nearest, the least distance, and the
    least distance to any centre but the one returned.
    """
    k, n_points = table.shape
    labels = np.empty(n_points, np.int32)
    least = np.empty(n_points)
    runner_up = np.empty(n_points)
    for i in range(n_points):
        first = np.inf
        second = np.inf
        for c in range(k):
            second = min(second, max(first, table[c, i]))
            first = min(first, table[c, i])

        label = 0
        for c in range(k - 1, -1, -1):  # backwards, so that the first of the tied centres wins
            label = c if table[c, i] <= first * (1 + TIE) else label
        labels[i] = label
        least[i] = first
        runner_up[i] = second if table[label, i] == first else first
    return labels, least, runner_up


class ExhaustiveSearch:
    """A `Search` that measures each row's distance to all k centres of every set.

    `measures` has a function for each set, from row numbers to distances of shape (k, n_rows).
    """

    def __init__(self, measures: Sequence[Callable[[np.ndarray], np.ndarray]], k: int) -> None:
        self.measures = measures
        self.k = k

    def __call__(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        labels = np.empty(len(rows), np.int32)
        runner_up = np.empty(len(rows))
        least = np.empty((len(self.measures), len(rows)))
        for span in spans(len(rows), _TABLE_ENTRIES // self.k):
            for g, measure in enumerate(self.measures):
                set_labels, set_least, set_runner_up = _nearest(measure(rows[span]))
                least[g, span] = set_least
                if g == 0:
                    labels[span] = set_labels
                    runner_up[span] = set_runner_up
        return labels, least, runner_up

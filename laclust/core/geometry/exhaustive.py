"""Nearest centres by measuring every distance, where no matrix product can rule any out."""

from collections.abc import Callable, Sequence

import numpy as np

from laclust.core.running.jit import kernel
from laclust.core.running.parallel import spans
from laclust.core.ties import TIE


@kernel
def _nearest(table: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Per column: the first row that ties with the least, that least, and the others' least."""
    k, n = table.shape
    labels = np.empty(n, np.int32)
    least = np.empty(n)
    runner_up = np.empty(n)
    for i in range(n):
        first = np.inf
        second = np.inf
        label = 0
        for c in range(k):
            first, second = min(first, table[c, i]), min(second, max(first, table[c, i]))
        for c in range(k - 1, -1, -1):
            label = c if table[c, i] <= first * (1 + TIE) else label
        labels[i], least[i] = label, first
        runner_up[i] = second if table[label, i] == first else first
    return labels, least, runner_up


class ExhaustiveSearch:
    """A `Search` from one function per set, which gives rows' distances to its k centres."""

    def __init__(self, measures: Sequence[Callable[[np.ndarray], np.ndarray]], k: int) -> None:
        self.measures, self.k = measures, k

    def __call__(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        labels = np.empty(len(rows), np.int32)
        runner_up = np.empty(len(rows))
        least = np.empty((len(self.measures), len(rows)))
        for span in spans(len(rows), (1 << 18) // self.k):
            for g, measure in enumerate(self.measures):
                table = measure(rows[span])
                found = _nearest(table)
                least[g, span] = found[1]
                if g == 0:
                    labels[span], _, runner_up[span] = found
        return labels, least, runner_up

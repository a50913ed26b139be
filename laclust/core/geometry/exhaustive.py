"""Nearest centres by measuring every distance, where no matrix product can rule any out."""

from collections.abc import Callable, Sequence

import numpy as np

from laclust.core.running.parallel import spans
from laclust.core.ties import TIE


class ExhaustiveSearch:
    """A `Search` from one function per set, which gives rows' distances to its k centres."""

    def __init__(self, measures: Sequence[Callable[[np.ndarray], np.ndarray]], k: int) -> None:
        self.measures, self.k = measures, k

    def __call__(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        labels, runner_up = np.empty(len(rows), np.int32), np.empty(len(rows))
        least = np.empty((len(self.measures), len(rows)))
        for span in spans(len(rows), (1 << 18) // self.k):
            for g, measure in enumerate(self.measures):
                table = measure(rows[span])
                least[g, span] = table.min(axis=0)
                if g == 0:
                    labels[span] = np.argmax(table <= least[g, span] * (1 + TIE), axis=0)
                    table[labels[span], np.arange(table.shape[1])] = np.inf
                    runner_up[span] = table.min(axis=0)
        return labels, least, runner_up

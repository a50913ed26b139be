"""What a repair learns, and how it is applied a block of rows at a time."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from scipy.sparse import csr_array

from laclust.core.points import Points, Rows
from laclust.core.running.parallel import pmap, spans
from laclust.repair.evidence import Barred, Votes, nearness, neighbours
from laclust.repair.noise import class_chances

R = TypeVar("R")
_BLOCK_ENTRIES, _BLOCK_ROWS = 1 << 18, 4096


@dataclass(frozen=True)
class Model:
    """All that judging a row takes. Users pickle these fields, so they are plain arrays."""

    origin: np.ndarray
    shares: np.ndarray  # of the labels
    voter_labels: np.ndarray
    voter_weights: np.ndarray
    maps: list[np.ndarray]  # the plain view, and then the one that parts the classes
    places: list[np.ndarray]  # the references in each view
    centers: np.ndarray  # of the classes, in the second view
    totals: np.ndarray  # the weight behind each
    weights: np.ndarray  # of the kinds of evidence
    counts: np.ndarray | None = None  # how often each reference occurs; None: once
    columns: np.ndarray | None = None  # those of the data that the rest speaks of; None: all

    def evidence(
        self, points: Points, rows: Rows, own: np.ndarray | None, members: csr_array | None
    ) -> np.ndarray:
        """Shape (kinds, rows, classes). Row i of the fit is reference `own[i]`, or -1.

        `members` has each reference's part in each centre, so that it can be left out.
        """
        k = len(self.shares)
        kinds = []
        counts = np.ones(len(self.voter_labels), np.intp) if self.counts is None else self.counts
        votes = Votes(self.voter_labels, counts, self.voter_weights, k)
        views = [points.project(rows, self.origin, matrix) for matrix in self.maps]
        viewed = views[-1]
        barred = Barred.of(own, len(views[0]))
        for view, places in zip(views, self.places, strict=True):
            kinds.append(neighbours(view, places, votes, barred))
        if len(self.maps) > 1:
            parts = np.zeros(1)
            if members is not None and own is not None:
                parts = members[own].toarray() * (own >= 0)[:, None]
            kinds.append(nearness(viewed, parts, self.centers, self.totals))
        return np.concatenate([np.broadcast_to(np.log(self.shares), (1, len(viewed), k)), *kinds])

    def blocks(self, function: Callable[[slice], R], n_rows: int) -> list[R]:
        """Map over blocks of rows whose evidence fits in a few megabytes."""
        step = min(_BLOCK_ENTRIES // len(self.shares), 4 * _BLOCK_ENTRIES // len(self.origin))
        return pmap(function, spans(n_rows, min(max(step, 64), _BLOCK_ROWS)))

    def map_chances(self, function: Callable[[np.ndarray], R], points: Points) -> list[R]:
        """Apply `function` to the classes' chances for each block of new rows."""
        points = points if self.columns is None else points.narrowed(self.columns)

        def run(rows: slice) -> R:
            return function(class_chances(self.weights, self.evidence(points, rows, None, None)))

        return self.blocks(run, len(points))

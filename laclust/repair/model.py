"""The fitted model of a repair, which computes the evidence on any rows, a block at a time.

`learning.py` fits it, and `evidence.py` has the formulas. A "view" is a linear map of the points,
and the "references" are the labelled rows that every row is compared with.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from scipy.sparse import csr_array

from laclust.core.points import Points, Rows
from laclust.core.running.parallel import pmap, spans
from laclust.repair.evidence import Barred, Votes, nearest, nearness, neighbours
from laclust.repair.noise import class_chances

R = TypeVar("R")
_BLOCK_ENTRIES = 1 << 18  # rows times classes in a block, whose evidence then takes 30 MB
_MIN_BLOCK_ROWS, _MAX_BLOCK_ROWS = 64, 4096  # enough to outweigh Python, and few enough for threads


@dataclass(frozen=True)
class Model:
    """All that is needed to classify a row. Users pickle these fields, so they are plain arrays."""

    origin: np.ndarray  # is subtracted from a row before a map is applied
    shares: np.ndarray  # each label's frequency
    voter_labels: np.ndarray  # each reference's label
    voter_weights: np.ndarray  # the number of rows that each reference stands for
    maps: list[np.ndarray]  # the views: onto the principal axes, and then onto the discriminants
    places: list[np.ndarray]  # the references' coordinates in each view
    centers: np.ndarray  # each class's centre in the second view
    totals: np.ndarray  # the total weight of the references behind each centre
    weights: np.ndarray  # the weight of each kind of evidence
    counts: np.ndarray | None = None  # how often each reference occurs; None means once
    columns: np.ndarray | None = None  # the columns of the data that are used; None means all

    def evidence(
        self,
        points: Points,
        rows: Rows,
        own: np.ndarray | None = None,
        members: csr_array | None = None,
        near: list[np.ndarray] | None = None,
    ) -> np.ndarray:
        """Return the evidence for each class, of shape (n_kinds, n_rows, n_classes).

        The kinds are the log frequency of the class, the neighbours' votes in each view, and, once
        there is a second view, the nearness to the class's centre.

        `own` and `members` serve to leave a row of the fit out of its own evidence, and are None
        for new rows. `own[i]` is the reference that the i-th of `rows` is, or -1. `members[r, c]`
        is the weight of reference r in the centre of class c. `near` has the rows' `nearest`
        references in each view, if they are known already.
        """
        n_classes = len(self.shares)
        counts = np.ones(len(self.voter_labels), np.intp) if self.counts is None else self.counts
        votes = Votes(self.voter_labels, counts, self.voter_weights, n_classes)
        views = [points.project(rows, self.origin, matrix) for matrix in self.maps]
        n_rows = len(views[0])

        kinds = [np.broadcast_to(np.log(self.shares), (1, n_rows, n_classes))]
        barred = Barred.of(own, n_rows)
        near = near or list(map(nearest, views, self.places))
        for view, places, near_in_view in zip(views, self.places, near, strict=True):
            kinds.append(neighbours(view, places, near_in_view, votes, barred))
        if len(self.maps) > 1:
            own_weights = np.zeros(1)
            if members is not None and own is not None:
                own_weights = members[own].toarray()
                own_weights[own < 0] = 0
            kinds.append(nearness(views[-1], own_weights, self.centers, self.totals))
        return np.concatenate(kinds)

    def map_blocks(self, function: Callable[[slice], R], n_rows: int) -> list[R]:
        """Apply `function` to blocks of range(n_rows) whose evidence fits in a few megabytes."""
        n_classes = len(self.shares)
        n_columns = len(self.origin)
        block_rows = min(_BLOCK_ENTRIES // n_classes, 4 * _BLOCK_ENTRIES // n_columns)
        block_rows = min(max(block_rows, _MIN_BLOCK_ROWS), _MAX_BLOCK_ROWS)
        return pmap(function, spans(n_rows, block_rows))

    def map_chances(self, function: Callable[[np.ndarray], R], points: Points) -> list[R]:
        """Apply `function` to the class probabilities of each block of new rows."""
        if self.columns is not None:
            points = points.narrowed(self.columns)

        def run(rows: slice) -> R:
            evidence = self.evidence(points, rows)
            return function(class_chances(self.weights, evidence))

        return self.map_blocks(run, len(points))

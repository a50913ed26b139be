"""What the rows around a row say about its class, never counting its own label or its copies'."""

from typing import NamedTuple

import numpy as np

from laclust.core.points import Points
from laclust.core.running.blocks import squared_distance
from laclust.core.running.jit import inner, kernel

_NEIGHBOURS = 32
_REACHES = np.array([2, 6, 20])  # a vote's weight falls to 1/e at the neighbour of such a rank
_FEW_VOTES = 0.02  # added to a share before its logarithm is taken
#: A row's copies lie within a quarter of the distance to its neighbour of this rank, and do not
#: vote. More equal rows than that are a crowded cell of discrete data, and do.
CROWD, _COPY = 10, 0.25**2
_ROUNDING = 1e-24  # a smaller share of a row's squared length is no distance


class Votes(NamedTuple):
    """The references' labels, how often each occurs, and how many rows it stands for."""

    labels: np.ndarray
    counts: np.ndarray
    mass: np.ndarray
    n_classes: int


class Barred(NamedTuple):
    """The references that have no vote on each row; -1 is none."""

    own: np.ndarray  # of which any further occurrences do
    copies: np.ndarray  # filled as they are found, and kept from view to view

    @staticmethod
    def of(own: np.ndarray | None, n_rows: int) -> "Barred":
        """New rows have no `own`, and no copies: a reference just like them is good evidence."""
        copies = np.full((n_rows, 0 if own is None else CROWD), -1, np.int32)
        return Barred(np.full(n_rows, -1, np.int32) if own is None else own, copies)


@inner
def _at_rank(squared: np.ndarray, counts: np.ndarray, n: int, rank: int) -> float:
    """The squared distance of the neighbour of that rank, counted from 0; or of the last."""
    passed, found = 0.0, 0.0
    for j in range(n):
        if counts[j] > 0 and passed <= rank:
            passed, found = passed + counts[j], squared[j]
    return found


@kernel
def _shares(
    X: np.ndarray, places: np.ndarray, near: np.ndarray, votes: Votes, barred: Barred, rank: int
) -> np.ndarray:
    own, copies = barred
    shares = np.zeros((len(_REACHES), len(X), votes.n_classes))
    squared, counts = np.empty(near.shape[1]), np.empty(near.shape[1])
    for i in range(len(X)):
        n, others, length = near.shape[1], 0, 0.0
        for value in X[i]:
            length += value * value
        for j, other in enumerate(near[i]):
            squared[j] = squared_distance(X, i, places, other)
            squared[j] *= squared[j] > _ROUNDING * length
            others += other != own[i]
            counts[j] = votes.counts[other] - (other == own[i]) if others <= _NEIGHBOURS else 0
        radius, least = _COPY * _at_rank(squared, counts, n, rank), np.inf
        for j, other in enumerate(near[i]):
            for copy in copies[i]:
                counts[j] *= other != copy
        for j, other in enumerate(near[i]):
            if squared[j] < radius and j < copies.shape[1]:
                counts[j], copies[i, j] = 0, other
            least = min(least, squared[j]) if counts[j] else least
        for r in range(len(_REACHES) if least < np.inf else 0):
            width, total = max(_at_rank(squared, counts, n, _REACHES[r]) - least, 1e-300), 0.0
            for j, other in enumerate(near[i]):
                if counts[j]:
                    vote = votes.mass[other] * counts[j] / votes.counts[other]
                    vote *= np.exp((least - squared[j]) / width)
                    shares[r, i, votes.labels[other]] += vote
                    total += vote
            for c in range(votes.n_classes):
                shares[r, i, c] /= total
    return shares


def neighbours(X: np.ndarray, places: np.ndarray, votes: Votes, barred: Barred) -> np.ndarray:
    """Each class's share of the labels around each row, at several reaches, and its logarithm.

    The references lie at `places`. The shape is (6, rows, classes).
    """
    if len(places) < 2:
        return np.zeros((2 * len(_REACHES), len(X), votes.n_classes))
    points = Points.of(X)
    near = points.shortlists(places, _NEIGHBOURS + 1, np.random.default_rng(0)).near
    # Among few rows, a quarter of the way to the tenth may span a whole class.
    rank = min(CROWD - 1, int(votes.counts.sum()) // (4 * votes.n_classes))
    shares = _shares(points.values, places, near, votes, barred, rank)
    return np.concatenate([shares, np.log(shares + _FEW_VOTES) / 4])


def nearness(
    X: np.ndarray, members: np.ndarray, centers: np.ndarray, totals: np.ndarray
) -> np.ndarray:
    """How near each row is to each class's centre, were the centre taken without that row.

    Of the weight `totals[c]` behind centre c, row i holds `members[i, c]`. Far rows are judged by
    ratios of distances, as under heavy tails. The shape is (1, rows, classes).
    """
    squared = np.sum(X**2, axis=1)[:, None] - 2 * X @ centers.T + np.sum(centers**2, axis=1)
    squared = np.abs(squared) * (totals / np.maximum(totals - members, 1e-3 * totals)) ** 2
    freedom = X.shape[1] + 4
    return -np.log1p(squared / freedom)[None] * np.sqrt(freedom) / 2

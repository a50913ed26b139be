"""What the rows around a row say about its class, never counting its own label or its copies'.

There are two kinds of evidence: the weighted votes of the nearest reference rows, as in editing by
nearest neighbours (Wilson, 1972), and the distance to each class's centre.
"""

from typing import NamedTuple

import numpy as np

from laclust.core.points import Points
from laclust.core.running.blocks import squared_distance
from laclust.core.running.jit import inner, kernel

_NEIGHBOURS = 32
_REACHES = np.array([2, 6, 20])  # a vote's weight falls to 1/e at the neighbour of such a rank
_FEW_VOTES = 0.02  # added to a share before its logarithm is taken
#: Up to this many equal rows are copies of one observation, and do not vote on each other. More
#: than that are treated as separate observations, as they occur in discrete data.
CROWD = 10
#: A row also counts as a copy if its squared distance is below this share of the CROWD-th row's.
_COPY = 0.25**2
_ROUNDING = 1e-24  # a smaller share of a row's squared length is no distance


class Votes(NamedTuple):
    """The references' labels, how often each occurs, and how many rows it stands for."""

    labels: np.ndarray
    counts: np.ndarray
    mass: np.ndarray
    n_classes: int


class Barred(NamedTuple):
    """The references that have no vote on each row; -1 is none."""

    own: np.ndarray  # the row itself. Its further occurrences do vote, unless they are copies
    copies: np.ndarray  # filled as they are found, and kept from view to view

    @staticmethod
    def of(own: np.ndarray | None, n_rows: int) -> "Barred":
        """New rows have no `own`, and no copies: a reference just like them is good evidence."""
        copies = np.full((n_rows, 0 if own is None else CROWD), -1, np.int32)
        return Barred(np.full(n_rows, -1, np.int32) if own is None else own, copies)


@inner
def _at_rank(squared: np.ndarray, counts: np.ndarray, rank: int) -> float:
    """The squared distance of the voter of that rank, counted from 0; or of the last voter."""
    n_passed = 0.0
    found = 0.0
    for j in range(len(squared)):
        if counts[j] > 0 and n_passed <= rank:
            n_passed += counts[j]
            found = squared[j]
    return found


@inner
def _measure(X: np.ndarray, i: int, places: np.ndarray, near: np.ndarray, out: np.ndarray) -> None:
    """The squared distances from row i to the references `near`. Mere rounding counts as zero."""
    squared_length = 0.0
    for value in X[i]:
        squared_length += value * value
    for j, other in enumerate(near):
        out[j] = squared_distance(X, i, places, other)
        if out[j] <= _ROUNDING * squared_length:
            out[j] = 0.0


@inner
def _count_voters(near: np.ndarray, own: int, votes: Votes, counts: np.ndarray) -> None:
    """How many rows vote through each of the references `near`. A row has no vote on itself."""
    n_others = 0
    for j, other in enumerate(near):
        counts[j] = votes.counts[other]
        if other == own:
            counts[j] -= 1
        else:
            n_others += 1
        if n_others > _NEIGHBOURS:
            counts[j] = 0


@inner
def _bar_copies(
    near: np.ndarray, squared: np.ndarray, counts: np.ndarray, copies: np.ndarray, rank: int
) -> None:
    """Take the vote from a row's copies: those known from another view, and those found here."""
    radius = _COPY * _at_rank(squared, counts, rank)
    for j, other in enumerate(near):
        for copy in copies:
            if other == copy:
                counts[j] = 0
    for j in range(min(len(near), len(copies))):
        if squared[j] < radius:
            counts[j] = 0
            copies[j] = near[j]


@kernel
def _shares(
    X: np.ndarray, places: np.ndarray, near: np.ndarray, votes: Votes, barred: Barred, rank: int
) -> np.ndarray:
    """Each class's share of the votes on each row, of shape (reaches, rows, classes).

    A voter at the squared distance s has the weight exp(-(s - s0) / (s1 - s0)), where s0 is that of
    the nearest voter and s1 that of the voter whose rank is the reach.
    """
    shares = np.zeros((len(_REACHES), len(X), votes.n_classes))
    squared = np.empty(near.shape[1])
    counts = np.empty(near.shape[1])
    for i in range(len(X)):
        _measure(X, i, places, near[i], squared)
        _count_voters(near[i], barred.own[i], votes, counts)
        _bar_copies(near[i], squared, counts, barred.copies[i], rank)
        nearest = np.inf
        for j in range(len(counts)):
            if counts[j] > 0:
                nearest = min(nearest, squared[j])
        if nearest == np.inf:
            continue
        for r, reach in enumerate(_REACHES):
            width = max(_at_rank(squared, counts, reach) - nearest, 1e-300)
            total = 0.0
            for j, other in enumerate(near[i]):
                if counts[j] > 0:
                    vote = votes.mass[other] * counts[j] / votes.counts[other]
                    vote *= np.exp((nearest - squared[j]) / width)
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

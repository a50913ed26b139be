"""What the rows around a row say about its class, never counting its own label or its copies'.

There are two kinds of evidence: the weighted votes of the nearest references (`references.py`), as
in editing by nearest neighbours (Wilson, 1972), and the distance to each class's centre.

A copy is a row that is equal or nearly equal to another. It is likely to be the same observation,
with the same error in its label, so it must not confirm that label.
"""

from typing import NamedTuple

import numpy as np

from laclust.core.points import Points
from laclust.core.running.blocks import squared_distance
from laclust.core.running.jit import inner, kernel

# Pickled models were fitted with the next three, which therefore cannot change.
_NEIGHBOURS = 32  # with half as many, some right labels are changed
#: Votes are counted once for each of these. A vote's weight falls to 1/e at the voter of that rank.
_BANDWIDTH_RANKS = np.array([2, 6, 20])
#: Is added to a probability before its logarithm is taken, so that no opinion has a veto.
FLOOR = 0.02
#: Up to this many equal rows are copies of one observation, and do not vote on each other. More
#: than that are treated as separate observations, as they occur in discrete data.
MAX_COPIES = 10
#: A neighbour is a copy if it is four times as near as the MAX_COPIES-th voter, which is rare by
#: chance in more than two dimensions.
_COPY_RADIUS = 0.25**2
_ROUNDING = 1e-24  # a squared distance below this share of the row's squared length counts as zero


class Votes(NamedTuple):
    """The references as voters. Each array has an entry for each reference."""

    labels: np.ndarray
    counts: np.ndarray  # how many rows equal it
    mass: np.ndarray  # how many rows it stands for
    n_classes: int


class Barred(NamedTuple):
    """For each row, the references that may not vote on it. -1 fills the unused entries."""

    #: The reference that is the row itself. It loses one vote, and the rest if they are copies.
    own: np.ndarray
    #: Shape (n_rows, MAX_COPIES). `neighbours` fills it in, so that a copy that is found in one
    #: view is barred in the next one too.
    copies: np.ndarray

    @staticmethod
    def of(own: np.ndarray | None, n_rows: int) -> "Barred":
        """Start with no known copies. `own` is None for rows that were not part of the fit."""
        if own is None:
            # A reference that is just like a new row is good evidence, so no copies are looked for.
            return Barred(np.full(n_rows, -1, np.int32), np.empty((n_rows, 0), np.int32))
        return Barred(own, np.full((n_rows, MAX_COPIES), -1, np.int32))


def nearest(X: np.ndarray, places: np.ndarray, count: int | None = None) -> np.ndarray:
    """Return, for each row of X, the indices of its `count` nearest `places`, the nearest first.

    By default they are enough for a vote, even if one of them is the row itself.
    """
    count = count or _NEIGHBOURS + 1
    if len(places) < 2:
        return np.zeros((len(X), 1), np.int32)
    near = Points.of(X).shortlists(places, max(count, 2), np.random.default_rng(0)).near
    return near[:, :count]


def neighbours(
    X: np.ndarray, places: np.ndarray, near: np.ndarray, votes: Votes, barred: Barred
) -> np.ndarray:
    """Return each class's share of the votes on each row, of shape (6, n_rows, n_classes).

    The first three kinds are the shares at the three bandwidths, and the last three are their
    scaled logarithms. `places` holds the references' coordinates, in the same view as X, and `near`
    comes from `nearest`.
    """
    if len(places) < 2:
        return np.zeros((2 * len(_BANDWIDTH_RANKS), len(X), votes.n_classes))
    # Among few rows, a radius that is taken from the tenth voter could span a whole class.
    quarter_of_class = int(votes.counts.sum()) // (4 * votes.n_classes)
    copy_rank = min(MAX_COPIES - 1, quarter_of_class)
    shares = _vote_shares(Points.of(X).values, places, near, votes, barred, copy_rank)
    return np.concatenate([shares, np.log(shares + FLOOR) / 4])


def nearness(
    X: np.ndarray, own_weights: np.ndarray, centers: np.ndarray, totals: np.ndarray
) -> np.ndarray:
    """Return how near each row is to each class's centre, of shape (1, n_rows, n_classes).

    At the squared distance s it is -log(1 + s / v) sqrt(v) / 2, where v is the number of columns
    plus 4. This has the heavy tails of a t distribution, so far rows are judged by ratios of
    distances.

    The distance is to the centre as it would be without the row. Of the weight `totals[c]` behind
    centre c, row i holds `own_weights[i, c]`.
    """
    squared = np.sum(X**2, axis=1)[:, None] - 2 * X @ centers.T + np.sum(centers**2, axis=1)
    # Taking a weight w out of a mean of weight W moves that mean W / (W - w) times as far away.
    other_weights = np.maximum(totals - own_weights, 1e-3 * totals)
    squared = np.abs(squared) * (totals / other_weights) ** 2
    degrees_of_freedom = X.shape[1] + 4
    return -np.log1p(squared / degrees_of_freedom)[None] * np.sqrt(degrees_of_freedom) / 2


# In the kernels below, `near` lists a row's nearest references, the nearest first. `squared` has
# their squared distances from the row, and `n_votes` the number of votes that each may cast.


@inner
def _squared_at_rank(squared: np.ndarray, n_votes: np.ndarray, rank: int) -> float:
    """Return the squared distance of the voter of that rank, counted from 0, or of the last one."""
    n_passed = 0.0
    found = 0.0
    for j in range(len(squared)):
        if n_votes[j] > 0 and n_passed <= rank:
            n_passed += n_votes[j]
            found = squared[j]
    return found


@inner
def _measure(
    X: np.ndarray, i: int, places: np.ndarray, near: np.ndarray, squared: np.ndarray
) -> None:
    """Fill `squared` for row i. A distance that is mere rounding counts as zero."""
    squared_length = 0.0
    for value in X[i]:
        squared_length += value * value
    for j, reference in enumerate(near):
        squared[j] = squared_distance(X, i, places, reference)
        if squared[j] <= _ROUNDING * squared_length:
            squared[j] = 0.0


@inner
def _count_votes(near: np.ndarray, own: int, votes: Votes, n_votes: np.ndarray) -> None:
    """Fill `n_votes` with one vote for each row that equals a reference, but for the row itself."""
    n_others = 0
    for j, reference in enumerate(near):
        n_votes[j] = votes.counts[reference]
        if reference == own:
            n_votes[j] -= 1
        else:
            n_others += 1
        if n_others > _NEIGHBOURS:
            n_votes[j] = 0


@inner
def _bar_copies(
    near: np.ndarray, squared: np.ndarray, n_votes: np.ndarray, copies: np.ndarray, copy_rank: int
) -> None:
    """Take the votes from the row's known `copies`, and from new ones, which are recorded there."""
    squared_radius = _COPY_RADIUS * _squared_at_rank(squared, n_votes, copy_rank)
    for j, reference in enumerate(near):
        for copy in copies:
            if reference == copy:
                n_votes[j] = 0
    for j in range(min(len(near), len(copies))):
        if squared[j] < squared_radius:
            n_votes[j] = 0
            copies[j] = near[j]


@kernel
def _vote_shares(
    X: np.ndarray,
    places: np.ndarray,
    near: np.ndarray,
    votes: Votes,
    barred: Barred,
    copy_rank: int,
) -> np.ndarray:
    """Return each class's share of the votes, of shape (n_bandwidths, n_rows, n_classes).

    A voter at the squared distance s has the weight exp(-(s - s0) / (s1 - s0)), where s0 is that of
    the nearest voter and s1 that of the voter at the bandwidth's rank. A row without voters gets
    zeros. Here `near` has a list for each row.
    """
    shares = np.zeros((len(_BANDWIDTH_RANKS), len(X), votes.n_classes))
    squared = np.empty(near.shape[1])
    n_votes = np.empty(near.shape[1])
    for i in range(len(X)):
        _measure(X, i, places, near[i], squared)
        _count_votes(near[i], barred.own[i], votes, n_votes)
        _bar_copies(near[i], squared, n_votes, barred.copies[i], copy_rank)

        nearest = np.inf
        for j in range(len(n_votes)):
            if n_votes[j] > 0:
                nearest = min(nearest, squared[j])
        if nearest == np.inf:
            continue

        for b, rank in enumerate(_BANDWIDTH_RANKS):
            bandwidth = max(_squared_at_rank(squared, n_votes, rank) - nearest, 1e-300)
            total = 0.0
            for j, reference in enumerate(near[i]):
                if n_votes[j] > 0:
                    vote = votes.mass[reference] * n_votes[j] / votes.counts[reference]
                    vote *= np.exp((nearest - squared[j]) / bandwidth)
                    shares[b, i, votes.labels[reference]] += vote
                    total += vote
            for c in range(votes.n_classes):
                shares[b, i, c] /= total
    return shares

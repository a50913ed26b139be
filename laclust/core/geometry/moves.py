"""Hartigan's method: single points change cluster, and both centres follow at once.

A point of weight w leaves a cluster of weight A for one of weight B if B / (B + w) times its
squared distance there is less than A / (A - w) times its squared distance here. That holds for
more moves than Lloyd's rule, so it ends in lower minima.

A geometric median is the mean of its points when each pulls with its weight over its distance. So
the same moves serve k-medians, and a point's pull is renewed whenever it is out of date.

On the sphere a cluster costs its weight less the length of its points' sum, and `_price` follows
that instead. Sparse rows change that sum in a few places, so for them it stands in for the mean.
"""

from typing import NamedTuple

import numpy as np

from laclust.core.geometry import sparse
from laclust.core.running.jit import inner, kernel
from laclust.core.running.rows import SparseRows, Stored, add_row, by_storage

_LAST_POINT = 1 - 1e-6  # a point with this share of a cluster's pull is the cluster, and stays
_CLEAR_GAIN = 1 - 1e-6  # a move must beat staying by more than float32 rounding
_LAG = 0.02  # how far a pull may be out of date


class Clusters(NamedTuple):
    """A partition, and what moving its points needs to know."""

    centers: np.ndarray  # (k, d), the means of the points by their pulls
    rounded: np.ndarray  # the same in the data's precision, which is quicker; if sparse, the sums
    totals: np.ndarray  # (k,) the sum of each cluster's pulls
    near: np.ndarray  # (m, length): each point's own centre, its best rival, and other near ones
    pulls: np.ndarray  # (m,)
    lead: np.ndarray  # (m,) how far centres may drift before the point is looked at again
    mass: np.ndarray  # (m,) the points' weights
    floor: float  # k-medians: shorter distances pull as this one does. k-means: 0
    lengths: np.ndarray  # (k,) the means' squared lengths, kept if sparse or on the sphere
    sphere: bool


class Tolls(NamedTuple):
    """A price on being away from home, for the rows whose home is not -1."""

    homes: np.ndarray
    gains: np.ndarray  # what each row saves by being elsewhere, when it was last looked at
    toll: float


def _dense_squared(X: Stored, row: int, clusters: Clusters, c: int) -> float:
    rounded = clusters.rounded
    total = rounded.dtype.type(0)
    for j in range(X.shape[1]):
        difference = rounded.dtype.type(X[row, j]) - rounded[c, j]
        total += difference * difference
    return np.float64(total)


def _sparse_squared(X: SparseRows, row: int, clusters: Clusters, c: int) -> float:
    dot, own = sparse.products(X, row, clusters.rounded, c)
    return abs(own + clusters.lengths[c] - 2 * dot / (clusters.totals[c] or 1.0))


def _dense_pull(X: Stored, row: int, clusters: Clusters, c: int, pull: float) -> None:
    centers, rounded = clusters.centers, clusters.rounded
    clusters.totals[c] += pull
    share, length = pull / clusters.totals[c], 0.0
    for j in range(X.shape[1]):
        centers[c, j] += share * (X[row, j] - centers[c, j])
    for j in range(X.shape[1]):
        rounded[c, j] = centers[c, j]
    for j in range(X.shape[1] if clusters.sphere else 0):
        length += centers[c, j] * centers[c, j]
    clusters.lengths[c] = length


def _sparse_pull(X: SparseRows, row: int, clusters: Clusters, c: int, pull: float) -> None:
    total = clusters.totals[c]
    if total == 0:  # it held an empty cluster's centre
        clusters.rounded[c] = 0
    dot, own = sparse.products(X, row, clusters.rounded, c)
    length = clusters.lengths[c] * total**2 + 2 * pull * dot + pull**2 * own
    clusters.totals[c], clusters.lengths[c] = total + pull, abs(length) / (total + pull) ** 2
    add_row(X, row, pull, clusters.rounded, c)


_squared = by_storage(_dense_squared, _sparse_squared)
_add_pull = by_storage(_dense_pull, _sparse_pull)


@inner
def _price(squared: float, total: float, pull: float, sphere: bool, length: float) -> float:
    """What a cluster's cost changes by, per pull, if a point joins; or with -pull, if it leaves."""
    if not sphere:
        return squared * total / (total + pull)
    along = total * (1 + length - squared) / 2  # the point's product with the cluster's sum
    before = total * np.sqrt(length)
    after = np.sqrt(abs(before**2 + 2 * pull * along + pull**2))
    return max(2 - 2 * (2 * along + pull) / (before + after), 0.0) if before + after else 2.0


@inner
def _tolled(price: float, toll: float, floor: float) -> float:
    return (np.sqrt(price) + toll) ** 2 if floor and toll else price + toll


@kernel
def due_rows(clusters: Clusters, drift: np.ndarray, first: int, stop: int) -> np.ndarray:
    """Take the drift of its own centre and its rivals off each lead; return the rows left none."""
    near, lead, third = clusters.near, clusters.lead, min(2, clusters.near.shape[1] - 1)
    rows, count = np.empty(stop - first, np.intp), np.uintp(0)
    for row in range(np.uintp(first), np.uintp(stop)):
        lead[row] -= drift[near[row, 0]] + max(drift[near[row, 1]], drift[near[row, third]])
        rows[count] = row
        count += np.uintp(not lead[row] > 0)
    return rows[:count]


@kernel
def visit(X: Stored, clusters: Clusters, rows: np.ndarray, act: bool, tolls: Tolls | None) -> float:
    """Move or reweigh each row where that gains, and return the fall in cost.

    Without `act` only the rows' own entries change, and those that would gain get no lead.
    """
    _, _, totals, near, pulls, lead, mass, floor, lengths, sphere = clusters
    gain = 0.0
    for i in range(len(rows)):
        row = np.uintp(rows[i])
        a, pull = near[row, 0], np.float64(pulls[row])
        own, stay = _squared(X, row, clusters, a), 0.0
        free = pull < _LAST_POINT * totals[a]
        if free:
            stay = _price(own, totals[a], -pull, sphere, lengths[a])
        home, toll = -1, 0.0
        if tolls is not None:
            home = tolls.homes[row]
            toll = tolls.toll * (home >= 0)
        at_home, away = (stay, np.inf) if a == home else (np.inf, stay)
        go, best, stay = np.inf, 1, _tolled(stay, toll * (a != home), floor)
        for place in range(1, near.shape[1]):
            c = near[row, place]
            value = _price(_squared(X, row, clusters, c), totals[c], pull, sphere, lengths[c])
            if tolls is not None:
                at_home, away = (value, away) if c == home else (at_home, min(away, value))
                value = _tolled(value, toll * (c != home), floor)
            go, best = (value, place) if value < go else (go, best)
        if tolls is not None:
            saved = np.sqrt(at_home) - np.sqrt(away) if floor else at_home - away
            tolls.gains[row] = saved if home >= 0 else 0
        b = near[row, best]
        near[row, best], near[row, 1] = near[row, 1], b
        wanted, margin = pull, abs(np.sqrt(go) - np.sqrt(stay))
        if floor:
            reach = max(np.sqrt(own), floor)
            wanted, margin = mass[row] * floor / reach, min(margin, _LAG * reach)
        moving, stale = go < _CLEAR_GAIN * stay and free, abs(wanted - pull) > _LAG * pull
        lead[row] = 0 if moving or (stale and not act) else margin
        if act and moving:
            _add_pull(X, row, clusters, a, -pull)
            _add_pull(X, row, clusters, b, pull)
            near[row, 0], near[row, 1] = b, a
            gain += pull * (stay - go)
        elif act and stale:
            pulls[row] = wanted
            _add_pull(X, row, clusters, a, pulls[row] - pull)
            gain += own * (wanted - pull) ** 2 / totals[a]
    return gain / (2 * floor) if floor else gain


@kernel
def first_leads(clusters: Clusters, own: np.ndarray) -> None:
    """Turn `lead` from the distance to the best rival into the margin by which staying wins."""
    near, totals, lead = clusters.near, clusters.totals, clusters.lead
    for row in range(len(near)):
        a, b, pull = totals[near[row, 0]], totals[near[row, 1]], clusters.pulls[row]
        margin = lead[row] * np.sqrt(b / (b + pull)) - own[row] * np.sqrt(a / (a - pull))
        lead[row] = min(margin, _LAG * own[row]) if clusters.floor else margin
        lead[row] *= not clusters.sphere  # where the margin is not that of a mean


@kernel
def measure(
    X: Stored, clusters: Clusters, first: int, stop: int, distances: np.ndarray
) -> np.ndarray:
    """Fill in `distances`. Returns each cluster's cost, and that if all went to their rivals."""
    near, sums = clusters.near, np.zeros((2, len(clusters.centers)))
    for row in range(np.uintp(first), np.uintp(stop)):
        loss = 0.0
        for place in range(2):
            c = near[row, place]
            squared = _squared(X, row, clusters, c)
            loss = max(_price(squared, 1.0, 0.0, clusters.sphere, clusters.lengths[c]), loss)
            if not place:
                distances[row] = np.sqrt(loss)
            cost = np.sqrt(loss) if clusters.floor else loss
            sums[place, near[row, 0]] += clusters.mass[row] * cost
    return sums


@kernel
def drift_since(centers: np.ndarray, before: np.ndarray) -> np.ndarray:
    """How far each centre is from `before`, which is then brought up to date."""
    drift = np.empty(len(centers))
    for c in range(len(centers)):
        total = 0.0
        for j in range(centers.shape[1]):
            total += (centers[c, j] - before[c, j]) ** 2
            before[c, j] = centers[c, j]
        drift[c] = np.sqrt(total)
    return drift

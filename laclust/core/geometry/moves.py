"""Hartigan's method: single points change cluster, and both centres follow at once.

A point of weight w leaves a cluster of weight A for one of weight B if

    B / (B + w) * (squared distance to B's centre) < A / (A - w) * (squared distance to A's centre).

That allows more moves than Lloyd's rule does, so it ends in lower minima (Hartigan, "Clustering
Algorithms", 1975; Telgarsky and Vattani, AISTATS 2010). Three variants share the code.

- k-medians. A geometric median is the weighted mean of its points if each has its own weight over
  its distance, as in Weiszfeld's iteration. That is the point's "pull", and it is renewed whenever
  it is out of date. For k-means, the pull is simply the weight.
- Spherical k-means. A cluster costs its weight less the length of the sum of its points.
- A limit on moves. A point pays a penalty in any cluster but its "home", which is its label's.

To save time, each point has a margin by which its own cluster wins. The centres' drift is taken off
it, and the point is looked at again only when no margin is left.
"""

from typing import NamedTuple

import numpy as np

from laclust.core.geometry import sparse
from laclust.core.running.jit import inner, kernel, unsigned
from laclust.core.running.rows import SparseRows, Stored, add_row, by_storage

_LAST_POINT = 1 - 1e-6  # a point with this share of a cluster's pull is the cluster, and stays
_MOVE_FACTOR = 1 - 1e-6  # a move must beat staying by more than float32 rounding
_LAG = 0.02  # the share by which a pull may be out of date


class Clusters(NamedTuple):
    """A partition of m points into k clusters, which the kernels here update in place.

    Distances are measured against `centers_or_sums`. For dense rows it holds the centres, rounded
    to the data's precision, which is quicker. For sparse rows it holds each cluster's sum, which is
    its centre times its total: a sparse row changes few entries of a sum, but all of a mean.
    `centers` is then stale until `Points.current_means` renews it.

    For k-medians, a point's pull is mass * floor / max(distance, floor), which stays finite on top
    of a centre.
    """

    centers: np.ndarray  # (k, d) the means of the points, weighted by their pulls
    centers_or_sums: np.ndarray  # (k, d)
    totals: np.ndarray  # (k,) the sum of each cluster's pulls
    near: np.ndarray  # (m, length): each point's own centre, its best rival, and other near ones
    pulls: np.ndarray  # (m,)
    margins: np.ndarray  # (m,) how far centres may drift before the point is looked at again
    mass: np.ndarray  # (m,) the points' weights
    is_median: bool  # whether this is k-medians
    floor: float  # for k-medians, the least distance that a pull is computed from
    squared_lengths: np.ndarray  # (k,) the means' squared lengths, kept if sparse or on the sphere
    sphere: bool  # whether this is spherical k-means


class Penalties(NamedTuple):
    """What a row pays for being outside its home cluster. A row whose home is -1 pays nothing."""

    homes: np.ndarray  # (m,)
    gains: np.ndarray  # (m,) what each row saves by being elsewhere, when it was last looked at
    penalty: float


def _dense_squared(X: Stored, row: int, clusters: Clusters, c: int) -> float:
    rounded = clusters.centers_or_sums
    total = rounded.dtype.type(0)
    for j in range(X.shape[1]):
        difference = rounded.dtype.type(X[row, j]) - rounded[c, j]
        total += difference * difference
    return np.float64(total)


def _sparse_squared(X: SparseRows, row: int, clusters: Clusters, c: int) -> float:
    """Return |x|² + |centre|² - 2 x.sum / total, since the centre is sum / total."""
    sums = clusters.centers_or_sums
    dot, row_squared = sparse.products(X, row, sums, c)
    both_squared = row_squared + clusters.squared_lengths[c]
    total = clusters.totals[c]
    if total == 0:  # an empty cluster has its centre in the place of a sum
        total = 1.0
    return abs(both_squared - 2 * dot / total)


def _dense_pull(X: Stored, row: int, clusters: Clusters, c: int, pull: float) -> None:
    centers = clusters.centers
    rounded = clusters.centers_or_sums
    clusters.totals[c] += pull
    share = pull / clusters.totals[c]
    for j in range(X.shape[1]):
        centers[c, j] += share * (X[row, j] - centers[c, j])
    for j in range(X.shape[1]):
        rounded[c, j] = centers[c, j]
    squared_length = 0.0
    if clusters.sphere:
        for j in range(X.shape[1]):
            squared_length += centers[c, j] * centers[c, j]
    clusters.squared_lengths[c] = squared_length


def _sparse_pull(X: SparseRows, row: int, clusters: Clusters, c: int, pull: float) -> None:
    """Update the cluster's sum, and its squared length by |s + p x|² = |s|² + 2 p x.s + p² |x|²."""
    sums = clusters.centers_or_sums
    total = clusters.totals[c]
    if total == 0:  # an empty cluster has its centre in the place of a sum
        sums[c] = 0
    dot, row_squared = sparse.products(X, row, sums, c)
    sum_squared = clusters.squared_lengths[c] * total**2 + 2 * pull * dot + pull**2 * row_squared
    clusters.totals[c] = total + pull
    clusters.squared_lengths[c] = abs(sum_squared) / (total + pull) ** 2
    add_row(X, row, pull, sums, c)


#: (X, row, clusters, c): the squared distance from the row to centre c.
_squared = by_storage(_dense_squared, _sparse_squared)
#: (X, row, clusters, c, pull): add the row to cluster c, or with a negative pull take it out.
_add_pull = by_storage(_dense_pull, _sparse_pull)


@inner
def _price(squared: float, total: float, pull: float, sphere: bool, mean_squared: float) -> float:
    """Return what a cluster's cost rises by, per unit of pull, if a point joins it.

    With a negative pull, return what the cost falls by if the point leaves. `squared` is the
    point's squared distance from the cluster's mean, `total` the cluster's pull, and `mean_squared`
    the mean's squared length. On the sphere, where a cluster with the sum s costs 2 (total - |s|),
    the price is 2 - 2 (|s + pull x| - |s|) / pull, here in a form that allows a pull of 0.
    """
    if not sphere:
        return squared * total / (total + pull)
    along = total * (1 + mean_squared - squared) / 2  # the point's product with the cluster's sum
    before = total * np.sqrt(mean_squared)  # the length of that sum
    after = np.sqrt(abs(before**2 + 2 * pull * along + pull**2))
    if before + after == 0:
        return 2.0
    return max(2 - 2 * (2 * along + pull) / (before + after), 0.0)


@inner
def _penalized(price: float, penalty: float, is_median: bool) -> float:
    """Add the penalty to a price, which is a squared distance. For k-medians, add to its root."""
    if is_median and penalty != 0:
        return (np.sqrt(price) + penalty) ** 2
    return price + penalty


@kernel
def due_rows(clusters: Clusters, drift: np.ndarray, first: int, stop: int) -> np.ndarray:
    """Lower the margins of the rows in range(first, stop), and return the rows with none left.

    A margin falls by the drift of the row's own centre, plus the larger of its first two rivals'.
    """
    near = clusters.near
    margins = clusters.margins
    third = min(2, near.shape[1] - 1)  # with two centres, there is only one rival
    rows = np.empty(stop - first, np.intp)
    n_due = unsigned(0)
    for row in range(unsigned(first), unsigned(stop)):
        margins[row] -= drift[near[row, 0]] + max(drift[near[row, 1]], drift[near[row, third]])
        # To spare a branch, every row is written, and the next overwrites it unless it is due.
        rows[n_due] = row
        is_due = not margins[row] > 0  # which a NaN is too
        n_due += unsigned(is_due)
    return rows[:n_due]


def screen_rows(
    X: Stored, clusters: Clusters, rows: np.ndarray, penalties: Penalties | None
) -> np.ndarray:
    """Renew the rows' margins, and return those rows that `move_rows` may change.

    No centre changes, so threads may screen different rows at the same time.
    """
    _visit(X, clusters, rows, True, penalties)
    return rows[clusters.margins[rows] == 0]


def move_rows(
    X: Stored, clusters: Clusters, rows: np.ndarray, penalties: Penalties | None
) -> float:
    """Move each row in turn, or renew its pull, where that gains. Returns the fall in cost."""
    return _visit(X, clusters, rows, False, penalties)


@kernel
def _visit(
    X: Stored, clusters: Clusters, rows: np.ndarray, dry_run: bool, penalties: Penalties | None
) -> float:
    """Do the work of `move_rows`, or with `dry_run` of `screen_rows`, in one compiled loop."""
    _, _, totals, near, pulls, margins, mass, is_median, floor, squared_lengths, sphere = clusters
    gain = 0.0
    for i in range(len(rows)):
        row = unsigned(rows[i])
        own = near[row, 0]
        pull = np.float64(pulls[row])

        # 1. The price of staying, which is what the row's cluster would save without it.
        own_squared = _squared(X, row, clusters, own)
        may_leave = pull < _LAST_POINT * totals[own]
        stay_price = 0.0
        if may_leave:
            stay_price = _price(own_squared, totals[own], -pull, sphere, squared_lengths[own])

        # Under a limit, also track the prices at home and at the best other place, unpenalised.
        home = -1
        penalty = 0.0
        home_price = away_price = np.inf
        if penalties is not None:
            home = penalties.homes[row]
            if home >= 0:
                penalty = penalties.penalty
            if own == home:
                home_price = stay_price
            else:
                away_price = stay_price
                stay_price = _penalized(stay_price, penalty, is_median)

        # 2. The cheapest rival on the row's list, which then takes the second place there.
        go_price = np.inf
        best_place = 1
        for place in range(1, near.shape[1]):
            c = near[row, place]
            price = _price(
                _squared(X, row, clusters, c), totals[c], pull, sphere, squared_lengths[c]
            )
            if penalties is not None:
                if c == home:
                    home_price = price
                else:
                    away_price = min(away_price, price)
                    price = _penalized(price, penalty, is_median)
            if price < go_price:
                go_price = price
                best_place = place
        rival = near[row, best_place]
        near[row, best_place] = near[row, 1]
        near[row, 1] = rival
        if penalties is not None:
            if home < 0:
                penalties.gains[row] = 0
            elif is_median:
                penalties.gains[row] = np.sqrt(home_price) - np.sqrt(away_price)
            else:
                penalties.gains[row] = home_price - away_price

        # 3. The new margin. For k-medians it also runs out when the pull is out of date.
        margin = abs(np.sqrt(go_price) - np.sqrt(stay_price))
        right_pull = pull
        if is_median:
            distance = max(np.sqrt(own_squared), floor)
            right_pull = mass[row] * floor / distance
            margin = min(margin, _LAG * distance)
        should_move = may_leave and go_price < _MOVE_FACTOR * stay_price
        is_outdated = abs(right_pull - pull) > _LAG * pull
        if should_move or (is_outdated and dry_run):
            margin = 0.0
        margins[row] = margin
        if dry_run:
            continue

        # 4. Move the row, or else renew its pull.
        if should_move:
            _add_pull(X, row, clusters, own, -pull)
            _add_pull(X, row, clusters, rival, pull)
            near[row, 0], near[row, 1] = rival, own
            gain += pull * (stay_price - go_price)
        elif is_outdated:
            pulls[row] = right_pull
            _add_pull(X, row, clusters, own, pulls[row] - pull)
            gain += own_squared * (right_pull - pull) ** 2 / totals[own]

    # For k-medians, pull * distance² is floor * mass * distance, and Weiszfeld's bound on the cost
    # changes by half as much as that sum of squares does.
    return gain / (2 * floor) if is_median else gain


@kernel
def set_first_margins(clusters: Clusters, to_own: np.ndarray, to_rival: np.ndarray) -> None:
    """Set each row's margin from its distances to its own centre and to its best rival."""
    near = clusters.near
    totals = clusters.totals
    margins = clusters.margins
    is_median = clusters.is_median
    for row in range(len(near)):
        own_total = totals[near[row, 0]]
        rival_total = totals[near[row, 1]]
        pull = clusters.pulls[row]
        going = to_rival[row] * np.sqrt(rival_total / (rival_total + pull))
        staying = to_own[row] * np.sqrt(own_total / (own_total - pull))
        margin = going - staying
        if is_median:
            margin = min(margin, _LAG * to_own[row])
        # On the sphere this formula does not hold, so every row is looked at.
        margins[row] = 0 if clusters.sphere else margin


@kernel
def measure(
    X: Stored, clusters: Clusters, first: int, stop: int, distances: np.ndarray
) -> np.ndarray:
    """Fill in `distances` to their own centres for the rows in range(first, stop), and sum costs.

    Returns shape (2, k): what each cluster's rows cost where they are, and what they would cost if
    each went to its best rival. The difference is the cluster's removal cost.
    """
    near = clusters.near
    is_median = clusters.is_median
    costs = np.zeros((2, len(clusters.centers)))
    for row in range(unsigned(first), unsigned(stop)):
        lower_limit = 0.0
        for place in range(2):  # the row's own centre, and then its best rival
            c = near[row, place]
            to_mean = _squared(X, row, clusters, c)
            # A point without pull moves no centre, so its price is its squared distance to the
            # centre. That differs from `to_mean` on the sphere, where the centre has length 1.
            to_center = _price(to_mean, 1.0, 0.0, clusters.sphere, clusters.squared_lengths[c])
            squared = max(to_center, lower_limit)
            if place == 0:
                distances[row] = np.sqrt(squared)
                # The rival may be nearer by now, but removing a centre must not count as a gain.
                lower_limit = squared
            cost = np.sqrt(squared) if is_median else squared
            costs[place, near[row, 0]] += clusters.mass[row] * cost
    return costs


@kernel
def drift_since(centers: np.ndarray, before: np.ndarray) -> np.ndarray:
    """Return how far each centre is from `before`, and copy the centres into `before`."""
    drift = np.empty(len(centers))
    for c in range(len(centers)):
        total = 0.0
        for j in range(centers.shape[1]):
            total += (centers[c, j] - before[c, j]) ** 2
            before[c, j] = centers[c, j]
        drift[c] = np.sqrt(total)
    return drift

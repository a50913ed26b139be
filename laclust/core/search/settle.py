"""One round of descent: list each point's nearest centres, then move points among those alone."""

from typing import NamedTuple

import numpy as np

from laclust.core.geometry import moves
from laclust.core.geometry.means import directions
from laclust.core.objectives import Objective
from laclust.core.points import Points
from laclust.core.running.parallel import TASK_WORK, pmap, row_spans, spans
from laclust.core.running.rows import Stored, row_width
from laclust.core.search.limit import Limit, admit, held_back, lloyd_within
from laclust.core.search.lloyd import MAX_STEPS, lloyd
from laclust.core.search.resize import worth

#: Centres on a point's list: few clusters, or few dimensions, leave it few rivals.
_LONG_LIST, _SHORT_LIST, _FEW = 8, 4, 32
#: A centre's drift is rarely straight at a point, so only this share of it counts against a lead.
_HEAD_ON = 0.4
_BATCH = 12  # blocks of rows that are screened side by side, before their points move in turn
_FLOOR = 0.03  # k-medians' floor, as a share of the mean distance
_OVERHEAD = 0.05  # a sweep that looks at no point still takes this share of a full one's time
_MOVERS = 100  # Lloyd's share of moving points at which it gains about as little as a tolerance


class Settled(NamedTuple):
    """A partition near a local minimum, measured to about six digits."""

    centers: np.ndarray
    labels: np.ndarray
    distances: np.ndarray
    costs: np.ndarray  # of each cluster
    worth: np.ndarray  # the rise in cost if a centre alone were removed
    cost: float
    gain: float  # the share of the cost that the round saved, if more rounds may save more
    tolls: np.ndarray | None = None  # under a limit, what each row would pay to leave its cluster


def settle(
    points: Points,
    centers: np.ndarray,
    objective: Objective,
    tolerance: float,
    rng: np.random.Generator,
    limit: Limit | None = None,
) -> Settled:
    """Descend until a sweep's worth of work gains less than a share `tolerance` of the cost."""
    k = len(centers)
    if objective.norm != 2 or k == 1:
        return _by_lloyd(points, centers, objective, tolerance, limit)
    clusters, distances, cost, tolls = _start(points, centers, objective, rng, limit)
    X, before = points.values, centers.copy()
    share = max(_HEAD_ON, points.dim**-0.5)

    def current() -> np.ndarray:
        means = points.current_means(clusters)
        return directions(means, centers) if objective.spherical else means

    for _ in range(MAX_STEPS):
        seen, gain = _sweep(X, clusters, share * moves.drift_since(current(), before), tolls)
        if limit is not None and tolls is not None:
            tolls = _with_new_toll(points, clusters, tolls, limit)
        if not gain > tolerance * cost * (_OVERHEAD + seen / X.shape[0]):
            break
    tasks = spans(len(points), max(TASK_WORK // row_width(X), 64 * k))
    parts = pmap(lambda s: moves.measure(X, clusters, s.start, s.stop, distances), tasks)
    costs, elsewhere = sum(parts[1:], parts[0])
    labels = clusters.near[:, 0].astype(np.int32)
    gain = 1 - costs.sum() / cost if cost else 0.0
    found = Settled(current(), labels, distances, costs, elsewhere - costs, costs.sum(), gain)
    return found if limit is None or tolls is None else _within(points, found, limit, *tolls[1:])


def _by_lloyd(
    points: Points, centers: np.ndarray, objective: Objective, tolerance: float, limit: Limit | None
) -> Settled:
    if limit is None:
        end = lloyd(points, centers, objective, _MOVERS * tolerance, rough=True)
    else:
        end, toll = lloyd_within(points, objective, centers, limit, MAX_STEPS, _MOVERS * tolerance)
    costs = np.bincount(end.labels, points.weigh(end.distances**objective.power), len(centers))
    found = Settled(*end[:3], costs, worth(points, end.centers, objective), end.cost, 0.0)
    if limit is None:
        return found
    return _within(points, found, limit, np.zeros(len(points)), toll)._replace(cost=end.cost)


def _within(
    points: Points, found: Settled, limit: Limit, gains: np.ndarray, toll: float
) -> Settled:
    """Count the tolls that removing a centre takes, and the cost of moving just what may move."""
    at_home = found.labels == limit.homes
    extra = points.weigh(at_home * (toll - gains.clip(0, toll)))
    moved = points.weigh(1.0 * (~at_home & (limit.homes >= 0))).sum()
    return found._replace(
        worth=found.worth + np.bincount(found.labels, extra, len(found.centers)),
        cost=found.cost + toll * (moved - limit.room),
        tolls=toll * at_home,
    )


def _with_new_toll(
    points: Points, clusters: moves.Clusters, tolls: moves.Tolls, limit: Limit
) -> moves.Tolls:
    """The toll that fits the rows' gains as they are now. Rows that it turns are due."""
    toll = admit(tolls.gains, points.weights, limit.room)[1]
    clusters.lead[(tolls.gains > toll) != (tolls.gains > tolls.toll)] = 0
    return tolls._replace(toll=toll)


def _start(
    points: Points,
    centers: np.ndarray,
    objective: Objective,
    rng: np.random.Generator,
    limit: Limit | None,
) -> tuple[moves.Clusters, np.ndarray, float, moves.Tolls | None]:
    """Take one of Lloyd's steps. Also returns the distances and the cost before it."""
    k, power, tolls = len(centers), objective.power, None
    length = _SHORT_LIST if min(k, points.dim) <= _FEW else _LONG_LIST
    near, own, lead = points.shortlists(centers, length, rng)
    if limit is not None:
        rows, far, gains, toll = held_back(points, objective, centers, (near[:, 0], own), limit)
        _list_homes(near, limit.homes, rows)
        own[rows], tolls = far, moves.Tolls(limit.homes, gains, toll)
    mass = pulls = points.rough_mass()
    cost = sum(mass[s] @ own[s].astype(np.float64) ** power for s in row_spans(len(own), 1))
    mean, floor = (cost / mass.sum(dtype=np.float64)) ** (1 / power), 0.0
    if power == 1:
        floor = _FLOOR * mean or 1.0
        pulls = (mass / np.maximum(own / floor, 1)).astype(mass.dtype, copy=False)
    real = own.dtype if 1e-12 < mean < 1e12 or mean == 0 else np.float64  # squares must fit
    means, totals = points.cluster_means(pulls, near[:, 0], None, centers)
    rounded = points.working_centers(means, totals, real)
    lengths = np.einsum("cj,cj->c", means, means)
    clusters = moves.Clusters(
        means, rounded, totals, near, pulls, lead, mass, floor, lengths, objective.spherical
    )
    moves.first_leads(clusters, own)
    if tolls is not None:
        lead[tolls.gains > 0] = 0
    return clusters, own, cost, tolls


def _list_homes(near: np.ndarray, homes: np.ndarray, first: np.ndarray) -> None:
    """Put each row's home on its list, and at the head for the rows `first`."""
    rows = np.flatnonzero((homes >= 0) & (homes != near[:, 0]))
    rows = rows[(near[rows] != homes[rows, None]).all(axis=1)]
    near[rows, -1] = homes[rows]
    places = (near[first] == homes[first, None]).argmax(axis=1)
    near[first, places], near[first, 0] = near[first, 0], homes[first]


def _sweep(
    X: Stored, clusters: moves.Clusters, drift: np.ndarray, tolls: moves.Tolls | None
) -> tuple[int, float]:
    """Visit the points whose lead has run out. Returns their number, and the fall in cost.

    Moves are made in the order of the rows, so threads cannot change them.
    """
    tasks = row_spans(X.shape[0], row_width(X))
    if len(tasks) == 1:
        rows = moves.due_rows(clusters, drift, 0, X.shape[0])
        return len(rows), moves.visit(X, clusters, rows, True, tolls)

    def screen(span: slice) -> tuple[int, np.ndarray]:
        rows = moves.due_rows(clusters, drift, span.start, span.stop)
        moves.visit(X, clusters, rows, False, tolls)
        return len(rows), rows[clusters.lead[rows] == 0]

    seen, gain = 0, 0.0
    for batch in spans(len(tasks), _BATCH):
        for count, rows in pmap(screen, tasks[batch]):
            seen, gain = seen + count, gain + moves.visit(X, clusters, rows, True, tolls)
    return seen, gain

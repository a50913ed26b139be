"""One round of the local search, which takes given centres to near a local minimum.

A round lists each point's few nearest centres, takes one of Lloyd's steps, and then sweeps over the
points with Hartigan's moves (`geometry/moves.py`) among the listed centres alone. The Manhattan
metric has no such moves, and takes Lloyd's steps throughout.
"""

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
from laclust.core.search.resize import removal_costs

#: The number of centres on a point's list. The short one serves for up to _FEW clusters or
#: dimensions, where a point has few centres near it.
_LONG_LIST, _SHORT_LIST = 8, 4
_FEW = 32
#: A centre rarely drifts straight at a point, so only this share of its drift lowers a margin.
_DRIFT_SHARE = 0.4
_BLOCKS_PER_BATCH = 12  # this many are screened side by side, before their points move in turn
_DISTANCE_FLOOR = 0.03  # `Clusters.floor` for k-medians, as a share of the mean distance
_SWEEP_OVERHEAD = 0.05  # a sweep that looks at no point takes this share of a full one's time
#: One of Lloyd's steps gains a share t of the cost when about this times t of the points move.
_MOVED_PER_GAIN = 100


class Settled(NamedTuple):
    """A partition near a local minimum, measured to about six digits."""

    centers: np.ndarray
    labels: np.ndarray
    distances: np.ndarray
    costs: np.ndarray  # of each cluster
    removal_costs: np.ndarray  # the rise in cost if a centre alone were removed
    cost: float
    gain: float  # the share of the cost that the round saved, if more rounds may save more
    penalties: np.ndarray | None = None  # under a limit, what each row would pay to leave


class _Start(NamedTuple):
    """What the sweeps start from. The distances and the cost are those of the given centres."""

    clusters: moves.Clusters
    distances: np.ndarray
    cost: float
    penalties: moves.Penalties | None


def settle(
    points: Points,
    centers: np.ndarray,
    objective: Objective,
    tolerance: float,
    rng: np.random.Generator,
    limit: Limit | None = None,
) -> Settled:
    """Run one round from `centers`, under the `limit` if there is one.

    The sweeps end when they gain less than the share `tolerance` of the cost per full sweep's worth
    of work.
    """
    k = len(centers)
    if objective.norm != 2 or k == 1:
        return _by_lloyd(points, centers, objective, tolerance, limit)

    clusters, distances, first_cost, penalties = _first_step(points, centers, objective, rng, limit)
    X = points.values
    last_centers = centers.copy()
    drift_share = max(_DRIFT_SHARE, points.dim**-0.5)

    def current_centers() -> np.ndarray:
        means = points.current_means(clusters)
        return directions(means, centers) if objective.spherical else means

    for _ in range(MAX_STEPS):
        drift = drift_share * moves.drift_since(current_centers(), last_centers)
        n_seen, gain = _sweep(X, clusters, drift, penalties)
        if limit is not None and penalties is not None:
            penalties = _with_new_penalty(points, clusters, penalties, limit)
        work = _SWEEP_OVERHEAD + n_seen / X.shape[0]  # as a share of a full sweep's
        if not gain > tolerance * first_cost * work:
            break

    # This overwrites `distances`, and sums each cluster's cost with and without its centre.
    tasks = spans(len(points), max(TASK_WORK // row_width(X), 64 * k))
    parts = pmap(lambda span: moves.measure(X, clusters, span.start, span.stop, distances), tasks)
    costs, costs_elsewhere = sum(parts[1:], parts[0])
    found = Settled(
        centers=current_centers(),
        labels=clusters.near[:, 0].astype(np.int32),
        distances=distances,
        costs=costs,
        removal_costs=costs_elsewhere - costs,
        cost=costs.sum(),
        gain=1 - costs.sum() / first_cost if first_cost else 0.0,
    )
    if limit is None or penalties is None:
        return found
    return _with_penalties(points, found, limit, penalties.gains, penalties.penalty)


def _by_lloyd(
    points: Points, centers: np.ndarray, objective: Objective, tolerance: float, limit: Limit | None
) -> Settled:
    """Do what `settle` does, by Lloyd's steps alone."""
    threshold = _MOVED_PER_GAIN * tolerance
    if limit is None:
        solution = lloyd(points, centers, objective, threshold, rough=True)
    else:
        solution, penalty = lloyd_within(points, objective, centers, limit, MAX_STEPS, threshold)
    losses = points.weigh(solution.distances**objective.power)
    found = Settled(
        centers=solution.centers,
        labels=solution.labels,
        distances=solution.distances,
        costs=np.bincount(solution.labels, losses, len(centers)),
        removal_costs=removal_costs(points, solution.centers, objective),
        cost=solution.cost,
        gain=0.0,
    )
    if limit is None:
        return found
    found = _with_penalties(points, found, limit, np.zeros(len(points)), penalty)
    return found._replace(cost=solution.cost)  # which already keeps the limit exactly


def _with_penalties(
    points: Points, found: Settled, limit: Limit, gains: np.ndarray, penalty: float
) -> Settled:
    """Add the penalties that removing a centre would bring, and make the cost the Lagrangian's.

    The sweeps keep the limit only roughly, so the excess of moved weight is charged at the penalty.
    """
    at_home = found.labels == limit.homes
    has_moved = ~at_home & (limit.homes >= 0)
    moved_weight = points.weigh(has_moved.astype(np.float64)).sum()
    # A row at home would pay the penalty to leave, less what it would gain by leaving anyway.
    leaving_costs = points.weigh(np.where(at_home, penalty - gains.clip(0, penalty), 0))
    cluster_leaving_costs = np.bincount(found.labels, leaving_costs, len(found.centers))
    return found._replace(
        removal_costs=found.removal_costs + cluster_leaving_costs,
        cost=found.cost + penalty * (moved_weight - limit.room),
        penalties=penalty * at_home,
    )


def _with_new_penalty(
    points: Points, clusters: moves.Clusters, penalties: moves.Penalties, limit: Limit
) -> moves.Penalties:
    """Update the Lagrange multiplier of the limit, and mark the rows whose cluster may change."""
    _, penalty = admit(penalties.gains, points.weights, limit.room)
    may_leave_now = penalties.gains > penalty
    could_leave_before = penalties.gains > penalties.penalty
    clusters.margins[may_leave_now != could_leave_before] = 0
    return penalties._replace(penalty=penalty)


def _first_step(
    points: Points,
    centers: np.ndarray,
    objective: Objective,
    rng: np.random.Generator,
    limit: Limit | None,
) -> _Start:
    """Take one of Lloyd's steps: assign the points to the given centres, and take their means."""
    power = objective.power
    list_length = _SHORT_LIST if min(len(centers), points.dim) <= _FEW else _LONG_LIST
    near, to_own, to_rival = points.shortlists(centers, list_length, rng)
    penalties = None
    if limit is not None:
        held = held_back(points, objective, centers, near[:, 0], to_own, limit)
        _list_homes(near, limit.homes, held.rows)
        to_own[held.rows] = held.distances
        penalties = moves.Penalties(limit.homes, held.gains, held.penalty)

    mass = points.rough_mass()
    blocks = row_spans(len(to_own), 1)
    cost = sum(mass[block] @ to_own[block].astype(np.float64) ** power for block in blocks)
    mean_distance = (cost / mass.sum(dtype=np.float64)) ** (1 / power)
    pulls = mass
    floor = 0.0
    if power == 1:  # a point pulls on a median in inverse proportion to its distance
        floor = _DISTANCE_FLOOR * mean_distance
        if floor == 0:
            floor = 1.0
        pulls = (mass / np.maximum(to_own / floor, 1)).astype(mass.dtype, copy=False)

    # Far from 1, squared distances could overflow or underflow in float32.
    is_moderate_scale = 1e-12 < mean_distance < 1e12 or mean_distance == 0
    working_dtype = to_own.dtype if is_moderate_scale else np.float64
    means, totals = points.cluster_means(pulls, near[:, 0], None, centers)
    clusters = moves.Clusters(
        centers=means,
        centers_or_sums=points.working_centers(means, totals, working_dtype),
        totals=totals,
        near=near,
        pulls=pulls,
        margins=np.empty_like(to_rival),
        mass=mass,
        is_median=power == 1,
        floor=floor,
        squared_lengths=np.einsum("cj,cj->c", means, means),
        sphere=objective.spherical,
    )
    moves.set_first_margins(clusters, to_own, to_rival)
    if penalties is not None:
        clusters.margins[penalties.gains > 0] = 0
    return _Start(clusters, to_own, cost, penalties)


def _list_homes(near: np.ndarray, homes: np.ndarray, held: np.ndarray) -> None:
    """Put each row's home on its list. For the rows that are `held` there, put it first."""
    away = np.flatnonzero((homes >= 0) & (homes != near[:, 0]))
    unlisted = away[(near[away] != homes[away, None]).all(axis=1)]
    near[unlisted, -1] = homes[unlisted]
    home_columns = (near[held] == homes[held, None]).argmax(axis=1)
    near[held, home_columns] = near[held, 0]
    near[held, 0] = homes[held]


def _sweep(
    X: Stored, clusters: moves.Clusters, drift: np.ndarray, penalties: moves.Penalties | None
) -> tuple[int, float]:
    """Visit the points whose margin has run out, and return their number and the fall in cost.

    Threads only screen out the rows that will not move. One thread then makes the moves in the
    order of the rows, so the number of threads cannot change them.
    """
    tasks = row_spans(X.shape[0], row_width(X))
    if len(tasks) == 1:
        rows = moves.due_rows(clusters, drift, 0, X.shape[0])
        return len(rows), moves.move_rows(X, clusters, rows, penalties)

    def screen(span: slice) -> tuple[int, np.ndarray]:
        rows = moves.due_rows(clusters, drift, span.start, span.stop)
        return len(rows), moves.screen_rows(X, clusters, rows, penalties)

    n_seen = 0
    gain = 0.0
    for batch in spans(len(tasks), _BLOCKS_PER_BATCH):
        for n_due, rows in pmap(screen, tasks[batch]):
            n_seen += n_due
            gain += moves.move_rows(X, clusters, rows, penalties)
    return n_seen, gain

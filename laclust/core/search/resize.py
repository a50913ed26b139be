"""Adding centres where they gain most, and removing those that are missed least.

Centres are added by greedy k-means++ (Arthur and Vassilvitskii, SODA 2007), as in scikit-learn. A
centre's removal cost is what its points would lose by going to their second nearest centre.
"""

from functools import partial

import numpy as np

from laclust.core.objectives import Objective
from laclust.core.points import Points
from laclust.core.running.jit import kernel
from laclust.core.running.parallel import pmap, spans
from laclust.core.search.sample import draw_sample
from laclust.core.ties import ROUGH, first_least_of_rough

_TABLE_ENTRIES = 1 << 22  # the size of a table of distances
_CENTERS_PER_TASK = 512  # `least_missed` measures the distances to this many centres at a time
# For `grow_quickly`:
_ROWS_PER_CENTER = 20  # in the sample that it draws the centres from
_N_GUIDES = 32  # that sample is drawn by the distances to this many centres
_MIN_BATCHES = 12  # a batch doubles the centres, but adds at most about k over this


def grow(
    points: Points, centers: np.ndarray, k: int, objective: Objective, rng: np.random.Generator
) -> np.ndarray:
    """Extend `centers`, which may be empty, to k by greedy k-means++.

    Each new centre is the best of 2 + ln(k) points that are drawn in proportion to their cost.
    """
    mass = points.mass()
    if not len(centers):
        centers = points.read(draw(mass, rng.random(1)))
    distances = objective.assign(points, centers).distances
    losses = distances**objective.power * mass
    n_candidates = 2 + int(np.log(k))

    added = []
    for _ in range(k - len(centers)):
        candidates = points.read(draw(losses, rng.random(n_candidates)))
        center, rows, new_distances = _best_addition(points, candidates, distances, objective)
        distances[rows] = new_distances
        losses[rows] = new_distances**objective.power * mass[rows]
        added.append(center)
    return np.vstack([centers, *added])


@kernel
def _costs_with_candidates(
    table: np.ndarray, distances: np.ndarray, mass: np.ndarray, power: int, may_take: np.ndarray
) -> np.ndarray:
    """Return the cost with each candidate added, and mark in `may_take` the points it may take.

    `table[c, i]` is the rough distance from candidate c to point i, and `distances[i]` is that from
    the point to its nearest centre so far.
    """
    costs = np.empty(len(table))
    for c in range(len(table)):
        total = 0.0
        for i in range(len(distances)):
            distance = table[c, i] if table[c, i] < distances[i] else distances[i]
            may_take[c, i] = table[c, i] < distances[i] * (1 + ROUGH)
            total += mass[i] * (distance * distance if power == 2 else distance)
        costs[c] = total
    return costs


def _best_addition(
    points: Points, candidates: np.ndarray, distances: np.ndarray, objective: Objective
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the best of the candidates, the rows that it may take, and their new distances.

    The next draw depends on those distances, so they are measured exactly.
    """
    power = objective.power
    mass = points.mass()
    rough_costs = np.zeros(len(candidates))
    may_take_by_block = []
    for block in spans(len(points), _TABLE_ENTRIES // len(candidates)):
        table = objective.distances(points, np.arange(block.start, block.stop), candidates)
        may_take = np.empty(table.shape, bool)
        rough_costs += _costs_with_candidates(
            np.ascontiguousarray(table), distances[block], mass[block], power, may_take
        )
        may_take_by_block.append(may_take)

    def changes(c: int) -> tuple[np.ndarray, np.ndarray]:
        rows = np.flatnonzero(np.concatenate([marks[c] for marks in may_take_by_block]))
        to_candidate = objective.distances_to(points, rows, candidates[c])
        return rows, np.minimum(distances[rows], to_candidate)

    def exact_cost(c: int) -> float:
        rows, new_distances = changes(c)
        after = distances.copy()
        after[rows] = new_distances
        return np.sum(points.weigh(after**power))

    best = first_least_of_rough(rough_costs, exact_cost)
    rows, new_distances = changes(best)
    return candidates[best], rows, new_distances


def grow_quickly(
    points: Points, centers: np.ndarray, k: int, objective: Objective, rng: np.random.Generator
) -> np.ndarray:
    """Extend `centers` to k in batches and on a sample, where `grow` takes a pass for each centre.

    Each new centre is finally moved to the middle of its points, since in many dimensions a single
    point is a poor centre. The given centres stay where they are.
    """
    n_given = len(centers)
    if n_given == 0:
        centers = points.read(draw(points.mass(), rng.random(1)))
    guide = objective.assign(points, centers[:_N_GUIDES])
    size = _ROWS_PER_CENTER * min(k, 5 * (k - n_given) + 100)
    sample = draw_sample(points, guide.labels, guide.distances, objective, size, rng)

    start = objective.assign(sample, centers)
    labels, distances = start.labels, start.distances
    batches = [centers]
    n_centers = len(centers)
    while n_centers < k:
        batch_size = min(n_centers, k // _MIN_BATCHES + 1, k - n_centers)
        rows = draw(sample.weigh(distances**objective.power), rng.random(batch_size))
        if distances.any():  # otherwise every point is a centre already, and centres must repeat
            rows = np.unique(rows)
        batch = sample.read(rows)
        in_batch = objective.assign(sample, batch)
        is_nearer = in_batch.distances < distances
        labels[is_nearer] = n_centers + in_batch.labels[is_nearer]
        distances[is_nearer] = in_batch.distances[is_nearer]
        batches.append(batch)
        n_centers += len(batch)

    # Previous labels of -1 ask for rough centres of all the clusters.
    grown = objective.recenter(sample, labels, np.vstack(batches), np.full_like(labels, -1))
    grown[:n_given] = centers[:n_given]
    return grown


def draw(chances: np.ndarray, uniforms: np.ndarray) -> np.ndarray:
    """Return an index for each uniform number, drawn in proportion to `chances`."""
    cumulative = np.cumsum(chances, dtype=np.float64)
    return np.searchsorted(cumulative, uniforms * cumulative[-1]).clip(max=len(chances) - 1)


def shrink(points: Points, centers: np.ndarray, k: int, objective: Objective) -> np.ndarray:
    """Cut `centers` down to k, dropping those whose points lose least by going elsewhere."""
    while len(centers) > k:
        costs = removal_costs(points, centers, objective)
        removed = least_missed(centers, costs, len(centers) - k, objective)
        centers = np.delete(centers, removed, axis=0)
    return centers


def least_missed(
    centers: np.ndarray, costs: np.ndarray, count: int, objective: Objective
) -> np.ndarray:
    """Return up to `count` centres that can be removed together, by ascending removal `costs`.

    Two centres that share a cluster both look cheap to remove, but only one of them is. So each
    centre that is removed protects its nearest remaining neighbour.
    """
    cheapest = np.argsort(costs, kind="stable")[: 2 * count]
    if count < 2:
        return cheapest[:count]

    removed: list[int] = []
    is_removed = np.zeros(len(centers), bool)
    is_protected = np.zeros(len(centers), bool)
    parts = [centers[span] for span in spans(len(centers), _CENTERS_PER_TASK)]
    batch_size = max(_TABLE_ENTRIES // 8 // len(centers), centers.shape[1] // 2)
    for span in spans(len(cheapest), batch_size):
        batch = cheapest[span]
        table = np.hstack(pmap(partial(objective.between, centers[batch]), parts))
        for center, to_others in zip(batch, table, strict=True):
            if len(removed) < count and not is_protected[center]:
                removed.append(center)
                is_removed[center] = True
                to_others[is_removed] = np.inf
                is_protected[to_others.argmin()] = True
        if len(removed) == count:
            break
    return np.array(removed, np.intp)


def removal_costs(points: Points, centers: np.ndarray, objective: Objective) -> np.ndarray:
    """Return, for each centre, the rise in cost if it alone were removed."""
    search = objective.search(points, centers[None], tight=True)

    def run(span: slice) -> np.ndarray:
        labels, distances, to_runner_up = search(np.arange(span.start, span.stop))
        to_own = distances[0]
        rise = np.maximum(to_runner_up, to_own) ** objective.power - to_own**objective.power
        return np.bincount(labels, points.weigh(rise, span), len(centers))

    return np.sum(points.map(run, len(centers)), axis=0)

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

_TABLE_ENTRIES = 1 << 22
_PART = 512  # centres that are compared with others at a time
_SEED_ROWS = 20  # rows per centre in the sample that `grow_quickly` draws from
_GUIDES = 32  # centres by whose distances that sample is drawn
_BATCHES = 12  # it doubles the centres, but adds at most one in so many of all at a time


def grow(
    points: Points, centers: np.ndarray, k: int, objective: Objective, rng: np.random.Generator
) -> np.ndarray:
    """Extend `centers`, which may be empty, to k by greedy k-means++.

    Each new centre is the best of 2 + ln(k) points drawn in proportion to their cost.
    """
    mass = points.mass()
    if not len(centers):
        centers = points.read(draw(mass, rng.random(1)))
    gaps = objective.assign(points, centers).distances
    added = []
    chances = gaps**objective.power * mass
    for _ in range(k - len(centers)):
        candidates = points.read(draw(chances, rng.random(2 + int(np.log(k)))))
        center, rows, nearer = _best_addition(points, candidates, gaps, objective)
        gaps[rows] = nearer
        chances[rows] = nearer**objective.power * mass[rows]
        added.append(center)
    return np.vstack([centers, *added])


@kernel
def _lowered_costs(
    table: np.ndarray, gaps: np.ndarray, mass: np.ndarray, power: int, won: np.ndarray
) -> np.ndarray:
    """The cost with each candidate added. `won` marks the points that it may take."""
    costs = np.empty(len(table))
    for c in range(len(table)):
        total = 0.0
        for i in range(len(gaps)):
            gap = table[c, i] if table[c, i] < gaps[i] else gaps[i]
            won[c, i] = table[c, i] < gaps[i] * (1 + ROUGH)
            total += mass[i] * (gap * gap if power == 2 else gap)
        costs[c] = total
    return costs


def _best_addition(
    points: Points, candidates: np.ndarray, gaps: np.ndarray, objective: Objective
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The candidate that lowers the cost most, the rows that it may take, and their new `gaps`.

    The next draw follows those, so they are measured exactly.
    """
    power = objective.power
    mass = points.mass()
    rough = np.zeros(len(candidates))
    won = []
    for part in spans(len(points), _TABLE_ENTRIES // len(candidates)):
        table = objective.distances(points, np.arange(part.start, part.stop), candidates)
        won.append(np.empty(table.shape, bool))
        rough += _lowered_costs(np.ascontiguousarray(table), gaps[part], mass[part], power, won[-1])

    def lowered(i: int) -> tuple[np.ndarray, np.ndarray]:
        rows = np.flatnonzero(np.concatenate([part[i] for part in won]))
        return rows, np.minimum(gaps[rows], objective.distances_to(points, rows, candidates[i]))

    def exact(i: int) -> float:
        rows, nearer = lowered(i)
        after = gaps.copy()
        after[rows] = nearer
        return np.sum(points.weigh(after**power))

    best = first_least_of_rough(rough, exact)
    return candidates[best], *lowered(best)


def grow_quickly(
    points: Points, centers: np.ndarray, k: int, objective: Objective, rng: np.random.Generator
) -> np.ndarray:
    """A rougher `grow`, in batches and on a sample. `grow` takes a pass for every centre.

    The new centres end amid their points: in many dimensions a bare point is a poor guide.
    """
    given = len(centers)
    if not given:
        centers = points.read(draw(points.mass(), rng.random(1)))
    start = objective.assign(points, centers[:_GUIDES])
    size = _SEED_ROWS * min(k, 5 * (k - given) + 100)
    sample = draw_sample(points, start.labels, start.distances, objective, size, rng)
    _, labels, distances, _, _ = objective.assign(sample, centers)
    batches = [centers]
    count = len(centers)
    while count < k:
        uniforms = rng.random(min(count, k // _BATCHES + 1, k - count))
        rows = draw(sample.weigh(distances**objective.power), uniforms)
        batches.append(sample.read(np.unique(rows) if distances.any() else rows))
        found = objective.assign(sample, batches[-1])
        won = found.distances < distances
        labels[won] = count + found.labels[won]
        distances[won] = found.distances[won]
        count += len(batches[-1])
    centers = objective.recenter(sample, labels, np.vstack(batches), np.full_like(labels, -1))
    centers[:given] = batches[0][:given]
    return centers


def draw(chances: np.ndarray, uniforms: np.ndarray) -> np.ndarray:
    """For each number in [0, 1), a place drawn in proportion to its chance."""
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
    """Up to `count` centres that can be removed together, in the order of their removal `costs`."""
    cheapest = np.argsort(costs, kind="stable")[: 2 * count]
    if count < 2:
        return cheapest[:count]
    removed: list[int] = []
    gone, relied_on = np.zeros((2, len(centers)), bool)
    parts = [centers[span] for span in spans(len(centers), _PART)]
    step = max(_TABLE_ENTRIES // 8 // len(centers), centers.shape[1] // 2)
    for batch in spans(len(cheapest), step):
        table = np.hstack(pmap(partial(objective.between, centers[cheapest[batch]]), parts))
        for i, gaps in zip(cheapest[batch], table, strict=True):
            if len(removed) < count and not relied_on[i]:
                # Two centres that share a cluster both look cheap, but only one of them is.
                removed.append(i)
                gone[i] = True
                gaps[gone] = np.inf
                relied_on[gaps.argmin()] = True
        if len(removed) == count:
            break
    return np.array(removed, np.intp)


def removal_costs(points: Points, centers: np.ndarray, objective: Objective) -> np.ndarray:
    """The rise in cost if each centre alone were removed."""
    search = objective.search(points, centers[None], tight=True)

    def run(span: slice) -> np.ndarray:
        labels, (own,), runner_up = search(np.arange(span.start, span.stop))
        rise = np.maximum(runner_up, own) ** objective.power - own**objective.power
        return np.bincount(labels, points.weigh(rise, span), len(centers))

    return np.sum(points.map(run, len(centers)), axis=0)

"""Adding centres where they gain most, and removing those that are missed least."""

import numpy as np

from laclust.core.geometry.objectives import Objective
from laclust.core.points import Points
from laclust.core.running.parallel import spans

_TABLE_ENTRIES = 1 << 22


def grow(
    points: Points,
    centers: np.ndarray,
    k: int,
    objective: Objective,
    rng: np.random.Generator,
) -> np.ndarray:
    """Extend `centers`, which may be empty, to k by greedy k-means++.

    Each new centre is the best of 2 + ln(k) points drawn in proportion to their cost.
    """
    mass = points.mass()
    if not len(centers):
        centers = points.read(_draw(mass, 1, rng))
    losses = objective.assign(points, centers).distances ** objective.power
    n_trials = 2 + int(np.log(k))
    parts = spans(len(points), _TABLE_ENTRIES // n_trials)

    def lowered(part: slice, candidates: np.ndarray) -> np.ndarray:
        table = objective.distances(points, np.arange(part.start, part.stop), candidates)
        return np.minimum(table**objective.power, losses[part])

    added = []
    for _ in range(k - len(centers)):
        candidates = points.read(_draw(losses * mass, n_trials, rng))
        if len(parts) == 1:
            table = lowered(parts[0], candidates)
            best = np.argmin(table @ mass)
            losses = table[best]
        else:  # too large to keep: measure the winner again
            best = np.argmin(sum(lowered(part, candidates) @ mass[part] for part in parts))
            for part in parts:
                losses[part] = lowered(part, candidates[[best]])[0]
        added.append(candidates[best])
    return np.vstack([centers, *added])


def _draw(chances: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    cumulative = np.cumsum(chances, dtype=np.float64)
    return np.searchsorted(cumulative, rng.random(count) * cumulative[-1])


def shrink(
    points: Points,
    centers: np.ndarray,
    k: int,
    objective: Objective,
) -> np.ndarray:
    """Cut `centers` down to k, dropping those whose points lose least by going elsewhere."""
    while len(centers) > k:
        keep, relied_on = np.ones(len(centers), bool), np.zeros(len(centers), bool)
        for i in np.argsort(_worth(points, centers, objective))[: 2 * (len(centers) - k)]:
            if keep.sum() > k and not relied_on[i]:
                # Two centres that share a cluster both look cheap, but only one of them is.
                keep[i] = False
                gaps = np.linalg.norm(centers - centers[i], objective.norm, axis=1)
                relied_on[np.where(keep, gaps, np.inf).argmin()] = True
        centers = centers[keep]
    return centers


def _worth(points: Points, centers: np.ndarray, objective: Objective) -> np.ndarray:
    """The rise in cost if each centre alone were removed."""
    search = objective.search(points, centers[None])

    def run(span: slice) -> np.ndarray:
        labels, (own,), runner_up = search(np.arange(span.start, span.stop))
        rise = np.maximum(runner_up, own) ** objective.power - own**objective.power
        return np.bincount(labels, points.weigh(rise, span), len(centers))

    return np.sum(points.map(run, points.dim + len(centers)), axis=0)

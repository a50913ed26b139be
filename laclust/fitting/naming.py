"""Which label each centre belongs to, once the search has moved the centres."""

import numpy as np

from laclust.core.agreement import overlap, pair_up
from laclust.core.objectives import Solution
from laclust.core.points import Points
from laclust.fitting.plan import Plan


def name_clusters(
    points: Points, labels: np.ndarray | None, plan: Plan, found: Solution
) -> tuple[Solution, np.ndarray]:
    """The solution with its named centres first, and their labels. Most points keep theirs.

    Centres from `init` are numbered after those whose points they took, and only then named.
    """
    k = len(found.centers)
    objective = plan.objective
    if plan.init is not None and plan.follow_up:
        before = objective.assign(points, plan.init).labels
        _, order = pair_up(overlap(before, found.labels, (k, k), points.weights))
        found = objective.reorder(points, found, order)
    if labels is None:
        return found, np.arange(k)
    names = np.flatnonzero(np.bincount(labels + 1)[1:])
    if plan.init is None and not plan.follow_up and len(names) == k:  # as the method named them
        return found, names
    table = overlap(labels, found.labels, (names[-1] + 1, k), points.weights)[names]
    if plan.init is not None:
        first = min(k, len(names))
        return found, names[pair_up(table[:, :first].T.tocsr())[1][:first]]
    paired, order = pair_up(table)
    return objective.reorder(points, found, order), names[paired]

"""Which label each centre belongs to, once the search has moved the centres."""

import numpy as np

from laclust.core.agreement import overlap, pair_up
from laclust.core.objectives import Solution
from laclust.core.points import Points
from laclust.fitting.plan import Plan


def name_clusters(
    points: Points, labels: np.ndarray | None, plan: Plan, solution: Solution
) -> tuple[Solution, np.ndarray]:
    """Pair labels with centres, one to one, so that as many points as possible keep their label.

    Returns the solution, with the centres that got a label first, and the labels of those centres.
    With `init`, the order does not follow the labels. Each centre then takes the number of the
    initial centre whose points it took over.
    """
    k = len(solution.centers)
    objective = plan.objective
    if plan.init is not None and plan.follow_up:
        initial_clusters = objective.assign(points, plan.init).labels
        _, order = pair_up(overlap(initial_clusters, solution.labels, (k, k), points.weights))
        solution = objective.reorder(points, solution, order)
    if labels is None:
        return solution, np.arange(k)

    present = present_labels(labels)
    if plan.init is None and not plan.follow_up and len(present) == k:
        return solution, present  # these are the method's own centres, in the labels' order

    table = overlap(labels, solution.labels, (present[-1] + 1, k), points.weights)[present]
    if plan.init is not None:
        # The centres stay in place, and each of the first ones picks a label.
        n_named = min(k, len(present))
        _, label_order = pair_up(table[:, :n_named].T.tocsr())
        return solution, present[label_order[:n_named]]
    paired, order = pair_up(table)
    return objective.reorder(points, solution, order), present[paired]


def present_labels(labels: np.ndarray) -> np.ndarray:
    """Return the labels that occur, in ascending order and without -1."""
    return np.flatnonzero(np.bincount(labels + 1)[1:])

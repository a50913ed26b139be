"""Lloyd's iteration for any objective.

A point is measured again only if the centres have moved far enough to change its cluster, by the
bound of Hamerly, "Making k-means even faster", SDM 2010.
"""

import numpy as np

from laclust.core.objectives import Objective, Solution
from laclust.core.points import Points

MAX_STEPS = 300


def one_step(points: Points, centers: np.ndarray, objective: Objective) -> Solution:
    """Assign the points once, and move each centre once. An empty cluster keeps its centre."""
    labels = objective.assign(points, centers).labels
    return objective.assign(points, objective.recenter(points, labels, centers))


def lloyd(
    points: Points,
    centers: np.ndarray,
    objective: Objective,
    tolerance: float = 1e-4,
    rough: bool = False,
) -> Solution:
    """Assign and recentre until at most a share `tolerance` of the points change cluster.

    The steps take rough centres, which are recomputed to full precision at the end. With `rough`,
    that is left out.
    """
    labels = np.full(len(points), -1, np.int32)
    # Hamerly's bound: a point's own centre is nearer than any other by at least this much.
    margins = np.zeros(len(points))

    def reassign(centers: np.ndarray, loss_of_margin: np.ndarray) -> None:
        search = objective.search(points, centers[None])

        def run(span: slice) -> None:
            margins[span] -= loss_of_margin[labels[span]]
            rows = span.start + np.flatnonzero(margins[span] <= 0)
            nearest, distances, to_runner_up = search(rows)
            labels[rows] = nearest
            margins[rows] = to_runner_up - distances[0]

        points.map(run, work=len(centers) // 2)

    drift = np.zeros(len(centers))
    for _ in range(MAX_STEPS):
        previous = labels.copy()
        # At worst, a point's own centre has moved away from it, and another one towards it.
        reassign(centers, drift + drift.max())
        if np.count_nonzero(labels != previous) <= tolerance * len(points):
            break
        new_centers = objective.recenter(points, labels, centers, previous)
        drift = np.linalg.norm(new_centers - centers, objective.norm, axis=1)
        centers = new_centers

    if not rough:
        centers = objective.recenter(points, labels, centers)
    return objective.assign(points, centers)

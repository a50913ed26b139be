"""Lloyd's iteration for any objective, skipping points that cannot have changed cluster."""

import numpy as np

from laclust.core.geometry.objectives import Objective, Solution
from laclust.core.running.parallel import pmap, row_spans

MAX_STEPS = 300


def lloyd(
    X: np.ndarray,
    centers: np.ndarray,
    objective: Objective,
    weights: np.ndarray | None = None,
    tolerance: float = 1e-4,
    rough: bool = False,
) -> Solution:
    """Assign and recentre until at most a share `tolerance` of the points change cluster.

    With `rough`, the last centres are not recomputed to full precision.
    """
    mass = np.ones(len(X), np.float32) if weights is None else weights
    labels = np.full(len(X), -1, np.int32)
    # Hamerly's bound: by how much a point's own centre is at least nearer than any other.
    lead = np.zeros(len(X))
    tasks = row_spans(len(X), (X.shape[1] + len(centers)) // 2 + 1)

    def reassign(centers: np.ndarray, loss_of_lead: np.ndarray) -> None:
        search = objective.search(X, centers[None])

        def run(span: slice) -> None:
            lead[span] -= loss_of_lead[labels[span]]
            rows = span.start + np.flatnonzero(lead[span] <= 0)
            labels[rows], (own,), runner_up = search(rows)
            lead[rows] = runner_up - own

        pmap(run, tasks)

    drift = np.zeros(len(centers))
    for _ in range(MAX_STEPS):
        previous = labels.copy()
        reassign(centers, drift + drift.max())
        if np.count_nonzero(labels != previous) <= tolerance * len(X):
            break
        moved = objective.recenter(X, mass, labels, previous, centers, rough=True)
        drift, centers = np.linalg.norm(moved - centers, objective.norm, axis=1), moved
    if not rough:
        centers = objective.recenter(X, mass, labels, np.full_like(labels, -1), centers, rough)
    return objective.assign(X, centers, weights)

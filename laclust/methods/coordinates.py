"""What the methods share that treat each label and coordinate on its own, in sorted order."""

from collections.abc import Callable

import numpy as np

from laclust.core.geometry.columns import scan_sorted_columns
from laclust.core.geometry.runs import Runs
from laclust.core.running.parallel import map_clusters
from laclust.methods.base import Task

_BELOW_HALF = 0.49


def by_coordinate(
    task: Task,
    guesses: np.ndarray,
    of_values: Callable[[np.ndarray, np.ndarray], np.ndarray],
    of_runs: Callable[[Runs, np.ndarray], np.ndarray],
) -> np.ndarray:
    """Return a set of centres for each guess, from one of two forms of the same estimator.

    `of_values(sorted_values, guesses)` gets a row for each of a label's coordinates.
    `of_runs(runs, kept_weights)` serves where a value may stand for many: for weighted points, and
    for a sparse column's zero. It gets the label's weight less the share that each guess drops.
    Both return shape (n_guesses, n_coordinates).
    """
    points = task.points
    if not points.sparse and points.weights is None:

        def scan_values(sorted_values: np.ndarray, cluster: int, columns: slice) -> np.ndarray:
            return of_values(sorted_values, guesses)

        return scan_sorted_columns(points.values, task.groups, len(guesses), scan_values)

    centers = np.zeros((len(guesses), len(task.groups), points.dim))
    mass = points.mass()
    are_counts = not np.any(mass % 1)  # then whole points are dropped, as without weights
    # A sparse column is skipped, and its centre left at 0, if its non-zeros are so few that every
    # guess drops them all. That needs zeros to be the majority: in a column that is half zeros,
    # the other half counts for as much.
    ignored_share = min(guesses.min(), _BELOW_HALF)

    def scan_runs(i: int) -> None:
        rows = task.groups[i]
        weights = mass[rows].astype(np.float64)
        total = weights.sum()
        dropped = np.floor(guesses * total * (1 + 1e-12)) if are_counts else guesses * total
        for columns, runs in points.sorted_runs(rows, weights, ignored_share):
            centers[:, i, columns] = of_runs(runs, total - dropped)

    map_clusters(scan_runs, task.groups)
    return centers

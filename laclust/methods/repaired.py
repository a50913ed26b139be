"""Our own baseline: put the labels right with `LabelRepair`, and then trust them."""

from dataclasses import replace

import numpy as np

from laclust.core.running.blocks import group_rows
from laclust.methods.base import Task
from laclust.methods.baselines import predictor


def propose(task: Task, guesses: np.ndarray) -> np.ndarray:
    """Return one set, with the centre of each label's points after the repair.

    A label that loses all its points keeps the centre of those that it had.
    """
    from laclust.repair.judging import repair_labels  # late, since it imports scikit-learn

    # Weights reach a method as repeated rows, and the copies of a row would confirm each other's
    # label. So each run of equal rows with equal labels is repaired as a single row.
    labels = task.labels()
    hashes = task.points.fingerprints() + labels.astype(np.uint64)
    starts_run = np.append(True, np.diff(hashes) != 0)
    first_rows = np.flatnonzero(starts_run)
    run_of_row = np.cumsum(starts_run) - 1
    points = task.points if starts_run.all() else task.points.subset(first_rows)
    repaired = repair_labels(points, labels[first_rows], task.seed).labels[run_of_row]

    groups = []
    for new, old in zip(group_rows(repaired, len(task.groups)), task.groups, strict=True):
        groups.append(new if len(new) > 0 else old)
    return predictor(replace(task, groups=groups), guesses)

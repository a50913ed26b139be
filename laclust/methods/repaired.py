"""Our own baseline: put the labels right with `LabelRepair`, and then trust them."""

from dataclasses import replace

import numpy as np

from laclust.core.running.blocks import group_rows
from laclust.methods.base import Task
from laclust.methods.baselines import predictor


def propose(task: Task, guesses: np.ndarray) -> np.ndarray:
    """The centre of each repaired label; a label that loses all its points keeps its old centre."""
    from laclust.repair.judging import repair_labels  # which imports scikit-learn

    # Weights come as repeated rows, and many repeats would vouch for each other.
    labels = task.labels()
    same = np.diff(task.points.fingerprints() + labels.astype(np.uint64)) == 0
    firsts = np.flatnonzero(np.append(True, ~same))
    points = task.points.subset(firsts) if same.any() else task.points
    labels = repair_labels(points, labels[firsts], task.seed).labels[np.append(0, np.cumsum(~same))]
    pairs = zip(group_rows(labels, len(task.groups)), task.groups, strict=True)
    return predictor(
        replace(task, groups=[new if len(new) else old for new, old in pairs]), guesses
    )

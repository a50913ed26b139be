"""Our own baseline: put the labels right with `LabelRepair`, and then trust them."""

from dataclasses import replace

import numpy as np

from laclust.core.running.blocks import group_rows
from laclust.methods.base import Task
from laclust.methods.baselines import predictor


def propose(task: Task, guesses: np.ndarray) -> np.ndarray:
    """The centre of each repaired label; a label that loses all its points keeps its old centre."""
    from laclust.repair.judging import repair_labels  # which imports scikit-learn

    labels = repair_labels(task.points, task.labels(), task.seed).labels
    pairs = zip(group_rows(labels, len(task.groups)), task.groups, strict=True)
    return predictor(
        replace(task, groups=[new if len(new) else old for new, old in pairs]), guesses
    )

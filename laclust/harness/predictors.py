"""Sources of noisy labels. Each returns a label 0..k-1 per row, or -1 for none."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from laclust.checks.labels import encode_labels
from laclust.core.agreement import overlap
from laclust.core.objectives import Objective
from laclust.core.points import Points
from laclust.core.running.blocks import group_rows
from laclust.core.ties import first_smallest
from laclust.errors import UserError

_SAME_DISTANCE = 1e-6  # medians are no more precise


@dataclass(frozen=True)
class Truth:
    """What a predictor works from. `rows` marks the points' rows within the whole data set."""

    points: Points
    reference: np.ndarray
    k: int
    objective: Objective
    alpha: float
    rng: np.random.Generator
    rows: np.ndarray | None = None

    def flip(self, rank: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """In each cluster, give the floor(alpha n) lowest-ranked rows another label at random."""
        labels = self.reference.copy()
        # Each row has its own draw, whichever others are chosen and in whatever order.
        shifts = self.rng.integers(1, max(self.k, 2), len(labels))
        for i, rows in enumerate(group_rows(self.reference, self.k)):
            if count := int(self.alpha * len(rows) * (1 + 1e-12)):
                chosen = rows[first_smallest(rank(rows), count, _SAME_DISTANCE)]
                labels[chosen] = (i + shifts[chosen]) % self.k
        return labels

    def distances_to_center(self, rows: np.ndarray) -> np.ndarray:
        center = self.objective.exact_center(self.points, rows)
        return self.objective.distances_to(self.points, rows, center)


def paper(truth: Truth) -> np.ndarray:
    """The paper's corruption: the points nearest each centre are mislabelled."""
    return truth.flip(truth.distances_to_center)


def farthest(truth: Truth) -> np.ndarray:
    """The points farthest from each centre are mislabelled."""
    return truth.flip(lambda rows: -truth.distances_to_center(rows))


def uniform(truth: Truth) -> np.ndarray:
    """Random points of each cluster are mislabelled."""
    return truth.flip(lambda rows: truth.rng.random(len(rows)))


def neighbor(truth: Truth, sample: int = 100) -> np.ndarray:
    """A nearest-neighbour classifier that knows the reference labels of a few random points."""
    known = truth.rng.choice(len(truth.points), min(sample, len(truth.points)), replace=False)
    nearest = truth.objective.assign(truth.points, truth.points.read(known)).labels
    return truth.reference[known[nearest]]


def file(truth: Truth, path: str) -> np.ndarray:
    """Labels from a file, renumbered to overlap most with the reference partition."""
    from scipy.optimize import linear_sum_assignment

    from laclust.tables import ReadOptions
    from laclust.tables.labels import read_label_file

    rows = np.ones(len(truth.points), bool) if truth.rows is None else truth.rows
    found = read_label_file(Path(path).expanduser(), len(rows), ReadOptions())
    classes, labels = encode_labels(found.codes[rows], len(truth.points), unlabeled=-1)
    if len(classes) > truth.k:
        raise UserError(
            f"{path} holds {len(classes)} labels but k={truth.k}. Set k={len(classes)}."
        )
    table = overlap(labels, truth.reference, (truth.k, truth.k)).toarray()
    _, places = linear_sum_assignment(table, maximize=True)
    return np.append(places, -1).astype(np.int32)[labels]


PREDICTORS: dict[str, Callable[..., np.ndarray]] = {
    function.__name__: function for function in (paper, uniform, farthest, neighbor, file)
}

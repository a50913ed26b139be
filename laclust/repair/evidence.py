"""What the points around a point say about its class, never counting its own label."""

from typing import NamedTuple

import numpy as np

from laclust.core.points import Points
from laclust.core.running.blocks import squared_distance
from laclust.core.running.jit import kernel

_NEIGHBOURS = 32
_REACHES = np.array([2, 6, 20])  # a vote's weight falls to 1/e at the neighbour of such a rank
_FEW_VOTES = 0.02  # added to a share before its logarithm is taken


class ReferenceLabels(NamedTuple):
    """The labelled points that others are compared with. One stands for `weights` rows."""

    labels: np.ndarray
    weights: np.ndarray
    n_classes: int


@kernel
def _shares(
    X: np.ndarray,
    places: np.ndarray,
    near: np.ndarray,
    own: np.ndarray,
    references: ReferenceLabels,
) -> np.ndarray:
    shares = np.zeros((len(_REACHES), len(X), references.n_classes))
    squared, who = np.empty(near.shape[1]), np.empty(near.shape[1], np.intp)
    for i in range(len(X)):
        n = 0
        for reference in near[i]:
            if reference != own[i] and n < _NEIGHBOURS:
                squared[n], who[n] = squared_distance(X, i, places, reference), reference
                n += 1
        least = np.inf
        for j in range(n):
            least = min(least, squared[j])
        for r in range(len(_REACHES) if n else 0):
            width, total = max(squared[min(_REACHES[r], n - 1)] - least, 1e-300), 0.0
            for j in range(n):
                vote = references.weights[who[j]] * np.exp((least - squared[j]) / width)
                shares[r, i, references.labels[who[j]]] += vote
                total += vote
            for c in range(references.n_classes):
                shares[r, i, c] /= total
    return shares


def votes(
    X: np.ndarray, own: np.ndarray, places: np.ndarray, references: ReferenceLabels
) -> np.ndarray:
    """Each class's share of the labels around each row, at several reaches, and its logarithm.

    The reference rows lie at `places`, and row i is number `own[i]` among them, or -1. The shape is
    (6, rows, classes).
    """
    if len(places) < 2:
        return np.zeros((2 * len(_REACHES), len(X), references.n_classes))
    points = Points.of(X)
    near = points.shortlists(places, _NEIGHBOURS + 1, np.random.default_rng(0)).near
    shares = _shares(points.values, places, near, own, references)
    return np.concatenate([shares, np.log(shares + _FEW_VOTES) / 4])


def nearness(
    X: np.ndarray, members: np.ndarray, centers: np.ndarray, totals: np.ndarray
) -> np.ndarray:
    """How near each row is to each class's centre, were the centre taken without that row.

    Of the weight `totals[c]` behind centre c, row i holds `members[i, c]`. Far rows are judged by
    ratios of distances, as under heavy tails. The shape is (1, rows, classes).
    """
    squared = np.sum(X**2, axis=1)[:, None] - 2 * X @ centers.T + np.sum(centers**2, axis=1)
    squared = np.abs(squared) * (totals / np.maximum(totals - members, 1e-3 * totals)) ** 2
    freedom = X.shape[1] + 4
    return -np.log1p(squared / freedom)[None] * np.sqrt(freedom) / 2

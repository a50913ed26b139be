"""Learning the evidence from the labels, in two stages.

The first stage asks each row's neighbours along the principal axes, and gives a first verdict on
its class. The second finds Fisher's discriminants for those classes, and also asks the neighbours
and the classes' centres along these. A "view" is such a linear map of the points.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.sparse import csr_array, vstack

from laclust.core.points import Points, Rows
from laclust.repair import views
from laclust.repair.evidence import CROWD
from laclust.repair.model import Model
from laclust.repair.noise import Noise, Sample, class_chances, fit_noise, posterior
from laclust.repair.references import References, draw_references

_FIT_ENTRIES, _FIT_ROWS = 200_000, 300  # rows times classes to fit the noise on; but these rows
_NOWHERE = 1e6  # the centre of a class without rows
_TRACE = 0.01  # a reference's smaller chances do not count towards a class's centre


@dataclass(frozen=True)
class Learnt:
    """A model, and what it takes to ask it about the rows that it was learnt from."""

    points: Points
    references: References
    model: Model
    scaled: np.ndarray  # a map to columns on one scale
    members: Any = None  # the weight that each reference gives each class's centre

    def evidence(self, rows: Rows) -> np.ndarray:
        return self.model.evidence(self.points, rows, self.references.own[rows], self.members)

    def viewed(self, matrix: np.ndarray) -> np.ndarray:
        """The references under a map."""
        rows = self.references.rows
        origin = self.model.origin
        parts = self.model.blocks(lambda s: self.points.project(rows[s], origin, matrix), len(rows))
        return np.vstack(parts)

    def sample(self) -> Sample:
        """Some of the references, with their evidence. A lone label cannot be checked."""
        rows, labels, counts, mass, *_ = self.references
        few = np.flatnonzero(np.bincount(labels, counts)[labels] > 1)
        few = few[: max(_FIT_ENTRIES // len(self.model.shares), _FIT_ROWS)]
        parts = self.model.blocks(lambda s: self.evidence(rows[few[s]]), len(few))
        evidence = np.concatenate(parts or [self.evidence(rows[:1])[:, :0]], axis=1)
        size = np.where(counts[few] > CROWD, counts[few], 1).sum()  # copies tell nothing new
        return Sample(evidence, labels[few], mass[few] * size / (mass[few].sum() or 1), rows[few])


def learn(points: Points, labels: np.ndarray, k: int, seed: int) -> Learnt:
    """From labels 0 to k - 1; -1 is none. The model still lacks its weights."""
    first = _neighbours_alone(points, draw_references(points, labels, k, seed), k)
    return _with_class_view(first, fit_noise(first.sample(), first.model.shares))


def _neighbours_alone(points: Points, references: References, k: int) -> Learnt:
    rows, labels, counts, mass, *_ = references
    if (columns := points.used_columns(rows)) is not None:
        points = points.narrowed(columns)
    origin, plain, scaled = views.first_views(points, rows)
    shares = np.bincount(labels, mass, k).clip(1e-3)
    none = np.empty(0)
    shares /= shares.sum()
    model = Model(
        origin=origin,
        shares=shares,
        voter_labels=labels,
        voter_weights=mass,
        maps=[plain],
        places=[],
        centers=none,
        totals=none,
        weights=none,
        counts=counts,
        columns=columns,
    )
    learnt = Learnt(points, references, model, scaled)
    return replace(learnt, model=replace(model, places=[learnt.viewed(plain)]))


def _with_class_view(first: Learnt, noise: Noise) -> Learnt:
    model, (rows, labels, _, mass, *_) = first.model, first.references

    def verdict(span: slice) -> csr_array:
        chances = class_chances(noise.weights, first.evidence(rows[span]))
        chances = posterior(chances, labels[span], noise)
        return csr_array(chances * (chances > _TRACE) * mass[span, None])

    members = csr_array(vstack(model.blocks(verdict, len(rows))))
    scaled_places = first.viewed(first.scaled)
    turn = views.discriminant(scaled_places, members)
    places = scaled_places @ turn
    centers, totals = views.class_centers(places, members)
    centers[np.bincount(labels, minlength=len(centers)) == 0] = _NOWHERE
    model = replace(model, maps=[*model.maps, first.scaled @ turn], places=[*model.places, places])
    return replace(first, model=replace(model, centers=centers, totals=totals), members=members)

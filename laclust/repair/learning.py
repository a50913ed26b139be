"""Learning the evidence from the labels, in two stages.

The first stage counts the votes of each row's neighbours along the principal axes, which gives a
first estimate of its class. The second finds Fisher's discriminants for those classes. Along these
it counts the votes again, and measures the distance to each class's centre.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array, vstack

from laclust.core.points import Points, Rows
from laclust.repair import views
from laclust.repair.evidence import FLOOR, MAX_COPIES, nearest
from laclust.repair.model import Model
from laclust.repair.noise import (
    Noise,
    Sample,
    class_chances,
    detected_classes,
    fit_noise,
    posterior,
)
from laclust.repair.references import References, draw_references

_SAMPLE_ENTRIES = 200_000  # rows times classes in the sample that the noise is fitted on
_MIN_SAMPLE_ROWS = 300
_FAR_AWAY = 1e6  # each coordinate of the centre of a class that no reference is labelled as


@dataclass(frozen=True)
class Training:
    """A model with the data that it was learnt from, so that a row can be left out of it."""

    points: Points
    references: References
    model: Model
    standardized_axes: np.ndarray  # the view within which the discriminants are found
    near: list[np.ndarray]  # the references' own `nearest` ones, in each view
    members: csr_array | None = None  # the weight of each reference in each class's centre
    detected: np.ndarray | None = None  # the classes that the first stage finds among them all

    def evidence(self, rows: Rows) -> np.ndarray:
        """Return the evidence on these rows of the data, each without its own label."""
        own = self.references.own[rows]
        near = [lists[own] for lists in self.near] if own.min() >= 0 else None
        return self.model.evidence(self.points, rows, own, self.members, near)

    def project_references(self, matrix: np.ndarray) -> np.ndarray:
        """Return the references' coordinates in the view `matrix`."""
        rows = self.references.rows

        def project(span: slice) -> np.ndarray:
            return self.points.project(rows[span], self.model.origin, matrix)

        return np.vstack(self.model.map_blocks(project, len(rows)))

    def sample(self) -> Sample:
        """Return some of the references with their evidence, to fit the noise on."""
        references = self.references
        # A label that only one row has cannot be confirmed by any other row.
        label_sizes = np.bincount(references.labels, references.counts)
        usable = np.flatnonzero(label_sizes[references.labels] > 1)
        n_classes = len(self.model.shares)
        chosen = usable[: max(_SAMPLE_ENTRIES // n_classes, _MIN_SAMPLE_ROWS)]
        rows = references.rows[chosen]

        if len(rows):
            blocks = self.model.map_blocks(lambda span: self.evidence(rows[span]), len(rows))
            evidence = np.concatenate(blocks, axis=1)
        else:  # the sample is empty, but its shape must still tell the number of kinds
            evidence = self.evidence(references.rows[:1])[:, :0]

        mass = _as_observations(references.mass[chosen], references.counts[chosen])
        return Sample(evidence, references.labels[chosen], mass, rows)


def _as_observations(mass: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Scale some references' weights to their number of observations. Copies count as one."""
    n_independent = np.where(counts > MAX_COPIES, counts, 1).sum()
    return mass * n_independent / (mass.sum() or 1)


def learn(points: Points, labels: np.ndarray, n_classes: int, seed: int) -> Training:
    """Run both stages. The model's `weights` are left empty, for the caller to fit."""
    references = draw_references(points, labels, n_classes, seed)
    first = _first_stage(points, references, n_classes)
    noise = fit_noise(first.sample(), first.model.shares)
    return _second_stage(first, noise)


def _first_stage(points: Points, references: References, n_classes: int) -> Training:
    """Return a model whose only view is that of the principal axes."""
    columns = points.used_columns(references.rows)
    if columns is not None:
        points = points.narrowed(columns)
    origin, plain_axes, standardized_axes = views.first_views(points, references.rows)
    shares = np.bincount(references.labels, references.mass, n_classes).clip(1e-3)
    shares /= shares.sum()

    not_fitted = np.empty(0)
    model = Model(
        origin=origin,
        shares=shares,
        voter_labels=references.labels,
        voter_weights=references.mass,
        maps=[plain_axes],
        places=[],
        centers=not_fitted,
        totals=not_fitted,
        weights=not_fitted,
        counts=references.counts,
        columns=columns,
    )
    training = Training(points, references, model, standardized_axes, near=[])
    places = training.project_references(plain_axes)
    return replace(training, model=replace(model, places=[places]), near=[nearest(places, places)])


def _second_stage(first: Training, noise: Noise) -> Training:
    """Add the view of the discriminants, and the classes' centres in it."""
    references = first.references

    def classify(span: slice) -> tuple[np.ndarray, csr_array]:
        chances = class_chances(noise.weights, first.evidence(references.rows[span]))
        predicted = chances.argmax(axis=1)
        chances = posterior(chances, references.labels[span], noise)
        chances[chances <= FLOOR] = 0  # which keeps the matrix sparse
        return predicted, csr_array(chances * references.mass[span, None])

    blocks = first.model.map_blocks(classify, len(references.rows))
    predicted, memberships = zip(*blocks, strict=True)
    members = csr_array(vstack(memberships))
    mass = _as_observations(references.mass, references.counts)
    detected = detected_classes(
        np.concatenate(predicted), references.labels, mass, members.shape[1]
    )

    standardized = first.project_references(first.standardized_axes)
    discriminants = views.discriminant(standardized, members)
    places = standardized @ discriminants
    centers, totals = views.class_centers(places, members)
    label_sizes = np.bincount(references.labels, minlength=len(centers))
    centers[label_sizes == 0] = _FAR_AWAY

    model = replace(
        first.model,
        maps=[*first.model.maps, first.standardized_axes @ discriminants],
        places=[*first.model.places, places],
        centers=centers,
        totals=totals,
    )
    near = [*first.near, nearest(places, places)]
    return replace(first, model=model, near=near, members=members, detected=detected)

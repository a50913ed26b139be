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
from laclust.repair.evidence import MAX_COPIES
from laclust.repair.model import Model
from laclust.repair.noise import Noise, Sample, class_chances, fit_noise, posterior
from laclust.repair.references import References, draw_references

_SAMPLE_ENTRIES = 200_000  # rows times classes in the sample that the noise is fitted on
_MIN_SAMPLE_ROWS = 300
_FAR_AWAY = 1e6  # each coordinate of the centre of a class that no reference is labelled as
_MIN_MEMBERSHIP = 0.01  # a reference counts towards a class's centre only above this probability


@dataclass(frozen=True)
class Training:
    """A model with the data that it was learnt from, so that a row can be left out of it."""

    points: Points
    references: References
    model: Model
    standardized_axes: np.ndarray  # the view within which the discriminants are found
    members: csr_array | None = None  # the weight of each reference in each class's centre

    def evidence(self, rows: Rows) -> np.ndarray:
        """Return the evidence on these rows of the data, each without its own label."""
        return self.model.evidence(self.points, rows, self.references.own[rows], self.members)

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

        # Copies of one observation tell nothing new, so they count once.
        counts = references.counts[chosen]
        n_independent = np.where(counts > MAX_COPIES, counts, 1).sum()
        mass = references.mass[chosen]
        mass = mass * n_independent / (mass.sum() or 1)
        return Sample(evidence, references.labels[chosen], mass, rows)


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
    training = Training(points, references, model, standardized_axes)
    model = replace(model, places=[training.project_references(plain_axes)])
    return replace(training, model=model)


def _second_stage(first: Training, noise: Noise) -> Training:
    """Add the view of the discriminants, and the classes' centres in it."""
    references = first.references

    def memberships(span: slice) -> csr_array:
        chances = class_chances(noise.weights, first.evidence(references.rows[span]))
        chances = posterior(chances, references.labels[span], noise)
        chances[chances <= _MIN_MEMBERSHIP] = 0
        return csr_array(chances * references.mass[span, None])

    members = csr_array(vstack(first.model.map_blocks(memberships, len(references.rows))))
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
    return replace(first, model=model, members=members)

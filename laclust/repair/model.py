"""Fitting the repair, and applying it a block of rows at a time."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeVar

import numpy as np
from scipy.sparse import csr_array, vstack

from laclust.core.points import Points, Rows
from laclust.core.running.parallel import pmap, spans
from laclust.repair import views
from laclust.repair.evidence import ReferenceLabels, nearness, votes
from laclust.repair.noise import Noise, class_chances, fit_noise, posterior

R = TypeVar("R")
#: Every row is compared with a bounded number of references, which keeps the time linear: the most
#: while that makes few enough pairs, and more only for very many classes.
_FEWEST_REFERENCES, _MOST_REFERENCES, _PAIRS, _REFERENCES_PER_CLASS = 6000, 16_000, 2e9, 30
_FIT_ENTRIES, _FIT_ROWS = 200_000, 300  # rows times classes to fit the noise on; but these rows
_BLOCK_ENTRIES, _BLOCK_ROWS = 1 << 18, 4096
_TRACE = 0.01  # a reference's smaller chances do not count towards a class's centre


@dataclass(frozen=True)
class Model:
    """All that judging a row takes. Users pickle these fields, so they are plain arrays."""

    origin: np.ndarray
    shares: np.ndarray  # of the labels
    voter_labels: np.ndarray
    voter_weights: np.ndarray
    maps: list[np.ndarray]  # the plain view, and then the one that parts the classes
    places: list[np.ndarray]  # the references in each view
    centers: np.ndarray  # of the classes, in the second view
    totals: np.ndarray  # the weight behind each
    weights: np.ndarray  # of the kinds of evidence

    def evidence(
        self, points: Points, rows: Rows, own: np.ndarray, members: csr_array | None
    ) -> np.ndarray:
        """Shape (kinds, rows, classes). Row i is reference `own[i]`, or -1.

        `members` has each reference's part in each centre, so that it can be left out.
        """
        k = len(self.shares)
        references = ReferenceLabels(self.voter_labels, self.voter_weights, k)
        kinds = [np.broadcast_to(np.log(self.shares), (1, len(own), k))]
        for matrix, places in zip(self.maps, self.places, strict=True):
            kinds.append(
                votes(viewed := points.project(rows, self.origin, matrix), own, places, references)
            )
        if len(self.maps) > 1:
            parts = np.zeros(1) if members is None else members[own].toarray() * (own >= 0)[:, None]
            kinds.append(nearness(viewed, parts, self.centers, self.totals))
        return np.concatenate(kinds)

    def blocks(self, function: Callable[[slice], R], n_rows: int) -> list[R]:
        """Map over blocks of rows whose evidence fits in a few megabytes."""
        step = min(_BLOCK_ENTRIES // len(self.shares), 4 * _BLOCK_ENTRIES // len(self.origin))
        return pmap(function, spans(n_rows, min(max(step, 64), _BLOCK_ROWS)))

    def map_chances(self, function: Callable[[np.ndarray], R], points: Points) -> list[R]:
        """Apply `function` to the classes' chances for each block of new rows."""

        def run(rows: slice) -> R:
            nobody = np.full(rows.stop - rows.start, -1)
            return function(class_chances(self.weights, self.evidence(points, rows, nobody, None)))

        return self.blocks(run, len(points))


@dataclass(frozen=True)
class Repair:
    """Each row's likeliest class, and the chance that its label is right (NaN if it has none)."""

    model: Model
    labels: np.ndarray
    confidence: np.ndarray

    @property
    def error_rate(self) -> float:
        return 1 - float(np.nanmean(self.confidence))


class _References(NamedTuple):
    """The labelled rows that all rows are compared with. Each stands for `mass` of them."""

    points: Points
    rows: np.ndarray
    labels: np.ndarray
    mass: np.ndarray
    counts: np.ndarray  # of each label, among all rows


def repair_labels(points: Points, labels: np.ndarray, seed: int) -> Repair:
    """Weigh labels 0, 1, ..., all of which occur, against the points around them. -1 is no label.

    A first verdict, from neighbours alone, says which points to draw the classes' shapes from. The
    second also asks the neighbours and centres in a view that parts those classes.
    """
    rng, counts = np.random.default_rng(seed), np.bincount(labels + 1)[1:]
    rows, mass = _draw_references(labels, counts, rng)
    references = _References(points, rows, labels[rows], mass, counts)
    origin, plain, scaled = views.first_views(points, rows)

    model = _neighbours_alone(references, origin, plain)
    members = _memberships(references, model, _learn_noise(references, model, None, rng))
    model = _with_class_view(references, model, scaled, members)
    noise = _learn_noise(references, model, members, rng)
    return _judge(points, labels, replace(model, weights=noise.weights), noise, rows, members)


def _neighbours_alone(references: _References, origin: np.ndarray, plain: np.ndarray) -> Model:
    _, _, labels, mass, counts = references
    none = np.empty(0)
    model = Model(origin, counts / counts.sum(), labels, mass, [plain], [], none, none, none)
    return replace(model, places=[_viewed(references, model, plain)])


def _with_class_view(
    references: _References, model: Model, scaled: np.ndarray, members: csr_array
) -> Model:
    places = _viewed(references, model, scaled)
    turn = views.discriminant(places, members)
    centers, totals = views.class_centers(places := places @ turn, members)
    maps, both = [*model.maps, scaled @ turn], [*model.places, places]
    return replace(model, maps=maps, places=both, centers=centers, totals=totals)


def _viewed(references: _References, model: Model, matrix: np.ndarray) -> np.ndarray:
    points, rows = references[:2]
    parts = model.blocks(lambda s: points.project(rows[s], model.origin, matrix), len(rows))
    return np.vstack(parts)


def _learn_noise(
    references: _References, model: Model, members: csr_array | None, rng: np.random.Generator
) -> Noise:
    points, rows, labels, mass, counts = references
    few = rng.permutation(np.flatnonzero(counts[labels] > 1))  # a lone label cannot be checked
    few = few[: max(_FIT_ENTRIES // len(counts), _FIT_ROWS)]
    parts = model.blocks(lambda s: model.evidence(points, rows[few[s]], few[s], members), len(few))
    evidence = np.concatenate(parts or [model.evidence(points, few, few, members)], axis=1)
    return fit_noise(evidence, labels[few], mass[few], model.shares)


def _memberships(references: _References, model: Model, noise: Noise) -> csr_array:
    """The weight that each reference row gives to each class's centre."""
    points, rows, labels, mass, _ = references

    def run(span: slice) -> csr_array:
        evidence = model.evidence(points, rows[span], np.arange(span.start, span.stop), None)
        chances = posterior(class_chances(noise.weights, evidence), labels[span], noise)
        return csr_array(chances * (chances > _TRACE) * mass[span, None])

    return csr_array(vstack(model.blocks(run, len(rows))))


def _draw_references(
    labels: np.ndarray, counts: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Rows that stand for all the labelled ones, and their weights. Rare labels stay whole."""
    room = min(max(_PAIRS / len(labels), _FEWEST_REFERENCES), _MOST_REFERENCES)
    ordered, room = np.sort(counts), max(room, _REFERENCES_PER_CLASS * len(counts))
    even_shares = (room - np.cumsum(ordered) + ordered) / np.arange(len(counts), 0, -1)
    chances = np.append(np.minimum(even_shares.max() / counts, 1), 0).astype(np.float32)
    rows = np.flatnonzero(rng.random(len(labels), np.float32) < chances[labels])
    return rows, 1 / chances[labels[rows]].astype(np.float64)


def _judge(
    points: Points,
    labels: np.ndarray,
    model: Model,
    noise: Noise,
    reference_rows: np.ndarray,
    members: csr_array,
) -> Repair:
    repair = Repair(model, np.empty(len(points), np.int32), np.empty(len(points)))

    def run(span: slice) -> None:
        rows, given = np.arange(span.start, span.stop), labels[span]
        own = np.searchsorted(reference_rows, rows).clip(max=len(reference_rows) - 1)
        own[reference_rows[own] != rows] = -1
        chances = class_chances(noise.weights, model.evidence(points, span, own, members))
        chances = posterior(chances, given, noise)
        repair.labels[span] = chances.argmax(axis=1)
        repair.confidence[span] = np.where(given < 0, np.nan, chances[rows - span.start, given])

    model.blocks(run, len(points))
    return repair

"""Fitting the repair, and applying it a block of rows at a time."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np
from scipy.sparse import csr_array, vstack

from laclust.core.points import Points, Rows
from laclust.core.running.parallel import pmap, spans
from laclust.repair import views
from laclust.repair.evidence import Voters, nearness, votes
from laclust.repair.noise import Noise, class_chances, fit_noise, posterior

R = TypeVar("R")
#: Every row is compared with a bounded number of voters, which keeps the time linear: the most
#: while that makes few enough pairs, and more only for very many classes.
_FEWEST_VOTERS, _MOST_VOTERS, _PAIRS, _VOTERS_PER_CLASS = 6000, 16_000, 2e9, 30
_FIT_ENTRIES, _FIT_ROWS = 200_000, 300  # rows times classes to fit the noise on; but these rows
_BLOCK_ENTRIES, _BLOCK_ROWS = 1 << 18, 4096
_TRACE = 0.01  # a voter's smaller chances do not count towards a class's centre


@dataclass(frozen=True)
class Model:
    """All that judging a row takes. Users pickle these fields, so they are plain arrays."""

    origin: np.ndarray
    shares: np.ndarray  # of the labels
    voter_labels: np.ndarray
    voter_weights: np.ndarray
    maps: list[np.ndarray]  # the plain view, and then the one that parts the classes
    places: list[np.ndarray]  # the voters in each view
    centers: np.ndarray  # of the classes, in the second view
    totals: np.ndarray  # the weight behind each
    weights: np.ndarray  # of the kinds of evidence

    def evidence(
        self, points: Points, rows: Rows, own: np.ndarray, held: csr_array | None
    ) -> np.ndarray:
        """Shape (kinds, rows, classes). Row i is voter `own[i]`, or -1.

        `held` has each voter's part in each centre, so that it can be left out.
        """
        k = len(self.shares)
        voters = Voters(self.voter_labels, self.voter_weights, k)
        kinds = [np.broadcast_to(np.log(self.shares), (1, len(own), k))]
        for matrix, places in zip(self.maps, self.places, strict=True):
            kinds.append(
                votes(viewed := points.project(rows, self.origin, matrix), own, places, voters)
            )
        if len(self.maps) > 1:
            parts = np.zeros(1) if held is None else held[own].toarray() * (own >= 0)[:, None]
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


def repair_labels(points: Points, labels: np.ndarray, seed: int) -> Repair:
    """Weigh labels 0, 1, ..., all of which occur, against the points around them. -1 is no label.

    A first verdict, from neighbours alone, says which points to draw the classes' shapes from. The
    second also asks the neighbours and centres in a view that parts those classes.
    """
    rng, counts = np.random.default_rng(seed), np.bincount(labels + 1)[1:]
    rows, mass = _draw_voters(labels, counts, rng)
    given = labels[rows]
    origin, plain, scaled = views.first_views(points, rows)
    later = np.empty(0)
    model = Model(origin, counts / counts.sum(), given, mass, [plain], [], later, later, later)
    held: csr_array | None = None

    def viewed(matrix: np.ndarray) -> np.ndarray:
        return np.vstack(model.blocks(lambda s: points.project(rows[s], origin, matrix), len(rows)))

    def evidence_of(voters: np.ndarray) -> np.ndarray:
        return model.evidence(points, rows[voters], voters, held)

    def learn_noise() -> Noise:
        few = rng.permutation(np.flatnonzero(counts[given] > 1))  # a lone label cannot be checked
        few = few[: max(_FIT_ENTRIES // len(counts), _FIT_ROWS)]
        parts = model.blocks(lambda s: evidence_of(few[s]), len(few)) or [evidence_of(few)]
        return fit_noise(np.concatenate(parts, axis=1), given[few], mass[few], model.shares)

    def first_verdict(span: slice) -> csr_array:
        chances = class_chances(noise.weights, evidence_of(np.arange(span.start, span.stop)))
        chances = posterior(chances, given[span], noise)
        return csr_array(chances * (chances > _TRACE) * mass[span, None])

    model = replace(model, places=[viewed(plain)])
    noise = learn_noise()
    held = csr_array(vstack(model.blocks(first_verdict, len(rows))))
    places = viewed(scaled)
    turn = views.discriminant(places, held)
    centers, totals = views.class_centers(places := places @ turn, held)
    model = replace(model, maps=[plain, scaled @ turn], places=[*model.places, places])
    model = replace(model, centers=centers, totals=totals)
    noise = learn_noise()
    model = replace(model, weights=noise.weights)
    return _judge(points, labels, model, noise, rows, held)


def _draw_voters(
    labels: np.ndarray, counts: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Rows that stand for all the labelled ones, and their weights. Rare labels stay whole."""
    room = min(max(_PAIRS / len(labels), _FEWEST_VOTERS), _MOST_VOTERS)
    ordered, room = np.sort(counts), max(room, _VOTERS_PER_CLASS * len(counts))
    even_shares = (room - np.cumsum(ordered) + ordered) / np.arange(len(counts), 0, -1)
    chances = np.append(np.minimum(even_shares.max() / counts, 1), 0).astype(np.float32)
    rows = np.flatnonzero(rng.random(len(labels), np.float32) < chances[labels])
    return rows, 1 / chances[labels[rows]].astype(np.float64)


def _judge(
    points: Points,
    labels: np.ndarray,
    model: Model,
    noise: Noise,
    voter_rows: np.ndarray,
    held: csr_array,
) -> Repair:
    repair = Repair(model, np.empty(len(points), np.int32), np.empty(len(points)))

    def run(span: slice) -> None:
        rows, given = np.arange(span.start, span.stop), labels[span]
        own = np.searchsorted(voter_rows, rows).clip(max=len(voter_rows) - 1)
        own[voter_rows[own] != rows] = -1
        chances = class_chances(noise.weights, model.evidence(points, span, own, held))
        chances = posterior(chances, given, noise)
        repair.labels[span] = chances.argmax(axis=1)
        repair.confidence[span] = np.where(given < 0, np.nan, chances[rows - span.start, given])

    model.blocks(run, len(points))
    return repair

"""From labels, and whatever else the user knows, to a verdict on every row."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from laclust.core.agreement import overlap, pair_up
from laclust.core.objectives import KMEANS
from laclust.core.points import Points
from laclust.core.search.lloyd import lloyd
from laclust.repair import views
from laclust.repair.confusion import anchored
from laclust.repair.learning import Learnt, learn
from laclust.repair.model import Model
from laclust.repair.noise import Noise, class_chances, fit_noise, posterior
from laclust.repair.opinions import Opinions, blend

#: The evidence is learnt from confused labels, so it is less sure than separate classes allow.
_SHARPER = 1.5
_LEAST_PROBABILITY = 1e-4  # of the user's, which may hold zeros
_MARGIN = 1.5  # a few answers leave odds so uncertain that a label stands against these
_CLUSTER_AXES = 10  # a cluster's edge is as soft as that of a Gaussian in at most so many
_MOST_ANSWERS = 2_000_000  # rows times classes; five weights need no more


class Knowledge(NamedTuple):
    """What the user knows beyond the labels."""

    separate: bool = False  # that the classes do not overlap
    answers: np.ndarray | None = None  # true classes, and -1 elsewhere
    probabilities: np.ndarray | None = None  # of each class, out of fold


@dataclass(frozen=True)
class Repair:
    """Each row's likeliest class, and the chance that its label is right (NaN if it has none)."""

    model: Model
    labels: np.ndarray
    confidence: np.ndarray
    contradicted: np.ndarray  # the rows whose label the points, or the answers, speak against
    error_rate: float
    is_lower_bound: bool
    to_check: np.ndarray  # the unchecked rows, the most instructive first
    informed: bool  # whether the points say anything about the labels


class _Judge:
    """Gives `Opinions` on any rows of the fit."""

    def __init__(self, learnt: Learnt, labels: np.ndarray, knows: Knowledge) -> None:
        self.learnt, self.labels, self.probabilities = learnt, labels, knows.probabilities
        sample = learnt.sample()
        sample = sample._replace(evidence=self._with_probabilities(sample.evidence, sample.rows))
        self.careful = fit_noise(sample, learnt.model.shares)
        self.anchored = anchored(sample, self.careful)
        self.centers, self.width = _clusters(learnt)

    def _with_probabilities(self, evidence: np.ndarray, rows: np.ndarray) -> np.ndarray:
        if self.probabilities is None:
            return evidence
        own = self.probabilities[rows]
        return np.concatenate([evidence, [own, np.log(own + _LEAST_PROBABILITY) / 4]])

    def __call__(self, rows: np.ndarray) -> Opinions:
        learnt, given = self.learnt, self.labels[rows]
        evidence = self._with_probabilities(learnt.evidence(rows), rows)
        chances = class_chances(self.anchored.weights, evidence)
        careful = posterior(class_chances(self.careful.weights, evidence), given, self.careful)
        known = given[:, None] >= 0
        confusion = np.where(known, self.anchored.errors.T[given], 1)
        places = learnt.points.project(rows, learnt.model.origin, learnt.scaled)
        nearness = 2 * places @ self.centers.T - np.sum(self.centers**2, axis=1)
        clusters = softmax(nearness / self.width, axis=1)
        label = np.where(known, given[:, None] == np.arange(chances.shape[1]), chances)
        return Opinions(chances, confusion, careful, clusters, label)


def _clusters(learnt: Learnt) -> tuple[np.ndarray, float]:
    """A k-means centre for each class, which sees errors that vary smoothly; and their width."""
    places, k = learnt.viewed(learnt.scaled), len(learnt.model.shares)
    found = lloyd(Points.of(places), views.class_centers(places, learnt.members)[0], KMEANS, 1e-3)
    _, order = pair_up(overlap(learnt.references.labels, found.labels, (k, k)))
    width = 2 * found.cost / len(places) / min(places.shape[1], _CLUSTER_AXES)
    return found.centers[order], max(width, 1e-12)


def repair_labels(
    points: Points, labels: np.ndarray, seed: int, knows: Knowledge | None = None
) -> Repair:
    """Weigh labels 0, 1, ... against the points around them. -1 is no label."""
    knows = knows or Knowledge()
    answers = np.full_like(labels, -1) if knows.answers is None else knows.answers
    checked, k = np.flatnonzero(answers >= 0), int(max(labels.max(), answers.max())) + 1
    best_known = np.where(answers < 0, labels, answers)
    # A class that only an answer or two have may be a slip, and draws no other rows.
    rare = np.flatnonzero(np.bincount(answers[checked]) < 3)
    stray = np.isin(answers, np.setdiff1d(rare, labels))
    best_known[stray & (best_known[~stray].max(initial=-1) >= 0)] = -1
    judge = _Judge(learn(points, best_known, k, seed), labels, knows)
    rng, weights = np.random.default_rng(seed), None
    if len(
        telling := rng.permutation(checked[((labels >= 0) & ~stray)[checked]])[: _MOST_ANSWERS // k]
    ):
        weights = blend(judge(telling).terms(), answers[telling], knows.separate)

    found, confidence = np.empty(len(points), np.int32), np.empty(len(points))
    doubts, interest = np.empty(len(points)), np.empty(len(points), np.float32)
    against, margin = np.zeros(len(points), bool), 1 if weights is None else _MARGIN

    def run(span: slice) -> None:
        opinions = judge(np.arange(span.start, span.stop))
        chances = _verdict(opinions, judge.careful, weights, knows.separate)
        chances[answers[span] >= 0] = answers[span][answers[span] >= 0, None] == np.arange(k)
        label = np.arange(len(chances)), labels[span]
        best, doubts[span] = chances.argmax(axis=1), 1 - chances[label]
        close = (labels[span] >= 0) & (chances.max(axis=1) < margin * chances[label])
        found[span] = np.where(close, labels[span], best)
        if weights is None:
            against[span] = opinions.evidence.argmax(axis=1) != labels[span]
        if weights is None and not knows.separate:  # to rank, errors that may be overlap count too
            chances = np.minimum(chances, opinions.separate())
        confidence[span], interest[span] = chances[label], opinions.disagreement()

    judge.learnt.model.blocks(run, len(points))
    confidence[labels < 0] = np.nan
    model = replace(judge.learnt.model, weights=judge.careful.weights)
    if knows.separate or weights is not None or knows.probabilities is not None:
        model = _predictor(points, np.where(best_known < 0, -1, found), k, seed)
    if weights is not None and len(blank := np.flatnonzero((labels < 0) & (answers < 0))):
        found[blank] = np.concatenate(model.map_chances(likeliest, points.subset(blank)))
    order = np.argsort(judge.learnt.references.waits / interest, kind="stable").astype(np.int32)
    rate, to_check = float(doubts[labels >= 0].mean()), order[answers[order] < 0]
    against = (against & (labels >= 0) & judge.careful.shown[labels]) | (confidence < 0.5)
    informed = judge.careful.informed
    return Repair(model, found, confidence, against, rate, weights is None, to_check, informed)


def _verdict(
    opinions: Opinions, careful: Noise, weights: np.ndarray | None, separate: bool
) -> np.ndarray:
    if weights is not None:
        return class_chances(weights, opinions.terms())
    if not separate:
        return opinions.careful.copy()
    hidden = ~careful.shown[opinions.given.argmax(axis=1), None]  # it would be erased
    return np.where(hidden, opinions.careful, opinions.separate(_SHARPER))


def likeliest(chances: np.ndarray) -> np.ndarray:
    """Each row's likeliest class."""
    return chances.argmax(axis=1)


def _predictor(points: Points, repaired: np.ndarray, k: int, seed: int) -> Model:
    """New rows bring nothing but their place, so what else was known reaches them by the labels."""
    learnt = learn(points, repaired, k, seed)
    return replace(learnt.model, weights=fit_noise(learnt.sample(), learnt.model.shares).weights)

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
from laclust.repair.noise import class_chances, fit_noise, posterior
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


class _Verdicts(NamedTuple):
    """An entry for each of some rows."""

    labels: np.ndarray
    doubt: np.ndarray  # the chance that the given label is wrong
    confidence: np.ndarray
    against: np.ndarray  # whether the evidence speaks for another class
    interest: np.ndarray


class _Judge:
    """Judges any rows of the fit. `answers` are true classes, and -1 elsewhere."""

    def __init__(
        self, learnt: Learnt, labels: np.ndarray, answers: np.ndarray, knows: Knowledge
    ) -> None:
        self.learnt, self.labels, self.answers, self.knows = learnt, labels, answers, knows
        sample = learnt.sample()
        sample = sample._replace(evidence=self._with_probabilities(sample.evidence, sample.rows))
        self.careful = fit_noise(sample, learnt.model.shares)
        self.anchored = anchored(sample, self.careful)
        self.centers, self.width = _clusters(learnt)
        self.blend: np.ndarray | None = None

    def learn_from(self, rows: np.ndarray) -> None:
        """Weigh the opinions by the answers to these rows."""
        self.blend = blend(self._opinions(rows).terms(), self.answers[rows], self.knows.separate)

    def verdicts(self, span: slice) -> _Verdicts:
        given, answers = self.labels[span], self.answers[span]
        opinions = self._opinions(np.arange(span.start, span.stop))
        chances, label = self._chances(opinions, given), (np.arange(len(given)), given)
        chances[answers >= 0] = answers[answers >= 0, None] == np.arange(chances.shape[1])
        own = confidence = chances[label]
        found, against = chances.argmax(axis=1), opinions.evidence.argmax(axis=1) != given
        if self.blend is not None:
            stands = (given >= 0) & (chances.max(axis=1) < _MARGIN * own)
            found, against[:] = np.where(stands, given, found), False
        elif not self.knows.separate:  # to rank, errors that may be overlap count too
            confidence = np.minimum(own, opinions.separate()[label])
        confidence = np.where(given < 0, np.nan, confidence)
        against = (against & (given >= 0) & self.careful.shown[given]) | (confidence < 0.5)
        interest = opinions.disagreement().astype(np.float32)
        return _Verdicts(found.astype(np.int32), 1 - own, confidence, against, interest)

    def _chances(self, opinions: Opinions, given: np.ndarray) -> np.ndarray:
        if self.blend is not None:
            return class_chances(self.blend, opinions.terms())
        if not self.knows.separate:
            return opinions.careful.copy()
        hidden = (given >= 0) & ~self.careful.shown[given]  # such a class would be erased
        return np.where(hidden[:, None], opinions.careful, opinions.separate(_SHARPER))

    def _with_probabilities(self, evidence: np.ndarray, rows: np.ndarray) -> np.ndarray:
        if self.knows.probabilities is None:
            return evidence
        own = self.knows.probabilities[rows]
        return np.concatenate([evidence, [own, np.log(own + _LEAST_PROBABILITY) / 4]])

    def _opinions(self, rows: np.ndarray) -> Opinions:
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
    k, best_known = int(max(labels.max(), answers.max())) + 1, _best_known(labels, answers)
    judge = _Judge(learnt := learn(points, best_known, k, seed), labels, answers, knows)
    telling = np.flatnonzero((labels >= 0) & (answers >= 0) & (best_known >= 0))
    if checked := len(telling) > 0:
        judge.learn_from(np.random.default_rng(seed).permutation(telling)[: _MOST_ANSWERS // k])
    parts = learnt.model.blocks(judge.verdicts, len(points))
    found, doubt, confidence, against, interest = map(np.concatenate, zip(*parts, strict=True))
    del parts

    model = replace(learnt.model, weights=judge.careful.weights)
    if checked or knows.separate or knows.probabilities is not None:
        model = _predictor(points, np.where(best_known < 0, -1, found), k, seed)
    if checked and len(blank := np.flatnonzero((labels < 0) & (answers < 0))):
        found[blank] = np.concatenate(model.map_chances(likeliest, points.subset(blank)))
    order = np.argsort(learnt.references.waits / interest, kind="stable").astype(np.int32)
    rate, to_check = float(doubt[labels >= 0].mean()), order[answers[order] < 0]
    informed = judge.careful.informed
    return Repair(model, found, confidence, against, rate, not checked, to_check, informed)


def _best_known(labels: np.ndarray, answers: np.ndarray) -> np.ndarray:
    """What to learn from: not a class that only an answer or two have, which may be a slip."""
    known = np.where(answers < 0, labels, answers)
    rare = np.flatnonzero(np.bincount(answers[answers >= 0]) < 3)
    sound = np.where(np.isin(answers, np.setdiff1d(rare, labels)), -1, known)
    return sound if sound.max() >= 0 else known


def likeliest(chances: np.ndarray) -> np.ndarray:
    """Each row's likeliest class."""
    return chances.argmax(axis=1)


def _predictor(points: Points, repaired: np.ndarray, k: int, seed: int) -> Model:
    """New rows bring nothing but their place, so what else was known reaches them by the labels."""
    learnt = learn(points, repaired, k, seed)
    return replace(learnt.model, weights=fit_noise(learnt.sample(), learnt.model.shares).weights)

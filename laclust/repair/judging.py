"""From labels, and whatever else the user knows, to a verdict on every row.

1. Learn from the labels what the neighbours and the clusters say about any row (`opinions`).
2. If some rows are checked, fit a model of the true class to their answers (`answers`), and learn
   again with the answers in place of those rows' labels.
3. Judge all the rows, a block at a time.
4. Order the rows by how much their true labels would teach (`questions`).
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from laclust.core.points import Points
from laclust.repair.answers import Support, fit_answers, prior_means, support_of
from laclust.repair.graph import build_graph
from laclust.repair.learning import learn
from laclust.repair.model import Model
from laclust.repair.noise import fit_noise
from laclust.repair.opinions import Advisers, Opinions, learn_advisers
from laclust.repair.questions import order_questions

#: A few answers leave the odds so uncertain that a label stands unless they are beyond these.
_MARGIN = 1.2
_MOST_ANSWERS = 1_000_000  # rows times classes, to fit the model of the answers on
_LITTLE_SUPPORT = 0.7  # with less of the answers borne out, the user is warned
_FEWEST_FOR_NEW_CLASS = 3  # a class that fewer answers and no label have may be a slip


class Knowledge(NamedTuple):
    """What the user knows beyond the labels."""

    separate: bool = False  # that the classes do not overlap
    answers: np.ndarray | None = None  # true classes, and -1 elsewhere
    probabilities: np.ndarray | None = None  # of each class, out of fold


@dataclass(frozen=True)
class Repair:
    """Each row's likeliest class, and the chance that its label is right (NaN if it has none)."""

    model: Model  # for new rows
    labels: np.ndarray
    confidence: np.ndarray
    contradicted: np.ndarray  # the rows whose label the points, or the answers, speak against
    error_rate: float
    is_lower_bound: bool
    to_check: np.ndarray  # the unchecked rows, the most instructive first
    informed: bool  # whether the points say anything about the labels
    doubted_answers: int  # how many answers were not learnt from, since nothing bears them out


class _Verdicts(NamedTuple):
    """An entry for each of some rows."""

    labels: np.ndarray
    doubt: np.ndarray  # the chance that the given label is wrong
    confidence: np.ndarray
    contradicted: np.ndarray
    disagreement: np.ndarray


def repair_labels(
    points: Points, labels: np.ndarray, seed: int, knows: Knowledge | None = None
) -> Repair:
    """Weigh labels 0, 1, ... against the points around them. -1 is no label."""
    knows = knows or Knowledge()
    answers = np.full_like(labels, -1) if knows.answers is None else knows.answers
    n_classes = int(max(labels.max(), answers.max())) + 1
    graph = build_graph(points, labels, n_classes, seed)
    first = learn_advisers(graph, points, labels, n_classes, seed, knows.probabilities)
    is_slip = _are_slips(labels, answers)
    sound_answers = np.where(is_slip, -1, answers)
    checked = _checked_rows(first, sound_answers)
    of_known_class = checked[np.isin(answers[checked], labels)]

    # Answers that agree with nothing may be on the wrong rows. They then move no class or region.
    support = Support(beyond_chance=True, share=1.0)
    if len(of_known_class):
        opinions = first.opinions(of_known_class, labels[of_known_class])
        support = support_of(opinions, answers[of_known_class])
    advisers = first
    if not support.beyond_chance:
        checked = of_known_class
    elif len(checked):
        known = np.where(sound_answers >= 0, sound_answers, labels)
        advisers = learn_advisers(
            graph, points, known, n_classes, seed, knows.probabilities, sound_answers
        )

    # The opinions are weighed as they were before the answers, unless they then lacked a class.
    weighed = first if len(checked) == len(of_known_class) else advisers
    answer_model = None
    if len(checked):
        opinions = weighed.opinions(checked, labels[checked])
        prior = prior_means(knows.separate, weighed.trust)
        answer_model = fit_answers(
            opinions, answers[checked], prior, weighed.clusters, local=support.beyond_chance
        )

    def judge(span: slice) -> _Verdicts:
        opinions = advisers.opinions(np.arange(span.start, span.stop), labels[span])
        if answer_model is None:
            return _judge_unaided(opinions, labels[span], advisers, knows.separate)
        return _judge_by_answers(answer_model.chances(opinions), opinions, labels[span])

    blocks = advisers.neighbors.learnt.model.blocks(judge, len(points))
    verdicts = _Verdicts(*map(np.concatenate, zip(*blocks, strict=True)))
    del blocks
    _keep_answers(verdicts, labels, answers)

    learnt = advisers.neighbors.learnt
    model = replace(learnt.model, weights=advisers.neighbors.careful.weights)
    knows_more = knows.separate or knows.probabilities is not None or answers.max() >= 0
    if knows_more or advisers.unlabelled_share > 0.5:
        model = _predictor(points, np.where(is_slip, -1, verdicts.labels), n_classes, seed)

    def places_of(rows: np.ndarray) -> np.ndarray:
        return advisers.clusters.whitened(graph.smoothed(*graph.steps_from(rows)))

    width = advisers.clusters.spread / 2
    to_check = order_questions(
        labels, answers >= 0, verdicts.disagreement, graph.nodes.waits, places_of, width
    )
    is_doubted = not support.beyond_chance and support.share < _LITTLE_SUPPORT
    return Repair(
        model=model,
        labels=verdicts.labels,
        confidence=verdicts.confidence,
        contradicted=verdicts.contradicted,
        error_rate=float(verdicts.doubt[labels >= 0].mean()),
        is_lower_bound=not np.any(labels[checked] >= 0),
        to_check=to_check,
        informed=advisers.neighbors.careful.informed,
        doubted_answers=len(checked) if is_doubted else 0,
    )


def likeliest(chances: np.ndarray) -> np.ndarray:
    """Each row's likeliest class."""
    return chances.argmax(axis=1)


def _are_slips(labels: np.ndarray, answers: np.ndarray) -> np.ndarray:
    """Mark the answers of a class that no label and hardly any other answer has."""
    rare = np.flatnonzero(np.bincount(answers[answers >= 0]) < _FEWEST_FOR_NEW_CLASS)
    is_slip = np.isin(answers, np.setdiff1d(rare, labels))
    return is_slip & ~is_slip.all()


def _checked_rows(advisers: Advisers, answers: np.ndarray) -> np.ndarray:
    """The rows to fit the model of the answers on, in an order that only their content decides."""
    rows = np.flatnonzero(answers >= 0)
    rows = rows[np.argsort(advisers.graph.nodes.waits[rows], kind="stable")]
    return rows[: _MOST_ANSWERS // len(advisers.clusters.centers)]


def _judge_unaided(
    opinions: Opinions, labels: np.ndarray, advisers: Advisers, separate: bool
) -> _Verdicts:
    chances = opinions.separate if separate else opinions.careful
    own = (np.arange(len(labels)), labels)
    confidence = chances[own]
    if not separate:  # to rank, errors that may be overlap count too
        confidence = np.minimum(confidence, opinions.by_evidence()[own])
    is_detected = advisers.neighbors.careful.detected[labels]
    outvoted = is_detected & (likeliest(opinions.evidence) != labels)
    return _verdicts(likeliest(chances), chances[own], confidence, outvoted, opinions, labels)


def _judge_by_answers(chances: np.ndarray, opinions: Opinions, labels: np.ndarray) -> _Verdicts:
    own = chances[np.arange(len(labels)), labels]
    stands = (labels >= 0) & (chances.max(axis=1) < _MARGIN * own)
    repaired = np.where(stands, labels, likeliest(chances))
    return _verdicts(repaired, own, own, np.zeros(len(labels), bool), opinions, labels)


def _verdicts(
    repaired: np.ndarray,
    chance: np.ndarray,
    confidence: np.ndarray,
    outvoted: np.ndarray,
    opinions: Opinions,
    labels: np.ndarray,
) -> _Verdicts:
    """`chance` is that of the given label being right, and `confidence` ranks the labels."""
    labelled = labels >= 0
    return _Verdicts(
        labels=repaired.astype(np.int32),
        doubt=1 - chance,
        confidence=np.where(labelled, confidence, np.nan),
        contradicted=labelled & (outvoted | (confidence < 0.5)),
        disagreement=opinions.disagreement().astype(np.float32),
    )


def _keep_answers(verdicts: _Verdicts, labels: np.ndarray, answers: np.ndarray) -> None:
    """Overrule the verdicts on the checked rows."""
    verdicts.labels[answers >= 0] = answers[answers >= 0]
    rows = np.flatnonzero((answers >= 0) & (labels >= 0))
    is_right = answers[rows] == labels[rows]
    verdicts.confidence[rows] = is_right
    verdicts.doubt[rows] = ~is_right
    verdicts.contradicted[rows] = ~is_right


def _predictor(points: Points, repaired: np.ndarray, n_classes: int, seed: int) -> Model:
    """New rows bring nothing but their place, so what else was known reaches them by the labels."""
    learnt = learn(points, repaired, n_classes, seed)
    return replace(learnt.model, weights=fit_noise(learnt.sample(), learnt.model.shares).weights)

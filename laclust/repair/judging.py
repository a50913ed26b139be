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
from laclust.repair.answers import AnswerModel, Support, fit_answers, prior_means, support_of
from laclust.repair.graph import build_graph
from laclust.repair.learning import learn
from laclust.repair.model import Model
from laclust.repair.noise import fit_noise
from laclust.repair.opinions import Opinions, Sources, learn_sources
from laclust.repair.questions import order_questions

#: A few answers leave the probabilities uncertain, so a label stands unless another class is at
#: least this many times as likely.
_MARGIN = 1.2
_MAX_ANSWER_ENTRIES = 1_000_000  # rows times classes, to fit the model of the answers on
_LITTLE_SUPPORT = 0.7  # if a smaller share of the answers is supported, the user may be warned
_FEWEST_FOR_NEW_CLASS = 3  # a class that fewer answers and no label have may be a typo


class Knowledge(NamedTuple):
    """What the user knows beyond the labels."""

    separate: bool = False  # whether the classes are known not to overlap
    answers: np.ndarray | None = None  # the true class of each checked row, and -1 for the others
    probabilities: np.ndarray | None = None  # out of fold, of shape (n_rows, n_classes)


@dataclass(frozen=True)
class Repair:
    """The result of `repair_labels`."""

    model: Model  # classifies new rows
    labels: np.ndarray  # each row's repaired label
    confidence: np.ndarray  # the probability that the given label is right; NaN if there is none
    contradicted: np.ndarray  # marks the labels that the points, or the answers, speak against
    error_rate: float  # the estimated share of the given labels that are wrong
    is_lower_bound: bool  # whether that estimate was made without any checked label
    to_check: np.ndarray  # the unchecked rows, the most instructive first
    informed: bool  # whether the points say anything about the labels
    doubted_answers: int  # the number of answers, if too few of them agree with anything; else 0


class _Fit(NamedTuple):
    """All that is learnt from the labels and the answers."""

    sources: Sources
    answer_model: AnswerModel | None
    checked: np.ndarray  # the rows that `answer_model` was fitted on
    support: Support


class _Verdicts(NamedTuple):
    """The verdicts on some rows. Each array has an entry for each row."""

    labels: np.ndarray
    error_chance: np.ndarray  # the probability that the given label is wrong
    confidence: np.ndarray
    contradicted: np.ndarray
    disagreement: np.ndarray


def repair_labels(
    points: Points, labels: np.ndarray, seed: int, knows: Knowledge | None = None
) -> Repair:
    """Weigh the labels 0, 1, ... against the points around them. -1 marks a row without one."""
    if knows is None:
        knows = Knowledge()
    answers = np.full_like(labels, -1) if knows.answers is None else knows.answers
    n_classes = int(max(labels.max(), answers.max())) + 1
    is_typo = _possible_typos(labels, answers)

    fit = _fit(points, labels, np.where(is_typo, -1, answers), n_classes, seed, knows)
    sources = fit.sources
    verdicts = _judge_all(fit, labels, knows.separate)
    _overrule_by_answers(verdicts, labels, answers)

    knows_more = knows.separate or knows.probabilities is not None or answers.max() >= 0
    if knows_more or sources.unlabelled_share > 0.5:
        # A new row brings only its values, so all else that was known must reach it through the
        # repaired labels.
        model = _fit_classifier(points, np.where(is_typo, -1, verdicts.labels), n_classes, seed)
    else:
        model = replace(sources.training.model, weights=sources.careful_noise.weights)

    to_check = order_questions(
        labels,
        is_answered=answers >= 0,
        disagreement=verdicts.disagreement,
        sort_keys=sources.graph.nodes.sort_keys,
        coordinates_of=lambda rows: sources.clusters.whitened(sources.graph.smoothed_rows(rows)),
        width=sources.clusters.variance / 2,
    )
    are_answers_doubted = not fit.support.beyond_chance and fit.support.share < _LITTLE_SUPPORT
    return Repair(
        model=model,
        labels=verdicts.labels,
        confidence=verdicts.confidence,
        contradicted=verdicts.contradicted,
        error_rate=float(verdicts.error_chance[labels >= 0].mean()),
        is_lower_bound=not np.any(labels[fit.checked] >= 0),
        to_check=to_check,
        informed=sources.careful_noise.informed,
        doubted_answers=len(fit.checked) if are_answers_doubted else 0,
    )


def likeliest(chances: np.ndarray) -> np.ndarray:
    """Return each row's likeliest class."""
    return chances.argmax(axis=1)


def _possible_typos(labels: np.ndarray, answers: np.ndarray) -> np.ndarray:
    """Mark the answers of a class that no label and hardly any other answer has.

    Such an answer holds for its own row, but nothing is learnt from it.
    """
    class_sizes = np.bincount(answers[answers >= 0])
    rare_classes = np.flatnonzero(class_sizes < _FEWEST_FOR_NEW_CLASS)
    is_typo = np.isin(answers, np.setdiff1d(rare_classes, labels))
    if is_typo.all():  # no row would be left to learn from
        is_typo[:] = False
    return is_typo


def _fit(
    points: Points,
    labels: np.ndarray,
    answers: np.ndarray,
    n_classes: int,
    seed: int,
    knows: Knowledge,
) -> _Fit:
    """Take steps 1 and 2 of the module's docstring. `answers` is free of possible typos."""
    graph = build_graph(points, labels, n_classes, seed)
    before = learn_sources(graph, points, labels, n_classes, seed, knows.probabilities)
    checked = _checked_rows(before, answers)
    support = Support(beyond_chance=True, share=1.0)
    if not len(checked):
        return _Fit(before, None, checked, support)

    # Only an answer of a class that some label has can agree with an opinion.
    of_known_class = checked[np.isin(answers[checked], labels)]
    if len(of_known_class):
        opinions = before.opinions(of_known_class, labels[of_known_class])
        support = support_of(opinions, answers[of_known_class])

    if support.beyond_chance:
        corrected = np.where(answers >= 0, answers, labels)
        after = learn_sources(
            graph, points, corrected, n_classes, seed, knows.probabilities, answers
        )
    else:
        # Answers that agree with nothing may be on the wrong rows. They then only weigh the
        # opinions, and neither move a class nor correct a region.
        after = before
        checked = of_known_class

    # The opinions are weighed as they were before the answers, unless they then lacked a class.
    has_new_class = len(checked) > len(of_known_class)
    weighed = after if has_new_class else before
    answer_model = fit_answers(
        weighed.opinions(checked, labels[checked]),
        answers[checked],
        prior_means(knows.separate, weighed.trust),
        weighed.clusters,
        local=support.beyond_chance,
    )
    return _Fit(after, answer_model, checked, support)


def _checked_rows(sources: Sources, answers: np.ndarray) -> np.ndarray:
    """Return the rows to fit the answers' model on, in an order that only their content decides."""
    rows = np.flatnonzero(answers >= 0)
    rows = rows[np.argsort(sources.graph.nodes.sort_keys[rows], kind="stable")]
    n_classes = len(sources.clusters.centers)
    return rows[: _MAX_ANSWER_ENTRIES // n_classes]


def _judge_all(fit: _Fit, labels: np.ndarray, separate: bool) -> _Verdicts:
    """Return the verdicts on all the rows, which are judged a block at a time."""
    sources = fit.sources

    def judge(span: slice) -> _Verdicts:
        opinions = sources.opinions(np.arange(span.start, span.stop), labels[span])
        if fit.answer_model is None:
            detected = sources.careful_noise.detected
            return _judge_without_answers(opinions, labels[span], detected, separate)
        return _judge_with_answers(opinions, labels[span], fit.answer_model)

    blocks = sources.training.model.map_blocks(judge, len(labels))
    fields = [np.concatenate(parts) for parts in zip(*blocks, strict=True)]
    return _Verdicts(*fields)


def _judge_without_answers(
    opinions: Opinions, labels: np.ndarray, detected: np.ndarray, separate: bool
) -> _Verdicts:
    """Judge some rows by their opinions. `detected` marks the classes that the evidence finds."""
    rows = np.arange(len(labels))
    chances = opinions.separate if separate else opinions.careful
    label_chance = chances[rows, labels]
    confidence = label_chance
    if not separate:  # errors that may be overlap change no label, but they count for the ranking
        confidence = np.minimum(label_chance, opinions.by_evidence()[rows, labels])
    is_outvoted = detected[labels] & (likeliest(opinions.evidence) != labels)
    return _verdicts(
        opinions,
        labels,
        repaired=likeliest(chances),
        label_chance=label_chance,
        confidence=confidence,
        is_outvoted=is_outvoted,
    )


def _judge_with_answers(opinions: Opinions, labels: np.ndarray, model: AnswerModel) -> _Verdicts:
    """Judge some rows by the model that was fitted to the answers."""
    chances = model.chances(opinions)
    label_chance = chances[np.arange(len(labels)), labels]
    keeps_label = (labels >= 0) & (chances.max(axis=1) < _MARGIN * label_chance)
    return _verdicts(
        opinions,
        labels,
        repaired=np.where(keeps_label, labels, likeliest(chances)),
        label_chance=label_chance,
        confidence=label_chance,
        is_outvoted=np.zeros(len(labels), bool),
    )


def _verdicts(
    opinions: Opinions,
    labels: np.ndarray,
    *,
    repaired: np.ndarray,
    label_chance: np.ndarray,
    confidence: np.ndarray,
    is_outvoted: np.ndarray,
) -> _Verdicts:
    """Assemble the verdicts on some rows.

    `label_chance` is the probability that the given label is right, and gives the error rate.
    `confidence` ranks the labels, and may be lower.
    """
    is_labelled = labels >= 0
    return _Verdicts(
        labels=repaired.astype(np.int32),
        error_chance=1 - label_chance,
        confidence=np.where(is_labelled, confidence, np.nan),
        contradicted=is_labelled & (is_outvoted | (confidence < 0.5)),
        disagreement=opinions.disagreement().astype(np.float32),
    )


def _overrule_by_answers(verdicts: _Verdicts, labels: np.ndarray, answers: np.ndarray) -> None:
    """Replace the verdicts on the checked rows by their answers, in place."""
    verdicts.labels[answers >= 0] = answers[answers >= 0]
    rows = np.flatnonzero((answers >= 0) & (labels >= 0))
    is_wrong = answers[rows] != labels[rows]
    verdicts.confidence[rows] = np.where(is_wrong, 0.0, 1.0)
    verdicts.error_chance[rows] = np.where(is_wrong, 1.0, 0.0)
    verdicts.contradicted[rows] = is_wrong


def _fit_classifier(points: Points, labels: np.ndarray, n_classes: int, seed: int) -> Model:
    """Return a model for new rows that is learnt from these labels alone."""
    training = learn(points, labels, n_classes, seed)
    noise = fit_noise(training.sample(), training.model.shares)
    return replace(training.model, weights=noise.weights)

"""From labels, and whatever else the user knows, to a repaired label for every row.

These are the steps that docs/repair.md describes:

1. Learn from the labels what the neighbours and the clusters say about any row (`opinions`).
2. Learn from any answers how far to trust those (`checking`, `answers`).
3. Judge all the rows, a block at a time (`verdicts`).
4. Draw the order in which rows are put to the user (`questions`).
5. If the answers follow that order, measure the labels by them (`accuracy`).
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from laclust.core.points import Points
from laclust.repair.accuracy import Accuracy, measure
from laclust.repair.checking import Lesson, Teacher, without_typos
from laclust.repair.learning import learn
from laclust.repair.model import Model
from laclust.repair.noise import fit_noise
from laclust.repair.opinions import learn_sources
from laclust.repair.questions import Sample, Sheet, draw_sheet
from laclust.repair.verdicts import Judge

#: Several matrices have an entry for each pair of classes. At this limit, each takes 200 MB.
MAX_CLASSES = 5000
_N_FOLDS = 5  # as is usual; each fit then lacks a fifth of the answers, which is a little harsh


class Knowledge(NamedTuple):
    """What the user knows beyond the labels."""

    separate: bool = False  # whether the classes are known not to overlap
    answers: np.ndarray | None = None  # the true class of each checked row, and -1 for the others
    probabilities: np.ndarray | None = None  # out of fold, of shape (n_rows, n_classes)
    sheet: Sheet | None = None  # of an earlier repair of these labels, which answers may follow
    #: A hash of each row, which seeds its place on the sheet. The command takes it before any
    #: standardising, whose rounding depends on the order of the rows.
    hashes: np.ndarray | None = None


@dataclass(frozen=True)
class Repair:
    """The result of `repair_labels`."""

    model: Model  # classifies new rows
    labels: np.ndarray  # each row's repaired label
    confidence: np.ndarray  # the probability that the given label is right; NaN if there is none
    contradicted: np.ndarray  # marks the labels that the points, or the answers, speak against
    error_rate: float  # the estimated share of the given labels that are wrong
    is_lower_bound: bool  # whether it leaves out the errors that look like overlapping classes
    sheet: Sheet
    to_check: np.ndarray  # the sheet's rows that have no answer
    accuracy: Accuracy | None  # None without answers, or if they do not follow the sheet
    informed: bool  # whether the points say anything about the labels
    doubted_answers: int  # the number of answers, if they agree with nothing; else 0


def repair_labels(
    points: Points, labels: np.ndarray, seed: int, knows: Knowledge | None = None
) -> Repair:
    """Weigh the labels 0, 1, ... against the points around them. -1 marks a row without one."""
    knows = knows or Knowledge()
    answers = np.full_like(labels, -1) if knows.answers is None else knows.answers
    n_classes = int(max(labels.max(), answers.max())) + 1
    check_class_count(n_classes)

    # The classes that only answers have are numbered last, so that they change nothing in step 1.
    is_label = np.bincount(labels + 1, minlength=n_classes + 1)[1:] > 0
    classes = np.argsort(~is_label, kind="stable").astype(np.int32)
    numbers = np.append(np.argsort(classes), -1).astype(np.int32)
    labels, answers = numbers[labels], numbers[answers]
    n_labels = int(is_label.sum())
    probabilities = knows.probabilities
    if probabilities is not None and n_labels < n_classes:
        probabilities = probabilities[:, is_label]

    sources = learn_sources(points, labels, n_labels, seed, probabilities)
    judge = Judge(sources, labels, knows.separate)
    hashes = points.fingerprints() if knows.hashes is None else knows.hashes
    is_answered = answers >= 0
    teacher = None
    lesson = Lesson(None)
    if is_answered.any():
        checked = np.flatnonzero(is_answered)
        checked = checked[np.lexsort((answers[checked], labels[checked], hashes[checked]))]
        teacher = Teacher.of(sources, labels, checked)
        lesson = teacher.learn(answers)
    verdicts = judge.judge(np.arange(len(labels), dtype=np.int32), lesson.model)
    verdicts.overrule(labels, answers)

    sheets = [knows.sheet] if knows.sheet else []
    sheets.append(draw_sheet(verdicts.doubt, hashes, labels, seed))
    sheet, sample = _sheet_followed(sheets, is_answered)
    accuracy = None
    if teacher and sample and not _has_only_corrections(sample, labels, answers):
        accuracy = measure(sample, labels, answers, _held_out(judge, teacher, answers, sample))

    knows_more = knows.separate or probabilities is not None or is_answered.any()
    if knows_more or n_labels < n_classes or sources.unlabelled_share > 0.5:
        # `predict` has no answers or probabilities for new rows. So that it still profits from
        # them, its model is learnt from the repaired labels.
        taught = np.append(classes, np.int32(-1))[without_typos(verdicts.labels, n_labels)]
        model = _fit_classifier(points, taught, n_classes, seed)
    else:
        model = replace(sources.training.model, weights=sources.careful_noise.weights)

    return Repair(
        model=model,
        labels=classes[verdicts.labels],
        confidence=verdicts.confidence,
        contradicted=verdicts.contradicted,
        error_rate=float(verdicts.error_chance[labels >= 0].mean(dtype=np.float64)),
        is_lower_bound=not knows.separate and not np.any(is_answered & (labels >= 0)),
        sheet=sheet,
        to_check=sheet.rows[~is_answered[sheet.rows]],
        accuracy=accuracy,
        informed=sources.careful_noise.informed,
        doubted_answers=lesson.n_doubted,
    )


def check_class_count(n_classes: int) -> None:
    """Raise ValueError if a repair would run out of memory."""
    if n_classes > MAX_CLASSES:
        raise ValueError(
            f"There are {n_classes:,} classes, and a repair takes at most {MAX_CLASSES:,}. Merge "
            "the rarest, or repair groups of related classes one after the other."
        )


def _sheet_followed(sheets: list[Sheet], is_answered: np.ndarray) -> tuple[Sheet, Sample | None]:
    """Return the first of the sheets that the answers follow, or else the first of all."""
    for sheet in sheets:
        if sample := sheet.sample(is_answered):
            return sheet, sample
    return sheets[0], None


def _has_only_corrections(sample: Sample, labels: np.ndarray, answers: np.ndarray) -> bool:
    """Return whether the user seems to have skipped just the rows whose label is right."""
    rows = sample.rows[labels[sample.rows] >= 0]
    return bool(np.any(answers[rows] < 0) and not np.any(answers[rows] == labels[rows]))


def _held_out(judge: Judge, teacher: Teacher, answers: np.ndarray, sample: Sample) -> np.ndarray:
    """Return the label that each row of the sample gets without its answer, by cross-validation."""
    labels = np.empty_like(sample.rows)
    for fold in range(min(_N_FOLDS, len(sample.rows))):
        rows = sample.rows[fold::_N_FOLDS]
        other_answers = answers.copy()
        other_answers[rows] = -1
        labels[fold::_N_FOLDS] = judge.judge(rows, teacher.learn(other_answers).model).labels
    return labels


def _fit_classifier(points: Points, labels: np.ndarray, n_classes: int, seed: int) -> Model:
    """Return a model for new rows that is learnt from these labels alone."""
    training = learn(points, labels, n_classes, seed)
    noise = fit_noise(training.sample(), training.model.shares, training.detected)
    return replace(training.model, weights=noise.weights)

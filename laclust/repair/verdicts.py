"""The verdict on each row, from the opinions on it and from any model of the answers."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from laclust.repair.answers import AnswerModel, Rows
from laclust.repair.opinions import Sources

#: A few answers leave the probabilities uncertain, so a label stands unless another class is at
#: least this many times as likely.
_MARGIN = 1.2


class Verdicts(NamedTuple):
    """The verdicts on some rows. Each array has an entry for each row."""

    labels: np.ndarray
    error_chance: np.ndarray  # the probability that the given label is wrong
    confidence: np.ndarray  # ranks the given labels, and may be below 1 - error_chance
    contradicted: np.ndarray
    doubt: np.ndarray  # what `draw_sheet` takes; neither answers nor `separate` change it

    def overrule(self, labels: np.ndarray, answers: np.ndarray) -> None:
        """Replace the verdicts on the checked rows by their answers, in place."""
        self.labels[answers >= 0] = answers[answers >= 0]
        rows = np.flatnonzero((answers >= 0) & (labels >= 0))
        is_wrong = answers[rows] != labels[rows]
        self.confidence[rows] = ~is_wrong
        self.error_chance[rows] = is_wrong
        self.contradicted[rows] = is_wrong


@dataclass(frozen=True)
class Judge:
    sources: Sources
    labels: np.ndarray  # of all the rows
    separate: bool

    def judge(self, rows: np.ndarray, model: AnswerModel | None) -> Verdicts:
        """Return the verdicts on these rows, by the model of the answers if there is one."""
        map_blocks = self.sources.training.model.map_blocks
        blocks = map_blocks(lambda span: self._block(rows[span], model), len(rows))
        return Verdicts(*(np.concatenate(parts) for parts in zip(*blocks, strict=True)))

    def _block(self, rows: np.ndarray, model: AnswerModel | None) -> Verdicts:
        labels = self.labels[rows]
        is_labelled = labels >= 0
        is_detected = self.sources.careful_noise.detected[labels]
        of_label = np.arange(len(rows)), labels

        if model:
            place = self.sources.graph.locate(rows)
            opinions = self.sources.opinions(rows, labels, place)
            chances = model.chances(Rows.of(opinions, place.smoothed, labels))
            confidence = chances[of_label]
            keeps_label = is_labelled & (chances.max(axis=1) < _MARGIN * confidence)
            repaired = np.where(keeps_label, labels, likeliest(chances))
            contradicted = confidence < 0.5
        else:
            opinions = self.sources.opinions(rows, labels)
            chances = opinions.separate if self.separate else opinions.careful
            confidence = chances[of_label]
            if not self.separate:  # errors that may be overlap change no label, but are ranked
                confidence = np.minimum(confidence, opinions.by_evidence()[of_label])
            repaired = likeliest(chances)
            is_outvoted = is_detected & (likeliest(opinions.evidence) != labels)
            contradicted = is_outvoted | (confidence < 0.5)

        # The verdict for separate classes keeps an undetected label, but the evidence may doubt it.
        sureness = np.where(is_detected, opinions.separate[of_label], opinions.evidence[of_label])
        sureness = np.where(is_labelled, sureness, opinions.separate.max(axis=1))
        return Verdicts(
            labels=repaired.astype(np.int32),
            error_chance=(1 - chances[of_label]).astype(np.float32),
            confidence=np.where(is_labelled, confidence, np.nan),
            contradicted=is_labelled & contradicted,
            doubt=(1 - sureness).astype(np.float32),
        )


def likeliest(chances: np.ndarray) -> np.ndarray:
    """Return each row's likeliest class."""
    return chances.argmax(axis=1)

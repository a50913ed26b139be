"""Learning from the checked rows, and doing so again without some of them to test the result."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from laclust.repair.answers import AnswerModel, Pool, Rows, fit_answers
from laclust.repair.noise import NEARLY_ALL
from laclust.repair.opinions import Sources

_MAX_ANSWER_ENTRIES = 1_000_000  # rows times classes; more answers are kept, but teach nothing


class Lesson(NamedTuple):
    """What some answers teach."""

    model: AnswerModel | None  # None if they teach nothing
    n_doubted: int = 0  # how many answers were set aside, for agreeing with no label or opinion


@dataclass(frozen=True)
class Teacher:
    """Fits the model of the answers, to all of them or to some."""

    sources: Sources
    rows: np.ndarray  # the pool's rows of the data; shuffling the data does not change their order
    pool: Pool

    @classmethod
    def of(cls, sources: Sources, labels: np.ndarray, checked: np.ndarray) -> "Teacher":
        """Pool the `checked` rows with the graph's nodes, which are a sample of all the rows."""
        nodes = sources.graph.nodes
        checked = checked[: _MAX_ANSWER_ENTRIES // len(sources.clusters.centers)]
        is_other_node = ~np.isin(nodes.rows, checked)
        rows = np.concatenate([checked, nodes.rows[is_other_node]])
        mass = np.append(np.ones(len(checked)), nodes.mass[is_other_node] / nodes.mass.mean())

        def describe(span: slice) -> Rows:
            place = sources.graph.locate(rows[span])
            opinions = sources.opinions(rows[span], labels[rows[span]], place)
            return Rows.of(opinions, place.smoothed, labels[rows[span]])

        blocks = sources.training.model.map_blocks(describe, len(rows))
        features, coordinates, _ = zip(*blocks, strict=True)
        described = Rows(
            np.concatenate(features, axis=1), np.concatenate(coordinates), labels[rows]
        )
        return cls(sources, rows, Pool(described, mass))

    def learn(self, answers: np.ndarray) -> Lesson:
        """Learn from these answers, which have an entry for each row of the data."""
        n_labels = len(self.sources.clusters.centers)
        answers = without_typos(answers, n_labels)[self.rows]
        if answers.max() < 0:
            return Lesson(None)

        # Only an answer of a class that some label has can agree with an opinion.
        of_known_class = np.flatnonzero((answers >= 0) & (answers < n_labels))
        if len(of_known_class) and not self._supports(of_known_class, answers[of_known_class]):
            return Lesson(None, n_doubted=len(of_known_class))  # they may be on the wrong rows
        return Lesson(fit_answers(self.sources, self.pool, answers))

    def _supports(self, index: np.ndarray, answers: np.ndarray) -> bool:
        """Return whether answers agree with the label, evidence or cluster beyond chance."""
        rows = self.pool.rows.take(index)
        evidence, *_, label = rows.features
        each = np.arange(len(answers))
        is_suggested = label > 0
        is_suggested[each, evidence.argmax(axis=1)] = True
        is_suggested[each, self.sources.clusters.logits_of(rows.coordinates).argmax(axis=1)] = True
        n_agreeing = is_suggested[each, answers].sum()

        # This is each row's probability of agreeing with an answer that is picked at random.
        by_chance = is_suggested @ np.bincount(answers, minlength=label.shape[1]) / len(answers)
        deviation = np.sqrt(np.sum(by_chance * (1 - by_chance)))
        return bool(
            n_agreeing > by_chance.sum() + 2 * deviation or n_agreeing >= NEARLY_ALL * len(answers)
        )


def without_typos(classes: np.ndarray, n_labels: int) -> np.ndarray:
    """Return the classes with -1 for any that no label has, and that only one row has here.

    Such an answer may be a typo. It holds for its own row, but nothing is learnt from it.
    """
    is_rare = np.bincount(classes + 1)[classes + 1] == 1
    return np.where(is_rare & (classes >= n_labels), -1, classes)

"""Find the class that each answer in check.csv means.

An answer takes one of three forms:

- A label, as it was typed or as a spreadsheet has rewritten it, such as 0.05 for 5%.
- The word `same`, which confirms the row's own label.
- A name in square brackets. No spreadsheet rewrites it, so it names a class exactly, even a new
  one.
"""

import difflib
from collections import Counter, defaultdict
from collections.abc import Sequence
from pathlib import Path

from laclust.errors import UserError
from laclust.files.reading.answers_in_words import ClassFinder
from laclust.files.reading.labels import one_spelling
from laclust.files.reading.table import listing
from laclust.files.rewrites import is_spreadsheet_spelling, may_become, readings
from laclust.support.terminal import counted

SAME = "same"

#: These answers judge the given label instead of naming a class, so they cannot start a new class.
_APPROVALS = {"ok", "okay", "yes", "y", "right", "correct", "true", "good", "x", "✓", "✔", "=", "+"}
_DOUBTS = {"no", "n", "wrong", "incorrect", "false", "bad", "skip", "unsure", "?", "-"}
_VERDICTS = _APPROVALS | _DOUBTS

#: Answers that name no label are refused if they reach both this count and this share of all.
_MANY_UNKNOWN_COUNT = 3
_MANY_UNKNOWN_SHARE = 0.2


def bracketed(name: str) -> str:
    """Return the answer that names this class and no other."""
    return f"[{name}]"


def needs_brackets(name: str, labels: list[str]) -> bool:
    """Return whether a spreadsheet could make this label look like another of the `labels`."""
    values = {value for value in readings(name) if not isinstance(value, str)}
    return any(other != name and values & readings(other) for other in labels)


class AnswerClasses:
    """The class that each answer of a sheet means: one of the data's labels, or a new class.

    The constructor raises a `UserError` if an answer is ambiguous, or if the reviewer seems to
    have misunderstood what to write.

    Parameters
    ----------
    path : Path
        The sheet's file, for messages.
    labels : list of str
        The names of the data's labels.
    shown_labels : list of (str, str)
        Pairs of a row's label and its cell in the sheet's column `given`. They show how the
        spreadsheet has rewritten each label.
    answers : list of str
        All the cells of the sheet's column `answer`.
    declared : sequence of str
        The classes of --classes. An answer may name them in any case or wrapping.
    """

    def __init__(
        self,
        path: Path,
        labels: list[str],
        shown_labels: list[tuple[str, str]],
        answers: list[str],
        declared: Sequence[str] = (),
    ) -> None:
        self.path = path
        self.labels = labels
        self._declared = ClassFinder(declared)
        self.notices: list[str] = []
        self._answer_counts = Counter(answer for answer in answers if answer)

        # For each label, the ways in which the column `given` spells it.
        self._spellings: dict[str, set[str]] = defaultdict(set)
        for label, cell in set(shown_labels):
            if label and cell and self._is_spelling_of(cell, label):
                self._spellings[label].add(cell)

        self._class_of = {answer: self._find_label(answer) for answer in self._answer_counts}
        unknown = [
            answer
            for answer, label in self._class_of.items()
            if label is None and answer.lower() != SAME
        ]
        self._refuse_misunderstandings(unknown)
        self._add_new_classes(unknown)

    def class_of(self, answer: str) -> str | None:
        """Return the name of the class that an answer means, or None if the answer is `same`."""
        return self._class_of[answer]

    def shows_label(self, cell: str, label: str) -> bool:
        """Return whether a cell of the column `given` stands for this label."""
        return cell in self._spellings[label] or may_become(label, cell)

    def _is_spelling_of(self, cell: str, label: str) -> bool:
        """Return whether a cell of the column `given` is the spreadsheet's form of its row's label.

        It need not be: if the data was relabelled since the sheet was made, it is another label.
        """
        if may_become(label, cell):
            return True
        # A label with digits may have been rewritten in a way that `may_become` does not know.
        has_digit = any(character.isdigit() for character in label)
        return has_digit and not self._labels_that_may_become(cell)

    def _labels_that_may_become(self, cell: str) -> list[str]:
        return [label for label in self.labels if may_become(label, cell)]

    def _find_label(self, answer: str) -> str | None:
        """Return the existing label that the answer means, or None if there is none."""
        if answer not in self.labels and _is_bracketed(answer):
            name = one_spelling(answer[1:-1])
            for label in self.labels:
                if one_spelling(label) == name:
                    return label
            return None

        candidates = self._candidate_labels(answer)
        if len(candidates) > 1:
            raise UserError(
                f"The answer {answer!r} in {self.path} may mean "
                f"{' or '.join(map(repr, candidates))}, which a spreadsheet does not keep apart. "
                "Write each such answer in square brackets: "
                f"{' or '.join(map(bracketed, candidates))}"
            )
        return candidates[0] if candidates else self._declared.class_of(answer)

    def _candidate_labels(self, answer: str) -> list[str]:
        """Return every label that the reviewer may have typed to produce this answer."""
        candidates = [label for label in self.labels if answer in self._spellings[label]]
        possible = self._labels_that_may_become(answer)
        for label in possible:
            if label not in candidates and not self._is_ruled_out(label, answer):
                candidates.append(label)
        if answer in self.labels and answer not in candidates:
            candidates.append(answer)

        # Ruling out only chooses among the possible labels. It never makes the answer a new class.
        return candidates or possible

    def _is_ruled_out(self, label: str, answer: str) -> bool:
        """Return whether the answer cannot be this label, although the two may be one value."""
        if label == answer:
            return False
        if answer in self.labels and not is_spreadsheet_spelling(answer):
            # The answer is itself a label, in a spelling that no spreadsheet would have produced.
            return True
        # The sheet spells this label in another way, in the column `given` or among the answers.
        return bool(self._spellings[label]) or label in self._answer_counts

    def _refuse_misunderstandings(self, unknown: list[str]) -> None:
        """Raise a `UserError` if the answers that name no label are unlikely to be new classes."""
        unbracketed = [answer for answer in unknown if not _is_bracketed(answer)]
        verdicts = [answer for answer in unbracketed if answer.lower() in _VERDICTS]
        n_unknown = sum(self._answer_counts[answer] for answer in unbracketed)
        n_answers = self._answer_counts.total()

        if verdicts:
            example = verdicts[0]
        elif n_unknown >= _MANY_UNKNOWN_COUNT and n_unknown >= _MANY_UNKNOWN_SHARE * n_answers:
            example = max(unbracketed, key=lambda answer: self._answer_counts[answer])
        else:
            return
        raise UserError(
            f"What does {example!r} mean? In {counted(n_unknown, 'answer')}, {self.path} "
            f"names none of the labels ({listing(self.labels, 6)}). Where the given label is "
            f"right, write {SAME}; where it is wrong, write the right label; and if you are "
            f"unsure, nothing. For a new class, use square brackets: {bracketed(example)}"
        )

    def _add_new_classes(self, unknown: list[str]) -> None:
        """Make a class of each unknown answer. Warn if it has no brackets, as it may be a typo."""
        for answer in unknown:
            if _is_bracketed(answer):
                self._class_of[answer] = answer[1:-1].strip()
                continue
            self._class_of[answer] = answer
            similar = difflib.get_close_matches(answer, self.labels, 1)
            hint = f" Did you mean {similar[0]!r}?" if similar else ""
            self.notices.append(
                f"Warning: the answer {answer!r} is not one of the labels, so it is taken as a "
                f"new class.{hint}"
            )


def _is_bracketed(text: str) -> bool:
    return text.startswith("[") and text.endswith("]") and bool(text[1:-1].strip())

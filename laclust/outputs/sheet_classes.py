"""Which class each answer in a sheet means.

An answer is a label as it is typed or as a spreadsheet rewrites it, or `same` for the row's own
label. In square brackets, which no spreadsheet touches, it names a class exactly, even a new one.
"""

import difflib
from collections import Counter, defaultdict
from pathlib import Path

from laclust.errors import UserError
from laclust.outputs.rewrites import is_plain_form, may_become, readings
from laclust.support.terminal import counted
from laclust.tables.labels import one_spelling
from laclust.tables.table import listing

SAME = "same"
#: These judge a label, and name no class.
_VERDICTS = {"ok", "okay", "yes", "y", "right", "correct", "true", "good", "x", "✓", "✔", "=", "+"}
_VERDICTS |= {"no", "n", "wrong", "incorrect", "false", "bad", "skip", "unsure", "?", "-"}
#: Answers that are no label are refused from this count on, if they are also this share of all.
_MANY, _MANY_SHARE = 3, 0.2


def exactly(name: str) -> str:
    """The answer that names this class and no other."""
    return f"[{name}]"


def needs_brackets(name: str, labels: list[str]) -> bool:
    """Whether a spreadsheet could make this label look like another."""
    values = {value for value in readings(name) if not isinstance(value, str)}
    return any(other != name and values & readings(other) for other in labels)


class Classes:
    """The labels, and the new classes that answers add to them.

    `shown` pairs labels of the data with the cells that stand for them in the sheet's column
    `given`, which tells how the spreadsheet has rewritten each. `typed` holds all the answers.
    """

    def __init__(
        self, path: Path, labels: list[str], shown: list[tuple[str, str]], typed: list[str]
    ) -> None:
        self.path = path
        self.labels = labels
        self.names = list(labels)
        self.notices: list[str] = []
        self._typed = Counter(filter(None, typed))
        self._forms: dict[str, set[str]] = defaultdict(set)
        for label, cell in set(shown):
            # The data may have been relabelled since, and then the cell is simply another label.
            is_rewrite = any(map(str.isdigit, label)) and not self._that_may_become(cell)
            if label and cell and (may_become(label, cell) or is_rewrite):
                self._forms[label].add(cell)
        self._places = {text: self._known_place(text) for text in self._typed}
        self._add_new_classes()

    def place(self, text: str) -> int | None:
        """The place among `names` of the class that an answer means; None for `same`."""
        return self._places[text]

    def stands_for(self, cell: str, label: str) -> bool:
        """Whether this cell of the column `given` shows this label."""
        return cell in self._forms[label] or may_become(label, cell)

    def _that_may_become(self, text: str) -> list[str]:
        return [label for label in self.labels if may_become(label, text)]

    def _known_place(self, text: str) -> int | None:
        """The label that the answer means, if any."""
        if text not in self.labels and _is_bracketed(text):
            spellings = [one_spelling(label) for label in self.labels]
            inner = one_spelling(text[1:-1])
            return spellings.index(inner) if inner in spellings else None
        fitting = [label for label in self.labels if text in self._forms[label]]
        for label in self._that_may_become(text):
            if label not in fitting and not self._is_ruled_out(label, text):
                fitting.append(label)
        if text in self.labels and text not in fitting:
            fitting.append(text)
        fitting = fitting or self._that_may_become(text)
        if len(fitting) > 1:
            raise UserError(
                f"The answer {text!r} in {self.path} may mean {' or '.join(map(repr, fitting))}, "
                "which a spreadsheet does not keep apart. Write each such answer in square "
                f"brackets: {' or '.join(map(exactly, fitting))}"
            )
        return self.labels.index(fitting[0]) if fitting else None

    def _is_ruled_out(self, label: str, text: str) -> bool:
        """Whether the answer cannot be this label, although the two have a reading in common."""
        if label == text:
            return False
        if text in self.labels and not is_plain_form(text):
            return True  # no spreadsheet would have made this spelling of another
        return bool(self._forms[label]) or label in self._typed  # the sheet spells it otherwise

    def _add_new_classes(self) -> None:
        unknown = [t for t, place in self._places.items() if place is None and t.lower() != SAME]
        unmarked = [text for text in unknown if not _is_bracketed(text)]
        count = sum(self._typed[text] for text in unmarked)
        verdicts = [text for text in unmarked if text.lower() in _VERDICTS]
        if verdicts or (count >= _MANY and count >= _MANY_SHARE * self._typed.total()):
            first = (verdicts or sorted(unmarked, key=self._typed.__getitem__, reverse=True))[0]
            raise UserError(
                f"What does {first!r} mean? {self.path} has {counted(count, 'answer')} that "
                f"name none of the labels ({listing(self.labels, 6)}). Where the given label is "
                f"right, write {SAME}; where it is wrong, write the right label; and if you are "
                f"unsure, nothing. For a new class, use square brackets: {exactly(first)}"
            )
        for text in unknown:
            name = text[1:-1].strip() if _is_bracketed(text) else text
            if name not in self.names:
                self.names.append(name)
            self._places[text] = self.names.index(name)
            if text in unmarked:
                close = difflib.get_close_matches(text, self.labels, 1)
                hint = f" Did you mean {close[0]!r}?" if close else ""
                self.notices.append(
                    f"Warning: the answer {text!r} is none of the labels; it is a new one.{hint}"
                )


def _is_bracketed(text: str) -> bool:
    return text.startswith("[") and text.endswith("]") and bool(text[1:-1].strip())

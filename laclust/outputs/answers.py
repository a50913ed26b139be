"""check.csv: the rows whose true labels are asked for, and reading the answers back."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from laclust.errors import UserError
from laclust.outputs import writing
from laclust.outputs.rewrites import may_become
from laclust.outputs.row_keys import as_key, row_hashes
from laclust.outputs.sheet_classes import SAME, Classes, exactly, needs_brackets
from laclust.outputs.sheet_rows import (
    ANSWER,
    GIVEN,
    KEY,
    LONGEST_TEXT,
    ROW,
    find_rows,
    sheet_column,
)
from laclust.tables import ReadOptions, Table, read_table
from laclust.tables.inputs import Input
from laclust.tables.table import as_text, is_text

FILE = "check.csv"
ASKED = 50


@dataclass(frozen=True)
class Review:
    """What a reviewer has written. Both mappings go by the number of the data's row."""

    answers: dict[int, str] = field(default_factory=dict)  # the names of true classes
    notes: dict[str, dict[int, str]] = field(default_factory=dict)  # the reviewer's own columns
    notices: list[str] = field(default_factory=list)

    def applied(self, given: Input) -> tuple[Input, np.ndarray]:
        """The input with any new classes among its labels; and each row's answer there, or -1."""
        names = list(dict.fromkeys([*given.labels.names, *self.answers.values()]))
        places = {name: place for place, name in enumerate(names)}
        codes = np.full(given.table.n_rows, -1, np.int32)
        codes[list(self.answers)] = [places[name] for name in self.answers.values()]
        return replace(given, labels=replace(given.labels, names=names)), codes


def read_review(path: Path, given: Input) -> Review:
    """The answers and notes of the sheet that --checked names."""
    sheet = _read_sheet(path, given)
    if not _has_answers(sheet):
        raise UserError(f"{path} has no answers yet. Write true labels in its column {ANSWER!r}.")
    return _review_of(sheet, given)


def with_earlier_sheet(review: Review, path: Path, given: Input) -> Review:
    """Add the notes of the sheet that is about to be replaced. Refuse to lose its answers."""
    try:
        sheet = _read_sheet(path, given)
    except UserError as error:
        raise UserError(f"{path} may hold answers. Move it, or choose another --out.") from error
    cure = f"Give --checked {path}, or choose another --out."
    try:
        earlier = _review_of(sheet, given)
    except UserError as error:
        if _has_answers(sheet):
            raise UserError(f"{path} holds answers. {cure}") from error
        return review  # it is of other data
    for row, answer in earlier.answers.items():
        if row not in review.answers:
            raise UserError(f"{path} holds answers. {cure}")
        if review.answers[row] != answer:
            raise UserError(
                f"{path} has the answer {answer!r} for row {row + 1}, but the sheet that --checked "
                f"names has {review.answers[row]!r}. Make them agree, or delete the outdated sheet."
            )
    notes = {name: dict(column) for name, column in earlier.notes.items()}
    for name, column in review.notes.items():
        merged = notes.setdefault(name, {})
        for row, note in column.items():
            merged[row] = _joined(merged.get(row, ""), note)
    return replace(review, notes=notes)


def to_check(given: Input, review: Review, asked: np.ndarray) -> dict[str, Sequence[Any]]:
    """The next sheet: the rows that are `asked` about, and then those with an answer or a note."""
    noted = {row for column in review.notes.values() for row in column}
    rows = list(dict.fromkeys([*asked.tolist(), *sorted(noted | review.answers.keys())]))
    labels = [given.labels.names[code] for code in np.unique(given.labels.codes) if code >= 0]
    spelt = {
        name: exactly(name) if name not in labels or needs_brackets(name, labels) else name
        for name in set(review.answers.values())
    }
    answers = [spelt[review.answers[row]] if row in review.answers else "" for row in rows]
    columns = _own_columns(given, np.array(rows, np.intp), answers)

    hashes = row_hashes(given.selection)
    kept = given.selection.kept
    place_in_x = np.cumsum(kept) - 1
    columns[KEY] = [as_key(int(hashes[place_in_x[row]])) if kept[row] else "" for row in rows]
    for name, notes in review.notes.items():
        columns[name] = [notes.get(row, "") for row in rows]
    return columns


def _own_columns(given: Input, rows: np.ndarray, answers: list[str]) -> dict[str, Any]:
    """The number, label, answer, ids and texts of these rows."""
    table = given.table
    labels = np.array([*given.labels.names, ""], object)[given.labels.codes[rows]]
    columns = writing.numbered(table, given.selection, {GIVEN: labels, ANSWER: answers}, rows)
    for name, role in given.selection.left_out.items():
        if role == "text":
            texts = as_text(table.column(table.names.index(name)).take(rows)).to_pylist()
            columns[writing.unused_name(name, [*columns, KEY])] = [t[:LONGEST_TEXT] for t in texts]
    return columns


def _read_sheet(path: Path, given: Input) -> Table:
    usual = {"encoding": given.table.options.encoding}
    sheet = read_table(path, ReadOptions(expected=[ROW, ANSWER], as_typed=None, usual=usual))
    if sheet.find(ANSWER, by_position=False) is None:
        raise UserError(f"{path} has no column {ANSWER!r} of true labels. {sheet.hint(ANSWER)}")
    return sheet


def _has_answers(sheet: Table) -> bool:
    return any(sheet_column(sheet, ANSWER) or [])


def _review_of(sheet: Table, given: Input) -> Review:
    typed = sheet_column(sheet, ANSWER) or []
    ours = {name.casefold() for name in [*_own_columns(given, np.empty(0, np.intp), []), KEY]}
    notes = {
        name: [writing.as_written(cell) for cell in as_text(sheet.column(j)).to_pylist()]
        for j, name in enumerate(sheet.names)
        if name.casefold() not in ours
    }
    # Lines with a note must be found too, or the note would be lost.
    written = zip(typed, *notes.values(), strict=True)
    needed = {line for line, cells in enumerate(written) if any(cells)}
    rows = find_rows(sheet, given, needed)

    names = [*given.labels.names, ""]
    label_of = {line: names[given.labels.codes[row]] for line, row in rows.items()}
    shown = sheet_column(sheet, GIVEN)
    pairs = [] if shown is None else [(label, shown[line]) for line, label in label_of.items()]
    if not is_text(sheet.column(sheet.find(ANSWER) or 0)):
        # The answers were typed into number cells, whatever the cells beside them are.
        pairs = [(label, cell) for label, cell in pairs if label != cell]
    classes = Classes(sheet.path, given.labels.names, pairs, typed)

    answers: dict[int, str] = {}
    for line, text in enumerate(typed):
        if not text:
            continue
        place = classes.place(text)
        answer = label_of[line] if place is None else classes.names[place]
        was_shown = shown is None or classes.stands_for(shown[line], answer)
        if place is None and not (answer and was_shown):
            raise UserError(
                f"{sheet.path}, {sheet.where(line)}: {SAME!r} confirms a label, but that row has "
                "none or another one by now. Write the class itself."
            )
        if answers.setdefault(rows[line], answer) != answer:
            raise UserError(
                f"{sheet.path} has two different answers for row {rows[line] + 1}. Delete one."
            )
    return Review(answers, _notes_by_row(sheet, notes, rows), sheet.notices + classes.notices)


def _notes_by_row(
    sheet: Table, notes: dict[str, list[str]], rows: dict[int, int]
) -> dict[str, dict[int, str]]:
    """A column that has neither a name nor a note is left out."""
    found: dict[str, dict[int, str]] = {}
    for name, cells in notes.items():
        if any(cells) or name in sheet.given:
            column = found[name] = {}
            for line, note in enumerate(cells):
                if note:
                    column[rows[line]] = _joined(column.get(rows[line], ""), note)
    return found


def _joined(first: str, second: str) -> str:
    """Two notes on the same row, as one that loses neither."""
    if first in second or may_become(first, second):
        return second
    return first if second in first else f"{first} | {second}"

"""Write check.csv, which asks a reviewer for the true labels of some rows, and read it back.

The file is called the sheet, since it is usually filled in with a spreadsheet. A "line" is a record
of the sheet, and a "row" is a record of the data. Both count from 0. The module `sheet_rows` finds
the row that each line refers to, and `sheet_classes` finds the class that each answer means.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from laclust.errors import UserError
from laclust.files import writing
from laclust.files.fit_folder import saved
from laclust.files.reading import ReadOptions, Table, read_table
from laclust.files.reading.inputs import Input
from laclust.files.reading.table import as_text, is_text
from laclust.files.repair_folder.row_keys import as_key, row_hashes
from laclust.files.repair_folder.sheet_classes import SAME, AnswerClasses, bracketed, needs_brackets
from laclust.files.repair_folder.sheet_rows import ANSWER, GIVEN, KEY, ROW, find_rows, sheet_column
from laclust.files.rewrites import may_become

FILE = "check.csv"
N_ROWS_ASKED = 50

#: The columns that a reviewer has added to the sheet, as {column name: {row: note}}.
Notes = dict[str, dict[int, str]]


@dataclass(frozen=True)
class Review:
    """What a reviewer has written in a sheet."""

    answers: dict[int, str] = field(default_factory=dict)  # {row: the name of its true class}
    notes: Notes = field(default_factory=dict)
    notices: list[str] = field(default_factory=list)  # messages for the user about the sheet

    def encode_answers(self, given: Input) -> tuple[Input, np.ndarray]:
        """Return the input with any new classes added to its label names, and the answers as codes.

        There is a code for each row of the table. It indexes the extended label names, and is -1
        for a row without an answer.
        """
        names = list(dict.fromkeys([*given.labels.names, *self.answers.values()]))
        code_of = {name: code for code, name in enumerate(names)}
        codes = np.full(given.table.n_rows, -1, np.int32)
        codes[list(self.answers)] = [code_of[name] for name in self.answers.values()]

        labels = replace(given.labels, names=names)
        return replace(given, labels=labels), codes


def read_review(path: Path, given: Input) -> Review:
    """Return the answers and notes of the sheet that --checked names."""
    sheet = _read_sheet(path, given)
    if not _has_answers(sheet):
        raise UserError(f"{path} has no answers yet. Write true labels in its column {ANSWER!r}.")
    return _parse_review(sheet, given)


def merge_earlier_sheet(review: Review, path: Path, given: Input) -> Review:
    """Return the review with the notes of the sheet at `path`, which is about to be replaced.

    Raise a `UserError` if replacing that sheet would lose any of its answers.
    """
    try:
        sheet = _read_sheet(path, given)
    except UserError as error:
        raise UserError(f"{path} may hold answers. Move it, or choose another --out.") from error

    would_lose_answers = f"{path} holds answers. Give --checked {path}, or choose another --out."
    try:
        earlier = _parse_review(sheet, given)
    except UserError as error:
        if _has_answers(sheet):
            raise UserError(would_lose_answers) from error
        if written := _filled_note_columns(sheet, path.parent):
            raise UserError(
                f"{path} has notes in the column {written[0]!r}, but its rows are not those of "
                "this data and these columns. Move it, or choose another --out."
            ) from error
        return review  # The sheet belongs to other data, and has nothing to lose.

    for row, answer in earlier.answers.items():
        if row not in review.answers:
            raise UserError(would_lose_answers)
        if review.answers[row] != answer:
            raise UserError(
                f"{path} has the answer {answer!r} for row {row + 1}, but the sheet that --checked "
                f"names has {review.answers[row]!r}. Make them agree, or delete the outdated sheet."
            )

    notes = {name: dict(column) for name, column in earlier.notes.items()}
    for name, column in review.notes.items():
        merged = notes.setdefault(name, {})
        for row, note in column.items():
            merged[row] = _join_notes(merged.get(row, ""), note)
    return replace(review, notes=notes)


def _filled_note_columns(sheet: Table, folder: Path) -> list[str]:
    """Return the filled columns of the folder's sheet that were not written with its summary."""
    try:
        shown = saved.read_summary(folder)["columns_left_out"]
    except (OSError, ValueError, KeyError):
        shown = {}
    names = [ROW, GIVEN, ANSWER, KEY, "index", *shown]
    names += [f"{name}_" for name in shown]  # as `unused_name` may have made them
    return [name for name, cells in _columns_beside(sheet, names).items() if any(cells)]


def next_sheet(given: Input, review: Review, asked_rows: np.ndarray) -> dict[str, Sequence[Any]]:
    """Return the columns of the next check.csv.

    It lists the `asked_rows` first, and then the rows that already have an answer or a note.
    """
    reviewed_rows = set(review.answers)
    for notes in review.notes.values():
        reviewed_rows.update(notes)
    rows = list(dict.fromkeys([*asked_rows.tolist(), *sorted(reviewed_rows)]))

    answers = _answer_cells(given, review, rows)
    columns = _standard_columns(given, np.array(rows, np.intp), answers)
    columns[KEY] = _key_cells(given, rows)
    for name, notes in review.notes.items():
        columns[name] = [notes.get(row, "") for row in rows]
    return columns


def _answer_cells(given: Input, review: Review, rows: list[int]) -> list[str]:
    """Return the answers of these rows, spelt so that they will be read back as the same class."""
    labels_in_use = [
        given.labels.names[code] for code in np.unique(given.labels.codes) if code >= 0
    ]
    spelling = {}
    for name in set(review.answers.values()):
        if name not in labels_in_use or needs_brackets(name, labels_in_use):
            spelling[name] = bracketed(name)
        else:
            spelling[name] = name
    return [spelling[review.answers[row]] if row in review.answers else "" for row in rows]


def _key_cells(given: Input, rows: list[int]) -> list[str]:
    """Return the keys of these rows. A row that was dropped from X has an empty key."""
    hashes = row_hashes(given.selection)
    is_kept = given.selection.kept
    index_in_x = np.cumsum(is_kept) - 1
    return [as_key(int(hashes[index_in_x[row]])) if is_kept[row] else "" for row in rows]


def _standard_columns(given: Input, rows: np.ndarray, answers: list[str]) -> dict[str, Any]:
    """Return the sheet's columns with the number, label, answer, ids and texts of these rows."""
    table = given.table
    labels = writing.label_names(given.labels.names, given.labels.codes[rows])
    columns = writing.with_row_ids(table, given.selection, {GIVEN: labels, ANSWER: answers}, rows)
    return columns | writing.text_columns(table, given.selection, rows, taken=[*columns, KEY])


def _read_sheet(path: Path, given: Input) -> Table:
    """Read a sheet with every cell as it was typed. In case of doubt it has the data's encoding."""
    usual = {"encoding": given.table.options.encoding}
    sheet = read_table(
        path, ReadOptions(expected=[ROW, ANSWER], as_typed=None, fitted_settings=usual)
    )
    if sheet.find(ANSWER, by_position=False) is None:
        raise UserError(f"{path} has no column {ANSWER!r} of true labels. {sheet.hint(ANSWER)}")
    return sheet


def _has_answers(sheet: Table) -> bool:
    return any(sheet_column(sheet, ANSWER) or [])


def _parse_review(sheet: Table, given: Input) -> Review:
    """Match the sheet's lines with the data's rows, and its answers with classes."""
    answer_cells = sheet_column(sheet, ANSWER) or []
    note_columns = _note_columns(sheet, given)

    # Lines with a note must be found too, or the note would be lost.
    cells_by_line = zip(answer_cells, *note_columns.values(), strict=True)
    filled_lines = {line for line, cells in enumerate(cells_by_line) if any(cells)}
    row_of_line = find_rows(sheet, given, filled_lines)

    # These lines are of rows that the data no longer has.
    notices = []
    for line in sorted(filled_lines - row_of_line.keys()):
        cells = [
            as_text(sheet.column(j)[line : line + 1])[0].as_py() for j in range(len(sheet.names))
        ]
        notices.append(
            f"Warning: {given.table.path} no longer has the row of {sheet.path}, "
            f"{sheet.where(line)}, so its answer goes to no row. That line was: {', '.join(cells)}"
        )
        for column in (answer_cells, *note_columns.values()):
            column[line] = ""

    answers, class_notices = _answers_by_row(sheet, given, answer_cells, row_of_line)
    notes = _notes_by_row(sheet, note_columns, row_of_line)
    return Review(answers, notes, sheet.notices + notices + class_notices)


def _note_columns(sheet: Table, given: Input) -> dict[str, list[str]]:
    """Return the cells of the columns that the reviewer has added, by name."""
    no_rows = np.empty(0, np.intp)
    return _columns_beside(sheet, [*_standard_columns(given, no_rows, []), KEY])


def _columns_beside(sheet: Table, names: list[str]) -> dict[str, list[str]]:
    """Return the cells of the other columns. `Answer` is another one if there is `answer` too."""
    standard = {sheet.find(name, by_position=False) for name in names}
    columns = {}
    for j, name in enumerate(sheet.names):
        if j not in standard:
            cells = as_text(sheet.column(j)).to_pylist()
            columns[name] = [writing.unescape_formula(cell) for cell in cells]
    return columns


def _answers_by_row(
    sheet: Table, given: Input, answer_cells: list[str], row_of_line: dict[int, int]
) -> tuple[dict[int, str], list[str]]:
    """Return the name of the true class of each answered row, and warnings about new classes."""
    names = [*given.labels.names, ""]  # The code -1 picks the empty name.
    label_of_line = {line: names[given.labels.codes[row]] for line, row in row_of_line.items()}
    given_cells = sheet_column(sheet, GIVEN)
    shown_labels = _shown_labels(sheet, label_of_line, given_cells)
    known = list(dict.fromkeys([*given.labels.names, *given.labels.declared]))
    classes = AnswerClasses(sheet.path, known, shown_labels, answer_cells, given.labels.declared)

    answers: dict[int, str] = {}
    for line, cell in enumerate(answer_cells):
        if not cell:
            continue
        answer = classes.class_of(cell)
        if answer is None:
            # The answer is "same". It holds only if the reviewer saw the row's present label.
            answer = label_of_line[line]
            was_shown = given_cells is None or classes.shows_label(given_cells[line], answer)
            if not answer or not was_shown:
                raise UserError(
                    f"{sheet.path}, {sheet.where(line)}: the answer {SAME!r} confirms the row's "
                    "label, but the row has no label, or its label has changed since the sheet "
                    "was made. Write the class itself."
                )

        row = row_of_line[line]
        if row in answers and answers[row] != answer:
            raise UserError(
                f"{sheet.path} has two different answers for row {row + 1}. Delete one."
            )
        answers[row] = answer
    return answers, classes.notices


def _shown_labels(
    sheet: Table, label_of_line: dict[int, str], given_cells: list[str] | None
) -> list[tuple[str, str]]:
    """Pair each line's label in the data with its cell in the sheet's column `given`.

    The pairs show how the spreadsheet has rewritten each label, and so how it has rewritten the
    same label among the answers.
    """
    if given_cells is None:
        return []
    pairs = [(label, given_cells[line]) for line, label in label_of_line.items()]
    answer_column = sheet.column(sheet.find(ANSWER) or 0)
    if is_text(answer_column):
        return pairs
    # The answers were typed into number cells. They may have been rewritten even where the same
    # label is intact in the column `given`, so intact labels say nothing about them.
    return [(label, cell) for label, cell in pairs if label != cell]


def _notes_by_row(
    sheet: Table, note_columns: dict[str, list[str]], row_of_line: dict[int, int]
) -> Notes:
    """Return each column's notes by row. A column with neither a name nor a note is left out."""
    notes: Notes = {}
    for name, cells in note_columns.items():
        has_name = name in sheet.raw_names
        if not has_name and not any(cells):
            continue
        notes[name] = {}
        for line, note in enumerate(cells):
            if note:
                row = row_of_line[line]
                notes[name][row] = _join_notes(notes[name].get(row, ""), note)
    return notes


def _join_notes(first: str, second: str) -> str:
    """Return one note that keeps the content of two notes on the same row."""
    if first in second or may_become(first, second):
        return second
    if second in first:
        return first
    return f"{first} | {second}"

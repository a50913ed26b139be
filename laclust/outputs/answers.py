"""check.csv: the rows whose true labels are asked for, and reading the answers back.

A spreadsheet may have sorted the rows, and turned 007 into 7 or a long id into 1.2E+15. So rows are
found by their numbers, and ids only show whether those still mean the same rows.
"""

import difflib
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from laclust.errors import UserError
from laclust.outputs import writing
from laclust.tables import ReadOptions, Table, read_table
from laclust.tables.inputs import Input
from laclust.tables.labels import one_spelling
from laclust.tables.numbers import is_number
from laclust.tables.table import as_text, tidy

FILE, ANSWER, ASKED = "check.csv", "answer", 50
_LONGEST_TEXT = 2000


def to_check(given: Input, answers: np.ndarray, asked: np.ndarray) -> dict[str, Sequence[Any]]:
    """The table's rows that are `asked` about, and after them those that have their answer."""
    table, names = given.table, np.array([*given.labels.names, ""], object)
    rows = np.append(asked, np.flatnonzero(answers >= 0))
    columns = {"given": names[given.labels.codes[rows]], ANSWER: names[answers[rows]]}
    columns = writing.numbered(table, given.selection, columns, rows)
    for name in (name for name, why in given.selection.left_out.items() if why == "text"):
        texts = as_text(table.column(table.names.index(name)).take(rows)).to_pylist()
        columns[writing.unused_name(name, columns)] = [text[:_LONGEST_TEXT] for text in texts]
    return columns


def _read(path: Path, encoding: str | None) -> tuple[Table, list[str]]:
    options = ReadOptions(expected=["row", ANSWER], as_typed=None, usual={"encoding": encoding})
    table = read_table(path, options)
    if (j := table.find(ANSWER, by_position=False)) is None:
        raise UserError(f"{path} has no column {ANSWER!r} of true labels. {table.hint(ANSWER)}")
    return table, _cells(table, j)


def _cells(table: Table, j: int) -> list[str]:
    return [writing.as_written(tidy(cell)) for cell in as_text(table.column(j)).to_pylist()]


def check_carried_over(path: Path, answers: np.ndarray, encoding: str | None) -> None:
    """Refuse to write over a sheet with answers to rows for which there are no `answers` now."""
    try:
        table, typed = _read(path, encoding)
    except UserError as error:
        raise UserError(f"{path} may hold answers. Move it, or choose another --out.") from error
    numbers = _cells(table, table.find("row", by_position=False) or 0)
    known = set((np.flatnonzero(answers >= 0) + 1.0).tolist())
    if any(text and _loosely(numbers[i]) not in known for i, text in enumerate(typed)):
        raise UserError(f"{path} holds answers. Give --checked {path}, or choose another --out.")


def _loosely(text: str) -> str | float:
    """What a spreadsheet, or someone typing, leaves of a cell."""
    try:
        return float(text.replace(",", ".")) if is_number(text) else one_spelling(text).casefold()
    except ValueError:
        return text


def read_answers(path: Path, given: Input) -> tuple[Input, np.ndarray, list[str]]:
    """The input with any labels that are new; each row's answer among them, or -1; and notices."""
    checks, typed = _read(path, given.table.options.encoding)
    if not any(typed):
        raise UserError(f"{path} has no answers yet. Write true labels in its column {ANSWER!r}.")
    names, notices = list(given.labels.names), list(checks.notices)
    places = {text: _place(text, names, notices) for text in dict.fromkeys(filter(None, typed))}
    answers = np.full(given.table.n_rows, -1, np.int32)
    for i, row in _rows(checks, given, [i for i, text in enumerate(typed) if text]).items():
        if answers[row] not in (-1, places[typed[i]]):
            raise UserError(f"{path} has two different answers for row {row + 1}. Delete one.")
        answers[row] = places[typed[i]]
    return replace(given, labels=replace(given.labels, names=names)), answers, notices


def _place(text: str, names: list[str], notices: list[str]) -> int:
    """The label that an answer means. One that means none is added to `names`."""
    alike = [i for i, name in enumerate(names) if _loosely(name) == _loosely(text)]
    if text in names or len(alike) == 1:
        return names.index(text) if text in names else alike[0]
    if alike:
        raise UserError(f"The answer {text!r} fits {len(alike)} labels. Spell it as one of them.")
    hint = "".join(f" Did you mean {name!r}?" for name in difflib.get_close_matches(text, names, 1))
    notices.append(f"Warning: the answer {text!r} is none of the labels; it is a new one.{hint}")
    names.append(text)
    return len(names) - 1


def _rows(checks: Table, given: Input, answered: list[int]) -> dict[int, int]:
    """The data's row for each answered one of `checks`: by `row`, or else by an id."""
    table, shared = given.table, []
    for j in given.selection.ids:
        if (own := checks.find(writing.id_name(table, j), by_position=False)) is not None:
            shared.append((_cells(checks, own), _cells(table, j)))
    if (own := checks.find("row", by_position=False)) is not None:
        keys, there = _cells(checks, own), [str(row + 1) for row in range(table.n_rows)]
        keys = [f"{n:.15g}" if isinstance(n := _loosely(key), float) else key for key in keys]
    elif shared and len(set(shared[0][1])) == table.n_rows:
        keys, there = shared.pop(0)
    else:
        raise UserError(f"{checks.path} needs the column 'row', or ids that tell the rows apart.")
    found = dict(zip(there, range(table.n_rows), strict=True))
    if lost := [i for i in answered if keys[i] not in found]:
        where = f"{checks.path}, {checks.where(lost[0])}"
        raise UserError(f"{where}: {table.path} has no row {keys[lost[0]]!r}. Mend or delete it.")
    if not shared and (own := checks.find("given", by_position=False)) is not None:
        labels = np.array([*given.labels.names, ""], object)[given.labels.codes].tolist()
        shared.append((_cells(checks, own), labels))
    for ours, theirs in shared:
        known = set(theirs)
        for i in answered:
            if ours[i] in known and _loosely(ours[i]) != _loosely(now := theirs[found[keys[i]]]):
                raise UserError(
                    f"{checks.path} has {ours[i]!r} for row {keys[i]}, but {table.path} has "
                    f"{now!r} there. Use the file that the rows were picked from."
                )
    return {i: found[keys[i]] for i in answered}

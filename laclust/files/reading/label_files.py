"""Read labels from a file of their own, which may have ids and texts too."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import pyarrow as pa

from laclust.errors import UserError
from laclust.files.reading import roles
from laclust.files.reading.labels import LabelRules, Labels, labels_of_column, parse_labels
from laclust.files.reading.numbers import is_number
from laclust.files.reading.readers import read_table, reading, workbook
from laclust.files.reading.readers.content import open_content
from laclust.files.reading.readers.decoding import to_utf8
from laclust.files.reading.readers.header import (
    LABEL_NAME,
    Row,
    filled_width,
    is_surely_name,
    usual_width,
)
from laclust.files.reading.readers.splitting import split_rows
from laclust.files.reading.table import INDEX, Content, ReadOptions, Table, listing

_NO_DELIMITER = "\x1f"  # a control character that text does not use, so lines stay whole
_FLAGS_ARE_FOR_POINTS = (
    "But --header and --delimiter apply to the points alone, so save this file as a CSV whose "
    "first line names the columns."
)
_MAX_TOP_LINES = 10  # above the first label, blank ones included
_MAX_TITLES = 5  # those of them that are not blank


class OtherColumn(NamedTuple):
    """A named column of a label file, beside its labels."""

    name: str
    cells: pa.ChunkedArray
    role: str


class ColumnChoice(NamedTuple):
    """The column of labels that the user has asked for, if any, and the flag or key for that."""

    name: str | None = None
    flag: str = "--label-column"


def read_label_file(
    path: Path, n_rows: int, options: ReadOptions, rules: LabelRules, choice: ColumnChoice
) -> tuple[Labels, list[OtherColumn]]:
    """Read the labels of `n_rows` points, and whatever other columns their file has."""
    # These options describe the file of points, not this one.
    expected = [choice.name] if choice.name else []
    options = replace(
        options, sheet=None, header=None, delimiter=None, expected=expected, as_typed=None
    )
    with reading(path):
        lines, notices = _read_single_column(path, options)

    if lines is not None:
        if not any(lines):
            raise UserError(f"{path} is empty. Check that it is the right file.")
        top_lines = [line.casefold() for line in lines[:_MAX_TOP_LINES]]
        if choice.name and choice.name.casefold() not in ["1", *top_lines]:  # 1 is its position
            raise UserError(f"{path} has only one column, not named {choice.name!r}.")
        n_header_lines = _count_header_lines(lines, n_rows, expected)
        if n_header_lines > 1:
            notices.append(f"Skipped the text above line {n_header_lines + 1} of {path}.")
        column = pa.chunked_array([_label_lines(lines[n_header_lines:], n_rows)], pa.string())
        _check_length(path, len(column), n_rows)
        labels = parse_labels(column, str(path), rules)
        return replace(labels, notices=notices + labels.notices), []

    try:
        table = _read_label_table(path, n_rows, options)
        j = _chosen_column(table, choice) if choice.name else _likeliest_column(table, choice.flag)
    except UserError as error:
        if re.search("--header|--delimiter", str(error)):
            raise UserError(f"{error} {_FLAGS_ARE_FOR_POINTS}") from error
        raise
    _check_length(path, table.n_rows, n_rows)
    labels = labels_of_column(table, j, str(path), rules)
    others = [
        OtherColumn(table.names[other], table.column(other), role)
        for other, role in roles.decide(table, [j], compare_columns=True).by_column.items()
        if table.raw_names[other] and role != INDEX
    ]
    return replace(labels, notices=table.notices + labels.notices), others


def _check_length(path: Path, n_labels: int, n_rows: int) -> None:
    if n_labels != n_rows:
        raise UserError(
            f"{path} has {n_labels:,} labels, but there are {n_rows:,} rows of points. "
            "Give one label per row, in the same order."
        )


def _read_single_column(path: Path, options: ReadOptions) -> tuple[list[str] | None, list[str]]:
    """Return the lines of a text file or sheet with a single column, or else None; and notices.

    Unlike `read_table`, this keeps blank lines, which may stand for rows without a label.
    """
    if path.is_dir():
        return None, []
    kind, data, options = open_content(path, options)
    if kind == "workbook":
        rows, notices = workbook.sheet_rows(path, data, options)
        return _single_column_of_sheet(rows), notices
    if kind == "text":
        data, notices = to_utf8(path, data, options)
        return _single_column_of_text(path, data, options.expected), notices
    return None, []


def _single_column_of_sheet(rows: list[workbook.SheetRow]) -> list[str] | None:
    if not rows or any(filled_width(values) > 1 for _, values in rows):
        return None
    cells = {number: workbook.cell_text(values[0]) for number, values in rows}
    last_number, _ = rows[-1]
    return [cells.get(number, "") for number in range(1, last_number + 1)]


def _single_column_of_text(path: Path, data: Content, names: Sequence[str]) -> list[str] | None:
    """`names` are those that the user has given for the column."""
    for delimiter in "\t;,|":
        rows = list(split_rows(path, data, delimiter))
        filled = [(line, cells) for line, cells in rows if any(cells)]
        if filled and _is_delimited(filled, delimiter, names):
            if any(filled_width(cells) > 1 for _, cells in filled):
                return None
            break  # the delimiter only ends the lines
    else:
        rows = list(split_rows(path, data, _NO_DELIMITER))
    return [cells[0] if cells else "" for _, cells in rows]


def _is_delimited(rows: list[Row], delimiter: str, names: Sequence[str]) -> bool:
    """Return whether the character separates columns, and is not just part of some labels."""
    _, first_cells = rows[0]
    if len(first_cells) == 1 and is_surely_name(first_cells[0], names):
        return False  # not all programs quote an answer with a comma

    width = usual_width(rows)
    for _, cells in rows[:_MAX_TOP_LINES]:
        if len(cells) == width > 1 and any(is_surely_name(cell, names) for cell in cells):
            return True
    later_half = rows[len(rows) // 2 :]
    joins_labels = delimiter == "|"  # as in "sports|science", unless a header says otherwise
    return not joins_labels and all(len(cells) > 1 for _, cells in later_half)


def _label_lines(lines: list[str], n_rows: int) -> list[str]:
    """Return the lines less the blank ones, unless those are rows."""
    filled = [line for line in lines if line]
    if len(filled) == n_rows:
        return filled
    while len(lines) > n_rows and not lines[-1]:
        lines.pop()
    return lines


def _count_header_lines(lines: list[str], n_rows: int, names: Sequence[str]) -> int:
    """Return how many lines stand above the first label. A line that recurs is always a label."""
    filled = [line for line in lines if line]
    candidates = [line for line in filled[:_MAX_TITLES] if filled.count(line) == 1]
    labels_are_numbers = all(map(is_number, filled[_MAX_TITLES:] or filled[1:]))

    n_header_lines = 0
    for i, line in enumerate(lines[:_MAX_TOP_LINES]):
        if not line:
            continue
        if line not in candidates:
            break
        n_filled_from_here = sum(map(bool, lines[i:]))
        is_surplus = n_filled_from_here > n_rows or (i == 0 and len(lines) == n_rows + 1)
        is_like_name = LABEL_NAME.fullmatch(line) and not re.search(r"\d$", line)  # not "class1"
        is_name = is_like_name or is_surely_name(line, names)
        is_word_above_numbers = labels_are_numbers and not is_number(line)
        if is_surplus or is_name or line.startswith("#") or is_word_above_numbers:
            n_header_lines = i + 1
    return n_header_lines


def _read_label_table(path: Path, n_rows: int, options: ReadOptions) -> Table:
    """Read a label file as a table. If that is too short, its header may be the first row."""
    table = read_table(path, options)
    # Only the readers of text and sheets, which set `locate`, have to guess the header.
    if table.n_rows >= n_rows or not table.header or not table.locate:
        return table

    is_value = False  # whether a cell of the header recurs below it
    for j, name in enumerate(table.header):
        cells = table.column(j).cast(pa.string()).drop_null().to_pylist()
        is_word_above_numbers = name and not is_number(name) and all(map(is_number, cells))
        is_known_name = LABEL_NAME.fullmatch(name) or is_surely_name(name, options.expected)
        if name in cells:
            is_value = True
        elif is_word_above_numbers or is_known_name:
            return table

    try:
        headerless = read_table(path, replace(options, header=0))
    except UserError:  # there are titles, and so there is a header
        return table
    if headerless.n_rows != n_rows:
        return table
    if not is_value:
        headerless.notices.append(
            f"Warning: took the first line of {path} for a row. If it is a header, then a row is "
            "missing, and labels go to the wrong points."
        )
    return headerless


def _chosen_column(table: Table, choice: ColumnChoice) -> int:
    columns = table.find_all([str(choice.name)], choice.flag)
    if len(columns) > 1:
        raise UserError(f"{choice.flag} takes one column, not {choice.name}.")
    return columns[0]


def _likeliest_column(table: Table, flag: str) -> int:
    """Return the only column that is not an id, or else the only one named like labels.

    If there was a choice, the table gets a notice.
    """
    if len(table.names) == 1:
        return 0
    found = roles.decide(table, compare_columns=True)
    candidates = [j for j in found.by_column if j not in found.ids()]
    if len(candidates) == 1:
        return candidates[0]

    named_like_labels = [j for j in candidates if LABEL_NAME.fullmatch(table.names[j])]
    if len(named_like_labels) != 1:
        raise UserError(
            f"{table.path} has the columns {listing(table.names, 6)}, and it is not clear which "
            f"holds the labels. Name it with {flag}; for class probabilities, save their argmax."
        )
    (chosen,) = named_like_labels
    others = listing([table.names[j] for j in candidates if j != chosen], 6)
    table.notices.append(
        f"Took the labels from column {table.names[chosen]!r} of {table.path}. "
        f"{flag} picks another: {others}"
    )
    return chosen

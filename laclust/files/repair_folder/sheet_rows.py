"""Find the row of the data that each line of check.csv refers to.

A line is found by its key, which is a hash of the row's coordinates (see `row_keys`). A line
without a key is found by its row number, or else by an id, and then every column that the sheet
shares with the data must agree. Nothing is guessed: it is an error if a line with an answer or a
note cannot be matched with certainty. Lines and rows both count from 0.
"""

import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from laclust.errors import UserError
from laclust.files import writing
from laclust.files.reading import Table, roles
from laclust.files.reading.inputs import Input
from laclust.files.reading.table import as_text, is_list, tidy
from laclust.files.repair_folder.row_keys import as_hash, row_hashes
from laclust.files.rewrites import may_become, readings
from laclust.files.writing import MAX_TEXT_LENGTH

# The headers of the sheet's own columns.
ROW = "row"
GIVEN = "given"
ANSWER = "answer"
KEY = "row_key"

#: What a spreadsheet leaves of text that it took for a formula, or could not fit in its column.
_SPREADSHEET_ERROR = re.compile(r"#[A-Z/]+0?[!?]|#N/A|Err:\d+|###+")


def sheet_column(sheet: Table, name: str) -> list[str] | None:
    """Return the cells of the sheet's column of that name, or None if it has no such column."""
    j = sheet.find(name, by_position=False)
    return None if j is None else _text_cells(sheet.column(j))


def _text_cells(column: pa.ChunkedArray) -> list[str]:
    """Return a column as trimmed text, without the apostrophes that escape formulas."""
    return [writing.unescape_formula(tidy(cell)) for cell in as_text(column).to_pylist()]


@dataclass(frozen=True)
class _SharedColumn:
    """A column that the sheet and the data both have."""

    name: str
    sheet_cells: list[str]
    data_column: pa.ChunkedArray
    is_id: bool = False

    @cached_property
    def data_cells(self) -> list[str]:
        return [cell[:MAX_TEXT_LENGTH].rstrip() for cell in _text_cells(self.data_column)]

    @cached_property
    def counts_rows(self) -> bool:
        """Whether the column only numbers the rows, and so changes if they are reordered."""
        return roles.counts_rows(self.data_column)

    def agrees(self, line: int, row: int) -> bool:
        """Return whether this line may show this row. A cell that was lost agrees with any row."""
        cell = self.sheet_cells[line][:MAX_TEXT_LENGTH].rstrip()
        if _SPREADSHEET_ERROR.fullmatch(cell):
            return True
        if not cell and self.name != GIVEN:  # In `given`, an empty cell means "no label".
            return True
        return may_become(self.data_cells[row], cell)

    def agrees_with_any(self, line: int, rows: Iterable[int | None]) -> bool:
        return any(self.agrees(line, row) for row in rows if row is not None)


class _Lookup(NamedTuple):
    """One way to find the rows of lines that have no key: by row number, or by an id column."""

    cells: list[str]  # each line's row number or id, as it was typed
    rows: list[int | None]  # the row that each line then refers to, if there is one
    must_agree: list[_SharedColumn]  # the columns that have to confirm those rows


def find_rows(sheet: Table, given: Input, required_lines: set[int]) -> dict[int, int]:
    """Return {line: row} for the lines that can be matched with a row of the data.

    Raise a `UserError` if one of the `required_lines` cannot, unless its id shows that its row was
    deleted while another with the same coordinates was not.
    """
    shared = _shared_columns(sheet, given)
    key_cells = sheet_column(sheet, KEY) or []
    key_of_line = {line: key for line, key in enumerate(key_cells) if key}

    row_of_line = {}
    if key_of_line:
        row_of_line = _find_by_key(sheet, given, key_of_line, shared, required_lines)
    if not required_lines.issubset(key_of_line):
        keyless_lines = [line for line in range(sheet.n_rows) if line not in key_of_line]
        row_of_line |= _find_by_number_or_id(sheet, given, keyless_lines, shared, required_lines)
    return row_of_line


def _shared_columns(sheet: Table, given: Input) -> list[_SharedColumn]:
    """Return the columns that the sheet and the data both have, with the labels first."""
    table = given.table
    shared = []
    given_cells = sheet_column(sheet, GIVEN)
    if given_cells is not None:
        names = pa.array([*given.labels.names, ""], pa.string())
        codes = given.labels.codes % len(names)  # The code -1 picks the empty name.
        shared.append(_SharedColumn(GIVEN, given_cells, pa.chunked_array([names.take(codes)])))

    for j in range(len(table.names)):
        if j in table.in_matrix or is_list(table.column(j)):
            continue
        is_id = j in given.selection.ids
        name = writing.id_name(table, j) if is_id else table.names[j]
        header = writing.unused_name(name, [ROW, GIVEN, ANSWER, KEY])
        sheet_cells = sheet_column(sheet, header)
        if sheet_cells is not None:
            shared.append(_SharedColumn(header, sheet_cells, table.column(j), is_id))
    return shared


def _row_numbers(sheet: Table) -> list[int | None] | None:
    """Return the column `row`, counted from 0, with None for a cell that is no whole number."""
    cells = sheet_column(sheet, ROW)
    if cells is None:
        return None
    numbers = []
    for cell in cells:
        # A cell such as "1,000" reads as both 1 and 1000. For a row number it is the larger.
        whole = [value for value in readings(cell) if isinstance(value, float) and value % 1 == 0]
        numbers.append(int(max(whole)) - 1 if whole else None)
    return numbers


def _find_by_key(
    sheet: Table,
    given: Input,
    key_of_line: dict[int, str],
    shared: list[_SharedColumn],
    required_lines: set[int],
) -> dict[int, int]:
    """Return {line: row} for the lines whose key identifies a row.

    Rows with equal coordinates have the same key. They are told apart by the shared columns, and
    by their row numbers if the data is still in the order that it had when the sheet was made. A
    line's ids must always agree with its row, and so must its texts if it has no id.
    """
    hash_of_line = {line: as_hash(key) for line, key in key_of_line.items()}
    rows_with_hash = _rows_by_hash(given, hash_of_line.values())
    numbers = _row_numbers(sheet) or [None] * sheet.n_rows
    is_in_old_order = all(
        numbers[line] in rows_with_hash[row_hash] for line, row_hash in hash_of_line.items()
    )
    must_agree = [column for column in shared if not column.counts_rows]

    rows_of_line = {line: rows_with_hash[row_hash] for line, row_hash in hash_of_line.items()}
    _refuse_torn_lines(sheet, given, rows_of_line, numbers, must_agree)
    naming = _naming_columns(must_agree, rows_of_line)

    row_of_line = {}
    deleted = set()
    for line, rows in rows_of_line.items():
        candidates = [row for row in rows if _all_agree(naming, line, row)]
        if rows and not candidates:
            deleted.add(line)
        if len(candidates) > 1:
            if is_in_old_order:
                candidates = [row for row in candidates if row == numbers[line]]
            candidates = [row for row in candidates if _all_agree(must_agree, line, row)]

        if len(candidates) == 1:
            row_of_line[line] = candidates[0]
        elif candidates and line in required_lines:
            raise UserError(
                f"{sheet.path}, {sheet.where(line)}: {len(candidates):,} rows of "
                f"{given.table.path} fit it equally well, and the rows have moved since the sheet "
                "was made. Use the file that the rows were picked from."
            )

    unmatched = [line for line in key_of_line if line not in row_of_line]
    if len(unmatched) > len(key_of_line) / 2:
        raise UserError(
            f"{len(unmatched):,} of the {len(key_of_line):,} lines of {sheet.path} are not rows of "
            f"{given.table.path}. Use the data and the --columns that the rows were picked from. "
            f"If only the numbers have changed since, delete the sheet's column {KEY!r}."
        )
    for line in unmatched:
        if line in required_lines - deleted:
            raise UserError(
                f"{sheet.path}, {sheet.where(line)}: {given.table.path} no longer has this row, or "
                f"its values have changed. Delete the line, or else only its {KEY}."
            )
    return row_of_line


def _naming_columns(
    columns: list[_SharedColumn], rows_of_line: dict[int, list[int]]
) -> list[_SharedColumn]:
    """Return the ids, or else the texts. A column that was rewritten throughout says nothing."""
    intact = []
    for column in columns:
        n_agreeing = sum(column.agrees_with_any(*pair) for pair in rows_of_line.items())
        if column.name != GIVEN and n_agreeing > len(rows_of_line) / 2:
            intact.append(column)
    return [column for column in intact if column.is_id] or intact


def _refuse_torn_lines(
    sheet: Table,
    given: Input,
    rows_of_line: dict[int, list[int]],
    numbers: list[int | None],
    columns: list[_SharedColumn],
) -> None:
    """Raise a `UserError` if a line has cells of another, as after sorting only some columns.

    `rows_of_line` has the rows that fit each line's key, and `numbers` the column `row`.
    """
    keyed_rows = {row for rows in rows_of_line.values() for row in rows}
    # If the data had been reordered instead, the numbers would not be just those of the keys' rows.
    are_numbers_of_keys = {numbers[line] for line in rows_of_line} <= keyed_rows
    is_whole_data = len(keyed_rows) >= given.table.n_rows - 1

    for line, rows in rows_of_line.items():
        number = numbers[line]
        is_moved = number in keyed_rows and number not in rows
        torn = [ROW] if is_moved and are_numbers_of_keys and not is_whole_data else []
        for column in columns:
            if column.agrees_with_any(line, rows):
                continue
            # A label may have changed since, so only the row of the line's own number counts.
            others = keyed_rows & {number} if column.name == GIVEN else keyed_rows
            if column.agrees_with_any(line, others):
                torn.append(column.name)
        if rows and torn:
            raise UserError(
                f"{sheet.path}, {sheet.where(line)}: its {KEY} belongs to one row, and its "
                f"{torn[-1]!r} to another. Were only some of the columns sorted? Undo that. If "
                f"just {KEY} was left out of the sorting, delete that column."
            )


def _rows_by_hash(given: Input, wanted: Iterable[int | None]) -> dict[int | None, list[int]]:
    """Return the table's rows that have each `wanted` hash. Any other key gives an empty list."""
    hashes = row_hashes(given.selection)
    valid = np.array([row_hash for row_hash in wanted if row_hash is not None], np.uint64)
    is_wanted = np.isin(hashes, valid)
    rows = np.flatnonzero(given.selection.kept)[is_wanted]

    rows_with_hash: dict[int | None, list[int]] = defaultdict(list)
    for row_hash, row in zip(hashes[is_wanted].tolist(), rows.tolist(), strict=True):
        rows_with_hash[row_hash].append(row)
    return rows_with_hash


def _all_agree(columns: list[_SharedColumn], line: int, row: int) -> bool:
    return all(column.agrees(line, row) for column in columns)


def _find_by_number_or_id(
    sheet: Table,
    given: Input,
    lines: list[int],
    shared: list[_SharedColumn],
    required_lines: set[int],
) -> dict[int, int]:
    """Return {line: row} from the first lookup that the shared columns confirm.

    If every lookup fails, raise a `UserError` that says why the first one did.
    """
    table = given.table
    lookups = _lookups(sheet, table, shared)
    if not lookups:
        raise UserError(f"{sheet.path} needs the column {ROW!r}, or ids that tell the rows apart.")

    failures = []
    for lookup in lookups:
        row_of_line = {}
        unmatched = []
        for line in lines:
            row = lookup.rows[line]
            if row is not None:
                row_of_line[line] = row
            elif line in required_lines:
                unmatched.append(line)

        if unmatched:
            line = unmatched[0]
            failures.append(
                f"{sheet.path}, {sheet.where(line)}: {table.path} has no row "
                f"{lookup.cells[line]!r}. Correct that line, or delete it."
            )
            continue
        disagreement = _first_disagreement(sheet, table, row_of_line, lookup.must_agree)
        if disagreement is None:
            return row_of_line
        failures.append(disagreement)
    raise UserError(failures[0])


def _lookups(sheet: Table, table: Table, shared: list[_SharedColumn]) -> list[_Lookup]:
    """Return the lookups that the sheet allows: by row number, and then by each unique id."""
    lookups = []
    numbers = _row_numbers(sheet)
    if numbers is not None:
        rows = [n if n is not None and 0 <= n < table.n_rows else None for n in numbers]
        lookups.append(_Lookup(sheet_column(sheet, ROW) or [], rows, shared))

    for column in shared:
        if not column.is_id or len(set(column.data_cells)) != table.n_rows:
            continue
        if column.counts_rows and numbers is not None:
            continue  # It says no more than the row number does.
        row_of_id = {cell: row for row, cell in enumerate(column.data_cells)}
        rows = [row_of_id.get(cell) for cell in column.sheet_cells]
        must_agree = [other for other in shared if other is not column and not other.counts_rows]
        lookups.append(_Lookup(column.sheet_cells, rows, must_agree))
    return lookups


def _first_disagreement(
    sheet: Table, table: Table, row_of_line: dict[int, int], columns: list[_SharedColumn]
) -> str | None:
    """Return a message about the first cell in which the sheet and the data differ, if any."""
    for column in columns:
        for line, row in row_of_line.items():
            if not column.agrees(line, row):
                in_sheet = column.sheet_cells[line]
                in_data = column.data_cells[row]
                return (
                    f"{sheet.path} has {in_sheet!r:.60} in column {column.name!r} for "
                    f"row {row + 1}, but {table.path} has {in_data!r:.60} there. Use "
                    "the file that the rows were picked from, in its old order. If only that "
                    "column has changed, delete it from the sheet."
                )
    return None

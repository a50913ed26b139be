"""Which row of the data each line of a sheet of answers speaks of.

A line is found by its key, which is made from the row's coordinates. A line without one is found by
its row number, or else by an id, and then every column that the sheet shares with the data must
agree. Nothing is guessed: a line that cannot be placed with certainty is an error.
"""

import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa

from laclust.errors import UserError
from laclust.outputs import writing
from laclust.outputs.rewrites import may_become, readings
from laclust.outputs.row_keys import as_hash, row_hashes
from laclust.tables import Table, roles
from laclust.tables.inputs import Input
from laclust.tables.table import as_text, is_list, tidy

ROW, GIVEN, ANSWER, KEY = "row", "given", "answer", "row_key"
LONGEST_TEXT = 2000
#: What a spreadsheet leaves of text that it took for a formula, or could not fit in its column.
_SPREADSHEET_ERROR = re.compile(r"#[A-Z/]+0?[!?]|#N/A|Err:\d+|###+")


def cells(column: pa.ChunkedArray) -> list[str]:
    """A column as trimmed text, without the apostrophes that keep formulas inert."""
    return [writing.as_written(tidy(cell)) for cell in as_text(column).to_pylist()]


def sheet_column(sheet: Table, name: str) -> list[str] | None:
    """The cells of the sheet's column of that name, if it has one."""
    place = sheet.find(name, by_position=False)
    return None if place is None else cells(sheet.column(place))


@dataclass(frozen=True)
class _Shared:
    """A column that the sheet and the data both have."""

    name: str
    in_sheet: list[str]
    column: pa.ChunkedArray  # of the data
    is_id: bool = False

    @cached_property
    def in_data(self) -> list[str]:
        return [cell[:LONGEST_TEXT].rstrip() for cell in cells(self.column)]

    @cached_property
    def counts_rows(self) -> bool:
        return roles.counts_rows(self.column)

    def agrees(self, line: int, row: int) -> bool:
        cell = self.in_sheet[line][:LONGEST_TEXT].rstrip()
        is_lost = _SPREADSHEET_ERROR.fullmatch(cell) is not None or (
            not cell and self.name != GIVEN
        )
        return is_lost or may_become(self.in_data[row], cell)


def find_rows(sheet: Table, given: Input, needed: set[int]) -> dict[int, int]:
    """The data's row for each line of the sheet that has one. The `needed` lines all must."""
    shared = _shared_columns(sheet, given)
    keys = sheet_column(sheet, KEY) or [""] * sheet.n_rows
    keyed = {line: key for line, key in enumerate(keys) if key}
    rows = _by_key(sheet, given, keyed, shared, needed) if keyed else {}
    if not needed <= keyed.keys():
        others = [line for line in range(sheet.n_rows) if line not in keyed]
        rows |= _by_number_or_id(sheet, given, others, shared, needed)
    return rows


def _shared_columns(sheet: Table, given: Input) -> list[_Shared]:
    table = given.table
    shared = []
    if (labels := sheet_column(sheet, GIVEN)) is not None:
        names = pa.array([*given.labels.names, ""], pa.string())
        column = pa.chunked_array([names.take(given.labels.codes % len(names))])
        shared.append(_Shared(GIVEN, labels, column))
    own_names = [ROW, GIVEN, ANSWER, KEY]
    for j in range(len(table.names)):
        if j in table.in_matrix or is_list(table.column(j)):
            continue
        is_id = j in given.selection.ids
        name = writing.unused_name(
            writing.id_name(table, j) if is_id else table.names[j], own_names
        )
        if (in_sheet := sheet_column(sheet, name)) is not None:
            shared.append(_Shared(name, in_sheet, table.column(j), is_id))
    return shared


def _row_numbers(sheet: Table) -> list[int | None] | None:
    """The column `row`, counted from 0; None for a cell that is no whole number."""
    column = sheet_column(sheet, ROW)
    if column is None:
        return None
    numbers = (
        [v for v in readings(cell) if isinstance(v, float) and v % 1 == 0] for cell in column
    )
    return [int(max(found)) - 1 if found else None for found in numbers]


def _by_key(
    sheet: Table, given: Input, keys: dict[int, str], shared: list[_Shared], needed: set[int]
) -> dict[int, int]:
    wanted = {line: as_hash(key) for line, key in keys.items()}
    hashes = row_hashes(given.selection)
    is_wanted = np.isin(hashes, np.array([h for h in wanted.values() if h is not None], np.uint64))
    with_hash: dict[int | None, list[int]] = defaultdict(list)
    for row_hash, row in zip(
        hashes[is_wanted].tolist(), np.flatnonzero(given.selection.kept)[is_wanted], strict=True
    ):
        with_hash[row_hash].append(int(row))

    numbers = _row_numbers(sheet) or [None] * sheet.n_rows
    telling = [column for column in shared if not column.counts_rows]
    # If the data is still in its old order, the row numbers tell equal rows apart.
    in_order = all(numbers[line] in with_hash[row_hash] for line, row_hash in wanted.items())
    rows = {}
    for line, row_hash in wanted.items():
        candidates = with_hash[row_hash]
        if len(candidates) > 1 and in_order:
            candidates = [row for row in candidates if row == numbers[line]]
        if len(with_hash[row_hash]) > 1:
            candidates = [r for r in candidates if all(c.agrees(line, r) for c in telling)]
        if len(candidates) == 1:
            rows[line] = candidates[0]
        elif candidates and line in needed:
            raise UserError(
                f"{sheet.path}, {sheet.where(line)}: {len(candidates):,} rows of "
                f"{given.table.path} fit it equally well, and the rows have moved since the sheet "
                "was made. Use the file that the rows were picked from."
            )

    lost = [line for line in keys if line not in rows]
    if len(lost) > len(keys) / 2:
        raise UserError(
            f"{len(lost):,} of the {len(keys):,} lines of {sheet.path} are not rows of "
            f"{given.table.path}. Use the data and the --columns that the rows were picked from. "
            f"If only the numbers have changed since, delete the sheet's column {KEY!r}."
        )
    for line in lost:
        if line in needed:
            raise UserError(
                f"{sheet.path}, {sheet.where(line)}: {given.table.path} no longer has this row, or "
                f"its values have changed. Delete the line, or else only its {KEY}."
            )
    return rows


def _by_number_or_id(
    sheet: Table, given: Input, lines: list[int], shared: list[_Shared], needed: set[int]
) -> dict[int, int]:
    """By the first way under which all the shared columns agree."""
    table = given.table
    ways: list[tuple[list[str], list[int | None], list[_Shared]]] = []
    if (numbers := _row_numbers(sheet)) is not None:
        in_range = [n if n is not None and 0 <= n < table.n_rows else None for n in numbers]
        ways.append((sheet_column(sheet, ROW) or [], in_range, shared))
    for column in shared:
        if column.is_id and len(set(column.in_data)) == table.n_rows:
            if column.counts_rows and numbers is not None:
                continue  # it says no more than the row number does
            row_of = {cell: row for row, cell in enumerate(column.in_data)}
            others = [c for c in shared if c is not column and not c.counts_rows]
            ways.append((column.in_sheet, [row_of.get(cell) for cell in column.in_sheet], others))
    if not ways:
        raise UserError(f"{sheet.path} needs the column {ROW!r}, or ids that tell the rows apart.")

    faults = []
    for typed, found, checks in ways:
        rows = {line: row for line in lines if (row := found[line]) is not None}
        lost = [line for line in lines if line in needed and line not in rows]
        if lost:
            where = f"{sheet.path}, {sheet.where(lost[0])}"
            faults.append(
                f"{where}: {table.path} has no row {typed[lost[0]]!r}. Mend or delete it."
            )
        elif fault := _disagreement(sheet, table, rows, checks):
            faults.append(fault)
        else:
            return rows
    raise UserError(faults[0])


def _disagreement(
    sheet: Table, table: Table, rows: dict[int, int], checks: Iterable[_Shared]
) -> str | None:
    for column in checks:
        for line, row in rows.items():
            if not column.agrees(line, row):
                return (
                    f"{sheet.path} has {column.in_sheet[line]!r:.60} in column {column.name!r} for "
                    f"row {row + 1}, but {table.path} has {column.in_data[row]!r:.60} there. Use "
                    "the file that the rows were picked from, in its old order. If only that "
                    "column has changed, delete it from the sheet."
                )
    return None

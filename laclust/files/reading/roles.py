"""Decide what each column of a table is: a coordinate, an id, or something else to leave out.

`decide` works in two steps. It first judges each column alone, by its type, name and cells. Whole
numbers that pass as coordinates may still be ids or other labels, so it then compares them with the
labels and the other columns (`whole_numbers`).

A role is a short phrase such as "id" or "date". The user reads it as the reason why a column was
left out, and it is stored with a fit.
"""

import re
from collections.abc import Collection
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from laclust.files.reading import whole_numbers
from laclust.files.reading.numbers import is_numeric, parse_numbers
from laclust.files.reading.table import ID, INDEX, NUMBER, Table, as_text, is_list
from laclust.files.reading.vectors import is_vector
from laclust.files.reading.whole_numbers import ID_WORDS, MIN_ROWS, distinct_share, is_evenly_spaced

VECTOR = "a list of numbers"
_TEXT = "text"
_DATE = "date"
_NOTHING = "nothing"  # neither a name nor a cell; such a column is not even mentioned

# Names such as id, customer_id, userId or uuid, but not lipid.
_ID_NAME = re.compile(r"(?i:(^|[\W_])(uu|gu)?id$|^id[\W_]|^identifier$)|[a-z](Id|ID)$")
_DATE_NAME = re.compile(r"(?i)(^|[\W_])(date|day|timestamp)($|[\W_])")
# An amount in some days, such as sales_per_day, visits/day or 7_day_total.
_AMOUNT_NAME = re.compile(r"(?i)((^|[\W_])(per|a|each)[\W_]+|/\s*|\d[\W_]+)day")
_DATE_OR_TIME = re.compile(r"\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}\b|\d{1,2}:\d\d")
# A date as a whole number: 20240131, Unix time, or a spreadsheet's count of days.
_DATE_AS_NUMBER = r"^((19|20)\d\d(0[1-9]|1[0-2])[0-3]\d|1\d{9}(\d{3})?|[2-5]\d{4})$"
# A number with a fraction, a per cent sign or a currency, which no id has.
_MEASUREMENT = r"^\W*\d*([.,]\d*[1-9]|[\d.]*[eE]-|.*%)|[$€£¥₹]"
_ZERO_PADDED = r"^0\d+$"
_UNNAMED = r"(Unnamed: [\d.]+)?"  # no name, or the one that pandas makes up

_FIRST_CELLS = 100  # how a column's numbers are written is judged on so many
_MAX_INDEX_COLUMNS = 4
_TEXT_ID_DISTINCT_SHARE = 0.99


class Roles(NamedTuple):
    """Each column's role by its position, and warnings about those that were kept in doubt."""

    by_column: dict[int, str]
    doubts: list[str]

    def ids(self) -> list[int]:
        """Return the positions of the id and index columns."""
        return [j for j, role in self.by_column.items() if role in (ID, INDEX)]


def decide(
    table: Table,
    without: Collection[int | None] = (),
    labels: tuple[np.ndarray, list[str]] | None = None,
    ignored: Collection[int] = (),
    compare_columns: bool = False,
) -> Roles:
    """Return the roles of all columns but those in `without`.

    `labels` are each row's code, with -1 for no label, and the codes' names. Each column is
    judged alone. With `compare_columns`, all but the `ignored` are also compared with the labels
    and with each other.
    """
    columns = [j for j in range(len(table.names)) if j not in without]
    roles = {}
    for j in columns:
        role = _role_alone(table, j)
        if role != _NOTHING:
            roles[j] = role
    candidates = [j for j in roles if j not in ignored]

    if ID not in roles.values() and INDEX not in roles.values():
        for j in candidates:
            if roles[j] == _TEXT and _can_serve_as_id(table, j):
                roles[j] = ID
                break

    numbers = [j for j in candidates if roles[j] == NUMBER]
    has_array_of_points = table.matrix is not None or VECTOR in roles.values()
    if not compare_columns or has_array_of_points or len(numbers) < 2:
        return Roles(roles, [])
    revised, doubts = whole_numbers.find_ids_and_labels(table, numbers, columns[0], labels)
    return Roles(roles | revised, doubts)


def _role_alone(table: Table, j: int) -> str:
    """Return the role of column j, going by the file's metadata or the column's type."""
    if j in table.declared:
        return table.declared[j]
    if j in table.in_matrix:
        return NUMBER

    column = table.column(j)
    name = table.raw_names[j].strip()
    if table.matrix is not None:
        return ID if is_named_like_id(name) else "other array"
    if is_vector(column):
        return VECTOR
    if pa.types.is_temporal(column.type):
        return _DATE
    if _is_nested(column) or _is_binary(column):
        return f"of type {column.type}"
    if is_numeric(column):
        return _role_of_numbers(table, j, name)
    return _role_of_text(table, j, name)


def _role_of_numbers(table: Table, j: int, name: str) -> str:
    column = table.column(j)
    cells = as_text(column[:_FIRST_CELLS])
    if _any_matches(cells, _MEASUREMENT):
        return NUMBER
    if is_named_like_id(name):
        return ID

    if _is_unnamed(table, name):
        # An index may repeat, as it does after pandas' concat or explode.
        if _precedes_all_names(table, j) or distinct_share(column) == 1:
            return INDEX
    elif _any_matches(cells, _ZERO_PADDED) and distinct_share(column) == 1:
        return ID

    if _DATE_NAME.search(name) and not _AMOUNT_NAME.search(name):
        filled = cells.filter(pc.not_equal(cells, ""))
        if pc.all(pc.match_substring_regex(filled, _DATE_AS_NUMBER)).as_py():
            return _DATE
    if distinct_share(column) == 1 and is_evenly_spaced(parse_numbers(column, "."), step=1):
        return ID
    return NUMBER


def _role_of_text(table: Table, j: int, name: str) -> str:
    column = table.column(j)
    cells = as_text(column)
    filled = cells.filter(pc.not_equal(cells, ""))
    if len(filled) == 0:
        return "empty" if name else _NOTHING
    if is_named_like_id(name):
        return ID

    is_unnamed = _is_unnamed(table, name)
    if (is_unnamed or ID_WORDS.fullmatch(name)) and distinct_share(column) == 1:
        return INDEX if is_unnamed else ID
    return _DATE if _DATE_OR_TIME.match(filled[0].as_py()) else _TEXT


def _is_unnamed(table: Table, name: str) -> bool:
    """Return whether the table has a header that gives this column no real name."""
    return table.header is not None and re.fullmatch(_UNNAMED, name) is not None


def _precedes_all_names(table: Table, j: int) -> bool:
    """Return whether column j is among a few unnamed ones at the left, like pandas' index."""
    if j >= _MAX_INDEX_COLUMNS or not any(table.raw_names):
        return False
    return all(re.fullmatch(_UNNAMED, name) for name in table.raw_names[: j + 1])


def _can_serve_as_id(table: Table, j: int) -> bool:
    """Return whether the cells of column j nearly all differ, in enough rows to rule out chance."""
    return table.n_rows >= MIN_ROWS and distinct_share(table.column(j)) >= _TEXT_ID_DISTINCT_SHARE


def is_named_like_id(name: str) -> bool:
    """Return whether the name is such as "id" or "customer_id"."""
    return _ID_NAME.search(name) is not None


def counts_rows(column: pa.ChunkedArray, starts: Collection[int] = (0, 1, 2)) -> bool:
    """Return whether the cells only number the rows in their order, from one of the `starts`.

    Such a column says nothing about which row is which, once rows are added, removed or sorted.
    """
    if _is_nested(column) or len(column) < 2:
        return False
    first_cell = as_text(column[:1])[0].as_py()
    if not re.fullmatch(r"\d{1,18}(\.0)?", first_cell):
        return False
    start = int(first_cell.removesuffix(".0"))
    if start not in starts:
        return False

    row_numbers = pa.array(np.arange(start, start + len(column))).cast(pa.string())
    cells = pc.replace_substring_regex(as_text(column), r"\.0$", "")
    return bool(pc.all(pc.equal(cells, row_numbers)).as_py())


def tells_rows_apart(column: pa.ChunkedArray) -> bool:
    """Return whether the cells all differ, and could serve as ids: text, dates or whole numbers."""
    if _is_nested(column) or _is_binary(column):
        return False
    if len(column) < 2 or is_vector(column) or distinct_share(column) < 1:
        return False
    has_measurements = _any_matches(as_text(column[:_FIRST_CELLS]), _MEASUREMENT)
    return not (is_numeric(column) and has_measurements)


def _is_nested(column: pa.ChunkedArray) -> bool:
    return is_list(column) or column.type.num_fields > 0


def _is_binary(column: pa.ChunkedArray) -> bool:
    return "binary" in str(column.type)


def _any_matches(cells: pa.ChunkedArray, pattern: str) -> bool:
    return bool(pc.any(pc.match_substring_regex(cells, pattern)).as_py())

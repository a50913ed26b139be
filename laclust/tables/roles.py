"""What each column of a table is: a coordinate, an identifier, or something to leave out."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from laclust.tables.numbers import is_numeric, parse_numbers
from laclust.tables.table import Table, as_text

NUMBER, INDEX, ID, NOTHING = "number", "unnamed index", "id", "nothing"

_ID_NAME = re.compile(r"(?i:(^|[\W_])(uu|gu)?id$|^id[\W_]|^identifier$)|[a-z](Id|ID)$")
_MAYBE_ID_NAME = re.compile(r"(?i)(^|[\W_])(index|idx|row|rowid|key|no|nr|number)\.?$")
_DATE_NAME = re.compile(r"(?i)(^|[\W_])(date|day|timestamp)($|[\W_])")
_DATE = re.compile(r"\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}\b|\d{1,2}:\d\d")
# 20240131, Unix time, or a spreadsheet's count of days
_PACKED_DATE = r"^((19|20)\d\d(0[1-9]|1[0-2])[0-3]\d|1\d{9}(\d{3})?|[2-5]\d{4})$"
_COUNTING_ROWS = 10  # fewer rows could count up by chance


def role(table: Table, j: int) -> str:
    """NUMBER, INDEX, ID, NOTHING (an empty column without a name), or why to leave it out."""
    column, name = table.column(j), table.given[j].strip()
    if table.matrix is not None:
        return NUMBER if j < table.matrix_width else ID if _ID_NAME.search(name) else "other array"
    if pa.types.is_temporal(column.type):
        return "date"
    if pa.types.is_nested(column.type) or pa.types.is_binary(column.type):
        return f"of type {column.type}"
    numeric = is_numeric(column)
    if numeric and not _all_match(column[:100], r"^-?\d*(\.0+)?$"):
        return NUMBER
    cells = as_text(column[:100] if numeric else column)
    filled = cells.filter(pc.not_equal(cells, ""))
    if not numeric and not len(filled):
        return "empty" if name else NOTHING
    if _ID_NAME.search(name):
        return ID
    unnamed = table.header is not None and re.fullmatch(r"(Unnamed: [\d.]+)?", name)
    padded = numeric and pc.any(pc.match_substring_regex(cells, r"^0\d+$")).as_py()
    if (unnamed or padded or _MAYBE_ID_NAME.search(name)) and _all_differ(column):
        return INDEX if unnamed else ID
    if not numeric:
        return "date" if _DATE.match(filled[0].as_py()) else "text"
    if _DATE_NAME.search(name) and _all_match(filled, _PACKED_DATE):
        return "date"
    if len(column) >= _COUNTING_ROWS and _numbers_the_rows(column):
        return ID
    return NUMBER


def _all_match(column: pa.ChunkedArray, pattern: str) -> bool:
    return pc.all(pc.match_substring_regex(as_text(column), pattern)).as_py()


def _all_differ(column: pa.ChunkedArray) -> bool:
    return all(len(part.unique()) == len(part) for part in (column[:1000], column))


def _numbers_the_rows(column: pa.ChunkedArray) -> bool:
    """Whether it holds consecutive whole numbers, in any order."""
    return _all_differ(column) and bool(np.all(np.diff(np.sort(parse_numbers(column, "."))) == 1))

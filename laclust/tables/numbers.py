"""Numbers as people write them: with a decimal point or comma, and thousands separators."""

import re
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from laclust.errors import UserError
from laclust.tables.table import Table, as_text, is_text

#: Cells that stand for a missing number, in lower case. As labels they stay as typed.
NO_VALUE = ("", "na", "n/a", "#n/a", "nan", "null", "none", "?", "-", ".", "#div/0!", "#value!")
_SPACERS = " '’\u00a0\u202f\u2009"
_SAMPLE_CELLS = 100_000


def _pattern(decimal: str, thousands: str) -> str:
    spacer = f"[{thousands}{_SPACERS}]"
    whole = f"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:{spacer}[0-9]{{2,3}})*{spacer}[0-9]{{3}})"
    return f"^[-+−]?(?:{whole}(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+)(?:[eE][-+−]?[0-9]+)?$"


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_EITHER = re.compile("|".join(_PATTERNS.values()))


def is_number(cell: str) -> bool:
    """Whether a trimmed cell is a number under either decimal mark."""
    return _EITHER.match(cell) is not None


def is_numeric(column: pa.ChunkedArray) -> bool:
    """Whether a column is typed as numbers, or numbers fill at least half its filled cells."""
    if not is_text(column):
        kinds = (pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal)
        return any(kind(column.type) for kind in kinds) and column.null_count < len(column)
    for cells in map(as_text, (column[:200], column)):  # the first cells nearly always settle it
        numbers = _count(pc.match_substring_regex(cells, _EITHER.pattern))
        filled = len(cells) - _count(pc.is_in(pc.utf8_lower(cells), pa.array(NO_VALUE)))
        if numbers and 2 * numbers >= filled:
            return True
    return False


def _count(flags: pa.ChunkedArray) -> int:
    return pc.sum(flags).as_py() or 0


def decimal_mark(table: Table, used: Sequence[int]) -> str:
    """The decimal mark of these columns, from the cells that allow only one reading."""
    if table.decimal:
        return table.decimal
    texts = {j: table.column(j) for j in used if is_text(table.column(j))}
    doubtful: dict[str, tuple[int, str]] = {}  # by the mark in it: a cell that reads both ways
    for rows in (max(_SAMPLE_CELLS // max(len(texts), 1), 20), table.n_rows):
        votes = 0
        for j, column in texts.items():
            with suppress(pa.ArrowInvalid):
                column[:rows].cast(pa.int64())
                continue
            cells = as_text(column[:rows])
            point, comma = (pc.match_substring_regex(cells, _PATTERNS[mark]) for mark in ".,")
            votes += _count(point) - _count(comma)
            both = cells.filter(pc.and_(point, comma))
            for mark in ".,":
                if len(found := both.filter(pc.match_substring(both, mark))):
                    doubtful.setdefault(mark, (j, found[0].as_py()))
        if votes:
            return "." if votes > 0 else ","
    # Only cells like 1,234 are left. Commas between cells rule the decimal comma out.
    if table.delimiter != ";":
        doubtful.pop(".", None)
    for mark, (j, cell) in doubtful.items():
        where = f"{cell!r} in column {table.names[j]!r}"
        if table.delimiter != ",":
            raise UserError(
                f"{table.path}: {where} could have a decimal mark or a thousands separator. "
                "Name the decimal mark with --decimal , or --decimal ."
            )
        table.notices.append(f"Read {where} as {cell.replace(mark, '')}; --decimal , changes that.")
    return "."


def parse_numbers(column: pa.ChunkedArray, decimal: str) -> np.ndarray:
    """A column as float64, with NaN for each cell that is not a number."""
    if column.type == pa.float64():
        return column.to_numpy()
    if not is_text(column):
        return column.cast(pa.float64(), safe=False).to_numpy()
    with suppress(pa.ArrowInvalid):  # plain numbers need no pattern
        if decimal == ".":
            return column.cast(pa.float64()).to_numpy()
        if not pc.any(pc.match_substring(column, ".")).as_py():
            return pc.replace_substring(column, ",", ".").cast(pa.float64()).to_numpy()
    cells = as_text(column)
    cells = pc.if_else(pc.match_substring_regex(cells, _PATTERNS[decimal]), cells, None)
    cells = pc.replace_substring_regex(cells, f"[+{_SPACERS}{'.,'.replace(decimal, '')}]", "")
    cells = pc.replace_substring(pc.replace_substring(cells, ",", "."), "−", "-")
    return cells.cast(pa.float64()).to_numpy()

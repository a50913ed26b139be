"""Numbers as people write them: with either decimal mark, thousands separators and units."""

import re
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from laclust.errors import UserError
from laclust.tables.table import Table, as_text, is_text, listing

#: Cells that stand for a missing number, in lower case. As labels they stay as typed.
NO_VALUE = ("", "na", "n/a", "#n/a", "nan", "null", "none", "?", "-", ".", "#div/0!", "#value!")
_SPACERS = " '’\u00a0\u202f\u2009"
_MONEY = "(?:[A-Z]{0,2}[$]|[€£¥₹₩₽₺₪¢])"
_SAMPLE_CELLS = 100_000


def _pattern(decimal: str, thousands: str) -> str:
    spacer = f"[{thousands}{_SPACERS}]"
    whole = f"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:{spacer}[0-9]{{2,3}})*{spacer}[0-9]{{3}})"
    number = f"(?:{whole}(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+)(?:[eE][-+−]?[0-9]+)?"
    before = f"(?:{_MONEY}[{_SPACERS}]?)?"
    after = f"(?:[{_SPACERS}]?(?:{_MONEY}|%))?"
    owed = f"{before}[(]{before}{number}{after}[)]"  # as accountants write a negative amount
    return f"^(?:[-+−]?{before}[-−]?{number}{after}|{owed})$"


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
            table.decimal = "." if votes > 0 else ","
            return table.decimal
    # Only cells like 1,234 are left. Commas between cells rule the decimal comma out.
    delimiter = table.found.get("delimiter")
    usual = table.options.usual.get("decimal")
    if doubtful and usual:
        table.notices.append(f"Took {usual!r} for the decimal mark, as fit did.")
        table.decimal = usual
        return usual
    if delimiter != ";":
        doubtful.pop(".", None)
    for mark, (j, cell) in doubtful.items():
        where = f"{cell!r} in column {table.names[j]!r}"
        if delimiter != ",":
            raise UserError(
                f"{table.path}: {where} could have a decimal mark or a thousands separator. "
                "Name the decimal mark with --decimal , or --decimal ."
            )
        table.notices.append(f"Read {where} as {cell.replace(mark, '')}; --decimal , changes that.")
        table.decimal = "."
    return "."


def unit_notices(table: Table, used: Sequence[int]) -> list[str]:
    """What was read without its currency or per cent sign."""
    units = {}
    for j in (j for j in used if j not in table.in_matrix and is_text(table.column(j))):
        if pc.any(pc.match_substring_regex(table.column(j), f"{_MONEY}|%")).as_py():
            cells = pc.extract_regex(as_text(table.column(j)), f"(?P<unit>{_MONEY}|%)").drop_null()
            units[table.names[j]] = sorted(pc.struct_field(cells, 0).unique().to_pylist())
    lines = [f"Warning: column {n!r} mixes {' and '.join(u)}." for n, u in units.items() if u[1:]]
    signs = listing([f"{name} ({' '.join(unit)})" for name, unit in units.items()])
    return [f"Read as written, without the sign: {signs}", *lines] if units else []


def parse_numbers(column: pa.ChunkedArray | list[str], decimal: str) -> np.ndarray:
    """A column as float64, with NaN for each cell that is not a number."""
    if isinstance(column, list):
        column = pa.chunked_array([column], pa.string())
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
    cells = pc.replace_substring_regex(cells, f"{_MONEY}|[^-−({decimal}0-9eE]", "")
    cells = pc.replace_substring_regex(pc.replace_substring(cells, ",", "."), "[-−(]+", "-")
    return cells.cast(pa.float64()).to_numpy()

"""Parse numbers as people write them: with either decimal mark, thousands separators and units."""

import re
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from laclust.errors import UserError
from laclust.files.reading.table import Table, as_text, is_text, listing

#: Cells that stand for a missing number, in lower case. As labels they stay as typed.
NO_VALUE = ("", "na", "n/a", "#n/a", "nan", "null", "none", "?", "-", ".", "#div/0!", "#value!")
# Spaces and apostrophes, which may separate thousands whatever the decimal mark is.
_SPACERS = " '’\u00a0\u202f\u2009"
_MONEY = "(?:[A-Z]{0,2}[$]|[€£¥₹₩₽₺₪¢])"
_UNIT = f"{_MONEY}|%"
_FIRST_CELLS = 200  # these nearly always show that a column holds numbers
# The decimal mark is first sought in so many cells, and at least so many rows.
_SAMPLE_CELLS, _MIN_SAMPLE_ROWS = 100_000, 20


def _pattern(decimal: str, thousands: str) -> str:
    """Return a regular expression for a cell that is a number, with these two marks."""
    spacer = f"[{thousands}{_SPACERS}]"
    # Inner groups may have two digits, as in the Indian 12,34,567.
    whole = f"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:{spacer}[0-9]{{2,3}})*{spacer}[0-9]{{3}})"
    number = f"(?:{whole}(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+)(?:[eE][-+−]?[0-9]+)?"
    before = f"(?:{_MONEY}[{_SPACERS}]?)?"
    after = f"(?:[{_SPACERS}]?(?:{_MONEY}|%))?"
    owed = f"{before}[(]{before}{number}{after}[)]"  # as accountants write a negative amount
    return f"^(?:[-+−]?{before}[-−]?{number}{after}|{owed})$"


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_EITHER = re.compile("|".join(_PATTERNS.values()))


def is_number(cell: str) -> bool:
    """Return whether a trimmed cell is a number under either decimal mark."""
    return _EITHER.match(cell) is not None


def is_numeric(column: pa.ChunkedArray) -> bool:
    """Return whether a column is typed as numbers, or at least half its filled cells are."""
    if not is_text(column):
        kinds = (pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal)
        return any(kind(column.type) for kind in kinds) and column.null_count < len(column)
    return _is_mostly_numbers(column[:_FIRST_CELLS]) or _is_mostly_numbers(column)


def _is_mostly_numbers(column: pa.ChunkedArray) -> bool:
    cells = as_text(column)
    n_numbers = _count(pc.match_substring_regex(cells, _EITHER.pattern))
    n_missing = _count(pc.is_in(pc.utf8_lower(cells), pa.array(NO_VALUE)))
    return n_numbers > 0 and 2 * n_numbers >= len(cells) - n_missing


def _count(flags: pa.ChunkedArray) -> int:
    return pc.sum(flags).as_py() or 0


def decimal_mark(table: Table, used: Sequence[int]) -> str:
    """Return the decimal mark of these columns, and keep it in `table.decimal` once it is settled.

    Each cell that is a number under only one of the two marks votes for that one. The first rows
    vote first, and all rows only if that is a tie.
    """
    if table.decimal:
        return table.decimal
    texts = {j: table.column(j) for j in used if is_text(table.column(j))}
    n_sample_rows = max(_SAMPLE_CELLS // max(len(texts), 1), _MIN_SAMPLE_ROWS)

    # For each mark, the column and text of the first cell that holds it and reads both ways.
    ambiguous: dict[str, tuple[int, str]] = {}
    for n_rows in (n_sample_rows, table.n_rows):
        lead_of_point = 0
        for j, column in texts.items():
            if _are_integers(column[:n_rows]):
                continue
            cells = as_text(column[:n_rows])
            fits_point = pc.match_substring_regex(cells, _PATTERNS["."])
            fits_comma = pc.match_substring_regex(cells, _PATTERNS[","])
            lead_of_point += _count(fits_point) - _count(fits_comma)

            fitting_both = cells.filter(pc.and_(fits_point, fits_comma))
            for mark in ".,":
                examples = fitting_both.filter(pc.match_substring(fitting_both, mark))
                if len(examples):
                    ambiguous.setdefault(mark, (j, examples[0].as_py()))
        if lead_of_point != 0:
            table.decimal = "." if lead_of_point > 0 else ","
            return table.decimal
    return _settle_ambiguous_mark(table, ambiguous)


def _are_integers(column: pa.ChunkedArray) -> bool:
    try:
        column.cast(pa.int64())
    except pa.ArrowInvalid:
        return False
    return True


def _settle_ambiguous_mark(table: Table, ambiguous: dict[str, tuple[int, str]]) -> str:
    """Return the decimal mark where the cells, such as 1,234, leave it open; or ask the user."""
    fitted_mark = table.options.fitted_settings.get("decimal")
    if ambiguous and fitted_mark:
        table.notices.append(f"Took {fitted_mark!r} for the decimal mark, as fit did.")
        table.decimal = fitted_mark
        return fitted_mark

    delimiter = table.detected.get("delimiter")
    for mark, (j, cell) in ambiguous.items():
        if mark == "." and delimiter != ";":
            continue  # 1.234 is in doubt only between semicolons, which go with decimal commas
        where = f"{cell!r} in column {table.names[j]!r}"
        if delimiter != ",":
            raise UserError(
                f"{table.path}: {where} could have a decimal mark or a thousands separator. "
                'Name the decimal mark with --decimal "," or --decimal ".".'
            )
        # A file with commas between its cells is unlikely to have decimal commas.
        table.notices.append(
            f"Read {where} as {cell.replace(mark, '')}. "
            'If the comma is a decimal mark, use --decimal ",".'
        )
        table.decimal = "."
    return "."


def unit_notices(table: Table, used: Sequence[int]) -> list[str]:
    """Return notices about the columns whose currency or per cent signs are ignored."""
    units_by_name = {}
    for j in used:
        if j in table.in_matrix or not is_text(table.column(j)):
            continue
        column = table.column(j)
        if pc.any(pc.match_substring_regex(column, _UNIT)).as_py():
            matches = pc.extract_regex(as_text(column), f"(?P<unit>{_UNIT})").drop_null()
            units_by_name[table.names[j]] = sorted(pc.struct_field(matches, 0).unique().to_pylist())
    if not units_by_name:
        return []

    columns = listing([f"{name} ({' '.join(units)})" for name, units in units_by_name.items()])
    notices = [f"Read the numbers as written, ignoring their units: {columns}"]
    for name, units in units_by_name.items():
        if len(units) > 1:
            notices.append(
                f"Warning: column {name!r} mixes {' and '.join(units)}. Convert it to one unit."
            )
    return notices


def parse_numbers(column: pa.ChunkedArray | list[str], decimal: str) -> np.ndarray:
    """Return a column as float64, with NaN for each cell that is not a number."""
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
    # Drop units and separators. An opening parenthesis stays, because it stands for a minus.
    cells = pc.replace_substring_regex(cells, f"{_MONEY}|[^-−({decimal}0-9eE]", "")
    cells = pc.replace_substring(cells, ",", ".")
    cells = pc.replace_substring_regex(cells, "[-−(]+", "-")
    return cells.cast(pa.float64()).to_numpy()

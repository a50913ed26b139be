"""Finding the header and the first data row among a file's opening rows."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from laclust.errors import UserError
from laclust.tables.numbers import NO_VALUE, is_number, parse_numbers
from laclust.tables.table import ReadOptions, tidy

#: A row's line number and its trimmed cells.
Row = tuple[int, list[str]]
HEAD_ROWS = 200
LABEL_NAME = re.compile(r"(?i)(y|.*(label|pred|class|cluster|target).*)")
_INDEX_STARTS = (["0", "1"], ["1", "2"])


@dataclass(frozen=True)
class Layout:
    """The column names, if any; the line where the data starts; and what was passed over."""

    names: list[str] | None
    first_line: int
    notices: list[str]


def filled_width(cells: Sequence[object]) -> int:
    """The number of cells up to the last that is not empty."""
    return next((j for j in range(len(cells), 0, -1) if cells[j - 1] not in ("", None)), 0)


def usual_width(rows: Sequence[Row]) -> int:
    """The commonest number of cells; on a tie, that of the later rows."""
    return Counter(len(cells) for _, cells in reversed(rows)).most_common(1)[0][0]


def find_layout(path: Path, rows: list[Row], options: ReadOptions) -> Layout:
    """Tell titles, the header and data apart. `rows` holds no blank row."""
    if not rows:
        raise UserError(f"{path} is empty. Check that it is the right file.")
    if options.header == 0:
        return Layout(None, next((n for n, c in rows if not _is_comment(c)), rows[0][0]), [])
    body = rows[len(rows) // 2 :]
    width = usual_width(body)
    numeric = [j for j in range(width) if _mostly_numbers(body, j)]
    if options.header is None:
        at = _header_place(path, rows, numeric, options)
    elif (at := next((i for i, row in enumerate(rows) if row[0] == options.header), None)) is None:
        raise UserError(f"--header {options.header}: {path} has no such line near its top.")

    if at is None:
        start = next(i for i, (_, cells) in enumerate(rows) if _is_data(cells, numeric))
        above = rows[start - 1][1] if start else [""]
        # numpy.savetxt writes the header as a comment.
        at = start - 1 if _is_comment(above) and len(_uncommented(above, width)) == width else None
    else:
        start = at + 1
    if start == len(rows):
        raise UserError(f"{path} has a header but no data rows. If it has none, use --header 0.")

    names = None if at is None else _uncommented(rows[at][1], width)
    skipped = start if at is None else at
    notices = [f"Skipped the text above line {rows[skipped][0]} of {path}."] if skipped else []
    if names and len(names) == width - 1 and (place := _unnamed_place(names, body)) is not None:
        names = [*names[:place], "", *names[place:]]
        notices.append(f"The header of {path} is one name short; column {place + 1} got none.")
    if names and options.header is None and sum(map(is_number, names)) > 1:
        notices.append(f"Took the numbers on line {rows[skipped][0]} for names; see --header.")
    return Layout(names, rows[start][0], notices)


def _cell(cells: list[str], j: int) -> str:
    return cells[j] if j < len(cells) else ""


def _is_comment(cells: list[str]) -> bool:
    return cells[0].startswith("#") and cells[0].lower() not in NO_VALUE


def _uncommented(cells: list[str], width: int) -> list[str]:
    if not _is_comment(cells):
        return cells
    first = cells[0].lstrip("# ")
    return [first, *cells[1:]] if first or len(cells) == width else cells[1:]


def _mostly_numbers(rows: list[Row], j: int) -> bool:
    filled = [cell for _, cells in rows[-20:] if (cell := _cell(cells, j)).lower() not in NO_VALUE]
    return bool(filled) and 2 * sum(map(is_number, filled)) >= len(filled)


def _is_data(cells: list[str], numeric: list[int]) -> bool:
    """Whether a row that no header precedes is data, however faulty, rather than a title."""
    own = [_cell(cells, j) for j in numeric]
    numbers = sum(map(is_number, own))
    if _is_comment(cells):
        return numbers == len(own)
    if filled_width(cells) == 1:
        return numbers > 0 or not own
    return 2 * numbers >= len(own) or all(is_number(c) or c.lower() in NO_VALUE for c in own)


def _header_place(
    path: Path, rows: list[Row], numeric: list[int], options: ReadOptions
) -> int | None:
    if not numeric:
        return next((i for i, (_, cells) in enumerate(rows) if not _is_comment(cells)), 0)
    wanted = {tidy(name).casefold() for name in options.expected if not is_number(name)}
    named, wordy = [], []
    for i, (_, cells) in enumerate(rows):
        own = [_cell(cells, j) for j in numeric if j or cells[0]]  # an index may have no name
        has_name = bool(wanted & {tidy(cell).casefold() for cell in cells})
        wide = len(cells) >= numeric[-1] and (filled_width(cells) > 1 or numeric == [0])
        if wide and not _is_comment(cells):
            if has_name and not any(cells[-1:] == later[-1:] for _, later in rows[i + 1 :]):
                named.append(i)
            words = [cell for cell in own if cell.lower() not in NO_VALUE and not is_number(cell)]
            if len(words) >= max(len(own) - 1, 1) and not any(map(is_number, own)):
                wordy.append(i)
            elif _numbers_as_names(cells, [row for _, row in rows[i + 1 :]], options.fitted):
                return i
            elif not own and [later[0] for _, later in rows[i + 1 : i + 3]] in _INDEX_STARTS:
                return i  # the only numbers are an unnamed index
        if own and all(map(is_number, own)) and filled_width(cells) > numeric[-1]:
            break  # a header of numbers, or the data has begun
    choice = [i for i in named if i in wordy] or named or wordy
    if len(choice) > 1 and len(wordy) > 1:
        lines = " or ".join(str(rows[i][0]) for i in choice[:3])
        raise UserError(f"{path}: the header could be line {lines}. Name it with --header LINE.")
    return choice[-1] if choice else None


def _numbers_as_names(cells: list[str], later: list[list[str]], fitted: Sequence[str]) -> bool:
    """Whether a row of numbers names the columns: wavelengths, years, or pandas' 0, 1, 2, ..."""
    places = [j for j, cell in enumerate(cells) if is_number(cell)]
    names = [cells[j] for j in places]
    if not names or len(set(names)) < len(names):
        return False
    fractions = all(any("." in _cell(row, j) for row in later) for j in places)
    counting = names == [str(j) for j in range(len(names))]
    if 2 * len(set(fitted) & set(cells)) > len(fitted) or (counting and len(names) > 3):
        return len(names) > 3 or fractions or not all(len(name) == 1 for name in names)
    if len(names) < 2 or len(later) < 2 or (counting and fractions):
        return counting and fractions and len(names) > 1
    values = parse_numbers(names, ".")
    below = np.array([parse_numbers([_cell(row, j) for j in places], ".") for row in later[:50]])
    low = np.fmin.reduce(below)
    high = np.fmax.reduce(below)
    steps = np.diff(values)
    apart = np.all((values > 2 * high - low) | (values < 2 * low - high))
    even = len(names) > 2 and np.allclose(steps, steps[0])
    titled = any(
        LABEL_NAME.fullmatch(cell)
        and not cell[-1].isdigit()
        and all(_cell(row, j) != cell for row in later)
        for j, cell in enumerate(cells)
    )
    in_order = np.all(steps > 0) or np.all(steps < 0)
    return bool(in_order and (titled or (apart and len(later) >= 10 and (even or fractions))))


def _unnamed_place(names: list[str], body: list[Row]) -> int | None:
    """Which column a header that is one name short leaves out: as a rule the first, as R does."""
    firsts, lasts = ([_cell(cells, j) for _, cells in body] for j in (0, len(names)))
    if not any(lasts):  # a delimiter ends each row
        return None
    counts = all(map(str.isdigit, firsts)) and len(set(firsts)) == len(firsts)
    first_is_text, last_is_text = (not any(map(is_number, cells)) for cells in (firsts, lasts))
    if first_is_text or (counts and not last_is_text):
        return 0
    if not any("." in cell for _, cells in body for cell in cells):  # or decimal commas cut a cell
        return 0 if counts else None
    whole_first, whole_last = (not any("." in cell for cell in cells) for cells in (firsts, lasts))
    if LABEL_NAME.fullmatch(names[-1]) and names[-1] != "y" or (counts and whole_last):
        return 0
    return len(names) if last_is_text or (whole_last and not whole_first) else 0

"""Find the header and the first data row among the opening rows of a text file or a sheet.

The later half of those rows is assumed to be data, and shows which columns hold numbers. The header
is a row above the data that has words in those columns, or a name that the user gave. A row of
numbers is a header only on strong evidence, because mistaking it for one would lose a point.
"""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from laclust.errors import UserError
from laclust.files.reading.numbers import NO_VALUE, is_number, parse_numbers
from laclust.files.reading.table import ReadOptions, tidy

#: A row's line number and its trimmed cells.
Row = tuple[int, list[str]]
#: How many opening rows a reader passes to `find_layout`.
HEAD_ROWS = 200
#: The names that a column of labels usually has.
LABEL_NAME = re.compile(r"(?i)(y|.*(label|pred|class|cluster|target).*)")
# These are never labels themselves, as "class_a" may be.
_SURE_NAME = re.compile(r"(\w+_)?(label|answer|predicted|prediction)")

_INDEX_STARTS = (["0", "1"], ["1", "2"])  # the first two cells of a column of row numbers
_TYPE_ROWS = 20  # the rows that decide whether a column holds numbers
_RANGE_ROWS = 50  # the rows from which a column's range is estimated
_MIN_RANGE_ROWS = 10  # with fewer, lying outside that range is no evidence


@dataclass(frozen=True)
class Layout:
    """The column names, if any; the line where the data starts; and notices for the user."""

    names: list[str] | None
    first_line: int
    notices: list[str]


def filled_width(cells: Sequence[object]) -> int:
    """Return the number of cells up to the last that is not empty."""
    width = len(cells)
    while width and cells[width - 1] in ("", None):
        width -= 1
    return width


def usual_width(rows: Sequence[Row]) -> int:
    """Return the commonest number of cells in a row. On a tie, the later rows win."""
    widths = Counter(len(cells) for _, cells in reversed(rows))
    return widths.most_common(1)[0][0]


def has_given_name(cells: Sequence[str], expected: Sequence[str]) -> bool:
    """Return whether any cell is a column name that the user gave, in any letter case."""
    names = {tidy(name).casefold() for name in expected if not is_number(name)}
    return any(tidy(cell).casefold() in names for cell in cells)


def is_surely_name(cell: str, expected: Sequence[str]) -> bool:
    """Return whether a cell is a column name that the user gave, or one like "llm_answer"."""
    return has_given_name([cell], expected) or _SURE_NAME.fullmatch(cell.casefold()) is not None


def find_layout(path: Path, rows: list[Row], options: ReadOptions) -> Layout:
    """Tell titles, the header and the data apart. `rows` are the opening rows, less blank ones."""
    if not rows:
        raise UserError(f"{path} is empty. Check that it is the right file.")
    if options.header == 0:  # the user says that there is no header
        first_line, _ = rows[_first_uncommented(rows)]
        return Layout(None, first_line, [])

    body = rows[len(rows) // 2 :]
    width = usual_width(body)
    number_columns = [j for j in range(width) if _holds_mostly_numbers(body, j)]

    # header_index and data_index are positions in `rows`, not line numbers.
    if options.header is None:
        header_index = _guess_header(path, rows, number_columns, options)
    else:
        header_index = _index_of_line(path, rows, options.header)
    if header_index is None:
        data_index = next(i for i, (_, cells) in enumerate(rows) if _is_data(cells, number_columns))
        if data_index > 0 and _is_commented_header(rows[data_index - 1][1], width):
            header_index = data_index - 1
    else:
        data_index = header_index + 1
    if data_index == len(rows):
        raise UserError(f"{path} has a header but no data rows. If it has none, use --header 0.")

    if header_index is None:
        names = None
        top_index = data_index
    else:
        names = _without_comment_mark(rows[header_index][1], width)
        top_index = header_index
    top_line, _ = rows[top_index]
    first_line, _ = rows[data_index]

    notices = []
    if top_index > 0:
        notices.append(f"Skipped the text above line {top_line} of {path}.")
    if names and len(names) == width - 1:
        unnamed = _column_without_name(names, body)
        if unnamed is not None:
            names = [*names[:unnamed], "", *names[unnamed:]]
            notices.append(
                f"The header of {path} is one name short, so column {unnamed + 1} was left unnamed."
            )
    if names and options.header is None and sum(map(is_number, names)) > 1:
        notices.append(
            f"Took the numbers on line {top_line} for column names. "
            "If they are data, use --header 0."
        )
    return Layout(names, first_line, notices)


def _index_of_line(path: Path, rows: list[Row], header_line: int) -> int:
    """Return the position in `rows` of the line that --header names."""
    for i, (line, _) in enumerate(rows):
        if line == header_line:
            return i
    raise UserError(
        f"--header {header_line}: that line of {path} is blank or does not exist. "
        "Give the number of the line with the column names, counted from 1."
    )


def _cell(cells: list[str], j: int) -> str:
    return cells[j] if j < len(cells) else ""


def _is_word(cell: str) -> bool:
    """Return whether a cell is neither a number nor a mark for a missing one."""
    return cell.lower() not in NO_VALUE and not is_number(cell)


def _is_comment(cells: list[str]) -> bool:
    """Return whether a row starts with "#", other than in a spreadsheet's error such as #N/A."""
    return cells[0].startswith("#") and cells[0].lower() not in NO_VALUE


def _first_uncommented(rows: list[Row]) -> int:
    """Return the position of the first row that is not a comment, or 0 if all are."""
    for i, (_, cells) in enumerate(rows):
        if not _is_comment(cells):
            return i
    return 0


def _is_commented_header(cells: list[str], width: int) -> bool:
    """Return whether a row is a comment with a name for each column, as numpy.savetxt writes it."""
    return _is_comment(cells) and len(_without_comment_mark(cells, width)) == width


def _without_comment_mark(cells: list[str], width: int) -> list[str]:
    if not _is_comment(cells):
        return cells
    first = cells[0].lstrip("# ")
    if first or len(cells) == width:
        return [first, *cells[1:]]
    return cells[1:]  # the mark was a cell of its own


def _holds_mostly_numbers(rows: list[Row], j: int) -> bool:
    """Return whether at least half the filled cells of column j are numbers, in the last rows."""
    column = [_cell(cells, j) for _, cells in rows[-_TYPE_ROWS:]]
    filled = [cell for cell in column if cell.lower() not in NO_VALUE]
    return bool(filled) and 2 * sum(map(is_number, filled)) >= len(filled)


def _is_data(cells: list[str], number_columns: list[int]) -> bool:
    """Return whether a row that no header precedes is data, however faulty, rather than a title."""
    tested = [_cell(cells, j) for j in number_columns]
    n_numbers = sum(map(is_number, tested))
    if _is_comment(cells):
        return n_numbers == len(tested)
    if filled_width(cells) == 1:
        return n_numbers > 0 or not tested
    return 2 * n_numbers >= len(tested) or not any(map(_is_word, tested))


def _guess_header(
    path: Path, rows: list[Row], number_columns: list[int], options: ReadOptions
) -> int | None:
    """Return the position of the header in `rows`, or None if there seems to be none."""
    if not number_columns:
        return _header_above_words(rows, options.expected)
    last_number_column = number_columns[-1]

    with_name = []  # the rows that hold a name that the user gave
    with_words = []  # the rows that hold words where the data has numbers
    for i, (_, cells) in enumerate(rows):
        later = [later_cells for _, later_cells in rows[i + 1 :]]
        # An empty first cell says nothing, because an index often has no name.
        tested = [_cell(cells, j) for j in number_columns if j > 0 or cells[0]]

        is_wide_enough = len(cells) >= last_number_column  # a header may be one name short
        is_title = filled_width(cells) <= 1 and number_columns != [0]
        if is_wide_enough and not is_title and not _is_comment(cells):
            has_name = has_given_name(cells, options.expected)
            # If the last cell recurs further down, it is a value rather than a name.
            if has_name and not any(cells[-1:] == row[-1:] for row in later):
                with_name.append(i)
            if _are_words(tested):
                with_words.append(i)
            elif _are_numbers_as_names(cells, later, options.fitted):
                return i
            elif not tested and [row[0] for row in later[:2]] in _INDEX_STARTS:
                return i  # the only numbers are an unnamed index

        if tested and all(map(is_number, tested)) and filled_width(cells) > last_number_column:
            break  # the data has begun

    with_both = [i for i in with_name if i in with_words]
    candidates = with_both or with_name or with_words
    if len(candidates) > 1 and len(with_words) > 1:
        lines = " or ".join(str(rows[i][0]) for i in candidates[:3])
        raise UserError(f"{path}: the header could be line {lines}. Name it with --header LINE.")
    return candidates[-1] if candidates else None


def _header_above_words(rows: list[Row], expected: Sequence[str]) -> int:
    """Return the position of the header in a table without a column of numbers.

    It is the first row with a name that the user gave, or else the first below any titles.
    """
    below_titles = [
        i for i, (_, cells) in enumerate(rows) if filled_width(cells) > 1 and not _is_comment(cells)
    ]
    top = _first_uncommented(rows)
    if not below_titles:
        return top

    counts = Counter(cell for _, cells in rows for cell in cells)  # what recurs is a value
    for i in below_titles:
        if has_given_name([cell for cell in rows[i][1] if counts[cell] == 1], expected):
            return i

    # One cell above two columns may be a title, or a header that is one name short.
    _, first_cells = rows[below_titles[0]]
    has_name = any(counts[cell] == 1 and is_surely_name(cell, []) for cell in first_cells)
    may_be_short = len(rows[top][1]) == 1 and len(first_cells) == 2
    return top if may_be_short and not has_name else below_titles[0]


def _are_words(cells: list[str]) -> bool:
    """Return whether the cells are words. One of several may be empty, but none a number."""
    n_words = sum(map(_is_word, cells))
    return n_words >= max(len(cells) - 1, 1) and not any(map(is_number, cells))


def _are_numbers_as_names(cells: list[str], later: list[list[str]], fitted: Sequence[str]) -> bool:
    """Return whether a row's numbers name the columns: wavelengths, years, or pandas' 0, 1, 2, ...

    `later` are the rows below it, and `fitted` the column names of a saved model, if there is one.
    """
    columns = [j for j, cell in enumerate(cells) if is_number(cell)]
    names = [cells[j] for j in columns]
    if not names or len(set(names)) < len(names):
        return False
    fractions_below = all(any("." in _cell(row, j) for row in later) for j in columns)
    counts_from_zero = names == [str(j) for j in range(len(names))]

    has_most_fitted_names = 2 * len(set(fitted) & set(cells)) > len(fitted)
    if has_most_fitted_names:
        # A few single digits could match by chance, if the data are whole numbers too.
        are_few_digits = len(names) <= 3 and all(len(name) == 1 for name in names)
        return fractions_below or not are_few_digits
    if len(names) < 2:
        return False
    if counts_from_zero and (len(names) > 3 or fractions_below):
        return True
    if len(later) < 2:
        return False

    # Any other numbers must be in order, and either stand beside a name or be unlike the data.
    values = parse_numbers(names, ".")
    steps = np.diff(values)
    is_monotonic = np.all(steps > 0) or np.all(steps < 0)
    is_evenly_spaced = len(names) > 2 and np.allclose(steps, steps[0])
    is_outlier = _is_far_outside(values, later, columns) and len(later) >= _MIN_RANGE_ROWS
    is_unlike_data = is_outlier and (is_evenly_spaced or fractions_below)
    return bool(is_monotonic and (is_unlike_data or _has_label_name(cells, later)))


def _is_far_outside(values: np.ndarray, rows: list[list[str]], columns: list[int]) -> bool:
    """Return whether each value lies outside its column's range, by more than the range's width."""
    numbers = [parse_numbers([_cell(row, j) for j in columns], ".") for row in rows[:_RANGE_ROWS]]
    low = np.fmin.reduce(numbers)
    high = np.fmax.reduce(numbers)
    return bool(np.all((values > 2 * high - low) | (values < 2 * low - high)))


def _has_label_name(cells: list[str], later: list[list[str]]) -> bool:
    """Return whether a cell is a name like "label", rather than a label like "class1"."""
    for j, cell in enumerate(cells):
        looks_like_name = LABEL_NAME.fullmatch(cell) and not cell[-1].isdigit()
        if looks_like_name and all(_cell(row, j) != cell for row in later):
            return True
    return False


def _column_without_name(names: list[str], body: list[Row]) -> int | None:
    """Return the column that a header which is one name short leaves out, or None if in doubt.

    As a rule it is the first, where R writes the rows' names. It is the last if that one looks
    like labels and the first looks like neither names nor row numbers.
    """
    first_column = [_cell(cells, 0) for _, cells in body]
    last_column = [_cell(cells, len(names)) for _, cells in body]
    if not any(last_column):  # a delimiter ends each row
        return None

    first_is_text = not any(map(is_number, first_column))
    last_is_text = not any(map(is_number, last_column))
    first_is_unique = len(set(first_column)) == len(first_column)
    first_is_index = first_is_unique and all(map(str.isdigit, first_column))
    if first_is_text or (first_is_index and not last_is_text):
        return 0

    if not any("." in cell for _, cells in body for cell in cells):
        # The extra cell may come from a decimal comma that was taken for a delimiter.
        return 0 if first_is_index else None

    first_has_fractions = any("." in cell for cell in first_column)
    last_has_fractions = any("." in cell for cell in last_column)
    last_name_is_label = LABEL_NAME.fullmatch(names[-1]) and names[-1] != "y"
    if last_name_is_label or (first_is_index and not last_has_fractions):
        return 0
    if last_is_text or (first_has_fractions and not last_has_fractions):
        return len(names)
    return 0

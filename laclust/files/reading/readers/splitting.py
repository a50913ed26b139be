"""Split delimited text into rows of cells with Python's csv module, and find its delimiter."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import chain, islice
from pathlib import Path

import pyarrow as pa

from laclust.errors import UserError
from laclust.files.reading.numbers import is_number
from laclust.files.reading.readers.header import Row, has_given_name, usual_width
from laclust.files.reading.table import MAX_COLUMNS, Content, ReadOptions

_DELIMITERS = "\t;|, "  # on a tie, the earlier one wins
_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "space": " "}
_DIGIT_NEAR_DELIMITER = re.compile(r"\d.?[,;|]|[,;|].?\d")
# A delimiter is judged on so many rows, and so many cells of each.
_SNIFF_ROWS, _SNIFF_CELLS = 60, 200
_TOP_ROWS = 5  # a header and a few titles
_LONGEST_LINE = 1 << 24
# This is appended as a last line, and no text contains it. If it comes back inside a cell rather
# than as a row of its own, a quote was left open.
_SENTINEL = "\0"


def _lines(path: Path, data: Content, delimiter: str) -> Iterator[str]:
    text = io.TextIOWrapper(pa.BufferReader(data), "utf-8-sig")
    while line := text.readline(_LONGEST_LINE):
        if len(line) == _LONGEST_LINE or line.count(delimiter) > MAX_COLUMNS:
            raise UserError(f"{path} has a line too long for a table. Save such data as npy.")
        yield line


def split_rows(path: Path, data: Content, delimiter: str) -> Iterator[Row]:
    """Yield every row, blank ones too. The delimiter " " stands for any run of spaces and tabs."""
    lines = _lines(path, data, delimiter)
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    reader = csv.reader(chain(lines, [_SENTINEL]), delimiter=delimiter, skipinitialspace=True)

    line_number = 1
    with suppress(csv.Error):  # a cell outgrew the csv module's limit
        for cells in reader:
            if cells == [_SENTINEL]:
                return
            if cells and cells[-1].endswith(_SENTINEL):
                break
            yield line_number, [cell.strip() for cell in cells]
            line_number = reader.line_num + 1
    raise UserError(
        f"{path}: line {line_number} has an unclosed quote or a huge cell. Correct that line."
    )


def filled_rows(path: Path, data: Content, delimiter: str) -> Iterator[Row]:
    """Yield the rows that are not blank."""
    return (row for row in split_rows(path, data, delimiter) if any(row[1]))


def find_delimiter(path: Path, data: Content, options: ReadOptions) -> str:
    """Return the user's delimiter, or the one that leaves the largest share of cells as numbers.

    Sentences have spaces, commas and stray numbers too. So a delimiter that gives a header with a
    name that the user gave comes first, and where most cells are text, one that gives even rows.
    """
    if options.delimiter is not None:
        return _parse_delimiter(str(options.delimiter))

    number_shares: dict[str, float] = {}
    give_names = []
    split_evenly = []  # the delimiters, other than spaces, that give all rows the same length
    mixes_tabs_and_spaces = False
    for delimiter in dict.fromkeys(options.fitted_settings.get("delimiter", "") + _DELIMITERS):
        rows = _sample_rows(path, data, delimiter)
        if not rows or usual_width(rows) <= 1:
            continue
        cells = [cell for _, row in rows for cell in row[:_SNIFF_CELLS] if cell]
        texts = [cell for cell in cells if not is_number(cell)]
        if delimiter == "\t":
            mixes_tabs_and_spaces = any(all(map(is_number, text.split())) for text in texts)
        if delimiter == " " and any(map(_DIGIT_NEAR_DELIMITER.search, texts)):
            continue  # the spaces only pad another delimiter, as in "1, 2, 3"
        number_shares[delimiter] = 1 - len(texts) / max(len(cells), 1)
        if delimiter != " " and len({len(row) for _, row in rows}) == 1:
            split_evenly.append(delimiter)
        if _has_named_header(path, data, delimiter, usual_width(rows), options.expected):
            give_names.append(delimiter)
    number_shares = _preferring(give_names, number_shares)

    # Cells between tabs may hold spaces, and cells between tabs or semicolons may hold commas.
    tabs_give_numbers = number_shares.get("\t", 0) > 0
    semicolons_give_numbers = number_shares.get(";", 0) > 0
    if tabs_give_numbers and not mixes_tabs_and_spaces:
        number_shares.pop(" ", None)
    if tabs_give_numbers or semicolons_give_numbers or _has_bare_decimal_commas(data, options):
        number_shares.pop(",", None)

    if all(share < 1 / 2 for share in number_shares.values()):
        number_shares = _preferring(split_evenly, number_shares)

    # If nothing splits the rows, there is one column, and ";" leaves its decimal commas alone.
    return max(number_shares, key=lambda delimiter: number_shares[delimiter], default=";")


def _preferring(preferred: list[str], shares: dict[str, float]) -> dict[str, float]:
    """Return the entries of the preferred delimiters, or all if there are none."""
    return {key: share for key, share in shares.items() if key in preferred} or shares


def _has_named_header(
    path: Path, data: Content, delimiter: str, width: int, expected: Sequence[str]
) -> bool:
    """Return whether one of the first rows has `width` cells, and one of these names."""
    with suppress(UserError):
        for _, cells in islice(filled_rows(path, data, delimiter), _TOP_ROWS):
            if len(cells) == width and has_given_name(cells[:_SNIFF_CELLS], expected):
                return True
    return False


def _parse_delimiter(flag: str) -> str:
    delimiter = _DELIMITER_NAMES.get(flag.lower(), flag)
    if len(delimiter.encode()) != 1:
        raise UserError("--delimiter must be one character, 'tab' or 'space'.")
    return delimiter


def _sample_rows(path: Path, data: Content, delimiter: str) -> list[Row]:
    """Return the later half of the opening rows, which is unlikely to hold titles or the header."""
    filled = filled_rows(path, data, delimiter)
    uncommented = ((line, cells) for line, cells in filled if not cells[0].startswith("# "))
    rows = []
    with suppress(UserError):  # the rows above an unclosed quote are evidence enough
        for row in islice(uncommented, _SNIFF_ROWS):
            rows.append(row)
    return rows[len(rows) // 2 :]


def _has_bare_decimal_commas(data: Content, options: ReadOptions) -> bool:
    """Return whether commas are decimal marks, with no quotes to tell them from delimiters."""
    return options.decimal == "," and data.find(b'"') < 0

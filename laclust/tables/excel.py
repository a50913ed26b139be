"""xlsx workbooks."""

import warnings
from collections.abc import Iterator
from contextlib import closing
from itertools import islice
from pathlib import Path
from typing import Any

import pyarrow as pa

from laclust.errors import UserError
from laclust.tables.header import HEAD_ROWS, filled_width, find_layout
from laclust.tables.numbers import is_number
from laclust.tables.table import ReadOptions, Table, listing

_CELL_BYTES = 50  # what a cell takes as a Python object
Values = tuple[int, tuple[Any, ...]]  # a row's number in the sheet, and its values


def cell_text(value: Any) -> str:
    """A cell as it would be typed."""
    return "" if value is None else str(value).strip()


def sheet_rows(path: Path, options: ReadOptions) -> tuple[list[Values], list[str]]:
    """The filled rows of the sheet that holds the data, and a notice if there are others."""
    import openpyxl

    with path.open("rb") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which do not matter here
        with closing(openpyxl.load_workbook(file, read_only=True, data_only=True)) as book:
            sheets = {sheet.title: sheet for sheet in book.worksheets}
            title = _choose(path, sheets, options)
            rows = list(_filled_rows(path, sheets[title], options))
    told = len(sheets) == 1 or options.sheet is not None
    return rows, [] if told else [f"Read the sheet {title!r} of {path}; --sheet picks another."]


def _filled_rows(path: Path, sheet: Any, options: ReadOptions) -> Iterator[Values]:
    sheet.reset_dimensions()  # the declared ones are often wrong
    width = 0
    for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
        width = max(width, len(values))
        options.check_size(path, number * max(width, 1) * _CELL_BYTES)
        if any(map(cell_text, values)):
            yield number, values[: filled_width(values)]


def _choose(path: Path, sheets: dict[str, Any], options: ReadOptions) -> str:
    def holds_numbers(sheet: Any) -> bool:
        head = islice(_filled_rows(path, sheet, options), 50)
        return sum(any(is_number(cell_text(v)) for v in values) for _, values in head) > 1

    titles = list(sheets)
    if options.sheet is not None:
        wanted = str(options.sheet)
        alike = [title for title in titles if title.casefold() == wanted.casefold()]
        alike += [title for n, title in enumerate(titles, 1) if str(n) == wanted]
        if not alike:
            raise UserError(f"--sheet: {path} has no sheet {wanted!r}, only {listing(titles)}.")
        return alike[0]
    likely = [title for title in titles if len(titles) == 1 or holds_numbers(sheets[title])]
    if len(likely) > 1:
        raise UserError(f"{path} has data on the sheets {listing(likely)}. Pick one with --sheet.")
    return (likely or titles)[0]


def read(path: Path, options: ReadOptions) -> Table:
    """A column of number cells stays numbers; any other becomes text."""
    rows, notices = sheet_rows(path, options)
    width = max((len(values) for _, values in rows), default=0)
    rows = [(number, values + (None,) * (width - len(values))) for number, values in rows]
    head = rows[: HEAD_ROWS + (options.header or 0)]
    texts = [(number, [cell_text(value) for value in values]) for number, values in head]
    layout = find_layout(path, texts, options, rectangular=True)
    body = [row for row in rows if row[0] >= layout.first_line]
    return Table(
        path,
        layout.names,
        [_column(values) for values in zip(*(values for _, values in body), strict=True)],
        locate=lambda row: f"row {body[row][0]} of the sheet",
        notices=notices + layout.notices,
    )


def _column(values: tuple[Any, ...]) -> pa.ChunkedArray:
    filled = [value for value in values if value is not None]
    if filled and all(type(value) in (int, float) and abs(value) < 2**53 for value in filled):
        return pa.chunked_array([pa.array(values)])
    return pa.chunked_array([pa.array([cell_text(value) for value in values], pa.string())])

"""Spreadsheets: xlsx, xls and ods."""

import io
from functools import cache
from pathlib import Path
from typing import Any

import pyarrow as pa

from laclust.errors import UserError
from laclust.tables.numbers import is_number
from laclust.tables.readers.header import HEAD_ROWS, find_layout
from laclust.tables.readers.sizes import without_large_sheets
from laclust.tables.table import Content, ReadOptions, Table

Values = tuple[int, list[Any]]  # a row's number in the sheet, and its values


def cell_text(value: Any) -> str:
    """A cell as it would be typed."""
    whole = isinstance(value, float) and value.is_integer() and abs(value) < 2**53
    return str(int(value) if whole else value).strip()


def sheet_rows(path: Path, data: Content, options: ReadOptions) -> tuple[list[Values], list[str]]:
    """The filled rows of the sheet that holds the data, and a notice if there are others."""
    from python_calamine import CalamineWorkbook, PasswordError

    n_bytes = 0
    if data[:2] == b"PK":
        data, n_bytes = without_large_sheets(data, options.most_bytes)
    if not data or not (options.sheet or options.usual.get("sheet")):
        options.check_size(
            path, n_bytes, "If that is not the sheet you need, name yours with --sheet."
        )
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    except PasswordError as error:
        raise UserError(f"{path} is encrypted. Save it without a password.") from error

    @cache
    def rows(title: str) -> list[Values]:
        values = book.get_sheet_by_name(title).to_python(skip_empty_area=False)
        return [(number, row) for number, row in enumerate(values, 1) if any(map(cell_text, row))]

    def holds_numbers(title: str) -> bool:
        return sum(any(is_number(cell_text(v)) for v in row) for _, row in rows(title)[:50]) > 1

    titles = book.sheet_names
    told = options.sheet is not None or len(book.sheet_names) == 1
    likely = [title for title in titles if not told and holds_numbers(title)] or titles[:1]
    title = options.pick(path, "sheets", titles, likely)
    if not rows(title):  # it may be one that was emptied
        options.check_size(path, n_bytes)
    notices = [] if told else [f"Read the sheet {title!r} of {path}; --sheet picks another."]
    return rows(title), notices


def read(path: Path, data: Content, options: ReadOptions) -> Table:
    """A column of number cells stays numbers; any other becomes text."""
    rows, notices = sheet_rows(path, data, options)
    head = rows[: HEAD_ROWS + (options.header or 0)]
    texts = [(number, [cell_text(value) for value in values]) for number, values in head]
    layout = find_layout(path, texts, options)
    body = [row for row in rows if row[0] >= layout.first_line]
    return Table(
        path,
        layout.names,
        [_column(values) for values in zip(*(values for _, values in body), strict=True)],
        locate=lambda row: f"row {body[row][0]} of the sheet",
        notices=notices + layout.notices,
    )


def _column(values: tuple[Any, ...]) -> pa.ChunkedArray:
    filled = [value for value in values if value != ""]
    if filled and all(type(value) in (int, float) for value in filled):
        return pa.chunked_array([[None if v == "" else float(v) for v in values]], pa.float64())
    return pa.chunked_array([[cell_text(value) for value in values]], pa.string())

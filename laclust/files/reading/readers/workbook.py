"""Read spreadsheets with Calamine: xlsx, xls and ods."""

import io
from functools import cache
from pathlib import Path
from typing import Any

import pyarrow as pa

from laclust.errors import UserError
from laclust.files.reading.numbers import is_number
from laclust.files.reading.readers.header import HEAD_ROWS, find_layout
from laclust.files.reading.readers.sizes import without_large_sheets
from laclust.files.reading.table import Content, ReadOptions, Table

#: A row's number in the sheet, and its values.
SheetRow = tuple[int, list[Any]]
_FIRST_ROWS = 50  # so many tell whether a sheet holds numbers


def cell_text(value: Any) -> str:
    """Return a cell as it would be typed, so 3 rather than 3.0."""
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
        value = int(value)
    return str(value).strip()


def sheet_rows(path: Path, data: Content, options: ReadOptions) -> tuple[list[SheetRow], list[str]]:
    """Return the filled rows of the sheet that holds the data, and a notice if it was a guess."""
    from python_calamine import CalamineWorkbook, PasswordError

    n_bytes = 0
    if data[:2] == b"PK":  # xlsx and ods are zip files
        data, n_bytes = without_large_sheets(data, options.most_bytes)
    has_named_sheet = options.sheet or options.fitted_settings.get("sheet")
    if not data or not has_named_sheet:
        options.check_size(
            path, n_bytes, "If that is not the sheet you need, name yours with --sheet."
        )
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    except PasswordError as error:
        raise UserError(f"{path} is encrypted. Save it without a password.") from error

    @cache
    def rows(title: str) -> list[SheetRow]:
        values = book.get_sheet_by_name(title).to_python(skip_empty_area=False)
        return [(number, row) for number, row in enumerate(values, 1) if any(map(cell_text, row))]

    def holds_numbers(title: str) -> bool:
        first_rows = [map(cell_text, row) for _, row in rows(title)[:_FIRST_ROWS]]
        n_rows_with_numbers = sum(any(map(is_number, cells)) for cells in first_rows)
        return n_rows_with_numbers > 1

    titles = book.sheet_names
    must_guess = options.sheet is None and len(titles) != 1
    likely = [title for title in titles if holds_numbers(title)] if must_guess else []
    title = options.pick(path, "sheets", titles, likely or titles[:1])
    if not rows(title):  # it may be one that was emptied
        options.check_size(path, n_bytes)

    notices = []
    if must_guess:
        notices.append(f"Read the sheet {title!r} of {path}; --sheet picks another.")
    return rows(title), notices


def read(path: Path, data: Content, options: ReadOptions) -> Table:
    """Read one sheet. A column of number cells stays numbers, and any other becomes text."""
    rows, notices = sheet_rows(path, data, options)
    head = rows[: HEAD_ROWS + (options.header or 0)]
    texts = [(number, [cell_text(value) for value in values]) for number, values in head]
    layout = find_layout(path, texts, options)
    body = [row for row in rows if row[0] >= layout.first_line]
    columns = zip(*(values for _, values in body), strict=True)
    return Table(
        path,
        layout.names,
        [_column(values) for values in columns],
        locate=lambda row: f"row {body[row][0]} of the sheet",
        notices=notices + layout.notices,
    )


def _column(values: tuple[Any, ...]) -> pa.ChunkedArray:
    filled = [value for value in values if value != ""]
    if filled and all(type(value) in (int, float) for value in filled):
        numbers = [None if value == "" else float(value) for value in values]
        return pa.chunked_array([numbers], pa.float64())
    return pa.chunked_array([[cell_text(value) for value in values]], pa.string())

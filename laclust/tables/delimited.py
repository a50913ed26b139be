"""CSV, TSV and whitespace-separated text.

Arrow reads a regular file quickly. Python's csv module reads any other, and finds what is wrong.
"""

import csv
import io
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain, islice
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc

from laclust.errors import UserError
from laclust.tables.decoding import Utf8, read_utf8
from laclust.tables.header import HEAD_ROWS, Row, filled_width, find_layout, usual_width
from laclust.tables.numbers import is_number
from laclust.tables.regular import is_filled, read_regular
from laclust.tables.table import ReadOptions, Table

_NAMED = {"tab": "\t", "\\t": "\t", "space": " "}
_END = "\0"  # follows the last line; no text holds it, and an open quote swallows it
_SNIFF_CELLS = 200
_LONGEST_LINE = 1 << 24
_MOST_DELIMITERS = 200_000


def _lines(path: Path, data: Utf8, delimiter: str) -> Iterator[str]:
    text = io.TextIOWrapper(pa.BufferReader(data), "utf-8-sig")
    while line := text.readline(_LONGEST_LINE):
        if len(line) == _LONGEST_LINE or line.count(delimiter) > _MOST_DELIMITERS:
            raise UserError(f"{path} has a line too long for a table. Save such data as npy.")
        yield line


def split_rows(path: Path, data: Utf8, delimiter: str) -> Iterator[Row]:
    """Every row, blank ones too. The delimiter " " stands for any run of spaces and tabs."""
    lines = _lines(path, data, delimiter)
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    reader = csv.reader(chain(lines, [_END]), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if cells == [_END]:
                return
            if cells and cells[-1].endswith(_END):
                break
            yield line, [cell.strip() for cell in cells]
            line = reader.line_num + 1
    except csv.Error:  # the cell outgrew the csv module's limit
        pass
    raise UserError(f"{path}: line {line} has an unclosed quote or a huge cell. Mend that line.")


def _filled_rows(path: Path, data: Utf8, delimiter: str) -> Iterator[Row]:
    return (row for row in split_rows(path, data, delimiter) if any(row[1]))


def find_delimiter(path: Path, data: Utf8, options: ReadOptions) -> str:
    """The delimiter that cuts the rows evenly and leaves most cells as numbers."""
    if options.delimiter is not None:
        delimiter = _NAMED.get(options.delimiter.lower(), options.delimiter)
        if len(delimiter.encode()) != 1:
            raise UserError("--delimiter must be one character, 'tab' or 'space'.")
        return delimiter
    shares: dict[str, float] = {}
    for delimiter in "\t;|, ":
        rows: list[Row] = []
        with suppress(UserError):  # the rows above an unclosed quote are evidence enough
            filled = _filled_rows(path, data, delimiter)
            rows += islice((row for row in filled if row[1][0][:2] != "# "), 60)
        body = rows[len(rows) // 2 :]
        if body and usual_width(body) > 1:
            cells = [cell for _, row in body for cell in row[:_SNIFF_CELLS] if cell]
            others = [cell for cell in cells if not is_number(cell)]
            if delimiter != " " or not any(re.search("[,;|]", cell) for cell in others):
                shares[delimiter] = 1 - len(others) / max(len(cells), 1)
    if shares.get("\t"):  # cells between tabs may hold spaces
        shares.pop(" ", None)
    if shares.get("\t") or shares.get(";") or (options.decimal == "," and data.find(b'"') < 0):
        shares.pop(",", None)  # and these may hold commas
    return max(shares, key=lambda delimiter: shares[delimiter], default=";")


def read(path: Path, options: ReadOptions) -> Table:
    """Labels, ids and whatever else is not plainly a column of numbers stay text, as typed."""
    data, notices = read_utf8(path, options)
    delimiter = find_delimiter(path, data, options)
    head = list(islice(_filled_rows(path, data, delimiter), HEAD_ROWS + (options.header or 0)))
    if delimiter == "," and not options.delimiter:
        _refuse_lone_decimal_commas(path, head)
    layout = find_layout(path, head, options, rectangular=False)
    body = [row for row in head if row[0] >= layout.first_line]
    names = layout.names
    width = max(usual_width(body), len(names or []))
    needed = filled_width(names) if names else max(filled_width(cells) for _, cells in body)
    needed = min(needed, width)
    if names and any(filled_width(cells) > len(names) for _, cells in body):
        width = len(names)  # so that those rows are reported as ragged

    def data_rows() -> Iterator[Row]:
        for line, cells in _filled_rows(path, data, delimiter):
            if line < layout.first_line:
                continue
            if needed <= len(cells) and filled_width(cells) <= width:
                yield line, cells[:width] + [""] * (width - len(cells))
            elif not (cells[0].startswith("#") and not any(map(is_number, cells[1:2]))):
                raise UserError(
                    f"{path} has ragged rows: line {line} has {len(cells)} cells instead of "
                    f"{width}. Mend that line, or name the right --delimiter or --header."
                )

    header = names and names + [""] * (width - len(names))
    first = _collect(islice(data_rows(), HEAD_ROWS))
    sample = Table(path, header, first, decimal=options.decimal, delimiter=delimiter)
    columns, decimal = read_regular(data, layout.first_line, sample, options)
    return Table(
        path,
        header,
        _without_blank_rows(columns) if columns else _collect(data_rows()),
        decimal=decimal,
        delimiter=delimiter,
        locate=lambda row: f"line {next(islice(data_rows(), row, None))[0]}",
        notices=notices + layout.notices,
    )


def _refuse_lone_decimal_commas(path: Path, head: list[Row]) -> None:
    cells = [row for _, row in head]
    pairs = (len(row) == 2 and is_number(",".join(row)) for row in cells[1:])
    if len(cells) > 1 and len(cells[0]) == 1 and all(pairs):
        raise UserError(
            f"{path} could hold one column with decimal commas, or two under a title. "
            "Say which with --decimal , or --delimiter ,"
        )


def _collect(rows: Iterator[Row]) -> list[pa.ChunkedArray]:
    chunks = []
    while batch := [cells for _, cells in islice(rows, 10_000)]:
        chunks.append([pa.array(cells, pa.string()) for cells in zip(*batch, strict=True)])
    return [pa.chunked_array(parts) for parts in zip(*chunks, strict=True)]


def _without_blank_rows(columns: list[pa.ChunkedArray]) -> list[pa.ChunkedArray]:
    filled = None
    for column in columns:
        filled = is_filled(column) if filled is None else pc.or_(filled, is_filled(column))
        if pc.all(filled).as_py():
            return columns
    return [column.filter(filled) for column in columns]

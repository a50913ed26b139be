"""CSV, TSV and whitespace-separated text.

Arrow reads a regular file quickly. Python's csv module reads any other, and finds what is wrong.
"""

import csv
import io
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path

import pyarrow as pa

from laclust.errors import UserError
from laclust.tables.numbers import is_number
from laclust.tables.readers.decoding import to_utf8
from laclust.tables.readers.header import HEAD_ROWS, Row, filled_width, find_layout, usual_width
from laclust.tables.readers.regular import plain_numbers, read_regular, squeezed
from laclust.tables.table import CELL_BYTES, MAX_COLUMNS, Content, ReadOptions, Table

_NAMED = {"tab": "\t", "\\t": "\t", "space": " "}
_END = "\0"  # follows the last line; no text holds it, and an open quote swallows it
_QUOTE_AS_WORD = re.compile(rb'\n"([^"\s]*)(?=( [-\d.e]++){2,}+ ?\r?\n)')  # as in word vectors
_SNIFF_CELLS = 200
_LONGEST_LINE = 1 << 24


class _Ragged(UserError):
    """Rows of unequal length."""


def _lines(path: Path, data: Content, delimiter: str) -> Iterator[str]:
    text = io.TextIOWrapper(pa.BufferReader(data), "utf-8-sig")
    while line := text.readline(_LONGEST_LINE):
        if len(line) == _LONGEST_LINE or line.count(delimiter) > MAX_COLUMNS:
            raise UserError(f"{path} has a line too long for a table. Save such data as npy.")
        yield line


def split_rows(path: Path, data: Content, delimiter: str) -> Iterator[Row]:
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


def _filled_rows(path: Path, data: Content, delimiter: str) -> Iterator[Row]:
    return (row for row in split_rows(path, data, delimiter) if any(row[1]))


def find_delimiter(path: Path, data: Content, options: ReadOptions) -> str:
    """The delimiter that cuts the rows evenly and leaves most cells as numbers."""
    if options.delimiter is not None:
        delimiter = _NAMED.get(str(options.delimiter).lower(), str(options.delimiter))
        if len(delimiter.encode()) != 1:
            raise UserError("--delimiter must be one character, 'tab' or 'space'.")
        return delimiter
    shares: dict[str, float] = {}
    mixed = False  # whether spaces part some of the numbers that tabs do not
    for delimiter in dict.fromkeys(options.usual.get("delimiter", "") + "\t;|, "):
        rows: list[Row] = []
        with suppress(UserError):  # the rows above an unclosed quote are evidence enough
            filled = _filled_rows(path, data, delimiter)
            rows += islice((row for row in filled if row[1][0][:2] != "# "), 60)
        body = rows[len(rows) // 2 :]
        if body and usual_width(body) > 1:
            cells = [cell for _, row in body for cell in row[:_SNIFF_CELLS] if cell]
            others = [cell for cell in cells if not is_number(cell)]
            if delimiter == "\t":
                mixed = any(all(map(is_number, cell.split())) for cell in others)
            if delimiter != " " or not any(
                re.search(r"\d.?[,;|]|[,;|].?\d", cell) for cell in others
            ):
                shares[delimiter] = 1 - len(others) / max(len(cells), 1)
    if shares.get("\t") and not mixed:  # cells between tabs may hold spaces
        shares.pop(" ", None)
    if shares.get("\t") or shares.get(";") or (options.decimal == "," and data.find(b'"') < 0):
        shares.pop(",", None)  # and these may hold commas
    return max(shares, key=lambda delimiter: shares[delimiter], default=";")


def read(path: Path, data: Content, options: ReadOptions) -> Table:
    """Labels, ids and whatever else is not plainly a column of numbers stay text, as typed."""
    data, notices = to_utf8(path, data, options)
    if _QUOTE_AS_WORD.search(data):
        data = _QUOTE_AS_WORD.sub(lambda word: b'\n"""%b"' % word[1], data)
    delimiter = find_delimiter(path, data, options)
    try:
        table = _read(path, squeezed(data, " \t") if delimiter == " " else data, delimiter, options)
    except _Ragged as ragged:
        if delimiter != "\t" or data.find(b"\t\t") < 0:
            raise
        try:
            table = _read(path, squeezed(data, "\t"), delimiter, options)
        except _Ragged:
            raise ragged from None
        notices.append(f"Took each run of tabs in {path} as one, which makes its rows even.")
    table.notices[:0] = notices
    return table


def _read(path: Path, data: Content, delimiter: str, options: ReadOptions) -> Table:
    head = list(islice(_filled_rows(path, data, delimiter), HEAD_ROWS + (options.header or 0)))
    if delimiter == "," and not options.delimiter:
        _refuse_lone_decimal_commas(path, head)
    counted = _declared_rows(head, data) if options.header is None else None
    layout = find_layout(path, head[counted is not None :], options)
    body = [row for row in head if row[0] >= layout.first_line]
    names = layout.names
    width = max(usual_width(body), len(names or []))
    needed = filled_width(names) if names else max(filled_width(cells) for _, cells in body)
    needed = min(needed, width)
    if names and any(filled_width(cells) > len(names) for _, cells in body):
        width = len(names)  # so that those rows are reported as ragged

    def data_rows() -> Iterator[Row]:
        padding = 0
        for line, cells in _filled_rows(path, data, delimiter):
            if line < layout.first_line:
                continue
            if needed <= len(cells) and filled_width(cells) <= width:
                if len(cells) < width:
                    options.check_size(path, CELL_BYTES * (padding := padding + width - len(cells)))
                yield line, cells[:width] + [""] * (width - len(cells))
            elif not (cells[0].startswith("#") and not any(map(is_number, cells[1:2]))):
                raise _Ragged(
                    f"{path} has ragged rows: line {line} has {len(cells)} cells instead of "
                    f"{width}. Mend that line, or name the right --delimiter or --header."
                )

    first = list(zip(*(cells for _, cells in islice(data_rows(), HEAD_ROWS)), strict=True))
    table = Table(
        path,
        names and names + [""] * (width - len(names)),
        [pa.chunked_array([cells]) for cells in first],
        found={"delimiter": delimiter},
        locate=lambda row: f"line {next(islice(data_rows(), row, None))[0]}",
        notices=layout.notices,
    )
    numbers, decimal = plain_numbers(first, delimiter, options.decimal)
    floats = (
        set() if options.as_typed is None else set(numbers) - set(map(table.find, options.as_typed))
    )
    types = [pa.float64() if j in floats else pa.string() for j in range(width)]
    columns = floats and read_regular(data, layout.first_line, delimiter, types, decimal)
    if not columns:  # some cell is no plain number
        columns = read_regular(data, layout.first_line, delimiter, [pa.string()] * width, None)
        decimal = None
    table = replace(table, columns=columns or _collect(data_rows()), decimal=decimal)
    if counted is not None:
        table.notices.append(
            f"Took line {head[0][0]} of {path} for the counts of rows and columns."
        )
        if counted != table.n_rows:
            table.notices.append(
                f"Warning: it counts {counted:,} rows, but {table.n_rows:,} follow."
            )
    return table


def _declared_rows(head: list[Row], data: Content) -> int | None:
    """n, if the first line is "n d". A row may have a name or label beside its d numbers."""
    counts = re.fullmatch(r"(\d+) (\d+)", " ".join(head[0][1]).strip()) if len(head) > 1 else None
    if not counts or (width := filled_width(head[-1][1])) - int(counts[2]) not in (0, 1):
        return None
    could_be_data = len(head[0][1]) == width
    if could_be_data and sum(1 for _ in re.finditer(rb"\S[^\r\n]*", data)) != int(counts[1]) + 1:
        return None
    return int(counts[1])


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

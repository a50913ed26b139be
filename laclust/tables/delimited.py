"""CSV, TSV and whitespace-separated text.

Arrow reads a regular file quickly. Python's csv module reads any other, and finds what is wrong.
"""

import csv
import io
import re
from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from laclust.errors import UserError
from laclust.tables.decoding import read_utf8
from laclust.tables.header import HEAD_ROWS, Row, filled_width, find_layout, usual_width
from laclust.tables.numbers import is_number
from laclust.tables.table import ReadOptions, Table, as_text

_NAMED = {"tab": "\t", "\\t": "\t", "space": " "}
_END = "\0"  # follows the last line; no text holds it, and an open quote swallows it
_SNIFF_CELLS = 200


def split_rows(path: Path, data: bytes, delimiter: str) -> Iterator[Row]:
    """Every row, blank ones too. The delimiter " " stands for any run of spaces and tabs."""
    lines: Iterator[str] = io.TextIOWrapper(io.BytesIO(data), "utf-8")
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


def _head(path: Path, data: bytes, delimiter: str, count: int) -> list[Row]:
    return list(islice((row for row in split_rows(path, data, delimiter) if any(row[1])), count))


def find_delimiter(path: Path, data: bytes, options: ReadOptions) -> str:
    """The delimiter that cuts the rows evenly and leaves most cells as numbers."""
    if options.delimiter is not None:
        delimiter = _NAMED.get(options.delimiter.lower(), options.delimiter)
        if len(delimiter.encode()) != 1:
            raise UserError("--delimiter must be one character, 'tab' or 'space'.")
        return delimiter
    shares: dict[str, float] = {}
    for delimiter in "\t;|, ":
        try:
            rows = [row for row in _head(path, data, delimiter, 60) if row[1][0][:2] != "# "]
        except UserError:
            continue
        body = rows[len(rows) // 2 :]
        if body and usual_width(body) > 1:
            cells = [cell for _, row in body for cell in row[:_SNIFF_CELLS] if cell]
            others = [cell for cell in cells if not is_number(cell)]
            if delimiter != " " or not any(re.search("[,;|]", cell) for cell in others):
                shares[delimiter] = 1 - len(others) / max(len(cells), 1)
    if shares.get("\t"):  # cells between tabs may hold spaces
        shares.pop(" ", None)
    if shares.get("\t") or shares.get(";") or (options.decimal == "," and b'"' not in data):
        shares.pop(",", None)  # and these may hold commas
    return max(shares, key=lambda delimiter: shares[delimiter], default=";")


def read(path: Path, options: ReadOptions) -> Table:
    """Every cell stays text, as typed."""
    data, notices = read_utf8(path, options)
    delimiter = find_delimiter(path, data, options)
    head = _head(path, data, delimiter, HEAD_ROWS + (options.header or 0))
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
        for line, cells in split_rows(path, data, delimiter):
            if line < layout.first_line or not any(cells):
                continue
            if needed <= len(cells) and filled_width(cells) <= width:
                yield line, cells[:width] + [""] * (width - len(cells))
            elif not (cells[0].startswith("#") and not any(map(is_number, cells[1:2]))):
                raise UserError(
                    f"{path} has ragged rows: line {line} has {len(cells)} cells instead of "
                    f"{width}. Mend that line, or name the right --delimiter or --header."
                )

    columns = _read_regular(data, delimiter, layout.first_line, width) or _collect(data_rows())
    return Table(
        path,
        names and names + [""] * (width - len(names)),
        _without_blank_rows(columns),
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


def _read_regular(
    data: bytes, delimiter: str, first_line: int, width: int
) -> list[pa.ChunkedArray] | None:
    """The columns, or None where Arrow might read the file otherwise than `split_rows` does."""
    quoted = b'"' in data
    if (quoted and f'{delimiter} "'.encode() in data) or (delimiter == " " and b"\t" in data):
        return None
    breaks = list(islice(re.finditer(rb"\r\n|\r|\n", data), first_line - 1))
    names = [str(j) for j in range(width)]
    try:
        columns = pyarrow.csv.read_csv(
            pa.BufferReader(pa.py_buffer(data).slice(breaks[-1].end() if breaks else 0)),
            pyarrow.csv.ReadOptions(column_names=names, block_size=16 << 20),
            pyarrow.csv.ParseOptions(delimiter=delimiter),
            pyarrow.csv.ConvertOptions(
                check_utf8=False, column_types=dict.fromkeys(names, pa.string())
            ),
        ).columns
    except pa.ArrowInvalid:
        return None
    for column in columns:
        if delimiter == " " and pc.any(pc.equal(column, "")).as_py():
            return None
        if quoted and _holds_line_break(column):
            return None
    return columns


def _holds_line_break(column: pa.ChunkedArray) -> bool:
    texts = (bytes(chunk.buffers()[2] or b"") for chunk in column.chunks)
    return any(b"\n" in text or b"\r" in text for text in texts)


def _collect(rows: Iterator[Row]) -> list[pa.ChunkedArray]:
    chunks = []
    while batch := [cells for _, cells in islice(rows, 10_000)]:
        chunks.append([pa.array(cells, pa.string()) for cells in zip(*batch, strict=True)])
    return [pa.chunked_array(parts) for parts in zip(*chunks, strict=True)]


def _without_blank_rows(columns: list[pa.ChunkedArray]) -> list[pa.ChunkedArray]:
    filled = None
    for column in columns:
        here = pc.not_equal(as_text(column), "")
        filled = here if filled is None else pc.or_(filled, here)
        if pc.all(filled).as_py():
            return columns
    return [column.filter(filled) for column in columns]

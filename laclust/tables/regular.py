"""The quick way through a regular text file: Arrow's reader, parsing numbers as it goes."""

import re
from itertools import islice

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from laclust.errors import UserError
from laclust.tables import roles
from laclust.tables.decoding import Utf8
from laclust.tables.numbers import decimal_mark
from laclust.tables.table import ReadOptions, Table, is_text


def read_regular(
    data: Utf8, first_line: int, head: Table, options: ReadOptions
) -> tuple[list[pa.ChunkedArray], str | None]:
    """The columns, and the decimal mark if any became numbers. `head` is the first rows, as text.

    There are no columns where Arrow might read the file otherwise than Python's csv module does.
    """
    breaks = list(islice(re.finditer(rb"\r\n|\r|\n", data), first_line - 1))
    start, spaced = breaks[-1].end() if breaks else 0, head.delimiter == " "
    quoted = data.find(b'"', start) >= 0
    if quoted and data.find(b' "', start) >= 0:
        return [], None
    if spaced and data.find(b"\t", start) >= 0:
        return [], None
    body = pa.py_buffer(data).slice(start)
    numbers, decimal = _number_columns(head, options)
    columns = _parse(body, head, numbers, decimal)
    if numbers and not columns:  # some cell is no plain number
        columns, decimal = _parse(body, head, [], None), None
    for column in columns:
        if spaced and not pc.all(is_filled(column)).as_py():
            return [], None
        if quoted and is_text(column) and _holds_line_break(column):
            return [], None
    return columns, decimal


def is_filled(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """Which cells hold anything but spaces."""
    if is_text(column):
        return pc.not_equal(pc.utf8_trim_whitespace(column), "")
    return pc.is_valid(column)


def _number_columns(head: Table, options: ReadOptions) -> tuple[list[int], str | None]:
    """The columns whose spelling nobody will ask for, and their decimal mark."""
    if options.as_typed is None:
        return [], None
    typed = [head.find(name) for name in options.as_typed]
    places = (j for j in range(len(head.names)) if j not in typed)
    numbers = [j for j in places if roles.role(head, j) == roles.NUMBER]
    try:
        decimal = decimal_mark(head, numbers)
    except UserError:  # later rows may settle it
        return [], None
    shown = any(pc.any(pc.match_substring(head.column(j), decimal)).as_py() for j in numbers)
    return (numbers, decimal) if numbers and (shown or head.delimiter != ";") else ([], None)


def _parse(
    body: pa.Buffer, head: Table, numbers: list[int], decimal: str | None
) -> list[pa.ChunkedArray]:
    types = dict.fromkeys(map(str, range(len(head.names))), pa.string())
    types |= dict.fromkeys(map(str, numbers), pa.float64())
    block_size = max(1 << 20, len(types) << 14)  # enough rows to repay a chunk per column
    try:
        return pyarrow.csv.read_csv(
            pa.BufferReader(body),
            pyarrow.csv.ReadOptions(column_names=list(types), block_size=min(block_size, 1 << 26)),
            pyarrow.csv.ParseOptions(delimiter=head.delimiter),
            pyarrow.csv.ConvertOptions(
                check_utf8=False, column_types=types, null_values=[""], decimal_point=decimal or "."
            ),
            memory_pool=pa.system_memory_pool(),  # a fifth quicker here than Arrow's own
        ).columns
    except pa.ArrowInvalid:
        return []


def _holds_line_break(column: pa.ChunkedArray) -> bool:
    texts = (bytes(chunk.buffers()[2] or b"") for chunk in column.chunks)
    return any(b"\n" in text or b"\r" in text for text in texts)

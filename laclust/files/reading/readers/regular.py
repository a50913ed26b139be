"""The fast path for delimited text whose rows are all alike: Arrow reads it and parses numbers."""

import codecs
import re
from collections.abc import Sequence
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from laclust.core.running.jit import kernel, unsigned
from laclust.core.running.parallel import pmap, threads
from laclust.files.reading.table import Content, is_text

_LINE_FEED, _CARRIAGE_RETURN, _QUOTE = b'\n\r"'
_PIECE_BYTES = 1 << 23  # about so much text goes to a thread at a time
_MIN_BLOCK_BYTES, _MAX_BLOCK_BYTES = 1 << 20, 1 << 26
_BLOCK_BYTES_PER_COLUMN = 1 << 14  # Arrow makes a chunk per column and block; enough rows repay it
_ID_DISTINCT_SHARE = 0.9  # whole numbers that differ this often may be ids

# By decimal mark: lines that are empty or hold a number, with no leading zero and at most 15
# digits before the mark, so that a whole number survives as a float.
_PLAIN_NUMBERS = {
    mark: re.compile(rf"(?>-?(?:0|[1-9]\d{{0,14}})?(?:[{mark}]\d+)?(?:[eE][-+]?\d+)?\n)*+")
    for mark in ".,"
}
# By mark: a use of it that cannot separate thousands, as in 1.5, 0.123 or 1234.567.
_SURELY_DECIMAL = {
    mark: re.compile(rf"[{mark}](?!\d{{3}}$)|^-?(0|\d{{4,}})[{mark}]", re.MULTILINE)
    for mark in ".,"
}


@kernel
def _collapse(text: np.ndarray, is_blank: np.ndarray, delimiter: int, out: np.ndarray) -> int:
    """Copy `text` to `out` as `collapse_blanks` describes, and return the number of bytes.

    `is_blank` has an entry for each of the 256 bytes. To avoid branches, every byte is written,
    and `size` only advances past those that are to stay.
    """
    size = unsigned(0)
    in_quotes = False
    after_break = True  # the last byte was a blank or a line's end
    ends_in_delimiter = False  # if the line ends here, that delimiter is taken back
    for byte in text:
        ends_line = (byte == _LINE_FEED) | (byte == _CARRIAGE_RETURN)
        in_quotes = (in_quotes ^ (byte == _QUOTE)) & ~ends_line
        separates = is_blank[byte] & ~in_quotes
        size -= unsigned(ends_line & ends_in_delimiter)
        out[size] = delimiter if separates else byte
        size += unsigned(~(separates & after_break))
        ends_in_delimiter = separates & (ends_in_delimiter | ~after_break)
        after_break = separates | ends_line
    size -= unsigned(ends_in_delimiter)
    return int(size)


def collapse_blanks(data: Content, blanks: str) -> bytes:
    """Return the text with each run of the characters in `blanks` replaced by the first of them.

    Runs at either end of a line are removed, and those within quotes are left alone.
    """
    is_blank = np.zeros(256, bool)
    is_blank[list(blanks.encode())] = True
    text = np.frombuffer(data, np.uint8)
    text.flags.writeable = False

    # Cut the text at line ends, leaving out any byte-order mark.
    starts = [len(codecs.BOM_UTF8) if data[:3] == codecs.BOM_UTF8 else 0]
    while (line_end := data.find(b"\n", starts[-1] + _PIECE_BYTES)) >= 0:
        starts.append(line_end + 1)
    pieces = np.split(text, starts)[1:]

    def collapse(piece: np.ndarray) -> memoryview:
        out = np.empty_like(piece)
        size = _collapse(piece, is_blank, ord(blanks[0]), out)
        return out[:size].data

    with threads(None):
        return b"".join(pmap(collapse, pieces))


def find_float_columns(
    columns: Sequence[Sequence[str]], delimiter: str, decimal: str | None
) -> tuple[list[int], str | None]:
    """Return the columns that lose nothing if they are read as floats, and their decimal mark.

    `columns` hold the cells of the first rows, and `decimal` is the user's mark, if any. Whole
    numbers that hardly repeat may be ids, whose spelling matters, so they stay text.
    """
    texts = ["\n".join(cells) + "\n" for cells in columns]
    for mark in decimal or ".,":
        other_mark = "," if mark == "." else "."
        plain = [j for j, text in enumerate(texts) if _PLAIN_NUMBERS[mark].fullmatch(text)]
        is_proven = any(_SURELY_DECIMAL[mark].search(texts[j]) for j in plain)
        other_is_proven = any(_SURELY_DECIMAL[other_mark].search(text) for text in texts)
        is_default = mark == "." and delimiter != ";" and not other_is_proven
        if not (decimal or is_proven or is_default):
            continue

        floats = []
        for j in plain:
            repeats = len(set(columns[j])) < _ID_DISTINCT_SHARE * len(columns[j])
            if texts[j].strip() and (mark in texts[j] or repeats):
                floats.append(j)
        return floats, mark
    return [], None


def read_regular(
    data: Content, first_line: int, delimiter: str, types: list[pa.DataType], decimal: str | None
) -> list[pa.ChunkedArray]:
    """Return the columns from `first_line` on, with the given types.

    The list is empty if Arrow fails, or might read the text otherwise than Python's csv module.
    """
    skipped_breaks = list(islice(re.finditer(rb"\r\n|\r|\n", data), first_line - 1))
    start = skipped_breaks[-1].end() if skipped_breaks else 0
    has_quotes = data.find(b'"', start) >= 0
    if has_quotes and delimiter != " " and data.find(b' "', start) >= 0:
        return []  # Arrow does not see a quote that follows a space

    names = list(map(str, range(len(types))))
    block_size = max(_MIN_BLOCK_BYTES, len(types) * _BLOCK_BYTES_PER_COLUMN)
    block_size = min(block_size, _MAX_BLOCK_BYTES)
    try:
        columns = pyarrow.csv.read_csv(
            pa.BufferReader(pa.py_buffer(data).slice(start)),
            pyarrow.csv.ReadOptions(column_names=names, block_size=block_size),
            pyarrow.csv.ParseOptions(delimiter=delimiter),
            pyarrow.csv.ConvertOptions(
                check_utf8=False,
                column_types=dict(zip(names, types, strict=True)),
                null_values=[""],
                decimal_point=decimal or ".",
            ),
            memory_pool=pa.system_memory_pool(),  # a fifth quicker here than Arrow's own
        ).columns
    except pa.ArrowInvalid:
        return []
    if has_quotes and any(is_text(column) and _holds_line_break(column) for column in columns):
        return []
    return _without_blank_rows(columns)


def _holds_line_break(column: pa.ChunkedArray) -> bool:
    # The third buffer of an array of strings holds the characters of all its cells.
    texts = (bytes(chunk.buffers()[2] or b"") for chunk in column.chunks)
    return any(b"\n" in text or b"\r" in text for text in texts)


def _without_blank_rows(columns: list[pa.ChunkedArray]) -> list[pa.ChunkedArray]:
    row_is_filled = pa.scalar(False)
    for column in columns:
        if is_text(column):
            cell_is_filled = pc.not_equal(pc.utf8_trim_whitespace(column), "")
        else:
            cell_is_filled = pc.is_valid(column)
        row_is_filled = pc.or_(row_is_filled, cell_is_filled)
        if pc.all(row_is_filled).as_py():
            return columns
    return [column.filter(row_is_filled) for column in columns]

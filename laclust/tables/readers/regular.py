"""The quick way through a regular text file: Arrow's reader, parsing numbers as it goes."""

import re
from collections.abc import Sequence
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from laclust.core.running.jit import kernel
from laclust.core.running.parallel import pmap, threads
from laclust.tables.table import Content, is_text

_PIECE = 1 << 23
_NUMBERS = {
    mark: re.compile(rf"(?:(?:-?(?:0|[1-9]\d{{0,14}})?(?:[{mark}]\d+)?(?:[eE][-+]?\d+)?)\n)*+")
    for mark in ".,"
}
_ONE_READING = {
    mark: re.compile(rf"[{mark}](?!\d{{3}}$)|^-?(0|\d{{4,}})[{mark}]", re.MULTILINE)
    for mark in ".,"
}


@kernel
def _squeeze(text: np.ndarray, blank: np.ndarray, delimiter: int, out: np.ndarray) -> int:
    size, quoted, after = np.uintp(0), False, True  # after a blank, or a line's end
    gap = False  # a delimiter was written last, and a line's end takes it back
    for byte in text:
        ends = (byte == 10) | (byte == 13)
        quoted = (quoted ^ (byte == 34)) & ~ends
        skipped = blank[byte] & ~quoted
        size -= np.uintp(ends & gap)
        out[size] = delimiter if skipped else byte
        size += np.uintp(~(skipped & after))
        gap = skipped & (gap | ~after)
        after = skipped | ends
    size -= np.uintp(gap)
    return int(size)


def squeezed(data: Content, blanks: str) -> bytes:
    """The text with each run of `blanks` made one of the first, and none at a line's ends."""
    blank = np.zeros(256, bool)
    text = np.frombuffer(data, np.uint8)
    blank[list(blanks.encode())], text.flags.writeable = True, False
    starts = [3 * (data[:3] == b"\xef\xbb\xbf")]
    while start := data.find(b"\n", starts[-1] + _PIECE) + 1:
        starts.append(start)

    def squeeze(piece: np.ndarray) -> memoryview:
        out = np.empty_like(piece)
        return out[: _squeeze(piece, blank, ord(blanks[0]), out)].data

    with threads(None):
        return b"".join(pmap(squeeze, np.split(text, starts)[1:]))


def plain_numbers(
    head: Sequence[Sequence[str]], delimiter: str, decimal: str | None
) -> tuple[list[int], str | None]:
    """Of the first rows' columns, those that lose nothing as floats; and their decimal mark.

    Whole numbers that hardly repeat may be ids, whose spelling matters, and stay text.
    """
    texts = ["\n".join(cells) + "\n" for cells in head]
    for mark in decimal or ".,":
        places = [j for j, text in enumerate(texts) if _NUMBERS[mark].fullmatch(text)]
        shown = any(_ONE_READING[mark].search(texts[j]) for j in places)
        other = any(_ONE_READING[".,".replace(mark, "")].search(text) for text in texts)
        if decimal or shown or (mark == "." and delimiter != ";" and not other):
            repeats = (len(set(cells)) < 0.9 * len(cells) for cells in head)
            sound = [mark in text or repeat for text, repeat in zip(texts, repeats, strict=True)]
            return [j for j in places if sound[j] and texts[j].strip()], mark
    return [], None


def read_regular(
    data: Content, first_line: int, delimiter: str, types: list[pa.DataType], decimal: str | None
) -> list[pa.ChunkedArray]:
    """The columns; none where Arrow fails, or might read otherwise than Python's csv module."""
    breaks = list(islice(re.finditer(rb"\r\n|\r|\n", data), first_line - 1))
    start = breaks[-1].end() if breaks else 0
    quoted = data.find(b'"', start) >= 0
    if quoted and delimiter != " " and data.find(b' "', start) >= 0:
        return []
    names = list(map(str, range(len(types))))
    block_size = max(1 << 20, len(types) << 14)  # enough rows to repay a chunk per column
    try:
        columns = pyarrow.csv.read_csv(
            pa.BufferReader(pa.py_buffer(data).slice(start)),
            pyarrow.csv.ReadOptions(column_names=names, block_size=min(block_size, 1 << 26)),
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
    if quoted and any(is_text(column) and _holds_line_break(column) for column in columns):
        return []
    return _without_blank_rows(columns)


def _holds_line_break(column: pa.ChunkedArray) -> bool:
    texts = (bytes(chunk.buffers()[2] or b"") for chunk in column.chunks)
    return any(b"\n" in text or b"\r" in text for text in texts)


def _without_blank_rows(columns: list[pa.ChunkedArray]) -> list[pa.ChunkedArray]:
    filled = pa.scalar(False)
    for column in columns:
        trimmed = pc.not_equal(pc.utf8_trim_whitespace(column), "") if is_text(column) else None
        filled = pc.or_(filled, pc.is_valid(column) if trimmed is None else trimmed)
        if pc.all(filled).as_py():
            return columns
    return [column.filter(filled) for column in columns]

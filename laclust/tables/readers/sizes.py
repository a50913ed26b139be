"""What a file will unpack to, where its library would unpack first, or end the process."""

import io
import re
import struct
import zipfile
from collections.abc import Iterator

import pyarrow as pa

from laclust.tables.table import CELL_BYTES, Content

_ODS_PART = re.compile(
    rb"<(?:\w+:)?(table|table-row|(?:covered-)?table-cell|s)(?=[\s/>])([^>]*)>|(?<=>)([^<]+)"
)
_ODS_SHEET = re.compile(rb"(?=<(?:\w+:)?table[\s/>])")
_ODS_ROWS = re.compile(rb"(?s)<(?:\w+:)?table-row[\s>].*</(?:\w+:)?table-row>")
_EMPTY_XLSX_SHEET = b"<worksheet><sheetData/></worksheet>"
_REPEATS = re.compile(rb"""(?:-repeated|:c)\s*=\s*["']\+?(\d+)""")


def without_large_sheets(data: Content, most_bytes: float) -> tuple[Content, int]:
    """An xlsx or ods workbook with its sheets of over `most_bytes` emptied; and the largest size.

    Calamine makes room for every cell up to the last row and column that are filled.
    """
    book = zipfile.ZipFile(io.BytesIO(data))
    names = book.namelist()
    emptied = {}
    if "content.xml" in names:  # all its sheets are loaded at once, so they share the limit
        sheets = _ODS_SHEET.split(book.read("content.xml"))
        sizes = [_ods_bytes(sheet) for sheet in sheets]
        largest = sum(sizes)
        while sum(sizes) > most_bytes:
            place = sizes.index(max(sizes))
            sheets[place] = _ODS_ROWS.sub(b"", sheets[place])
            sizes[place] = 0
            emptied["content.xml"] = b"".join(sheets)
        if emptied and _ods_bytes(emptied["content.xml"]) > most_bytes:
            return b"", largest
    else:
        shared = b"".join(book.read(name) for name in names if name.endswith("sharedStrings.xml"))
        lengths = [len(text) for text in re.split(rb"<(?:\w+:)?si[\s/>]", shared)[1:]]
        by_name = {n: _xlsx_bytes(book.read(n), lengths) for n in names if "worksheets/" in n}
        largest = max(by_name.values(), default=0)
        emptied = {name: _EMPTY_XLSX_SHEET for name, size in by_name.items() if size > most_bytes}
    if not emptied:
        return data, largest
    copy = io.BytesIO()
    with zipfile.ZipFile(copy, "w") as smaller:
        for name in dict.fromkeys(names):
            smaller.writestr(name, emptied.get(name) or book.read(name))
    return copy.getvalue(), largest


def _xlsx_bytes(sheet: bytes, lengths: list[int]) -> int:
    cells = re.findall(rb'[<:]c\s(?:[^>]*\s)?r="([A-Z]+)(\d+)"[^>/]*>', sheet)
    if cells:
        columns, rows = map(set, zip(*cells, strict=True))
        last = max(columns, key=lambda letters: (len(letters), letters))
        width = sum((letter - 64) * 26**place for place, letter in enumerate(reversed(last)))
    else:  # cells need not say where they are
        rows = {b"0", *re.findall(rb'[<:]row\s(?:[^>]*\s)?r="(\d+)"[^>/]*>', sheet)}
        width = max(len(re.findall(rb"[<:]c[\s/>]", row)) for row in sheet.split(b"row>"))
    used = map(int, re.findall(rb't="s"[^>]*>\s*<(?:\w+:)?v>(\d+)', sheet))
    texts = sum(lengths[i] for i in used if i < len(lengths))
    return CELL_BYTES * width * max(map(int, rows)) + texts


def _ods_bytes(content: bytes) -> int:
    """Rows, cells and spaces each say how often they are repeated."""
    total = row = column = height = width = rows = cells = 0
    for tag, attributes, text in (part.groups(b"") for part in _ODS_PART.finditer(content)):
        times = int(found[1]) if (found := _REPEATS.search(attributes)) else 1
        if tag == b"table":
            total = total + CELL_BYTES * height * width
            row = 0
            height = 0
            width = 0
        elif tag == b"table-row":
            row = row + times
            rows = times
            column = 0
        elif tag.endswith(b"cell"):
            column = column + times
            cells = times
        if text.strip() or tag == b"s" or b"value" in attributes:
            total += rows * cells * (times if tag == b"s" else len(text + attributes))
            height = row
            width = max(width, column)
    return total + CELL_BYTES * height * width


class _Flat:
    """A table of FlatBuffers, in which Arrow writes its headers."""

    def __init__(self, data: bytes, at: int = 0) -> None:
        self.data = data
        self.at = at + struct.unpack_from("<I", data, at)[0]

    def field(self, number: int) -> int:
        """Where the field is; 0 if it is absent."""
        index = self.at - struct.unpack_from("<i", self.data, self.at)[0]
        present = 4 + 2 * number < struct.unpack_from("<H", self.data, index)[0]
        offset = struct.unpack_from("<H", self.data, index + 4 + 2 * number)[0] if present else 0
        return offset and self.at + offset

    def table(self, number: int) -> "_Flat":
        return _Flat(self.data, self.field(number))

    def firsts(self, number: int, size: int) -> list[int]:
        """The int64 that opens each struct of this size in a list of them."""
        if not self.field(number):
            return []
        start = self.table(number).at + 4
        end = start + size * struct.unpack_from("<I", self.data, start - 4)[0]
        return [struct.unpack_from("<q", self.data, at)[0] for at in range(start, end, size)]


def arrow_bytes(data: Content) -> Iterator[int]:
    """For each batch of an Arrow file or stream, what it declares: its cells and its buffers."""
    whole = pa.py_buffer(data)
    if data[:6] == b"ARROW1":
        footer = _Flat(data[-10 - struct.unpack("<I", data[-10:-6])[0] : -10])
        places = footer.firsts(2, 24) + footer.firsts(3, 24)
        messages = (pa.ipc.read_message(whole.slice(place)) for place in places)
    else:
        messages = pa.ipc.MessageReader.open_stream(whole)
    for message in (message for message in messages if message.type != "schema"):
        batch = _Flat(message.metadata.to_pybytes()).table(2)
        batch = batch.table(1) if message.type == "dictionary" else batch
        body = memoryview(message.body or b"")
        # A compressed buffer opens with its full size.
        starts = {at for at in batch.firsts(2, 16) if batch.field(3) and at + 8 <= len(body)}
        buffers = sum(max(struct.unpack_from("<q", body, at)[0], 0) for at in starts)
        yield max(buffers, len(body), sum(batch.firsts(1, 16)))

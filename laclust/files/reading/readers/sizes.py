"""Estimate the memory that a workbook or an Arrow file will take, before it is loaded.

Their libraries allocate whatever a file declares, and may end the process if that fails. So the
declarations are read here first, with as little parsing as will do.
"""

import io
import re
import struct
import zipfile
from collections.abc import Iterator

import pyarrow as pa

from laclust.files.reading.table import CELL_BYTES, Content

# A tag that opens a sheet, row, cell or run of spaces, with its attributes; or text between tags.
_ODS_PART = re.compile(
    rb"<(?:\w+:)?(table|table-row|(?:covered-)?table-cell|s)(?=[\s/>])([^>]*)>|(?<=>)([^<]+)"
)
_ODS_SHEET = re.compile(rb"(?=<(?:\w+:)?table[\s/>])")
_ODS_ROWS = re.compile(rb"(?s)<(?:\w+:)?table-row[\s>].*</(?:\w+:)?table-row>")
_ODS_REPEATS = re.compile(rb"""(?:-repeated|:c)\s*=\s*["']\+?(\d+)""")

_XLSX_SHARED_STRING = re.compile(rb"<(?:\w+:)?si[\s/>]")
_XLSX_SHARED_STRING_USE = re.compile(rb't="s"[^>]*>\s*<(?:\w+:)?v>(\d+)')
_XLSX_CELL = re.compile(rb"[<:]c[\s/>]")
_XLSX_CELL_ADDRESS = re.compile(rb'[<:]c\s(?:[^>]*\s)?r="([A-Z]+)(\d+)"[^>/]*>')
_XLSX_ROW_NUMBER = re.compile(rb'[<:]row\s(?:[^>]*\s)?r="(\d+)"[^>/]*>')
_EMPTY_XLSX_SHEET = b"<worksheet><sheetData/></worksheet>"

# The numbers of fields in Arrow's File.fbs and Message.fbs, and the sizes of their structs.
_FOOTER_DICTIONARIES, _FOOTER_BATCHES = 2, 3
_MESSAGE_HEADER = 2
_DICTIONARY_DATA = 1
_BATCH_NODES, _BATCH_BUFFERS, _BATCH_COMPRESSION = 1, 2, 3
_BLOCK_BYTES, _NODE_BYTES, _BUFFER_BYTES = 24, 16, 16


def without_large_sheets(data: Content, most_bytes: float) -> tuple[Content, int]:
    """Return an xlsx or ods workbook with its sheets of over `most_bytes` emptied, and a size.

    The other sheets can then still be read. The size is the most that reading a sheet of the
    original would take, since Calamine makes room for every cell up to the last filled row and
    column. The workbook is b"" if emptying sheets does not bring it within the limit.
    """
    book = zipfile.ZipFile(io.BytesIO(data))
    if "content.xml" in book.namelist():
        emptied, n_bytes = _empty_ods_sheets(book, most_bytes)
        if emptied and _ods_bytes(emptied["content.xml"]) > most_bytes:
            return b"", n_bytes
    else:
        emptied, n_bytes = _empty_xlsx_sheets(book, most_bytes)
    if not emptied:
        return data, n_bytes

    copy = io.BytesIO()
    with zipfile.ZipFile(copy, "w") as smaller:
        for name in dict.fromkeys(book.namelist()):
            smaller.writestr(name, emptied.get(name) or book.read(name))
    return copy.getvalue(), n_bytes


def _empty_ods_sheets(book: zipfile.ZipFile, most_bytes: float) -> tuple[dict[str, bytes], int]:
    """Return the zip's members to replace, by name, and the size of all sheets together.

    All sheets are loaded at once, so they share the limit. The largest are emptied first.
    """
    sheets = _ODS_SHEET.split(book.read("content.xml"))
    sizes = [_ods_bytes(sheet) for sheet in sheets]
    total = sum(sizes)
    if total <= most_bytes:
        return {}, total
    while sum(sizes) > most_bytes:
        largest = sizes.index(max(sizes))
        sheets[largest] = _ODS_ROWS.sub(b"", sheets[largest])
        sizes[largest] = 0
    return {"content.xml": b"".join(sheets)}, total


def _empty_xlsx_sheets(book: zipfile.ZipFile, most_bytes: float) -> tuple[dict[str, bytes], int]:
    """Return the zip's members to replace, by name, and the size of the largest sheet."""
    names = book.namelist()
    shared = b"".join(book.read(name) for name in names if name.endswith("sharedStrings.xml"))
    string_lengths = [len(text) for text in _XLSX_SHARED_STRING.split(shared)[1:]]
    sheets = [name for name in names if "worksheets/" in name]
    sizes = {name: _xlsx_bytes(book.read(name), string_lengths) for name in sheets}
    emptied = {name: _EMPTY_XLSX_SHEET for name, size in sizes.items() if size > most_bytes}
    return emptied, max(sizes.values(), default=0)


def _xlsx_bytes(sheet: bytes, string_lengths: list[int]) -> int:
    """Return the size of a sheet's cells, with a copy of each shared string that they use."""
    addresses = _XLSX_CELL_ADDRESS.findall(sheet)
    if addresses:
        columns, row_numbers = map(set, zip(*addresses, strict=True))
        last_column = max(columns, key=lambda letters: (len(letters), letters))
        width = _column_number(last_column)
    else:  # cells need not say where they are
        row_numbers = {b"0", *_XLSX_ROW_NUMBER.findall(sheet)}
        width = max(len(_XLSX_CELL.findall(row)) for row in sheet.split(b"row>"))
    height = max(map(int, row_numbers))

    used = map(int, _XLSX_SHARED_STRING_USE.findall(sheet))
    text_bytes = sum(string_lengths[i] for i in used if i < len(string_lengths))
    return CELL_BYTES * width * height + text_bytes


def _column_number(letters: bytes) -> int:
    """Return 1 for the column A, 26 for Z, 27 for AA, and so on."""
    number = 0
    for letter in letters:
        number = 26 * number + letter - ord("A") + 1
    return number


def _ods_bytes(content: bytes) -> int:
    """Return the size of the sheets in this XML, whose rows, cells and spaces may be repeated."""
    total = 0
    row, column = 0, 0  # where the current cell ends
    row_repeats, cell_repeats = 0, 0
    height, width = 0, 0  # of the filled part of the current sheet
    for part in _ODS_PART.finditer(content):
        tag, attributes, text = part.groups(b"")
        declared = _ODS_REPEATS.search(attributes)
        repeats = int(declared[1]) if declared else 1
        if tag == b"table":
            total += CELL_BYTES * height * width
            row = 0
            height, width = 0, 0
        elif tag == b"table-row":
            row += repeats
            row_repeats = repeats
            column = 0
        elif tag.endswith(b"cell"):
            column += repeats
            cell_repeats = repeats

        is_spaces = tag == b"s"
        if text.strip() or is_spaces or b"value" in attributes:
            n_characters = repeats if is_spaces else len(text + attributes)
            total += row_repeats * cell_repeats * n_characters
            height = row
            width = max(width, column)
    return total + CELL_BYTES * height * width


class _FlatBuffer:
    """A table of FlatBuffers, the format of Arrow's headers.

    `pointer` is where in `data` the offset to the table is stored. A table starts with the distance
    back to its vtable, which holds two sizes and then each field's offset, as uint16.
    """

    def __init__(self, data: bytes, pointer: int = 0) -> None:
        self.data = data
        self.start = pointer + self._read("<I", pointer)

    def _read(self, layout: str, position: int) -> int:
        return struct.unpack_from(layout, self.data, position)[0]

    def field(self, number: int) -> int:
        """Return the position of a field in the data, or 0 if it is absent."""
        vtable = self.start - self._read("<i", self.start)
        vtable_size = self._read("<H", vtable)
        entry = 4 + 2 * number
        if entry >= vtable_size:
            return 0
        offset = self._read("<H", vtable + entry)
        return self.start + offset if offset else 0

    def table(self, number: int) -> "_FlatBuffer":
        """Return the table that a field points to."""
        return _FlatBuffer(self.data, self.field(number))

    def first_members(self, number: int, struct_size: int) -> list[int]:
        """Return the int64 that opens each struct, for a field that is a list of structs."""
        if not self.field(number):
            return []
        list_start = self.table(number).start
        n_structs = self._read("<I", list_start)
        first = list_start + 4
        return [self._read("<q", first + i * struct_size) for i in range(n_structs)]


def arrow_bytes(data: Content) -> Iterator[int]:
    """Yield the size that each batch of an Arrow file or stream declares."""
    for message in _arrow_messages(data):
        if message.type == "schema":
            continue
        batch = _FlatBuffer(message.metadata.to_pybytes()).table(_MESSAGE_HEADER)
        if message.type == "dictionary":
            batch = batch.table(_DICTIONARY_DATA)
        body = memoryview(message.body or b"")

        buffer_starts = set(batch.first_members(_BATCH_BUFFERS, _BUFFER_BYTES))
        unpacked_bytes = 0
        if buffer_starts and batch.field(_BATCH_COMPRESSION):
            for start in buffer_starts:
                if start + 8 <= len(body):  # a compressed buffer opens with its full size
                    unpacked_bytes += max(struct.unpack_from("<q", body, start)[0], 0)
        n_cells = sum(batch.first_members(_BATCH_NODES, _NODE_BYTES))
        yield max(unpacked_bytes, len(body), n_cells)


def _arrow_messages(data: Content) -> Iterator[pa.ipc.Message]:
    buffer = pa.py_buffer(data)
    if data[:6] != b"ARROW1":
        return pa.ipc.MessageReader.open_stream(buffer)

    # A file ends with its footer, the footer's size in 4 bytes, and the 6 bytes of its mark.
    footer_size = struct.unpack("<I", data[-10:-6])[0]
    footer = _FlatBuffer(data[-10 - footer_size : -10])
    starts = footer.first_members(_FOOTER_DICTIONARIES, _BLOCK_BYTES)
    starts += footer.first_members(_FOOTER_BATCHES, _BLOCK_BYTES)
    return (pa.ipc.read_message(buffer.slice(start)) for start in starts)

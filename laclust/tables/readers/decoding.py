"""From text in any encoding to UTF-8."""

import codecs
import re
from pathlib import Path

import pyarrow as pa

from laclust.errors import UserError
from laclust.tables.table import Content, ReadOptions

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
# Western text has an accent here and there. Runs of high bytes, bytes that cp1252 lacks, or its
# symbols inside a word all point to another code page.
_NOT_WESTERN = re.compile(
    rb"[\xc0-\xff][\x80-\xff]{2}|[\x81\x8d\x8f\x90\x9d]|[\xa3\xa5\xb3\xb9\xbe][a-z\xe0-\xff]"
    rb"|(?<![A-Za-z])[\xa1-\xff]{2}(?![A-Za-z])|[\x82\x83\x88][\x40-\xfc][\x82\x83\x88-\x9f]"
)


def to_utf8(path: Path, data: Content, options: ReadOptions) -> tuple[Content, list[str]]:
    """The file's text, perhaps with a byte-order mark, and a notice if the encoding was a guess."""
    notices = []
    encoding = next((name for mark, name in _MARKS.items() if data[: len(mark)] == mark), None)
    encoding = encoding or options.encoding or _unmarked_utf16(bytes(data[:4096]))
    if encoding is None and not _is_utf8(data):
        notices = [] if options.usual.get("encoding") else [_western(path, bytes(data))]
        encoding = options.usual.get("encoding") or "cp1252"
    try:
        if encoding and not (encoding == "utf-8" and _is_utf8(data)):
            data = str(data, encoding).encode()
    except LookupError as error:
        raise UserError(f"Unknown --encoding {encoding!r}. Try cp1252, cp1251 or gbk.") from error
    except UnicodeError as error:
        message = f"{path} is not valid {encoding}. Name the right one with --encoding."
        raise UserError(message) from error
    _refuse_binary(path, data)
    return data[:-1] if data[-1:] == b"\x1a" else data, notices  # DOS's end-of-file mark


def plain_lines(data: Content) -> bytes:
    """UTF-8 text without a byte-order mark, and with Unix line ends."""
    return bytes(data).removeprefix(codecs.BOM_UTF8).replace(b"\r\n", b"\n").replace(b"\r", b"\n")


def _unmarked_utf16(head: bytes) -> str | None:
    even = head[::2].count(0)
    odd = head[1::2].count(0)
    if max(even, odd) > len(head) / 8 and min(even, odd) < max(even, odd) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _is_utf8(data: Content) -> bool:
    """Has Arrow check the data as one long string, which copies nothing."""
    ends = pa.array([0, len(data)], pa.int64()).buffers()[1]
    try:
        pa.LargeStringArray.from_buffers(1, ends, pa.py_buffer(data)).validate(full=True)
    except pa.ArrowInvalid:
        return False
    return True


def _western(path: Path, data: bytes) -> str:
    """The notice for text that reads well as cp1252; an error for text that does not."""
    _refuse_binary(path, data)
    try:
        if _is_mostly_utf8(data[: 1 << 20]):
            data.decode()
    except UnicodeDecodeError as error:
        raise UserError(
            f"{path} is UTF-8 except on line {_line(data, error.start)}, which has the byte "
            f"{data[error.start]:#x}. Mend that line, or name another --encoding."
        ) from error
    odd = _NOT_WESTERN.search(data)
    first = odd or re.search(rb"[\x80-\xff]", data)
    at = first.start() if first else 0
    before, after = data[max(at - 12, 0) : at], data[at : at + 16]
    word = re.split(rb'[,;"\s]', before)[-1] + re.split(rb'[,;"\s]', after)[0]
    if odd is None:
        example = word.decode("cp1252")
        return f"{path} was read as cp1252, as in {example!r}. If that is wrong, use --encoding."
    pages = ("cp1250", "cp1251", "cp1252", "cp1253", "cp932", "gbk")
    readings = ", ".join(f"{page} {word.decode(page, 'replace')!r}" for page in pages)
    raise UserError(f"{path} is not UTF-8. Name its code page with --encoding: {readings}, ...")


def _is_mostly_utf8(data: bytes) -> bool:
    letters = re.findall(r"[^\x00-\x7f]", data.decode(errors="replace"))
    return 4 * letters.count("\ufffd") < len(letters)


def _line(data: Content, position: int) -> int:
    return data[:position].count(b"\n") + 1


def _refuse_binary(path: Path, data: Content) -> None:
    if (position := data.find(b"\0")) >= 0:
        raise UserError(
            f"{path} is not text (line {_line(data, position)} has a zero byte), nor any other "
            "format that laclust reads. Save it as CSV, Parquet or npy."
        )

"""Convert text in any encoding to UTF-8."""

import codecs
import re
from pathlib import Path

import pyarrow as pa

from laclust.errors import UserError
from laclust.files.reading.table import Content, ReadOptions

# UTF-32 comes first, because its little-endian mark starts with UTF-16's.
_BYTE_ORDER_MARKS = {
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
_CODE_PAGES = ("cp1250", "cp1251", "cp1252", "cp1253", "cp932", "gbk")  # offered to the user
_DOS_END_OF_FILE = b"\x1a"


def to_utf8(path: Path, data: Content, options: ReadOptions) -> tuple[Content, list[str]]:
    """Return the text as UTF-8, and a notice if its encoding was a guess.

    The result may still start with a byte-order mark.
    """
    notices = []
    encoding = _marked_encoding(data) or options.encoding or _unmarked_utf16(bytes(data[:4096]))
    if encoding is None and not _is_utf8(data):
        encoding = options.fitted_settings.get("encoding")
        if not encoding:
            notices.append(_cp1252_notice(path, bytes(data)))
            encoding = "cp1252"

    try:
        if encoding and not (encoding == "utf-8" and _is_utf8(data)):
            data = str(data, encoding).encode()
    except LookupError as error:
        raise UserError(f"Unknown --encoding {encoding!r}. Try cp1252, cp1251 or gbk.") from error
    except UnicodeError as error:
        message = f"{path} is not valid {encoding}. Name the right one with --encoding."
        raise UserError(message) from error

    _refuse_binary(path, data)
    if data[-1:] == _DOS_END_OF_FILE:
        data = data[:-1]
    return data, notices


def plain_lines(data: Content) -> bytes:
    """Return UTF-8 text without a byte-order mark, and with Unix line ends."""
    return bytes(data).removeprefix(codecs.BOM_UTF8).replace(b"\r\n", b"\n").replace(b"\r", b"\n")


def _marked_encoding(data: Content) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data[: len(mark)] == mark:
            return encoding
    return None


def _unmarked_utf16(head: bytes) -> str | None:
    """Recognise UTF-16 without a byte-order mark: in ASCII's characters, every other byte is 0."""
    zeros_at_even = head[::2].count(0)
    zeros_at_odd = head[1::2].count(0)
    fewer, more = sorted([zeros_at_even, zeros_at_odd])
    if more > len(head) / 8 and fewer < more / 4:
        return "utf-16-be" if zeros_at_even > zeros_at_odd else "utf-16-le"
    return None


def _is_utf8(data: Content) -> bool:
    """Return whether the data is UTF-8. Arrow checks it as one long string, without a copy."""
    offsets = pa.array([0, len(data)], pa.int64()).buffers()[1]
    try:
        pa.LargeStringArray.from_buffers(1, offsets, pa.py_buffer(data)).validate(full=True)
    except pa.ArrowInvalid:
        return False
    return True


def _cp1252_notice(path: Path, data: bytes) -> str:
    """Return the notice for text that is not UTF-8 but reads well as cp1252. Refuse other text."""
    _refuse_binary(path, data)
    _refuse_damaged_utf8(path, data)
    foreign = _NOT_WESTERN.search(data)
    if foreign:
        word = _word_at(data, foreign.start())
        readings = ", ".join(f"{page} {word.decode(page, 'replace')!r}" for page in _CODE_PAGES)
        raise UserError(f"{path} is not UTF-8. Name its code page with --encoding: {readings}, ...")

    non_ascii = re.search(rb"[\x80-\xff]", data)
    example = _word_at(data, non_ascii.start() if non_ascii else 0).decode("cp1252")
    return f"{path} was read as cp1252, as in {example!r}. If that is wrong, use --encoding."


def _word_at(data: bytes, position: int) -> bytes:
    """Return the word around a position, cut short if it is long, as an example for a message."""
    before = data[max(position - 12, 0) : position]
    after = data[position : position + 16]
    separator = rb'[,;"\s]'
    return re.split(separator, before)[-1] + re.split(separator, after)[0]


def _refuse_damaged_utf8(path: Path, data: bytes) -> None:
    """Refuse text that is UTF-8 but for a few bytes, since another encoding would garble it."""
    if not _is_mostly_utf8(data[: 1 << 20]):
        return
    try:
        data.decode()
    except UnicodeDecodeError as error:
        raise UserError(
            f"{path} is UTF-8 except on line {_line(data, error.start)}, which has the byte "
            f"{data[error.start]:#x}. Correct that line, or name another --encoding."
        ) from error


def _is_mostly_utf8(data: bytes) -> bool:
    """Return whether over three quarters of the characters beyond ASCII are valid UTF-8."""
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

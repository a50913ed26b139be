"""From a text file, gzipped or not and in any encoding, to UTF-8 bytes."""

import codecs
import gzip
import re
from pathlib import Path

from laclust.errors import UserError
from laclust.tables.table import ReadOptions

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_BEST_GZIP_RATIO = 1040
# Western text has an accent here and there. Runs of high bytes, bytes that cp1252 lacks, or its
# symbols inside a word all point to another code page.
_NOT_WESTERN = re.compile(
    rb"[\xc0-\xff][\x80-\xff]{2}|[\x81\x8d\x8f\x90\x9d]|[\xa3\xa5\xb3\xb9\xbe][a-z\xe0-\xff]"
    rb"|(?<![A-Za-z])[\xa1-\xff]{2}(?![A-Za-z])|[\x82\x83\x88][\x40-\xfc][\x82\x83\x88-\x9f]"
)


def read_utf8(path: Path, options: ReadOptions) -> tuple[bytes, list[str]]:
    """The file's text without a byte-order mark, and a notice if the encoding was a guess."""
    data, notices = _unpack(path, options), []
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    encoding = encoding or options.encoding or _unmarked_utf16(data[:4096])
    if encoding is None and not _is_utf8(data):
        encoding = "cp1252"
        notices.append(_western(path, data))
    try:
        if encoding and not (encoding == "utf-8" and data[3:].isascii()):
            data = data.decode(encoding).encode()
    except LookupError as error:
        raise UserError(f"Unknown --encoding {encoding!r}. Try cp1252, cp1251 or gbk.") from error
    except UnicodeError as error:
        message = f"{path} is not valid {encoding}. Name the right one with --encoding."
        raise UserError(message) from error
    if b"\0" in data:
        raise _binary(path)
    return data.removeprefix(codecs.BOM_UTF8).removesuffix(b"\x1a"), notices


def _unpack(path: Path, options: ReadOptions) -> bytes:
    with path.open("rb") as file:
        if file.read(2) != b"\x1f\x8b":
            return path.read_bytes()
    try:
        options.check_size(path, path.stat().st_size * _BEST_GZIP_RATIO)
    except UserError:  # it might be too large: measure it without keeping any of it
        with gzip.open(path) as packed:
            while packed.read(1 << 20):
                options.check_size(path, packed.tell())
    with gzip.open(path) as packed:
        return packed.read()


def _unmarked_utf16(head: bytes) -> str | None:
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 8 and min(even, odd) < max(even, odd) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _is_utf8(data: bytes) -> bool:
    try:
        return data.isascii() or bool(data.decode())
    except UnicodeDecodeError:
        return False


def _western(path: Path, data: bytes) -> str:
    """The notice for text that reads well as cp1252; an error for text that does not."""
    if b"\0" in data:
        raise _binary(path)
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


def _binary(path: Path) -> UserError:
    return UserError(f"{path} is not text, xlsx, Parquet, npy or npz. Save it as one of those.")

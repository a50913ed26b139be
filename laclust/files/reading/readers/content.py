"""Unpack a file's bytes and tell its format, going by the content rather than the name."""

import bz2
import codecs
import gzip
import lzma
import mmap
import re
import struct
import zipfile
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import IO, Any

import pyarrow as pa

from laclust.errors import UserError
from laclust.files.reading.table import Content, ReadOptions

# The tables below hold regular expressions for the first bytes of a file.
_DECOMPRESSORS: dict[bytes, Callable[[Any], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d(1AY&SY|\x17rE8P)": bz2.open,
    rb"\xfd7zXZ\0": lzma.open,
}
_MAX_ARCHIVES = 3  # within one another
_KEPT_UNMEASURED = 1 << 26  # what unpacks to more is measured first, without keeping it
_START_BYTES = 1 << 16  # the format is told from so many
_NOT_A_DATA_FILE = re.compile(r"(^|/)(\.|__MACOSX|$)")  # in a zip: hidden files and folders
_MAT4_HEADER_BYTES = 20
# In all readers, a group that is repeated possessively is atomic, as in (?>...)*+. Before Python
# 3.11.5, any other kind of group can match too much there.
#: The lines of comments that may precede JSON.
COMMENTS = rb"(?>\s*(?:#|//)[^\n]*\n)*+"
_FORMATS = {
    "parquet": rb"PAR1",
    "feather": rb"ARROW1|FEA1|\xff\xff\xff\xff",
    "npy": rb"\x93NUMPY",
    "mat": rb"MATLAB 5",
    "workbook": rb"\xd0\xcf\x11\xe0",
    "mtx": rb"%%MatrixMarket",
    "arff": rb"\s*(?>%[^\r\n]*+\s*)*+(?i:@relation)\s",
    "json": COMMENTS + rb'\s*(\{\s*"|\[\s*([\[{]|(-?[\d.eE+-]+|"[^"]*")\s*,))',
    "libsvm": rb"(?>\s*#[^\n]*\n|\s*[-+\d.eE,]+[ \t]*\r?\n)*+"  # comments and featureless rows
    rb"\s*[-+\d.][-+\d.eE,]*(?>[ \t]+(qid|\d+):[-+\d.eE]+)++[ \t]*([\r\n#]|\d*:?\Z)",
}
_PANDAS = "Convert it with pandas: read_{}(...).to_parquet('points.parquet')"
# The formats that are not read: what each is, and what the user can do.
_REFUSED = {
    rb"MATLAB 7\.3": ("a MATLAB 7.3 file, which is HDF5", "In MATLAB: save('points.mat', '-v7')"),
    rb"\x89HDF": (
        "an HDF5 file",
        "Convert it with h5py: numpy.save('X.npy', h5py.File(...)[name])",
    ),
    rb"RD[ABX]\d\n|[ABX]\n\0\0\0[\2\3]|A\n[23]\n\d{6}\n": ("R data", "In R, use write.csv"),
    rb"version https://git-lfs": ("a Git LFS pointer", "Fetch the real file: git lfs pull"),
    rb"\x80[\0-\x08]": ("a pickle, which could run code", "Save it as Parquet or CSV"),
    rb"SQLite format": ("an SQLite database", _PANDAS.format("sql")),
    rb"<stata_dta>": ("a Stata file", _PANDAS.format("stata")),
    rb"\$FL[23]@": ("an SPSS file", _PANDAS.format("spss")),
    rb"\0{12}\xc2\xea\x81\x60|HEADER RECORD\*": ("a SAS file", _PANDAS.format("sas")),
    rb"ORC[\0-\x20]": ("an ORC file", _PANDAS.format("orc")),
    rb"Obj\x01": ("an Avro file", "Convert it to Parquet, as with polars.read_avro"),
    rb"CDF[\1\2\5]": ("a netCDF file", "Convert it with xarray: to_dataframe().to_parquet(...)"),
    rb'.{4}\0{4}\{"': ("a safetensors file", "Save the array with numpy.save"),
    rb"%PDF|\x89PNG|\xff\xd8\xff|GIF8[79]a": ("a PDF or a picture", "Export the numbers as CSV"),
    rb"\s*<(?i:!doctype|html|\?xml)": ("a web page or XML", "Get or save the table as CSV"),
    rb"7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd|.{257}ustar[\0 ]": (
        "a 7z, rar, zstd or tar archive",
        "Unpack it first",
    ),
}


def map_file(path: Path, options: ReadOptions) -> Content:
    """Return the file's bytes, left on disk."""
    if not path.is_file():
        what = "is not a plain file" if path.exists() else "does not exist"
        raise UserError(f"{path} {what}. Check the path.")
    size = path.stat().st_size
    options.check_size(path, size)
    with path.open("rb") as file:
        return mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) if size else b""


def as_file(data: Content) -> Any:
    """Return the bytes as a file to read, without a copy."""
    return pa.BufferReader(data)


def open_content(path: Path, options: ReadOptions) -> tuple[str, Content, ReadOptions]:
    """Return the file's format, its unpacked bytes, and the options to read those with.

    If --sheet picked one of several files in a zip, it is cleared in the options returned.
    """
    data = map_file(path, options)
    for _ in range(_MAX_ARCHIVES + 1):
        start = bytes(data[:_START_BYTES])
        if start.startswith(b"PK\x03\x04"):
            archive = zipfile.ZipFile(as_file(data))
            if kind := _zipped_format(path, archive.namelist()):
                # A zip file never unpacks more than it declares.
                options.check_size(path, sum(entry.file_size for entry in archive.infolist()))
                return kind, data, options
            data, options = _extract_one_file(path, archive, options)
        elif (decompressed := _decompress(path, data, start, options)) is not None:
            data = decompressed
        else:
            kind = _unmarked_format(start, len(data)) or _marked_format(path, start)
            return kind, data, options
    raise UserError(
        f"{path} has over {_MAX_ARCHIVES} archives within one another. Unpack it first."
    )


def _zipped_format(path: Path, names: list[str]) -> str | None:
    """Return the format that is itself a zip of these files, or None for an ordinary archive."""
    if any(name.endswith("data.pkl") for name in names):
        raise UserError(f"{path} is a PyTorch file. Save the tensor with numpy.save.")
    if all(name.endswith(".npy") for name in names):
        return "npz"
    if "content.xml" in names or any(name.startswith("xl/") for name in names):
        return "workbook"
    return None


def _extract_one_file(
    path: Path, archive: zipfile.ZipFile, options: ReadOptions
) -> tuple[bytes, ReadOptions]:
    """Return the zip's only file or the one that --sheet picks, and the options to read it with."""
    names = [name for name in archive.namelist() if not _NOT_A_DATA_FILE.search(name)]
    if len(names) == 1:
        name = names[0]
    else:
        name = options.pick(path, "files", names, names)
        options = replace(options, sheet=None)
    return _read_within_limit(path, partial(archive.open, name), options), options


def _decompress(path: Path, data: Content, start: bytes, options: ReadOptions) -> bytes | None:
    """Return the content of gz, bz2 or xz data, or None if its `start` shows none of these."""
    matches = [opener for mark, opener in _DECOMPRESSORS.items() if re.match(mark, start)]
    if not matches:
        return None
    decompressor = matches[0]
    return _read_within_limit(path, lambda: decompressor(as_file(data)), options)


def _read_within_limit(
    path: Path, open_packed: Callable[[], IO[bytes]], options: ReadOptions
) -> bytes:
    """Unpack a stream. A large one is read twice: to measure it, and then to keep it."""
    with open_packed() as packed:
        data = packed.read(_KEPT_UNMEASURED)
        size = len(data)
        options.check_size(path, size)
        while block := packed.read(1 << 20):
            size += len(block)
            options.check_size(path, size)
    if size == len(data):
        return data
    with open_packed() as packed:
        return packed.read()


def _unmarked_format(start: bytes, size: int) -> str | None:
    """Recognise the binary formats that have no mark, but open with sizes that must make sense."""
    if vecs_row_bytes(start, size):
        return "vecs"
    if _is_matlab_4(start):
        return "mat"
    return None


def _is_matlab_4(start: bytes) -> bool:
    """Return whether a file opens with the five int32 and the name of a MATLAB 4 variable."""
    if len(start) <= _MAT4_HEADER_BYTES:
        return False
    for byte_order in "<>":
        header = struct.unpack_from(f"{byte_order}5i", start)
        type_code, n_rows, n_columns, is_complex, name_length = header
        name_end = _MAT4_HEADER_BYTES + min(max(name_length, 0), 64)
        has_name = re.fullmatch(rb"[A-Za-z]\w*\0", start[_MAT4_HEADER_BYTES:name_end])
        # The code's tens give the number type, up to 5, and its units the kind of matrix, up to 2.
        has_known_type = type_code % 1000 <= 52
        if has_name and has_known_type and min(n_rows, n_columns) >= 0 and is_complex in (0, 1):
            return True
    return False


def vecs_row_bytes(start: Content, size: int) -> int | None:
    """Return the size of a row if a file of `size` bytes is fvecs, ivecs or bvecs, or else None.

    Each row of those starts with its length as an int32, and its values take 4 bytes each, or 1.
    """
    width = int.from_bytes(start[:4], "little")
    if not 0 < width < 1 << 16:
        return None
    for row_bytes in (4 + 4 * width, 4 + width):
        second_width = start[row_bytes : row_bytes + 4]
        if size % row_bytes == 0 and second_width in (start[:4], b""):
            return row_bytes
    return None


def _marked_format(path: Path, start: bytes) -> str:
    """Return the format that the first bytes show, which is "text" if they show none."""
    start = start.removeprefix(codecs.BOM_UTF8)
    for mark, (what, cure) in _REFUSED.items():
        if re.match(mark, start, re.DOTALL):
            raise UserError(f"{path} is {what}. {cure}")
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        start = start.decode("utf-16", "ignore").encode()
    for kind, mark in _FORMATS.items():
        if re.match(mark, start):
            return kind
    return "text"

"""A file's bytes, unpacked, and its format, going by the content rather than the name."""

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
from laclust.tables.table import Content, ReadOptions

_PACKERS: dict[bytes, Callable[[Any], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d(1AY&SY|\x17rE8P)": bz2.open,
    rb"\xfd7zXZ\0": lzma.open,
}
_DEEPEST = 3  # archives within archives
_KEPT_UNMEASURED = 1 << 26  # what unpacks to more is measured first, without keeping it
_START = 1 << 16
COMMENTS = rb"(?:\s*(?:#|//)[^\n]*\n)*+"
_FORMATS = {
    "parquet": rb"PAR1",
    "feather": rb"ARROW1|FEA1|\xff\xff\xff\xff",
    "npy": rb"\x93NUMPY",
    "mat": rb"MATLAB 5",
    "workbook": rb"\xd0\xcf\x11\xe0",
    "mtx": rb"%%MatrixMarket",
    "arff": rb"\s*(%[^\r\n]*+\s*)*+(?i:@relation)\s",
    "json": COMMENTS + rb'\s*(\{\s*"|\[\s*([\[{]|(-?[\d.eE+-]+|"[^"]*")\s*,))',
    "libsvm": rb"(\s*#[^\n]*\n|\s*[-+\d.eE,]+[ \t]*\r?\n)*+"  # comments, and rows without a feature
    rb"\s*[-+\d.][-+\d.eE,]*([ \t]+(qid|\d+):[-+\d.eE]+)++[ \t]*([\r\n#]|\d*:?\Z)",
}
_PANDAS = "Convert it with pandas: read_{}(...).to_parquet('points.parquet')"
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


def mapped(path: Path, options: ReadOptions) -> Content:
    """The file's bytes, left on disk."""
    if not path.is_file():
        what = "is not a plain file" if path.exists() else "does not exist"
        raise UserError(f"{path} {what}. Check the path.")
    options.check_size(path, size := path.stat().st_size)
    with path.open("rb") as file:
        return mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) if size else b""


def as_file(data: Content) -> Any:
    """The bytes as a file to read, without a copy."""
    return pa.BufferReader(data)


def open_content(path: Path, options: ReadOptions) -> tuple[str, Content, ReadOptions]:
    """The format, the bytes, and the options less a --sheet that picked a file in a zip."""
    data = mapped(path, options)
    for _ in range(_DEEPEST + 1):
        start = bytes(data[:_START])
        if start.startswith(b"PK\x03\x04"):
            archive = zipfile.ZipFile(as_file(data))
            if kind := _zipped_format(path, archive.namelist()):
                # A zip file never unpacks more than it declares.
                options.check_size(path, sum(entry.file_size for entry in archive.infolist()))
                return kind, data, options
            names = [n for n in archive.namelist() if not re.search(r"(^|/)(\.|__MACOSX|$)", n)]
            name = names[0] if len(names) == 1 else options.pick(path, "files", names, names)
            data = _unpacked(path, partial(archive.open, name), options)
            options = options if len(names) == 1 else replace(options, sheet=None)
        elif unpack := next((f for mark, f in _PACKERS.items() if re.match(mark, start)), None):
            data = _unpacked(path, lambda: unpack(as_file(data)), options)  # noqa: B023
        else:
            return _unmarked_format(start, len(data)) or _plain_format(path, start), data, options
    raise UserError(f"{path} is packed many times over. Unpack it first.")


def _zipped_format(path: Path, names: list[str]) -> str | None:
    if any(name.endswith("data.pkl") for name in names):
        raise UserError(f"{path} is a PyTorch file. Save the tensor with numpy.save.")
    if all(name.endswith(".npy") for name in names):
        return "npz"
    return "workbook" if "content.xml" in names or any(n[:3] == "xl/" for n in names) else None


def _unmarked_format(start: bytes, size: int) -> str | None:
    """Binary formats that have no mark, but open with sizes that must fit the file."""
    if record_bytes(start, size):
        return "vecs"
    for order in "<>" if len(start) > 20 else "":
        kind, rows, columns, imaginary, letters = struct.unpack_from(f"{order}5i", start)
        named = re.fullmatch(rb"[A-Za-z]\w*\0", start[20 : 20 + min(max(letters, 0), 64)])
        if named and 0 <= kind % 1000 < 53 and min(rows, columns) >= 0 and imaginary in (0, 1):
            return "mat"  # version 4
    return None


def record_bytes(start: Content, size: int) -> int | None:
    """In fvecs, ivecs and bvecs each row starts with its length. This is a row's size."""
    width = int.from_bytes(start[:4], "little")
    if 0 < width < 1 << 16:
        for step in (4 + 4 * width, 4 + width):
            if size % step == 0 and start[step : step + 4] in (start[:4], b""):
                return step
    return None


def _plain_format(path: Path, start: bytes) -> str:
    start = start.removeprefix(codecs.BOM_UTF8)
    for mark, (what, cure) in _REFUSED.items():
        if re.match(mark, start, re.DOTALL):
            raise UserError(f"{path} is {what}. {cure}")
    if start[:2] in (b"\xff\xfe", b"\xfe\xff"):
        start = start.decode("utf-16", "ignore").encode()
    return next((kind for kind, mark in _FORMATS.items() if re.match(mark, start)), "text")


def _unpacked(path: Path, open_packed: Callable[[], IO[bytes]], options: ReadOptions) -> bytes:
    with open_packed() as packed:
        options.check_size(path, size := len(data := packed.read(_KEPT_UNMEASURED)))
        while block := packed.read(1 << 20):
            options.check_size(path, size := size + len(block))
    if size == len(data):
        return data
    with open_packed() as packed:
        return packed.read()

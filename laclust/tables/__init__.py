"""Users' files: read as people really save them, and written so that nothing is lost."""

import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from laclust.errors import UserError, brief
from laclust.tables import arrays, delimited, excel, parquet
from laclust.tables.table import ReadOptions, Table

__all__ = ["ReadOptions", "Table", "file_format", "read_table", "reading"]

_READERS = {
    "text": delimited.read,
    "xlsx": excel.read,
    "parquet": parquet.read,
    "npy": arrays.read_npy,
    "npz": arrays.read_npz,
}


def file_format(path: Path, options: ReadOptions) -> str:
    """A key of _READERS, going by the file's content rather than its name."""
    if not path.is_file():
        what = "is not a plain file" if path.exists() else "does not exist"
        raise UserError(f"{path} {what}. Check the path.")
    options.check_size(path, path.stat().st_size)
    with path.open("rb") as file:
        start = file.read(8)
    if start.startswith(b"PK\x03\x04"):
        with zipfile.ZipFile(path) as archive:  # it never unpacks more than an entry declares
            options.check_size(path, sum(entry.file_size for entry in archive.infolist()))
            names = archive.namelist()
        if all(name.endswith(".npy") for name in names):
            return "npz"
        if any(name.startswith("xl/") for name in names):
            return "xlsx"
        raise UserError(f"{path} is a zip file but not xlsx or npz. Unpack it, or save it as CSV.")
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        raise UserError(f"{path} is an old or encrypted Excel file. Save it as plain xlsx or CSV.")
    if start[:1] == b"\x80" and start[1:2] < b"\x09":
        raise UserError(f"{path} is a pickle, which could run code. Save it as Parquet or CSV.")
    if start.startswith(b"\x93NUMPY"):
        return "npy"
    return "parquet" if start.startswith(b"PAR1") else "text"


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn whatever a reader makes of a broken file into one line."""
    try:
        yield
    except (UserError, PermissionError, MemoryError):
        raise
    except Exception as error:
        cut = isinstance(error, EOFError | zlib.error | zipfile.BadZipFile)
        what = "is cut off or damaged" if cut else "could not be read"
        raise UserError(f"{path} {what} ({brief(error)}). Save or copy it again.") from error


def read_table(path: Path, options: ReadOptions) -> Table:
    """Read a file of any supported format."""
    with reading(path):
        table = _READERS[file_format(path, options)](path, options)
    table.decimal = options.decimal or table.decimal
    return table

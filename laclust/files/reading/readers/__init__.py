"""A reader per format. Each takes the file's path, its unpacked content and the options."""

import traceback
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from laclust.errors import UserError, brief
from laclust.files.reading.readers import (
    arff,
    arrays,
    arrow,
    delimited,
    matlab,
    records,
    sparse_text,
    workbook,
)
from laclust.files.reading.readers.content import open_content
from laclust.files.reading.table import ReadOptions, Table

_READERS = {
    "text": delimited.read,
    "workbook": workbook.read,
    "parquet": arrow.read_parquet,
    "feather": arrow.read_feather,
    "json": records.read,
    "arff": arff.read,
    "npy": arrays.read_npy,
    "npz": arrays.read_npz,
    "vecs": arrays.read_vecs,
    "mat": matlab.read,
    "mtx": sparse_text.read_matrix_market,
    "libsvm": sparse_text.read_libsvm,
}
#: Our readers never raise these on purpose.
_SIGNS_OF_A_BUG = (
    LookupError,
    TypeError,
    AttributeError,
    NameError,
    AssertionError,
    ZeroDivisionError,
)
#: These modules of other libraries raise any kind of exception on a broken file.
_PARSERS = ("arff", "numpy.lib", "pyarrow", "scipy.io", "sklearn.datasets", "zipfile")


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn the exception that a broken file causes into a one-line `UserError`, but hide no bug."""
    try:
        yield
    except (UserError, PermissionError, MemoryError):
        raise
    except Exception as error:
        if isinstance(error, _SIGNS_OF_A_BUG) and not _comes_from_a_parser(error):
            error.add_note(f"This is a bug in laclust, which {path} has shown. Please report it.")
            raise
        is_damaged = isinstance(error, EOFError | zlib.error | zipfile.BadZipFile)
        what = "is cut off or damaged" if is_damaged else "could not be read"
        raise UserError(f"{path} {what} ({brief(error)}). Save or copy it again.") from error


def _comes_from_a_parser(error: Exception) -> bool:
    frames = traceback.walk_tb(error.__traceback__)
    return any(frame.f_globals.get("__name__", "").startswith(_PARSERS) for frame, _ in frames)


def read_table(path: Path, options: ReadOptions) -> Table:
    """Read a file of any supported format, or a folder of Parquet files."""
    sheet = options.sheet  # `open_content` clears it if it picks a file in a zip
    with reading(path):
        if path.is_dir():
            table = arrow.read_folder(path, options)
        else:
            kind, data, options = open_content(path, options)
            table = _READERS[kind](path, data, options)
    options.check_width(path, len(table.columns))
    table.options = options
    table.decimal = options.decimal or table.decimal
    table.detected |= {"sheet": sheet, "encoding": options.encoding}
    return table

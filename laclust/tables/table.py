"""What every reader returns, and the options that all of them take."""

import difflib
import mmap
import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from scipy.sparse import issparse

from laclust.errors import UserError

MAX_GB = 5.0
CELL_BYTES = 50  # what a cell takes as a Python object
#: A table's columns are each looked at; a matrix's are only named, and stored with the centres.
MAX_COLUMNS, MAX_MATRIX_COLUMNS, _COLUMN_BYTES = 200_000, 1 << 22, 1000
MAX_NESTING = 64
# The roles that a file can declare; `roles` has further ones.
NUMBER, INDEX, ID, CATEGORIES = "number", "unnamed index", "id", "categories"
Content = bytes | mmap.mmap


@dataclass(frozen=True)
class ReadOptions:
    """The flags that settle what a file leaves open. None means: work it out."""

    sheet: str | None = None
    header: int | None = None
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    max_size: float | None = None
    first_feature: int | None = None
    expected: Sequence[str] = ()  # names that would mark a row as the header
    as_typed: Sequence[str] | None = ()  # columns whose spelling matters; None for all
    fitted: Sequence[str] = ()  # the columns of saved centres, which mark it even as numbers
    usual: Mapping[str, Any] = field(default_factory=dict)  # what `fit` used, for cases of doubt

    @property
    def most_bytes(self) -> float:
        return 1e9 * (MAX_GB if self.max_size is None else self.max_size)

    def check_size(self, path: Path, n_bytes: int, advice: str = "") -> None:
        """Refuse an input that would take more than the limit."""
        if n_bytes > self.most_bytes:
            raise UserError(
                f"{path} declares or unpacks to at least {n_bytes / 1e9:.3g} GB, beyond the limit "
                f"of {self.most_bytes / 1e9:g} GB. If you trust it, raise the limit with "
                f"--max-size GB. {advice}".rstrip()
            )

    def check_width(self, path: Path, n_columns: int, most: int = MAX_COLUMNS) -> None:
        """Refuse more columns than can be handled."""
        if n_columns > most:
            raise UserError(
                f"{path} has {n_columns:,} columns or more, beyond the limit of {most:,}. Each row "
                "must be a point; leave out unused columns, or use the Python API."
            )
        self.check_size(path, n_columns * _COLUMN_BYTES)

    def pick(self, path: Path, kind: str, names: list[str], likely: list[str]) -> str:
        """The sheet, array or file that --sheet names, or else the only likely one."""
        if self.sheet is None and len(likely) == 1:
            return likely[0]
        wanted = str(self.usual.get("sheet") if self.sheet is None else self.sheet)
        alike = [name for name in names if name.casefold() == wanted.casefold()]
        alike += [name for number, name in enumerate(names, 1) if str(number) == wanted]
        if alike:
            return wanted if wanted in alike else alike[0]
        if self.sheet is None:
            raise UserError(f"{path} has the {kind} {listing(likely)}. Pick one with --sheet.")
        raise UserError(f"--sheet: {path} has no {wanted!r}, only the {kind} {listing(names)}.")


@dataclass
class Table:
    """Columns of cells: text as typed, or values of the type that the file gave them.

    An array file keeps its numbers in `matrix`, dense or sparse, from column `matrix_start` on.
    """

    path: Path
    header: list[str] | None
    columns: list[pa.ChunkedArray]
    matrix: Any = None
    matrix_start: int = 0
    declared: dict[int, str] = field(default_factory=dict)  # roles that the file itself gives
    decimal: str | None = None  # once the user or the cells have settled it
    found: dict[str, Any] = field(default_factory=dict)  # what else the reader worked out
    options: ReadOptions = ReadOptions()
    locate: Callable[[int], str] | None = None  # where in the file a row stands
    notices: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        height, width = (0, 0) if self.matrix is None else self.matrix.shape
        self.n_rows: int = height or len((self.columns or [[]])[0])
        if not self.n_rows or not width + len(self.columns):
            raise UserError(f"{self.path} has no data rows. Check that it is the right file.")
        self.in_matrix = range(self.matrix_start, self.matrix_start + width)
        self.named = self.header is not None and self.matrix is None
        self.given = self.header or [""] * (width + len(self.columns))
        unique: dict[str, None] = {}
        for j, given in enumerate(self.given):
            name = tidy(given) or f"column{j + 1}"
            while name in unique:
                name = f"{name} ({j + 1})"
            unique[name] = None
        self.names = list(unique)
        self._places = {name: j for j, name in enumerate(self.names)}

    def widen(self, n_columns: int) -> None:
        """Give a sparse matrix that comes last columns of zeros, up to that many in all."""
        if (lacking := n_columns - len(self.names)) > 0:
            self.matrix.resize(self.n_rows, len(self.in_matrix) + lacking)
            self.header = self.given + [""] * lacking
            self.__post_init__()

    def column(self, j: int) -> pa.ChunkedArray:
        if j in self.in_matrix:
            values = self.matrix[:, [j - self.matrix_start]]
            return arrow_column((values.toarray() if issparse(values) else values).ravel())
        return self.columns[j if j < self.matrix_start else j - len(self.in_matrix)]

    def where(self, row: int) -> str:
        """A row, counted from 1 below the header, for a message."""
        return f"row {row + 1}" + (f" ({self.locate(row)})" if self.locate else "")

    def find(self, name: str, by_position: bool = True) -> int | None:
        """The column so named, in any letter case, or at that position counted from 1."""
        name = tidy(name)
        if name in self._places:
            return self._places[name]
        alike = [j for j, own in enumerate(self.names) if own.casefold() == name.casefold()]
        if len(alike) > 1:
            names = listing([self.names[j] for j in alike])
            raise UserError(f"{name!r} could mean any of {names}. Spell it as in {self.path}.")
        if not alike and by_position and name.isdecimal() and 1 <= int(name) <= len(self.names):
            return int(name) - 1
        return alike[0] if alike else None

    def find_all(self, names: Sequence[str], flag: str) -> list[int]:
        """The columns for a flag's values, each a name or names with commas between."""
        found = []
        for given in names:
            for name in [given] if self.find(given) is not None else given.split(","):
                if (j := self.find(name)) is None:
                    raise UserError(
                        f"{flag}: {self.path} has no column {name!r}. {self.hint(name)}"
                    )
                found.append(j)
        return list(dict.fromkeys(found))

    def hint(self, name: str) -> str:
        """What the user may have meant instead of a name that is not there."""
        close = difflib.get_close_matches(name, self.names, 1)
        guess = f"Did you mean {close[0]!r}? " if close else ""
        bare = "" if self.header else "No header was found (--header LINE names one). "
        return f"{guess}{bare}Its columns are {listing(self.names)}."


def too_deep(path: Path) -> UserError:
    """The refusal of data that is nested beyond the limit."""
    return UserError(f"{path} is nested over {MAX_NESTING} deep. Save it as a flat table.")


def tidy(text: str) -> str:
    """Text without stray spaces, and with accents and spaces in one form."""
    if not text.isascii():
        text = re.sub(r"[^\S\0-\x7f]", " ", re.sub("[\u200b\u2060\ufeff\xad]", "", text))
    return unicodedata.normalize("NFC", text).strip()


def listing(names: Sequence[str], most: int = 12) -> str:
    """Names for a message."""
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


def arrow_column(values: np.ndarray) -> pa.ChunkedArray:
    """A one-dimensional NumPy array as a column."""
    values = np.ascontiguousarray(values, values.dtype.newbyteorder("="))
    if values.dtype.kind == "S":
        values = np.char.decode(values, "utf-8", "replace")
    elif values.dtype == np.float16:
        values = values.astype(np.float32)
    return pa.chunked_array([pa.array(values)])


def is_text(column: pa.ChunkedArray) -> bool:
    return pa.types.is_string(column.type) or pa.types.is_large_string(column.type)


def is_list(column: pa.ChunkedArray) -> bool:
    return re.match(r"(large_|fixed_size_)?list<", str(column.type)) is not None


def as_text(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """The cells as trimmed strings; a null or NaN becomes the empty string."""
    if pa.types.is_floating(column.type):
        column = column.cast(pa.float32()) if column.type == pa.float16() else column
        column = pc.if_else(pc.is_nan(column), None, column)
        with suppress(pa.ArrowInvalid):  # large whole numbers would get an exponent
            column = column.cast(pa.int64())
    try:
        column = column.cast(pa.string())
    except pa.ArrowException:
        cells = [None if cell is None else str(cell) for cell in column.to_pylist()]
        column = pa.chunked_array([cells], pa.string())
    return pc.utf8_trim_whitespace(pc.fill_null(column, ""))

"""The `Table` that every reader returns, the options that all take, and helpers for columns."""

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
MAX_COLUMNS = 200_000
#: A matrix may be wider than a table, because its columns are not inspected one by one.
MAX_MATRIX_COLUMNS = 1 << 22
_COLUMN_BYTES = 1000  # what a column counts for against the size limit
MAX_NESTING = 64

# The roles that a file can declare for a column. The module `roles` has further ones.
NUMBER = "number"
INDEX = "unnamed index"
ID = "id"
CATEGORIES = "categories"
CLASS_NUMBERS = "class numbers"  # among which -1 means no label

#: A file's bytes, in memory or left on disk.
Content = bytes | mmap.mmap


@dataclass(frozen=True)
class ReadOptions:
    """The flags that settle what a file leaves open. Where one is None, the reader works it out."""

    sheet: str | None = None
    header: int | None = None  # the header's line, counted from 1; 0 if there is no header
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    max_size: float | None = None  # in GB
    first_feature: int | None = None  # whether libsvm's features count from 0 or from 1
    # Column names that the user gave. A row that holds one is likely to be the header.
    expected: Sequence[str] = ()
    # The columns that stay text, because their spelling matters. None stands for all.
    as_typed: Sequence[str] | None = ()
    # The column names of a saved model. They mark a row as the header even if they are numbers.
    fitted: Sequence[str] = ()
    # The settings with which that model's file was read, by name. They settle cases of doubt.
    fitted_settings: Mapping[str, Any] = field(default_factory=dict)

    @property
    def most_bytes(self) -> float:
        """The size limit, in bytes."""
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
        """Return the sheet, array or file that --sheet names, or else the only likely one.

        `names` are all that the file holds, and `kind` is the plural noun for them in messages.
        --sheet may give a name in any letter case, or a position counted from 1.
        """
        if self.sheet is None and len(likely) == 1:
            return likely[0]
        wanted = str(self.fitted_settings.get("sheet") if self.sheet is None else self.sheet)
        matches = [name for name in names if name.casefold() == wanted.casefold()]
        matches += [name for number, name in enumerate(names, 1) if str(number) == wanted]
        if matches:
            return wanted if wanted in matches else matches[0]
        if self.sheet is None:
            raise UserError(f"{path} has the {kind} {listing(likely)}. Pick one with --sheet.")
        raise UserError(f"--sheet: {path} has no {wanted!r}, only the {kind} {listing(names)}.")


@dataclass
class Table:
    """Columns of cells: text as typed, or values of the type that the file gave them.

    An array file keeps its numbers in `matrix`, dense or sparse, from column `matrix_start` on.
    `columns` then holds only the others. A column's position, called j, counts both kinds from 0.

    These attributes are derived from the fields:

    - `n_rows` is the number of data rows.
    - `in_matrix` is the range of the positions that lie in `matrix`.
    - `raw_names` has each column's name as the file gives it, which may be empty or repeated.
    - `names` has a unique name for each column, such as "column3" for one without.
    - `n_own_columns` counts the columns of its own file, which come before any of `attach`.
    - `named` says whether the coordinates have names, which those in a matrix do not.
    """

    path: Path
    header: list[str] | None
    columns: list[pa.ChunkedArray]
    matrix: Any = None
    matrix_start: int = 0
    declared: dict[int, str] = field(default_factory=dict)  # roles that the file itself gives
    decimal: str | None = None  # once the user or the cells have settled it
    detected: dict[str, Any] = field(default_factory=dict)  # other settings, such as the delimiter
    options: ReadOptions = ReadOptions()
    locate: Callable[[int], str] | None = None  # from a data row to a phrase like "line 7"
    notices: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        height, width = (0, 0) if self.matrix is None else self.matrix.shape
        if height == 0 and self.columns:
            height = len(self.columns[0])
        n_columns = width + len(self.columns)
        if height == 0 or n_columns == 0:
            raise UserError(f"{self.path} has no data rows. Check that it is the right file.")

        self.n_rows: int = height
        self.in_matrix = range(self.matrix_start, self.matrix_start + width)
        self.named = self.header is not None and self.matrix is None
        self.raw_names = self.header or [""] * n_columns
        self._places: dict[str, int] = {}
        for j, given in enumerate(self.raw_names):
            name = tidy(given) or f"column{j + 1}"
            while name in self._places:
                name = f"{name} ({j + 1})"
            self._places[name] = j
        self.names = list(self._places)
        self.n_own_columns = n_columns

    def attach(self, name: str, cells: pa.ChunkedArray, role: str) -> None:
        """Append a column of another file, under a name that is new to the table."""
        j = len(self.names)
        self.columns = [*self.columns, cells]
        self.raw_names = [*self.raw_names, name]
        self.names.append(name)
        self._places[name] = j
        self.declared[j] = role

    def widen(self, n_columns: int) -> None:
        """Append columns of zeros to reach `n_columns`. The table must end in a sparse matrix."""
        n_lacking = n_columns - len(self.names)
        if n_lacking > 0:
            self.matrix.resize(self.n_rows, len(self.in_matrix) + n_lacking)
            self.header = self.raw_names + [""] * n_lacking
            self.__post_init__()

    def column(self, j: int) -> pa.ChunkedArray:
        """Return the column at position j. One from the matrix is copied."""
        if j in self.in_matrix:
            values = self.matrix[:, [j - self.matrix_start]]
            return arrow_column((values.toarray() if issparse(values) else values).ravel())
        if j < self.matrix_start:
            return self.columns[j]
        return self.columns[j - len(self.in_matrix)]

    def where(self, row: int) -> str:
        """Return a phrase such as "row 3 (line 4)", which counts rows from 1 below the header."""
        if self.locate:
            return f"row {row + 1} ({self.locate(row)})"
        return f"row {row + 1}"

    def find(self, name: str, by_position: bool = True) -> int | None:
        """Return the position of the column with this name in any letter case, or else None.

        With `by_position`, a number that is no column's name is a position counted from 1.
        """
        name = tidy(name)
        if name in self._places:
            return self._places[name]
        matches = [j for j, own in enumerate(self.names) if own.casefold() == name.casefold()]
        if len(matches) > 1:
            names = listing([self.names[j] for j in matches])
            raise UserError(f"{name!r} could mean any of {names}. Spell it as in {self.path}.")
        if matches:
            return matches[0]
        if by_position and name.isdecimal() and 1 <= int(name) <= len(self.names):
            return int(name) - 1
        return None

    def find_all(self, names: Sequence[str], flag: str) -> list[int]:
        """Return the positions for a flag's values, each a name or names with commas between."""
        positions = []
        for value in names:
            is_one_name = self.find(value) is not None
            parts = [value] if is_one_name else value.split(",")
            for name in parts:
                j = self.find(name)
                if j is None:
                    raise UserError(
                        f"{flag}: {self.path} has no column {name!r}. {self.hint(name)}"
                    )
                positions.append(j)
        return list(dict.fromkeys(positions))

    def hint(self, name: str) -> str:
        """Return sentences on what the user may have meant by a name that is not there."""
        sentences = []
        if close := difflib.get_close_matches(name, self.names, 1):
            sentences.append(f"Did you mean {close[0]!r}?")
        if not self.header:
            sentences.append("No header was found (--header LINE names one).")
        sentences.append(f"Its columns are {listing(self.names)}.")
        return " ".join(sentences)


def too_deep(path: Path) -> UserError:
    """Return the error for data that is nested beyond the limit."""
    return UserError(f"{path} is nested over {MAX_NESTING} deep. Save it as a flat table.")


def tidy(text: str) -> str:
    """Return text without outer spaces or invisible characters, and in Unicode's form NFC."""
    if not text.isascii():
        text = re.sub("[\u200b\u2060\ufeff\xad]", "", text)  # zero-width marks and soft hyphens
        text = re.sub(r"[^\S\0-\x7f]", " ", text)  # spaces beyond ASCII, such as the no-break one
    return unicodedata.normalize("NFC", text).strip()


def listing(names: Sequence[str], most: int = 12) -> str:
    """Join the first `most` names for a message, and say how many more there are."""
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


def arrow_column(values: np.ndarray) -> pa.ChunkedArray:
    """Return a one-dimensional NumPy array as a column."""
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
    """Return the cells as trimmed strings. A null or NaN becomes the empty string."""
    if pa.types.is_floating(column.type):
        if column.type == pa.float16():
            column = column.cast(pa.float32())
        column = pc.if_else(pc.is_nan(column), None, column)
        with suppress(pa.ArrowInvalid):  # large whole numbers would get an exponent
            column = column.cast(pa.int64())
    try:
        column = column.cast(pa.string())
    except pa.ArrowException:
        cells = [None if cell is None else str(cell) for cell in column.to_pylist()]
        column = pa.chunked_array([cells], pa.string())
    return pc.utf8_trim_whitespace(pc.fill_null(column, ""))

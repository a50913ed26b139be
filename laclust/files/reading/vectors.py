"""Columns whose cells are lists of numbers, such as embeddings."""

import re
import shlex
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from laclust.errors import UserError
from laclust.files.reading.table import Table, as_text, is_list, is_text

_FIRST_CELLS = 5  # so many filled cells tell what a column holds
#: What NumPy, PyTorch and databases write around the numbers of a vector.
_WRAPPING = (
    r",\s*(dtype|device|shape|grad_fn|requires_grad)=.*|(np\.\w+|array|tensor)\(|[][(){}'\"]"
)
_SEPARATOR = r"[,;\s]+"
_ENTRY = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?|-?inf|nan|\.\.\.")
#: Without square brackets, fewer numbers than this may be a place, a date or a telephone number.
_FEWEST_BARE_NUMBERS = 5
_VECTOR_NAME = re.compile(r"(?i)embed|vector|(^|[\W_])(emb|vec)($|[\W_])")


def _first_filled(column: pa.ChunkedArray) -> list[Any]:
    for cells in (column[: 20 * _FIRST_CELLS], column):
        if is_text(cells):
            cells = cells.filter(pc.not_equal(cells, ""))
        if cells.null_count < len(cells):
            return cells.drop_null()[:_FIRST_CELLS].to_pylist()
    return []


def _entries(cell: str) -> list[str]:
    return re.split(_SEPARATOR, re.sub(_WRAPPING, " ", cell, flags=re.DOTALL).strip())


def _spells_vector(cell: str) -> bool:
    entries = _entries(cell)
    if not all(map(_ENTRY.fullmatch, entries)):
        return False
    if "[" in cell:
        return len(entries) > 1
    return sum("." in entry for entry in entries) >= _FEWEST_BARE_NUMBERS


def is_vector(column: pa.ChunkedArray) -> bool:
    """Return whether the cells are lists of numbers, or text that spells such lists."""
    if is_text(column):
        return any(map(_spells_vector, _first_filled(column)))
    kinds = (pa.types.is_floating, pa.types.is_integer)
    return is_list(column) and any(kind(column.type.value_type) for kind in kinds)


def _as_lists(table: Table, j: int) -> pa.ChunkedArray:
    """Return column j with a list in each cell, parsing text such as "[1.5, 2]"."""
    column = table.column(j)
    if not is_text(column):
        return column
    where = f"{table.path}, column {table.names[j]!r}"
    contents = as_text(column)
    if pc.any(pc.match_substring(contents, "...")).as_py():
        raise UserError(
            f"{where}: the vectors were cut when they were saved, and '...' stands for most of "
            "their numbers. Save them again, as Parquet or npy, or after calling tolist() on each."
        )
    if not _are_plain_lists(contents):  # the pattern would take longer than all the rest
        contents = pc.replace_substring_regex(contents, f"(?s){_WRAPPING}", " ")
    contents = pc.utf8_trim(contents, "[] \r\n")
    contents = pc.if_else(pc.equal(contents, ""), None, contents)
    cells = pc.split_pattern_regex(contents, _SEPARATOR)
    try:
        return cells.cast(pa.list_(pa.float64()))
    except pa.ArrowInvalid as error:
        raise UserError(
            f"{where}: {str(error):.80}. Correct that cell, or --ignore the column."
        ) from error


def _are_plain_lists(cells: pa.ChunkedArray) -> bool:
    return not pc.any(pc.match_substring_regex(cells, r"[({'\"]|^\[\s*\[")).as_py()


def looks_like_embedding(table: Table, j: int) -> bool:
    """Return whether the lists of column j are coordinates. Whole numbers may be tokens or tags."""
    column = table.column(j)
    lists = _first_filled(column)
    if is_text(column):
        lists = [_entries(cell) for cell in lists]
    elif pa.types.is_floating(column.type.value_type):
        return True
    entries = [str(entry) for entries in lists for entry in entries]
    if any("." in entry for entry in entries):
        return True

    # Quantised embeddings have one length, and small numbers of both signs or a telling name.
    numbers = [int(entry) for entry in entries if entry.lstrip("-").isdecimal()]
    are_bytes = -128 <= min(numbers, default=0) < -1 and max(numbers) < 128
    has_one_length = len(set(map(len, lists))) == 1
    return has_one_length and (are_bytes or bool(_VECTOR_NAME.search(table.names[j])))


def passed_over(table: Table, unused: list[int]) -> Iterator[str]:
    """Yield a warning for each of these columns that may hold vectors, and is not used."""
    for j in unused:
        if j in table.in_matrix or j >= table.n_own_columns:
            continue
        column, name = table.column(j), table.names[j]
        is_nested = re.search(r"list<.*list<.*(float|double)", str(column.type))
        if is_vector(column):
            yield (
                f"Warning: column {name!r} holds lists of whole numbers, and is left out, as "
                f"tokens would be. If they are the vectors, add --columns {shlex.quote(name)}"
            )
        elif (is_nested and _first_filled(column)) or (
            _VECTOR_NAME.search(name) and _has_long_cells(column)
        ):
            yield (
                f"Warning: column {name!r} seems to hold vectors, but is left out, since its cells "
                f"are {column.type}, such as {_first_filled(column)[0]!r:.40}. To use them, save "
                "each as a flat list of numbers."
            )


def _has_long_cells(column: pa.ChunkedArray) -> bool:
    """Return whether the cells are more than a number or a word, such as a model's name."""
    return any(len(str(cell)) > 40 or isinstance(cell, bytes) for cell in _first_filled(column))


def as_matrix(table: Table, j: int) -> np.ndarray:
    """Return a row per list, as float32 if that loses nothing. A missing list or entry is NaN."""
    column = _as_lists(table, j)
    lengths = pc.fill_null(pc.list_value_length(column), -1).to_numpy()  # -1 for a missing list
    width = int(np.bincount(lengths[lengths > 0], minlength=1).argmax())  # the commonest length
    bad_rows = np.flatnonzero((lengths != width) & (lengths >= 0))
    if width == 0 or len(bad_rows):
        row = bad_rows[0] if width else 0
        raise UserError(
            f"{table.path}, {table.where(row)}, column {table.names[j]!r}: the list has "
            f"{max(lengths[row], 0)} numbers, where most have {width or 'none'}. "
            "Correct that row, or --ignore the column."
        )

    dtype = np.result_type(column.type.value_type.to_pandas_dtype(), np.float32)
    X = np.empty((len(column), width), dtype)
    X[lengths < 0] = np.nan
    start = 0
    for chunk in column.chunks:
        rows = start + np.flatnonzero(lengths[start : start + len(chunk)] >= 0)
        X[rows] = chunk.flatten().to_numpy(zero_copy_only=False).reshape(-1, width)
        start += len(chunk)
    return X

"""Columns whose cells are lists of numbers, such as embeddings."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from laclust.errors import UserError
from laclust.files.reading.table import Table, as_text, is_list, is_text

_FIRST_CELLS = 5  # so many cells tell what a column holds
_LIST_AS_TEXT = re.compile(r"\[\s*[-+\d.e]+([,\s]+[-+\d.e]+)+\s*\]")


def is_vector(column: pa.ChunkedArray) -> bool:
    """Return whether the cells are lists of numbers, or text that spells such lists."""
    if is_text(column):
        first_cells = as_text(column[:_FIRST_CELLS]).to_pylist()
        return any(_LIST_AS_TEXT.fullmatch(cell) for cell in first_cells)
    kinds = (pa.types.is_floating, pa.types.is_integer)
    return is_list(column) and any(kind(column.type.value_type) for kind in kinds)


def _as_lists(table: Table, j: int) -> pa.ChunkedArray:
    """Return column j with a list in each cell, parsing text such as "[1.5, 2]"."""
    column = table.column(j)
    if not is_text(column):
        return column
    contents = pc.utf8_trim(as_text(column), "[] \n")
    contents = pc.if_else(pc.equal(contents, ""), None, contents)
    cells = pc.split_pattern_regex(contents, r"[,\s]+")
    try:
        return cells.cast(pa.list_(pa.float64()))
    except pa.ArrowInvalid as error:
        raise UserError(
            f"{table.path}, column {table.names[j]!r}: {str(error):.80}. "
            "Correct that cell, or --ignore the column."
        ) from error


def looks_like_embedding(table: Table, j: int) -> bool:
    """Return whether the lists hold floats. Whole numbers are more often tokens or tags."""
    first = table.column(j)[:_FIRST_CELLS]
    if is_text(first):
        return pc.any(pc.match_substring(first, ".")).as_py()
    return pa.types.is_floating(first.type.value_type)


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

"""Columns whose cells are lists of numbers, such as embeddings."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from laclust.errors import UserError
from laclust.tables.table import Table, as_text, is_list, is_text

_TYPED_LIST = re.compile(r"\[\s*[-+\d.e]+([,\s]+[-+\d.e]+)+\s*\]")


def is_vector(column: pa.ChunkedArray) -> bool:
    """Whether the cells are lists of numbers, or text that spells such lists."""
    if is_text(column):
        return any(_TYPED_LIST.fullmatch(cell) for cell in as_text(column[:5]).to_pylist())
    kinds = (pa.types.is_floating, pa.types.is_integer)
    return is_list(column) and any(kind(column.type.value_type) for kind in kinds)


def _lists(table: Table, j: int) -> pa.ChunkedArray:
    if not is_text(column := table.column(j)):
        return column
    inner = pc.utf8_trim(as_text(column), "[] \n")
    cells = pc.split_pattern_regex(pc.if_else(pc.equal(inner, ""), None, inner), r"[,\s]+")
    try:
        return cells.cast(pa.list_(pa.float64()))
    except pa.ArrowInvalid as error:
        raise UserError(
            f"{table.path}, column {table.names[j]!r}: {str(error):.80}. Mend or --ignore it."
        ) from error


def looks_embedded(table: Table, j: int) -> bool:
    """Whether the lists hold fractions. Whole numbers are more often tokens or tags."""
    first = table.column(j)[:5]
    if is_text(first):
        return pc.any(pc.match_substring(first, ".")).as_py()
    return pa.types.is_floating(first.type.value_type)


def as_matrix(table: Table, j: int) -> np.ndarray:
    """A row per list, as float32 if that loses nothing. A missing list or entry is NaN."""
    column = _lists(table, j)
    lengths = pc.fill_null(pc.list_value_length(column), -1).to_numpy()
    width = int(np.bincount(lengths[lengths > 0], minlength=1).argmax())
    if not width or len(odd := np.flatnonzero((lengths != width) & (lengths >= 0))):
        row = odd[0] if width else 0
        raise UserError(
            f"{table.path}, {table.where(row)}, column {table.names[j]!r}: the list has "
            f"{max(lengths[row], 0)} numbers, where most have {width or 'none'}. "
            "Mend that row, or --ignore the column."
        )
    real = np.result_type(column.type.value_type.to_pandas_dtype(), np.float32)
    X = np.empty((len(column), width), real)
    start = 0
    X[lengths < 0] = np.nan
    for chunk in column.chunks:
        rows = start + np.flatnonzero(lengths[start : start + len(chunk)] >= 0)
        X[rows] = chunk.flatten().to_numpy(zero_copy_only=False).reshape(-1, width)
        start += len(chunk)
    return X

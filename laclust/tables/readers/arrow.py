"""Parquet and Feather, and what all tables that come through Arrow share."""

import re
import uuid
from collections.abc import Iterator
from itertools import accumulate
from pathlib import Path
from urllib.parse import unquote

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from laclust.errors import UserError
from laclust.tables.readers.content import as_file, mapped
from laclust.tables.readers.sizes import arrow_bytes
from laclust.tables.table import CATEGORIES, ID, INDEX, Content, ReadOptions, Table, listing

_VERSIONED = {"Delta Lake": "_delta_log", "Hudi": ".hoodie", "Iceberg": "metadata/*.metadata.json"}
_COPIED_TYPES = {"string_view": pa.large_string(), "binary_view": pa.large_binary()}


def read_parquet(path: Path, data: Content, options: ReadOptions) -> Table:
    """The columns, with their own types."""
    return from_arrow(path, _parquet(path, data, options, 0), options)


def _parquet(path: Path, data: Content, options: ReadOptions, so_far: int) -> pa.Table:
    import pyarrow.parquet as pq

    meta = pq.read_metadata(as_file(data))
    options.check_width(path, meta.num_columns)
    groups = [meta.row_group(i) for i in range(meta.num_row_groups)]
    chunks = [group.column(j) for group in groups for j in range(group.num_columns)]
    kinds = map(meta.schema.column, range(meta.num_columns))
    widths = [4 if c.physical_type == "FLOAT" else max(c.length, 8) for c in kinds] * len(groups)
    sizes = (
        max(w * c.num_values, c.total_uncompressed_size)
        for w, c in zip(widths, chunks, strict=True)
    )
    options.check_size(path, so_far + max(sum(sizes), 4 * meta.num_rows * meta.num_columns))
    # A long string can be stored once and used by every row, so it is measured before it expands.
    texts = {chunk.path_in_schema for chunk in chunks if chunk.physical_type == "BYTE_ARRAY"}
    file = pq.ParquetFile(as_file(data), metadata=meta, read_dictionary=sorted(texts))
    return _with_range_index(file.read())


def _with_range_index(table: pa.Table) -> pa.Table:
    """pandas stores an index of consecutive numbers as metadata alone. A named one holds ids."""
    if b'"range"' not in (table.schema.metadata or {}).get(b"pandas", b""):
        return table
    for index in table.schema.pandas_metadata.get("index_columns", []):
        if isinstance(index, dict) and index.get("name") not in (None, *table.column_names):
            numbers = range(index["start"], index["stop"], index["step"])
            if len(numbers) == len(table):  # else the metadata is that of a larger table
                field = pa.field(str(index["name"]), pa.int64(), metadata={"role": ID})
                table = table.append_column(field, pa.array(numbers, pa.int64()))
    return table


def read_folder(path: Path, options: ReadOptions) -> Table:
    """The Parquet files within, in the order of their names. A folder key=value is a column."""

    def counting(file: Path) -> list[str]:  # part-2 comes before part-10
        return [
            piece.zfill(20) if piece.isdecimal() else piece
            for piece in re.split(r"(\d+)", str(file))
        ]

    _refuse_versioned(path)
    parts: list[pa.Table] = []
    n_bytes = 0
    for file in sorted(filter(Path.is_file, path.rglob("*")), key=counting):
        steps = file.relative_to(path).parts
        if any(step[0] in "._" for step in steps):
            continue
        if (data := mapped(file, options))[:4] != b"PAR1":
            if file.suffix == ".parquet":
                raise UserError(f"{file} is not a Parquet file. Get it again, or move it away.")
            continue
        part = _parquet(file, data, options, n_bytes)
        n_bytes += part.get_total_buffer_size()
        for key, value in (step.split("=", 1) for step in steps[:-1] if "=" in step):
            if key not in part.column_names:
                value = "" if value == "__HIVE_DEFAULT_PARTITION__" else unquote(value)
                field = pa.field(key, pa.string(), metadata={"role": CATEGORIES})
                part = part.append_column(field, pa.repeat(value, len(part)))
        if parts and (odd := set(part.column_names) ^ set(parts[0].column_names)):
            raise UserError(
                f"{file} differs from the parts before it in the columns {listing(sorted(odd))}. "
                "Keep one table to a folder."
            )
        parts.append(part)
    if not parts:
        raise UserError(f"{path} is a folder without Parquet files. Name a file.")
    table = from_arrow(path, pa.concat_tables(parts, promote_options="permissive"), options)
    table.notices.append(f"Read {len(parts):,} Parquet files in {path} as one table.")
    return table


def _refuse_versioned(path: Path) -> None:
    """Such tables keep the files of deleted and replaced rows, and only their log knows which."""
    for name, log in _VERSIONED.items():
        if any(path.rglob(log)) or any(any(up.glob(log)) for up in path.resolve().parents):
            raise UserError(
                f"{path} belongs to a {name} table, whose files hold deleted rows too. Export its "
                "current rows to Parquet with that format's own library."
            )


def read_feather(path: Path, data: Content, options: ReadOptions) -> Table:
    """Feather, which is Arrow's own file; or an Arrow stream, as Hugging Face stores them."""
    from pyarrow import feather

    if data[:4] == b"FEA1":
        return from_arrow(path, feather.read_table(as_file(data)), options)
    for size in accumulate(arrow_bytes(data)):
        options.check_size(path, size)
    reader = (pa.ipc.open_file if data[:6] == b"ARROW1" else pa.ipc.open_stream)(as_file(data))
    return from_arrow(path, _with_range_index(reader.read_all()), options)


def from_arrow(path: Path, table: pa.Table, options: ReadOptions) -> Table:
    """Columns of plain types, and the roles that the file's metadata gives them."""
    options.check_width(path, table.num_columns)
    pandas = table.schema.pandas_metadata or {}
    kinds = {entry["field_name"]: entry["pandas_type"] for entry in pandas.get("columns", [])}
    names = []
    columns = []
    declared = {}
    size = table.nbytes
    for j, (field, column) in enumerate(_leaves(table)):
        notes = {
            key.decode(): value.decode("latin-1") for key, value in (field.metadata or {}).items()
        }
        special = getattr(column.type, "extension_name", notes.get("ARROW:extension:name", ""))
        if isinstance(column.type, pa.BaseExtensionType):
            column = pa.chunked_array([c.storage for c in column.chunks], column.type.storage_type)
        if "_view" in str(column.type):
            size += _viewed_bytes(column)
            options.check_size(path, size)
            column = _without_views(column)
        if pa.types.is_dictionary(column.type):
            if re.search("string|binary", str(column.type)):
                for chunk in column.chunks:
                    size += (
                        pc.sum(pc.binary_length(chunk.dictionary).take(chunk.indices)).as_py() or 0
                    )
            options.check_size(path, size)
            column = column.cast(column.type.value_type)
        if column.type == pa.binary(16):
            cells = [cell and str(uuid.UUID(bytes=cell)) for cell in column.to_pylist()]
            column = pa.chunked_array([cells], pa.string())
            declared[j] = ID
        elif field.name in pandas.get("index_columns", []):
            declared[j] = INDEX if field.name.startswith("__index_level_") else ID
        elif kinds.get(field.name) == "categorical" or "role" in notes:
            declared[j] = ID if notes.get("role") == ID else CATEGORIES
        elif special and "tensor" not in special:
            declared[j] = f"of type {special}"
        names.append("" if declared.get(j) == INDEX else field.name)
        columns.append(column)
    return Table(path, names, columns, declared=declared)


def _viewed_bytes(column: pa.ChunkedArray) -> int:
    """The size of a column of string views once they are copied. Many may view the same bytes."""
    total = 0
    for chunk in column.chunks:
        values = chunk.dictionary if pa.types.is_dictionary(chunk.type) else chunk
        if str(values.type) in _COPIED_TYPES and len(values):
            # A view is 16 bytes, of which the first four are its length.
            views = np.frombuffer(values.buffers()[1], np.uint32, 4 * (values.offset + len(values)))
            total += int(views[4 * values.offset :: 4].sum(dtype=np.uint64))
    return total


def _without_views(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """Polars writes text as views, which most of Arrow's functions do not take."""
    is_dictionary = pa.types.is_dictionary(column.type)
    copied = _COPIED_TYPES.get(str(column.type.value_type if is_dictionary else column.type))
    if copied is None:
        return column

    def copy(values: pa.Array) -> pa.Array:
        try:
            return values.cast(copied)
        except pa.ArrowNotImplementedError:  # before Arrow 18
            return pa.array(values.to_pylist(), copied)

    if not is_dictionary:
        return pa.chunked_array([copy(chunk) for chunk in column.chunks], copied)
    chunks = [pa.DictionaryArray.from_arrays(c.indices, copy(c.dictionary)) for c in column.chunks]
    return pa.chunked_array(chunks, pa.dictionary(column.type.index_type, copied))


def _leaves(table: pa.Table) -> Iterator[tuple[pa.Field, pa.ChunkedArray]]:
    """The columns, with a record's fields as columns named record.field."""
    for field, column in zip(table.schema, table.columns, strict=True):
        if pa.types.is_struct(field.type) and not field.metadata:
            yield from _leaves(pa.Table.from_arrays([column], [field.name]).flatten())
        else:
            yield field, column

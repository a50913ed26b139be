"""Read Parquet and Feather, and turn any Arrow table into a `Table`."""

import json
import re
import uuid
from collections.abc import Iterator
from itertools import accumulate
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from laclust.errors import UserError
from laclust.files.reading.readers.content import as_file, map_file
from laclust.files.reading.readers.sizes import arrow_bytes
from laclust.files.reading.table import (
    CATEGORIES,
    CLASS_NUMBERS,
    ID,
    INDEX,
    Content,
    ReadOptions,
    Table,
    listing,
)
from laclust.support.terminal import counted

# The table formats that are built on Parquet files, and the log by which each is recognised.
_VERSIONED = {"Delta Lake": "_delta_log", "Hudi": ".hoodie", "Iceberg": "metadata/*.metadata.json"}
# The types of views, and the ordinary type that each is copied to.
_COPIED_TYPES = {"string_view": pa.large_string(), "binary_view": pa.large_binary()}


def read_parquet(path: Path, data: Content, options: ReadOptions) -> Table:
    """Read one Parquet file. The columns keep their own types."""
    return from_arrow(path, _parquet(path, data, options, 0), options)


def _parquet(path: Path, data: Content, options: ReadOptions, bytes_so_far: int) -> pa.Table:
    """Read a Parquet file, if it stays within the size limit together with `bytes_so_far`."""
    import pyarrow.parquet as pq

    metadata = pq.read_metadata(as_file(data))
    options.check_width(path, metadata.num_columns)
    groups = [metadata.row_group(i) for i in range(metadata.num_row_groups)]
    chunks = [group.column(j) for group in groups for j in range(group.num_columns)]
    options.check_size(path, bytes_so_far + _parquet_bytes(metadata, chunks))

    # A long string can be stored once and used by every row. So text is read as dictionaries,
    # which `from_arrow` measures before it expands them.
    texts = {chunk.path_in_schema for chunk in chunks if chunk.physical_type == "BYTE_ARRAY"}
    file = pq.ParquetFile(as_file(data), metadata=metadata, read_dictionary=sorted(texts))
    return _with_range_index(file.read())


def _parquet_bytes(metadata: Any, chunks: list[Any]) -> int:
    """Estimate a file's size in memory. `chunks` describe each column of each row group."""
    value_sizes = []
    for j in range(metadata.num_columns):
        column = metadata.schema.column(j)
        value_sizes.append(4 if column.physical_type == "FLOAT" else max(column.length, 8))

    n_bytes = 0
    for value_size, chunk in zip(value_sizes * metadata.num_row_groups, chunks, strict=True):
        n_bytes += max(value_size * chunk.num_values, chunk.total_uncompressed_size)
    return max(n_bytes, 4 * metadata.num_rows * metadata.num_columns)


def _with_range_index(table: pa.Table) -> pa.Table:
    """Append a named RangeIndex as a column of ids. pandas stores it only as metadata."""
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
    """Read the Parquet files in a folder as one table, in the order of their names."""
    _refuse_versioned(path)
    parts: list[pa.Table] = []
    n_bytes = 0
    for file in sorted(filter(Path.is_file, path.rglob("*")), key=_natural_order):
        path_parts = file.relative_to(path).parts
        if any(name.startswith((".", "_")) for name in path_parts):
            continue
        data = map_file(file, options)
        if data[:4] != b"PAR1":
            if file.suffix == ".parquet":
                raise UserError(f"{file} is not a Parquet file. Get it again, or move it away.")
            continue

        part = _parquet(file, data, options, n_bytes)
        n_bytes += part.get_total_buffer_size()
        part = _with_partition_columns(part, path_parts[:-1])
        if parts:
            unshared = set(part.column_names) ^ set(parts[0].column_names)
            if unshared:
                raise UserError(
                    f"{file} differs from the parts before it in the columns "
                    f"{listing(sorted(unshared))}. Keep one table to a folder."
                )
        parts.append(part)

    if not parts:
        raise UserError(f"{path} is a folder without Parquet files. Name a file.")
    table = from_arrow(path, pa.concat_tables(parts, promote_options="permissive"), options)
    table.notices.append(f"Read {counted(len(parts), 'Parquet file')} in {path} as one table.")
    return table


def _natural_order(file: Path) -> list[str]:
    """Return a sort key by which part-2 comes before part-10."""
    pieces = re.split(r"(\d+)", str(file))
    return [piece.zfill(20) if piece.isdecimal() else piece for piece in pieces]


def _with_partition_columns(part: pa.Table, folders: tuple[str, ...]) -> pa.Table:
    """Append a constant column for each folder that is named key=value, as Hive names them."""
    for folder in folders:
        key, equals, value = folder.partition("=")
        if equals and key not in part.column_names:
            cell = "" if value == "__HIVE_DEFAULT_PARTITION__" else unquote(value)
            field = pa.field(key, pa.string(), metadata={"role": CATEGORIES})
            part = part.append_column(field, pa.repeat(cell, len(part)))
    return part


def _refuse_versioned(path: Path) -> None:
    """Refuse a table that keeps the files of deleted rows, since only its log knows which."""
    for name, log in _VERSIONED.items():
        if any(path.rglob(log)) or any(any(parent.glob(log)) for parent in path.resolve().parents):
            raise UserError(
                f"{path} belongs to a {name} table, whose files hold deleted rows too. Export its "
                "current rows to Parquet with that format's own library."
            )


def read_feather(path: Path, data: Content, options: ReadOptions) -> Table:
    """Read Feather, which is Arrow's own file, or an Arrow stream, as Hugging Face stores them."""
    from pyarrow import feather

    if data[:4] == b"FEA1":  # version 1
        return from_arrow(path, feather.read_table(as_file(data)), options)
    for size in accumulate(arrow_bytes(data)):
        options.check_size(path, size)
    open_reader = pa.ipc.open_file if data[:6] == b"ARROW1" else pa.ipc.open_stream
    reader = open_reader(as_file(data))
    return from_arrow(path, _with_range_index(reader.read_all()), options)


def from_arrow(path: Path, table: pa.Table, options: ReadOptions) -> Table:
    """Return a table with columns of plain types, and the roles that the metadata gives them."""
    options.check_width(path, table.num_columns)
    pandas = table.schema.pandas_metadata or {}
    pandas_types = {
        entry["field_name"]: entry["pandas_type"] for entry in pandas.get("columns", [])
    }
    index_names = pandas.get("index_columns", [])
    class_columns = _class_label_columns(table.schema)

    names = []
    columns = []
    declared = {}
    n_bytes = table.nbytes
    for j, (field, column) in enumerate(_flat_columns(table)):
        role = _declared_role(field, index_names, pandas_types.get(field.name))
        if field.name in class_columns and pa.types.is_integer(field.type):
            role = CLASS_NUMBERS
        if isinstance(column.type, pa.BaseExtensionType):
            storage = [chunk.storage for chunk in column.chunks]
            column = pa.chunked_array(storage, column.type.storage_type)

        # Views and dictionaries can grow vastly when they are expanded, so they are measured first.
        if "_view" in str(column.type):
            n_bytes += _viewed_bytes(column)
            options.check_size(path, n_bytes)
            column = _without_views(column)
        if pa.types.is_dictionary(column.type):
            n_bytes += _decoded_text_bytes(column)
            options.check_size(path, n_bytes)
            column = column.cast(column.type.value_type)

        if column.type == pa.binary(16):
            column = _uuids_as_text(column)
            role = ID
        if role is not None:
            declared[j] = role
        names.append("" if role == INDEX else field.name)
        columns.append(column)
    return Table(path, names, columns, declared=declared)


def _class_label_columns(schema: pa.Schema) -> set[str]:
    """Return the columns that Hugging Face's metadata describes as numbers of classes."""
    try:
        features = json.loads((schema.metadata or {})[b"huggingface"])["info"]["features"]
        return {
            name
            for name, feature in features.items()
            if isinstance(feature, dict) and feature.get("_type") == "ClassLabel"
        }
    except (LookupError, TypeError, AttributeError, ValueError, RecursionError):
        return set()  # there is no such metadata, or it has another form


def _declared_role(field: pa.Field, index_names: list[Any], pandas_type: str | None) -> str | None:
    """Return the role that pandas' metadata or the field's own gives a column, if any."""
    notes = {key.decode(): value.decode("latin-1") for key, value in (field.metadata or {}).items()}
    if field.name in index_names:
        return INDEX if field.name.startswith("__index_level_") else ID
    if notes.get("role") == ID:  # this module sets "role" on the columns that it appends
        return ID
    if pandas_type == "categorical" or "role" in notes:
        return CATEGORIES
    extension = getattr(field.type, "extension_name", notes.get("ARROW:extension:name", ""))
    if extension and "tensor" not in extension:
        return f"of type {extension}"
    return None


def _uuids_as_text(column: pa.ChunkedArray) -> pa.ChunkedArray:
    cells = [None if cell is None else str(uuid.UUID(bytes=cell)) for cell in column.to_pylist()]
    return pa.chunked_array([cells], pa.string())


def _decoded_text_bytes(column: pa.ChunkedArray) -> int:
    """Return the size of a dictionary column's strings, once each row has a copy of its own."""
    if not re.search("string|binary", str(column.type)):
        return 0
    total = 0
    for chunk in column.chunks:
        lengths = pc.binary_length(chunk.dictionary).take(chunk.indices)
        total += pc.sum(lengths).as_py() or 0
    return total


def _viewed_bytes(column: pa.ChunkedArray) -> int:
    """Return the size of a column of string views once copied. Many may view the same bytes."""
    total = 0
    for chunk in column.chunks:
        values = chunk.dictionary if pa.types.is_dictionary(chunk.type) else chunk
        if str(values.type) in _COPIED_TYPES and len(values):
            # A view is 16 bytes, of which the first four are its length.
            views = np.frombuffer(values.buffers()[1], np.uint32, 4 * (values.offset + len(values)))
            total += int(views[4 * values.offset :: 4].sum(dtype=np.uint64))
    return total


def _without_views(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """Copy views, as Polars writes text, to a type that all of Arrow's functions take."""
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


def _flat_columns(table: pa.Table) -> Iterator[tuple[pa.Field, pa.ChunkedArray]]:
    """Yield the columns, with a record's fields as columns named record.field."""
    for field, column in zip(table.schema, table.columns, strict=True):
        if pa.types.is_struct(field.type) and not field.metadata:
            yield from _flat_columns(pa.Table.from_arrays([column], [field.name]).flatten())
        else:
            yield field, column

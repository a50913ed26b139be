"""Parquet files."""

from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc

from laclust.tables.table import ReadOptions, Table


def read(path: Path, options: ReadOptions) -> Table:
    """The columns, with their own types."""
    import pyarrow.parquet as pq

    with path.open("rb") as file:
        meta = pq.read_metadata(file)
        groups = [meta.row_group(i) for i in range(meta.num_row_groups)]
        chunks = [group.column(j) for group in groups for j in range(group.num_columns)]
        size = sum(max(8 * chunk.num_values, chunk.total_uncompressed_size) for chunk in chunks)
        options.check_size(path, max(size, 8 * meta.num_rows * meta.num_columns))
        # A long string can be stored once and used by every row, so measure before expanding.
        texts = {chunk.path_in_schema for chunk in chunks if chunk.physical_type == "BYTE_ARRAY"}
        table = pq.ParquetFile(file, metadata=meta, read_dictionary=sorted(texts)).read()
    columns = []
    for column in table.columns:
        if pa.types.is_dictionary(column.type):
            for chunk in column.chunks:
                size += pc.sum(pc.binary_length(chunk.dictionary).take(chunk.indices)).as_py() or 0
            options.check_size(path, size)
            column = column.cast(column.type.value_type)
        columns.append(column)
    names = ["" if name.startswith("__index_level_") else name for name in table.column_names]
    return Table(path, names, columns)

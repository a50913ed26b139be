"""Users' files, read as people really save them."""

from laclust.tables.readers import read_table
from laclust.tables.table import ReadOptions, Table

__all__ = ["ReadOptions", "Table", "read_table"]

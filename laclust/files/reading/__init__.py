"""Read users' files of points and labels.

`inputs.read_input` takes all the steps. `read_table` has one of the `readers` turn the file into a
`Table`, `labels` parses the labels, `roles` decides which columns are coordinates, and `selection`
turns those into a matrix. Whatever is guessed on the way becomes a notice for the user.
"""

from laclust.files.reading.readers import read_table
from laclust.files.reading.table import ReadOptions, Table

__all__ = ["ReadOptions", "Table", "read_table"]

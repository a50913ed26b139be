"""A user's own table, through the readers of `laclust fit`."""

from pathlib import Path
from typing import Any

import numpy as np

from laclust.errors import UserError
from laclust.support.terminal import notice


def load(
    data_dir: Path,
    path: str,
    columns: list[str] | None = None,
    ignore: list[str] | None = None,
    missing: str = "error",
    **options: Any,
) -> np.ndarray:
    """The table's number columns."""
    from scipy.sparse import issparse

    from laclust.tables import ReadOptions, read_table
    from laclust.tables.selection import select_points

    table = read_table(Path(path).expanduser(), ReadOptions(**options))
    selection = select_points(table, columns=columns, ignore=ignore or [], missing=missing)
    for line in [*table.notices, *selection.describe()]:
        notice(line)
    if issparse(selection.X):
        raise UserError(f"{path} is sparse, and the harness stays dense. Use laclust fit for it.")
    return selection.X

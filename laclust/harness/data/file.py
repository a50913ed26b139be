"""A user's own table, through the readers of `laclust fit`."""

from pathlib import Path

import numpy as np

from laclust.errors import UserError
from laclust.harness.data.base import Dataset
from laclust.support.terminal import notice


def load(
    data_dir: Path,
    path: str,
    classes: str | int | None = None,
    standardize: bool = False,
    columns: list[str] | None = None,
    ignore: list[str] | None = None,
    missing: str = "error",
    sheet: str | None = None,
    header: int | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    max_size: float | None = None,
) -> Dataset:
    """Load the table's numeric columns as points, and the column `classes` as their true classes.

    The options are those of `dataset=file` in docs/data.md.
    """
    from scipy.sparse import issparse

    from laclust.files.reading import ReadOptions, read_table
    from laclust.files.reading.labels import LabelRules, labels_of_column
    from laclust.files.reading.scaling import column_moments, standardized
    from laclust.files.reading.selection import select_points

    class_column_names = [] if classes is None else [str(classes)]
    read_options = ReadOptions(
        sheet,
        header,
        delimiter,
        decimal,
        encoding,
        max_size,
        expected=class_column_names,
        as_typed=class_column_names,
    )
    table = read_table(Path(path).expanduser(), read_options)
    class_columns = table.find_all(class_column_names, "dataset.classes")
    if len(class_columns) > 1:
        raise UserError("dataset.classes names several columns. Name the one with the classes.")

    selection = select_points(table, columns, ignore or [], missing, taken=class_columns)
    for line in [*table.notices, *selection.describe()]:
        notice(line)
    X = selection.X
    if issparse(X):
        raise UserError(f"{path} is sparse, but experiments need dense data. Use laclust fit.")
    if standardize:
        X = standardized(X, *column_moments(X))

    def read_classes() -> np.ndarray:
        title = f"dataset.classes={classes}"
        rules = LabelRules(cure=lambda option, values: "correct the file.")
        labels = labels_of_column(table, class_columns[0], title, rules)
        for line in labels.notices:
            notice(line)
        codes = labels.codes
        empty = np.flatnonzero(selection.kept & (codes < 0))
        if len(empty):
            raise UserError(
                f"{path}, {table.where(empty[0])}: column {classes!r} is empty. Give every row its "
                "true class, or delete the rows that have none."
            )
        return codes[selection.kept]

    return Dataset(X, read_classes if class_columns else None, selection.kept)

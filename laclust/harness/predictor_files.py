"""Reading the labels or the class probabilities of `predictor=file`."""

from contextlib import suppress
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy.sparse import issparse

from laclust.errors import UserError
from laclust.tables import ReadOptions, read_table
from laclust.tables.labels import parse_labels, read_label_file
from laclust.tables.selection import select_points


def read_predictions(
    path: Path, column: str | int | list[str] | None, kept: np.ndarray, table: dict[str, Any]
) -> np.ndarray:
    """A label code, or a row of probabilities, for each point of the whole data set.

    `kept` marks the points among the rows of the data set's own table, and `table` holds the
    options with which that was read.
    """
    n_points = int(kept.sum())
    reading = ReadOptions()
    if "path" in table and path.samefile(table["path"]):
        names = {field.name for field in fields(ReadOptions)} & table.keys()
        reading = ReadOptions(**{name: table[name] for name in names})
    if column is None:
        result = _read_whole_file(path, n_points)
    elif isinstance(column, list):
        result = _read_numbers(path, [str(name) for name in column], reading)
    else:
        result = _read_labels(path, str(column), reading)
    if len(result) == len(kept):
        return result[kept]
    if len(result) != n_points:
        raise UserError(
            f"{path} has {len(result):,} rows, but there are {len(kept):,} rows of points. "
            "Give one row of predictions for each, in the same order."
        )
    return result


def _read_whole_file(path: Path, n_points: int) -> np.ndarray:
    """A file of labels, or else one whose number columns are all probabilities."""
    try:
        return read_label_file(path, n_points, ReadOptions()).codes
    except UserError as error:
        with suppress(UserError):
            values = _read_numbers(path, [], ReadOptions())
            if values.shape[1] > 1 and np.isclose(np.median(values.sum(axis=1)), 1, atol=0.05):
                return values
        raise UserError(
            f"{error} Or choose: predictor.column=NAME for labels, or "
            "'predictor.column=[NAME,NAME,...]' for probabilities that sum to 1."
        ) from error


def _read_labels(path: Path, column: str, reading: ReadOptions) -> np.ndarray:
    table = read_table(path, replace(reading, expected=[column], as_typed=[column]))
    places = table.find_all([column], "predictor.column")
    if len(places) > 1:
        raise UserError("Write several columns as a list: 'predictor.column=[NAME,NAME,...]'")
    return parse_labels(table.column(places[0]), f"predictor.column={column}").codes


def _read_numbers(path: Path, names: list[str], reading: ReadOptions) -> np.ndarray:
    """The named columns or, without names, all the number columns that are not ids."""
    table = read_table(path, replace(reading, expected=names))
    table.find_all(names, "predictor.column")  # which says so if one is missing
    values = select_points(table, names).X
    return np.asarray(values.toarray() if issparse(values) else values, np.float64)

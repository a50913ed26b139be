"""Reading the labels or the class probabilities of `predictor=file`."""

import shlex
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy.sparse import issparse

from laclust.errors import UserError
from laclust.files.reading import ReadOptions, read_table
from laclust.files.reading.label_files import ColumnChoice, read_label_file
from laclust.files.reading.labels import LabelRules, Labels, labels_of_column
from laclust.files.reading.selection import select_points
from laclust.harness.commands import as_override
from laclust.support.terminal import notice

_SUM_TOLERANCE = 0.05  # probabilities in a file may be rounded


def read_predictions(
    path: Path,
    column: str | int | list[str] | None,
    kept: np.ndarray,
    table_options: dict[str, Any],
    rules: LabelRules,
) -> np.ndarray:
    """Return a label code, or a row of probabilities, for each point of the whole data set.

    `kept` marks the points among the rows of the data set's own table, which was read with
    `table_options`. The file may have a row for each row of that table, or for each point.
    """
    n_points = int(kept.sum())
    read_options = _read_options(path, table_options)
    if column is None:
        result = _read_whole_file(path, n_points, rules)
    elif isinstance(column, list):
        result = _read_numbers(path, [str(name) for name in column], read_options)
    else:
        result = _read_labels(path, str(column), read_options, rules)

    if len(result) == len(kept):
        return result[kept]
    if len(result) != n_points:
        raise UserError(
            f"{path} has {len(result):,} rows, but there are {len(kept):,} rows of points. "
            "Give one row of predictions for each, in the same order."
        )
    return result


def _read_options(path: Path, table_options: dict[str, Any]) -> ReadOptions:
    """Return the data set's options for reading if `path` is its file, or else the defaults."""
    if "path" not in table_options or not path.samefile(table_options["path"]):
        return ReadOptions()
    names = [field.name for field in fields(ReadOptions) if field.name in table_options]
    return ReadOptions(**{name: table_options[name] for name in names})


def _read_whole_file(path: Path, n_points: int, rules: LabelRules) -> np.ndarray:
    """Read a file of labels, or else one whose numeric columns are all probabilities."""
    try:
        choice = ColumnChoice(flag="predictor.column")
        return _codes(read_label_file(path, n_points, ReadOptions(), rules, choice)[0])
    except UserError as error:
        with suppress(UserError):
            values = _read_numbers(path, [], ReadOptions())
            if _look_like_probabilities(values):
                return values
        raise UserError(
            f"{error} Or choose: predictor.column=NAME for labels, or "
            "'predictor.column=[NAME,NAME,...]' for probabilities that sum to 1."
        ) from error


def _look_like_probabilities(values: np.ndarray) -> bool:
    """Return whether there are several columns, and the typical row sums to about 1."""
    if values.shape[1] <= 1:
        return False
    median_sum = np.median(values.sum(axis=1))
    return bool(np.isclose(median_sum, 1, atol=_SUM_TOLERANCE))


def _read_labels(
    path: Path, column: str, read_options: ReadOptions, rules: LabelRules
) -> np.ndarray:
    table = read_table(path, replace(read_options, expected=[column], as_typed=[column]))
    positions = table.find_all([column], "predictor.column")
    if len(positions) > 1:
        raise UserError("Write several columns as a list: 'predictor.column=[NAME,NAME,...]'")
    return _codes(labels_of_column(table, positions[0], f"predictor.column={column}", rules))


def _codes(labels: Labels) -> np.ndarray:
    for line in labels.notices:
        notice(line)
    return labels.codes


def as_keys(option: str, values: Sequence[str]) -> str:
    """Return the override that sets this option of `predictor=file`, for a hint."""
    return f"set {shlex.quote(f'predictor.{option}={as_override(list(values))}')}"


def _read_numbers(path: Path, names: list[str], read_options: ReadOptions) -> np.ndarray:
    """Read the named columns or, without names, all the numeric columns that are not ids."""
    table = read_table(path, replace(read_options, expected=names))
    table.find_all(names, "predictor.column")  # this raises if a column is missing
    values = select_points(table, names).X
    if issparse(values):
        values = values.toarray()
    return np.asarray(values, np.float64)

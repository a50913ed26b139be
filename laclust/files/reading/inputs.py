"""Read a file of points with their labels and weights, and make them ready to cluster."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from laclust.errors import UserError
from laclust.files.reading import ReadOptions, Table, read_table
from laclust.files.reading.labels import Labels, parse_labels, read_label_file
from laclust.files.reading.roles import tells_rows_apart
from laclust.files.reading.selection import Selection, parse_columns, select_points
from laclust.files.reading.table import ID, as_text

_WEIGHTS = "weights"  # the reason that is given for leaving the column of weights out


@dataclass(frozen=True)
class InputOptions:
    """Which file to read, and which of its parts. `labels` names a column or another file."""

    path: Path
    labels: str | None
    reading: ReadOptions
    columns: Sequence[str] | None = None
    ignore: Sequence[str] | None = None
    missing: str = "error"
    unlabeled: str | None = None
    weights: str | None = None  # a column
    id: str | None = None  # a column


@dataclass(frozen=True)
class Input:
    """The whole table, the part of it that is points, and a label for each of the table's rows."""

    table: Table
    selection: Selection
    labels: Labels
    label_place: int | None  # the position of the column of labels, if the table has one
    weights: np.ndarray | None  # of the rows that are points

    @property
    def codes(self) -> np.ndarray:
        """The labels of the rows that are points, with -1 for no label."""
        return self.labels.codes[self.selection.kept]

    @property
    def counted_codes(self) -> np.ndarray:
        """Like `codes`, but a row of weight 0 has no label."""
        if self.weights is None:
            return self.codes
        return np.where(self.weights > 0, self.codes, -1)

    @cached_property
    def key_columns(self) -> list[int]:
        """The ids, and after them every other column that was left out and tells the rows apart."""
        table = self.table
        ids = self.selection.ids
        left_out = self.selection.left_out
        others = [
            j
            for j, name in enumerate(table.names)
            if name in left_out
            and left_out[name] != _WEIGHTS
            and j not in ids
            and j not in table.in_matrix
        ]
        return ids + [j for j in others if tells_rows_apart(table.column(j))]

    def row_counts(self, after: np.ndarray) -> dict[str, int]:
        """Count what became of the rows, for a summary. `after` are the new `codes`."""
        codes = self.codes
        return {
            "rows": len(codes),
            "rows_dropped": self.table.n_rows - len(codes),
            "rows_unlabeled": int(np.sum(codes < 0)),
            "rows_changed": int(np.sum((after != codes) & (codes >= 0))),
        }


def read_input(options: InputOptions) -> Input:
    """Read the points and their labels, and check that the two belong together."""
    as_typed = [name for name in (options.labels, options.id) if name]
    expected = list(as_typed)
    if options.weights:
        expected.append(options.weights)
    expected += options.columns or []
    reading = replace(options.reading, expected=expected, as_typed=as_typed)
    table = read_table(options.path, reading)

    label_column = table.find(options.labels) if options.labels else None
    labels = _read_labels(table, label_column, options, reading)

    # Each of these lists holds one position, or none.
    weight_columns = table.find_all([options.weights], "--weights") if options.weights else []
    if len(weight_columns) > 1 or label_column in weight_columns:
        raise UserError("--weights takes one column, other than that of the labels.")
    taken = [label_column, *weight_columns]
    id_columns = table.find_all([options.id], "--id") if options.id else []
    if len(id_columns) > 1 or any(j in taken for j in id_columns):
        raise UserError("--id takes one column, other than those of the labels and weights.")
    table.declared |= dict.fromkeys(id_columns, ID)

    selection = select_points(
        table,
        options.columns,
        options.ignore or [],
        options.missing,
        taken=taken,
        labels=(labels.codes, labels.names),
    )
    selection.ids = id_columns + [j for j in selection.ids if j not in id_columns]
    selection.left_out |= {table.names[j]: _WEIGHTS for j in weight_columns}
    _check_same_ids(table, selection.ids, labels, options)
    if options.labels and labels.codes[selection.kept].max() < 0:
        raise UserError("Every labelled row was dropped. Use --missing median instead.")

    weights = None
    if weight_columns:
        weights = _read_weights(table, weight_columns[0], selection.kept)
        is_labeled = labels.codes[selection.kept] >= 0
        if options.labels and not weights[is_labeled].any():
            raise UserError(
                "Every labelled row has weight 0. Give some a weight, or drop --labels."
            )
    return Input(table, selection, labels, label_column, weights)


def _read_labels(
    table: Table, column: int | None, options: InputOptions, reading: ReadOptions
) -> Labels:
    """Return the labels from the table's `column`, or else from the file that --labels names."""
    source = options.labels
    if source is None:
        return Labels([], np.full(table.n_rows, -1, np.int32))

    if column is not None:
        name = table.raw_names[column]
        if name and table.raw_names.count(name) > 1 and not source.isdecimal():
            raise UserError(
                f"{options.path} has several columns named {source!r}. "
                f"Give --labels the position of one, such as {column + 1}."
            )
        title = f"Column {table.names[column]!r}"
        return parse_labels(table.column(column), title, options.unlabeled)

    if not Path(source).exists():
        raise UserError(
            f"--labels {source!r} is neither a file nor a column of {options.path}. "
            f"{table.hint(source)}"
        )
    return read_label_file(Path(source), table.n_rows, reading, options.unlabeled)


def _check_same_ids(table: Table, ids: list[int], labels: Labels, options: InputOptions) -> None:
    """Refuse a label file whose ids differ from those of the same name in the table."""
    for j in ids:
        label_ids = labels.ids.get(table.raw_names[j].casefold())
        if label_ids is not None and not as_text(label_ids).equals(as_text(table.column(j))):
            raise UserError(
                f"Column {table.names[j]!r} differs between {options.path} and {options.labels}. "
                "Put the rows of both in the same order."
            )


def _read_weights(table: Table, j: int, kept: np.ndarray) -> np.ndarray:
    """Return the weights in column j, for the rows that the mask `kept` marks."""
    weights = parse_columns(table, [j])[:, 0]
    is_valid = (weights >= 0) & (weights < np.inf)
    bad_rows = np.flatnonzero(kept & ~is_valid)
    if len(bad_rows):
        row = bad_rows[0]
        cell = as_text(table.column(j))[row].as_py()
        raise UserError(
            f"{table.path}, {table.where(row)}, column {table.names[j]!r}: {cell!r} is not a "
            "valid weight. Give every row a finite number that is 0 or more."
        )
    if not weights[kept].any():
        raise UserError(f"Column {table.names[j]!r} is 0 in every row. Give some row a weight.")
    return weights[kept]

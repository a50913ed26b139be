"""Read a file of points with their labels and weights, and make them ready to cluster."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from laclust.errors import UserError
from laclust.files.reading import ReadOptions, Table, read_table
from laclust.files.reading.label_files import ColumnChoice, OtherColumn, read_label_file
from laclust.files.reading.label_hints import split_classes
from laclust.files.reading.labels import LabelRules, Labels, labels_of_column
from laclust.files.reading.roles import VECTOR, tells_rows_apart
from laclust.files.reading.selection import Selection, parse_columns, select_points
from laclust.files.reading.table import ID, NUMBER, as_text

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
    unlabeled: Sequence[str] | None = None
    classes: Sequence[str] | None = None  # names with commas between them
    label_column: str | None = None  # of the file that `labels` names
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
    options = _with_plain_source(options)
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


def _with_plain_source(options: InputOptions) -> InputOptions:
    """Refuse flags about labels if there are none. A label file may be the file of points."""
    if options.labels is None:
        if options.classes or options.label_column:
            raise UserError("--classes and --label-column describe the labels. Give --labels too.")
    elif options.label_column and Path(options.labels).resolve() == options.path.resolve():
        return replace(options, labels=options.label_column, label_column=None)
    return options


def _read_labels(
    table: Table, column: int | None, options: InputOptions, reading: ReadOptions
) -> Labels:
    """Return the labels from the table's `column`, or else from the file that --labels names."""
    source = options.labels
    if source is None:
        return Labels([], np.full(table.n_rows, -1, np.int32))

    rules = LabelRules(options.unlabeled or (), split_classes(options.classes or ()))
    if column is not None:
        name = table.raw_names[column]
        if name and table.raw_names.count(name) > 1 and not source.isdecimal():
            raise UserError(
                f"{options.path} has several columns named {source!r}. "
                f"Give --labels the position of one, such as {column + 1}."
            )
        if options.label_column:
            raise UserError(
                f"--label-column is for a file of labels, but --labels {source!r} is a column of "
                f"{options.path}. Give --labels the column that you want."
            )
        return labels_of_column(table, column, f"Column {table.names[column]!r}", rules)

    if not Path(source).exists():
        raise UserError(
            f"--labels {source!r} is neither a file nor a column of {options.path}. "
            f"{table.hint(source)}"
        )
    choice = ColumnChoice(options.label_column)
    labels, others = read_label_file(Path(source), table.n_rows, reading, rules, choice)
    for other in others:
        _attach(table, other, source)
    return labels


def _attach(table: Table, other: OtherColumn, source: str) -> None:
    """Add a label file's column to the table, but never as a coordinate. Shared ids must agree."""
    j = table.find(other.name, by_position=False)
    if j is None:
        is_numeric = other.role in (NUMBER, VECTOR)
        table.attach(other.name, other.cells, "beside the labels" if is_numeric else other.role)
    elif other.role == ID and not as_text(other.cells).equals(as_text(table.column(j))):
        raise UserError(
            f"Column {table.names[j]!r} differs between {table.path} and {source}. "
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

"""A file of points with predicted labels, read and made ready to cluster."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from laclust.errors import UserError
from laclust.tables import ReadOptions, Table, read_table
from laclust.tables.labels import Labels, parse_labels, read_label_file
from laclust.tables.roles import tells_rows_apart
from laclust.tables.selection import Selection, parse_columns, select_points
from laclust.tables.table import ID, as_text


@dataclass(frozen=True)
class InputOptions:
    """Which file, and which of its parts. `labels` is a column or another file."""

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
    label_place: int | None
    weights: np.ndarray | None  # of the rows that are points

    @property
    def codes(self) -> np.ndarray:
        """The labels of the rows that are points; -1 is none."""
        return self.labels.codes[self.selection.kept]

    @property
    def counted_codes(self) -> np.ndarray:
        """`codes`, but none for a row of weight 0."""
        return self.codes if self.weights is None else np.where(self.weights > 0, self.codes, -1)

    @cached_property
    def key_columns(self) -> list[int]:
        """The ids, and after them every other column that was left out and tells the rows apart."""
        table = self.table
        ids = self.selection.ids
        left_out = self.selection.left_out
        others = [
            j
            for j, name in enumerate(table.names)
            if left_out.get(name, "weights") != "weights"
            and j not in ids
            and j not in table.in_matrix
        ]
        return ids + [j for j in others if tells_rows_apart(table.column(j))]

    def row_counts(self, after: np.ndarray) -> dict[str, int]:
        """What became of the rows, for a summary. `after` is like `codes`."""
        codes = self.codes
        return {
            "rows": len(codes),
            "rows_dropped": self.table.n_rows - len(codes),
            "rows_unlabeled": int(np.sum(codes < 0)),
            "rows_changed": int(np.sum((after != codes) & (codes >= 0))),
        }


def read_input(options: InputOptions) -> Input:
    """Read the points and their labels, and check that the two belong together."""
    path, source = options.path, options.labels
    typed = [*filter(None, [source, options.id])]
    expected = [*typed, *filter(None, [options.weights]), *(options.columns or [])]
    reading = replace(options.reading, expected=expected, as_typed=typed)
    table = read_table(path, reading)
    place = table.find(source) if source else None
    if source is None:
        labels = Labels([], np.full(table.n_rows, -1, np.int32))
    elif place is not None:
        repeated = table.given[place] and table.given.count(table.given[place]) > 1
        if repeated and not source.isdecimal():
            raise UserError(
                f"{path} has several columns named {source!r}. "
                f"Give --labels the position of one, such as {place + 1}."
            )
        title = f"Column {table.names[place]!r}"
        labels = parse_labels(table.column(place), title, options.unlabeled)
    elif Path(source).exists():
        labels = read_label_file(Path(source), table.n_rows, reading, options.unlabeled)
    else:
        raise UserError(
            f"--labels {source!r} is neither a file nor a column of {path}. {table.hint(source)}"
        )
    weighing = table.find_all([options.weights], "--weights") if options.weights else []
    if weighing[1:] or place in weighing:
        raise UserError("--weights takes one column, other than that of the labels.")
    naming = table.find_all([options.id], "--id") if options.id else []
    if naming[1:] or set(naming) & {place, *weighing}:
        raise UserError("--id takes one column, other than those of the labels and weights.")
    table.declared |= dict.fromkeys(naming, ID)
    selection = select_points(
        table,
        options.columns,
        options.ignore or [],
        options.missing,
        [place, *weighing],
        (labels.codes, labels.names),
    )
    selection.ids = [*naming, *(j for j in selection.ids if j not in naming)]
    for j in selection.ids:
        other = labels.ids.get(table.given[j].casefold())
        if other is not None and not as_text(other).equals(as_text(table.column(j))):
            raise UserError(
                f"Column {table.names[j]!r} differs between {path} and {source}. "
                "Put the rows of both in the same order."
            )
    if source and labels.codes[selection.kept].max() < 0:
        raise UserError("Every labelled row was dropped. Use --missing median instead.")
    selection.left_out |= {table.names[j]: "weights" for j in weighing}
    weights = _weights(table, weighing[0], selection.kept) if weighing else None
    if source and weights is not None and not weights[labels.codes[selection.kept] >= 0].any():
        raise UserError("Every labelled row has weight 0. Give some a weight, or drop --labels.")
    return Input(table, selection, labels, place, weights)


def _weights(table: Table, j: int, kept: np.ndarray) -> np.ndarray:
    weights = parse_columns(table, [j])[:, 0]
    if len(bad := np.flatnonzero(kept & ~((weights >= 0) & (weights < np.inf)))):
        cell = as_text(table.column(j))[bad[0]].as_py()
        raise UserError(
            f"{table.path}, {table.where(bad[0])}, column {table.names[j]!r}: {cell!r} is no "
            "weight. Give every row a number from 0 up."
        )
    if not weights[kept].any():
        raise UserError(f"Column {table.names[j]!r} is 0 in every row. Give some row a weight.")
    return weights[kept]

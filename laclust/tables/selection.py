"""From a table to a matrix of points, with nothing dropped or guessed in silence."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa

from laclust.cautions import rounded_integers
from laclust.core.running.parallel import pmap, row_spans, spans, threads
from laclust.errors import UserError
from laclust.tables import roles
from laclust.tables.numbers import decimal_mark, parse_numbers
from laclust.tables.table import Table, listing
from laclust.terminal import counted
from laclust.validation import LARGEST


@dataclass
class Selection:
    """The chosen columns as numbers. `kept` marks the table's rows that are in X."""

    X: np.ndarray
    columns: list[str]
    kept: np.ndarray
    ids: list[int] = field(default_factory=list)  # the table's id columns
    left_out: dict[str, str] = field(default_factory=dict)  # name: why
    medians: list[float] | None = None
    notices: list[str] = field(default_factory=list)

    def describe(self) -> list[str]:
        """What was used and what was not, for the user."""
        size = f"{counted(len(self.X), 'row')} and {counted(len(self.columns), 'column')}"
        lines = [f"Using {size}: {listing(self.columns, 24)}"]
        if self.left_out:
            reasons = [f"{name} ({why})" for name, why in self.left_out.items()]
            lines.append(f"Left out: {listing(reasons, 40)}")
        return lines + self.notices


def column_roles(table: Table, without: Sequence[int | None] = ()) -> dict[int, str]:
    """The role of each column but these."""
    width = table.matrix_width  # an array's columns need no looking at
    found = dict.fromkeys(range(width), roles.NUMBER)
    found |= {j: roles.role(table, j) for j in range(width, len(table.names)) if j not in without}
    return {j: role for j, role in found.items() if j not in without and role != roles.NOTHING}


def id_columns(found: dict[int, str]) -> list[int]:
    """Those that identify rows."""
    return [j for j, role in found.items() if role in (roles.ID, roles.INDEX)]


def select_points(
    table: Table,
    columns: Sequence[str] | None = None,
    ignore: Sequence[str] = (),
    missing: str = "error",
    label_column: int | None = None,
) -> Selection:
    """The named columns or else all that hold coordinates, less those to ignore."""
    found = column_roles(table, [label_column])
    ignored = table.find_all(ignore, "--ignore")
    if columns:
        used = table.find_all(columns, "--columns")
        if label_column in used:
            raise UserError("--columns names the label column. Take it out of that list.")
    else:
        used = [j for j, role in found.items() if role == roles.NUMBER]
    used = [j for j in used if j not in ignored]
    unused = {j: found[j] for j in sorted(found.keys() - set(used))}
    left_out = {table.names[j]: "as asked" if r == roles.NUMBER else r for j, r in unused.items()}
    if not used:
        reasons = listing([f"{name} ({why})" for name, why in left_out.items()]) or "the labels"
        raise UserError(
            f"{table.path} has no number columns to cluster, only {reasons}. "
            "Name them with --columns, or check --delimiter and --header."
        )
    selection = read_points(table, used, missing)
    selection.ids, selection.left_out = id_columns(unused), left_out
    return selection


def read_points(
    table: Table, used: list[int], missing: str, medians: list[float] | None = None
) -> Selection:
    """These columns as numbers. `medians`, if given, fill bad cells instead of the table's own."""
    with threads(None):
        X = _numbers(table, used)
        sound = np.ones(len(X), bool)
        if X.dtype.kind == "f":
            sound = np.concatenate(pmap(lambda s: _usable(X[s]).all(axis=1), row_spans(*X.shape)))
    selection = Selection(X, [table.names[j] for j in used], np.ones(len(X), bool))
    faulty = np.flatnonzero(~sound)
    if len(faulty) and (missing == "error" or (missing == "drop" and not sound.any())):
        raise _bad_cell(table, used, X, faulty)
    if missing == "median":
        selection.medians = medians or [_median(table, j, X[:, i]) for i, j in enumerate(used)]
    if len(faulty):
        rows = f"{len(faulty):,} of the rows ({listing([str(row + 1) for row in faulty[:6]], 6)}"
        rows += ", ...)" if len(faulty) > 6 else ")"
        if missing == "drop":
            selection.X, selection.kept = X[sound], sound
            selection.notices.append(f"Dropped {rows} for a bad or empty cell.")
        else:
            selection.X = np.array(X) if not X.flags.writeable else X
            selection.X[faulty] = np.where(
                _usable(X[faulty]), X[faulty], np.array(selection.medians)
            )
            selection.notices.append(f"Filled bad or empty cells with medians in {rows}.")
    if caution := rounded_integers(X, lambda i, j: _as_typed(table, i, used[j]), selection.columns):
        selection.notices.append(f"Warning: {caution}")
    if table.matrix is None and _ends_with_totals(selection.X):
        selection.notices.append(
            "Warning: the last row looks like column totals. If so, delete it."
        )
    return selection


def _as_typed(table: Table, row: int, j: int) -> Any:
    """A cell. Text may be parsed already; then 16 to 20 digits were most likely a whole number."""
    value = table.column(j)[row].as_py()
    parsed = table.locate and isinstance(value, float) and abs(value) < 2**64
    return int(value) if parsed and float(f"{value:.15g}") != value else value


def _ends_with_totals(X: np.ndarray) -> bool:
    telling = np.flatnonzero(X[-1])[:3]
    if len(X) <= 5 or not len(telling):
        return False
    return all(np.isclose(X[:-1, j].sum(), X[-1, j], 1e-3, 0) for j in telling)


def _usable(values: np.ndarray) -> np.ndarray:
    return np.abs(values) <= min(LARGEST, float(np.finfo(values.dtype).max))


def _numbers(table: Table, used: list[int]) -> np.ndarray:
    if table.matrix is not None and max(used) < table.matrix_width:
        if used == list(range(used[0], used[-1] + 1)):  # a view keeps it memory-mapped
            return table.matrix[:, used[0] : used[-1] + 1]
        return np.take(table.matrix, used, axis=1)
    decimal = decimal_mark(table, used)
    columns, X = [table.column(j) for j in used], np.empty((table.n_rows, len(used)))
    for j, column in zip(used, columns, strict=True):
        if column.type.num_fields or pa.types.is_temporal(column.type):
            raise UserError(f"Column {table.names[j]!r} holds {column.type}. Leave it out.")

    def fill(rows: slice) -> None:
        X[rows] = np.array([parse_numbers(column[rows], decimal) for column in columns]).T

    pmap(fill, spans(len(X), 1 << 13))
    return X


def _median(table: Table, j: int, values: np.ndarray) -> float:
    values = values[_usable(values)] if values.dtype.kind == "f" else values
    if not len(values):
        raise UserError(
            f"Column {table.names[j]!r} holds no number. Check --decimal, or --ignore it."
        )
    return float(np.median(values))


def _bad_cell(table: Table, used: list[int], X: np.ndarray, faulty: np.ndarray) -> UserError:
    row = int(faulty[0])
    j = used[int(np.argmin(_usable(X[row])))]
    value = table.column(j)[row].as_py()
    empty = value is None or not str(value).strip()
    what = "the cell is empty" if empty else f"{str(value)[:60]!r} is not a usable number"
    more = f" ({len(faulty) - 1:,} more rows have such cells)" if len(faulty) > 1 else ""
    cure = "Mend it, or use --missing drop or --missing median."
    if len(faulty) == len(X):
        cure = "Check --decimal, --ignore that column, or use --missing median."
    elif row == 0 and table.locate:
        cure += " If that row is the header, use --header LINE."
    where = f"{table.path}, {table.where(row)}, column {table.names[j]!r}"
    return UserError(f"{where}: {what}{more}. {cure}")

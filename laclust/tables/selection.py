"""From a table to a matrix of points, with nothing dropped or guessed in silence."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.sparse import issparse

from laclust.checks.arrays import LARGEST, rounded_integers
from laclust.core.running.parallel import pmap, row_spans, spans, threads
from laclust.errors import UserError
from laclust.support.terminal import counted
from laclust.tables import roles, vectors
from laclust.tables.numbers import decimal_mark, parse_numbers, unit_notices
from laclust.tables.table import NUMBER, Table, listing

BESIDE_VECTOR = "beside a list of numbers"


@dataclass
class Selection:
    """The chosen columns as numbers. `kept` marks the table's rows that are in X."""

    X: Any  # dense or sparse
    columns: list[str]
    kept: np.ndarray
    places: list[int]  # of the table's columns in X; a list of numbers makes several of `columns`
    ids: list[int] = field(default_factory=list)  # the table's id columns
    left_out: dict[str, str] = field(default_factory=dict)  # name: why
    medians: list[float] | None = None
    notices: list[str] = field(default_factory=list)

    def describe(self) -> list[str]:
        """What was used and what was not, for the user."""
        size = f"{counted(self.X.shape[0], 'row')} and {counted(len(self.columns), 'column')}"
        lines = [f"Using {size}: {listing(self.columns, 24)}"]
        if self.left_out:
            reasons = [f"{name} ({why})" for name, why in self.left_out.items()]
            lines.append(f"Left out: {listing(reasons, 40)}")
        return lines + self.notices


def select_points(
    table: Table,
    columns: Sequence[str] | None = None,
    ignore: Sequence[str] = (),
    missing: str = "error",
    taken: Sequence[int | None] = (),
    labels: tuple[np.ndarray, list[str]] | None = None,
) -> Selection:
    """The named columns or else all that hold coordinates, less those ignored or `taken`."""
    ignored = set(table.find_all(ignore, "--ignore")) - set(taken)
    found = roles.decide(table, {*taken}, labels, None if columns else ignored)
    if columns:
        used = [j for j in table.find_all(columns, "--columns") if j not in ignored]
        if clash := [table.names[j] for j in used if j in taken]:
            raise UserError(f"--columns names {clash[0]!r}, which has another job. Take it out.")
    else:
        used = _coordinates(table, {j: role for j, role in found.of.items() if j not in ignored})
    unused = {j: found.of[j] for j in sorted(found.of.keys() - set(used))}
    left_out = {}
    for j, role in unused.items():
        spare = "as asked" if columns or j in ignored else BESIDE_VECTOR
        left_out[table.names[j]] = spare if role == NUMBER else role
    if not used:
        reasons = listing([f"{name} ({why})" for name, why in left_out.items()]) or "the labels"
        raise UserError(
            f"{table.path} has no number columns to cluster, only {reasons}. "
            "Name them with --columns, or check --delimiter and --header."
        )
    selection = read_points(table, used, missing)
    selection.ids = [j for j in found.ids() if j in unused]
    selection.left_out = left_out
    selection.notices += found.doubts
    return selection


def _coordinates(table: Table, found: dict[int, str]) -> list[int]:
    """An embedding if there is one, and otherwise the columns of numbers."""
    lists = [j for j, role in found.items() if role == roles.VECTOR]
    numbers = [j for j, role in found.items() if role == NUMBER]
    likely = [j for j in lists if vectors.looks_embedded(table, j)] or ([] if numbers else lists)
    if len(likely) > 1:
        names = listing([table.names[j] for j in likely])
        raise UserError(f"{table.path} has lists of numbers in {names}. Pick with --columns.")
    return likely or numbers


def read_points(
    table: Table, used: list[int], missing: str, medians: list[float] | None = None
) -> Selection:
    """These columns as numbers. `medians`, if given, fill bad cells instead of the table's own."""
    with threads(None):
        X, places, names = _numbers(table, used)
        sound = np.ones(X.shape[0], bool)
        if issparse(X):
            sound[
                np.searchsorted(X.indptr, np.flatnonzero(~_usable(1.0 * X.data)), "right") - 1
            ] = False
        elif X.dtype.kind == "f":
            sound = np.concatenate(pmap(lambda s: _usable(X[s]).all(axis=1), row_spans(*X.shape)))
    selection = Selection(X, names, np.ones_like(sound), used, notices=unit_notices(table, used))
    if issparse(X) and missing == "median":
        raise UserError("--missing median does not apply to sparse data. Use --missing drop.")
    faulty = np.flatnonzero(~sound)
    if len(faulty) and (missing == "error" or (missing == "drop" and not sound.any())):
        raise _bad_cell(table, places, X, faulty)
    if missing == "median":
        selection.medians = medians or [_median(table, j, X[:, i]) for i, j in enumerate(places)]
    if len(faulty):
        rows = f"{len(faulty):,} of the rows ({listing([str(row + 1) for row in faulty[:6]], 6)}"
        rows += ", ...)" if len(faulty) > 6 else ")"
        if missing == "drop":
            selection.X = X[sound]
            selection.kept = sound
            selection.notices.append(f"Dropped {rows} for a bad or empty cell.")
        else:
            selection.X = np.array(X) if not X.flags.writeable else X
            selection.X[faulty] = np.where(
                _usable(X[faulty]), X[faulty], np.array(selection.medians)
            )
            selection.notices.append(f"Filled bad or empty cells with medians in {rows}.")
    if issparse(X):
        return selection
    if warning := rounded_integers(
        X, lambda i, j: _as_typed(table, i, places[j]), selection.columns
    ):
        selection.notices.append(f"Warning: {warning}")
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


def _numbers(table: Table, used: list[int]) -> tuple[Any, list[int], list[str]]:
    """The matrix, and for each of its columns the place in the table and a name."""
    names = [table.names[j] for j in used]
    if all(j in table.in_matrix for j in used):
        own = np.array(used) - table.matrix_start
        if np.all(np.diff(own) == 1):  # a view leaves it on disk
            return table.matrix[:, own[0] : own[-1] + 1], used, names
        return table.matrix[:, own], used, names
    lists = {j: vectors.as_matrix(table, j) for j in used if vectors.is_vector(table.column(j))}
    plain = [j for j in used if j not in lists]
    X = parse_columns(table, plain)
    if not lists:
        return X, used, names
    blocks = [lists[j] if j in lists else X[:, [plain.index(j)]] for j in used]
    entries = [(j, i) for j, block in zip(used, blocks, strict=True) for i in range(block.shape[1])]
    names = [table.names[j] + (f"[{i}]" if j in lists else "") for j, i in entries]
    return np.hstack(blocks) if blocks[1:] else blocks[0], [j for j, _ in entries], names


def parse_columns(table: Table, used: list[int]) -> np.ndarray:
    """Plain columns as float64, with NaN for each cell that is no number."""
    decimal = decimal_mark(table, used)
    columns = [table.column(j) for j in used]
    X = np.empty((table.n_rows, len(used)))
    for j, column in zip(used, columns, strict=True):
        if not re.match(r"u?int\d|\w*float|double|decimal|bool|null|\w*string", str(column.type)):
            raise UserError(f"Column {table.names[j]!r} holds {column.type}. Leave it out.")

    def fill(rows: slice) -> None:
        X[rows] = np.array([parse_numbers(column[rows], decimal) for column in columns]).T

    pmap(fill, spans(len(X), 1 << 13) if used else [])
    return X


def _median(table: Table, j: int, values: np.ndarray) -> float:
    values = values[_usable(values)] if values.dtype.kind == "f" else values
    if not len(values):
        raise UserError(
            f"Column {table.names[j]!r} holds no number. Check --decimal, or --ignore it."
        )
    return float(np.median(values))


def _bad_cell(table: Table, used: list[int], X: Any, faulty: np.ndarray) -> UserError:
    row = int(faulty[0])
    j = used[int(np.argmin(_usable(X[[row]].toarray() if issparse(X) else X[row])))]
    value = table.column(j)[row].as_py()
    empty = value is None or not str(value).strip()
    what = "the cell is empty" if empty else f"{str(value)[:60]!r} is not a usable number"
    more = f" ({len(faulty) - 1:,} more rows have such cells)" if len(faulty) > 1 else ""
    cure = "Mend it, or use --missing drop or --missing median."
    if len(faulty) == X.shape[0]:
        cure = "Check --decimal, --ignore that column, or use --missing median."
    elif row == 0 and table.locate:
        cure += " If that row is the header, use --header LINE."
    where = f"{table.path}, {table.where(row)}, column {table.names[j]!r}"
    return UserError(f"{where}: {what}{more}. {cure}")

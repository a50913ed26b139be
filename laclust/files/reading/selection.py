"""Turn a table into a matrix of points, and tell the user of all that was dropped or guessed.

`select_points` chooses the columns, and `read_points` parses them and deals with bad cells. A cell
is bad if it is empty, is not a number, or is too large to compute with.
"""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.sparse import issparse

from laclust.checks.arrays import LARGEST, rounded_integers
from laclust.core.running.parallel import pmap, row_spans, spans, threads
from laclust.errors import UserError
from laclust.files.reading import roles, vectors
from laclust.files.reading.numbers import decimal_mark, parse_numbers, unit_notices
from laclust.files.reading.table import NUMBER, Table, listing
from laclust.support.terminal import counted

#: Why a column of numbers is left out when a column of lists gives the coordinates.
BESIDE_VECTOR = "beside a list of numbers"

_PARSABLE_TYPE = re.compile(r"u?int\d|\w*float|double|decimal|bool|null|\w*string")
_PARSE_ROWS = 1 << 13  # the rows that a thread parses at a time
_LISTED_ROWS = 6  # a notice names at most so many
# A last row is tested for totals in so many columns, if the table has at least so many rows.
_TOTALS_COLUMNS, _TOTALS_MIN_ROWS = 3, 6


@dataclass
class Selection:
    """The chosen columns as numbers, and an account of the rest of the table."""

    X: Any  # dense or sparse, of shape (n_kept_rows, len(columns))
    columns: list[str]  # the names of the columns of X
    kept: np.ndarray  # for each row of the table, whether it is in X
    places: list[int]  # the chosen columns' positions; a column of lists makes several of X
    ids: list[int] = field(default_factory=list)  # the positions of the table's id columns
    left_out: dict[str, str] = field(default_factory=dict)  # the reason, by the column's name
    medians: list[float] | None = None  # what fills bad cells, with --missing median
    notices: list[str] = field(default_factory=list)

    def describe(self) -> list[str]:
        """Return lines that tell the user what was used and what was not."""
        size = f"{counted(self.X.shape[0], 'row')} and {counted(len(self.columns), 'column')}"
        lines = [f"Using {size}: {listing(self.columns, 24)}"]
        if self.left_out:
            lines.append(f"Left out: {listing(_with_reasons(self.left_out), 40)}")
        return lines + self.notices


def _with_reasons(left_out: dict[str, str]) -> list[str]:
    return [f"{name} ({reason})" for name, reason in left_out.items()]


def select_points(
    table: Table,
    columns: Sequence[str] | None = None,
    ignore: Sequence[str] = (),
    missing: str = "error",
    taken: Sequence[int | None] = (),
    labels: tuple[np.ndarray, list[str]] | None = None,
) -> Selection:
    """Return the points in the named `columns`, or else in all that hold coordinates.

    `columns`, `ignore` and `missing` are the values of the flags of those names. `taken` are the
    positions of the columns of labels and weights. `labels` are each row's code and the codes'
    names, by which other columns of labels are recognised.
    """
    ignored = set(table.find_all(ignore, "--ignore")) - set(taken)
    if columns:
        found = roles.decide(table, set(taken), labels)
        used = _named_columns(table, columns, ignored, taken)
    else:
        found = roles.decide(table, set(taken), labels, ignored, compare_columns=True)
        candidates = {j: role for j, role in found.by_column.items() if j not in ignored}
        used = _coordinate_columns(table, candidates)

    unused = found.by_column.keys() - set(used)
    left_out = {}
    for j in sorted(unused):
        if found.by_column[j] != NUMBER:
            reason = found.by_column[j]
        elif columns or j in ignored:
            reason = "as asked"
        else:
            reason = BESIDE_VECTOR
        left_out[table.names[j]] = reason
    if not used:
        others = listing(_with_reasons(left_out)) or "the labels"
        raise UserError(
            f"{table.path} has no number columns to cluster, only {others}. "
            "Name them with --columns, or check --delimiter and --header."
        )

    selection = read_points(table, used, missing)
    selection.ids = [j for j in found.ids() if j in unused]
    selection.left_out = left_out
    selection.notices += found.doubts
    if not columns and not any(found.by_column[j] == roles.VECTOR for j in used):
        selection.notices += vectors.passed_over(table, sorted(unused - ignored))
    return selection


def _named_columns(
    table: Table, names: Sequence[str], ignored: Collection[int], taken: Collection[int | None]
) -> list[int]:
    """Return the positions of the columns that --columns names, less the ignored ones."""
    used = [j for j in table.find_all(names, "--columns") if j not in ignored]
    for j in used:
        if j >= table.n_own_columns:
            raise UserError(f"--columns names {table.names[j]!r}, which is not in {table.path}.")
        if j in taken:
            raise UserError(
                f"--columns names {table.names[j]!r}, which already gives the labels or the "
                "weights. Remove it from --columns."
            )
    return used


def _coordinate_columns(table: Table, candidates: dict[int, str]) -> list[int]:
    """Return the column of embeddings if there is one, and otherwise the columns of numbers.

    `candidates` are roles by position. Lists of whole numbers are a last resort.
    """
    lists = [j for j, role in candidates.items() if role == roles.VECTOR]
    numbers = [j for j, role in candidates.items() if role == NUMBER]
    embeddings = [j for j in lists if vectors.looks_like_embedding(table, j)]
    if not embeddings and not numbers:
        embeddings = lists
    if len(embeddings) > 1:
        names = listing([table.names[j] for j in embeddings])
        raise UserError(f"{table.path} has lists of numbers in {names}. Pick with --columns.")
    return embeddings or numbers


def read_points(
    table: Table, used: list[int], missing: str, medians: list[float] | None = None
) -> Selection:
    """Return the columns at the positions `used` as points.

    `missing` says what becomes of a row with a bad cell: "error", "drop" or "median". `medians`,
    if given, fill bad cells instead of the table's own.
    """
    with threads(None):
        X, sources, names = _as_matrix(table, used)
        is_usable = _usable_rows(X)
    selection = Selection(
        X, names, np.ones_like(is_usable), used, notices=unit_notices(table, used)
    )

    if issparse(X) and missing == "median":
        raise UserError("--missing median does not apply to sparse data. Use --missing drop.")
    bad_rows = np.flatnonzero(~is_usable)
    would_drop_all = missing == "drop" and not is_usable.any()
    if len(bad_rows) and (missing == "error" or would_drop_all):
        raise _bad_cell_error(table, sources, X, bad_rows)
    if missing == "median":
        selection.medians = medians or [_median(table, j, X[:, i]) for i, j in enumerate(sources)]

    if len(bad_rows):
        which = _describe_rows(bad_rows)
        if missing == "drop":
            selection.X = X[is_usable]
            selection.kept = is_usable
            selection.notices.append(f"Dropped {which} for a bad or empty cell.")
        else:
            filled = np.where(_is_usable(X[bad_rows]), X[bad_rows], np.array(selection.medians))
            if not X.flags.writeable:
                selection.X = np.array(X)
            selection.X[bad_rows] = filled
            selection.notices.append(f"Filled bad or empty cells with medians in {which}.")
    if issparse(X):
        return selection

    warning = rounded_integers(X, lambda row, i: _cell_as_typed(table, row, sources[i]), names)
    if warning:
        selection.notices.append(f"Warning: {warning}")
    if table.matrix is None and _ends_with_totals(selection.X):
        selection.notices.append(
            "Warning: the last row looks like column totals. If so, delete it."
        )
    return selection


def _as_matrix(table: Table, used: list[int]) -> tuple[Any, list[int], list[str]]:
    """Return the matrix, and for each of its columns the position in the table and a name."""
    names = [table.names[j] for j in used]
    if all(j in table.in_matrix for j in used):
        in_matrix = np.array(used) - table.matrix_start
        if np.all(np.diff(in_matrix) == 1):  # a slice is a view, which leaves the data on disk
            return table.matrix[:, in_matrix[0] : in_matrix[-1] + 1], used, names
        return table.matrix[:, in_matrix], used, names

    lists = {j: vectors.as_matrix(table, j) for j in used if vectors.is_vector(table.column(j))}
    scalar_columns = [j for j in used if j not in lists]
    scalars = parse_columns(table, scalar_columns)
    if not lists:
        return scalars, used, names

    blocks = []
    sources = []
    expanded_names = []
    for j, name in zip(used, names, strict=True):
        if j in lists:
            block = lists[j]
            expanded_names += [f"{name}[{i}]" for i in range(block.shape[1])]
        else:
            block = scalars[:, [scalar_columns.index(j)]]
            expanded_names.append(name)
        blocks.append(block)
        sources += [j] * block.shape[1]
    X = np.hstack(blocks) if len(blocks) > 1 else blocks[0]
    return X, sources, expanded_names


def parse_columns(table: Table, used: list[int]) -> np.ndarray:
    """Return columns of single values as a float64 matrix, with NaN where a cell is no number."""
    decimal = decimal_mark(table, used)
    columns = [table.column(j) for j in used]
    X = np.empty((table.n_rows, len(used)))
    for j, column in zip(used, columns, strict=True):
        if not _PARSABLE_TYPE.match(str(column.type)):
            raise UserError(
                f"Column {table.names[j]!r} holds {column.type}, which cannot be read as numbers. "
                "Leave it out."
            )

    def fill(rows: slice) -> None:
        X[rows] = np.array([parse_numbers(column[rows], decimal) for column in columns]).T

    pmap(fill, spans(len(X), _PARSE_ROWS) if used else [])
    return X


def _is_usable(values: np.ndarray) -> np.ndarray:
    """Return a mask of the floats that are neither NaN, infinite nor too large."""
    return np.abs(values) <= min(LARGEST, float(np.finfo(values.dtype).max))


def _usable_rows(X: Any) -> np.ndarray:
    """Return a mask of the rows without a bad cell. X is dense or CSR."""
    is_usable = np.ones(X.shape[0], bool)
    if issparse(X):
        as_floats = 1.0 * X.data
        bad_entries = np.flatnonzero(~_is_usable(as_floats))
        bad_rows = np.searchsorted(X.indptr, bad_entries, "right") - 1
        is_usable[bad_rows] = False
    elif X.dtype.kind == "f":
        blocks = pmap(lambda rows: _is_usable(X[rows]).all(axis=1), row_spans(*X.shape))
        is_usable = np.concatenate(blocks)
    return is_usable


def _median(table: Table, j: int, values: np.ndarray) -> float:
    """Return the median of the usable `values`, which come from column j."""
    if values.dtype.kind == "f":
        values = values[_is_usable(values)]
    if len(values) == 0:
        raise UserError(
            f"Column {table.names[j]!r} holds no number. Check --decimal, or --ignore it."
        )
    return float(np.median(values))


def _describe_rows(rows: np.ndarray) -> str:
    """Return a phrase such as "2 of the rows (4, 17)", which counts rows from 1."""
    numbers = [str(row + 1) for row in rows[:_LISTED_ROWS]]
    if len(rows) > _LISTED_ROWS:
        numbers.append("...")
    return f"{len(rows):,} of the rows ({', '.join(numbers)})"


def _bad_cell_error(table: Table, sources: list[int], X: Any, bad_rows: np.ndarray) -> UserError:
    """Return an error about the first bad cell. Column i of X is the table's `sources[i]`."""
    row = int(bad_rows[0])
    values = X[[row]].toarray() if issparse(X) else X[row]
    j = sources[int(np.argmin(_is_usable(values)))]
    cell = table.column(j)[row].as_py()

    if cell is None or not str(cell).strip():
        cause = "the cell is empty"
    else:
        cause = f"{str(cell)[:60]!r} is not a usable number"
    if len(bad_rows) > 1:
        cause += f" (there are such cells in {counted(len(bad_rows) - 1, 'more row')})"

    if len(bad_rows) == X.shape[0]:
        cure = "Check --decimal, --ignore that column, or use --missing median."
    else:
        cure = "Correct it, or use --missing drop or --missing median."
        if row == 0 and table.locate:
            cure += " If that row is the header, use --header LINE."
    return UserError(
        f"{table.path}, {table.where(row)}, column {table.names[j]!r}: {cause}. {cure}"
    )


def _cell_as_typed(table: Table, row: int, j: int) -> Any:
    """Return a cell, as an int if it was most likely typed as a whole number of 16 to 20 digits.

    The readers of text and sheets, which set `table.locate`, may have made a float of it.
    """
    value = table.column(j)[row].as_py()
    if table.locate and isinstance(value, float) and abs(value) < 2**64:
        has_over_15_digits = float(f"{value:.15g}") != value
        if has_over_15_digits:
            return int(value)
    return value


def _ends_with_totals(X: np.ndarray) -> bool:
    """Return whether the last row's first few non-zero entries are the sums of those above."""
    columns = np.flatnonzero(X[-1])[:_TOTALS_COLUMNS]
    if len(X) < _TOTALS_MIN_ROWS or len(columns) == 0:
        return False
    return all(np.isclose(X[:-1, j].sum(), X[-1, j], rtol=1e-3, atol=0) for j in columns)

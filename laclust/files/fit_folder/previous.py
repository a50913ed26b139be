"""Read an earlier output of `fit`, and make its clusters the labels of new data (`--previous`).

The rows of the new file are matched with those of the earlier assignments.csv by an id column.
"""

import csv
import re
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from laclust.errors import UserError, brief
from laclust.files import writing
from laclust.files.fit_folder import saved
from laclust.files.fit_folder.ids import check_unique, pair_ids
from laclust.files.reading.inputs import Input
from laclust.files.reading.labels import Labels
from laclust.files.reading.roles import counts_rows
from laclust.files.reading.table import as_text, listing

#: Every other column of assignments.csv holds ids.
_RESULT_COLUMNS = ("row", "predicted", "assigned", "distance")
#: How a warning describes a column that a flag left out, by the reason that summary.json gives.
_FLAGS_BY_REASON = {"weights": "the --weights", "as asked": "left out by --ignore or --columns"}
#: A long text may serve as an id, so the csv module's limit on a cell is raised to this.
_MAX_CELL_LENGTH = (1 << 31) - 1
#: If this share of the smaller file's rows is in the larger, the data has only grown or shrunk.
_CONTAINED_SHARE = 0.9


class Matched(NamedTuple):
    """The result of matching new rows with those of an earlier fit."""

    given: Input  # the new rows, with their earlier clusters as labels
    id_column: str
    n_vanished: int  # the number of earlier rows that are not in the new file
    notices: list[str]


@dataclass(frozen=True)
class Previous:
    """The content of an earlier fit's folder."""

    folder: Path
    names: list[str]  # the names of its clusters
    used_names: list[str]  # every cluster name that this fit, or one before it, has used
    options: dict[str, Any]  # its flags
    left_out: dict[str, str]  # {column: the reason why it was not a coordinate}
    descriptions: dict[str, dict[str, Any]]  # by cluster name; empty before format 4
    text_column: str | None
    assigned: list[str]  # each row's cluster name, which is empty for a dropped row
    ids: dict[str, list[str]]  # {id column: each row's id}

    @classmethod
    def load(cls, folder: Path) -> "Previous":
        """Read the folder that `fit` wrote. The path of its summary.json is also accepted."""
        if folder.name == saved.SUMMARY:
            folder = folder.parent
        if message := writing.half_written(folder):
            raise UserError(message)
        names = saved.SavedModel.load(folder).labels
        summary = saved.read_summary(folder)
        path = folder / "assignments.csv"
        columns = _read_assignments(path, summary, names)

        ids = {}
        for header, cells in columns.items():
            if header not in _RESULT_COLUMNS:
                ids[writing.unescape_formula(header)] = cells
        if not ids:
            raise UserError(f"{path} holds no ids to match rows by. Fit again with --id COLUMN.")

        used_names = {*summary.get("names_used", []), *columns.get("predicted", []), *names}
        return cls(
            folder=folder,
            names=names,
            used_names=sorted(used_names - {""}),
            options=summary["options"],
            left_out=summary.get("columns_left_out", {}),
            descriptions={record["cluster"]: record for record in summary.get("clusters", [])},
            text_column=summary.get("text_column"),
            assigned=columns["assigned"],
            ids=ids,
        )

    def sizes(self) -> np.ndarray:
        """Return the number of rows that each cluster had, in the order of `names`."""
        counts = Counter(self.assigned)
        return np.array([counts[name] for name in self.names])

    def match_rows(self, given: Input, has_id_flag: bool) -> Matched:
        """Label each row of the input with its earlier cluster. A new row gets no label.

        `has_id_flag` says that the user gave --id. That column is then the input's first id column.
        """
        id_column, new_ids, old_ids = self._choose_id_column(given, has_id_flag)
        check_unique(old_ids, f"Column {id_column!r} of {self.folder / 'assignments.csv'}")
        check_unique(new_ids, f"Column {id_column!r} of {given.table.path}")
        old_rows, notices = pair_ids(new_ids, old_ids)

        code_of = {name: code for code, name in enumerate(self.names)} | {"": -1}
        old_codes = [code_of[name] for name in self.assigned]
        # A new row has -1 in `old_rows`, which picks the code -1 that is appended here.
        codes = np.array([*old_codes, -1], np.int32)[old_rows]
        given = replace(given, labels=Labels(self.names, codes))
        if given.counted_codes.max() < 0:
            raise UserError(
                f"{given.table.path} ({listing(new_ids, 2)}) and {self.folder} "
                f"({listing(old_ids, 2)}) have no id in common. Name another column with --id. "
                "If all the rows are new, assign them to the earlier clusters with laclust predict."
            )

        n_new = len(new_ids)
        n_old = len(old_ids)
        n_matched = n_new - old_rows.count(-1)
        is_contained = n_matched >= _CONTAINED_SHARE * min(n_new, n_old)
        if n_matched < max(n_new, n_old) / 2 and not is_contained:
            notices.append(
                f"Warning: only {n_matched:,} of the {n_new:,} rows match one of the "
                f"{n_old:,} earlier rows. Check that {id_column!r} holds the same ids as last time."
            )
        notices += self._new_coordinate_warnings(given)
        return Matched(given, id_column, n_old - n_matched, notices)

    def fresh_names(self, count: int) -> list[str]:
        """Return `count` cluster names that were never used, such as "4" or "cluster 4".

        They are bare numbers if all the present names are.
        """
        prefix = "" if all(name.isdecimal() for name in self.names) else "cluster "
        used_numbers = []
        for name in self.used_names:
            match = re.fullmatch(rf"{prefix}(\d{{1,9}})", name)
            if match:
                used_numbers.append(int(match[1]))
        start = max(used_numbers) + 1 if used_numbers else len(self.names)
        return [f"{prefix}{number}" for number in range(start, start + count)]

    @property
    def _earlier_id_flag(self) -> str:
        """The value that --id had in the earlier fit, in the form of `_normalize_name`."""
        return _normalize_name(str(self.options.get("id")))

    def _choose_id_column(
        self, given: Input, has_id_flag: bool
    ) -> tuple[str, list[str], list[str]]:
        """Return the column to match rows by: its name, its new ids and its earlier ids.

        Raise a `UserError` unless there is a suitable column, and all suitable columns pair the
        rows in the same way.
        """
        table = given.table
        indices = given.selection.ids[:1] if has_id_flag else given.key_columns
        new_columns = {writing.id_name(table, j): table.column(j) for j in indices}
        old_ids = self._earlier_ids(list(new_columns), has_id_flag)

        # A column that --id names, now or last time, is trusted even if it only counts the rows.
        counters = [name for name in old_ids if _only_counts_rows(new_columns[name], old_ids[name])]
        candidates = [
            name
            for name in old_ids
            if has_id_flag or _normalize_name(name) == self._earlier_id_flag
        ]
        if not candidates:
            candidates = [name for name in old_ids if name not in counters]
        if counters and not candidates:
            raise UserError(
                f"Column {counters[0]!r} only counts the rows of {table.path} or of the earlier "
                "file, so it may not mean the same rows in both. If it does, name it with --id. "
                "Otherwise fit the earlier file again, with ids that stay with their rows. If all "
                "the rows are new, use laclust predict."
            )

        # Prefer a column that was recognised as an id to text that merely differs in every row.
        recognized = [writing.id_name(table, j) for j in given.selection.ids if table.raw_names[j]]
        if any(name in recognized for name in candidates):
            candidates = [name for name in candidates if name in recognized]

        # Prefer columns without repeats. If all have some, the caller reports those of the first.
        new_ids = {name: as_text(new_columns[name]).to_pylist() for name in candidates}
        unique = [name for name in candidates if len(set(new_ids[name])) == table.n_rows]
        candidates = unique or candidates[:1]

        pairings = {_pair_exactly(new_ids[name], old_ids[name]) for name in candidates}
        if len(pairings) != 1:
            raise UserError(
                f"It is not clear which column of {table.path} matches the ids in {self.folder}, "
                f"which are in {listing(list(self.ids))}. Name it with --id COLUMN."
            )
        name = candidates[0]
        return name, new_ids[name], old_ids[name]

    def _earlier_ids(self, new_names: list[str], has_id_flag: bool) -> dict[str, list[str]]:
        """Return {name: earlier ids} for those of the new file's columns that the fit also had."""
        ids_by_name = {_normalize_name(name): ids for name, ids in self.ids.items()}
        shared = {}
        for name in new_names:
            if _normalize_name(name) in ids_by_name:
                shared[name] = ids_by_name[_normalize_name(name)]
        if shared or not has_id_flag:
            return shared

        # The column that --id names was renamed. It is the one that --id named last time, or else
        # the only id column that there was.
        earlier_ids = ids_by_name.get(self._earlier_id_flag)
        if earlier_ids:
            return dict.fromkeys(new_names, earlier_ids)
        if len(ids_by_name) == 1:
            (earlier_ids,) = ids_by_name.values()
            return dict.fromkeys(new_names, earlier_ids)
        return {}

    def _new_coordinate_warnings(self, given: Input) -> list[str]:
        """Return a warning for each column that had another role last time, and is a coordinate."""
        earlier_roles = {}
        for name, reason in self.left_out.items():
            earlier_roles[_normalize_name(name)] = f"left out ({reason})"
        # If two columns have the same normalised name, a role that came from a flag prevails.
        for name, reason in self.left_out.items():
            if reason in _FLAGS_BY_REASON:
                earlier_roles[_normalize_name(name)] = _FLAGS_BY_REASON[reason]
        label_column = self.options.get("labels")
        if label_column:
            earlier_roles[_normalize_name(label_column)] = "the labels"

        warnings = []
        for name in dict.fromkeys(given.table.names[j] for j in given.selection.places):
            role = earlier_roles.get(_normalize_name(name))
            if role is not None and given.table.named:
                warnings.append(
                    f"Warning: column {name!r} was {role} last time, and is a coordinate "
                    "now. Flags are not carried over; give that flag again, or --ignore the column."
                )
        return warnings


def _read_assignments(
    path: Path, summary: dict[str, Any], cluster_names: list[str]
) -> dict[str, list[str]]:
    """Return the columns of assignments.csv, after checking them against its summary.json."""
    csv.field_size_limit(_MAX_CELL_LENGTH)
    try:
        columns = {}
        with path.open(encoding="utf-8-sig", newline="") as file:
            for header, *cells in zip(*csv.reader(file), strict=True):
                columns[header] = [writing.unescape_formula(cell) for cell in cells]

        if len(columns["assigned"]) != summary["rows"] + summary["rows_dropped"]:
            raise ValueError("its number of rows differs from the number that was fitted")
        unknown_names = set(columns["assigned"]) - {"", *cluster_names}
        if unknown_names:
            raise ValueError(f"there was no cluster {min(unknown_names)!r}")
    except (OSError, ValueError, KeyError, csv.Error) as error:
        raise UserError(
            f"{path} is not as fit wrote it ({brief(error)}). Restore it, or use --labels."
        ) from error
    return columns


def _normalize_name(name: str) -> str:
    """Return a column's name in lower case, without the underscores that kept it unique."""
    return name.casefold().rstrip("_")


def _only_counts_rows(new_column: pa.ChunkedArray, old_ids: list[str]) -> bool:
    """Return whether either file numbers its rows from a usual start, or both from the same one."""
    old_column = pa.chunked_array([old_ids], pa.string())
    if counts_rows(new_column) or counts_rows(old_column):
        return True
    if not old_ids[0].isdecimal():
        return False
    starts = [int(old_ids[0])]
    return counts_rows(new_column, starts) and counts_rows(old_column, starts)


def _pair_exactly(new_ids: list[str], old_ids: list[str]) -> tuple[int, ...]:
    """Return the index in `old_ids` of each new id, or -1. Only equal texts are paired."""
    old_row_of = {row_id: row for row, row_id in enumerate(old_ids)}
    return tuple(old_row_of.get(row_id, -1) for row_id in new_ids)

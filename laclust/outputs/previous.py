"""`--previous`: an earlier output of `fit` as the labels, matched by id, and what became of it."""

import csv
import re
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from laclust.errors import UserError, brief
from laclust.outputs import saved, writing
from laclust.outputs.ids import pair_ids, refuse_faulty
from laclust.tables.inputs import Input
from laclust.tables.labels import Labels
from laclust.tables.roles import counts_rows
from laclust.tables.table import as_text, listing

_OWN_COLUMNS = ("row", "predicted", "assigned", "distance")
_FLAGS_BY_REASON = {"weights": "the --weights", "as asked": "left out by --ignore or --columns"}
_LONGEST_CELL = (1 << 31) - 1


class Matched(NamedTuple):
    """New rows with the earlier clusters for labels."""

    given: Input
    id_column: str
    n_vanished: int
    notices: list[str]


@dataclass(frozen=True)
class Previous:
    """An earlier fit's folder."""

    folder: Path
    names: list[str]  # of its clusters
    used: list[str]  # all that it and the fits before it gave
    options: dict[str, Any]
    left_out: dict[str, str]  # the columns that were no coordinates, and why
    descriptions: dict[str, dict[str, Any]]  # by cluster; before format 4 there are none
    text_column: str | None
    assigned: list[str]
    ids: dict[str, list[str]]  # by column

    @classmethod
    def load(cls, folder: Path) -> "Previous":
        folder = folder.parent if folder.name == saved.SUMMARY else folder
        names = saved.SavedModel.load(folder).labels
        summary = saved.read_summary(folder)
        path = folder / "assignments.csv"
        csv.field_size_limit(_LONGEST_CELL)  # a text may serve as an id
        try:
            with path.open(encoding="utf-8-sig", newline="") as file:
                cells = zip(*csv.reader(file), strict=True)
                columns = {name: list(map(writing.as_written, rest)) for name, *rest in cells}
            assigned = columns["assigned"]
            if len(assigned) != summary["rows"] + summary["rows_dropped"]:
                raise ValueError("it has another number of rows than were fitted")
            if odd := set(assigned) - {"", *names}:
                raise ValueError(f"there was no cluster {min(odd)!r}")
        except (OSError, ValueError, KeyError, csv.Error) as error:
            raise UserError(
                f"{path} is not as fit wrote it ({brief(error)}). Restore it, or use --labels."
            ) from error
        ids = {writing.as_written(n): c for n, c in columns.items() if n not in _OWN_COLUMNS}
        if not ids:
            raise UserError(f"{path} holds no ids to match rows by. Fit again with --id COLUMN.")
        used = [*summary.get("names_used", []), *columns.get("predicted", []), *names]
        return cls(
            folder=folder,
            names=names,
            used=sorted(set(used) - {""}),
            options=summary["options"],
            left_out=summary.get("columns_left_out", {}),
            descriptions={one["cluster"]: one for one in summary.get("clusters", [])},
            text_column=summary.get("text_column"),
            assigned=assigned,
            ids=ids,
        )

    def sizes(self) -> np.ndarray:
        """The number of rows that each of `names` had."""
        counts = Counter(self.assigned)
        return np.array([counts[name] for name in self.names])

    def as_labels(self, given: Input, chosen: bool) -> Matched:
        """The input with these clusters for labels.

        If `chosen`, the input's first id column is the one that the user named.
        """
        name, new, old = self._id_columns(given, chosen)
        refuse_faulty(old, f"Column {name!r} of {self.folder / 'assignments.csv'}")
        refuse_faulty(new, f"Column {name!r} of {given.table.path}")
        places, notices = pair_ids(new, old)
        code_of = {cluster: code for code, cluster in enumerate(self.names)} | {"": -1}
        old_codes = np.array([*(code_of[cluster] for cluster in self.assigned), -1], np.int32)
        given = replace(given, labels=Labels(self.names, old_codes[places]))
        if given.counted_codes.max() < 0:
            raise UserError(
                f"{given.table.path} ({listing(new, 2)}) and {self.folder} ({listing(old, 2)}) "
                "have no id in common. --id names another column."
            )
        n_matched = len(new) - places.count(-1)
        is_nested = n_matched >= 0.9 * min(len(new), len(old))  # the data has just grown or shrunk
        if n_matched < max(len(new), len(old)) / 2 and not is_nested:
            notices.append(
                f"Warning: only {n_matched:,} of the {len(new):,} rows match one of the "
                f"{len(old):,} earlier rows. Check that {name!r} holds the same ids as last time."
            )
        return Matched(given, name, len(old) - n_matched, notices + self._new_coordinates(given))

    def _id_columns(self, given: Input, chosen: bool) -> tuple[str, list[str], list[str]]:
        """The name of the column to match rows by, and its cells in the new file and in the old."""
        table = given.table
        places = given.selection.ids[:1] if chosen else given.key_columns
        new = {writing.id_name(table, j): table.column(j) for j in places}
        earlier = {_plain(name): ids for name, ids in self.ids.items()}
        old = {name: earlier[_plain(name)] for name in new if _plain(name) in earlier}
        if chosen and not old:  # it was renamed
            renamed = earlier.get(_plain(str(self.options.get("id"))))
            if renamed or len(earlier) == 1:
                old = dict.fromkeys(new, renamed or next(iter(earlier.values())))

        named = [
            name for name in old if chosen or _plain(name) == _plain(str(self.options.get("id")))
        ]
        counters = [name for name in old if _only_counts(new[name], old[name])]
        usable = named or [name for name in old if name not in counters]
        # A column that was recognised as an id goes before text that merely happens to differ.
        true_ids = [writing.id_name(table, j) for j in given.selection.ids if table.given[j]]
        usable = [name for name in usable if name in true_ids] or usable
        cells = {name: as_text(new[name]).to_pylist() for name in usable}
        usable = [name for name in usable if len(set(cells[name])) == table.n_rows] or usable[:1]
        if len({_pairing(cells[name], old[name]) for name in usable}) == 1:
            return usable[0], cells[usable[0]], old[usable[0]]
        if counters and not usable:
            raise UserError(
                f"Column {counters[0]!r} only counts the rows of {table.path} or of the earlier "
                "file, so it may not mean the same rows in both. If it does, name it with --id. "
                "Otherwise fit the earlier file again, with ids that stay with their rows."
            )
        raise UserError(
            f"It is not clear which column of {table.path} matches the ids in {self.folder}, "
            f"which are in {listing(list(self.ids))}. Name it with --id COLUMN."
        )

    def _new_coordinates(self, given: Input) -> list[str]:
        """A warning for each column that had another job last time, and is a coordinate now."""
        jobs = {_plain(name): f"left out ({why})" for name, why in self.left_out.items()}
        for name, why in self.left_out.items():
            if why in _FLAGS_BY_REASON:
                jobs[_plain(name)] = _FLAGS_BY_REASON[why]
        if labels := self.options.get("labels"):
            jobs[_plain(labels)] = "the labels"
        names = dict.fromkeys(given.table.names[j] for j in given.selection.places)
        return [
            f"Warning: column {name!r} was {jobs[_plain(name)]} last time, and is a coordinate "
            "now. Flags are not carried over; give that flag again, or --ignore the column."
            for name in names
            if _plain(name) in jobs and given.table.named
        ]

    def fresh_names(self, wanted: int) -> list[str]:
        """Names that were never used, in the style of those that were."""
        prefix = "" if all(name.isdecimal() for name in self.names) else "cluster "
        numbers = (re.fullmatch(rf"{prefix}(\d{{1,9}})", name) for name in self.used)
        start = max((int(number[1]) + 1 for number in numbers if number), default=len(self.names))
        return [f"{prefix}{n}" for n in range(start, start + wanted)]


def _plain(name: str) -> str:
    """A column's name without what may differ between two files, or was added to keep it unique."""
    return name.casefold().rstrip("_")


def _only_counts(new: pa.ChunkedArray, old_ids: list[str]) -> bool:
    """Whether either file numbers its rows from the usual start, or both from the same one."""
    old = pa.chunked_array([old_ids], pa.string())
    if counts_rows(new) or counts_rows(old):
        return True
    starts = [int(old_ids[0])] if old_ids[0].isdecimal() else []
    return counts_rows(new, starts) and counts_rows(old, starts)


def _pairing(new: list[str], old: list[str]) -> tuple[int, ...]:
    """For each new id its place among the old ones, or -1."""
    place_of = {key: place for place, key in enumerate(old)}
    return tuple(place_of.get(key, -1) for key in new)

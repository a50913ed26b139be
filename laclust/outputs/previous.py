"""`--previous`: an earlier output of `fit` as the labels, matched by id, and what became of it."""

import csv
import re
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from laclust.errors import UserError, brief
from laclust.outputs import saved, writing
from laclust.tables.inputs import Input
from laclust.tables.labels import Labels
from laclust.tables.table import as_text, listing

_OWN_COLUMNS = ("row", "predicted", "assigned", "distance")


@dataclass(frozen=True)
class Previous:
    """An earlier fit's folder."""

    folder: Path
    names: list[str]  # of its clusters
    used: list[str]  # all that it and the fits before it gave
    options: dict[str, Any]
    assigned: list[str]
    ids: dict[str, list[str]]  # by column

    @classmethod
    def load(cls, folder: Path) -> "Previous":
        folder = folder.parent if folder.name == saved.SUMMARY else folder
        names, summary = saved.SavedModel.load(folder).labels, saved.read_summary(folder)
        path = folder / "assignments.csv"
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
        return cls(folder, names, sorted(set(used) - {""}), summary["options"], assigned, ids)

    def as_labels(self, given: Input, chosen: bool) -> tuple[Input, str, int]:
        """The input with these clusters for labels; the id column; and how many rows vanished.

        If `chosen`, the input's first id column is the one that the user named.
        """
        name, new, old = self._id_columns(given, chosen)
        for ids, where in ((old, self.folder / "assignments.csv"), (new, given.table.path)):
            common, times = Counter(ids).most_common(1)[0]
            if "" in ids or times > 1:
                fault = "an empty id" if "" in ids else f"the id {common!r} {times:,} times"
                raise UserError(f"{where} has {fault} in column {name!r}. Give each row its own.")
        places = {cluster: place for place, cluster in enumerate(self.names)} | {"": -1}
        clusters = dict(zip(old, map(places.__getitem__, self.assigned), strict=True))
        codes = np.array([clusters.get(key, -1) for key in new], np.int32)
        given = replace(given, labels=Labels(self.names, codes))
        if given.counted_codes.max() < 0:
            raise UserError(
                f"{given.table.path} ({listing(new, 2)}) and {self.folder} ({listing(old, 2)}) "
                "have no id in common. Ids are compared as typed; --id names another column."
            )
        return given, name, len(set(old) - set(new))

    def _id_columns(self, given: Input, chosen: bool) -> tuple[str, list[str], list[str]]:
        table = given.table
        own = {
            writing.id_name(table, j): as_text(table.column(j)).to_pylist()
            for j in given.selection.ids[: 1 if chosen else None]
        }
        if not chosen and own.get("index") == [*map(str, range(table.n_rows))]:
            del own["index"]  # it only counts this file's rows
        earlier = {name.casefold().rstrip("_"): ids for name, ids in self.ids.items()}
        shared = [name for name in own if name.casefold().rstrip("_") in earlier]
        shared = [name for name in shared if name == self.options.get("id")] or shared
        unique = [name for name in shared if len(set(own[name])) == table.n_rows] or shared[:1]
        if len(unique) == 1:
            return unique[0], own[unique[0]], earlier[unique[0].casefold().rstrip("_")]
        if chosen and len(self.ids) == 1:  # it was renamed
            return *own.popitem(), next(iter(self.ids.values()))
        raise UserError(
            f"It is not clear which column of {table.path} matches the ids in {self.folder}, "
            f"which are in {listing(list(self.ids))}. Name it with --id COLUMN."
        )

    def fresh_names(self, wanted: int) -> list[str]:
        """Names that were never used, in the style of those that were."""
        prefix = "" if all(name.isdecimal() for name in self.names) else "cluster "
        numbers = (re.fullmatch(rf"{prefix}(\d{{1,9}})", name) for name in self.used)
        start = max((int(number[1]) + 1 for number in numbers if number), default=len(self.names))
        return [f"{prefix}{n}" for n in range(start, start + wanted)]

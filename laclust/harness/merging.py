"""Uniting results folders trial by trial. Every version of a trial is kept."""

import shutil
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from laclust.errors import UserError
from laclust.harness import locks, places, store
from laclust.harness.comparison import settings_title
from laclust.harness.identity import (
    Row,
    TrialKey,
    completed,
    disagreement,
    same_method,
    same_metrics,
    same_problem,
)
from laclust.harness.variants import variant_name


@dataclass
class Merged:
    n_trials: int = 0  # each version of a trial counts
    n_shared: int = 0  # that more than one folder had
    disagreements: list[str] = field(default_factory=list)
    damaged: list[str] = field(default_factory=list)


def merge(folders: Sequence[Path], out: Path) -> Merged:
    """Add the trials of these folders to `out`, which keeps any that it has."""
    merged = Merged()
    versions: dict[Path, list[tuple[Path, store.StoredRun]]] = defaultdict(list)
    known_places: dict[Path, dict[str, Path]] = defaultdict(dict)
    for folder in folders:
        runs, damaged = store.read_runs(folder)
        if not runs and not damaged:
            raise UserError(f"There are no results in {folder / 'runs'}. Name a results_dir.")
        if folder.resolve() != out.resolve():
            merged.damaged += damaged
            for path, run in runs.items():
                merged_path = store.run_path(out, run.record["identity"])
                versions[merged_path].append((folder, run))
                known_places[merged_path] = places.remembered(path) | known_places[merged_path]

    for path, runs_of_path in versions.items():
        with locks.lock(out, path.stem):
            _merge_run(path, runs_of_path, merged)
            places.remember(path, known_places[path] | places.remembered(path))
    for folder in folders:
        _copy_references(folder, out)
    return merged


def _merge_run(path: Path, runs: list[tuple[Path, store.StoredRun]], merged: Merged) -> None:
    before = None
    if path.exists():
        try:
            own = store.read_run(path)
        except store.DamagedRun as error:
            merged.damaged.append(str(error))
            return
        before = own.csv_digest
        runs = [(path.parents[1], own), *runs]

    kept: dict[TrialKey, list[tuple[Path, Row]]] = defaultdict(list)
    for folder, run in runs:
        for row in run.rows.to_dict("records"):
            _add(row, folder, kept[TrialKey.of(row)], merged)
    rows = [row for key in sorted(kept) for _, row in kept[key]]
    _, first = runs[0]
    store.write_run(path, store.table_of(rows), first.record, before)
    merged.n_trials += len(rows)


def _add(row: Row, folder: Path, kept: list[tuple[Path, Row]], merged: Merged) -> None:
    """Add a row to the versions of its trial, or unite it with its copy among them."""
    differences = []
    for index, (other_folder, other) in enumerate(kept):
        if not _should_agree(row, other):
            continue
        result = disagreement(other, row)
        if not result and same_problem(row, other) and same_metrics(row, other):
            kept[index] = (other_folder, completed(other, row))
            merged.n_shared += 1
            return
        if result and other_folder != folder:
            name = variant_name(row["method"], store.from_cell(row["params"]))
            differences.append(
                f"{settings_title(pd.DataFrame([row]))}: {name}, trial {row['trial']}: {result} "
                f"{other[result]:.9g} in {other_folder}, but {row[result]:.9g} in {folder}"
            )
    kept.append((folder, row))
    merged.disagreements += differences


def _should_agree(first: Row, second: Row) -> bool:
    """Return whether two rows had the same code and files, which ought to give the same labels."""
    if first["label_files"] == second["label_files"]:
        first = first | {"labels_sha256": ""}
    return same_problem(first, second) and same_method(first, second)


def _copy_references(folder: Path, out: Path) -> None:
    """Copy the cached reference partitions, some of which another machine would not find again."""
    for path in (folder / "cache").glob("reference*.npz"):
        copy = out / "cache" / path.name
        if not copy.exists():
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(path, copy)

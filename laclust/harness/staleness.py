"""Telling from stored results alone which trials come from an earlier version of some code.

A job replaces the stale trials of its own run, but the folder's other runs keep theirs. Readers may
not import the code to learn its version, so every job notes the versions that it used. Without
such a note, the version of the newest trial counts as the current one.
"""

from contextlib import suppress
from pathlib import Path

import pandas as pd

from laclust.harness.store import from_cell, metric_names
from laclust.support.files import digest, write_text


def note_version(results_dir: Path, kind: str, name: str, version: str) -> None:
    """Note the current version of some code. A method's `kind` is its objective."""
    path = _note_path(results_dir, kind, name)
    if version and _noted_version(path) != version:
        write_text(path, version)


def mark_stale(trials: pd.DataFrame, results_dir: Path) -> pd.DataFrame:
    """Add the column `stale`, which is empty or names the code that has changed since a trial."""
    code = [
        ("dataset", trials["dataset.name"], trials["dataset_version"]),
        ("predictor", trials["predictor"], trials["predictor_version"]),
        (trials["algo"], trials["method"], trials["method_version"]),
    ]
    for name in metric_names(trials):
        cells = trials["metric_versions"]
        versions = {cell: from_cell(cell).get(name, "") for cell in cells.unique()}
        code.append(("metric", name, cells.map(versions)))
    stale = pd.Series("", trials.index)
    for kinds, names, used in code:
        uses = trials[["date"]].assign(kind=kinds, name=names, version=used)
        for (kind, name), rows in uses[uses["version"] != ""].groupby(["kind", "name"]):
            if rows["version"].nunique() == 1:
                continue
            current = _noted_version(_note_path(results_dir, kind, name))
            if current not in set(rows["version"]):
                current = rows.sort_values("date")["version"].iloc[-1]
            stale[rows.index[rows["version"] != current]] = name
    return trials.assign(stale=stale)


def _note_path(results_dir: Path, kind: str, name: str) -> Path:
    return results_dir / "cache" / "versions" / digest([kind, name])[:16]


def _noted_version(path: Path) -> str:
    with suppress(OSError):
        return path.read_text(encoding="utf-8", errors="replace")
    return ""

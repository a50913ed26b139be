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
    stale = pd.Series("", trials.index)
    for uses in _code_uses(trials):
        versioned = uses[uses["version"] != ""]
        for (kind, name), rows in versioned.groupby(["kind", "name"]):
            if rows["version"].nunique() == 1:
                continue
            current = _noted_version(_note_path(results_dir, kind, name))
            if current not in set(rows["version"]):
                current = rows.sort_values("date")["version"].iloc[-1]
            outdated = rows.index[rows["version"] != current]
            stale[outdated] = name
    return trials.assign(stale=stale)


def _code_uses(trials: pd.DataFrame) -> list[pd.DataFrame]:
    """Return a table each for the data set, reference, predictor, method and every metric.

    A table has a row for each trial, with its date and the kind, name and version of that code.
    """
    dates = trials[["date"]]
    tables = [
        dates.assign(
            kind="dataset", name=trials["dataset.name"], version=trials["dataset_version"]
        ),
        dates.assign(
            kind="algo", name=trials["algo.reference"], version=trials["reference_version"]
        ),
        dates.assign(
            kind="predictor", name=trials["predictor"], version=trials["predictor_version"]
        ),
        dates.assign(kind=trials["algo"], name=trials["method"], version=trials["method_version"]),
    ]
    cells = trials["metric_versions"]
    for name in metric_names(trials):
        version_by_cell = {cell: from_cell(cell).get(name, "") for cell in cells.unique()}
        tables.append(dates.assign(kind="metric", name=name, version=cells.map(version_by_cell)))
    return tables


def _note_path(results_dir: Path, kind: str, name: str) -> Path:
    return results_dir / "cache" / "versions" / digest([kind, name])[:16]


def _noted_version(path: Path) -> str:
    with suppress(OSError):
        return path.read_text(encoding="utf-8", errors="replace")
    return ""

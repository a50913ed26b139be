"""Stored runs: a CSV of trials, and beside it a JSON record that vouches for it.

The record is written first and accepts the CSV both before and after the write, so a process killed
between the two files leaves a sound pair.
"""

import io
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from laclust.errors import UserError
from laclust.support.files import digest, write_text

FORMAT_VERSION = 1
#: What tells runs apart. Each is a key of the record's "identity" and a column of the CSV.
IDENTITY = [
    "dataset",
    "algo",
    "k",
    "alpha",
    "fraction",
    "seed",
    "predictor",
    "options",
    "timing_threads",
    "protocol",
    "data_sha256",
]
_TEXT_COLUMNS = ["dataset", "options", "data_sha256", "method", "method_version"]
# Before version 3.1, pandas' own parser can miss a float's last digit.
_EXACT_COLUMNS = ["alpha", "fraction", "cost", "reference_cost", "realised_alpha"]


class DamagedRun(Exception):
    """A stored run that cannot be trusted. The message names the file."""


@dataclass(frozen=True)
class StoredRun:
    """A run's trials, its record, and the checksum that its CSV has."""

    rows: pd.DataFrame
    record: dict[str, Any]
    csv_digest: str


def run_path(results_dir: Path, identity: dict[str, Any]) -> Path:
    """Where a run's CSV belongs."""
    stem = "{dataset}-{algo}-k{k}-alpha{alpha:g}".format(**identity)
    return results_dir / "runs" / f"{stem}-{digest(identity)[:10]}.csv"


def read_run(path: Path) -> StoredRun:
    """Read and verify the run whose CSV is at `path`."""
    record_path = path.with_suffix(".json")
    try:
        text = path.read_text(encoding="utf-8", errors="replace")
        record = json.loads(record_path.read_bytes())
        if record["format_version"] > FORMAT_VERSION:
            raise UserError(f"{record_path} is from a newer laclust. Upgrade laclust to read it.")
        sound = digest(text) in record["csv_digests"]
    except (FileNotFoundError, ValueError, KeyError, TypeError) as error:
        raise DamagedRun(f"{path} is damaged: {record_path.name} is lost or unreadable") from error
    if not sound:
        raise DamagedRun(f"{path} is damaged: its checksum is not the recorded one")
    rows = pd.read_csv(
        io.StringIO(text),
        dtype=dict.fromkeys(_TEXT_COLUMNS, str),
        keep_default_na=False,
        na_values={"guess": [""]},
        converters=dict.fromkeys(_EXACT_COLUMNS, float),
    )
    return StoredRun(rows, record, digest(text))


def write_run(path: Path, rows: pd.DataFrame, record: dict[str, Any], before: str | None) -> str:
    """Store a run over the one whose CSV has checksum `before`. Returns the new checksum."""
    text = rows.to_csv(index=False, lineterminator="\n")
    digests = [digest(text), *([before] if before else [])]
    record = {"format_version": FORMAT_VERSION, **record, "csv_digests": digests}
    write_text(path.with_suffix(".json"), json.dumps(record, indent=1) + "\n")
    write_text(path, text)
    return digests[0]


def read_results(results_dir: Path) -> tuple[pd.DataFrame, list[str]]:
    """All sound trials in one table, whose column `run` names their file; and what is damaged."""
    tables, damaged = [], []
    for path in sorted((results_dir / "runs").glob("*.csv")):
        try:
            try:
                stored = read_run(path)
            except DamagedRun:  # or another sweep was writing it just now
                stored = read_run(path)
            tables.append(stored.rows.assign(run=path.stem))
        except DamagedRun as error:
            damaged.append(str(error))
    trials = pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()
    # A copy of a run's files under another name must not count twice.
    return trials.drop_duplicates([*IDENTITY, "method", "trial"] if tables else None), damaged

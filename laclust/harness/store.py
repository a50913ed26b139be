"""Stored runs: a CSV of trials, and beside it a JSON record with its settings and checksum.

The record is written first, and lists the checksums of both the old and the new CSV. So a process
that is killed between the two files leaves a valid pair. Nothing here imports a user's code.
"""

import io
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from laclust.errors import UserError
from laclust.harness.keywords import from_json, to_json
from laclust.support.files import digest, write_text

FORMAT_VERSION = 3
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
#: What tells trials apart.
TRIAL_IDENTITY = [*IDENTITY, "method", "params", "trial"]
#: The columns that earlier formats may lack, and that are then read as empty. The first six hold
#: JSON objects: the `params` that are not at their defaults; those defaults; each metric's version;
#: the defaults of the other plugins; and the checksums of the files behind the data and the labels.
_ADDED_COLUMNS = [
    "params",
    "default_params",
    "metric_versions",
    "default_options",
    "data_files",
    "label_files",
    "dataset_version",
    "reference_version",
    "predictor_version",
    "metrics_against",
    "classes_sha256",
    "labels_sha256",
    "processor",
    "date",
    "commit",
]
#: Numbers that a trial may lack.
_OPTIONAL_NUMBERS = ["guess", "n_labels", "per_guess_seconds", "partition_cost"]
_TEXT_COLUMNS = ["dataset", "options", "data_sha256", "method", "method_version", *_ADDED_COLUMNS]
# Before version 3.1, pandas' own parser can miss a float's last digit.
_EXACT_COLUMNS = ["alpha", "fraction", "cost", "reference_cost", "realised_alpha"]
#: Costs within this share of each other agree: geometric medians are no more precise.
TOLERANCE = 1e-6


class DamagedRun(Exception):
    """A stored run that cannot be trusted. The message names the file."""


@dataclass(frozen=True)
class StoredRun:
    """A run's trials, its record, and the checksum that its CSV has."""

    rows: pd.DataFrame
    record: dict[str, Any]
    csv_digest: str


def run_path(results_dir: Path, identity: dict[str, Any]) -> Path:
    """Return the path of a run's CSV, whose name ends in a hash of the run's identity.

    It does not depend on the content of a plugin's data set, so all versions of that share a file.
    """
    if "." in identity["dataset"]:
        identity = identity | {"data_sha256": ""}
    stem = "{dataset}-{algo}-k{k}-alpha{alpha:g}".format(**identity)
    return results_dir / "runs" / f"{stem}-{digest(identity)[:10]}.csv"


def to_cell(mapping: dict[str, Any]) -> str:
    """Return a mapping as the text of a CSV cell: JSON, or "" if it is empty."""
    return to_json(mapping, sort_keys=True) if mapping else ""


def from_cell(cell: str) -> dict[str, Any]:
    """Return the mapping that `to_cell` wrote."""
    return from_json(cell) if cell else {}


def options_at_default(default_options: str, options: str) -> dict[str, Any]:
    """Return the defaults in a row's first cell that are not among the options in its second."""
    defaults = from_cell(default_options)
    return {key: value for key, value in defaults.items() if f" {key}=" not in f" {options}"}


def metric_names(rows: pd.DataFrame) -> list[str]:
    """Return the columns that hold metrics."""
    names: set[str] = set()
    for cell in rows["metric_versions"].unique():
        names.update(from_cell(cell))
    return [name for name in rows.columns if name in names]


def without_empty_columns(rows: pd.DataFrame) -> pd.DataFrame:
    """Drop the columns that have no value in any row. Only `guess` stays even then."""
    empty = [name for name in rows if name != "guess" and rows[name].isna().all()]
    return rows.drop(columns=empty)


def may_lack_centers(rows: Any) -> Any:
    """Return whether a trial, or each in a table, may have ended with fewer than k centres.

    In format 1, a method without a follow-up had no centre for a label that the predictor had not
    used. That format did not count the labels, but an unused one makes the realised error rate 1.
    """
    return pd.isna(rows["n_labels"]) & (rows["realised_alpha"] == 1)


def read_run(path: Path) -> StoredRun:
    """Read the run whose CSV is at `path`. Raise `DamagedRun` if it does not match its record."""
    record_path = path.with_suffix(".json")
    try:
        text = path.read_text(encoding="utf-8", errors="replace")
        record = from_json(record_path.read_bytes())
        if record["format_version"] > FORMAT_VERSION:
            raise UserError(f"{record_path} is from a newer laclust. Upgrade laclust to read it.")
        csv_digest = digest(text)
        is_intact = csv_digest in record["csv_digests"]
    except (FileNotFoundError, ValueError, KeyError, TypeError) as error:
        raise DamagedRun(f"{path} is damaged: {record_path.name} is lost or unreadable") from error
    if not is_intact:
        raise DamagedRun(f"{path} is damaged: its checksum is not the recorded one")
    return StoredRun(_parse_rows(text, record), record, csv_digest)


def read_runs(results_dir: Path) -> tuple[dict[Path, StoredRun], list[str]]:
    """Return a folder's intact runs by their paths, and a message for each damaged one."""
    runs = {}
    damaged = []
    for path in sorted((results_dir / "runs").glob("*.csv")):
        try:
            runs[path] = read_with_retry(path)
        except DamagedRun as error:
            damaged.append(str(error))
    return runs, damaged


def read_with_retry(path: Path) -> StoredRun:
    try:
        return read_run(path)
    except DamagedRun:  # it may only seem so, because another sweep was writing it
        return read_run(path)


def _parse_rows(text: str, record: dict[str, Any]) -> pd.DataFrame:
    """Parse a run's CSV, and add the columns that it lacks as empty ones."""
    rows = pd.read_csv(
        io.StringIO(text),
        dtype=dict.fromkeys(_TEXT_COLUMNS, str),
        keep_default_na=False,
        na_values={name: [""] for name in _OPTIONAL_NUMBERS},
        converters=dict.fromkeys(_EXACT_COLUMNS, float),
    )
    if "default_options" not in rows:  # before format 3, only the record had them
        rows["default_options"] = to_cell(record.get("defaults", {}))
    missing_text = {name: "" for name in _ADDED_COLUMNS if name not in rows}
    missing_numbers = {name: math.nan for name in _OPTIONAL_NUMBERS if name not in rows}
    if missing := missing_text | missing_numbers:
        rows = pd.concat([rows, pd.DataFrame(missing, rows.index)], axis="columns")

    for name in metric_names(rows):  # a trial that lacks a metric has an empty cell
        rows[name] = [math.nan if cell == "" else float(cell) for cell in rows[name]]

    # Before format 3, metrics were always measured against the classes if the data had any.
    is_unstated = (rows["metrics_against"] == "") & (rows["metric_versions"] != "")
    if is_unstated.any():
        has_classes = rows["classes_sha256"] != ""
        rows.loc[is_unstated & has_classes, "metrics_against"] = "classes"
        rows.loc[is_unstated & ~has_classes, "metrics_against"] = "reference"
    return rows


def table_of(rows: list[dict[str, Any]]) -> pd.DataFrame:
    """Return trials as a table to store. They need not all have the same columns."""
    table = pd.DataFrame(rows)
    text_columns = [name for name in _ADDED_COLUMNS if name in table]
    return without_empty_columns(table.fillna(dict.fromkeys(text_columns, "")))


def write_run(path: Path, rows: pd.DataFrame, record: dict[str, Any], before: str | None) -> str:
    """Store a run, and return its CSV's checksum. `before` is that of the CSV it replaces."""
    text = rows.to_csv(index=False, lineterminator="\n")
    csv_digest = digest(text)
    accepted_digests = [csv_digest]
    if before:
        accepted_digests.append(before)
    record = record | {"format_version": FORMAT_VERSION, "csv_digests": accepted_digests}
    write_text(path.with_suffix(".json"), to_json(record, indent=1) + "\n")
    write_text(path, text)
    return csv_digest

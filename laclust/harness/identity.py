"""When two stored rows of one run are the same trial, and whether their results agree.

A trial is identified by all that made it: its run's settings, its `TrialKey`, and the versions of
its data, labels, code and defaults. A run's file keeps every version of a trial.
"""

import math
from typing import Any, NamedTuple

import pandas as pd

from laclust.harness.keywords import canonical, typed
from laclust.harness.plugins import is_plugin
from laclust.harness.sources import with_current_hashes
from laclust.harness.store import TOLERANCE, from_cell, to_cell

Row = dict[str, Any]
#: The versions of what all the methods of a job share. An empty one is unknown, and matches any:
#: classes are read only by the jobs that need them, and older formats have no checksum of labels.
PROBLEM_VERSIONS = [
    "data_sha256",
    "classes_sha256",
    "labels_sha256",
    "dataset_version",
    "reference_version",
    "predictor_version",
    "default_options",
]
_CODE_VERSIONS = [
    "dataset_version",
    "reference_version",
    "predictor_version",
    "method_version",
    "metric_versions",
]
_PROVENANCE = ("processor", "date", "commit")


class TrialKey(NamedTuple):
    """What a job asks for. The versions of one trial have the same key."""

    method: str
    params: str  # those that are not at their defaults, as `params_key` writes them
    trial: int

    @classmethod
    def of(cls, row: Row) -> "TrialKey":
        return cls(row["method"], params_key(row["method"], from_cell(row["params"])), row["trial"])


def params_key(method: str, params: dict[str, Any]) -> str:
    """Return a method's parameters as text. Only a plugin can tell 1 from 1.0."""
    return typed(params) if is_plugin(method) else canonical(params)


def with_current_spelling(rows: pd.DataFrame) -> pd.DataFrame:
    """Give the rows of older formats the hashes that their code has today."""
    columns = {}
    for name in _CODE_VERSIONS:
        columns[name] = rows[name].map(
            {old: with_current_hashes(old) for old in rows[name].unique()}
        )
    return rows.assign(**columns)


def same_problem(first: Row, second: Row) -> bool:
    """Return whether two rows differ in none of the `PROBLEM_VERSIONS` that both know."""
    known = [name for name in PROBLEM_VERSIONS if first[name] and second[name]]
    return all(first[name] == second[name] for name in known)


def same_method(first: Row, second: Row) -> bool:
    """Return whether two rows of one `TrialKey` ran the same code with the same defaults."""
    if first["method_version"] != second["method_version"]:
        return False
    if not is_plugin(first["method"]):  # the version of a built-in method covers its defaults
        return True
    defaults, others = from_cell(first["default_params"]), from_cell(second["default_params"])
    in_effect = defaults.keys() & others.keys() - from_cell(first["params"]).keys()
    return all(typed(defaults[name]) == typed(others[name]) for name in in_effect)


def same_metrics(first: Row, second: Row) -> bool:
    """Return whether each metric that both rows have is of the same version."""
    versions, others = from_cell(first["metric_versions"]), from_cell(second["metric_versions"])
    return all(versions[name] == others[name] for name in versions.keys() & others.keys())


def disagreement(first: Row, second: Row) -> str:
    """Return the name of a result in which two copies of one trial differ, or "" if none does."""
    names = ["cost"]
    if first["classes_sha256"] == second["classes_sha256"]:
        versions, others = from_cell(first["metric_versions"]), from_cell(second["metric_versions"])
        names += [name for name in versions if versions[name] == others.get(name)]
    for name in names:
        if not math.isclose(first[name], second[name], rel_tol=TOLERANCE):
            return name
    return ""


def completed(row: Row, copy: Row) -> Row:
    """Return a row with whatever only another copy of its trial has, such as further metrics."""
    added = {}
    for name, value in copy.items():
        own = row.get(name, "")
        if name not in _PROVENANCE and (own == "" or pd.isna(own)):
            added[name] = value
    if added.get("classes_sha256"):  # those classes came from the copy's files
        added["data_files"] = copy["data_files"]
    versions = from_cell(copy["metric_versions"]) | from_cell(row["metric_versions"])
    return row | added | {"metric_versions": to_cell(versions)}

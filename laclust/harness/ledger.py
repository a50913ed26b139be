"""A run's stored trials while a job adds to them: which are still valid, and when to save."""

import math
from collections.abc import Iterable
from pathlib import Path
from time import monotonic
from typing import Any, NamedTuple

import pandas as pd

from laclust.errors import UserError
from laclust.harness import store
from laclust.harness.comparison import TOLERANCE
from laclust.harness.contenders import Contender
from laclust.harness.keywords import canonical
from laclust.harness.problem import Problem
from laclust.support.terminal import counted, notice

_SAVE_SECONDS = 1.0  # the most finished work that a kill can lose
_TRIALS_TIMED_PER_GUESS = 5  # each takes about ten times as long as a plain trial
Row = dict[str, Any]


class TrialKey(NamedTuple):
    """What tells the trials of one run apart."""

    method: str
    params: str  # those that are not at their defaults, in canonical form
    trial: int

    @classmethod
    def of(cls, row: Row) -> "TrialKey":
        return cls(row["method"], canonical(store.from_cell(row["params"])), row["trial"])


class Ledger:
    """A run's rows by their `TrialKey`. Leaving a `with` block saves them, also after an error.

    `path` is the run's CSV, and `record` comes from `make_record`. `run_versions` are columns that
    all rows share: the versions of the data, the reference and the predictor. A stored row is
    stale, and is dropped, if it differs in one of them or in its method's version.
    """

    def __init__(
        self, path: Path, record: Row, run_versions: Row, contenders: Iterable[Contender]
    ) -> None:
        self.path = path
        self.record = record
        self.run_versions = run_versions
        self.rows: dict[TrialKey, Row] = {}
        self._csv_digest: str | None = None
        self._saved_at = monotonic()
        self._unsaved = False
        if path.exists():
            self._read({entry.name: entry for entry in contenders})

    def _read(self, contenders: dict[str, Contender]) -> None:
        """Load the stored rows that are not stale. A damaged run counts as empty."""
        try:
            stored = store.read_run(self.path)
        except store.DamagedRun as error:
            notice(f"{error}; computing it again.")
            return
        self._csv_digest = stored.csv_digest
        for row in stored.rows.to_dict("records"):
            entry = contenders.get(row["method"])
            if self._is_stale(row, entry):
                continue
            if entry is not None:  # format 1 did not store the defaults
                row["default_params"] = store.to_cell(entry.keywords.defaults)
            self.rows[TrialKey.of(row)] = row

        n_stale = len(stored.rows) - len(self.rows)
        if n_stale:
            notice(f"Dropping {counted(n_stale, 'stored trial')} whose code or data has changed.")
        self._update_title(stored)

    def _is_stale(self, row: Row, entry: Contender | None) -> bool:
        if entry is not None and row["method_version"] != entry.version:
            return True
        for name, current in self.run_versions.items():
            # An empty value is unknown: classes are read only by the jobs that need them.
            if current and row[name] and row[name] != current:
                return True
        return False

    def _update_title(self, stored: store.StoredRun) -> None:
        """Store a new `dataset.title` now, since there may be no new trial to save it with."""
        title = self.record["config"]["dataset_title"]
        if self.rows and title != stored.record["config"].get("dataset_title"):
            config = stored.record["config"] | {"dataset_title": title}
            renamed = stored.record | {"config": config, "format_version": store.FORMAT_VERSION}
            self._csv_digest = store.write_run(self.path, stored.rows, renamed, self._csv_digest)

    def has(self, key: TrialKey, metric_versions: dict[str, str]) -> bool:
        """Return whether the trial is stored, complete, and scored by these versions of metrics."""
        row = self.rows.get(key)
        if row is None or store.may_lack_centers(row):
            return False
        if self.is_timed_per_guess(key) and pd.isna(row["per_guess_seconds"]):
            return False
        stored_versions = store.from_cell(row["metric_versions"])
        return all(stored_versions.get(name) == wanted for name, wanted in metric_versions.items())

    def is_timed_per_guess(self, key: TrialKey) -> bool:
        """Return whether the trial is also timed with a separate call for each guess."""
        return self.record["config"]["timing"] and key.trial < _TRIALS_TIMED_PER_GUESS

    def refuse_or_drop_other_problem(self, problem: Problem) -> None:
        """Raise if the stored trials belong to another problem, or with `force` drop them.

        Equal settings can give different problems. For example, `algo.reference=best` may find
        another partition on another processor.
        """
        if all(_belongs_to(row, problem) for row in self.rows.values()):
            return
        if not problem.settings.force:
            raise UserError(
                f"The trials in {self.path} were computed with another reference partition or "
                "other predicted labels than this job finds. A predictor must draw from its rng "
                "alone. Choose another results_dir, or set force=true to drop them."
            )
        self.rows.clear()

    def lacks_partition_cost(self) -> bool:
        """Return whether some stored trial predates the column `partition_cost`."""
        return any(pd.isna(row["partition_cost"]) for row in self.rows.values())

    def add_partition_cost(self, problem: Problem) -> None:
        """Give that column to the stored trials of this problem."""
        for row in self.rows.values():
            if pd.isna(row["partition_cost"]) and _belongs_to(row, problem):
                row["partition_cost"] = problem.partition_cost
                self._unsaved = True

    def add(self, row: Row) -> None:
        """Store a trial. If it repeats a stored one, it inherits the metrics that it lacks."""
        key = TrialKey.of(row)
        versions = {name: value or row.get(name, "") for name, value in self.run_versions.items()}
        row = self.record["identity"] | row | versions
        old_row = self.rows.get(key)
        if old_row and math.isclose(old_row["cost"], row["cost"], rel_tol=TOLERANCE):
            _inherit_metrics(row, old_row)

        self.rows[key] = row
        self._unsaved = True
        if monotonic() - self._saved_at > _SAVE_SECONDS:
            self._save()

    def _save(self) -> None:
        table = pd.DataFrame([self.rows[key] for key in sorted(self.rows)])
        # Dropped rows may have left the column of a metric behind.
        table = store.without_empty_columns(table)
        self._csv_digest = store.write_run(self.path, table, self.record, self._csv_digest)
        self._saved_at = monotonic()
        self._unsaved = False

    def __enter__(self) -> None:
        self._saved_at = monotonic()

    def __exit__(self, *error: object) -> None:
        if self._unsaved:
            self._save()


def _belongs_to(row: Row, problem: Problem) -> bool:
    """Return whether a stored trial has the problem's reference cost and error rate."""
    tolerance = 10 * TOLERANCE
    same_cost = math.isclose(row["reference_cost"], problem.reference_cost, rel_tol=tolerance)
    same_rate = math.isclose(row["realised_alpha"], problem.realised_alpha, rel_tol=tolerance)
    return same_cost and same_rate


def _inherit_metrics(row: Row, old_row: Row) -> None:
    """Copy into `row` the metrics that only `old_row` has, with their versions."""
    old_versions = store.from_cell(old_row["metric_versions"])
    new_versions = store.from_cell(row["metric_versions"])
    for name in old_versions:
        if name not in row:
            row[name] = old_row[name]
    row["metric_versions"] = store.to_cell(old_versions | new_versions)
    for name in ("classes_sha256", "metrics_against"):
        row[name] = row[name] or old_row[name]

"""A run's stored trials while a job adds to them: which it may reuse, and when to save."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path
from time import monotonic

import pandas as pd

from laclust.errors import UserError
from laclust.harness import store
from laclust.harness.contenders import Contender
from laclust.harness.identity import (
    Row,
    TrialKey,
    completed,
    disagreement,
    same_method,
    same_metrics,
    same_problem,
    with_current_spelling,
)
from laclust.harness.problem import Problem
from laclust.support.terminal import notice

_SAVE_SECONDS = 1.0  # the most finished work that a kill can lose
_TRIALS_TIMED_PER_GUESS = 5  # each takes about ten times as long as a plain trial
_OTHER_LABELS = "unrecorded"  # for an older format's trials whose labels are not this job's


class Ledger:
    """All the rows of a run. Leaving a `with` block saves any change, also after an error.

    `path` is the run's CSV, and `record` comes from `make_record`. `shared` has the columns that
    all of this job's rows share: the `PROBLEM_VERSIONS` and the checksums of its files. Rows of
    other versions are kept but not reused, so undoing an edit brings them back.
    """

    def __init__(self, path: Path, record: Row, shared: Row, methods: Iterable[Contender]) -> None:
        self.path = path
        self.record = record
        self.shared = dict(shared)
        self._methods = {
            entry.name: {
                "method_version": entry.version,
                "default_params": store.to_cell(entry.keywords.defaults),
            }
            for entry in methods
        }
        self._rows: dict[TrialKey, list[Row]] = defaultdict(list)
        self._csv_digest: str | None = None
        self._saved_at = monotonic()
        self._unsaved = False
        if path.exists():
            self._read()

    def _read(self) -> None:
        """Load the stored rows. A damaged run counts as empty."""
        try:
            stored = store.read_run(self.path)
        except store.DamagedRun as error:
            notice(f"{error}; computing it again.")
            return
        self._csv_digest = stored.csv_digest
        for row in with_current_spelling(stored.rows).to_dict("records"):
            self._rows[TrialKey.of(row)].append(row)

        # Store a new `dataset.title` now, since there may be no new trial to save it with.
        title = self.record["config"]["dataset_title"]
        if title != stored.record["config"].get("dataset_title"):
            renamed = stored.record | {"config": stored.record["config"] | {"dataset_title": title}}
            self._csv_digest = store.write_run(self.path, stored.rows, renamed, self._csv_digest)

    def _of_this_problem(self) -> Iterator[Row]:
        for versions in self._rows.values():
            yield from (row for row in versions if same_problem(row, self.shared))

    def _copies(self, key: TrialKey) -> list[Row]:
        """Return the rows of this trial that this job's data and code would give again."""
        rows = [row for row in self._rows[key] if same_problem(row, self.shared)]
        return [row for row in rows if same_method(row, self._methods[key.method])]

    def find(self, key: TrialKey, metric_versions: dict[str, str]) -> Row | None:
        """Return the stored trial if it is complete, and scored by these versions of metrics."""
        asked = {"metric_versions": store.to_cell(metric_versions)}
        copies = [row for row in self._copies(key) if same_metrics(row, asked)]
        if any(disagreement(copies[0], row) for row in copies[1:]):  # as after a merge
            return None
        for row in reversed(copies):
            lacks_time = self.is_timed_per_guess(key) and pd.isna(row["per_guess_seconds"])
            has_metrics = metric_versions.keys() <= store.from_cell(row["metric_versions"]).keys()
            if has_metrics and not lacks_time and not store.may_lack_centers(row):
                return row
        return None

    def has_only_other_versions(self, key: TrialKey) -> bool:
        return bool(self._rows[key]) and not self._copies(key)

    def is_timed_per_guess(self, key: TrialKey) -> bool:
        """Return whether the trial is also timed with a separate call for each guess."""
        return self.record["config"]["timing"] and key.trial < _TRIALS_TIMED_PER_GUESS

    def lacks_columns(self) -> bool:
        """Return whether some stored trial predates the columns that `complete_columns` adds."""
        return any(not row["labels_sha256"] for row in self._of_this_problem())

    def complete_columns(self, problem: Problem) -> None:
        """Give an older format's trials of this problem its cost and the checksum of its labels."""
        for row in self._of_this_problem():
            if not row["labels_sha256"] and _has_labels_of(row, problem):
                row["partition_cost"] = problem.partition_cost
                self._update(row, "labels_sha256", problem.labels_sha256)

    def with_other_labels(self, problem: Problem) -> list[Row]:
        """Return the rows that have this job's data and code, but not the labels that it finds."""
        return [row for row in self._of_this_problem() if not _has_labels_of(row, problem)]

    def refuse_or_drop(self, rows: list[Row], force: bool) -> None:
        """Raise because these rows cannot be reproduced, or with `force` drop them."""
        if not force:
            raise UserError(
                f"The trials in {self.path} were computed with another reference partition or "
                "other predicted labels than this job finds. A predictor must draw from its rng "
                "alone. Choose another results_dir, or set force=true to drop them."
            )
        for row in rows:
            self._rows[TrialKey.of(row)].remove(row)

    def set_labels(self, checksum: str, files: str) -> None:
        """From now on, reuse only the trials that had these labels."""
        for row in self._of_this_problem():
            if not row["labels_sha256"]:
                self._update(row, "labels_sha256", _OTHER_LABELS)
        self.shared |= {"labels_sha256": checksum, "label_files": files}

    def note_files(self) -> None:
        """Note that this job's files give these trials too, as after a file was saved anew."""
        for row in self._of_this_problem():
            if row["classes_sha256"] in ("", self.shared["classes_sha256"]):
                self._update(row, "data_files", self.shared["data_files"])
            self._update(row, "label_files", self.shared["label_files"])

    def _update(self, row: Row, name: str, value: str) -> None:
        if value and row[name] != value:
            row[name] = value
            self._unsaved = True

    def add(self, row: Row) -> Row:
        """Store a trial, and return its row. It replaces its copies, and inherits their metrics."""
        key = TrialKey.of(row)
        row = self.record["identity"] | self.shared | self._methods[key.method] | row
        for copy in reversed(self._copies(key)):
            if not same_problem(row, copy):  # an earlier copy has given `row` other true classes
                continue
            if same_metrics(row, copy):
                self._rows[key].remove(copy)
            if not disagreement(row, copy):
                row = completed(row, copy)

        self._rows[key].append(row)
        self._unsaved = True
        if monotonic() - self._saved_at > _SAVE_SECONDS:
            self._save()
        return row

    def _save(self) -> None:
        rows = [row for key in sorted(self._rows) for row in self._rows[key]]
        if rows:
            table = store.table_of(rows)
            self._csv_digest = store.write_run(self.path, table, self.record, self._csv_digest)
        self._saved_at = monotonic()
        self._unsaved = False

    def __enter__(self) -> None:
        self._saved_at = monotonic()

    def __exit__(self, *error: object) -> None:
        if self._unsaved:
            self._save()


def has_reference_of(row: Row, problem: Problem) -> bool:
    tolerance = 10 * store.TOLERANCE
    return math.isclose(row["reference_cost"], problem.reference_cost, rel_tol=tolerance)


def _has_labels_of(row: Row, problem: Problem) -> bool:
    """Compare the checksums of the labels, or for an older format the numbers that they decide."""
    if row["labels_sha256"]:
        return row["labels_sha256"] == problem.labels_sha256
    same_rate = math.isclose(row["realised_alpha"], problem.realised_alpha)
    return same_rate and has_reference_of(row, problem)

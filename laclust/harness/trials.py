"""One run: do the trials that the store lacks, saving as they finish."""

import hashlib
from collections.abc import Iterable
from functools import partial
from pathlib import Path

import pandas as pd
from rich.progress import track

from laclust.core.agreement import adjusted_rand_index
from laclust.core.running.compiling import announce_compilation, when_warm
from laclust.core.running.parallel import thread_count, threads
from laclust.harness import input_files, locks, store
from laclust.harness.contenders import Contender
from laclust.harness.datasets import Data
from laclust.harness.identity import Row, TrialKey, params_key
from laclust.harness.ledger import Ledger, has_reference_of
from laclust.harness.metrics import Metric, metric
from laclust.harness.plugins import is_plugin
from laclust.harness.problem import Problem, identity, load_data, scored_against
from laclust.harness.records import files_cell, make_record, remember_paths
from laclust.harness.settings import Settings
from laclust.support.terminal import console, counted, notice

_TIME_DECIMALS = 7  # of the seconds that are stored


def run(settings: Settings, progress: bool = True) -> tuple[Path, pd.DataFrame]:
    """Complete the run, and return the path of its CSV and the trials that were asked for."""
    announce_compilation()
    with locks.machine(settings.results_dir, alone=settings.timing):
        with input_files.watching(is_plugin(settings.dataset)) as opened:
            data = load_data(settings)
        run_identity = identity(settings, data)
        path = store.run_path(settings.results_dir, run_identity)

        with locks.lock(settings.results_dir, path.stem):
            remember_paths(settings, path)
            record = make_record(settings, run_identity)
            shared = _problem_versions(settings, data, record) | {
                "data_files": files_cell(settings, "dataset", opened, path),
                "label_files": "",
            }
            contenders = settings.contenders().values()
            ledger = Ledger(path, record, shared, contenders)
            with ledger:
                rows = _complete(ledger, settings, data, contenders, progress)
    return path, pd.DataFrame(rows)


def _problem_versions(settings: Settings, data: Data, record: Row) -> Row:
    """Return the `PROBLEM_VERSIONS`. That of the labels is unknown until they are predicted."""
    classes_sha256 = ""
    if data.classes is not None:
        classes_sha256 = hashlib.sha256(data.classes.tobytes()).hexdigest()[:12]
    return {
        "data_sha256": record["identity"]["data_sha256"],
        "classes_sha256": classes_sha256,
        "labels_sha256": "",
        "dataset_version": settings.version("dataset"),
        "reference_version": settings.version("algo"),
        "predictor_version": settings.version("predictor"),
        "default_options": store.to_cell(record["defaults"]),
    }


def _complete(
    ledger: Ledger, settings: Settings, data: Data, entries: Iterable[Contender], progress: bool
) -> list[Row]:
    """Compute the trials that the ledger lacks, and return all that the settings ask for."""
    contenders = {(entry.name, params_key(entry.name, entry.params)): entry for entry in entries}
    metrics = {name: metric(name) for name in settings.metrics}
    metric_versions = {name: entry.version for name, entry in metrics.items()}
    wanted = [
        TrialKey(*variant, trial) for variant in contenders for trial in range(settings.trials)
    ]

    def stored_rows() -> dict[TrialKey, Row]:
        found = {key: ledger.find(key, metric_versions) for key in wanted}
        return {key: row for key, row in found.items() if row and not settings.force}

    # Only predicting the labels again shows whether those from a user's own code have changed.
    has_own_labels = is_plugin(settings.predictor) or settings.predictor == "classifier"
    problem = None
    needs_labels = has_own_labels or len(stored_rows()) < len(wanted)
    if needs_labels or ledger.lacks_columns():
        problem = _build(settings, data)
        ledger.complete_columns(problem)
        if needs_labels:
            _set_labels(ledger, problem, data, may_change=has_own_labels)
    ledger.note_files()

    rows = stored_rows()
    missing = [key for key in wanted if key not in rows]
    if rows:
        notice(f"Reusing {len(rows)} of {len(wanted)} stored trials.")
    n_superseded = sum(map(ledger.has_only_other_versions, missing))
    if n_superseded:
        notice(
            f"Superseding {counted(n_superseded, 'stored trial')} whose code or data has changed."
        )
    if problem and missing:
        _add_trials(ledger, problem, contenders, metrics, missing, rows, progress)
    return [rows[key] for key in wanted]


def _build(settings: Settings, data: Data) -> Problem:
    with threads(settings.n_jobs):
        return Problem.build(settings, data)


def _set_labels(ledger: Ledger, problem: Problem, data: Data, may_change: bool) -> None:
    """Tell the ledger the labels, after checking why any stored trials had others.

    If they `may_change`, as when a plugin reads them from a file, new ones supersede the old. But
    labels that differ from call to call, or another partition from `algo.reference=best` on
    another processor, would supersede trials that nobody meant to.
    """
    settings = problem.settings
    others = ledger.with_other_labels(problem)
    if others:
        is_edit = may_change and all(has_reference_of(row, problem) for row in others)
        if not is_edit or _build(settings, data).labels_sha256 != problem.labels_sha256:
            ledger.refuse_or_drop(others, settings.force)
    files = files_cell(settings, "predictor", problem.opened, ledger.path)
    ledger.set_labels(problem.labels_sha256, files)


def _add_trials(
    ledger: Ledger,
    problem: Problem,
    contenders: dict[tuple[str, str], Contender],
    metrics: dict[str, Metric],
    missing: list[TrialKey],
    rows: dict[TrialKey, Row],
    progress: bool,
) -> None:
    """Compute the missing trials, and add each to the ledger and to `rows`."""
    timing = problem.settings.timing
    if timing:
        for variant in dict.fromkeys((key.method, key.params) for key in missing):
            _trial(problem, contenders[variant], 0, {})  # warm up

    provenance = {name: ledger.record[name] or "" for name in ("processor", "date", "commit")}
    # The methods take turns, so that a change in the machine's speed affects all alike.
    in_turns = sorted(missing, key=lambda key: key.trial)
    for key in track(in_turns, "Trials", console=console(stderr=True), disable=not progress):
        entry = contenders[key.method, key.params]
        if entry.randomized or timing or key.trial == 0:
            row = {"method": key.method, "trial": key.trial}
            row |= _trial(problem, entry, key.trial, metrics)
            row |= provenance
            if ledger.is_timed_per_guess(key):
                measure = partial(problem.seconds_with_a_call_per_guess, entry, key.trial)
                row["per_guess_seconds"] = round(when_warm(measure), _TIME_DECIMALS)
        else:
            # A deterministic method would only repeat its first trial.
            row = rows[key._replace(trial=0)] | {"trial": key.trial, "measured": False}
        rows[key] = ledger.add(row)


def _trial(problem: Problem, entry: Contender, trial: int, metrics: dict[str, Metric]) -> Row:
    """Fit and score one trial. Return its results, in the order of the CSV's columns."""
    settings = problem.settings
    outcome = when_warm(lambda: problem.fit(entry, trial))
    labels = outcome.solution.labels
    stage_seconds = outcome.seconds._asdict()

    row = {
        "params": store.to_cell(entry.params),
        "cost": outcome.solution.cost,
        "seconds": round(sum(stage_seconds.values()), _TIME_DECIMALS),
        "realised_alpha": problem.realised_alpha,
        "n_labels": problem.n_labels,
        "reference_cost": problem.reference_cost,
        "partition_cost": problem.partition_cost,
        "guess": outcome.guess,
        "ari": round(adjusted_rand_index(labels, problem.reference, settings.k), 6),
    }
    for name in metrics:
        row[name] = metrics[name].score(problem.truth, labels)
    for stage, seconds in stage_seconds.items():
        row[f"{stage}_seconds"] = round(seconds, _TIME_DECIMALS)
    return row | {
        "threads": thread_count(settings.n_jobs),
        "measured": True,
        "metrics_against": scored_against(settings, problem.classes) if metrics else "",
        "metric_versions": store.to_cell({name: metrics[name].version for name in metrics}),
    }

"""One run: do the trials that the store lacks, saving as they finish."""

import hashlib
from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
from rich.progress import track

from laclust.core.agreement import adjusted_rand_index
from laclust.core.running.compiling import announce_compilation, when_warm
from laclust.core.running.parallel import thread_count, threads
from laclust.harness import locks, store
from laclust.harness.contenders import Contender
from laclust.harness.datasets import Data
from laclust.harness.keywords import canonical
from laclust.harness.ledger import Ledger, Row, TrialKey
from laclust.harness.metrics import Metric, metric
from laclust.harness.plugins import is_plugin
from laclust.harness.problem import Problem, identity, load_data, scored_against
from laclust.harness.records import make_record, remember_paths
from laclust.harness.settings import PLUGIN_GROUPS, Settings
from laclust.harness.staleness import note_version
from laclust.support.terminal import console, notice

_TIME_DECIMALS = 7  # of the seconds that are stored


def run(settings: Settings, progress: bool = True) -> tuple[Path, pd.DataFrame]:
    """Complete the run, and return the path of its CSV and the trials that were asked for."""
    announce_compilation()
    contenders = {}  # by the two parts of a `TrialKey` that name a method and its parameters
    for entry in settings.contenders().values():
        contenders[entry.name, canonical(entry.params)] = entry
    metrics = {name: metric(name) for name in settings.metrics}
    metric_versions = {name: entry.version for name, entry in metrics.items()}
    wanted = [
        TrialKey(*variant, trial) for variant in contenders for trial in range(settings.trials)
    ]

    with locks.machine(settings.results_dir, alone=settings.timing):
        data = load_data(settings)
        run_identity = identity(settings, data)
        path = _path_of(settings, run_identity)

        with locks.lock(settings.results_dir, path.stem):
            record = make_record(settings, run_identity)
            run_versions = _run_versions(settings, data, run_identity)
            ledger = Ledger(path, record, run_versions, contenders.values())
            remember_paths(settings, path)
            _note_versions(settings, contenders.values(), metric_versions)

            if settings.force:
                missing = wanted
            else:
                missing = [key for key in wanted if not ledger.has(key, metric_versions)]
            if len(missing) < len(wanted):
                notice(f"Reusing {len(wanted) - len(missing)} of {len(wanted)} stored trials.")

            if missing or ledger.lacks_partition_cost():
                with threads(settings.n_jobs):
                    problem = Problem.build(settings, data)
                if missing:
                    ledger.refuse_or_drop_other_problem(problem)
                with ledger:
                    ledger.add_partition_cost(problem)
                    _add_trials(ledger, problem, contenders, metrics, missing, progress)
    return path, pd.DataFrame([ledger.rows[key] for key in wanted])


def _path_of(settings: Settings, run_identity: dict[str, Any]) -> Path:
    """Return the path of the run's CSV.

    It does not depend on the content of a plugin's data set. So if an edit changes that content,
    the new trials replace the stale ones instead of making a second run.
    """
    if is_plugin(settings.dataset):
        run_identity = run_identity | {"data_sha256": ""}
    return store.run_path(settings.results_dir, run_identity)


def _run_versions(settings: Settings, data: Data, run_identity: dict[str, Any]) -> Row:
    """Return the checksums and versions that a stored trial must match to be reused."""
    classes_sha256 = ""
    if data.classes is not None:
        classes_sha256 = hashlib.sha256(data.classes.tobytes()).hexdigest()[:12]
    return {
        "data_sha256": run_identity["data_sha256"],
        "classes_sha256": classes_sha256,
        "dataset_version": settings.version("dataset"),
        "reference_version": settings.version("algo"),
        "predictor_version": settings.version("predictor"),
    }


def _note_versions(
    settings: Settings, contenders: Iterable[Contender], metric_versions: dict[str, str]
) -> None:
    for group in PLUGIN_GROUPS:
        name = settings.function_name(group)
        note_version(settings.results_dir, group, name, settings.version(group))
    for entry in contenders:
        note_version(settings.results_dir, settings.algo, entry.name, entry.version)
    for name, version in metric_versions.items():
        note_version(settings.results_dir, "metric", name, version)


def _add_trials(
    ledger: Ledger,
    problem: Problem,
    contenders: dict[tuple[str, str], Contender],
    metrics: dict[str, Metric],
    missing: list[TrialKey],
    progress: bool,
) -> None:
    """Compute the missing trials, and add each to the ledger."""
    timing = problem.settings.timing
    if timing:
        for variant in dict.fromkeys((key.method, key.params) for key in missing):
            _trial(problem, contenders[variant], 0, {})  # warm up

    provenance = {name: ledger.record[name] or "" for name in ("processor", "date", "commit")}
    # The methods take turns, so that a change in the machine's speed affects all alike.
    in_turns = sorted(missing, key=lambda key: key.trial)
    is_hidden = not progress or not missing
    for key in track(in_turns, "Trials", console=console(stderr=True), disable=is_hidden):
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
            first_row = ledger.rows[key._replace(trial=0)]
            row = first_row | {"trial": key.trial, "measured": False}
        ledger.add(row)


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
        "method_version": entry.version,
        "default_params": store.to_cell(entry.keywords.defaults),
        "metrics_against": scored_against(settings, problem.classes) if metrics else "",
        "metric_versions": store.to_cell({name: metrics[name].version for name in metrics}),
    }

"""Computing a stored trial again, to see what lies behind its numbers."""

import math
from dataclasses import replace
from pathlib import Path

from laclust.core.running.parallel import threads
from laclust.errors import UserError
from laclust.fitting import Outcome
from laclust.harness import store
from laclust.harness.contenders import Contender
from laclust.harness.datasets import load_dataset
from laclust.harness.identity import Row, same_method
from laclust.harness.problem import Problem, data_folder, identity
from laclust.harness.records import settings_of
from laclust.harness.reference import PROTOCOL
from laclust.harness.settings import Settings
from laclust.harness.store import TOLERANCE
from laclust.harness.user_code import search_in


def replay_trial(row: Row) -> tuple[Problem, Outcome]:
    """Return the problem and the fit behind a row of `load_results`. Raise if the cost differs."""
    path = Path(row["results_dir"], "runs", f"{row['run']}.csv")
    try:
        stored = store.read_run(path)
    except store.DamagedRun as error:
        raise UserError(f"{error}. Repeat its run, and load the results again.") from error
    if row["protocol"] != PROTOCOL:
        raise UserError(
            f"This trial has protocol {row['protocol']}, whose labels this release no longer "
            "makes. Repeat its run, and replay a new row."
        )

    settings = settings_of(stored.record, path)
    search_in(Path.cwd(), settings.project_dir)
    params = store.from_cell(row["params"])
    settings = replace(settings, methods=(row["method"],), params=params, metrics_against=None)
    entry = settings.contenders()[row["method"]]

    with_classes = bool(row["classes_sha256"])
    try:
        folder = data_folder(settings)
        data = load_dataset(settings.dataset, settings.dataset_options, folder, with_classes)
        same_data = _same_input(identity(settings, data), row)
    except FileNotFoundError as error:
        raise UserError(f"{error.filename} is missing. Put it there again.") from error

    with threads(settings.n_jobs):
        problem = Problem.build(settings, data)
    outcome = problem.fit(entry, int(row["trial"]))

    cost = outcome.solution.cost
    if not math.isclose(cost, row["cost"], rel_tol=TOLERANCE):
        raise UserError(
            f"The replayed cost is {cost:.9g}, but the row's is {row['cost']:.9g}. "
            f"{_likely_cause(row, settings, entry, same_data)} "
            "Repeat the run, and replay a new row."
        )
    return problem, outcome


def _same_input(now: Row, before: Row) -> bool:
    """Compare two sets of checksums. That of a file of labels is among the options."""
    return all(now[name] == before[name] for name in ("data_sha256", "options"))


def _likely_cause(row: Row, settings: Settings, entry: Contender, same_data: bool) -> str:
    """Return a sentence on why the replayed cost may differ from the stored one."""
    changed = []
    if row["dataset_version"] != settings.version("dataset"):
        changed.append(settings.dataset)
    if row["reference_version"] != settings.version("algo"):
        changed.append(settings.reference)
    if row["predictor_version"] != settings.version("predictor"):
        changed.append(settings.predictor)
    now = {
        "method_version": entry.version,
        "default_params": store.to_cell(entry.keywords.defaults),
    }
    if not same_method(row, now):
        changed.append(row["method"])

    if changed:
        return f"The code of {', '.join(changed)} has changed since."
    if store.may_lack_centers(row):
        return "An earlier release gave no centre to a label that the predictor had not used."
    if not same_data:
        return "The data or the file of labels has changed since."
    return "A plugin may draw random numbers from elsewhere than its rng, or round differently."

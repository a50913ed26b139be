"""One run: do the trials that the store lacks, saving as they finish."""

import math
import platform
from dataclasses import asdict
from importlib.metadata import version
from itertools import product
from pathlib import Path
from time import monotonic
from typing import Any

import pandas as pd
from rich.progress import track

import laclust
from laclust.core.agreement import adjusted_rand_index
from laclust.core.running.compiling import announce_compilation, when_warm
from laclust.core.running.parallel import thread_count, threads
from laclust.errors import UserError
from laclust.harness import locks, store
from laclust.harness.comparison import TOLERANCE
from laclust.harness.contenders import Contender, contender
from laclust.harness.problem import Problem, identity, load_points
from laclust.harness.settings import Settings
from laclust.support.terminal import console, notice

_SAVE_SECONDS = 1.0  # the most finished work that a kill can lose
Row = dict[str, Any]


def run(settings: Settings, progress: bool = True) -> tuple[Path, pd.DataFrame]:
    """Complete the run. Returns its CSV's path and the trials that were asked for."""
    announce_compilation()
    contenders = {name: contender(name, settings.algo, settings.grid) for name in settings.methods}
    wanted = [(name, trial) for trial in range(settings.trials) for name in contenders]
    with locks.machine(settings.results_dir, alone=settings.timing):
        points = load_points(settings)
        run_identity = identity(settings, points)
        path = store.run_path(settings.results_dir, run_identity)
        with locks.lock(settings.results_dir, path.stem):
            ledger = _Ledger(path, contenders, _record(settings, run_identity))
            missing = [key for key in wanted if settings.force or key not in ledger.rows]
            if len(missing) < len(wanted):
                notice(f"Reusing {len(wanted) - len(missing)} of {len(wanted)} stored trials.")
            if missing:
                with threads(settings.n_jobs):
                    problem = Problem.build(settings, points)
                ledger.insist_on(problem)
                with ledger:
                    _fill(ledger, problem, contenders, missing, progress)
    rows = [ledger.rows[name, trial] for name in contenders for trial in range(settings.trials)]
    return path, pd.DataFrame(rows)


class _Ledger:
    """A run's rows by (method, trial). Leaving a `with` block saves them, also after an error."""

    def __init__(self, path: Path, contenders: dict[str, Contender], record: Row) -> None:
        self.path, self.record, self.saved_at, self.unsaved = path, record, monotonic(), False
        self.rows: dict[tuple[str, int], Row] = {}
        self.csv_digest: str | None = None
        if not path.exists():
            return
        try:
            stored = store.read_run(path)
        except store.DamagedRun as error:
            notice(f"{error}; computing it again.")
            return
        self.csv_digest = stored.csv_digest
        for row in stored.rows.to_dict("records"):
            current = contenders.get(row["method"])
            if current is None or current.version == row["method_version"]:
                self.rows[row["method"], row["trial"]] = row

    def insist_on(self, problem: Problem) -> None:
        """Never mix trials of two references, as another processor may find for `best`."""
        for name, row in product(("reference_cost", "realised_alpha"), self.rows.values()):
            if not math.isclose(row[name], getattr(problem, name), rel_tol=10 * TOLERANCE):
                if not problem.settings.force:
                    raise UserError(
                        f"The trials in {self.path} rest on another reference partition than this "
                        "machine finds. Choose another results_dir, or set force=true to drop them."
                    )
                self.rows.clear()
                return

    def add(self, row: Row) -> None:
        self.rows[row["method"], row["trial"]] = self.record["identity"] | row
        self.unsaved = True
        if monotonic() - self.saved_at > _SAVE_SECONDS:
            self.save()

    def save(self) -> None:
        table = pd.DataFrame([self.rows[key] for key in sorted(self.rows)])
        self.csv_digest = store.write_run(self.path, table, self.record, self.csv_digest)
        self.saved_at, self.unsaved = monotonic(), False

    def __enter__(self) -> None:
        self.saved_at = monotonic()

    def __exit__(self, *error: object) -> None:
        if self.unsaved:
            self.save()


def _fill(
    ledger: _Ledger,
    problem: Problem,
    contenders: dict[str, Contender],
    missing: list[tuple[str, int]],
    progress: bool,
) -> None:
    timing = problem.settings.timing
    if timing:
        for name in dict(missing):
            _trial(problem, contenders[name], 0)  # warm up
    for name, trial in track(missing, "Trials", console=console(True), disable=not progress):
        if contenders[name].randomized or timing or trial == 0:
            row = _trial(problem, contenders[name], trial)
        else:
            row = ledger.rows[name, 0] | {"measured": False}
        ledger.add({"method": name, "trial": trial} | row | {"trial": trial})


def _trial(problem: Problem, entry: Contender, trial: int) -> Row:
    settings = problem.settings
    outcome = when_warm(lambda: problem.fit(entry, trial))
    stages = {f"{name}_seconds": time for name, time in outcome.seconds._asdict().items()}
    return {
        "cost": outcome.solution.cost,
        "seconds": round(sum(stages.values()), 7),
        "realised_alpha": problem.realised_alpha,
        "reference_cost": problem.reference_cost,
        "guess": outcome.guess,
        "ari": round(
            adjusted_rand_index(outcome.solution.labels, problem.reference, settings.k), 6
        ),
        **{name: round(seconds, 7) for name, seconds in stages.items()},
        "threads": thread_count(settings.n_jobs),
        "measured": True,
        "method_version": entry.version,
    }


def _record(settings: Settings, run_identity: Row) -> Row:
    """The config and versions. Folders and addresses stay out, so results can be shared."""
    config = {key: value for key, value in asdict(settings).items() if not key.endswith("_dir")}
    for options in (config["dataset_options"], config["predictor_options"]):
        options.pop("url", None)
        if "path" in options:
            options["path"] = Path(options["path"]).name
    versions = {"laclust": laclust.__version__, "python": platform.python_version()}
    versions |= {name: version(name) for name in ("numpy", "scipy", "numba", "scikit-learn")}
    return {"identity": run_identity, "config": config, "versions": versions}

"""Running a sweep's jobs through any of Hydra's launchers, whatever happens to some of them.

A launcher tells nothing of its other jobs once one is killed. So every job leaves a receipt in the
sweep's folder when it starts and when it ends, and the count is made from those.
"""

import json
import sys
import tempfile
import traceback
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import asdict, dataclass, field
from functools import partial
from pathlib import Path
from typing import Any
from unittest.mock import patch

from hydra.core.hydra_config import HydraConfig
from hydra.core.plugins import Plugins
from hydra.plugins.launcher import Launcher
from hydra.plugins.sweeper import Sweeper
from hydra.types import HydraContext
from omegaconf import DictConfig, OmegaConf

from laclust.cli.compose import Job, to_settings
from laclust.cli.results import figures
from laclust.errors import UserError, brief
from laclust.harness import trials
from laclust.harness.ledger import TrialKey
from laclust.harness.settings import Settings
from laclust.report.summary import print_table, summarise
from laclust.report.sweeps import draw_run
from laclust.support.files import write_text
from laclust.support.terminal import notice, say

_MOST_FALSE_STARTS = 3
_POOR_REFERENCE = 0.9  # a ratio to the reference below this is worth a remark


@dataclass(frozen=True)
class JobEnd:
    """How a job ended: where its trials are stored, or else why it failed."""

    results_dir: str = ""
    run: str = ""  # the path of its CSV
    trials: Sequence[TrialKey] = ()
    failure: str = ""


def is_serial(config: DictConfig) -> bool:
    """Whether the jobs run in this process."""
    return config.hydra.launcher._target_.endswith("BasicLauncher")


def run_one(settings: Settings, plot: bool, progress: bool = True) -> JobEnd:
    """Complete one run and print its table."""
    say(settings.title())
    path, rows = trials.run(settings, progress)
    summary = summarise(rows.assign(run=path.stem, dataset=settings.shown_dataset()))
    print_table(summary, settings.metrics)
    if summary["ratio"].min() < _POOR_REFERENCE and settings.reference != "classes":
        cure = " algo.reference=best finds a better one." * (settings.reference != "best")
        notice(f"The reference is a poor local optimum: a method costs far less.{cure}")
    say(f"Trials: {path} (record: {path.with_suffix('.json').name})")
    if plot:
        say(f"Plot:   {draw_run(summary, settings.results_dir / 'figures')}")
    keys = [TrialKey.of(row) for row in rows.to_dict("records")]
    return JobEnd(str(settings.results_dir), str(path), keys)


def _job(config: DictConfig, receipts: Path, progress: bool, tracebacks: bool) -> Path:
    """Runs wherever the launcher puts it."""
    receipt = receipts / str(HydraConfig.get().job.num)
    write_text(receipt, "{}")
    try:
        settings = to_settings(config)
        end = run_one(settings, plot=False, progress=progress)
    except Exception as error:
        if tracebacks:
            traceback.print_exc()
        write_text(receipt, json.dumps({"failure": brief(error)}))
        raise UserError(brief(error)) from None  # which, unlike some errors, can be pickled
    finally:
        say()
    write_text(receipt, json.dumps(asdict(end)))
    return Path(end.run)


@contextmanager
def _waiting_for_all() -> Iterator[None]:
    """Hydra's submitit launcher returns at the first failed job, while the others still run."""
    from submitit import AutoExecutor

    submit = AutoExecutor.map_array

    def submit_and_wait(*arguments: Any) -> list[Any]:
        jobs = submit(*arguments)
        for job in jobs:
            job.wait()
        return [job for job in jobs if job.paths.result_pickle.exists()]

    with patch.object(AutoExecutor, "map_array", submit_and_wait):
        yield


class WholeSweep(Sweeper):
    """A sweeper that leaves everything to the task function, which is `Sweep.complete`."""

    __module__ = "hydra_plugins.laclust"  # Hydra takes plugins from that package alone

    def __init__(self, **settings: Any) -> None:
        """Its settings are read from the config."""

    def setup(self, *, hydra_context: HydraContext, task_function: Any, config: DictConfig) -> None:
        self.start = partial(task_function, config, hydra_context)

    def sweep(self, arguments: list[str]) -> None:
        self.start()

    @classmethod
    def override(cls) -> str:
        """Make the class known to Hydra. Returns the override that selects it."""
        sys.modules[cls.__module__] = sys.modules[__name__]
        Plugins.instance().register(cls)
        return f"hydra.sweeper._target_={cls.__module__}.{cls.__name__}"


@dataclass
class Sweep:
    """Checked jobs, and by each one's place how it ended."""

    jobs: list[Job]
    settings: list[Settings]
    tracebacks: bool
    ends: dict[int, JobEnd] = field(default_factory=dict)
    launched: int = 0
    false_starts: int = 0  # launches in a row in which no job began

    def complete(self, config: DictConfig, context: HydraContext) -> None:
        """Launch all the jobs. `WholeSweep` calls this."""
        HydraConfig.instance().set_config(config)
        folder = Path(config.hydra.sweep.dir)
        # Hydra hands each job the values that this config has cached. Reading results_dir here
        # caches its ${now:...}, so that all the jobs agree on it.
        OmegaConf.select(config, "results_dir", throw_on_resolution_failure=False)
        write_text(folder / "multirun.yaml", OmegaConf.to_yaml(config))
        scheduled = "submitit" in config.hydra.launcher._target_
        if scheduled:
            notice(f"Submitting {len(self.jobs)} jobs; their logs go to {folder}")
        with (
            tempfile.TemporaryDirectory(dir=folder, ignore_cleanup_errors=True) as name,
            _waiting_for_all() if scheduled else nullcontext(),
        ):
            receipts = Path(name).resolve()
            job = partial(
                _job, receipts=receipts, progress=is_serial(config), tracebacks=self.tracebacks
            )
            launcher = Plugins.instance().instantiate_launcher(context, job, config)
            # Timed jobs wait for the machine to be free, so they go last and hold up no others.
            for timing in (False, True):
                places = [i for i, s in enumerate(self.settings) if s.timing == timing]
                size = max(config.hydra.sweeper.max_batch_size or 0, 0) or len(self.jobs)
                batches = deque(places[i : i + size] for i in range(0, len(places), size))
                while batches:
                    batches += self._launch(launcher, batches.popleft(), receipts, not scheduled)

    def _launch(
        self, launcher: Launcher, batch: list[int], receipts: Path, pooled: bool
    ) -> list[list[int]]:
        """Run a batch, and return the batches to run again.

        When a worker of a pool dies, all its running jobs do. Each is run again alone, to find the
        one at fault. A scheduler's jobs are independent, and it does its own requeueing.
        """
        first = self.launched
        cause = "it left no result"
        self.launched += len(batch)
        own = [self.jobs[i].task_overrides() for i in batch]
        try:
            launcher.launch(own, initial_job_idx=first)
        except Exception as error:  # a worker was killed, or the scheduler refused
            cause = brief(error)
        waiting, cut_short = [], []
        for number, i in enumerate(batch, first):
            if not (receipt := receipts / str(number)).exists():
                waiting.append(i)
                self.ends[i] = JobEnd(failure=f"it never started ({cause})")
            elif end := json.loads(receipt.read_bytes()):
                self.ends[i] = JobEnd(**end)
            else:
                cut_short.append(i)
                self.ends[i] = JobEnd(failure="it was killed, perhaps for lack of memory or time")
        self.false_starts = self.false_starts + 1 if len(waiting) == len(batch) else 0
        if not pooled or self.false_starts >= _MOST_FALSE_STARTS or (cut_short and not batch[1:]):
            return []
        if waiting or cut_short:
            notice("A worker was killed. Running the jobs that it held up again.")
        return [part for part in (waiting, *([i] for i in cut_short)) if part]

    def report(self) -> list[JobEnd]:
        """Count, draw what has finished, and name each failure. Returns how each job ended."""
        ends = []
        for place, end in sorted(self.ends.items()):
            if end.failure:
                end = JobEnd(failure=f"Failed: {self.settings[place].title()}: {end.failure}")
            ends.append(end)
        folders = [end.results_dir for end in ends if not end.failure]
        say(f"{len(folders)} of {len(self.jobs)} runs finished.")
        try:
            for folder in dict.fromkeys(folders):
                figures(Path(folder))
        finally:
            for end in ends:
                if end.failure:
                    notice(end.failure)
        return ends

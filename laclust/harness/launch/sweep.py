"""Running a sweep's jobs through any of Hydra's launchers, whatever happens to some of them.

A launcher reports nothing about its other jobs once one is killed. So every job writes a status
file, named by its number, in a temporary folder inside the sweep's. Afterwards that file is

- missing if the job never started;
- an empty JSON object if it started and was killed;
- a `JobEnd` as JSON if it finished, or failed with an exception.
"""

import json
import tempfile
from collections import deque
from contextlib import nullcontext
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from hydra.core.hydra_config import HydraConfig
from hydra.core.plugins import Plugins
from hydra.plugins.launcher import Launcher
from hydra.types import HydraContext
from omegaconf import DictConfig, OmegaConf

from laclust.errors import brief
from laclust.harness.launch.compose import Job
from laclust.harness.launch.job import JobEnd, run_in_sweep
from laclust.harness.launch.patches import waiting_for_all
from laclust.harness.plugins import Plugin, load_plugin
from laclust.harness.report.folder import figures
from laclust.harness.settings import Settings
from laclust.harness.staleness import Choice
from laclust.support.files import write_text
from laclust.support.terminal import notice, say

_MAX_FALSE_STARTS = 3  # after so many launches in a row that start no job, none is retried


def is_serial(config: DictConfig) -> bool:
    """Return whether the jobs run in this process."""
    return config.hydra.launcher._target_.endswith("BasicLauncher")


@dataclass
class Sweep:
    """The checked jobs of a sweep, and how each has ended so far."""

    jobs: list[Job]
    settings: list[Settings]  # one for each job
    tracebacks: bool
    ends: dict[int, JobEnd] = field(default_factory=dict)  # by the job's index in `jobs`
    n_launched: int = 0  # which counts a job again when it is retried
    n_false_starts: int = 0  # launches in a row in which no job began

    def complete(self, config: DictConfig, context: HydraContext) -> None:
        """Launch all the jobs. `WholeSweep` calls this."""
        HydraConfig.instance().set_config(config)
        sweep_dir = Path(config.hydra.sweep.dir)
        # Hydra hands each job the values that this config has cached. Reading results_dir here
        # caches its ${now:...}, so that all the jobs agree on it.
        OmegaConf.select(config, "results_dir", throw_on_resolution_failure=False)
        write_text(sweep_dir / "multirun.yaml", OmegaConf.to_yaml(config))

        uses_scheduler = "submitit" in config.hydra.launcher._target_
        if uses_scheduler:
            notice(f"Submitting {len(self.jobs)} jobs; their logs go to {sweep_dir}")
        with (
            tempfile.TemporaryDirectory(dir=sweep_dir, ignore_cleanup_errors=True) as temporary,
            waiting_for_all() if uses_scheduler else nullcontext(),
        ):
            status_dir = Path(temporary).resolve()
            task = partial(
                run_in_sweep,
                status_dir=status_dir,
                serial=is_serial(config),
                tracebacks=self.tracebacks,
                lent=self._plugins_of_main_script(),
            )
            launcher = Plugins.instance().instantiate_launcher(context, task, config)

            # Timed jobs wait for the machine to be free, so they go last and hold up no others.
            for timing in (False, True):
                batches = self._batches(timing, config.hydra.sweeper.max_batch_size)
                while batches:
                    batch = batches.popleft()
                    never_started, killed = self._launch(launcher, batch, status_dir)
                    # A scheduler's jobs are independent, and it does its own requeueing.
                    if not uses_scheduler:
                        batches += self._retries(batch, never_started, killed)

    def _plugins_of_main_script(self) -> list[Plugin]:
        plugins = {}
        for settings in self.settings:
            for kind, name in settings.plugin_names():
                if name.startswith("__main__.") and (kind, name) not in plugins:
                    plugins[kind, name] = load_plugin(kind, name)
        return list(plugins.values())

    def _batches(self, timing: bool, max_size: int | None) -> deque[list[int]]:
        """Return the indices of the timed or of the untimed jobs, in batches to launch together."""
        indices = [i for i, settings in enumerate(self.settings) if settings.timing == timing]
        if max_size is None or max_size <= 0:
            max_size = len(self.jobs)
        starts = range(0, len(indices), max_size)
        return deque(indices[start : start + max_size] for start in starts)

    def _launch(
        self, launcher: Launcher, batch: list[int], status_dir: Path
    ) -> tuple[list[int], list[int]]:
        """Run the jobs with these indices, and record how each ended.

        Return the indices of those that never started, and of those that were killed.
        """
        first_number = self.n_launched
        self.n_launched += len(batch)
        overrides = [self.jobs[index].task_overrides() for index in batch]
        cause = "it left no result"
        try:
            launcher.launch(overrides, initial_job_idx=first_number)
        except Exception as error:  # a worker was killed, or the scheduler refused
            cause = brief(error)

        never_started = []
        killed = []
        for number, index in enumerate(batch, first_number):
            status_file = status_dir / str(number)
            if not status_file.exists():
                never_started.append(index)
                self.ends[index] = JobEnd(failure=f"it never started ({cause})")
                continue
            status = json.loads(status_file.read_bytes())
            if status:
                self.ends[index] = JobEnd(**status)
            else:
                killed.append(index)
                failure = "it was killed, perhaps for lack of memory or time"
                self.ends[index] = JobEnd(failure=failure)

        if len(never_started) == len(batch):
            self.n_false_starts += 1
        else:
            self.n_false_starts = 0
        return never_started, killed

    def _retries(
        self, batch: list[int], never_started: list[int], killed: list[int]
    ) -> list[list[int]]:
        """Return the batches to launch again after this one.

        When one worker of a pool dies, all the running jobs die with it. So each killed job is run
        again alone, to find the one at fault. A job that is killed while alone is given up.
        """
        if self.n_false_starts >= _MAX_FALSE_STARTS:
            return []
        if killed and len(batch) == 1:
            return []

        retries = [never_started] if never_started else []
        retries += [[index] for index in killed]
        if retries:
            notice("A worker was killed. Running the jobs that it held up again.")
        return retries

    def report(self) -> list[JobEnd]:
        """Count the finished jobs, draw their figures and name each failure. Return all ends."""
        ends = []
        for index, end in sorted(self.ends.items()):
            if end.failure:
                end = JobEnd(failure=f"Failed: {self.settings[index].title()}: {end.failure}")
            ends.append(end)
        finished = [end for end in ends if not end.failure]
        say(f"{len(finished)} of {len(self.jobs)} runs finished.")

        distinct_folders = dict.fromkeys(end.results_dir for end in finished)
        just_used = {version for end in finished for version in end.versions}
        try:
            for folder in distinct_folders:
                figures(Path(folder), Choice(just_used=just_used))
        finally:
            for end in ends:
                if end.failure:
                    notice(end.failure)
        return ends

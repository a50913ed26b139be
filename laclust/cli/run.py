"""`laclust run`: one run or a sweep, through any of Hydra's launchers."""

import os
import traceback
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from hydra._internal.callbacks import Callbacks
from hydra.core.global_hydra import GlobalHydra
from hydra.core.plugins import Plugins
from hydra.core.utils import JobReturn
from hydra.types import HydraContext
from omegaconf import DictConfig, OmegaConf

from laclust.cli.compose import expand, hydra_session, to_settings
from laclust.cli.figures import figures
from laclust.errors import UserError, brief
from laclust.harness import trials
from laclust.harness.settings import Settings
from laclust.report.summary import print_table, summarise
from laclust.report.sweeps import draw_run
from laclust.terminal import notice, say


@dataclass(frozen=True)
class _Job:
    overrides: list[str]
    config: DictConfig
    settings: Settings


def run(overrides: list[str], multirun: bool, config_dir: Path | None, show_config: bool) -> int:
    """Check every job, run them all, then report. Returns the exit status."""
    if config_dir:
        overrides = [f"hydra.searchpath=['file://{config_dir.resolve()}']", *overrides]
    with hydra_session():
        jobs = [_Job(*job, to_settings(job[1])) for job in expand(overrides, multirun)]
        if not jobs:
            raise UserError("The sweep is empty. Give every range at least one value.")
        if show_config:
            config = jobs[0].config
            print(OmegaConf.to_yaml({key: config[key] for key in config if key != "hydra"}), end="")
            return 0
        if len(jobs) == 1 and not multirun and _is_serial(jobs[0].config):
            _run_one(jobs[0].settings, plot=True)
            return 0
        # Timed jobs wait for the machine to be free, so they go last and hold up no others.
        batches = [[job for job in jobs if job.settings.timing == t] for t in (False, True)]
        failures = [failure for batch in batches if batch for failure in _launch(batch)]
    say(f"{len(jobs) - len(failures)} of {len(jobs)} runs finished.")
    try:
        for results_dir in dict.fromkeys(job.settings.results_dir for job in jobs):
            if len(failures) < len(jobs):
                figures(results_dir)
    finally:
        for failure in failures:
            notice(f"Failed: {failure}")
    return 1 if failures else 0


def _is_serial(config: DictConfig) -> bool:
    return config.hydra.launcher._target_.endswith("BasicLauncher")


def _run_one(settings: Settings, plot: bool, progress: bool = True) -> None:
    say(settings.title())
    path, rows = trials.run(settings, progress)
    summary = summarise(rows.assign(run=path.stem))
    print_table(summary)
    say(f"Trials: {path} (record: {path.with_suffix('.json').name})")
    if plot:
        say(f"Plot:   {draw_run(summary, settings.results_dir / 'figures')}")


def _sweep_job(config: DictConfig, progress: bool) -> str | None:
    """Runs wherever the launcher puts it. Returns the cause of a failure."""
    try:
        _run_one(to_settings(config), plot=False, progress=progress)
    except Exception as error:  # one job must not stop the others
        if os.environ.get("HYDRA_FULL_ERROR"):
            traceback.print_exc()
        return brief(error)
    finally:
        say()
    return None


def _launch(jobs: list[_Job]) -> list[str]:
    """Run the jobs, and describe those that failed."""
    config, hydra = jobs[0].config, GlobalHydra.instance()
    launcher = Plugins.instance().instantiate_launcher(
        hydra_context=HydraContext(hydra.config_loader(), Callbacks(config)),
        task_function=partial(_sweep_job, progress=_is_serial(config)),
        config=config,
    )
    if "submitit" in config.hydra.launcher._target_:
        notice(f"Submitting {len(jobs)} jobs; their logs go to {config.hydra.sweep.dir}")
    own = [[line for line in job.overrides if not line.startswith("hydra")] for job in jobs]
    try:
        causes = [_cause(result) for result in launcher.launch(own, initial_job_idx=0)]
    except Exception as error:  # a worker was killed, or the scheduler refused
        causes = [f"the launcher stopped ({brief(error)}); run again to resume"] * len(jobs)
    pairs = zip(jobs, causes, strict=True)
    return [f"{job.settings.title()}: {cause}" for job, cause in pairs if cause]


def _cause(result: JobReturn) -> str | None:
    try:
        return result.return_value
    except Exception as error:  # raised outside our job function
        return brief(error)

"""The one way to start jobs: check them all, and then hand over to `hydra.main`."""

import os

from hydra.types import RunMode
from omegaconf import DictConfig

from laclust.errors import UserError
from laclust.harness.launch.compose import Job, composing, expand, parse, plain_errors, to_settings
from laclust.harness.launch.job import JobEnd, run_one
from laclust.harness.launch.options import LaunchOptions
from laclust.harness.launch.patches import WholeSweep, hydra_main, own_hydra
from laclust.harness.launch.sweep import Sweep, is_serial
from laclust.harness.report.folder import refresh
from laclust.harness.report.sweeps import draw_run
from laclust.harness.settings import Settings, check_params, warn_of_settings
from laclust.harness.staleness import Choice
from laclust.support.terminal import notice, say


def run_jobs(options: LaunchOptions, overrides: list[str]) -> list[JobEnd]:
    """Check all the jobs, run them, and return how each ended."""
    with own_hydra(options), plain_errors():
        return _run_jobs(options, overrides)


def checked_settings(options: LaunchOptions, overrides: list[str]) -> list[Settings]:
    """Return the settings of all the jobs, and run none."""
    with own_hydra(options), plain_errors():
        jobs, _ = _compose_jobs(options, overrides)
        return [job.settings(sweep=True) for job in jobs]


def ask_hydra(options: LaunchOptions, flags: list[str], overrides: list[str]) -> None:
    """Have Hydra print what its own flags ask for. Of a sweep, the config is the first job's."""
    with own_hydra(options), plain_errors():
        if flags[0].startswith(("--cfg", "--info")):
            jobs, _ = _compose_jobs(options, overrides)
            overrides = jobs[0].overrides
        hydra_main(options, flags + overrides)


def _run_jobs(options: LaunchOptions, overrides: list[str]) -> list[JobEnd]:
    jobs, sweep_overrides = _compose_jobs(options, overrides)
    hydra_config = jobs[0].config.hydra
    is_sweep = options.multirun or hydra_config.mode == RunMode.MULTIRUN
    # An experiment or a launcher implies -m.
    has_launcher = not is_serial(jobs[0].config)
    has_experiment = hydra_config.runtime.choices.get("experiment") is not None
    is_implied = options.sweeps_implied or has_launcher or has_experiment
    if sweep_overrides and not is_sweep and not is_implied:
        raise UserError(
            f"{sweep_overrides[0]} is a sweep. Add -m to run each of a list or range of values, or "
            "write [a,b] for one value that is a list."
        )
    if not is_sweep and (len(jobs) > 1 or has_launcher):
        if hydra_config.mode == RunMode.RUN or options.run:
            raise UserError("hydra.mode=RUN and --run allow one job and no launcher. Add -m.")
        is_sweep = True

    settings = [job.settings(is_sweep) for job in jobs]
    check_params(settings)
    warn_of_settings(settings)
    _warn_of_unused_folder(jobs[0].overrides, is_sweep)

    # Hydra starts from the first job's config. A sweep then launches all the jobs by itself.
    first_overrides = _logging_overrides(hydra_config) + jobs[0].overrides
    if not is_sweep:
        return _run_single_job(options, first_overrides)
    sweep = Sweep(jobs, settings, tracebacks=bool(os.environ.get("HYDRA_FULL_ERROR")))
    words = ["--multirun", *first_overrides, *sweep_overrides, WholeSweep.register()]
    hydra_main(options, words, sweep.complete)
    return sweep.report()


def _warn_of_unused_folder(overrides: list[str], is_sweep: bool) -> None:
    """Warn if hydra.run is set for a sweep, or hydra.sweep for a single run."""
    mode = "sweep" if is_sweep else "run"
    unused_prefix = "hydra.run." if is_sweep else "hydra.sweep."
    for override in overrides:
        if override.lstrip("+").startswith(unused_prefix):
            notice(f"{override} does not apply: a {mode} writes to hydra.{mode}.dir.")


def _logging_overrides(hydra_config: DictConfig) -> list[str]:
    """Return the overrides that turn logging on for hydra.verbose, which shows nothing without."""
    if not hydra_config.verbose:
        return []
    groups = ("hydra/job_logging", "hydra/hydra_logging")
    return [f"{group}=default" for group in groups if hydra_config.runtime.choices[group] == "none"]


def _run_single_job(options: LaunchOptions, overrides: list[str]) -> list[JobEnd]:
    ends: list[JobEnd] = []  # hydra.main does not pass on what its task returns

    def task(config: DictConfig) -> None:
        settings = to_settings(config)
        end, summary = run_one(settings)
        if end.versions:
            refresh(settings.results_dir, Choice(just_used=end.versions))
        say(f"Plot:   {draw_run(summary, settings.results_dir / 'figures')}")
        ends.append(end)

    hydra_main(options, overrides, task)
    return ends


def _compose_jobs(options: LaunchOptions, overrides: list[str]) -> tuple[list[Job], list[str]]:
    """Return the jobs, and the overrides that give one of our keys a list or range of values."""
    with composing(options):
        jobs = expand(overrides, options.config_name)
        parsed = parse(overrides)
    if not jobs:
        raise UserError("The sweep is empty. Give every range at least one value.")

    sweep_overrides = []
    for override in parsed:
        if override.is_sweep_override() and not override.is_hydra_override():
            sweep_overrides.append(str(override.input_line))
    return jobs, sweep_overrides

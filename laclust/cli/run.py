"""`laclust run` and `laclust fetch`: check every job, then hand over to `hydra.main`."""

import os
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from pathlib import Path
from unittest.mock import patch

import hydra
from hydra.types import RunMode
from omegaconf import DictConfig

from laclust.errors import UserError
from laclust.harness.launch.compose import (
    CONF,
    Job,
    composing,
    expand,
    parse,
    plain_errors,
    to_settings,
)
from laclust.harness.launch.sweep import JobEnd, Sweep, WholeSweep, is_serial, run_one
from laclust.harness.problem import data_folder, load_data
from laclust.harness.settings import check_params, warn_of_settings
from laclust.support.terminal import notice, say


@plain_errors()
def run(args: Namespace, overrides: list[str]) -> int:
    """Do one run or a sweep, or show what Hydra's flags ask for. Return the exit status."""
    if args.shell_completion or args.hydra_help:
        flag = "-sc" if args.shell_completion else "--hydra-help"
        _hydra_main(args, [flag, *overrides])
        return 0
    if (args.resolve or args.package) and not args.cfg:
        raise UserError("--resolve and --package say how to print the config. Add --cfg job.")
    if args.cfg or args.info:
        _show_first_job(args, overrides)
        return 0

    ends = run_jobs(args, overrides)
    return 1 if any(end.failure for end in ends) else 0


def _show_first_job(args: Namespace, overrides: list[str]) -> None:
    """Have Hydra print what --cfg or --info asks for. Of a sweep, it shows the first job."""
    flags = [f"--cfg={args.cfg}" if args.cfg else f"--info={args.info}"]
    if args.resolve:
        flags.append("--resolve")
    if args.package:
        flags.append(f"--package={args.package}")
    jobs, _ = _compose_jobs(args, overrides)
    _hydra_main(args, flags + jobs[0].overrides)


@plain_errors()
def run_jobs(args: Namespace, overrides: list[str], sweeps_implied: bool = False) -> list[JobEnd]:
    """Check all the jobs, run them, and return how each ended.

    With `sweeps_implied`, a list or range of values needs no -m.
    """
    jobs, sweep_overrides = _compose_jobs(args, overrides)
    hydra_config = jobs[0].config.hydra
    is_sweep = args.multirun or hydra_config.mode == RunMode.MULTIRUN
    if sweep_overrides and not is_sweep and not sweeps_implied:
        raise UserError(
            f"{sweep_overrides[0]} is a sweep. Add -m to run each of a list or range of values, or "
            "write [a,b] for one value that is a list."
        )
    # An experiment with several jobs, or a launcher, implies -m.
    if not is_sweep and (len(jobs) > 1 or not is_serial(jobs[0].config)):
        if hydra_config.mode == RunMode.RUN or args.run:
            raise UserError("hydra.mode=RUN and --run allow one job and no launcher. Add -m.")
        is_sweep = True

    settings = [job.settings(is_sweep) for job in jobs]
    check_params(settings)
    warn_of_settings(settings)
    _warn_of_unused_folder(jobs[0].overrides, is_sweep)

    # Hydra starts from the first job's config. A sweep then launches all the jobs by itself.
    first_overrides = _logging_overrides(hydra_config) + jobs[0].overrides
    if not is_sweep:
        return _run_single_job(args, first_overrides)
    sweep = Sweep(jobs, settings, tracebacks=bool(os.environ.get("HYDRA_FULL_ERROR")))
    words = ["--multirun", *first_overrides, *sweep_overrides, WholeSweep.register()]
    _hydra_main(args, words, sweep.complete)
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


def _run_single_job(args: Namespace, overrides: list[str]) -> list[JobEnd]:
    ends: list[JobEnd] = []  # hydra.main does not pass on what its task returns

    def task(config: DictConfig) -> None:
        ends.append(run_one(to_settings(config), plot=True))

    _hydra_main(args, overrides, task)
    return ends


@plain_errors()
def fetch(args: Namespace, overrides: list[str]) -> None:
    """Download and check the data that `run` would read."""
    if not overrides and args.config_name == "config":
        raise UserError("Say what to fetch, as for run: laclust fetch experiment=paper")
    jobs, _ = _compose_jobs(args, overrides)
    all_settings = [job.settings(sweep=True) for job in jobs]

    # Many jobs read the same data. The options are a dict, so the key is made of their text.
    settings_by_data = {}
    for settings in all_settings:
        needs_classes = settings.needs_classes()
        key = repr((settings.dataset, settings.dataset_options, settings.data_dir, needs_classes))
        settings_by_data[key] = settings

    for settings in settings_by_data.values():
        points = load_data(settings).points
        say(f"dataset={settings.dataset} is ready: {len(points):,} x {points.dim:,}")
    say(f"Downloads are kept in {data_folder(all_settings[0])}")


def _config_path(args: Namespace) -> Path:
    return CONF.parent / args.config_path if args.config_path else CONF


def _compose_jobs(args: Namespace, overrides: list[str]) -> tuple[list[Job], list[str]]:
    """Return the jobs, and the overrides that give one of our keys a list or range of values."""
    with composing(_config_path(args), args.config_dir):
        jobs = expand(overrides, args.config_name)
        parsed = parse(overrides)
    if not jobs:
        raise UserError("The sweep is empty. Give every range at least one value.")

    sweep_overrides = []
    for override in parsed:
        if override.is_sweep_override() and not override.is_hydra_override():
            sweep_overrides.append(str(override.input_line))
    return jobs, sweep_overrides


def _hydra_main(
    args: Namespace, words: list[str], task: Callable[..., object] = lambda config: None
) -> None:
    """Run Hydra's own entry point, with `words` as its command line.

    Hydra reads that from `sys.argv` alone. HYDRA_FULL_ERROR makes it raise its errors, where it
    would otherwise print them and exit.
    """
    folders = [f"--config-dir={args.config_dir}"] if args.config_dir else []
    argv = [sys.argv[0], *folders, *words]
    with (
        patch.object(sys, "argv", argv),
        patch.dict(os.environ, HYDRA_FULL_ERROR="1"),
        # From Python 3.14 on, argparse checks that each help text is a string. One of Hydra's is an
        # object that makes the text when it is needed (github.com/facebookresearch/hydra, 3121).
        patch.object(ArgumentParser, "_check_help", lambda *_: None, create=True),
    ):
        decorate = hydra.main(str(_config_path(args)), args.config_name, version_base="1.3")
        entry_point = decorate(task)
        entry_point()

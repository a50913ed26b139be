"""`laclust run` and `laclust fetch`: check every job, then hand over to `hydra.main`."""

import os
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from pathlib import Path
from unittest.mock import patch

import hydra
from hydra.types import RunMode

from laclust.cli.compose import CONF, Job, composing, expand, parse, plain_errors, to_settings
from laclust.cli.sweep import JobEnd, Sweep, WholeSweep, is_serial, run_one
from laclust.errors import UserError
from laclust.harness.problem import data_folder, load_data
from laclust.harness.settings import check_params, warn_of_ignored
from laclust.support.terminal import notice, say


@plain_errors()
def run(args: Namespace, overrides: list[str]) -> int:
    """Do one run or a sweep, or show what Hydra's flags ask for. Returns the exit status."""
    if args.shell_completion or args.hydra_help:
        _hydra_main(args, ["-sc" if args.shell_completion else "--hydra-help", *overrides])
        return 0
    if (args.resolve or args.package) and not args.cfg:
        raise UserError("--resolve and --package say how to print the config. Add --cfg job.")
    if args.cfg or args.info:
        shown = [f"--cfg={args.cfg}" if args.cfg else f"--info={args.info}"]
        if args.resolve:
            shown.append("--resolve")
        if args.package:
            shown.append(f"--package={args.package}")
        jobs, _ = _jobs(args, overrides)
        _hydra_main(args, shown + jobs[0].overrides)
        return 0
    ends = run_jobs(args, overrides)
    return int(any(end.failure for end in ends))


@plain_errors()
def run_jobs(args: Namespace, overrides: list[str], sweeps_implied: bool = False) -> list[JobEnd]:
    """Check all the jobs, and then run them. With `sweeps_implied`, a sweep needs no -m."""
    jobs, swept = _jobs(args, overrides)
    own = jobs[0].config.hydra
    is_sweep = args.multirun or own.mode == RunMode.MULTIRUN
    if swept and not is_sweep and not sweeps_implied:
        raise UserError(
            f"{swept[0]} is a sweep. Add -m to run each of a list or range of values, or write "
            "[a,b] for one value that is a list."
        )
    if not is_sweep and (len(jobs) > 1 or not is_serial(jobs[0].config)):
        if own.mode == RunMode.RUN or args.run:
            raise UserError("hydra.mode=RUN and --run allow one job and no launcher. Add -m.")
        is_sweep = True
    settings = [job.settings(is_sweep) for job in jobs]
    check_params(settings)
    warn_of_ignored(settings)

    lines = jobs[0].overrides
    for line in lines:
        if line.lstrip("+").startswith("hydra.run." if is_sweep else "hydra.sweep."):
            folder = "sweep" if is_sweep else "run"
            notice(f"{line} does not apply: a {folder} writes to hydra.{folder}.dir.")
    if own.verbose:  # which shows nothing while logging is off
        logs = ("hydra/job_logging", "hydra/hydra_logging")
        lines = [f"{log}=default" for log in logs if own.runtime.choices[log] == "none"] + lines
    if not is_sweep:
        ends: list[JobEnd] = []
        _hydra_main(args, lines, lambda config: ends.append(run_one(to_settings(config), True)))
        return ends
    sweep = Sweep(jobs, settings, tracebacks=bool(os.environ.get("HYDRA_FULL_ERROR")))
    _hydra_main(args, ["--multirun", *lines, *swept, WholeSweep.override()], sweep.complete)
    return sweep.report()


@plain_errors()
def fetch(args: Namespace, overrides: list[str]) -> None:
    """Download and check the data that `run` would read."""
    if not overrides and args.config_name == "config":
        raise UserError("Say what to fetch, as for run: laclust fetch experiment=paper")
    every = [job.settings(sweep=True) for job in _jobs(args, overrides)[0]]
    distinct = {
        repr((s.dataset, s.dataset_options, s.data_dir, s.needs_classes())): s for s in every
    }
    for settings in distinct.values():
        points = load_data(settings).points
        say(f"dataset={settings.dataset} is ready: {len(points):,} x {points.dim:,}")
    say(f"Downloads are kept in {data_folder(every[0])}")


def _config_path(args: Namespace) -> Path:
    return CONF.parent / args.config_path if args.config_path else CONF


def _jobs(args: Namespace, overrides: list[str]) -> tuple[list[Job], list[str]]:
    """The jobs, and those of the overrides that sweep."""
    with composing(_config_path(args), args.config_dir):
        jobs = expand(overrides, args.config_name)
        own = [override for override in parse(overrides) if not override.is_hydra_override()]
    if not jobs:
        raise UserError("The sweep is empty. Give every range at least one value.")
    return jobs, [str(override.input_line) for override in own if override.is_sweep_override()]


def _hydra_main(
    args: Namespace, words: list[str], task: Callable[..., object] = lambda config: None
) -> None:
    """Run Hydra's own entry point on these words, and have it raise its errors, not print them."""
    folders = [f"--config-dir={args.config_dir}"] if args.config_dir else []
    argv = [sys.argv[0], *folders, *words]
    with (
        patch.object(sys, "argv", argv),
        patch.dict(os.environ, HYDRA_FULL_ERROR="1"),
        # From Python 3.14 on, argparse checks that each help text is a string. One of Hydra's is an
        # object that makes the text when it is needed (github.com/facebookresearch/hydra, 3121).
        patch.object(ArgumentParser, "_check_help", lambda *_: None, create=True),
    ):
        hydra.main(str(_config_path(args)), args.config_name, version_base="1.3")(task)()

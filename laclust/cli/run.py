"""`laclust run` and `laclust fetch`."""

from argparse import Namespace

from laclust.errors import UserError
from laclust.harness.launch.options import LaunchOptions
from laclust.harness.launch.runner import ask_hydra, checked_settings, run_jobs
from laclust.harness.problem import data_folder, load_data
from laclust.support.terminal import say


def run(args: Namespace, overrides: list[str]) -> int:
    """Do one run or a sweep, or show what Hydra's flags ask for. Return the exit status."""
    options = LaunchOptions.from_flags(args)
    flags = _flags_that_print(args)
    if flags:
        ask_hydra(options, flags, overrides)
        return 0
    ends = run_jobs(options, overrides)
    return 1 if any(end.failure for end in ends) else 0


def _flags_that_print(args: Namespace) -> list[str]:
    """Return those of Hydra's flags that make it print something instead of running."""
    if args.shell_completion:
        return ["-sc"]
    if args.hydra_help:
        return ["--hydra-help"]
    if (args.resolve or args.package) and not args.cfg:
        raise UserError("--resolve and --package say how to print the config. Add --cfg job.")
    if args.info:
        return [f"--info={args.info}"]

    flags = [f"--cfg={args.cfg}"] if args.cfg else []
    if args.resolve:
        flags.append("--resolve")
    if args.package:
        flags.append(f"--package={args.package}")
    return flags


def fetch(args: Namespace, overrides: list[str]) -> None:
    """Download and check the data that `run` would read."""
    if not overrides and args.config_name == "config":
        raise UserError("Say what to fetch, as for run: laclust fetch experiment=paper")
    all_settings = checked_settings(LaunchOptions.from_flags(args), overrides)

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

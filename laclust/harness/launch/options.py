"""The flags that choose the configs and the mode, which the command and `run_experiment` share."""

import argparse
from collections.abc import Sequence
from dataclasses import dataclass, fields
from pathlib import Path

from laclust.errors import UserError

_PACKAGE = Path(__file__).resolve().parents[2]
# Inside the package when installed, beside it in a checkout.
CONF = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parent / "conf"


@dataclass(frozen=True)
class LaunchOptions:
    """Hydra's flags of the same names. Relative paths count from the current folder."""

    config_name: str = "config"
    config_path: Path = CONF
    config_dir: Path | None = None
    multirun: bool = False
    run: bool = False
    sweeps_implied: bool = False  # no flag: whether a list or range of values needs no -m

    @classmethod
    def from_flags(cls, args: argparse.Namespace) -> "LaunchOptions":
        names = [field.name for field in fields(cls) if field.name in args]
        return cls(**{name: getattr(args, name) for name in names})


def parse_words(words: Sequence[str]) -> tuple[LaunchOptions, list[str]]:
    """Split the arguments of `run_experiment` into options and overrides."""
    parser = argparse.ArgumentParser(add_help=False, exit_on_error=False)
    add_config_arguments(parser)
    try:
        args, overrides = parser.parse_known_args(words, argparse.Namespace(sweeps_implied=True))
    except argparse.ArgumentError as error:
        raise UserError(str(error)) from error
    for word in overrides:
        if word.startswith("-"):
            raise UserError(f"Cannot use {word!r} here. Give key=value, or --config-dir=DIR.")
    return LaunchOptions.from_flags(args), overrides


def add_config_arguments(parser: argparse.ArgumentParser) -> None:
    """Add those of Hydra's flags that choose the configs, which `run` and `fetch` share."""
    add = parser.add_argument
    add(
        "-m",
        "--multirun",
        action="store_true",
        help="sweep over settings: key=a,b,c then gives a job for each value",
    )
    add(
        "--config-dir",
        "-cd",
        type=Path,
        metavar="DIR",
        help="a folder with Hydra configs of your own, in addition to laclust's",
    )
    add(
        "--config-name",
        "-cn",
        default="config",
        metavar="NAME",
        help="the name of the primary config, from which Hydra starts (default: config)",
    )
    add(
        "--config-path",
        "-cp",
        type=Path,
        default=CONF,
        metavar="DIR",
        help="a folder of configs that replaces laclust's",
    )

"""Turning Hydra overrides into checked jobs, before any of them starts."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, cast

from hydra import initialize_config_dir
from hydra._internal.core_plugins.basic_sweeper import BasicSweeper
from hydra.core.global_hydra import GlobalHydra
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.errors import HydraException, MissingConfigException, OverrideParseException
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from laclust.errors import UserError, brief
from laclust.harness.settings import Settings, valid_keys

_PACKAGE = Path(__file__).resolve().parents[1]
# Inside the package when installed, beside it in a checkout.
CONF = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parent / "conf"


@contextmanager
def hydra_session() -> Iterator[None]:
    """Set Hydra up, and put its complaints about the command line in one line each."""
    try:
        with initialize_config_dir(str(CONF), job_name="laclust", version_base="1.3"):
            yield
    except MissingConfigException as error:
        group, _, name = (error.missing_cfg_file or "").rpartition("/")
        cure = " For submitit, run: pip install '.[slurm]'" if "submitit" in name else ""
        choices = ", ".join(error.options or [])
        raise UserError(f"Unknown {group} {name!r}; choose from {choices}.{cure}") from error
    except OverrideParseException as error:
        raise UserError(
            f"Cannot read {error.override!r}. Write key=value, and quote an awkward value twice: "
            "\"dataset.path='a (1).csv'\""
        ) from error
    except (HydraException, OmegaConfBaseException) as error:
        unknown = re.search(r"Could not override '([^']+)'", str(error))
        if not unknown or unknown[1].startswith("hydra"):
            raise UserError(brief(error)) from error
        group = unknown[1].rpartition(".")[0]
        if group and valid_keys(group):
            message = f"This {group} has no key {unknown[1]!r}; keys of some {group} are"
            raise UserError(f"{message} {valid_keys(group)}.") from error
        raise UserError(f"Unknown key {unknown[1]!r}; choose from {valid_keys()}.") from error


def compose(overrides: list[str]) -> DictConfig:
    """The whole config, Hydra's own part included."""
    loader = GlobalHydra.instance().config_loader()
    return loader.load_configuration("config", overrides, RunMode.MULTIRUN)


def to_settings(config: DictConfig) -> Settings:
    """Where Hydra's objects stop."""
    own = OmegaConf.masked_copy(config, [str(key) for key in config if key != "hydra"])
    return Settings.from_config(cast(dict[str, Any], OmegaConf.to_container(own, resolve=True)))


def expand(overrides: list[str], multirun: bool) -> list[tuple[list[str], DictConfig]]:
    """Each job's overrides and config.

    An experiment's `hydra.sweeper.params` add to the command line, which wins. Unlike in plain
    Hydra they may name further experiments, so that one experiment can be the union of several.
    """
    parser = OverridesParser.create(GlobalHydra.instance().config_loader())
    parsed = parser.parse_overrides(overrides)
    for override in parsed:
        if override.is_sweep_override() and not (multirun and override.is_discrete_sweep()):
            raise UserError(
                f"{override.input_line} is a sweep. Add -m to run each of a list or range of "
                "values, or write [a,b] for one value that is a list."
            )
    jobs = []
    for job in BasicSweeper.split_arguments(parsed, None)[0]:
        config = compose(job)
        params = dict(config.hydra.sweeper.get("params") or {})
        given = {line.partition("=")[0].lstrip("+~"): line for line in job}
        if "experiment" in params:
            given.pop("experiment", None)
        extra = [f"{key}={value}" for key, value in params.items() if key.lstrip("+") not in given]
        jobs += expand([*given.values(), *extra], True) if extra else [(job, config)]
    return jobs

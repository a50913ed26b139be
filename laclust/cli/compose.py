"""Turning Hydra overrides into checked jobs, before any of them starts."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any, ClassVar, cast

import hydra
from hydra.core.config_search_path import ConfigSearchPath
from hydra.core.global_hydra import GlobalHydra
from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override
from hydra.core.plugins import Plugins
from hydra.errors import HydraException, MissingConfigException, OverrideParseException
from hydra.plugins.search_path_plugin import SearchPathPlugin
from omegaconf import DictConfig, OmegaConf, read_write
from omegaconf.errors import OmegaConfBaseException
from yaml import YAMLError

from laclust.errors import UserError, brief
from laclust.harness.rules import valid_keys
from laclust.harness.settings import Settings
from laclust.harness.user_code import search_in

_PACKAGE = Path(__file__).resolve().parents[1]
# Inside the package when installed, beside it in a checkout.
CONF = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parent / "conf"
_OUTPUT_DIR = "<output_dir>"  # stands in until a job has one
_PARAMS = "hydra.sweeper.params."


@dataclass(frozen=True)
class Job:
    """One run's overrides, and the whole config that they give, Hydra's own part included."""

    overrides: list[str]
    config: DictConfig

    def task_overrides(self) -> list[str]:
        """The overrides that are not Hydra's own. Their ${...} are left for the job to resolve."""
        return cast(list[str], OmegaConf.to_container(self.config.hydra.overrides.task))

    def settings(self, sweep: bool) -> Settings:
        """Check the config, with what Hydra fills in only when a job starts."""
        own = self.config.hydra
        folder = "sweep" if sweep else "run"
        try:
            with read_write(own):
                own.job.num = 0
                own.job.id = "0"
                own.runtime.output_dir = _OUTPUT_DIR
            HydraConfig.instance().set_config(self.config)
            if sweep and _OUTPUT_DIR in str(self.config.get("results_dir")):
                raise UserError(
                    "${hydra:runtime.output_dir} is another folder for each job of a sweep, but "
                    "results_dir must be one for all. Set hydra.sweep.dir=FOLDER and "
                    "'results_dir=${hydra:sweep.dir}', or name a folder."
                )
            if _OUTPUT_DIR in own[folder].dir:
                raise UserError(
                    f"hydra.{folder}.dir depends on itself, by default through results_dir. Set it."
                )
            return to_settings(self.config)
        finally:
            HydraConfig.instance().cfg = None


def to_settings(config: DictConfig) -> Settings:
    """Where Hydra's objects stop. Paths and modules count from where the command started."""
    keys = [str(key) for key in config if key != "hydra"]
    without_hydra = OmegaConf.masked_copy(config, keys)
    OmegaConf.copy_cache(config, without_hydra)  # which holds the sweep's value of ${now:...}
    own = OmegaConf.to_container(without_hydra, resolve=True)
    start = Path(HydraConfig.get().runtime.cwd)
    search_in(start)  # for the user's own plugins and callbacks
    return Settings.from_config(cast(dict[str, Any], own), Path() if start == Path.cwd() else start)


class _ConfigDir(SearchPathPlugin):
    """What --config-dir does, for Hydra's Compose API."""

    folder: ClassVar[Path | None] = None

    def manipulate_search_path(self, search_path: ConfigSearchPath) -> None:
        if self.folder:
            search_path.append("command-line", f"file://{self.folder}")


@contextmanager
def composing(config_path: Path = CONF, config_dir: Path | None = None) -> Iterator[None]:
    """Let `expand` find the configs in these folders."""
    for folder in filter(None, (config_path, config_dir)):
        if not folder.is_dir():
            raise UserError(f"There is no folder {folder}. Name one that holds configs.")
    Plugins.instance().register(_ConfigDir)
    _ConfigDir.folder = config_dir and config_dir.resolve()
    try:
        with hydra.initialize_config_dir(str(config_path), "laclust", version_base="1.3"):
            yield
    finally:
        _ConfigDir.folder = None


@contextmanager
def plain_errors() -> Iterator[None]:
    """Put Hydra's complaints about the command line in one line each."""
    try:
        yield
    except MissingConfigException as error:
        group, _, name = (error.missing_cfg_file or "").rpartition("/")
        if not error.options:
            raise UserError(f"{str(error).splitlines()[0]} See --config-dir.") from error
        cure = " For submitit, run: pip install '.[slurm]'" if "submitit" in name else ""
        if group in ("dataset", "predictor") and "." in name:
            cure = f" For a function of your own, write {group}.name={name}"
        choices = "basic" if group == "hydra/sweeper" else ", ".join(error.options)
        raise UserError(f"Unknown {group} {name!r}; choose from {choices}.{cure}") from error
    except OverrideParseException as error:
        raise UserError(
            f"Cannot read {error.override!r}. Write key=value, and quote an awkward value twice: "
            "\"dataset.path='a (1).csv'\""
        ) from error
    except (HydraException, OmegaConfBaseException, YAMLError) as error:
        unknown = re.search(r"Could not override '([^']+)'", str(error))
        if not unknown or unknown[1].startswith("hydra"):
            causes = (" ".join(str(part).split()) for part in (error, error.__cause__ or ""))
            raise UserError(" ".join(causes).strip()[:400] or brief(error)) from error
        raise UserError(_unknown_key(unknown[1])) from error


def _unknown_key(key: str) -> str:
    group = key.rpartition(".")[0]
    how_to_add = f"A key that the config lacks is added with a plus: +{key}=VALUE"
    if group.partition(".")[0] == "params":
        return f"The config has no key {key!r}. {how_to_add}"
    if key in valid_keys(group).split(", "):
        return f"This {group} has no key {key!r}. Choose one that has it, with {group}=NAME."
    if group and valid_keys(group):
        return (
            f"This {group} has no key {key!r}; the built-in ones have {valid_keys(group)}. "
            + how_to_add
        )
    return f"Unknown key {key!r}; choose from {valid_keys()}."


def parse(overrides: list[str]) -> list[Override]:
    """The overrides as Hydra reads them."""
    return OverridesParser.create(GlobalHydra.instance().config_loader()).parse_overrides(overrides)


def _choices(override: Override) -> list[str]:
    """The override's line for each job."""
    key = override.get_key_element()
    if not override.is_sweep_override():
        return [override.input_line or key]
    if not override.is_discrete_sweep():
        raise UserError(f"{override.input_line} needs a sweeper plugin. Give a list or a range.")
    values = list(override.sweep_string_iterator())
    if override.key_or_group.startswith(_PARAMS):  # the sweep is the value
        return [f'{key}="{",".join(values)}"']
    if override.is_hydra_override():
        raise UserError(f"Hydra cannot sweep its own settings. Give {key} one value.")
    return [f"{key}={value}" for value in values]


def _compose(config_name: str, lines: list[str]) -> Job:
    try:
        return Job(lines, hydra.compose(config_name, lines, return_hydra_config=True))
    except (AssertionError, AttributeError, ValueError) as error:  # Hydra does not wrap these
        raise UserError(f"Hydra cannot apply {' '.join(lines)} ({brief(error)}).") from error
    except HydraException as error:
        mended = _with_key_set(lines, str(error)) or _with_null_deleted(lines, str(error))
        if mended is None:
            raise
        return _compose(config_name, mended)


def _with_key_set(lines: list[str], complaint: str) -> list[str] | None:
    """Hydra refuses +key for a key that exists. But a command must keep working when a later
    release gives its key a default, so it becomes ++key."""
    key = re.match(r"Could not append to config. An item is already at '([^']+)'", complaint)
    if key is None:
        return None
    mended = [f"+{line}" if line.startswith(f"+{key[1]}=") else line for line in lines]
    return mended if mended != lines else None


def _with_null_deleted(lines: list[str], complaint: str) -> list[str] | None:
    """Hydra takes a key that is null for one that is not there, so it gets a value to delete."""
    key = re.match(r"Could not delete from config. '(.+)' does not", complaint)
    if key is None:
        return None
    deleting = (f"~{key[1]}", f"~{key[1]}=null")
    place = next((i for i, line in enumerate(lines) if line in deleting), None)
    if place is None:
        return None
    others = [line for line in lines[place:] if line not in deleting]
    return [*lines[:place], f"{key[1]}=0", deleting[0], *others]


def expand(
    overrides: list[str], config_name: str = "config", unions: tuple[str, ...] = ()
) -> list[Job]:
    """The jobs that the overrides ask for.

    An experiment's `hydra.sweeper.params` add to the command line, which wins. Unlike in plain
    Hydra they may name further experiments, so that one experiment can be the union of several.
    """
    last = {override.get_key_element(): override for override in parse(overrides)}
    jobs = []
    for lines in product(*map(_choices, last.values())):
        job = _compose(config_name, list(lines))
        config = job.config
        if not config.hydra.sweeper._target_.endswith(".BasicSweeper"):
            raise UserError(
                f"hydra/sweeper={config.hydra.runtime.choices['hydra/sweeper']} is not supported. "
                "Leave the sweeper as it is, and sweep over lists and ranges."
            )
        params = dict(config.hydra.sweeper.get("params") or {})
        given = {line.partition("=")[0].lstrip("+~") for line in lines}
        if (union := params.get("experiment")) and union not in unions:
            given.discard("experiment")
        extra = [f"{key}={value}" for key, value in params.items() if key.lstrip("+") not in given]
        if extra:
            jobs += expand([*lines, *extra], config_name, (*unions, union or ""))
        else:
            jobs.append(job)
    return jobs

"""Turning Hydra overrides into checked jobs, before any of them starts.

Hydra itself composes a job's config only when it launches the job, so a mistake in the last job of
a sweep would show only after the others had run. `expand` composes them all first.
"""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any, cast

import hydra
from hydra.core.global_hydra import GlobalHydra
from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override
from hydra.errors import HydraException, MissingConfigException, OverrideParseException
from omegaconf import DictConfig, OmegaConf, read_write
from omegaconf.errors import OmegaConfBaseException
from yaml import YAMLError

from laclust.errors import UserError, brief
from laclust.harness.launch.options import LaunchOptions
from laclust.harness.launch.patches import also_searching
from laclust.harness.rules import valid_keys
from laclust.harness.settings import Settings
from laclust.harness.user_code import search_in

_OUTPUT_DIR = "<output_dir>"  # a placeholder for hydra.runtime.output_dir, until a job has one
_SWEEPER_PARAMS = "hydra.sweeper.params."
_MAX_MESSAGE_LENGTH = 400  # characters of an error of Hydra's that are shown


@dataclass(frozen=True)
class Job:
    """One run's overrides, and the whole config that they give, Hydra's own part included."""

    overrides: list[str]
    config: DictConfig

    def task_overrides(self) -> list[str]:
        """Return the overrides that are not Hydra's own, with any ${...} left unresolved."""
        return cast(list[str], OmegaConf.to_container(self.config.hydra.overrides.task))

    def settings(self, sweep: bool) -> Settings:
        """Check the config and return its settings. `sweep` says whether the job is in a sweep.

        The config may refer to values that Hydra sets only when a job starts. They get
        placeholders here.
        """
        hydra_config = self.config.hydra
        mode = "sweep" if sweep else "run"
        try:
            with read_write(hydra_config):
                hydra_config.job.num = 0
                hydra_config.job.id = "0"
                hydra_config.runtime.output_dir = _OUTPUT_DIR
            HydraConfig.instance().set_config(self.config)
            if sweep and _OUTPUT_DIR in str(self.config.get("results_dir")):
                raise UserError(
                    "${hydra:runtime.output_dir} is another folder for each job of a sweep, but "
                    "results_dir must be one for all. Set hydra.sweep.dir=FOLDER and "
                    "'results_dir=${hydra:sweep.dir}', or name a folder."
                )
            if _OUTPUT_DIR in hydra_config[mode].dir:
                raise UserError(
                    f"hydra.{mode}.dir depends on itself: by default it lies inside results_dir, "
                    f"which here refers back to it. Set hydra.{mode}.dir=FOLDER."
                )
            return to_settings(self.config)
        finally:
            HydraConfig.instance().cfg = None


def to_settings(config: DictConfig) -> Settings:
    """Convert a job's config to `Settings`, which hold none of Hydra's objects.

    Relative paths and users' modules are looked up from the folder in which the command started,
    even if Hydra has since changed the working directory.
    """
    keys = [str(key) for key in config if key != "hydra"]
    without_hydra = OmegaConf.masked_copy(config, keys)
    OmegaConf.copy_cache(config, without_hydra)  # the cache has the sweep's value of ${now:...}
    values = cast(dict[str, Any], OmegaConf.to_container(without_hydra, resolve=True))

    start_dir = Path(HydraConfig.get().runtime.cwd)
    search_in(start_dir)  # for the user's own plugins and callbacks
    base_dir = Path() if start_dir == Path.cwd() else start_dir
    return Settings.from_config(values, base_dir)


@contextmanager
def composing(options: LaunchOptions) -> Iterator[None]:
    """Let `expand` find the configs in the folders that the options name."""
    for folder in (options.config_path, options.config_dir):
        if folder is not None and not folder.is_dir():
            raise UserError(f"There is no folder {folder}. Name one that holds configs.")
    config_path = str(options.config_path.absolute())
    with (
        also_searching(options.config_dir),
        hydra.initialize_config_dir(config_path, "laclust", version_base="1.3"),
    ):
        yield


@contextmanager
def plain_errors() -> Iterator[None]:
    """Turn Hydra's errors about the command line into a `UserError` of one line."""
    try:
        yield
    except MissingConfigException as error:
        raise UserError(_missing_config_message(error)) from error
    except OverrideParseException as error:
        if error.override.startswith("methods="):
            raise UserError(
                f"Cannot read {error.override!r}. Write a list, and quote a name with parameters "
                "twice: 'methods=[nguyen,\"ergun(max_guess=0.5)\"]'"
            ) from error
        raise UserError(
            f"Cannot read {error.override!r}. Write key=value, and quote an awkward value twice: "
            "\"dataset.path='a (1).csv'\""
        ) from error
    except (HydraException, OmegaConfBaseException, YAMLError) as error:
        raise UserError(_config_error_message(error)) from error


def _missing_config_message(error: MissingConfigException) -> str:
    """Explain a config file that does not exist, as after dataset=mnst."""
    if not error.options:
        return f"{str(error).splitlines()[0]} See --config-dir."

    group, _, name = (error.missing_cfg_file or "").rpartition("/")
    choices = "basic" if group == "hydra/sweeper" else ", ".join(error.options)
    message = f"Unknown {group} {name!r}; choose from {choices}."
    if group in ("dataset", "predictor") and "." in name:
        message += f" For a function of your own, write {group}.name={name}"
    elif "submitit" in name:
        message += " For submitit, run: pip install '.[slurm]'"
    return message


def _config_error_message(error: Exception) -> str:
    """Explain an unknown key of ours. For any other error, return its text and cause in a line."""
    match = re.search(r"Could not override '(?P<key>[^']+)'", str(error))
    if match and not match["key"].startswith("hydra"):
        return _unknown_key_message(match["key"])

    text = f"{error} {error.__cause__ or ''}"
    one_line = " ".join(text.split())
    return one_line[:_MAX_MESSAGE_LENGTH] or brief(error)


def _unknown_key_message(key: str) -> str:
    group = key.rpartition(".")[0]
    how_to_add = f"A key that the config lacks is added with a plus: +{key}=VALUE"
    if group.partition(".")[0] == "params":
        return f"The config has no key {key!r}. {how_to_add}"

    group_keys = valid_keys(group)
    if key in group_keys.split(", "):
        return f"This {group} has no key {key!r}. Choose one that has it, with {group}=NAME."
    if group and group_keys:
        return f"This {group} has no key {key!r}; the built-in ones have {group_keys}. {how_to_add}"
    return f"Unknown key {key!r}; choose from {valid_keys()}."


def parse(overrides: list[str]) -> list[Override]:
    """Parse the overrides with Hydra's grammar. Call this inside `composing`."""
    parser = OverridesParser.create(GlobalHydra.instance().config_loader())
    return parser.parse_overrides(overrides)


def _single_overrides(override: Override) -> list[str]:
    """Return an override for each value that this one sweeps: k=2,3 gives k=2 and k=3."""
    key = override.get_key_element()
    if not override.is_sweep_override():
        return [override.input_line or key]
    if not override.is_discrete_sweep():
        raise UserError(f"{override.input_line} needs a sweeper plugin. Give a list or a range.")
    values = list(override.sweep_string_iterator())
    if override.key_or_group.startswith(_SWEEPER_PARAMS):
        # Here the whole list is one value, which `expand` later finds in the config and sweeps.
        return [f'{key}="{",".join(values)}"']
    if override.is_hydra_override():
        raise UserError(f"Hydra cannot sweep its own settings. Give {key} one value.")
    return [f"{key}={value}" for value in values]


def _compose(config_name: str, overrides: list[str]) -> Job:
    """Compose one job. Two kinds of override that Hydra refuses are rewritten and tried again."""
    try:
        return Job(overrides, hydra.compose(config_name, overrides, return_hydra_config=True))
    except (AssertionError, AttributeError, ValueError) as error:  # Hydra does not wrap these
        raise UserError(f"Hydra cannot apply {' '.join(overrides)} ({brief(error)}).") from error
    except HydraException as error:
        rewritten = _allow_adding_existing_key(overrides, str(error))
        if rewritten is None:
            rewritten = _allow_deleting_null_key(overrides, str(error))
        if rewritten is None:
            raise
        return _compose(config_name, rewritten)


def _allow_adding_existing_key(overrides: list[str], message: str) -> list[str] | None:
    """Rewrite +key=value as ++key=value if Hydra's error says that the key exists, or return None.

    A command with +key must keep working when a later release gives that key a default.
    """
    match = re.match(r"Could not append to config. An item is already at '([^']+)'", message)
    if match is None:
        return None
    prefix = f"+{match[1]}="
    rewritten = [f"+{line}" if line.startswith(prefix) else line for line in overrides]
    return rewritten if rewritten != overrides else None


def _allow_deleting_null_key(overrides: list[str], message: str) -> list[str] | None:
    """Put key=0 before ~key if Hydra's error says that it cannot delete the key, or return None.

    Hydra takes a key whose value is null for one that is not there, so it needs a value to delete.
    """
    match = re.match(r"Could not delete from config. '(.+)' does not", message)
    if match is None:
        return None
    key = match[1]
    deletions = (f"~{key}", f"~{key}=null")
    for index, line in enumerate(overrides):
        if line in deletions:
            later = [other for other in overrides[index:] if other not in deletions]
            return [*overrides[:index], f"{key}=0", f"~{key}", *later]
    return None


def _in_effect(overrides: list[Override]) -> list[Override]:
    """Drop each override that a later one of the same key replaces. A mapping only adds to it."""
    kept: list[Override] = []
    for override in overrides:
        values = override.sweep_iterator() if override.is_discrete_sweep() else [override.value()]
        if not all(isinstance(value, dict) for value in values):
            key = override.get_key_element()
            kept = [earlier for earlier in kept if earlier.get_key_element() != key]
        kept.append(override)
    return kept


def expand(
    overrides: list[str], config_name: str = "config", expanded_unions: tuple[str, ...] = ()
) -> list[Job]:
    """Return a job for each combination of the values that the overrides sweep.

    An experiment sweeps further keys through `hydra.sweeper.params`. Where the command line sets
    the same key, the command line wins. Unlike in plain Hydra, one of those keys may be
    `experiment` itself, which makes an experiment the union of several others. `expanded_unions`
    has the values of that key that the recursion has expanded already, so that it ends.
    """
    choices = [_single_overrides(override) for override in _in_effect(parse(overrides))]
    jobs = []
    for combination in product(*choices):
        job = _compose(config_name, list(combination))
        hydra_config = job.config.hydra
        if not hydra_config.sweeper._target_.endswith(".BasicSweeper"):
            raise UserError(
                f"hydra/sweeper={hydra_config.runtime.choices['hydra/sweeper']} is not supported. "
                "Leave the sweeper as it is, and sweep over lists and ranges."
            )

        params = dict(hydra_config.sweeper.get("params") or {})
        given_keys = {line.partition("=")[0].lstrip("+~") for line in combination}
        union = params.get("experiment") or ""
        if union and union not in expanded_unions:
            given_keys.discard("experiment")  # the union's members replace it
        further = []
        for key, value in params.items():
            if key.lstrip("+") not in given_keys:
                further.append(f"{key}={value}")

        if further:
            jobs += expand([*combination, *further], config_name, (*expanded_unions, union))
        else:
            jobs.append(job)
    return jobs

"""All that patches Hydra or submitit, or relies on their internals. Look here after an upgrade."""

import logging
import logging.config
import os
import sys
import threading
from argparse import ArgumentParser
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, ClassVar
from unittest.mock import patch

import hydra
from hydra._internal.hydra import Hydra
from hydra.core.config_search_path import ConfigSearchPath
from hydra.core.config_store import ConfigStore
from hydra.core.global_hydra import GlobalHydra
from hydra.core.hydra_config import HydraConfig
from hydra.core.plugins import Plugins
from hydra.core.singleton import Singleton
from hydra.core.utils import JobRuntime
from hydra.plugins.search_path_plugin import SearchPathPlugin
from hydra.plugins.sweeper import Sweeper
from hydra.types import HydraContext
from hydra.version import VersionBase
from omegaconf import DictConfig

from laclust.harness.launch.options import LaunchOptions

_TURN = threading.RLock()
#: The singletons in which Hydra keeps the state of the application that is running.
_APPLICATION_STATE: tuple[type, ...] = (GlobalHydra, HydraConfig, JobRuntime, VersionBase)


@contextmanager
def own_hydra(options: LaunchOptions) -> Iterator[None]:
    """Give the block a fresh Hydra, and then restore that of the caller, who may use Hydra too.

    Hydra's state belongs to the whole process, so threads take turns.
    """
    with (
        _TURN,
        _own_logging(),
        _without_namesakes(options.config_path),
        # Hydra deep-copies its whole store of configs for each composition. That is slow and
        # needless, as `ConfigStore.load` returns copies.
        patch.object(ConfigStore, "__deepcopy__", lambda store, _: store, create=True),
    ):
        instances = Singleton._instances
        callers = {kind: instances.pop(kind) for kind in _APPLICATION_STATE if kind in instances}
        try:
            yield
        finally:
            for kind in _APPLICATION_STATE:
                instances.pop(kind, None)
            instances.update(callers)


@contextmanager
def _own_logging() -> Iterator[None]:
    """Keep the caller's logging. Even Hydra's config "none" would close all open handlers."""
    configure = logging.config.dictConfig

    def configure_unless_off(config: dict[str, Any]) -> None:
        if config.get("root") or config.get("handlers"):
            configure(config)

    root = logging.getLogger()
    level = root.level
    try:
        with (
            patch.object(logging.config, "dictConfig", configure_unless_off),
            patch.object(root, "handlers", list(root.handlers)),
        ):
            yield
    finally:
        root.setLevel(level)


@contextmanager
def _without_namesakes(config_path: Path) -> Iterator[None]:
    """Hide the caller's structured configs that are named like our files, such as "config".

    Hydra would take them for the schemas of those files.
    """

    def others(entries: dict[str, Any], folder: Path) -> dict[str, Any]:
        kept = {name: entry for name, entry in entries.items() if not (folder / name).is_file()}
        groups = {name: entry for name, entry in kept.items() if isinstance(entry, dict)}
        return kept | {name: others(group, folder / name) for name, group in groups.items()}

    Plugins.instance()  # its first use adds the launchers' configs, which must outlast the block
    store = ConfigStore.instance()
    with patch.object(store, "repo", others(store.repo, config_path)):
        yield


def hydra_main(
    options: LaunchOptions, words: list[str], task: Callable[..., object] = lambda config: None
) -> None:
    """Run Hydra's own entry point, with `words` as its command line.

    Hydra reads that from `sys.argv` alone. HYDRA_FULL_ERROR makes it raise its errors, where it
    would otherwise print them and exit.
    """
    folders = [f"--config-dir={options.config_dir}"] if options.config_dir else []
    argv = [sys.argv[0], *folders, *words]
    config_path = str(options.config_path.absolute())
    with (
        patch.object(sys, "argv", argv),
        patch.dict(os.environ, HYDRA_FULL_ERROR="1"),
        # `words` say whether this is a sweep, so Hydra need not compose the config to find out.
        patch.object(Hydra, "get_mode", lambda *_, **__: None),
        # From Python 3.14 on, argparse checks that each help text is a string. One of Hydra's is an
        # object that makes the text when it is needed (github.com/facebookresearch/hydra, 3121).
        patch.object(ArgumentParser, "_check_help", lambda *_: None, create=True),
    ):
        decorate = hydra.main(config_path, options.config_name, version_base="1.3")
        entry_point = decorate(task)
        entry_point()


class _ConfigDir(SearchPathPlugin):
    """A plugin that adds `folder` to the search path. Hydra's Compose API has no --config-dir."""

    folder: ClassVar[Path | None] = None

    def manipulate_search_path(self, search_path: ConfigSearchPath) -> None:
        if self.folder:
            search_path.append("command-line", f"file://{self.folder}")


@contextmanager
def also_searching(config_dir: Path | None) -> Iterator[None]:
    """Let Hydra's Compose API find the configs in this folder too."""
    Plugins.instance().register(_ConfigDir)
    with patch.object(_ConfigDir, "folder", config_dir and config_dir.resolve()):
        yield


@contextmanager
def waiting_for_all() -> Iterator[None]:
    """Make Hydra's submitit launcher wait for all its jobs, and see only those with a result.

    Left alone, it returns at the first failed job, while the others still run.
    """
    from submitit import AutoExecutor

    submit = AutoExecutor.map_array

    def submit_and_wait(*arguments: Any) -> list[Any]:
        jobs = submit(*arguments)
        for job in jobs:
            job.wait()
        return [job for job in jobs if job.paths.result_pickle.exists()]

    with patch.object(AutoExecutor, "map_array", submit_and_wait):
        yield


class WholeSweep(Sweeper):
    """A Hydra sweeper that calls its task function once, and leaves the whole sweep to it.

    That function is `Sweep.complete`. Unlike Hydra's own sweeper, it goes on after a failed job.
    """

    __module__ = "hydra_plugins.laclust"  # Hydra takes plugins from that package alone

    def __init__(self, **settings: Any) -> None:
        """Ignore the settings that Hydra passes. `Sweep` reads them from the config."""

    def setup(self, *, hydra_context: HydraContext, task_function: Any, config: DictConfig) -> None:
        self.start = partial(task_function, config, hydra_context)

    def sweep(self, arguments: list[str]) -> None:
        self.start()

    @classmethod
    def register(cls) -> str:
        """Make the class known to Hydra, and return the override that selects it."""
        sys.modules[cls.__module__] = sys.modules[__name__]
        Plugins.instance().register(cls)
        return f"hydra.sweeper._target_={cls.__module__}.{cls.__name__}"

"""Convert a run's settings to its JSON record, and back.

A record names no URL and no folder outside the project, so that results can be shared.
"""

import os
from collections.abc import Sequence
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

from laclust.harness import input_files, places
from laclust.harness.plugins import is_plugin, load_plugin
from laclust.harness.provenance import library_versions, provenance
from laclust.harness.settings import PLUGIN_GROUPS, Settings
from laclust.harness.store import to_cell

_WITH_FILES = ("dataset", "predictor")


def make_record(settings: Settings, identity: dict[str, Any]) -> dict[str, Any]:
    """Return all that is stored about a run beside its trials."""
    config = {key: value for key, value in asdict(settings).items() if not key.endswith("_dir")}
    del config["ignored"]

    # Readers of results never import a plugin, so the defaults of its options are stored.
    plugin_defaults = {}
    for group in PLUGIN_GROUPS:
        if is_plugin(settings.function_name(group)):
            for name, value in settings.keywords(group).defaults.items():
                plugin_defaults[f"{group}.{name}"] = value
        else:
            options = config[f"{group}_options"]
            options.pop("url", None)
            if "path" in options:
                name = places.within_project(Path(options["path"]), settings.project_dir)
                options["path"] = name.removeprefix(places.OUTSIDE)

    return {
        "identity": identity,
        "config": config,
        "defaults": plugin_defaults,
        "script": next(iter(_script_of(settings)), None),
        "versions": library_versions(),
        **provenance(settings.project_dir),
    }


def remember_paths(settings: Settings, run: Path) -> None:
    """Store where a run's input files lie on this machine. `run` is the path of its CSV."""
    paths = {"project_dir": settings.project_dir, "data_dir": settings.data_dir}
    for group in _WITH_FILES:
        if getattr(settings, group) == "file":
            paths[group] = Path(getattr(settings, f"{group}_options")["path"])
    places.remember(run, {name: path for name, path in paths.items() if path})
    places.remember_outside(run, _script_of(settings))


def _script_of(settings: Settings) -> dict[str, Path]:
    """Return the running script under its name in the project, if it has one of the plugins."""
    for kind, name in settings.plugin_names():
        script = load_plugin(kind, name).script if name.startswith("__main__.") else None
        if script:
            return {places.within_project(script, settings.project_dir): script}
    return {}


def settings_of(record: dict[str, Any], run: Path) -> Settings:
    """Return the settings of the stored run whose CSV is at `run`.

    Its input files are looked for where they were, and otherwise from the current folder.
    """
    paths = places.remembered(run)
    field_names = {field.name for field in fields(Settings)}
    config = {name: value for name, value in record["config"].items() if name in field_names}
    for group in _WITH_FILES:
        if group in paths:
            config[f"{group}_options"] = config[f"{group}_options"] | {"path": str(paths[group])}

    data_dir = paths.get("data_dir") or os.environ.get("LACLUST_DATA")
    return Settings(
        **config,
        data_dir=Path(data_dir) if data_dir else None,
        results_dir=run.parents[1],
        project_dir=paths.get("project_dir", Path.cwd()),
    )


def files_cell(settings: Settings, group: str, opened: Sequence[Path], run: Path) -> str:
    """Return the checksums of the files behind the "dataset" or the "predictor", as a CSV cell.

    `opened` are those that a plugin has read. `run` is the path of the run's CSV.
    """
    plugin = settings.plugin(group)
    checksums = {}
    if plugin:
        checksums = plugin.files | input_files.checksums(opened)
    elif getattr(settings, group) == "file":
        checksums = input_files.checksums([Path(getattr(settings, f"{group}_options")["path"])])

    paths = {places.within_project(path, settings.project_dir): path for path in checksums}
    places.remember_outside(run, paths)
    return to_cell({name: checksums[path] for name, path in paths.items()})

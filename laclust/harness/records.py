"""Convert a run's settings to its JSON record, and back.

A record names no URL and no folder outside the project, so that results can be shared. The full
paths, which a replay on this machine needs, are kept apart in the results folder's cache.
"""

import json
import os
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

from laclust.harness.plugins import is_plugin
from laclust.harness.provenance import library_versions, provenance
from laclust.harness.settings import PLUGIN_GROUPS, Settings
from laclust.support.files import write_text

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
                options["path"] = _within_project(Path(options["path"]), settings.project_dir)

    return {
        "identity": identity,
        "config": config,
        "defaults": plugin_defaults,
        "versions": library_versions(),
        **provenance(settings.project_dir),
    }


def remember_paths(settings: Settings, run: Path) -> None:
    """Store where a run's input files lie on this machine. `run` is the path of its CSV."""
    paths = {"project_dir": settings.project_dir, "data_dir": settings.data_dir}
    for group in _WITH_FILES:
        if getattr(settings, group) == "file":
            paths[group] = Path(getattr(settings, f"{group}_options")["path"])
    full = {name: str(path.absolute()) for name, path in paths.items() if path}
    write_text(_paths_file(run), json.dumps(full))


def settings_of(record: dict[str, Any], run: Path) -> Settings:
    """Return the settings of the stored run whose CSV is at `run`.

    Its input files are looked for where they were, and otherwise from the current folder.
    """
    paths = _remembered_paths(run)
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


def _remembered_paths(run: Path) -> dict[str, Path]:
    """Return those paths from `remember_paths` that still exist."""
    try:
        remembered = json.loads(_paths_file(run).read_bytes())
    except (OSError, ValueError):
        return {}
    return {name: Path(path) for name, path in remembered.items() if Path(path).exists()}


def _paths_file(run: Path) -> Path:
    return run.parents[1] / "cache" / "paths" / f"{run.stem}.json"


def _within_project(path: Path, project_dir: Path) -> str:
    """Return the path relative to the project's folder, or the bare name of a file outside it."""
    full = path.resolve()
    project = project_dir.resolve()
    return full.relative_to(project).as_posix() if full.is_relative_to(project) else path.name

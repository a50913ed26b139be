"""A run's settings as its record holds them, and back.

A record names no address and no folder outside the project, so that results can be shared. The
full paths, which a replay on this machine needs, are kept apart in the results folder's cache.
"""

import json
import os
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

from laclust.harness.plugins import is_plugin
from laclust.harness.provenance import library_versions, provenance
from laclust.harness.settings import Settings
from laclust.support.files import write_text

_WITH_OPTIONS = ("dataset", "predictor")


def make_record(settings: Settings, identity: dict[str, Any]) -> dict[str, Any]:
    """All that is stored about a run beside its trials."""
    config = {key: value for key, value in asdict(settings).items() if not key.endswith("_dir")}
    del config["ignored"]
    defaults: dict[str, Any] = {}
    for group in _WITH_OPTIONS:
        options = config[f"{group}_options"]
        if is_plugin(config[group]):
            own = settings.keywords(group).defaults
            defaults |= {f"{group}.{name}": value for name, value in own.items()}
            continue
        options.pop("url", None)
        if "path" in options:
            options["path"] = _within_project(Path(options["path"]), settings.project_dir)
    record = {"identity": identity, "config": config, "defaults": defaults}
    return record | {"versions": library_versions()} | provenance(settings.project_dir)


def remember_paths(settings: Settings, run: Path) -> None:
    """Note where the files of the run with this CSV lie on this machine."""
    paths = {"project_dir": settings.project_dir, "data_dir": settings.data_dir}
    for group in _WITH_OPTIONS:
        if getattr(settings, group) == "file":
            paths[group] = Path(getattr(settings, f"{group}_options")["path"])
    full = {name: str(path.absolute()) for name, path in paths.items() if path}
    write_text(_paths_file(run), json.dumps(full))


def settings_of(record: dict[str, Any], run: Path) -> Settings:
    """The settings of a stored run. Its files are looked for where they were, and else here."""
    try:
        remembered = json.loads(_paths_file(run).read_bytes())
    except (OSError, ValueError):
        remembered = {}
    paths = {name: Path(path) for name, path in remembered.items() if Path(path).exists()}
    names = {field.name for field in fields(Settings)}
    config = {name: value for name, value in record["config"].items() if name in names}
    for group in _WITH_OPTIONS:
        if group in paths:
            config[f"{group}_options"] = config[f"{group}_options"] | {"path": str(paths[group])}
    data_dir = paths.get("data_dir") or os.environ.get("LACLUST_DATA")
    return Settings(
        **config,
        data_dir=Path(data_dir) if data_dir else None,
        results_dir=run.parents[1],
        project_dir=paths.get("project_dir", Path.cwd()),
    )


def _paths_file(run: Path) -> Path:
    return run.parents[1] / "cache" / "paths" / f"{run.stem}.json"


def _within_project(path: Path, project_dir: Path) -> str:
    """The path from the project's folder, or the bare name of a file that lies outside it."""
    full = path.resolve()
    project = project_dir.resolve()
    return full.relative_to(project).as_posix() if full.is_relative_to(project) else path.name

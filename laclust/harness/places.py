"""Where a run's code and input files lie on this machine.

A stored run names no folder outside its project, so that it can be shared. The full paths are kept
apart, in the results folder's cache.
"""

import json
from pathlib import Path

from laclust.support.files import write_text

OUTSIDE = ".../"  # stands for the folder of a file outside the project


def within_project(path: Path, project_dir: Path) -> str:
    """Return the path relative to the project's folder, or ".../NAME" for a file outside it."""
    # A link in the project counts as a file there, so that pointing it elsewhere is noticed.
    for full, project in [
        (path.absolute(), project_dir.absolute()),
        (path.resolve(), project_dir.resolve()),
    ]:
        if full.is_relative_to(project) and ".." not in full.parts:
            return full.relative_to(project).as_posix()
    return OUTSIDE + path.name


def remember(run: Path, paths: dict[str, Path]) -> None:
    """Store these paths by their names, for the run whose CSV is at `run`."""
    earlier = {name: path for name, path in remembered(run).items() if name.startswith(OUTSIDE)}
    full = {name: str(path.absolute()) for name, path in (earlier | paths).items()}
    write_text(_paths_file(run), json.dumps(full))


def remember_outside(run: Path, files: dict[str, Path]) -> None:
    """Add those files to `remember` whose names, from `within_project`, do not locate them."""
    outside = {name: path for name, path in files.items() if name.startswith(OUTSIDE)}
    if outside:
        remember(run, remembered(run) | outside)


def remembered(run: Path) -> dict[str, Path]:
    """Return those paths from `remember` that still exist."""
    try:
        paths = json.loads(_paths_file(run).read_bytes())
        return {name: Path(path) for name, path in paths.items() if Path(path).exists()}
    except (OSError, ValueError):
        return {}


def _paths_file(run: Path) -> Path:
    return run.parents[1] / "cache" / "paths" / f"{run.stem}.json"


def project_folders(results_dir: Path) -> list[Path]:
    """Return the folders that may hold the code and data of these results, the likeliest first.

    They are the current one, the one that holds the results, and the one in which all their jobs
    have started, if there is one such.
    """
    started_in = set()
    for run in (results_dir / "runs").glob("*.csv"):
        started_in.add(remembered(run).get("project_dir"))
    started_in.discard(None)
    folders = [Path.cwd(), results_dir.resolve().parent]
    if len(started_in) == 1:
        folders += [folder for folder in started_in if folder]
    return list(dict.fromkeys(folders))


def locate(name: str, run: Path, folders: list[Path]) -> Path | None:
    """Return the file that `within_project` has named for this run, or None if it is not here."""
    if name.startswith(OUTSIDE):
        return remembered(run).get(name)
    return next((folder / name for folder in folders if (folder / name).exists()), None)

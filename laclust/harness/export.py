"""A supplement for anonymous review: the current trials, their plugins, and how to redo them."""

import getpass
import platform
import re
import tempfile
import zipfile
from contextlib import suppress
from pathlib import Path, PureWindowsPath
from typing import Any

import pandas as pd

from laclust.errors import UserError
from laclust.harness import places, store
from laclust.harness.commands import commands_for
from laclust.harness.ingredients import Disk, plugins_of
from laclust.harness.results import disk_for
from laclust.support.files import atomic
from laclust.support.terminal import counted, notice

#: An absolute path that has a folder in it, on any system, as it stands in a cell or in code.
_ABSOLUTE_PATH = re.compile(
    r"""(?<![^\s"'=\[(,])(?:~?/|[A-Za-z]:\\+)[^\s"'/\\][^"'\n]*?[/\\][^"'\n]*"""
)
#: These users and hosts identify nobody, and are ordinary words in code.
_ANONYMOUS = {"root", "user", "admin", "ubuntu", "runner", "jovyan", "localhost"}
_README = """\
# Supplement

`results/` has {trials} of laclust {version}. `results/runs/*.json` name the versions of the
libraries behind each run, and `requirements.txt` lists the commonest. The `.py` files are the
plugins that made the trials.

With laclust installed, run these in this folder:

```sh
laclust figures results    # draw the stored trials
sh redo.sh                 # compute them again, and compare the costs
```

In Python, `laclust.replay(laclust.load_results("results").iloc[0])` computes a single trial again.
"""


def export(trials: pd.DataFrame, results_dir: Path, out: Path, check_names: bool) -> None:
    """Write these trials of `current_trials` to the zip file `out`, with all that goes with them.

    With `check_names`, it is an error if the user's own text has a path or a name of this machine.
    """
    stored_runs, _ = store.read_runs(results_dir)
    files = _plugin_sources(trials, disk_for(results_dir, stored_runs))
    runs = []
    for name, rows in trials.groupby("run"):
        runs.append(_anonymous(stored_runs[results_dir / "runs" / f"{name}.csv"], rows))
    files |= _run_files(runs)
    files |= _instructions(runs, scripts={record.get("script") for record, _ in runs} - {None})
    if check_names:
        _refuse_names(files, results_dir)

    # Another processor might not find these partitions again.
    if "best" in set(trials["algo.reference"]):
        for path in (results_dir / "cache").glob("reference*-best-*.npz"):
            files[f"results/cache/{path.name}"] = path.read_bytes()

    with atomic(out) as file, zipfile.ZipFile(file, "w") as archive:
        for name, content in sorted(files.items()):
            entry = zipfile.ZipInfo(name)  # which has a fixed date
            entry.external_attr = 0o644 << 16
            archive.writestr(entry, content, zipfile.ZIP_DEFLATED)


def _plugin_sources(trials: pd.DataFrame, disk: Disk) -> dict[str, bytes]:
    """Return the user's modules that the trials need, by their paths in the supplement."""
    files = {}
    for name, run in sorted(plugins_of(trials)):
        code = disk.code(name, run)
        if code is None:
            raise UserError(
                f"The source of {name} is not here. Export from the folder that has it."
            )
        if not code.sources:
            notice(f"{name} is part of an installed package, whose source is not exported.")
        for module, source in code.sources.items():
            folders = module.split(".")[: None if source.path.name == "__init__.py" else -1]
            files["/".join([*folders, source.path.name])] = source.code
    return files


def _anonymous(
    stored: store.StoredRun, trials: pd.DataFrame
) -> tuple[dict[str, Any], pd.DataFrame]:
    """Return a run's record and these trials as its rows, with no commit and no folder's path."""
    rows = trials[stored.rows.columns].assign(dataset=trials["dataset.name"], commit="")
    record: dict[str, Any] = stored.record | {"commit": None, "uncommitted_changes": None}
    if record.get("script"):
        record["script"] = Path(record["script"]).name
    # The record's config may be that of a job whose trials were superseded.
    record["config"] = record["config"] | {"methods": sorted(set(rows["method"])), "params": {}}
    record["identity"] = record["identity"] | {"data_sha256": rows["data_sha256"].iloc[0]}
    record["defaults"] = store.from_cell(rows["default_options"].iloc[0])

    # A plugin's option may be a path. The reviewer is asked to put that file beside the plugin.
    for name in (
        "options",
        "params",
        "default_params",
        "default_options",
        "data_files",
        "label_files",
    ):
        rows[name] = rows[name].map(_with_bare_names)
    return _with_bare_names(record), store.without_empty_columns(rows)


def _with_bare_names(value: Any) -> Any:
    """Replace each absolute path in a config value, or in the JSON of one, by its file's name."""
    if isinstance(value, dict):
        return {key: _with_bare_names(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_with_bare_names(item) for item in value]
    if isinstance(value, str):
        value = _ABSOLUTE_PATH.sub(lambda match: PureWindowsPath(match[0]).name, value)
        return value.replace(f'"{places.OUTSIDE}', '"')
    return value


def _run_files(runs: list[tuple[dict[str, Any], pd.DataFrame]]) -> dict[str, bytes]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for record, rows in runs:
            path = store.run_path(folder, record["identity"])
            if path.exists():
                raise UserError(
                    f"Two runs differ only in a file's folder ({record['identity']['options']}). "
                    "Give the files different names, or relative paths, and repeat the runs."
                )
            store.write_run(path, rows, record, None)
        return {f"results/runs/{path.name}": path.read_bytes() for path in folder.glob("runs/*")}


def _instructions(
    runs: list[tuple[dict[str, Any], pd.DataFrame]], scripts: set
) -> dict[str, bytes]:
    """Return the README, the script that redoes the runs, and the libraries' versions."""
    versions = pd.DataFrame([record["versions"] for record, _ in runs]).mode().iloc[0]
    n_trials = sum(len(rows) for _, rows in runs)
    readme = _README.format(trials=counted(n_trials, "trial"), version=versions["laclust"])

    inputs: dict[str, str] = {}
    for _, rows in runs:
        for cell in sorted({*rows["data_files"], *rows["label_files"]}):
            inputs |= store.from_cell(cell)
    inputs = dict(sorted(inputs.items()))
    if inputs:
        readme += "\nThe runs also read these files, which are not included:\n\n"
        readme += "".join(
            f"- `{name}`, whose SHA-256 starts with {inputs[name]}\n" for name in inputs
        )
        notice(f"The supplement names these files, but does not hold them: {', '.join(inputs)}.")

    from_modules = [(record, rows) for record, rows in runs if not record.get("script")]
    lines = ["set -e", *commands_for(from_modules, "redone")]
    lines += [f"python {script}  # which stores its trials where it chooses" for script in scripts]
    if from_modules:
        lines.append("laclust compare redone results")
    requirements = [f"# Python {versions['python']}, and laclust {versions['laclust']}"]
    requirements += [
        f"{name}=={text}" for name, text in versions.drop(["laclust", "python"]).items()
    ]
    return {
        "README.md": readme.encode(),
        "redo.sh": "\n".join([*lines, ""]).encode(),
        "requirements.txt": "\n".join([*requirements, ""]).encode(),
    }


def _refuse_names(files: dict[str, bytes], results_dir: Path) -> None:
    """Raise if a file names this user, this host or one of their folders.

    We cannot take those out of a plugin, since its trials would then be of another version.
    """
    names = {platform.node(), platform.node().partition(".")[0]}
    with suppress(OSError, KeyError):
        names.add(getpass.getuser())
    folders = {Path.home(), *places.project_folders(results_dir)}
    names |= {str(folder) for folder in folders if folder != folder.parent}
    patterns = [rf"(?<![^\W_]){re.escape(name)}(?![^\W_])" for name in names - _ANONYMOUS - {""}]
    revealing = re.compile("|".join([*patterns, r"/(home|Users)/\w+"]), re.IGNORECASE)

    for name, content in files.items():
        lines = [name, *content.decode(errors="replace").splitlines()]
        for number, line in enumerate(lines):
            if match := revealing.search(line):
                where = f"line {number} of {name}" if number else f"the name {name}"
                raise UserError(
                    f"{match[0]!r}, in {where}, may reveal who you are. Take it out and repeat the "
                    "runs, or give --allow-names if it does not."
                )

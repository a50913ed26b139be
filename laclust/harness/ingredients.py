"""All that went into the stored trials, and what the disk says of the current version of each.

An ingredient is a piece of code, a default of a plugin, a data set, its classes or a set of labels.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cache, partial
from pathlib import Path
from typing import Any

import pandas as pd

from laclust.core.search import refine
from laclust.harness import input_files, places
from laclust.harness.code_on_disk import CodeOnDisk
from laclust.harness.keywords import typed
from laclust.harness.plugins import is_plugin
from laclust.harness.store import from_cell, metric_names, options_at_default, to_cell
from laclust.harness.variants import FOLLOW_UPS
from laclust.methods import METHODS

CHECKSUM_LENGTH = 12
#: The columns with the name and the version of each function that shapes a run's problem.
_PROBLEM_CODE = {
    "dataset": ("dataset.name", "dataset_version"),
    "algo": ("algo.reference", "reference_version"),
    "predictor": ("predictor", "predictor_version"),
}


@dataclass(frozen=True)
class Ingredient:
    """One thing that went into some trials, perhaps in several versions."""

    name: str
    versions: pd.Series  # for each of those trials, by its index label
    confirmed: set[str] = field(default_factory=set)  # the versions that are on disk
    refuted: set[str] = field(default_factory=set)  # those that the disk shows to be outdated
    is_data: bool = False  # then two versions may both be current, as two files of one name are
    is_installed: bool = False  # then an outdated version is better than none


class Disk:
    """The user's code and files, as a job for this results folder would find them now."""

    def __init__(self, results_dir: Path, scripts: dict[str, str]) -> None:
        """`scripts` names, for the runs with a plugin from `__main__`, the script that was run."""
        self._results_dir = results_dir
        self._scripts = scripts
        self._folders = cache(lambda: places.project_folders(results_dir))
        self._find = cache(lambda name, script: CodeOnDisk.find(name, self._folders(), script))

    def code(self, name: str, run: str) -> CodeOnDisk | None:
        has_script = name.startswith("__main__.") and run in self._scripts
        return self._find(name, self.file(self._scripts[run], run) if has_script else None)

    def file(self, name: str, run: str) -> Path | None:
        return places.locate(name, self._results_dir / "runs" / f"{run}.csv", self._folders())

    def has_files(self, cell: str, run: str) -> bool | None:
        """Return whether the listed files still have their checksums, or None if none is here."""
        matches = []
        for name, stored in from_cell(cell).items():
            path = self.file(name, run)
            if path:
                matches.append(input_files.checksum(path) == stored)
        return all(matches) if matches else None


def plugins_of(trials: pd.DataFrame) -> set[tuple[str, str]]:
    """Return the name of each plugin that these trials used, with a run that used it."""
    names = [trials[name] for name, _ in _PROBLEM_CODE.values()]
    names.append(_split_methods(trials)["name"])
    for name in metric_names(trials):
        names.append(pd.Series(name, trials.index[trials[name].notna()]))
    pairs: set[tuple[str, str]] = set()
    for column in names:
        pairs.update(zip(column, trials["run"][column.index], strict=True))
    return {(name, run) for name, run in pairs if is_plugin(name)}


def problem_ingredients(trials: pd.DataFrame, disk: Disk) -> Iterator[Ingredient]:
    """Yield the code and the data that all the methods of a run share."""
    for group, (name_column, version_column) in _PROBLEM_CODE.items():
        own = trials[trials[version_column] != ""]
        for name, rows in own.groupby(name_column):
            select = partial(_options_at_default, group)
            defaults = _map_pairs(select, rows["default_options"], rows["options"])
            yield from _plugin(str(name), rows[version_column], defaults, rows["run"], disk)

    # A built-in data set has no edits. If its downloads differ, they are two data sets.
    own = trials[has_own_data(trials)]
    for rows in _groups(own, ["dataset_version", *_options(own, "dataset")]):
        name = rows["dataset"].iloc[0]
        rows = rows.assign(version=rows["data_sha256"].str[:CHECKSUM_LENGTH])
        yield _from_files(name, rows, "version", "data_files", disk, is_data=True)
        with_classes = rows[rows["classes_sha256"] != ""]
        name = f"the classes of {name}"
        yield _from_files(name, with_classes, "classes_sha256", "data_files", disk, is_data=True)

    from_file = trials[trials["predictor"] == "file"]
    for rows in _groups(from_file, ["dataset", "predictor.path"]):
        name = rows["predictor.path"].iloc[0]
        versions = label_file_checksums(rows)
        older_format = versions.map(lambda version, name=name: to_cell({name: version}))
        files = rows["label_files"].where(rows["label_files"] != "", older_format)
        rows = rows.assign(version=versions, files=files)
        yield _from_files(name, rows, "version", "files", disk, is_data=True)


def label_ingredients(trials: pd.DataFrame, disk: Disk) -> Iterator[Ingredient]:
    """Yield each run's labels. These trials must agree in all their `problem_ingredients`."""
    rows = trials[trials["labels_sha256"] != ""]
    rows = rows.assign(version=label_versions(rows))
    varies = rows.groupby("run")["version"].transform("nunique") > 1
    for _, run_rows in rows[varies | (rows["label_files"] != "")].groupby("run"):
        name = f"the labels of {run_rows['predictor'].iloc[0]}"
        yield _from_files(name, run_rows, "version", "label_files", disk, is_data=False)


def label_versions(trials: pd.DataFrame) -> pd.Series:
    """Return the version of each trial's labels. Equal labels on other data are another one."""
    return trials["labels_sha256"] + trials["data_sha256"].str[:4]  # users may have to type it


def method_ingredients(trials: pd.DataFrame, disk: Disk) -> Iterator[Ingredient]:
    """Yield the code of the methods and of their follow-ups."""
    methods = _split_methods(trials)
    has_follow_up = methods["follow_up_version"] != ""
    follow_up_versions = methods.loc[has_follow_up, "follow_up_version"]
    yield _installed("the follow-ups", follow_up_versions, str(refine.VERSION))

    # Two objectives may have built-in methods of the same name.
    algos = trials["algo"].mask(methods["name"].map(is_plugin), "")
    for (name, algo), rows in trials.groupby([methods["name"], algos]):
        versions = methods.loc[rows.index, "version"]
        if is_plugin(name):
            defaults = _map_pairs(_params_at_default, rows["default_params"], rows["params"])
            yield from _plugin(name, versions, defaults, rows["run"], disk)
        elif name in METHODS[algo]:
            yield _installed(name, versions, METHODS[algo][name].version)


def metric_ingredients(trials: pd.DataFrame, disk: Disk) -> Iterator[Ingredient]:
    """Yield the code of each metric that is a plugin, under the name of its column."""
    cells = trials["metric_versions"]
    for name in filter(is_plugin, metric_names(trials)):
        versions = cells.map({cell: from_cell(cell).get(name) for cell in cells.unique()}).dropna()
        no_defaults = pd.Series("", versions.index)
        yield from _plugin(name, versions, no_defaults, trials["run"][versions.index], disk)


def has_own_data(trials: pd.DataFrame) -> pd.Series:
    """Return whether each trial's data comes from the user's file or plugin."""
    return (trials["dataset.name"] == "file") | (trials["dataset_version"] != "")


def label_file_checksums(rows: pd.DataFrame) -> pd.Series:
    """Return the checksum of the file of `predictor=file`, which ends the options, or else ""."""
    return rows["options"].str.extract(r"(?:^| )labels=(\w+)$")[0].fillna("")


def _split_methods(trials: pd.DataFrame) -> pd.DataFrame:
    """Return each trial's method without its follow-up, and the versions of the two."""
    names = trials["method"].str.replace(rf"\+({'|'.join(FOLLOW_UPS)})$", "", regex=True)
    has_follow_up = names != trials["method"]
    parts = trials["method_version"].str.rpartition("+")
    return pd.DataFrame(
        {
            "name": names,
            "version": parts[0].where(has_follow_up, trials["method_version"]),
            "follow_up_version": parts[2].where(has_follow_up, ""),
        }
    )


def _installed(name: str, versions: pd.Series, current: str) -> Ingredient:
    return Ingredient(name, versions, {current}, set(versions) - {current}, is_installed=True)


def _plugin(
    name: str, versions: pd.Series, defaults: pd.Series, runs: pd.Series, disk: Disk
) -> Iterator[Ingredient]:
    """Yield a plugin's code, and each default that its trials used, which `defaults` has as cells.

    The hash of the code covers its defaults, unless they come from elsewhere or the user sets
    the version.
    """
    # Two scripts may each have a `__main__.f`, so the code is looked up for each run.
    codes = runs.map({run: disk.code(name, run) for run in runs.unique()})
    stored = set(versions)
    confirmed = set()
    refuted = set()
    found = {code.source_hash: code for code in codes.dropna()}
    for code in found.values():
        current = code.version(stored)
        if current is not None:
            confirmed.add(current)
            refuted |= stored
    is_installed = any(not code.sources for code in found.values())
    yield Ingredient(name, versions, confirmed, refuted - confirmed, is_installed=is_installed)

    on_disk = {key: value for code in found.values() for key, value in code.defaults().items()}
    for version, cells in defaults.groupby(versions):
        values = {cell: from_cell(cell) for cell in cells.unique()}
        for key in sorted(set().union(*values.values())):
            texts = {cell: typed(used[key]) for cell, used in values.items() if key in used}
            # Defaults are compared only under a declared version, since a hash covers them anyway.
            is_known = key in on_disk and version in confirmed and version not in found
            now = {typed(on_disk[key])} if is_known else set()
            outdated = set(texts.values()) - now if is_known else set()
            yield Ingredient(f"{name}.{key}", cells.map(texts).dropna(), now, outdated)


def _params_at_default(defaults: str, params: str) -> str:
    changed = from_cell(params)
    return to_cell({key: value for key, value in from_cell(defaults).items() if key not in changed})


def _options_at_default(group: str, defaults: str, options: str) -> str:
    used = {}
    for key, value in options_at_default(defaults, options).items():
        key_group, _, name = key.partition(".")
        if key_group == group:
            used[name] = value
    return to_cell(used)


def _map_pairs(
    function: Callable[[str, str], Any], first: pd.Series, second: pd.Series
) -> pd.Series:
    """Apply a function to the pairs of two columns, once for each distinct pair."""
    return pd.Series(list(map(cache(function), first, second)), first.index)


def _from_files(
    name: str, rows: pd.DataFrame, version_column: str, files_column: str, disk: Disk, is_data: bool
) -> Ingredient:
    """Return an ingredient whose version is current if the files that gave it are unchanged."""
    confirmed = set()
    refuted = set()
    evidence = rows[[version_column, files_column, "run"]].drop_duplicates()
    for version, files, run in evidence.itertuples(index=False):
        has_files = disk.has_files(files, run)
        if has_files:
            confirmed.add(version)
        elif has_files is not None:
            refuted.add(version)
    return Ingredient(name, rows[version_column], confirmed, refuted - confirmed, is_data)


def _options(trials: pd.DataFrame, group: str) -> list[str]:
    return [name for name in trials if name.startswith(f"{group}.")]


def _groups(trials: pd.DataFrame, columns: list[str]) -> Iterator[pd.DataFrame]:
    if not trials.empty:
        yield from (rows for _, rows in trials.groupby(columns, dropna=False))

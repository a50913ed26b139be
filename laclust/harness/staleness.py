"""Telling which stored trials the current code and data would give again, and keeping only those.

For each of the `ingredients`, the current version is the first of these that applies:

1. the one that the user has chosen;
2. the one on disk;
3. the one that the jobs of this command have just used;
4. the only one that is stored, unless the disk shows that it is outdated.

If several remain, none counts as current, and the user is asked to choose. Dates play no part.
"""

from collections.abc import Collection, Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from laclust.errors import UserError
from laclust.harness import ingredients
from laclust.harness.identity import PROBLEM_VERSIONS, TrialKey, disagreement, with_current_spelling
from laclust.harness.ingredients import Disk, Ingredient
from laclust.harness.keywords import canonical
from laclust.harness.plugins import is_plugin
from laclust.harness.store import IDENTITY, from_cell, metric_names, to_cell
from laclust.support.terminal import counted, notice

#: The columns that `mark_stale` adds beside `stale`. `why` continues "Left out 3 trials ...".
#: A `status` is "", "stale", "undecided", or "tolerated" for an old trial that is still drawn.
#: `stale_metrics` maps each metric whose value is stale to its own status and why.
MARKS = ["status", "why", "stale_metrics"]
_REPEAT = "Repeat their runs to bring them up to date."


@dataclass(frozen=True)
class Choice:
    """Versions that are known from elsewhere than the disk, as VERSION or NAME=VERSION."""

    chosen: Collection[str] = ()  # by the user
    just_used: Collection[str] = ()


def mark_stale(trials: pd.DataFrame, disk: Disk, choice: Choice) -> pd.DataFrame:
    """Return each trial once, in its current version if that is stored, with `stale` and `MARKS`.

    `stale` is empty, or names the code or data that has changed since the trial was made.
    """
    # Older formats hashed line endings too. Reading a plugin's code records the hashes that those
    # formats gave it, and `with_current_spelling` then translates them.
    for name, run in sorted(ingredients.plugins_of(trials)):
        disk.code(name, run)
    trials = with_current_spelling(trials).assign(stale="", status="", why="", stale_metrics="")

    judged = _mark(trials, ingredients.problem_ingredients(trials, disk), choice)
    judged += _mark(
        trials, ingredients.label_ingredients(trials[trials["stale"] == ""], disk), choice
    )
    judged += _mark(trials, ingredients.method_ingredients(trials, disk), choice)
    for metric in ingredients.metric_ingredients(trials, disk):
        _mark_metric(trials, metric, choice)
        judged.append(metric)
    _check_chosen(choice.chosen, judged)
    return _without_superseded(trials)


def versions_used(trials: pd.DataFrame, disk: Disk) -> list[str]:
    """Return the version of every ingredient of these trials, for `Choice.just_used`."""
    found = [
        *ingredients.problem_ingredients(trials, disk),
        *ingredients.method_ingredients(trials, disk),
        *ingredients.metric_ingredients(trials, disk),
    ]
    words = {f"{item.name}={version}" for item in found for version in item.versions}
    return sorted(words | set(ingredients.label_versions(trials)))


def _named(ingredient: Ingredient, words: Collection[str]) -> set[str]:
    """Return the stored versions of an ingredient that these words name."""
    stored = ingredient.versions.unique()
    return {v for v in stored if v in words or f"{ingredient.name}={v}" in words}


def _check_chosen(words: Collection[str], judged: list[Ingredient]) -> None:
    for word in words:
        if not any(_named(ingredient, [word]) for ingredient in judged):
            raise UserError(
                f"No stored trial has the version {word!r}. Leave out --use to see the choices."
            )


def _judge(ingredient: Ingredient, choice: Choice) -> tuple[pd.Index, str, str]:
    """Return the trials that do not have the ingredient's current version, their status and why."""
    versions = ingredient.versions
    stored = set(versions)
    current = _named(ingredient, choice.chosen)
    is_known = True  # whether `current` was confirmed, and is not merely all that is left
    if not current:
        current = ingredient.confirmed or stored - ingredient.refuted
        just_used = current & _named(ingredient, choice.just_used)
        is_known = bool(ingredient.confirmed or just_used)
        current = just_used or current

    why = f"from an earlier version of {ingredient.name}. {_REPEAT}"
    if ingredient.is_installed and not current & stored:
        # The user has edited nothing, so a single stored version is drawn with a notice.
        if len(stored) == 1:
            return versions.index, "tolerated", why
        current = stored
    if len(current) > 1 and not (ingredient.is_data and is_known):
        return versions.index, "undecided", _question(ingredient, current)
    return versions.index[~versions.isin(current)], "stale", why


def _question(ingredient: Ingredient, candidates: set[str]) -> str:
    counts = ingredient.versions.value_counts()
    flags = []
    for version in sorted(candidates & set(counts.index)):
        is_checksum = len(version) >= ingredients.CHECKSUM_LENGTH
        word = version if is_checksum else f"'{ingredient.name}={version}'"
        flags.append(f"--use {word} ({counted(counts[version], 'trial')})")
    return (
        f"from several versions of {ingredient.name}, and nothing on disk shows which is current. "
        f"Choose one with {' or '.join(flags)}. If the code and data are elsewhere, you may go to "
        "their folder instead."
    )


def _mark(trials: pd.DataFrame, found: Iterable[Ingredient], choice: Choice) -> list[Ingredient]:
    """Give each trial the most severe status of its ingredients, in place, and return those."""
    found = list(found)
    severity = {"": 0, "tolerated": 1, "undecided": 2, "stale": 3}
    for ingredient in found:
        index, status, why = _judge(ingredient, choice)
        if not index.empty:
            index = index[trials.loc[index, "status"].map(severity) < severity[status]]
            name = "" if status == "tolerated" else ingredient.name
            trials.loc[index, ["stale", "status", "why"]] = (name, status, why)
    return found


def _mark_metric(trials: pd.DataFrame, metric: Ingredient, choice: Choice) -> None:
    """Mark the trials in place whose value of this metric is stale. Their other results are not."""
    index, status, why = _judge(metric, choice)
    if index.empty or status == "tolerated":
        return
    cells = trials.loc[index, "stale_metrics"]
    extended = {
        cell: to_cell(from_cell(cell) | {metric.name: [status, why]}) for cell in set(cells)
    }
    trials.loc[index, "stale_metrics"] = cells.map(extended)
    trials.loc[index, "stale"] = trials.loc[index, "stale"].replace("", metric.name)


def _without_superseded(trials: pd.DataFrame) -> pd.DataFrame:
    """Drop copies, and the stale versions of any trial that has a more current one."""
    keys = trials[["method", "params"]].drop_duplicates().assign(trial=0).to_dict("records")
    by_cells = {(row["method"], row["params"]): TrialKey.of(row).params for row in keys}
    params = [by_cells[cells] for cells in zip(trials["method"], trials["params"], strict=True)]
    trials = trials.assign(key=params)

    # A run on a replaced file has another name, but the same settings and paths.
    without_checksum = trials["options"].str.replace(r"(^| )labels=\w+$", "", regex=True)
    is_own_data = ingredients.has_own_data(trials)
    settings = [trials[name] for name in IDENTITY if name not in ("options", "data_sha256")]
    settings += [without_checksum, trials["data_sha256"].mask(is_own_data, "")]
    settings += [trials[name] for name in ("dataset.path", "predictor.path") if name in trials]
    settings += [trials[name] for name in ("method", "key", "trial", "is_against_reference")]

    # 2 is for a trial that is left out, 1 for one with a stale metric, and 0 for a current one.
    staleness = np.select([_is_left_out(trials), trials["stale"] != ""], [2, 1], 0)
    staleness = pd.Series(staleness, trials.index)
    trials = trials[staleness == staleness.groupby(settings, dropna=False).transform("min")]

    versions = [*PROBLEM_VERSIONS, "method_version", "default_params", "metric_versions"]
    version = trials.groupby(versions).ngroup().where(trials["stale"] != "", -1)
    trial = trials.groupby(["run", "method", "key", "trial", version]).ngroup()
    return _without_copies(trials.drop(columns=["key", "is_against_reference"]), trial)


def _without_copies(trials: pd.DataFrame, trial: pd.Series) -> pd.DataFrame:
    """Keep one of the rows that have the same number in `trial`, or mark them if they disagree."""
    disputed = []
    dropped = []
    for _, copies in trials[trial.duplicated(keep=False)].groupby(trial):
        first, *others = copies.to_dict("records")
        if any(disagreement(first, other) for other in others):
            disputed += list(copies.index)
        else:
            dropped += list(copies.index.drop(copies.count(axis=1).idxmax()))

    why = f"that are stored twice with different results. {_REPEAT}"
    trials = trials.drop(dropped)
    if disputed:
        trials.loc[disputed, "stale"] = trials.loc[disputed, "method"]
        trials.loc[disputed, ["status", "why"]] = ("stale", why)
    return trials


def _is_left_out(trials: pd.DataFrame) -> pd.Series:
    return trials["status"].isin(["stale", "undecided"])


def current_trials(
    trials: pd.DataFrame, must_choose: bool = True, metrics: Collection[str] | None = None
) -> pd.DataFrame:
    """Return the trials that may be drawn, without their stale metrics, and say what is left out.

    With `must_choose`, it is an error if the user has yet to choose a version. Of the metrics,
    only those in `metrics` are spoken of, or all if that is None.
    """
    marks = trials.loc[trials["status"] != "", ["status", "why"]].value_counts()
    messages = [(status, counted(n, "trial"), why) for (status, why), n in marks.items()]
    trials = trials[~_is_left_out(trials)].assign(stale="")

    for cell, rows in trials.groupby("stale_metrics"):
        for name, (status, why) in from_cell(str(cell)).items():
            trials.loc[rows.index, name] = np.nan
            cells = trials.loc[rows.index, "metric_versions"]
            trials.loc[rows.index, "metric_versions"] = [_without(text, name) for text in cells]
            if metrics is None or name in metrics:
                messages.append((status, f"the scores of {counted(len(rows), 'trial')}", why))

    for status, what, why in messages:
        if status == "undecided" and must_choose:
            raise UserError(f"These results are {why}")
        notice(f"{'Drawing' if status == 'tolerated' else 'Left out'} {what} {why}")
    return _with_equal_numbers_united(trials)


def _without(cell: str, key: str) -> str:
    return to_cell({name: value for name, value in from_cell(cell).items() if name != key})


def _with_equal_numbers_united(trials: pd.DataFrame) -> pd.DataFrame:
    """Count parameters such as 1 and 1.0 as one, where a plugin gives the same results for both."""
    own = trials[trials["method"].map(is_plugin).astype(bool)]
    if own.empty:
        return trials
    cells = zip(own["default_params"], own["params"], strict=True)
    values = [canonical(from_cell(defaults) | from_cell(changed)) for defaults, changed in cells]
    for _, rows in own.groupby(["method", pd.Series(values, own.index)]):
        if rows["params"].nunique() == 1:
            continue
        results = rows.groupby(["run", "trial"])[["cost", *metric_names(rows)]]
        is_compared = results.size().max() > 1
        if is_compared and results.nunique().max(axis=None) == 1:
            trials.loc[rows.index, "params"] = min(rows["params"], key=len)
            trials = trials.drop(rows.index[rows.duplicated(["run", "trial"])])
    return trials

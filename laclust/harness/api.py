"""The experiment harness from Python: run experiments, load their results, and replay a trial."""

import os
import warnings
from collections.abc import Collection
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from laclust.errors import UserError
from laclust.harness.results import intact_results, setting_names
from laclust.harness.staleness import MARKS, Choice
from laclust.harness.store import metric_names, without_empty_columns

if TYPE_CHECKING:
    from sklearn.utils import Bunch


def run_experiment(*overrides: str) -> pd.DataFrame:
    """Do what `laclust run` does with the same words, and return the trials.

    Stored trials are reused, and new ones are stored. A sweep needs no "-m". The caller may use
    Hydra too, and calls from several threads take turns.

    Parameters
    ----------
    *overrides : str
        One string for each word of the command line, such as "alpha=0.1,0.2",
        "methods=[nguyen,mine.shrunk]" or "--config-dir=conf".

    Returns
    -------
    trials : DataFrame
        A row for each trial that was asked for, with the columns of `load_results`.

    Raises
    ------
    laclust.errors.UserError
        If a setting is wrong, or once the other jobs have finished, if any job failed.
    """
    from laclust.harness.identity import TrialKey
    from laclust.harness.launch.options import parse_words
    from laclust.harness.launch.runner import run_jobs

    for word in overrides:
        if not isinstance(word, str):
            raise TypeError(f"Give each override as a string such as 'k=3'; got {word!r:.60}.")

    jobs = run_jobs(*parse_words(overrides))
    failures = [job.failure for job in jobs if job.failure]
    if failures:
        raise UserError(f"{len(failures)} of {len(jobs)} jobs failed. {' '.join(failures)}")

    # A folder may hold other trials too. A trial is identified by its run's name and its key.
    wanted = set()
    for job in jobs:
        for key in job.trials:
            wanted.add((Path(job.run).stem, TrialKey(*key)))

    just_used = {version for job in jobs for version in job.versions}
    tables = []
    for folder in dict.fromkeys(job.results_dir for job in jobs):
        trials = _read(Path(folder), Choice(just_used=just_used))
        is_wanted = [(row["run"], TrialKey.of(row)) in wanted for row in trials.to_dict("records")]
        tables.append(trials[is_wanted].drop(columns=MARKS))
    # The folder's other runs may have brought columns of their own.
    return without_empty_columns(pd.concat(tables, ignore_index=True))


def load_results(
    folder: str | os.PathLike[str] = "outputs", use: Collection[str] = ()
) -> pd.DataFrame:
    """Read the trials in a results folder, but not those that newer ones supersede.

    The current version of a plugin is found from its source. No plugin is imported.

    Parameters
    ----------
    folder : str or path, default="outputs"
        The `results_dir` of the runs. A damaged run is left out, with a warning.
    use : list of str, default=()
        Versions of code or data to count as current, as for `laclust plot --use`.

    Returns
    -------
    trials : DataFrame
        A row for each trial. Its columns are the settings under their config keys, such as `alpha`
        and `params.pull`; then `method` and `trial`; then the results, such as `cost`, `ratio`,
        `seconds` and each metric. A parameter is NaN for the methods that do not take it.
        `stale` is empty, or names the code or data that has changed since that trial.
    """
    chosen = [use] if isinstance(use, str) else use
    trials = _read(Path(folder).expanduser(), Choice(chosen))
    changed = sorted(set(trials["stale"]) - {""})
    if changed:
        questions = trials.loc[trials["status"] == "undecided", "why"].unique()
        warnings.warn(
            f"Some trials come from an earlier version of {', '.join(changed)}. Repeat their runs, "
            "or keep only the rows whose column 'stale' is empty."
            + "".join(f" Some are {why} In Python, pass use=[VERSION]." for why in questions[:1]),
            stacklevel=2,
        )
    return trials.drop(columns=MARKS)


def _read(path: Path, choice: Choice) -> pd.DataFrame:
    """Return a folder's trials with the main columns first, and warn of damaged runs."""
    trials, damaged = intact_results(path, choice)
    for message in damaged:
        warnings.warn(message, stacklevel=3)
    trials = trials.assign(results_dir=str(path.absolute()))
    leading = [*setting_names(trials), "method", "trial", "cost", "ratio", *metric_names(trials)]
    columns = list(dict.fromkeys([*leading, *trials.columns]))
    return trials[columns].reset_index(drop=True)


def replay(row: Any) -> "Bunch":
    """Compute a stored trial again, check its cost, and return what lies behind it.

    This imports and runs the plugins that the row names, so replay only results that you trust.

    Parameters
    ----------
    row : Series or dict
        A row of `load_results` or `run_experiment`, such as `trials.iloc[0]`.

    Returns
    -------
    trial : Bunch
        With these attributes, which are also keys:

        X : ndarray of shape (n_samples, n_features)
            The points.
        predicted : ndarray of shape (n_samples,)
            The predictor's labels, with -1 for none.
        reference : ndarray of shape (n_samples,)
            The reference partition.
        centers : ndarray of shape (n_clusters, n_features)
            The method's centres.
        labels : ndarray of shape (n_samples,)
            The number of each point's nearest centre.
        classes : ndarray of shape (n_samples,) or None
            The true classes, numbered in sorted order, if the trial used any.
        cost : float
            The cost of these centres.

    Raises
    ------
    laclust.errors.UserError
        If the cost differs from the row's by more than a millionth.
    """
    from sklearn.utils import Bunch

    from laclust.harness.replay import replay_trial

    problem, outcome = replay_trial(_as_mapping(row))
    return Bunch(
        X=np.array(problem.points.values),
        predicted=problem.predicted,
        reference=problem.reference,
        centers=outcome.solution.centers,
        labels=outcome.solution.labels,
        classes=problem.classes,
        cost=outcome.solution.cost,
    )


def _as_mapping(row: Any) -> dict[str, Any]:
    if isinstance(row, pd.DataFrame):
        if len(row) != 1:
            raise ValueError(f"replay takes one row, but got {len(row)}. Pass trials.iloc[0].")
        row = row.iloc[0]
    is_named_tuple = isinstance(row, tuple) and hasattr(row, "_asdict")  # as from itertuples()
    mapping = row._asdict() if is_named_tuple else dict(row)

    if not {"results_dir", "run", "method", "params", "trial", "cost"} <= mapping.keys():
        raise ValueError("replay takes a whole row of load_results or run_experiment.")
    return mapping

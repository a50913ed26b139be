"""What a reader must know before comparing the rows of a summary with each other."""

import pandas as pd

from laclust.harness.plugins import is_plugin
from laclust.harness.store import may_lack_centers
from laclust.support.terminal import counted

PLUGIN_MARK = "†"
MACHINE_MARK = "‡"
_BETWEEN_MACHINES = "; "


def machine_names(trials: pd.DataFrame) -> pd.Series:
    """The processor and the number of threads with which each trial was timed."""
    processors = trials["processor"].replace("", "an unrecorded processor")
    threads = {number: counted(int(number), "thread") for number in trials["threads"].unique()}
    return processors + " with " + trials["threads"].map(threads)


def joined(machines: pd.Series) -> str:
    """Several trials' machines in one cell."""
    return _BETWEEN_MACHINES.join(sorted(set(machines)))


def _machines(rows: pd.DataFrame) -> pd.Series:
    """Each machine that a row was timed on, indexed by the row's method."""
    return rows.set_index("method")["machine"].str.split(_BETWEEN_MACHINES).explode()


def _plugins(rows: pd.DataFrame) -> list[str]:
    return sorted(name for name in set(rows["method"]) if is_plugin(name.partition("(")[0]))


def time_marks(rows: pd.DataFrame) -> dict[str, str]:
    """For each method, the marks that its times must carry. `time_notes` explains them."""
    machines = _machines(rows)
    elsewhere = set(machines.index[machines != machines.mode().iloc[0]])
    plugins = _plugins(rows)
    marks = dict.fromkeys(rows["method"], "")
    for method in marks:
        if method in plugins:
            marks[method] += PLUGIN_MARK
        if method in elsewhere:
            marks[method] += MACHINE_MARK
    return marks


def time_notes(rows: pd.DataFrame) -> list[str]:
    """Sentences on what makes these rows' times unfair to compare, if anything does."""
    notes = []
    plugins = _plugins(rows)
    if 0 < len(plugins) < rows["method"].nunique():
        notes.append(
            f"{PLUGIN_MARK} Timed as a plugin: {', '.join(plugins)}. The built-in methods are "
            "compiled and share work between guesses, so the times do not compare the algorithms."
        )
    machines = _machines(rows)
    if machines.nunique() > 1:
        notes.append(
            f"{MACHINE_MARK} The times come from different machines ({joined(machines)}). "
            "Repeat the runs on one machine with force=true."
        )
    return notes


def completion_notes(rows: pd.DataFrame) -> list[str]:
    """Sentences that count the runs in which the predictor has used fewer than k labels."""
    notes = []
    n_runs = rows["run"].nunique()
    if n_short := rows.loc[rows["n_labels"] < rows["k"], "run"].nunique():
        notes.append(
            f"In {n_short} of {counted(n_runs, 'run')} the predictor used fewer than k labels. "
            "Greedy k-means++, with one seed for all methods, then added the missing centres."
        )
    if n_old := rows.loc[may_lack_centers(rows), "run"].nunique():
        notes.append(
            f"In {n_old} of {counted(n_runs, 'run')} a method may have had fewer than k centres, "
            "because an earlier release stored its trials. Repeat those runs to compare fairly."
        )
    return notes

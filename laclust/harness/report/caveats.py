"""Notes on what can make the rows of a summary unfair to compare with each other."""

import pandas as pd

from laclust.harness.plugins import is_plugin
from laclust.harness.store import may_lack_centers
from laclust.support.terminal import counted

PLUGIN_MARK = "†"
MACHINE_MARK = "‡"
_MACHINE_SEPARATOR = "; "
#: The checksum of `phy_raw` on the copy of PHY that laclust's stored results were computed from.
_MADE_UP_IDS_SHA256 = "bfd49a3acdc31ee3b40d536849da8e9026a3ba3272f2272ef8d0399e392c790a"


def machine_names(trials: pd.DataFrame) -> pd.Series:
    """Return for each trial the processor and the number of threads with which it was timed."""
    processors = trials["processor"].replace("", "an unrecorded processor")
    threads = {number: counted(int(number), "thread") for number in trials["threads"].unique()}
    return processors + " with " + trials["threads"].map(threads)


def join_machines(machines: pd.Series) -> str:
    """Return the distinct names of these machines as one string."""
    return _MACHINE_SEPARATOR.join(sorted(set(machines)))


def _split_machines(rows: pd.DataFrame) -> pd.Series:
    """Return an entry for each machine that a row was timed on, indexed by the row's method."""
    return rows.set_index("method")["machine"].str.split(_MACHINE_SEPARATOR).explode()


def _plugin_methods(rows: pd.DataFrame) -> list[str]:
    """Return the methods that are users' own. A name may end in parameters, as in "a.f(n=2)"."""
    return sorted(name for name in set(rows["method"]) if is_plugin(name.partition("(")[0]))


def time_marks(rows: pd.DataFrame) -> dict[str, str]:
    """Return for each method the marks to print beside its times. `time_notes` explains them."""
    machines = _split_machines(rows)
    usual_machine = machines.mode().iloc[0]
    timed_elsewhere = set(machines.index[machines != usual_machine])
    plugins = _plugin_methods(rows)

    marks = dict.fromkeys(rows["method"], "")
    for method in marks:
        if method in plugins:
            marks[method] += PLUGIN_MARK
        if method in timed_elsewhere:
            marks[method] += MACHINE_MARK
    return marks


def time_notes(rows: pd.DataFrame) -> list[str]:
    """Return a note for each reason why these rows' times are unfair to compare."""
    notes = []
    plugins = _plugin_methods(rows)
    if 0 < len(plugins) < rows["method"].nunique():
        notes.append(
            f"{PLUGIN_MARK} Timed as a plugin: {', '.join(plugins)}. The built-in methods are "
            "compiled and share work between guesses, so the times do not compare the algorithms."
        )
    machines = _split_machines(rows)
    if machines.nunique() > 1:
        notes.append(
            f"{MACHINE_MARK} The times come from different machines ({join_machines(machines)}). "
            "Repeat the runs on one machine with force=true."
        )
    return notes


def completion_notes(rows: pd.DataFrame) -> list[str]:
    """Return notes on the runs with fewer than k labels, whose centres had to be completed."""
    notes = []
    n_runs = rows["run"].nunique()
    n_completed = rows.loc[rows["n_labels"] < rows["k"], "run"].nunique()
    if n_completed:
        notes.append(
            f"In {n_completed} of {counted(n_runs, 'run')} the predictor used fewer than k labels. "
            "Greedy k-means++, with one seed for all methods, then added the missing centres."
        )
    n_outdated = rows.loc[may_lack_centers(rows), "run"].nunique()
    if n_outdated:
        notes.append(
            f"In {n_outdated} of {counted(n_runs, 'run')} a method may have had fewer than k "
            "centres, because an earlier release stored its trials. Repeat those runs to compare "
            "fairly."
        )
    return notes


def phy_notes(rows: pd.DataFrame) -> list[str]:
    """Return what a reader must know about the layouts of PHY that these rows have."""
    notes = []
    datasets = set(rows["dataset"])
    if "phy_raw" in datasets:
        notes.append(
            "PHY (80 columns), or `dataset=phy_raw`, has every column of the file, since the "
            "published code of Nguyen et al. and of Huang et al. drops none. The first column is "
            "the row's id. It holds four fifths of the variance, and the codes for missing values "
            "hold nearly all the rest, so this benchmark mostly clusters row numbers. We infer "
            "that layout from the published costs, and have not seen the authors' file."
        )
    if (rows["data_sha256"] == _MADE_UP_IDS_SHA256).any():
        notes.append(
            "These runs use 10,000 real rows whose ids are made up: a sorted random choice from 1 "
            "to 50,000, as a sample of the full file would have."
        )
    if "phy" in datasets:
        notes.append(
            "PHY (50 features), or `dataset=phy`, is what the paper's text describes. To compare "
            "with published numbers, use `dataset=phy_raw`."
        )
    return notes


def absence_notes(rows: pd.DataFrame, ranked: pd.DataFrame) -> list[str]:
    """Return a note that names the methods of `rows` that are missing from `ranked`, if any are."""
    absent = sorted(set(rows["method"]) - set(ranked["method"]))
    if not absent:
        return []
    return [f"Left out, because they did not take part in all these runs: {', '.join(absent)}."]

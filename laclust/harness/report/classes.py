"""Writing CLASSES.md, which ranks the methods by how well their clusters match the true classes."""

from pathlib import Path

import numpy as np
import pandas as pd

from laclust.harness.plugins import is_plugin
from laclust.harness.report import latex, terms
from laclust.harness.report.caveats import absence_notes, completion_notes
from laclust.harness.report.curves import natural_order
from laclust.harness.report.standings import (
    CONFIDENCE,
    SETTING,
    half_width,
    in_all_runs,
    labellings_of,
    per_labelling,
    runs_with_rival_of,
)
from laclust.harness.report.style import ALGO_TITLES, DATASET_TITLES
from laclust.harness.report.summary import markdown_table
from laclust.support.files import write_text
from laclust.support.terminal import counted

#: The method that returns the predictor's labels unchanged. Gains are measured from it.
CONTROL = "labels"
_REFERENCE_OPTION = "algo.reference=classes"
_SCORE_TITLES = {"accuracy": "accuracy", "nmi": "NMI"}
_ENTRIES = f"""\
The entry `{CONTROL}` is no method, but the predictor's own labels, unchanged. An ending `+lloyd` or
`+refine` means that a method is followed by Lloyd steps or by laclust's local search. Entries that
start with `sklearn_` (scikit-learn's `KMeans`) or `kmeans++` see no labels."""
_COLUMNS = f"""\
| column | meaning |
| --- | --- |
| accuracy | the percentage of points that are in the right class, after the best one-to-one \
matching of clusters to classes; a mean over the runs |
| NMI | the normalised mutual information of clusters and classes, in per cent; a mean over the \
runs |
| mean rank | the method's rank by that score (1 is the best), averaged over the runs |
| gain | the accuracy minus that of `{CONTROL}`, in percentage points. If there are several seeds, \
± gives the {CONFIDENCE:.0%} confidence interval (Student's t) over them |"""
_SHOTS = "`shots` is the number of rows of each class on which the predictor was trained."


def select(summary: pd.DataFrame) -> pd.DataFrame:
    """Return the rows of the runs that score `CONTROL` and another method against the classes."""
    if not set(_SCORE_TITLES) <= set(summary.columns):
        return summary[:0]
    rows = summary.dropna(subset=list(_SCORE_TITLES))
    against_classes = rows["options"].str.contains(_REFERENCE_OPTION, regex=False)
    rows = rows[against_classes]
    rows = rows[rows["method"] != "reference"]  # that method sees the true classes
    return runs_with_rival_of(CONTROL, rows)


def write_classes(rows: pd.DataFrame, results_dir: Path) -> None:
    """Write CLASSES.md for the rows of `select`, and each objective's ranking as a LaTeX table."""
    parts = _introduction(rows)
    for algo, algo_rows in rows.groupby("algo"):
        title = ALGO_TITLES[str(algo)]
        complete = in_all_runs(algo_rows)
        table = _ranking(complete)
        text = latex.text_table(table, f"{title}, scored against the true classes")
        write_text(results_dir / "tables" / f"classes_{algo}.tex", text)
        parts += [f"## {title}", markdown_table(table)]
        parts += absence_notes(algo_rows, complete)

        for score, score_title in _SCORE_TITLES.items():
            by_setting = _scores_by_setting(complete, score).loc[table["method"]]
            text = "Each entry is in per cent, and is a mean over the seeds."
            if any("shots=" in column for column in by_setting.columns):
                text += f" {_SHOTS}"
            parts.append(f"### Mean {score_title} in each setting")
            parts += [text, markdown_table(by_setting.reset_index())]
    write_text(results_dir / "CLASSES.md", "\n\n".join(parts) + "\n")


def _introduction(rows: pd.DataFrame) -> list[str]:
    predictors = ",".join(sorted(set(rows["predictor"])))
    return [
        "# Against the true classes",
        "This page ranks methods that cluster data with noisy labels as advice, by how well their "
        "clusters match the true classes. A method finds centres, and each point joins the cluster "
        f"of its nearest centre. `laclust figures` wrote the page from "
        f"{counted(rows['run'].nunique(), 'run')}, with `predictor={predictors}`.",
        "## How to read the tables",
        terms.definitions("predictor", "labelling", "run", "setting"),
        terms.METHOD_NAMES,
        _ENTRIES,
        _COLUMNS,
        *completion_notes(rows),
    ]


def _ranking(rows: pd.DataFrame) -> pd.DataFrame:
    """Return a row of strings for each method, from the best mean rank by accuracy to the worst."""
    ranks_in_run = rows.groupby("run")[list(_SCORE_TITLES)].rank(ascending=False)
    mean_ranks = ranks_in_run.groupby(rows["method"]).mean()
    control_accuracy = rows[rows["method"] == CONTROL].set_index("run")["accuracy"]
    rows = rows.assign(
        gain=100 * (rows["accuracy"] - rows["run"].map(control_accuracy)),
        setting=rows.groupby(SETTING).ngroup(),
        labelling=labellings_of(rows),
    )

    lines = []
    for method in mean_ranks.sort_values("accuracy", kind="stable").index:
        method_rows = rows[rows["method"] == method]
        line = {"method": method}
        for score, title in _SCORE_TITLES.items():
            line[f"mean rank by {title}"] = f"{mean_ranks.loc[method, score]:.1f}"
            line[title] = f"{100 * method_rows[score].mean():.1f}"
        line["gain"] = "" if method == CONTROL else _format_gain(method_rows)
        lines.append(line)
    return pd.DataFrame(lines)


def _format_gain(method_rows: pd.DataFrame) -> str:
    """Return the mean gain, with its interval if every setting has the same two or more seeds."""
    mean = f"{method_rows['gain'].mean():+.1f}"
    gains = method_rows.pivot(index="seed", columns="setting", values="gain")
    half = half_width(per_labelling(method_rows, "gain"))
    if gains.isna().any(axis=None) or np.isnan(half):
        return mean
    return f"{mean} ± {half:.1f}"


def _scores_by_setting(rows: pd.DataFrame, score: str) -> pd.DataFrame:
    """Return the mean score in per cent, with a row per method and a column per setting."""
    table = rows.assign(title=_setting_titles(rows)).pivot_table(score, "method", "title")
    table = table[sorted(table.columns, key=natural_order)]
    return table.map(lambda mean: f"{100 * mean:.1f}")


def _setting_titles(rows: pd.DataFrame) -> pd.Series:
    """Return for each row its data set, followed by whatever tells its setting from the others."""
    titles = rows["dataset"].replace(DATASET_TITLES)
    for name in ("predictor", "alpha", "fraction"):
        if rows[name].nunique() > 1:
            titles += f" {name}=" + rows[name].astype(str)

    options = rows["options"].str.replace(_REFERENCE_OPTION, "")
    options = options.str.replace("predictor.", "").str.strip()
    # The options of a plugin predictor are shown only where the title would be ambiguous without.
    is_ambiguous = options.groupby(titles).transform("nunique") > 1
    is_built_in = ~rows["predictor"].map(is_plugin)
    shown_options = options.where(is_ambiguous | is_built_in, "")
    return (titles + " " + shown_options).str.strip()

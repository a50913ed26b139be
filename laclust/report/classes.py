"""CLASSES.md: how well each method's clusters match the true classes."""

from pathlib import Path

import numpy as np
import pandas as pd

from laclust.harness.plugins import is_plugin
from laclust.report import latex
from laclust.report.caveats import completion_notes
from laclust.report.curves import natural_order
from laclust.report.standings import CONFIDENCE, SETTING, half_width, in_all_runs
from laclust.report.style import ALGO_TITLES, DATASET_TITLES
from laclust.report.summary import markdown_table
from laclust.support.files import write_text
from laclust.support.terminal import counted

CONTROL = "labels"
_REFERENCE = "algo.reference=classes"
_SCORES = {"accuracy": "accuracy", "nmi": "NMI"}
_INTRODUCTION = f"""\
A method sends each point to its nearest centre, and its clusters are scored against the true
classes, in per cent. Accuracy is measured after the best one-to-one matching of clusters to
classes, and NMI is the normalised mutual information. The control `{CONTROL}` is the exception:
it is the predictor's own labels, unchanged. Any entries named `sklearn_` (scikit-learn's `KMeans`)
or `kmeans++` are controls that see no labels. The gain is in points of accuracy over
`{CONTROL}`, with a {CONFIDENCE:.0%} Student interval over the seeds if there are several."""


def select(summary: pd.DataFrame) -> pd.DataFrame:
    """The rows of the runs that score a method and the predictor's labels against the classes."""
    if not set(_SCORES) <= set(summary):
        return summary[:0]
    rows = summary.dropna(subset=list(_SCORES))
    rows = rows[rows["options"].str.contains(_REFERENCE, regex=False) & (rows["stale"] == "")]
    rows = rows[rows["method"] != "reference"]  # which sees the true classes
    return rows.groupby("run").filter(lambda run: len(run) > 1 and CONTROL in set(run["method"]))


def write_classes(rows: pd.DataFrame, results_dir: Path) -> None:
    """Write CLASSES.md, and its ranking as a LaTeX table for each objective."""
    parts = [
        "# Against the true classes",
        f"Drawn by `laclust figures` from {counted(rows['run'].nunique(), 'run')}, with "
        f"`predictor={','.join(sorted(set(rows['predictor'])))}`.",
        _INTRODUCTION,
        *completion_notes(rows),
    ]
    for algo, own in rows.groupby("algo"):
        title = ALGO_TITLES[str(algo)]
        complete = in_all_runs(own)
        table = ranking(complete)
        parts += [f"## {title}", markdown_table(table)]
        if absent := sorted(set(own["method"]) - set(complete["method"])):
            parts.append(f"Left out, for lack of some of these runs: {', '.join(absent)}.")
        write_text(results_dir / "tables" / f"classes_{algo}.tex", latex.text_table(table, title))
        for score, name in _SCORES.items():
            by_setting = _by_setting(complete, score).loc[table["method"]]
            parts += [f"### {name} in each setting", markdown_table(by_setting.reset_index())]
    write_text(results_dir / "CLASSES.md", "\n\n".join(parts) + "\n")


def ranking(rows: pd.DataFrame) -> pd.DataFrame:
    """A printed row for each method, from the best mean rank by accuracy to the worst."""
    ranks = rows.groupby("run")[list(_SCORES)].rank(ascending=False).groupby(rows["method"]).mean()
    control = rows[rows["method"] == CONTROL].set_index("run")["accuracy"]
    rows = rows.assign(
        gain=100 * (rows["accuracy"] - rows["run"].map(control)),
        setting=rows.groupby(SETTING).ngroup(),
    )
    lines = []
    for method in ranks.sort_values("accuracy", kind="stable").index:
        own = rows[rows["method"] == method]
        line = {"method": method}
        for score, name in _SCORES.items():
            line[f"mean rank by {name}"] = f"{ranks.loc[method, score]:.1f}"
            line[name] = f"{100 * own[score].mean():.1f}"
        line["gain"] = "" if method == CONTROL else _gain(own)
        lines.append(line)
    return pd.DataFrame(lines)


def _gain(own: pd.DataFrame) -> str:
    """The mean gain. It has an interval if every setting was run under the same seeds."""
    by_seed = own.pivot(index="seed", columns="setting", values="gain")
    half = half_width(by_seed.mean(axis=1, skipna=False).dropna())
    if by_seed.isna().any(axis=None) or np.isnan(half):
        return f"{own['gain'].mean():+.1f}"
    return f"{own['gain'].mean():+.1f} ± {half:.1f}"


def _by_setting(rows: pd.DataFrame, score: str) -> pd.DataFrame:
    """A row for each method and a column for each setting, averaged over the seeds."""
    titles = rows["dataset"].replace(DATASET_TITLES)
    for name in ("predictor", "alpha", "fraction"):
        if rows[name].nunique() > 1:
            titles += f" {name}=" + rows[name].astype(str)
    options = rows["options"].str.replace(_REFERENCE, "").str.replace("predictor.", "").str.strip()
    # A title stands for a plugin's options, unless they vary under it.
    is_needed = (options.groupby(titles).transform("nunique") > 1) | ~rows["predictor"].map(
        is_plugin
    )
    titles = (titles + " " + options.where(is_needed, "")).str.strip()
    table = rows.assign(title=titles).pivot_table(score, "method", "title")
    return table[sorted(table, key=natural_order)].map(lambda mean: f"{100 * mean:.1f}")

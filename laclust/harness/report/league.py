"""Writing the league, which ranks the methods by cost: LEAGUE.md, league.csv and LaTeX tables."""

from pathlib import Path

import pandas as pd

from laclust.harness.report import latex, terms
from laclust.harness.report.caveats import (
    absence_notes,
    completion_notes,
    phy_notes,
    time_marks,
    time_notes,
)
from laclust.harness.report.league_figure import draw_league
from laclust.harness.report.standings import (
    CONFIDENCE,
    Division,
    divisions,
    format_change,
    paired,
    standings,
)
from laclust.harness.report.style import ALGO_TITLES, DATASET_TITLES, file_word
from laclust.harness.report.summary import csv_table, folded, markdown_table
from laclust.support.files import write_text
from laclust.support.terminal import counted

#: A setting's title is made of those of these columns that vary.
_TITLE_COLUMNS = ["dataset", "predictor", "k", "alpha", "fraction", "options", "timing_threads"]
_LATEX_TITLES = {
    "published": "Methods as published",
    "own": "Our own method",
    "further": "With a follow-up, after a repair, or without labels",
}
_MARKDOWN_TITLES = {
    "published": "Methods as published",
    "own": "Our own method",
    "further": "With further optimisation, with repaired labels, or without labels",
}
_PREDICTOR_DESCRIPTIONS = {
    "paper": "gives a wrong label to the points nearest each centre, as Nguyen et al. do",
    "farthest": "gives a wrong label to the points farthest from each centre",
    "uniform": "gives a wrong label to random points",
    "neighbor": "gives each point the correct label of its nearest neighbour in a random sample",
    "classifier": "is a classifier that was trained on a few points of each class",
}
_EXPLANATION = f"""\
Every method ends with k centres. The methods as published are ranked among themselves; of those,
only `kmeans--` has Lloyd steps of its own. `trimmed` is laclust's own method, and has a table of
its own. The last table ranks the entries that go on with Lloyd
steps (`+lloyd`) or with laclust's local search (`+refine`), those that correct the labels first
(`repair`), and those that see no labels (`kmeans++`, and `sklearn_10`, which is scikit-learn's
`KMeans` with ten starts). Each table names a baseline, with which its other methods are compared.

| column | meaning |
| --- | --- |
| mean rank | the rank by cost within this table (1 is the cheapest), averaged over the runs |
| cost / best | the cost, divided by the lowest that any method reached on the same points \
(a geometric mean over the runs) |
| seconds | the time of one fit, which includes choosing among the guesses but not compiling \
(a geometric mean over the runs) |
| time / *baseline* | that time, divided by the baseline's |
| change in cost | how much more (+) or less (-) the method costs than the baseline on the same \
labels, with a {CONFIDENCE:.0%} confidence interval in brackets |
| verdict | cheaper or costlier than the baseline, or a tie if that interval contains zero |
| settings: cheaper, tie, costlier | the number of settings with each verdict, when every setting \
is tested on its own |

The intervals come from Student's t over the labellings. They are not corrected for multiple
comparisons, and say nothing about other data sets. A mean over data sets is dominated by those on
which the methods differ most, so read it beside the counts of settings. Times are those of
laclust's implementations."""


def write_league(rows: pd.DataFrame, results_dir: Path) -> None:
    """Write LEAGUE.md, league.csv, the figure and the LaTeX tables for `standings.select` rows."""
    parts = _introduction(rows)
    csv_tables = []
    for algo, algo_rows in rows.groupby("algo"):
        for dataset, scope_rows in _scopes(algo_rows):
            title = ALGO_TITLES[str(algo)]
            stem = f"league_{algo}"
            if dataset is not None:
                title += f", {DATASET_TITLES.get(dataset, dataset)}"
                stem += f"_{file_word(dataset)}"

            section = []
            for division in divisions(scope_rows):
                table = standings(division.rows)
                formatted = _format_standings(table, division)
                _write_latex(formatted, division, title, results_dir / "tables", stem)
                section += [_heading(division), markdown_table(formatted)]
                section += time_notes(division.timed)
                section += absence_notes(division.rows, table)

                table.insert(0, "dataset", dataset or "all")
                table.insert(0, "algo", algo)
                csv_tables.append(table.assign(table=division.name, baseline=division.baseline))
            parts += [f"## {title}", *section] if dataset is None else folded(title, section)
        parts += _settings_section(algo_rows, ALGO_TITLES[str(algo)])

    write_text(results_dir / "league.csv", csv_table(pd.concat(csv_tables), "%.6g"))
    draw_league(rows, results_dir / "figures")
    write_text(results_dir / "LEAGUE.md", "\n\n".join(parts) + "\n")


def _introduction(rows: pd.DataFrame) -> list[str]:
    counts = rows.groupby("setting")["labelling"].nunique()
    n_labellings = counted(counts.max(), "different labelling")
    if counts.min() < counts.max():
        n_labellings = f"{counts.min()} to {n_labellings}"
    return [
        "# League",
        "This page ranks methods that cluster data with noisy labels as advice, by the cost of "
        f"their clusterings. `laclust figures` wrote it from {rows['run'].nunique()} runs, which "
        f"give each setting {n_labellings}. Seeds that give identical labels count once.",
        "![Each method's cost and time](figures/league.png)",
        "## How to read the tables",
        terms.definitions("cost", "predictor", "labelling", "run", "setting", "guess"),
        terms.METHOD_NAMES,
        _EXPLANATION,
        *phy_notes(rows),
        *completion_notes(rows),
    ]


def _scopes(rows: pd.DataFrame) -> list[tuple[str | None, pd.DataFrame]]:
    """Return all the rows under the name None, and then each data set's if there are several."""
    scopes: list[tuple[str | None, pd.DataFrame]] = [(None, rows)]
    if rows["dataset"].nunique() > 1:
        for dataset, dataset_rows in rows.groupby("dataset"):
            scopes.append((str(dataset), dataset_rows))
    return scopes


def _in_words(verdict: str) -> str:
    """Return a verdict of league.csv as the tables print it."""
    return {"dearer": "costlier", "too few seeds": "too few labellings"}.get(verdict, verdict)


def _heading(division: Division) -> str:
    return f"**{_MARKDOWN_TITLES[division.name]}.** The baseline is `{division.baseline}`."


def _format_standings(table: pd.DataFrame, division: Division) -> pd.DataFrame:
    """Return a division's `standings` as the strings that Markdown and LaTeX show."""
    marks = time_marks(division.timed)
    lines = []
    for row in table.itertuples():
        line = {
            "method": row.method,
            "mean rank": f"{row.rank:.1f}",
            "cost / best": f"{row.over_best:.4f}",
            "seconds": f"{row.seconds:.3f}{marks[row.method]}",
            f"time / {division.baseline}": f"{row.time_ratio:.1f}{marks[row.method]}",
        }
        comparison = {
            "change in cost": format_change(row.change, row.low, row.high),
            "verdict": _in_words(row.verdict),
            "settings: cheaper, tie, costlier": f"{row.cheaper}, {row.tie}, {row.dearer}",
        }
        if row.method == division.baseline:
            comparison = dict.fromkeys(comparison, "")
        lines.append(line | comparison)
    return pd.DataFrame(lines)


def _write_latex(
    formatted: pd.DataFrame, division: Division, title: str, folder: Path, stem: str
) -> None:
    suffix = "" if division.name == "published" else f"_{division.name}"
    caption = " ".join([f"{title}. {_LATEX_TITLES[division.name]}.", *time_notes(division.timed)])
    write_text(folder / f"{stem}{suffix}.tex", latex.text_table(formatted, caption))


def _settings_section(rows: pd.DataFrame, algo_title: str) -> list[str]:
    """Return the paragraphs that compare one objective's methods in each setting separately."""
    sentences = [
        "Each entry is a method's change in cost from the baseline, ± half the width of its "
        "confidence interval. Each column is a setting, named by what tells it from the others."
    ]
    predictors = set(rows["predictor"])
    if len(predictors) > 1:
        for name, description in _PREDICTOR_DESCRIPTIONS.items():
            if name in predictors:
                sentences.append(f"The predictor `{name}` {description}.")

    parts = [" ".join(sentences)]
    for division in divisions(rows):
        rivals = division.rows[division.rows["method"] != division.baseline]
        if not rivals.empty:
            parts += [_heading(division), markdown_table(_changes_by_setting(rivals))]
    return folded(f"{algo_title}, change in cost in each setting", parts)


def _changes_by_setting(rivals: pd.DataFrame) -> pd.DataFrame:
    """Return the change in cost from the baseline, with a row per method and column per setting."""
    title_columns = [name for name in _TITLE_COLUMNS if rivals[name].nunique() > 1]
    if not title_columns:
        title_columns = ["dataset"]

    columns: dict[str, dict[str, str]] = {}
    for (_, method), rows in rivals.groupby(["setting", "method"]):
        sample = rows.groupby("labelling")["log_cost_ratio"].mean()
        change, low, high, verdict = paired(sample)
        cell = f"{change:+.2%}"
        if len(sample) > 1:
            cell += f" ± {(high - low) / 2:.2%}"
        if verdict not in ("cheaper", "dearer"):
            cell += f" ({_in_words(verdict)})"

        values = [str(rows[name].iloc[0]) for name in title_columns]
        title = " ".join(DATASET_TITLES.get(value, value) for value in values)
        columns.setdefault(title, {})[method] = cell
    return pd.DataFrame(columns).fillna("").rename_axis("method").reset_index()

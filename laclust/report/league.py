"""LEAGUE.md and its tables."""

from pathlib import Path

import pandas as pd

from laclust.report import latex
from laclust.report.caveats import completion_notes, time_marks, time_notes
from laclust.report.league_figure import draw_league
from laclust.report.standings import CONFIDENCE, Division, divisions, interval, paired, standings
from laclust.report.style import ALGO_TITLES, DATASET_TITLES, file_word
from laclust.report.summary import markdown_table
from laclust.support.files import write_text

_CONDITIONS = ["dataset", "predictor", "k", "alpha", "fraction", "options", "timing_threads"]
_TITLES = {
    "published": "Methods as published",
    "further": "With a follow-up, after a repair, or without labels",
}
_INTRODUCTION = f"""\
A run is one data set, objective, predictor and labelling. All methods get the same labels, and end
with k centres. The methods as published are ranked among themselves; of those, only `kmeans--` has
Lloyd steps of its own. A second table ranks the entries that go on with Lloyd steps (`+lloyd`) or
with laclust's local search (`+refine`), those that repair the labels first, and the controls that
see no labels (`kmeans++`, and `sklearn_10`, which is scikit-learn's `KMeans` with ten starts).

| column | meaning |
| --- | --- |
| mean rank | the rank by cost within this table, averaged over the runs |
| cost / best | the cost over the least that any method reached on those points (a geometric mean) |
| seconds | the time of one fit, with scoring and without compiling (a geometric mean) |
| change in cost | from the table's baseline on the same labels, with a {CONFIDENCE:.0%} interval |
| verdict | a tie if that interval holds zero |
| settings | in how many combinations of data set and predictor the verdict is each of the three |

The intervals are Student's, over the labellings. They are not corrected for their number, and speak
of these data sets alone. A mean over data sets leans on those where methods differ most, so read it
beside the counts of settings. Times are those of laclust's implementations."""


def write_league(rows: pd.DataFrame, results_dir: Path) -> None:
    """Write LEAGUE.md, league.csv, and the league's figure and LaTeX tables."""
    n_seeds = " to ".join(
        map(str, rows.groupby("setting")["seed"].nunique().agg(["min", "max"]).unique())
    )
    counts = f"{rows['run'].nunique()} runs, under {n_seeds} labellings of each setting"
    parts = ["# League", f"Drawn by `laclust figures` from {counts}.", _INTRODUCTION]
    parts += completion_notes(rows)
    parts.append("![Each method's cost and time](figures/league.png)")
    tables = []
    for algo, own in rows.groupby("algo"):
        scopes: list[tuple[str | None, pd.DataFrame]] = [(None, own)]
        if own["dataset"].nunique() > 1:
            scopes += [(str(name), part) for name, part in own.groupby("dataset")]
        for dataset, part in scopes:
            title = ALGO_TITLES[str(algo)]
            name = f"league_{algo}"
            if dataset is not None:
                title += f", {DATASET_TITLES.get(dataset, dataset)}"
                name += f"_{file_word(dataset)}"
            parts.append(f"## {title}" if dataset is None else f"### {title}")
            for division in divisions(part):
                table = standings(division.rows)
                parts += _section(table, division, title, results_dir / "tables" / name)
                table.insert(0, "dataset", dataset or "all")
                table.insert(0, "algo", algo)
                tables.append(table.assign(table=division.name, baseline=division.baseline))
        parts.append(f"### {ALGO_TITLES[str(algo)]}, change in each setting")
        for division in divisions(own):
            parts += _by_setting(division)
    text = pd.concat(tables).to_csv(index=False, lineterminator="\n", float_format="%.6g")
    write_text(results_dir / "league.csv", text)
    draw_league(rows, results_dir / "figures")
    write_text(results_dir / "LEAGUE.md", "\n\n".join(parts) + "\n")


def _section(table: pd.DataFrame, division: Division, title: str, stem: Path) -> list[str]:
    """One table's paragraphs. It is also written as LaTeX, to a file whose name starts so."""
    printed = _printed(table, division.baseline, time_marks(division.timed))
    notes = time_notes(division.timed)
    suffix = "" if division.name == "published" else f"_{division.name}"
    caption = " ".join([f"{title}. {_TITLES[division.name]}.", *notes])
    write_text(stem.with_name(f"{stem.name}{suffix}.tex"), latex.text_table(printed, caption))
    if absent := sorted(set(division.rows["method"]) - set(table["method"])):
        notes.append(f"Left out, for lack of some of these runs: {', '.join(absent)}.")
    return [_heading(division), markdown_table(printed), *notes]


def _heading(division: Division) -> str:
    return f"**{_TITLES[division.name]}.** The baseline is `{division.baseline}`."


def _printed(table: pd.DataFrame, baseline: str, marks: dict[str, str]) -> pd.DataFrame:
    lines = []
    for row in table.itertuples():
        line = {
            "method": row.method,
            "mean rank": f"{row.rank:.1f}",
            "cost / best": f"{row.over_best:.4f}",
            "seconds": f"{row.seconds:.3f}{marks[row.method]}",
            f"time / {baseline}": f"{row.time_ratio:.1f}{marks[row.method]}",
        }
        comparison = {
            "change in cost": interval(row.change, row.low, row.high),
            "verdict": row.verdict.replace("dearer", "costlier"),
            "settings: cheaper, tie, costlier": f"{row.cheaper}, {row.tie}, {row.dearer}",
        }
        if row.method == baseline:
            comparison = dict.fromkeys(comparison, "")
        lines.append(line | comparison)
    return pd.DataFrame(lines)


def _by_setting(division: Division) -> list[str]:
    """Each rival's mean change and half its interval, in per cent."""
    rivals = division.rows[division.rows["method"] != division.baseline]
    if rivals.empty:
        return []
    varying = [name for name in _CONDITIONS if rivals[name].nunique() > 1] or ["dataset"]
    cells: dict[str, dict[str, str]] = {}
    for (_, method), part in rivals.groupby(["setting", "method"]):
        change, low, high, verdict = paired(part["difference"])
        words = (str(part[name].iloc[0]) for name in varying)
        column = cells.setdefault(" ".join(DATASET_TITLES.get(word, word) for word in words), {})
        column[method] = f"{change:+.2%}"
        if len(part) > 1:
            column[method] += f" ± {(high - low) / 2:.2%}"
        if verdict not in ("cheaper", "dearer"):
            column[method] += f" ({verdict})"
    table = pd.DataFrame(cells).fillna("").rename_axis("method").reset_index()
    return [_heading(division), markdown_table(table)]

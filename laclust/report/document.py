"""REPORT.md, and everything that it shows."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from laclust.report import classes, robustness, standings
from laclust.report.caveats import completion_notes
from laclust.report.labellings import Labellings
from laclust.report.latex import write_tables
from laclust.report.league import write_league
from laclust.report.paper import FIGURE_NUMBERS, Paper, draw_paper, grid_comparison
from laclust.report.style import ALGO_TITLES, DATASET_TITLES
from laclust.report.summary import markdown_table, summarise
from laclust.report.sweeps import draw_sweeps
from laclust.report.verdicts import Verdict, judge
from laclust.support.files import write_text
from laclust.support.terminal import counted

_CAPTIONS = {
    "kmeans_cost": "The k-means cost against the corruption rate. As in the paper, the panel for "
    "PHY leaves out Predictor and Sampling, which cost far more.",
    "kmedians_cost": "The k-medians cost against the corruption rate. The reference is a local "
    "optimum, so a method can beat it.",
    "kmeans_runtime": "k-means: the time to propose centres for all guesses, without scoring.",
    "kmedians_runtime": "k-medians: the time to propose centres for all guesses, without scoring.",
}


class Written(NamedTuple):
    """What a report has found, and the titles and paths of its further pages."""

    verdicts: list[Verdict]
    labellings: Labellings
    pages: dict[str, Path]


def write_report(trials: pd.DataFrame, results_dir: Path) -> Written:
    """Write all that a table of trials shows."""
    summary = summarise(trials)
    folder = results_dir / "figures"
    paper = Paper.select(summary)
    labellings = Labellings.select(summary)
    scored = classes.select(summary)
    shared = summarise(_shared_trials(trials))  # which has the same rows, in the same order
    unscored = shared[~shared["run"].isin(scored["run"]) & (shared["stale"] == "")]
    league = _league(unscored, labellings.cost.index)
    ranked = league.index.union(scored.index)
    if paper.cost["alpha"].nunique() == 1 and paper.cost.index.isin(league.index).all():
        paper = replace(paper, cost=paper.cost[:0])  # the league alone makes no curve
    write_text(results_dir / "summary.csv", summary.to_csv(index=False, lineterminator="\n"))
    write_tables(summary, paper, ranked.union(labellings.cost.index), results_dir / "tables")
    figures = draw_paper(paper, folder)
    verdicts = judge(paper)

    pages = {}
    parts = [
        "# Report",
        f"Drawn by `laclust figures` from {summary['run'].nunique()} stored runs, with up to "
        f"{counted(summary['trials'].max(), 'trial')} of each method. Points are means and bars "
        "are one standard deviation. The numbers are in [summary.csv](summary.csv) and `tables/`.",
        *_protocols(summary, paper),
        *_papers_figures(figures),
        *_verdicts(verdicts, labellings),
        *completion_notes(summary),
    ]
    if len(league):
        write_league(league, results_dir)
        pages["League"] = results_dir / "LEAGUE.md"
        parts.append("[LEAGUE.md](LEAGUE.md) ranks the methods by cost over several labellings.")
    if len(scored):
        classes.write_classes(scored, results_dir)
        pages["Classes"] = results_dir / "CLASSES.md"
        parts.append("[CLASSES.md](CLASSES.md) ranks the methods against the true classes.")
    if len(labellings.cost):
        parts += robustness.overview(labellings, folder)
        parts += robustness.guarantees(labellings, trials)
    parts += _findings(verdicts) + _log_figures(figures) + _label_free(paper)
    if "realised_error" in figures:
        parts += _realised(paper, figures["realised_error"])
    if "guess_grid" in figures:
        parts += _grids(paper, figures["guess_grid"])
    if len(labellings.cost):
        parts += robustness.differences(labellings)
    drawn = paper.shown().union(labellings.cost.index)
    if others := draw_sweeps(summary, drawn, ranked, folder):
        parts += ["## Other runs", *(_image(path, f"`{caption}`") for caption, path in others)]
    write_text(results_dir / "REPORT.md", "\n\n".join(parts) + "\n")
    return Written(verdicts, labellings, pages)


def _shared_trials(trials: pd.DataFrame) -> pd.DataFrame:
    """In each run, the trials that all its methods have. Other experiments may have added more."""
    last_trials = trials.groupby(["run", "method", "params"])["trial"].transform("max")
    return trials[trials["trial"] <= last_trials.groupby(trials["run"]).transform("min")]


def _league(summary: pd.DataFrame, papers: pd.Index) -> pd.DataFrame:
    """The rows to rank. Settings with the paper's methods alone make way for any with more."""
    plain = pd.Series(summary.index.isin(papers), summary.index)
    plain = plain.groupby([summary[name] for name in standings.SETTING]).transform("all")
    league = standings.select(summary[~plain])
    return league if len(league) else standings.select(summary)


def _image(path: Path, caption: str) -> str:
    return f"{caption}\n\n![{path.stem}](figures/{path.name})"


def _protocols(summary: pd.DataFrame, paper: Paper) -> list[str]:
    if summary["protocol"].nunique() < 2 or paper.shown().empty:
        return []
    return [
        "This folder holds runs of several protocols, whose labels differ. The paper's figures and "
        f"verdicts use protocol {summary['protocol'][paper.shown()[0]]} alone."
    ]


def _papers_figures(figures: dict[str, Path]) -> list[str]:
    parts = [
        _image(figures[name], f"**Figure {number}.** {_CAPTIONS[name]}")
        for name, number in FIGURE_NUMBERS.items()
        if name in figures
    ]
    if not parts:
        return []
    return [
        "## The paper's figures",
        "The figures have the numbers that Nguyen, Chaturvedi and Nguyen (ICLR 2023) give them. "
        "The paper's own method is `nguyen` in the tables, and that of Ergun et al. is `ergun`.",
        *parts,
    ]


def _log_figures(figures: dict[str, Path]) -> list[str]:
    parts = [
        _image(figures[name], f"The {title} cost of every method over the reference's.")
        for algo, title in ALGO_TITLES.items()
        if (name := f"{algo}_cost_log") in figures
    ]
    return ["## Every method, on a log scale", *parts] if parts else []


def _verdicts(verdicts: list[Verdict], labellings: Labellings) -> list[str]:
    table = {
        "": range(1, len(verdicts) + 1),
        "finding": [verdict.claim for verdict in verdicts],
        "verdict": [f"**{verdict.outcome}**" for verdict in verdicts],
        "checks passed": [verdict.tally for verdict in verdicts],
    }
    text = (
        "A finding of the paper holds if all its checks were run and pass, holds in part if some "
        "pass, and does not hold if none does. [The rules](#the-findings-in-numbers) are below."
    )
    if len(labellings.cost):
        table |= robustness.verdict_columns(labellings)
        text += (
            " The verdict is for one labelling, as in the paper. The further columns repeat it "
            "under [several labellings](#several-labellings)."
        )
    return ["## Verdicts", text, markdown_table(pd.DataFrame(table))]


def _findings(verdicts: list[Verdict]) -> list[str]:
    parts = ["## The findings in numbers"]
    for number, verdict in enumerate(verdicts, 1):
        parts += [f"### {number}. {verdict.claim}", f"**{verdict.outcome}**. Rule: {verdict.rule}"]
        if rows := [(where, what, "yes" if ok else "**no**") for where, what, ok in verdict.checks]:
            parts.append(
                markdown_table(pd.DataFrame(rows, columns=["where", "measured", "agrees"]))
            )
    return parts


def _by_alpha(rows: pd.DataFrame, index: list[str], value: str) -> str:
    named = rows.replace({"dataset": DATASET_TITLES, "algo": ALGO_TITLES})
    table = named.pivot(index=index, columns="alpha", values=value)
    table = table.map(lambda v: "" if pd.isna(v) else f"{v:.3f}").add_prefix("alpha ")
    return markdown_table(table.reset_index())


def _label_free(paper: Paper) -> list[str]:
    seeding = paper.cost[paper.cost["method"] == "kmeans++"].set_index("run")["cost"]
    rows = paper.cost[(paper.cost["method"] == "nguyen") & paper.cost["run"].isin(seeding.index)]
    if rows.empty:
        return []
    rows = rows.assign(value=rows["cost"] / rows["run"].map(seeding))
    return [
        "## Against seeding without labels",
        "The cost of nguyen over that of k-means++ seeding alone. Above 1, the labels did harm.",
        _by_alpha(rows, ["algo", "dataset"], "value"),
    ]


def _realised(paper: Paper, path: Path) -> list[str]:
    return [
        "## Realised and nominal error rates",
        _image(
            path,
            "The theorems speak of the worst cluster's error rate, and need it below 1/2. It "
            "exceeds the nominal rate because mislabelled points flood the small clusters.",
        ),
        _by_alpha(paper.cost.drop_duplicates("run"), ["algo", "dataset"], "realised_alpha"),
    ]


def _grids(paper: Paper, path: Path) -> list[str]:
    rows = pd.concat([part.assign(guesses=title) for title, part in grid_comparison(paper).items()])
    return [
        "## The guess grid",
        _image(
            path,
            "The paper's text starts its guesses at 0.1 and its code at 0.01; the other figures "
            "follow the code. Here is the k-means cost on the digits over the reference's.",
        ),
        _by_alpha(rows[rows["method"] != "reference"], ["method", "guesses"], "ratio"),
    ]

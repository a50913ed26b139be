"""REPORT.md, and everything that it shows."""

from dataclasses import replace
from pathlib import Path

import pandas as pd

from laclust.report import robustness, standings
from laclust.report.labellings import Labellings
from laclust.report.latex import write_tables
from laclust.report.league import write_league
from laclust.report.paper import Paper, draw_paper, grid_comparison
from laclust.report.style import ALGO_TITLES, DATASET_TITLES
from laclust.report.summary import markdown_table, summarise
from laclust.report.sweeps import draw_sweeps
from laclust.report.verdicts import Verdict, judge
from laclust.support.files import write_text

_CAPTIONS = {
    "kmeans_cost": "k-means cost. As in the paper, PHY leaves out predictor and sampling.",
    "kmeans_cost_log": "k-means cost of every method over the reference's, on a log scale.",
    "kmedians_cost": "k-medians cost. The reference is a local optimum, so a method can beat it.",
    "kmedians_cost_log": "k-medians cost of every method over the reference's, on a log scale.",
    "kmeans_runtime": "k-means: time to propose centres for all guesses, without scoring.",
    "kmedians_runtime": "k-medians: time to propose centres for all guesses, without scoring.",
}


def write_report(trials: pd.DataFrame, results_dir: Path) -> tuple[list[Verdict], Labellings, bool]:
    """Write all that a table of trials shows. Also returns whether it has a league."""
    summary = summarise(trials)
    paper, folder = Paper.select(summary), results_dir / "figures"
    labellings = Labellings.select(summary)
    several, league = not labellings.cost.empty, _league(summary, labellings.cost.index)
    if paper.cost["alpha"].nunique() == 1 and paper.cost.index.isin(league.index).all():
        paper = replace(paper, cost=paper.cost[:0])  # the league alone makes no curve
    write_text(results_dir / "summary.csv", summary.to_csv(index=False, lineterminator="\n"))
    if len(league):
        write_league(league, results_dir)
    write_tables(summary, paper, league.index.union(labellings.cost.index), results_dir / "tables")
    figures, verdicts = draw_paper(paper, folder), judge(paper)

    parts = [
        "# Report",
        f"Drawn by `laclust figures` from {summary['run'].nunique()} stored runs, with up to "
        f"{summary['trials'].max()} trials of each method. Points are means and bars are one "
        "standard deviation. The numbers are in [summary.csv](summary.csv) and `tables/`.",
        *["[LEAGUE.md](LEAGUE.md) ranks the methods over several labellings."] * bool(len(league)),
        *_protocols(summary, paper),
    ]
    if several:
        parts += robustness.overview(labellings, verdicts, folder)
        parts += robustness.guarantees(labellings, trials)
    parts += _overview(verdicts, several)
    if shown := [name for name in _CAPTIONS if name in figures]:
        parts += ["## The paper's figures", *(_image(figures[n], _CAPTIONS[n]) for n in shown)]
    parts += _findings(verdicts) + _label_free(paper)
    if "realised_error" in figures:
        parts += _realised(paper, figures["realised_error"])
    if "guess_grid" in figures:
        parts += _grids(paper, figures["guess_grid"])
    if several:
        parts += robustness.differences(labellings)
    drawn = paper.shown().union(labellings.cost.index)
    if others := draw_sweeps(summary, drawn, league.index, folder):
        parts += ["## Other runs", *(_image(path, f"`{caption}`") for caption, path in others)]
    write_text(results_dir / "REPORT.md", "\n\n".join(parts) + "\n")
    return verdicts, labellings, bool(len(league))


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


def _overview(verdicts: list[Verdict], several: bool) -> list[str]:
    rows = [(n, v.claim, f"**{v.outcome}**", v.tally) for n, v in enumerate(verdicts, 1)]
    return [
        "## Verdicts under one labelling, as in the paper" if several else "## Verdicts",
        "A finding of Nguyen, Chaturvedi and Nguyen (ICLR 2023) holds if all its checks were run "
        "and pass, holds in part if some pass, and does not hold if none does.",
        markdown_table(pd.DataFrame(rows, columns=["", "finding", "verdict", "checks passed"])),
    ]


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

"""Writing REPORT.md, with all the figures, tables and further pages that belong to it.

Each function for a section returns a list of Markdown paragraphs, which is empty if the stored runs
give that section nothing to show.
"""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from laclust.harness.report import classes, published, robustness, standings, terms
from laclust.harness.report.caveats import completion_notes, phy_notes
from laclust.harness.report.labellings import Labellings
from laclust.harness.report.league import write_league
from laclust.harness.report.paper import FIGURE_NUMBERS, Paper, draw_paper, grid_comparison
from laclust.harness.report.style import ALGO_TITLES, DATASET_TITLES
from laclust.harness.report.summary import (
    csv_table,
    folded,
    markdown_table,
    restrict_to_shared_trials,
    summarise,
)
from laclust.harness.report.summary_tables import write_tables
from laclust.harness.report.sweeps import draw_sweeps
from laclust.harness.report.verdicts import Verdict, judge
from laclust.harness.results import distinct_trials
from laclust.support.files import write_text
from laclust.support.terminal import counted

_RUNTIME_CAPTION = (
    "The time that a {} method takes to propose centres for all its guesses, against the share of "
    "the data set's rows that is used. The time to pick the cheapest centres is not included."
)
_CAPTIONS = {
    "kmeans_cost": "The k-means cost against the corruption rate. As in the paper, the panel for "
    "PHY leaves out Predictor and Sampling, which cost far more.",
    "kmedians_cost": "The k-medians cost against the corruption rate. The reference is a local "
    "optimum, so a method can beat it.",
    "kmeans_runtime": _RUNTIME_CAPTION.format("k-means"),
    "kmedians_runtime": _RUNTIME_CAPTION.format("k-medians"),
}


class Report(NamedTuple):
    """What a report has found, and the paths of its further pages by their titles."""

    verdicts: list[Verdict]
    labellings: Labellings
    pages: dict[str, Path]


def write_report(trials: pd.DataFrame, results_dir: Path) -> Report:
    """Write summary.csv, the figures, the LaTeX tables and the Markdown pages for these trials."""
    with_scores = summarise(trials)
    write_text(results_dir / "summary.csv", csv_table(with_scores))
    trials = distinct_trials(trials)
    summary = summarise(trials)

    # Select the rows for each part of the report. They all keep their labels in summary's index.
    paper = Paper.select(summary)
    labellings = Labellings.select(summary)
    compared = published.select(summary).index
    class_rows = classes.select(summary)
    league_rows = _select_league(restrict_to_shared_trials(summary, trials), class_rows, labellings)
    ranked = league_rows.index.union(class_rows.index)
    is_on_other_page = paper.cost.index.isin(league_rows.index.union(compared))
    if paper.cost["alpha"].nunique() == 1 and is_on_other_page.all():
        # Those runs fit the paper's protocol too, but their single alpha makes no curve.
        paper = replace(paper, cost=paper.cost[:0])

    figures_dir = results_dir / "figures"
    elsewhere = ranked.union(labellings.cost.index).union(paper.layouts.index).union(compared)
    write_tables(summary, paper, elsewhere, results_dir / "tables")
    figures = draw_paper(paper, figures_dir)
    verdicts = judge(paper)
    checked = {number: verdict for number, verdict in enumerate(verdicts, 1) if verdict.checks}

    parts = _introduction(summary, tests_paper=bool(checked))
    parts += _protocol_note(summary, paper)
    parts += _paper_figures_section(figures)
    parts += _phy_section(paper, figures)
    parts += _verdicts_section(checked, labellings)
    parts += completion_notes(summary)

    pages = {}
    if not league_rows.empty:
        write_league(league_rows, results_dir)
        pages["League"] = results_dir / "LEAGUE.md"
        parts.append("[LEAGUE.md](LEAGUE.md) ranks the methods by cost over several labellings.")
    if not class_rows.empty:
        classes.write_classes(class_rows, results_dir)
        pages["Classes"] = results_dir / "CLASSES.md"
        parts.append("[CLASSES.md](CLASSES.md) ranks the methods against the true classes.")
    if not compared.empty:
        published.write_published(published.select(with_scores), results_dir)
        pages["Tables"] = results_dir / "PUBLISHED.md"
        parts.append("[PUBLISHED.md](PUBLISHED.md) sets our costs beside those of Huang et al.")

    if not labellings.cost.empty:
        parts += robustness.overview_section(labellings, figures_dir)
        parts += robustness.guarantees_section(labellings, trials)
    parts += _findings_section(checked)
    parts += _log_figures_section(figures)
    parts += _seeding_section(paper)
    parts += _realised_error_section(paper, figures)
    parts += _guess_grid_section(paper, figures)
    if not labellings.cost.empty:
        parts += robustness.differences_section(labellings)

    drawn = paper.shown().union(labellings.cost.index).union(compared)
    parts += _other_runs_section(draw_sweeps(summary, drawn, ranked, figures_dir))
    write_text(results_dir / "REPORT.md", "\n\n".join(parts) + "\n")
    return Report(verdicts, labellings, pages)


def _select_league(
    summary: pd.DataFrame, class_rows: pd.DataFrame, labellings: Labellings
) -> pd.DataFrame:
    """Return the rows to rank by cost. The runs of `class_rows` are left out.

    A setting whose rows all belong to `labellings` has only the paper's own methods. Such settings
    are ranked only if there are no others to rank.
    """
    rows = summary[~summary["run"].isin(class_rows["run"])]
    in_labellings = pd.Series(rows.index.isin(labellings.cost.index), rows.index)
    settings = [rows[name] for name in standings.SETTING]
    only_paper_methods = in_labellings.groupby(settings).transform("all")

    league = standings.select(rows[~only_paper_methods])
    if league.empty:
        return standings.select(rows)
    return league


def _image(path: Path, caption: str) -> str:
    return f"{caption}\n\n![{path.stem}](figures/{path.name})"


def _table_by_alpha(rows: pd.DataFrame, index: list[str], value: str) -> str:
    """Return a Markdown table of `value`, with a row per `index` and a column per alpha."""
    titled = rows.replace({"dataset": DATASET_TITLES, "algo": ALGO_TITLES})
    table = titled.pivot(index=index, columns="alpha", values=value)
    table = table.map(lambda number: "" if pd.isna(number) else f"{number:.3f}")
    table = table.add_prefix("alpha ").reset_index()
    return markdown_table(table.rename(columns={"algo": "objective", "dataset": "data set"}))


def _introduction(summary: pd.DataFrame, tests_paper: bool) -> list[str]:
    relation = "tests the experimental findings" if tests_paper else "uses the terms"
    return [
        "# Report",
        f"This report compares methods that cluster data with noisy labels as advice. It "
        f"{relation} of Nguyen, Chaturvedi and Nguyen, “Improved Learning-augmented Algorithms for "
        "k-means and k-medians Clustering” (ICLR 2023), called the paper below.",
        f"`laclust figures` wrote it from {counted(summary['run'].nunique(), 'stored run')}, with "
        f"up to {counted(summary['trials'].max(), 'trial')} of each method. In the figures, points "
        "are means over the trials and bars are one standard deviation. The numbers are in "
        "[summary.csv](summary.csv) and `tables/`.",
        "## Terms",
        terms.definitions(
            "cost", "reference", "predictor", "alpha", "labelling", "run", "trial", "guess"
        ),
        terms.METHOD_NAMES,
    ]


def _protocol_note(summary: pd.DataFrame, paper: Paper) -> list[str]:
    shown = paper.shown()
    if summary["protocol"].nunique() < 2 or shown.empty:
        return []
    protocol = summary["protocol"][shown[0]]
    return [
        "This folder holds runs of several protocols, which are versions of the way in which "
        "laclust makes references and noisy labels. The paper's figures and verdicts use protocol "
        f"{protocol} alone."
    ]


def _paper_figures_section(figures: dict[str, Path]) -> list[str]:
    images = []
    for name, number in FIGURE_NUMBERS.items():
        if name in figures:
            images.append(_image(figures[name], f"**Figure {number}.** {_CAPTIONS[name]}"))
    if not images:
        return []
    return [
        "## The paper's figures",
        "These figures are numbered as in the paper, and drawn from the stored runs. The paper's "
        "data sets are CIFAR-10, the 1,797 digits that it calls MNIST, and PHY, the particle "
        "physics data of KDD Cup 2004.",
        *images,
    ]


def _phy_section(paper: Paper, figures: dict[str, Path]) -> list[str]:
    parts = phy_notes(pd.concat([paper.cost, paper.time, paper.layouts]))
    if "phy_layouts" in figures:
        caption = "The cost on both layouts, divided by that of each layout's own reference."
        parts.append(_image(figures["phy_layouts"], caption))
    return ["## Which PHY", *parts] if parts else []


def _verdicts_section(verdicts: dict[int, Verdict], labellings: Labellings) -> list[str]:
    """Return the table of the findings that these runs can check, which have these numbers."""
    if not verdicts:
        return []
    columns = {
        "": list(verdicts),
        "finding": [verdict.claim for verdict in verdicts.values()],
        "verdict": [f"**{verdict.outcome}**" for verdict in verdicts.values()],
        "checks passed": [verdict.tally for verdict in verdicts.values()],
    }
    text = (
        "Each finding of the paper that these runs bear on is tested by a number of checks, such "
        "as one comparison of costs for each data set and alpha. "
        "A finding holds if all its checks were run and pass, "
        "holds in part if some pass, and does not hold if none does. "
        "[The rules and all the checks](#the-findings-in-numbers) are below."
    )
    if not labellings.cost.empty:
        for title, cells in robustness.verdict_columns(labellings).items():
            columns[title] = [cells[number - 1] for number in verdicts]
        text += (
            " The verdict rests on one labelling, as the paper's experiments do. The further "
            "columns repeat the checks under [several labellings](#several-labellings), that is, "
            "with the wrong labels drawn anew from other seeds."
        )
    return ["## Verdicts", text, markdown_table(pd.DataFrame(columns))]


def _findings_section(verdicts: dict[int, Verdict]) -> list[str]:
    if not verdicts:
        return []
    parts = [
        "## The findings in numbers",
        "Each row of these tables is one check. An entry such as nguyen / ergun is the ratio of "
        "two methods' mean costs, or in finding 7 of their mean times. A fraction is the share of "
        "the data set's rows that is used.",
    ]
    header = ["where", "measured", "agrees with the finding"]
    for number, verdict in verdicts.items():
        parts.append(f"### {number}. {verdict.claim}")
        parts.append(f"**{verdict.outcome}**. Rule: {verdict.rule}")
        rows = []
        for check in verdict.checks:
            rows.append((check.where, check.measured, "yes" if check.agrees else "**no**"))
        parts += folded("The checks", [markdown_table(pd.DataFrame(rows, columns=header))])
    return parts


def _log_figures_section(figures: dict[str, Path]) -> list[str]:
    images = []
    for algo, title in ALGO_TITLES.items():
        name = f"{algo}_cost_log"
        if name in figures:
            caption = f"The {title} cost of every method, divided by the cost of the reference."
            images.append(_image(figures[name], caption))
    if not images:
        return []
    return ["## Every method, on a log scale", *images]


def _seeding_section(paper: Paper) -> list[str]:
    cost = paper.cost
    seeding_cost = cost[cost["method"] == "kmeans++"].set_index("run")["cost"]
    rows = cost[(cost["method"] == "nguyen") & cost["run"].isin(seeding_cost.index)]
    if rows.empty:
        return []
    rows = rows.assign(over_seeding=rows["cost"] / rows["run"].map(seeding_cost))
    return [
        "## Against seeding without labels",
        "The cost of nguyen, divided by that of k-means++ seeding alone. Above 1, the labels did "
        "harm.",
        _table_by_alpha(rows, ["algo", "dataset"], "over_seeding"),
    ]


def _realised_error_section(paper: Paper, figures: dict[str, Path]) -> list[str]:
    if "realised_error" not in figures:
        return []
    caption = (
        "Alpha is the nominal error rate. The realised error rate, shown in the figure and the "
        "table, is that of the worst cluster: 1 minus the overlap of a label's points with their "
        "reference cluster, as a share of the larger of the two. The paper's theorems need this "
        "rate to be below 1/2. It exceeds alpha because mislabelled points flood the small "
        "clusters."
    )
    runs = paper.cost.drop_duplicates("run")
    return [
        "## Realised and nominal error rates",
        _image(figures["realised_error"], caption),
        _table_by_alpha(runs, ["algo", "dataset"], "realised_alpha"),
    ]


def _guess_grid_section(paper: Paper, figures: dict[str, Path]) -> list[str]:
    if "guess_grid" not in figures:
        return []
    caption = (
        "The paper's text starts its guesses of the error rate at 0.1, but its code starts them at "
        "0.01. The other figures follow the code. This figure and its table compare the two by the "
        "k-means cost on the digits, divided by the cost of the reference."
    )
    rows = pd.concat([part.assign(guesses=title) for title, part in grid_comparison(paper).items()])
    return [
        "## Where the guesses start",
        _image(figures["guess_grid"], caption),
        _table_by_alpha(rows[rows["method"] != "reference"], ["method", "guesses"], "ratio"),
    ]


def _other_runs_section(figures: list[tuple[str, Path]]) -> list[str]:
    if not figures:
        return []
    images = [_image(path, f"`{caption}`") for caption, path in figures]
    return ["## Other runs", *images]

"""The sections of REPORT.md on several labellings, with their figures.

The numbers come from `labellings`. Each section is returned as a list of Markdown paragraphs.
"""

from itertools import product
from pathlib import Path

import pandas as pd

from laclust.harness.report.labellings import PANEL, Labellings
from laclust.harness.report.paper import COST_DATASETS
from laclust.harness.report.standings import CONFIDENCE, format_change
from laclust.harness.report.style import (
    ALGO_TITLES,
    AXIS_TITLES,
    DATASET_TITLES,
    LOG_SCALE_SPAN,
    in_order,
    legend,
    log_scale,
    panels,
    published_name,
    save,
    style,
)
from laclust.harness.report.summary import folded, markdown_table
from laclust.support.terminal import counted


def verdict_columns(labellings: Labellings) -> dict[str, list[str]]:
    """Return a column per reference, which says under how many labellings each finding holds."""
    columns = {}
    for reference, tallies in labellings.tallies.items():
        cells = []
        for tally in tallies:
            cell = f"**{tally.outcome}**"
            if tally.checks:
                cell += f"; {tally.checks}"
            cells.append(cell)
        columns[f"all labellings, with the {reference} reference"] = cells
    return columns


def overview_section(labellings: Labellings, folder: Path) -> list[str]:
    """Say where the findings fail under some labelling, and draw a figure for each reference."""
    parts = [
        "## Several labellings",
        "The paper draws its wrong labels once. Here its experiments are repeated with several "
        "seeds, each of which gives another labelling. A finding holds under a labelling if all "
        "its checks pass there. A randomised method is judged by its mean over "
        f"{_trial_count_range(labellings.cost)} trials. Findings 4 and 7 rest on the runtime "
        "experiments, so they count only the labellings with which those were run.",
    ]

    failures = []
    for reference, tallies in labellings.tallies.items():
        for number, tally in enumerate(tallies, 1):
            places = "; ".join(f"{place} ({count})" for place, count in tally.failures.items())
            if places and len(tally.verdicts) > 1:
                failures.append((number, reference, places))
    if failures:
        header = ["finding", "reference", "where a check fails (and under how many labellings)"]
        parts.append(markdown_table(pd.DataFrame(failures, columns=header)))

    for reference in labellings.references:
        rows = labellings.cost[labellings.cost["reference"] == reference]
        path = _draw_bands(rows, folder, f"labellings_{reference}")
        parts.append(
            f"Each method's cost, divided by that of the {reference} reference. Lines are means "
            "over the labellings, and bands run from the cheapest labelling to the costliest."
        )
        parts.append(f"![{path.stem}](figures/{path.name})")
    return parts


def _trial_count_range(rows: pd.DataFrame) -> str:
    """Return how many trials the randomised methods have, such as "5" or "5 to 20"."""
    counts = rows.loc[rows["trials"] > 1, "trials"]
    if counts.empty:
        return "1"
    if counts.min() == counts.max():
        return str(counts.min())
    return f"{counts.min()} to {counts.max()}"


def guarantees_section(labellings: Labellings, trials: pd.DataFrame) -> list[str]:
    """Say in which runs the paper's theorems apply, and whether their bounds held."""
    runs = labellings.guarantees(trials)
    if runs.empty:
        return []
    default_runs = runs[runs["reference"] == "default"]
    default_costs = default_runs.groupby(["algo", "dataset"])["reference_cost"].mean()

    lines = []
    for (reference, algo, dataset), panel in runs.groupby(PANEL):
        default_cost = default_costs.get((algo, dataset), float("nan"))
        cost_ratio = panel["reference_cost"].mean() / default_cost
        rates = panel["realised_alpha"]
        used = panel["used"].dropna()
        within_bound = ""
        most_used = ""
        if not used.empty:
            within_bound = f"{sum(used <= 1)} of {len(used)}"
            most_used = f"{max(used.max(), 0):.1%}"
        lines.append(
            {
                "objective": algo,
                "data set": dataset,
                "reference": reference,
                "its cost / default reference's": ""
                if pd.isna(cost_ratio)
                else f"{cost_ratio:.4f}",
                "realised error rates": f"{rates.min():.2f} to {rates.max():.2f}",
                "runs with a rate below 1/2": f"{len(used)} of {len(panel)}",
                "of those, within the bound": within_bound,
                "largest share of the allowed excess": most_used,
            }
        )
    lines.sort(key=lambda row: (row["objective"], row["data set"], row["reference"] != "default"))
    table = pd.DataFrame(lines).replace({"data set": DATASET_TITLES, "objective": ALGO_TITLES})

    notes = []
    n_unknown = int(runs["partition_cost"].isna().sum())
    if n_unknown:
        notes.append(
            f"The partition's own cost is not stored for {counted(n_unknown, 'run')}. The lower "
            "`reference_cost` stands in for it, which makes the check stricter. Repeating the "
            "experiment adds that cost, and reuses the trials."
        )
    return [
        "## Where the theorems apply",
        "The paper's theorems bound the cost of nguyen by a multiple of the reference partition's "
        "own cost, in which each point stays with the centre of its reference cluster. The "
        "multiple depends on the realised error rate, which is the error rate of the labels in the "
        "worst cluster, and there is a bound only if that rate is below 1/2.",
        f"The realised error rate is below 1/2 in {runs['used'].count()} of {len(runs)} runs. In "
        f"{sum(runs['used'] <= 1)} of those, every trial of nguyen is within the bound at that "
        "rate. This asks more than the theorems promise: nguyen is not told the rate, and for "
        "k-medians the experiments take one round of its random sampling, where the theorem takes "
        "the best of several.",
        "A bound allows a certain excess over the partition's cost. The last column gives the "
        "largest share of that excess that any trial took, so 100% would be the bound itself.",
        markdown_table(table),
        *notes,
    ]


def differences_section(labellings: Labellings) -> list[str]:
    """Give a table of paired differences in cost for each objective and reference."""
    differences = labellings.differences()
    if differences.empty:
        return []

    cells = []
    for row in differences.itertuples():
        cell = format_change(row.change, row.low, row.high)
        if row.verdict == "tie":
            cell += " **tie**"
        cells.append(cell)
    differences["cell"] = cells
    # As categories, the references are grouped in their given order, with the default first.
    differences["reference"] = pd.Categorical(differences["reference"], labellings.references)

    parts = [
        "## Paired differences",
        "Each entry says how much more (+) or less (-) the first method costs than the second, on "
        "the same labels. It is the geometric mean over the labellings, with its "
        f"{CONFIDENCE:.0%} confidence interval (Student's t) in brackets. An interval that "
        "contains zero is marked as a tie. The intervals are not corrected for multiple "
        "comparisons.",
    ]
    for (algo, reference), rows in differences.groupby(["algo", "reference"], observed=True):
        titled = rows.replace({"dataset": DATASET_TITLES})
        table = titled.pivot(index=["dataset", "methods"], columns="alpha", values="cell")
        table = table.fillna("").add_prefix("alpha ").reset_index()
        text = markdown_table(table.rename(columns={"dataset": "data set"}))
        parts += folded(f"{ALGO_TITLES[algo]}, {reference} reference", [text])
    return parts


def _draw_bands(rows: pd.DataFrame, folder: Path, name: str) -> Path:
    """Draw each method's mean and range over the labellings, per objective and data set."""
    algos = [algo for algo in ALGO_TITLES if algo in set(rows["algo"])]
    datasets = [dataset for dataset in COST_DATASETS if dataset in set(rows["dataset"])]
    figure, axes = panels(len(datasets), len(algos))
    for ax, (algo, dataset) in zip(axes, product(algos, datasets), strict=True):
        panel = rows.query("algo == @algo and dataset == @dataset and method != 'kmeans++'")
        ax.set_visible(not panel.empty)
        for method in in_order(panel["method"]):
            ratios = panel[panel["method"] == method].groupby("alpha")["ratio"]
            look = style(method)
            look["label"] = published_name(method)
            low = ratios.min()
            high = ratios.max()
            ax.fill_between(low.index, low, high, color=look["color"], alpha=0.2, lw=0)
            ax.plot(ratios.mean(), lw=1.2, ms=6, **look)

        title = f"{DATASET_TITLES[dataset]}, {ALGO_TITLES[algo]}"
        ax.set(title=title, xticks=panel["alpha"].unique())
        ax.set(xlabel=AXIS_TITLES["alpha"], ylabel=AXIS_TITLES["ratio"])
        if panel["ratio"].max() > LOG_SCALE_SPAN * panel["ratio"].min():
            log_scale(ax)
    legend(figure)
    return save(figure, folder, name)

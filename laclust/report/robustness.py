"""The part of REPORT.md that speaks of several labellings, with its figures."""

from pathlib import Path

import pandas as pd

from laclust.report.labellings import PANEL, Labellings
from laclust.report.paper import COST_DATASETS
from laclust.report.standings import CONFIDENCE, interval
from laclust.report.style import (
    ALGO_TITLES,
    AXIS_TITLES,
    DATASET_TITLES,
    in_order,
    legend,
    log_scale,
    panels,
    published_name,
    save,
    style,
)
from laclust.report.summary import markdown_table

_TITLES = {"dataset": DATASET_TITLES, "algo": ALGO_TITLES}


def verdict_columns(found: Labellings) -> dict[str, list[str]]:
    """For each reference, the cells that say under how many labellings each finding holds."""
    return {
        f"{name} reference, all labellings": [
            f"**{tally.outcome}**; {tally.checks}".strip("; ") for tally in tallies
        ]
        for name, tallies in found.tallies().items()
    }


def overview(found: Labellings, folder: Path) -> list[str]:
    """Where the findings fail under some labelling, and the figures."""
    failures = []
    for name, tallies in found.tallies().items():
        for number, tally in enumerate(tallies, 1):
            places = "; ".join(f"{place} ({count})" for place, count in tally.failures.items())
            if places and len(tally.verdicts) > 1:
                failures.append((number, name, places))
    trials = found.cost["trials"][found.cost["trials"] > 1].agg(["min", "max"]).fillna(1).unique()
    parts = [
        "## Several labellings",
        "Each seed gives a labelling, which all methods share. A finding holds under a labelling "
        "if all its checks pass there. A randomised method counts with its mean over "
        f"{' to '.join(f'{count:.0f}' for count in trials)} trials. Findings 4 and 7 rest on the "
        "runtime experiments, so they count the labellings of those.",
    ]
    if failures:
        header = ["finding", "reference", "fails at (labellings)"]
        parts.append(markdown_table(pd.DataFrame(failures, columns=header)))
    for name in found.references:
        path = _draw(found.cost[found.cost["reference"] == name], folder, f"labellings_{name}")
        parts.append(
            f"Cost over the {name} reference's. Lines are means, and bands run from the cheapest "
            f"labelling to the costliest.\n\n![{path.stem}](figures/{path.name})"
        )
    return parts


def guarantees(found: Labellings, trials: pd.DataFrame) -> list[str]:
    """Where the theorems apply, and whether their bounds held."""
    runs = found.guarantees(trials)
    lines = []
    if runs.empty:
        return []
    usual = runs[runs["reference"] == "default"].groupby(PANEL[1:])["reference_cost"].mean()
    for (name, *panel), own in runs.groupby(PANEL):
        cost = own["reference_cost"].mean() / usual.get(tuple(panel), float("nan"))
        used = own["used"].dropna()
        rates = own["realised_alpha"]
        lines.append(
            {
                "algo": panel[0],
                "dataset": panel[1],
                "reference": name,
                "its cost / default's": "" if pd.isna(cost) else f"{cost:.4f}",
                "realised error rates": f"{rates.min():.2f} to {rates.max():.2f}",
                "below 1/2": f"{len(used)} of {len(own)}",
                "bound held": f"{sum(used <= 1)} of {len(used)}" if len(used) else "",
                "most of the allowed excess": f"{max(used.max(), 0):.1%}" if len(used) else "",
            }
        )
    lines.sort(key=lambda row: (row["algo"], row["dataset"], row["reference"] != "default"))
    return [
        "## Where the theorems apply",
        f"The realised error rate is below 1/2 in {runs['used'].count()} of {len(runs)} runs. In "
        f"{sum(runs['used'] <= 1)} of those, every trial of nguyen is within the bound at that "
        "rate. This asks more than the theorems promise: nguyen is not told the rate, and for "
        "k-medians the experiments take one round.",
        markdown_table(pd.DataFrame(lines).replace(_TITLES)),
    ]


def differences(found: Labellings) -> list[str]:
    """A table of paired differences for each objective and reference."""
    rows = found.differences()
    parts = []
    rows["cell"] = [
        interval(row.change, row.low, row.high) + " **tie**" * (row.verdict == "tie")
        for row in rows.itertuples()
    ]
    rows["reference"] = pd.Categorical(rows["reference"], found.references)
    for (algo, name), own in rows.groupby(["algo", "reference"], observed=True):
        table = own.replace({"dataset": DATASET_TITLES}).pivot(
            index=["dataset", "methods"], columns="alpha", values="cell"
        )
        table = table.fillna("").add_prefix("alpha ").reset_index()
        parts += [f"### {ALGO_TITLES[algo]}, {name} reference", markdown_table(table)]
    return parts and [
        "## Paired differences",
        "How much more the first method costs than the second on the same labels: the geometric "
        f"mean over labellings, with its {CONFIDENCE:.0%} Student interval. Where that holds zero, "
        "it is a tie. The intervals are not corrected for their number.",
        *parts,
    ]


def _draw(rows: pd.DataFrame, folder: Path, name: str) -> Path:
    """The paper's panels: a row per objective, and a column per data set."""
    algos = [algo for algo in ALGO_TITLES if algo in set(rows["algo"])]
    datasets = [dataset for dataset in COST_DATASETS if dataset in set(rows["dataset"])]
    figure, axes = panels(len(datasets), len(algos))
    for ax, (algo, dataset) in zip(axes, ((a, d) for a in algos for d in datasets), strict=True):
        own = rows.query("algo == @algo and dataset == @dataset and method != 'kmeans++'")
        ax.set_visible(not own.empty)
        for method in in_order(own["method"]):
            ratios = own[own["method"] == method].groupby("alpha")["ratio"]
            look = style(method)
            look["label"] = published_name(method)
            low = ratios.min()
            high = ratios.max()
            ax.fill_between(low.index, low, high, color=look["color"], alpha=0.2, lw=0)
            ax.plot(ratios.mean(), lw=1.2, ms=6, **look)
        ax.set(
            title=f"{DATASET_TITLES[dataset]}, {ALGO_TITLES[algo]}", xticks=own["alpha"].unique()
        )
        ax.set(xlabel=AXIS_TITLES["alpha"], ylabel=AXIS_TITLES["ratio"])
        if own["ratio"].max() > 4 * own["ratio"].min():
            log_scale(ax)
    legend(figure)
    return save(figure, folder, name)

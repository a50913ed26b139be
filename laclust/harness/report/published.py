"""Writing PUBLISHED.md, which sets our costs beside the tables of Huang et al. (ICLR 2025).

huang.csv has those tables. They come from a third party's rerun of the authors' code: fixed_k.csv
and fixed_alpha.csv in github.com/qadeptrai123/DataMiningLab3, commit 16d302d.
"""

from importlib.resources import files
from itertools import product
from pathlib import Path

import pandas as pd
from matplotlib.axes import Axes

from laclust.harness.reference import PROTOCOL
from laclust.harness.report import terms
from laclust.harness.report.caveats import phy_notes
from laclust.harness.report.style import (
    AXIS_TITLES,
    DATASET_TITLES,
    in_order,
    legend,
    log_scale,
    name_parts,
    panels,
    published_name,
    save,
    style,
)
from laclust.harness.report.summary import markdown_table
from laclust.support.files import write_text
from laclust.support.terminal import counted

#: The methods whose guesses in these tables are not our defaults.
_VARIANTS = {"ergun": "ergun(max_guess=0.5)", "fast_filtering": "fast_filtering(max_guess=0.3)"}
_SEEDING = "kmeans++"
_CELL = ["dataset", "k", "alpha", "method"]
_SWEEP_TITLES = {"alpha": "alpha at k = 20", "k": "k at alpha = 0.2"}
#: The page lists the ratios that differ from the published ones by more than this share.
CLOSE = 0.03


def published_tables() -> pd.DataFrame:
    """Return a row for each published ratio, with our names for its data set and method."""
    with files(__package__).joinpath("huang.csv").open("rb") as file:
        table = pd.read_csv(file)
    table = table[table["method"] != "reference"]
    return table.replace({"dataset": {"phy": "phy_raw"}, "method": _VARIANTS})


def select(summary: pd.DataFrame) -> pd.DataFrame:
    """Return the rows that repeat an entry of the tables.

    Other experiments have a few such rows too, so a run counts only if it has one of `_VARIANTS`.
    """
    rows = summary.query(
        "algo == 'kmeans' and predictor == 'paper' and fraction == 1 and timing_threads == 0 "
        f"and options in ('', 'dataset.rows=all') and protocol == {PROTOCOL} and stale == ''"
    )
    cells = pd.MultiIndex.from_frame(published_tables()[_CELL])
    rows = rows[pd.MultiIndex.from_frame(rows[_CELL]).isin(cells)]
    runs = rows.loc[rows["method"].isin(_VARIANTS.values()), "run"]
    return rows[rows["run"].isin(runs)]


def side_by_side(rows: pd.DataFrame) -> pd.DataFrame:
    """Return the published entries that the rows of `select` repeat, with our values beside them.

    Our columns end in `_ours`, and are means over the seeds. `difference` is our ratio over the
    published one, minus 1. Of several samples of a data set, the one with the most rows counts.
    """
    rows = _one_sample_each(rows)
    nmi = rows["nmi"] if "nmi" in rows else pd.Series(float("nan"), rows.index)
    rows = rows.assign(nmi=nmi.where(rows["metrics_against"] == "reference"))

    # A trial may be stored twice, under both values of `metrics_against`.
    per_seed = rows.groupby([*_CELL, "seed"])[["ratio", "nmi"]].mean()
    ours = per_seed.groupby(_CELL).mean().add_suffix("_ours")
    table = published_tables().join(ours, on=_CELL, how="inner").sort_index()
    return table.assign(difference=table["ratio_ours"] / table["ratio"] - 1)


def _one_sample_each(rows: pd.DataFrame) -> pd.DataFrame:
    """Keep each data set's sample with the most results. The whole file wins a tie."""
    chosen = []
    for _, dataset_rows in rows.groupby("dataset"):
        samples = [sample for _, sample in dataset_rows.groupby(["options", "data_sha256"])]
        chosen.append(max(reversed(samples), key=len))
    return pd.concat(chosen)


def write_published(rows: pd.DataFrame, results_dir: Path) -> None:
    """Write PUBLISHED.md and its figure for the rows of `select`."""
    rows = _one_sample_each(rows)
    table = side_by_side(rows)
    figure = _draw(table, results_dir / "figures")

    parts = _introduction(rows)
    parts += _agreement_section(table)
    parts.append(f"![Our ratios and the published ones](figures/{figure.name})")
    parts.append("## All the numbers")
    parts.append("Each entry has our value first, and then the published one in brackets.")
    for (dataset, sweep), sweep_rows in table.groupby(["dataset", "sweep"]):
        parts.append(f"### {DATASET_TITLES[dataset]}, {_SWEEP_TITLES[sweep]}")
        parts.append(_sweep_table(sweep_rows, sweep, "ratio", "cost / reference cost"))
        if sweep_rows["nmi_ours"].notna().any():
            parts.append(_sweep_table(sweep_rows, sweep, "nmi", "NMI against the reference"))
    write_text(results_dir / "PUBLISHED.md", "\n\n".join(parts) + "\n")


def _introduction(rows: pd.DataFrame) -> list[str]:
    on_phy = rows[rows["dataset"] == "phy_raw"]
    sample_notes = []
    if (on_phy["options"] == "").any():
        sample_notes.append(
            "The published tables use all 50,000 rows of PHY, and these runs a sample of 10,000. "
            "`dataset=phy_raw dataset.rows=all` takes the whole file."
        )
    return [
        "# Against published tables",
        "This page sets laclust's k-means costs beside those of Huang, Feng, Huang, Zhang, Xu and "
        "Wang (ICLR 2025). The published values come from a third party's rerun of the authors' "
        "code (github.com/qadeptrai123/DataMiningLab3, commit 16d302d). That rerun's report says "
        "that it matches the paper's appendix, which we have not seen.",
        "A **ratio** is a method's mean cost, divided by that of the reference. Each published "
        "entry has 10 trials on one labelling, and a reference from one start of `KMeans`. Ours "
        f"have up to {counted(rows['trials'].max(), 'trial')} on "
        f"{counted(rows['seed'].nunique(), 'labelling')}, and a reference that is the best of ten "
        "starts. The two sides thus share neither the reference nor the wrong labels, and cannot "
        "agree exactly. `experiment=huang` makes our runs.",
        terms.definitions("cost", "reference", "alpha", "labelling", "trial", "guess"),
        "Every method tries 15 guesses from 0.01: up to 0.3 for `fast_filtering` and "
        "`fast_estimation`, and up to 0.5 for the others. The page “Methods” of laclust's manual "
        "describes each.",
        *phy_notes(rows),
        *sample_notes,
    ]


def _agreement_section(table: pd.DataFrame) -> list[str]:
    """Say how close the ratios are, and list those that are not close."""
    with_labels = table[table["method"] != _SEEDING]
    groups = {DATASET_TITLES[str(name)]: rows for name, rows in with_labels.groupby("dataset")}
    if len(groups) > 1:
        groups["both data sets"] = with_labels
    groups[f"{_SEEDING} alone, which sees no labels"] = table[table["method"] == _SEEDING]

    lines = []
    for title, rows in groups.items():
        sizes = rows["difference"].abs()
        if len(sizes):
            n_close = f"{sum(sizes <= CLOSE)} of {len(sizes)}"
            lines.append((title, f"{sizes.median():.2%}", n_close, f"{sizes.max():.1%}"))
    header = ["ratios", "median difference", f"within {CLOSE:.0%}", "largest difference"]
    parts = [
        "## How close they are",
        "A difference is our ratio divided by the published one, minus 1. The rows for the data "
        "sets cover the methods that use labels.",
        markdown_table(pd.DataFrame(lines, columns=header)),
    ]

    far = with_labels[with_labels["difference"].abs() > CLOSE]
    if not far.empty:
        listed = {
            "data set": far["dataset"].map(DATASET_TITLES),
            "sweep over": far["sweep"],
            "k": far["k"],
            "alpha": far["alpha"],
            "method": far["method"],
            "ours": far["ratio_ours"].map("{:.3f}".format),
            "published": far["ratio"].map("{:.3f}".format),
            "difference": far["difference"].map("{:+.1%}".format),
        }
        parts.append(f"These differ by more than {CLOSE:.0%}:")
        parts.append(markdown_table(pd.DataFrame(listed)))
        parts.append(
            "Three causes of such differences are known. At a high alpha, ratios on PHY vary by up "
            "to a tenth from one labelling to the next. There they also fall as the sample of rows "
            "grows. And for a guess above 0.2 the published code of `ergun` tries further "
            "intervals, where ours takes a plain mean. The page “Other papers” of laclust's manual "
            "has the measurements."
        )
    return parts


def _sweep_table(rows: pd.DataFrame, sweep: str, column: str, title: str) -> str:
    """Return a Markdown table with a row per method, and a column per value of the sweep."""
    rows = rows.dropna(subset=f"{column}_ours")
    pairs = zip(rows[f"{column}_ours"], rows[column], strict=True)
    rows = rows.assign(cell=[f"{ours:.3f} ({theirs:.3f})" for ours, theirs in pairs])
    table = rows.pivot(index="method", columns=sweep, values="cell").loc[in_order(rows["method"])]
    return markdown_table(table.fillna("").add_prefix(f"{sweep} ").rename_axis(title).reset_index())


def _draw(table: pd.DataFrame, folder: Path) -> Path:
    """Draw a panel for each data set and sweep, with our ratios as lines and theirs as markers."""
    table = table[table["method"] != _SEEDING]
    datasets = sorted(set(table["dataset"]))
    sweeps = sorted(set(table["sweep"]))
    figure, axes = panels(len(sweeps), len(datasets))
    for ax, (dataset, sweep) in zip(axes, product(datasets, sweeps), strict=True):
        rows = table[(table["dataset"] == dataset) & (table["sweep"] == sweep)]
        ax.set_visible(not rows.empty)
        if not rows.empty:
            _draw_panel(ax, rows, sweep)
            ax.set_title(f"{DATASET_TITLES[dataset]}, {_SWEEP_TITLES[sweep]}", fontsize=10)
    figure.suptitle("Lines are our ratios, and markers are the published ones.", fontsize=10)
    legend(figure)
    return save(figure, folder, "published")


def _draw_panel(ax: Axes, rows: pd.DataFrame, sweep: str) -> None:
    for method in in_order(rows["method"]):
        base, _, _ = name_parts(method)
        look = style(base)
        look.update(label=published_name(base), lw=1.2, ms=6)
        curve = rows[rows["method"] == method].sort_values(sweep)
        ax.plot([], [], **look)  # the legend shows the line and the marker together
        look["label"] = None
        (theirs,) = ax.plot(curve[sweep], curve["ratio"], **look)
        theirs.set_linestyle("")
        (ours,) = ax.plot(curve[sweep], curve["ratio_ours"], **look)
        ours.set_marker("_" if len(curve) == 1 else "")  # a line needs two points
    ax.set(xlabel=AXIS_TITLES[sweep], ylabel=AXIS_TITLES["ratio"], xticks=rows[sweep].unique())
    log_scale(ax)

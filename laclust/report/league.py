"""LEAGUE.md, with its figure and its tables."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import StrMethodFormatter

from laclust.report import latex
from laclust.report.standings import BASELINE, CONFIDENCE, interval, paired, standings
from laclust.report.style import (
    ALGO_TITLES,
    DATASET_TITLES,
    distinct_styles,
    file_word,
    log_scale,
    save,
)
from laclust.report.summary import markdown_table
from laclust.support.files import write_text

_CONDITIONS = ["dataset", "predictor", "k", "alpha", "fraction", "options", "timing_threads"]
_INTRODUCTION = f"""\
A run is one data set, objective, predictor and labelling; all methods get the same labels. Ratios
and seconds are geometric means over runs. The best cost is the least that any method reached on
those points. A change is from `{BASELINE}` on the same labels, with a {CONFIDENCE:.0%} Student
interval over the labellings; where that holds zero, it is a tie. The intervals are not corrected
for their number, and speak of these data sets alone. A mean over data sets leans on those where
methods differ most, so read it beside the counts of settings. Times are of single fits, with
scoring and without compiling."""


def write_league(rows: pd.DataFrame, results_dir: Path) -> None:
    """Write LEAGUE.md, league.csv, and the league's figure and LaTeX tables."""
    counts = f"{rows['run'].nunique()} runs, under {rows['seed'].nunique()} labellings each"
    parts, tables = ["# League", f"Drawn by `laclust figures` from {counts}.", _INTRODUCTION], {}
    parts.append("![Cost against time](figures/league.png)")
    for algo, own in rows.groupby("algo"):
        scopes = {"all": own} | (
            dict(list(own.groupby("dataset"))) if own["dataset"].nunique() > 1 else {}
        )
        for scope, part in scopes.items():
            tables[algo, scope] = standings(part)
            title = ALGO_TITLES[algo] + (
                "" if scope == "all" else f", {DATASET_TITLES.get(scope, scope)}"
            )
            printed = _printed(tables[algo, scope])
            parts += [f"{'##' if scope == 'all' else '###'} {title}", markdown_table(printed)]
            if absent := sorted(set(part["method"]) - set(printed["method"])):
                parts.append(f"Left out, for lack of some of these runs: {', '.join(absent)}.")
            name = f"league_{algo}" + ("" if scope == "all" else f"_{file_word(scope)}")
            write_text(results_dir / "tables" / f"{name}.tex", latex.text_table(printed, title))
        parts += [f"### {ALGO_TITLES[algo]}, change in each setting", _by_setting(own)]
    whole = pd.concat(tables, names=["algo", "dataset"]).droplevel(-1)
    write_text(results_dir / "league.csv", whole.to_csv(lineterminator="\n", float_format="%.6g"))
    _draw(rows, results_dir / "figures")
    write_text(results_dir / "LEAGUE.md", "\n\n".join(parts) + "\n")


def _printed(table: pd.DataFrame) -> pd.DataFrame:
    lines = []
    for row in table.itertuples():
        rival = row.method != BASELINE
        lines.append(
            {
                "method": row.method,
                "mean rank": f"{row.rank:.1f}",
                "cost / best": f"{row.over_best:.4f}",
                "seconds": f"{row.seconds:.3f}",
                f"time / {BASELINE}": f"{row.time_ratio:.1f}",
                "change in cost": interval(row.change, row.low, row.high) * rival,
                "verdict": row.verdict.replace("dearer", "costlier") * rival,
                "settings: cheaper, tie, costlier": f"{row.cheaper}, {row.tie}, {row.dearer}"
                * rival,
            }
        )
    return pd.DataFrame(lines)


def _by_setting(rows: pd.DataFrame) -> str:
    """Each rival's mean change and half its interval, in per cent."""
    varying = [name for name in _CONDITIONS if rows[name].nunique() > 1] or ["dataset"]
    cells: dict[str, dict[str, str]] = {}
    for (_, method), part in rows[rows["method"] != BASELINE].groupby(["setting", "method"]):
        change, low, high, verdict = paired(part["difference"])
        words = (str(part[name].iloc[0]) for name in varying)
        column = cells.setdefault(" ".join(DATASET_TITLES.get(word, word) for word in words), {})
        column[method] = f"{change:+.2%} ± {(high - low) / 2:.2%}" + " (tie)" * (verdict == "tie")
    return markdown_table(pd.DataFrame(cells).fillna("").rename_axis("method").reset_index())


def _draw(rows: pd.DataFrame, folder: Path) -> None:
    """A panel per data set and objective."""
    datasets, algos = sorted(set(rows["dataset"])), sorted(set(rows["algo"]))
    figure = Figure(figsize=(5.6 * len(algos), 0.4 + 3.4 * len(datasets)), layout="constrained")
    axes = figure.subplots(len(datasets), len(algos), squeeze=False)
    for (i, j), ax in np.ndenumerate(axes):
        part = rows[(rows["dataset"] == datasets[i]) & (rows["algo"] == algos[j])]
        if part.empty:
            ax.set_axis_off()
            continue
        _panel(ax, standings(part))
        ax.set_title(f"{DATASET_TITLES.get(datasets[i], datasets[i])}, {ALGO_TITLES[algos[j]]}")
    figure.suptitle("Lower left is better. The steps join the methods that none beats in both.")
    save(figure, folder, "league")


def _panel(ax: Axes, table: pd.DataFrame) -> None:
    """Names stand in a column, in the order of cost, so that none can cover another."""
    table = table.assign(excess=100 * (table["over_best"] - 1)).sort_values(["excess", "method"])
    looks = distinct_styles(sorted(table["method"]))
    for place, row in enumerate(table.itertuples()):
        look: dict[str, Any] = looks[row.method] | {"ls": "", "ms": 7}
        ax.plot(row.seconds, row.excess, **look, clip_on=False)
        ax.annotate(
            row.method,
            (row.seconds, row.excess),
            (1.06, (place + 0.5) / len(table)),
            textcoords="axes fraction",
            va="center",
            fontsize=9,
            fontweight="bold" if row.method == BASELINE else None,
            arrowprops={"arrowstyle": "-", "color": look["color"], "lw": 0.5, "alpha": 0.5}
            | {"relpos": (0, 0.5), "shrinkB": 5},
        )
    quickest = table.sort_values("seconds")
    front = quickest[quickest["excess"] <= quickest["excess"].cummin()]
    ax.step(front["seconds"], front["excess"], where="post", color="0.75", lw=2, zorder=0)
    log_scale(ax, "x")
    ax.set_yscale("symlog", linthresh=0.1, linscale=0.4)
    ax.yaxis.set_major_formatter(StrMethodFormatter("{x:g}%"))
    ax.set(
        xlabel="seconds",
        ylabel="cost above the best found",
        ylim=(0, 1.5 * max(table["excess"].max(), 1)),
    )
    ax.spines[["top", "right"]].set_visible(False)

"""The results of `laclust worst-case` as a page, a CSV file, a LaTeX table and a figure."""

import json
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from laclust.harness.report import latex
from laclust.harness.report.style import (
    ALGO_TITLES,
    distinct_styles,
    legend,
    log_scale,
    panels,
    plain_text,
    save,
)
from laclust.harness.report.summary import markdown_table
from laclust.harness.worst.api import WorstCase
from laclust.support.files import write_text

CAVEAT = (
    "A search gives a lower bound on the worst case. Where it finds no counter-example, it proves "
    "nothing."
)
_STEM = "worst_cases"
_RANDOM_MARK = "*"


def outcome(found: WorstCase) -> str:
    """Return one search's result in words."""
    text = "unbounded" if found.unbounded else f"ratio {_number(found.ratio)}"
    if found.statistic:
        text += f" ({found.statistic})"
    if found.bound is None:
        return f"{text}; no bound is claimed"
    return f"{text}; bound {_number(found.bound)}{' REFUTED' if found.refuted else ''}"


def distinct_points(found: WorstCase) -> pd.DataFrame:
    """Return a row for each distinct point and label, with its true cluster and its `count`."""
    points = [tuple(point) for point in found.X.tolist()]
    rows = pd.DataFrame({"point": points, "cluster": found.optimal, "label": found.predicted})
    return rows.value_counts().sort_index().reset_index()


def write_worst_cases(cases: Sequence[WorstCase], told: bool, folder: Path) -> Path:
    """Write all four forms into the folder, and return the path of the page."""
    columns = ["algo", "method", "alpha", "bound", "ratio", "statistic", "unbounded", "refuted"]
    table = pd.DataFrame({name: [getattr(found, name) for found in cases] for name in columns})
    table["bound"] = table["bound"].astype(float)
    table["told"] = told
    table["instance"] = [json.dumps(distinct_points(found).to_dict("list")) for found in cases]
    write_text(folder / f"{_STEM}.csv", table.to_csv(index=False, lineterminator="\n"))

    blocks = [(ALGO_TITLES[str(algo)], _cells(rows)) for algo, rows in table.groupby("algo")]
    caption = " ".join(["The worst ratio of cost to optimum that was found.", *_notes(table)])
    as_latex = [(title, cells.map(latex.Number)) for title, cells in blocks]
    write_text(folder / f"{_STEM}.tex", latex.blocks_table(as_latex, "error rate", caption))
    with plain_text():
        figure = _draw(table, folder)

    guesses = "is told alpha as its only guess" if told else "tries its own guesses of that rate"
    parts = [
        "# Worst cases",
        "`laclust worst-case` searched small instances for the highest **ratio** of each method's "
        "cost to the optimum. In those instances, no label has an error rate above **alpha** "
        f"against an optimal partition. A method {guesses}. {CAVEAT}",
        f"![The worst ratios found, and the claimed bounds]({figure.name})",
    ]
    for title, cells in blocks:
        by_alpha = cells.add_prefix("alpha ").rename_axis("method", columns=None)
        parts += [f"## {title}", markdown_table(by_alpha.reset_index()).replace("*", r"\*")]
    parts += ["## Notes", *(note.replace("*", r"\*") for note in _notes(table))]
    parts.append(f"[{_STEM}.csv]({_STEM}.csv) has the instance behind each number.")
    page = folder / "WORST_CASES.md"
    write_text(page, "\n\n".join(parts) + "\n")
    return page


def _number(value: float) -> str:
    return f"{value:.3f}" if value < 100 else f"{value:,.0f}"


def _cells(rows: pd.DataFrame) -> pd.DataFrame:
    """Return a row of ratios for each method, and below it one of its bounds if it claims any."""
    lines: dict[str, dict[str, str]] = {}
    for row in rows.itertuples():
        alpha = f"{row.alpha:g}"
        ratio = "unbounded" if row.unbounded else _number(row.ratio)
        lines.setdefault(row.method, {})[alpha] = ratio + (_RANDOM_MARK if row.statistic else "")
        if not np.isnan(row.bound):
            bound = _number(row.bound) + (" refuted" if row.refuted else "")
            lines.setdefault(f"{row.method}: bound", {})[alpha] = bound
    return pd.DataFrame(list(lines.values()), index=list(lines)).fillna("none")


def _notes(table: pd.DataFrame) -> list[str]:
    notes = ["A method without a row for its bound claims none."]
    if table["unbounded"].any():
        notes.append("Unbounded means that the ratio passed a million, where the search stops.")
    statistic = table["statistic"].max()
    if statistic:
        notes.append(
            f"{_RANDOM_MARK} The method is randomised. This is the {statistic}, none of which the "
            "search had used."
        )
    return notes


def _draw(table: pd.DataFrame, folder: Path) -> Path:
    """Draw a panel for each objective. Methods that are unbounded everywhere are only named."""
    is_drawn = ~table.groupby(["algo", "method"])["unbounded"].transform("all")
    looks = distinct_styles(table["method"].unique())
    figure, axes = panels(table["algo"].nunique(), height=4.6)
    figure.set_figwidth(max(figure.get_figwidth(), 4.5 * len(axes)))
    for ax, (algo, rows) in zip(axes, table.groupby("algo"), strict=True):
        for method, curve in rows[is_drawn[rows.index]].groupby("method", sort=False):
            _draw_method(ax, curve, looks[str(method)])
        ax.set(xlabel="error rate α", ylabel="cost / optimum", xticks=rows["alpha"].unique())
        n_unbounded = rows.loc[~is_drawn[rows.index], "method"].nunique()
        left_out = f" ({n_unbounded} unbounded at every α)" if n_unbounded else ""
        ax.set_title(ALGO_TITLES[str(algo)] + left_out)
        if is_drawn[rows.index].any():
            log_scale(ax)
    figure.suptitle(
        "Markers are the worst ratios found, and lines the claimed bounds.", fontsize=10
    )
    legend(figure)
    return save(figure, folder, _STEM)


def _draw_method(ax: Axes, curve: pd.DataFrame, look: dict) -> None:
    """Draw the bound as a line, the ratios as markers, and an arrow at the top where unbounded."""
    ratios = curve["ratio"].mask(curve["unbounded"])
    (markers,) = ax.plot(curve["alpha"], ratios, ms=7, **look)
    markers.set_linestyle("")
    lone_point = "_" if curve["bound"].count() == 1 else ""
    ax.plot(curve["alpha"], curve["bound"], color=look["color"], lw=1, marker=lone_point, ms=16)

    unbounded = curve.loc[curve["unbounded"], "alpha"]
    at_top = ax.get_xaxis_transform()
    for alpha in unbounded:
        ax.text(alpha, 1, "↑", color=look["color"], transform=at_top, ha="center", va="top")

"""The summary as LaTeX tables; they need the booktabs package."""

import re
from pathlib import Path

import pandas as pd

from laclust.files import write_text
from laclust.report.paper import Paper
from laclust.report.style import DATASET_TITLES, in_order


def _escape(text: str) -> str:
    return re.sub(r"[_&%#${}]", r"\\\g<0>", re.sub(r"[\\^~]", " ", text))


def _table(rows: pd.DataFrame, keys: list[str], value: str, caption: str) -> str:
    methods = in_order(rows["method"])
    lines = [
        f"% {caption}: mean and standard deviation",
        f"\\begin{{tabular}}{{{'l' * len(keys)}{'r' * len(methods)}}}",
        "\\toprule",
        " & ".join(map(_escape, [*keys, *methods])) + " \\\\",
        "\\midrule",
    ]
    for key, part in rows.groupby(keys):
        found = {
            row["method"]: f"${row[value]:.4f} \\pm {row[f'{value}_sd']:.4f}$"
            for row in part.to_dict("records")
        }
        cells = [_escape(DATASET_TITLES.get(str(name), str(name))) for name in key]
        lines.append(" & ".join(cells + [found.get(name, "--") for name in methods]) + " \\\\")
    return "\n".join([*lines, "\\bottomrule", "\\end{tabular}", ""])


def write_tables(summary: pd.DataFrame, paper: Paper, folder: Path) -> None:
    """One table for each of the paper's figures, and one for all other runs."""
    cost, time = "Cost over the reference's", "Seconds to propose"
    for algo, rows in paper.cost.groupby("algo"):
        write_text(folder / f"{algo}_cost.tex", _table(rows, ["dataset", "alpha"], "ratio", cost))
    for algo, rows in paper.time.groupby("algo"):
        text = _table(rows, ["dataset", "fraction"], "propose_seconds", time)
        write_text(folder / f"{algo}_runtime.tex", text)
    rest = summary.drop(paper.cost.index.union(paper.time.index))
    if len(rest):
        names = ("fraction", "seed", "options", "protocol")
        varying = [name for name in names if rest[name].nunique() > 1]
        write_text(folder / "other_runs.tex", _table(rest, ["run", *varying], "ratio", cost))

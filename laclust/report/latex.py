"""The summary as LaTeX tables; they need the booktabs package."""

import re
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from laclust.report.caveats import MACHINE_MARK, PLUGIN_MARK, time_notes
from laclust.report.paper import FIGURE_NUMBERS, Paper, runtime_column
from laclust.report.style import AXIS_TITLES, DATASET_TITLES, in_order
from laclust.support.files import write_text

_SPECIAL = {
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",  # at the start of a row it would be read as an argument of the line break
    "\n": " ",
    "±": r"$\pm$",
    PLUGIN_MARK: r"$^\dagger$",
    MACHINE_MARK: r"$^\ddagger$",
} | {letter: f"\\{letter}" for letter in "_&%#${}"}


@dataclass(frozen=True)
class Number:
    """A cell of a table: a mean and perhaps its spread, both as printed."""

    mean: str
    spread: str = ""
    bold: bool = False

    def __str__(self) -> str:
        return f"{self.mean} ± {self.spread}" if self.spread else self.mean

    def latex(self) -> str:
        mean = re.sub("^-", "$-$", self.mean)
        if self.bold:
            mean = f"\\textbf{{{mean}}}"
        return f"{mean} $\\pm$ {self.spread}" if self.spread else mean


def _escape(text: str) -> str:
    escaped = text.translate(str.maketrans(_SPECIAL))
    return escaped.replace("--", "-{}-")  # which would print as one dash


def _tabular(caption: str, alignment: str, header: list[str], rows: list[list[str]]) -> str:
    head, *body = (" & ".join(cells) + " \\\\" for cells in [list(map(_escape, header)), *rows])
    top = [f"% {caption}", f"\\begin{{tabular}}{{{alignment}}}", "\\toprule", head, "\\midrule"]
    return "\n".join([*top, *body, "\\bottomrule", "\\end{tabular}", ""])


def text_table(table: pd.DataFrame, caption: str) -> str:
    """A table of strings, with names in its first column."""
    rows = [list(map(_escape, cells)) for cells in table.to_numpy().tolist()]
    return _tabular(caption, "l".ljust(table.shape[1], "r"), list(table.columns), rows)


def blocks_table(blocks: list[tuple[str, pd.DataFrame]], corner: str, caption: str) -> str:
    """Titled tables of `Number` below each other. `corner` says what their columns are."""
    width = 1 + max(table.shape[1] for _, table in blocks)
    lines = [f"% {' '.join(caption.split())}", f"\\begin{{tabular}}{{{'l'.ljust(width, 'r')}}}"]
    for place, (title, table) in enumerate(blocks):
        lines.append("\\midrule" if place else "\\toprule")
        if title:
            lines.append(f"\\multicolumn{{{width}}}{{l}}{{\\emph{{{_escape(title)}}}}} \\\\")
        lines.append(" & ".join(map(_escape, [corner, *table.columns])) + " \\\\")
        lines.append("\\midrule")
        for name, numbers in table.iterrows():
            cells = [cell.latex() if isinstance(cell, Number) else "--" for cell in numbers]
            lines.append(" & ".join([_escape(str(name)), *cells]) + " \\\\")
    return "\n".join([*lines, "\\bottomrule", "\\end{tabular}", ""])


def _table(rows: pd.DataFrame, keys: list[str], value: str, caption: str) -> str:
    methods = in_order(rows["method"])
    lines = []
    for key, part in rows.groupby(keys):
        found = {
            row["method"]: f"${row[value]:.4f} \\pm {row[f'{value}_sd']:.4f}$"
            for row in part.to_dict("records")
        }
        cells = [_escape(DATASET_TITLES.get(str(name), str(name))) for name in key]
        lines.append(cells + [found.get(name, "--") for name in methods])
    alignment = "l" * len(keys) + "r" * len(methods)
    return _tabular(f"{caption}: mean and standard deviation", alignment, [*keys, *methods], lines)


def write_tables(summary: pd.DataFrame, paper: Paper, ranked: pd.Index, folder: Path) -> None:
    """A table for each of the paper's figures, and one for the other runs that are not `ranked`."""
    cost = "Cost over the reference's"
    for algo, rows in paper.cost.groupby("algo"):
        name = f"{algo}_cost"
        caption = f"Figure {FIGURE_NUMBERS[name]}. {cost}"
        write_text(folder / f"{name}.tex", _table(rows, ["dataset", "alpha"], "ratio", caption))
    for algo, rows in paper.time.groupby("algo"):
        name = f"{algo}_runtime"
        column = runtime_column(rows)
        words = [f"Figure {FIGURE_NUMBERS[name]}.", *time_notes(rows)]
        caption = " ".join([*words, AXIS_TITLES[column].capitalize()])
        write_text(folder / f"{name}.tex", _table(rows, ["dataset", "fraction"], column, caption))
    rest = summary.drop(paper.cost.index.union(paper.time.index).union(ranked))
    if len(rest):
        names = ("fraction", "seed", "options", "protocol")
        keys = ["dataset", "run", *(name for name in names if rest[name].nunique() > 1)]
        write_text(folder / "other_runs.tex", _table(rest, keys, "ratio", cost))

"""Tables as LaTeX. They need the booktabs package, and have their caption in a comment."""

import re
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from laclust.harness.report.caveats import MACHINE_MARK, PLUGIN_MARK, time_notes
from laclust.harness.report.paper import FIGURE_NUMBERS, Paper, runtime_column
from laclust.harness.report.style import AXIS_TITLES, DATASET_TITLES, in_order
from laclust.support.files import write_text

_ESCAPES = {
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
} | {character: f"\\{character}" for character in "_&%#${}"}
_MISSING = "--"
_COST_CAPTION = "Cost over the reference's"


@dataclass(frozen=True)
class Number:
    """A cell of a table: a mean and perhaps its spread, both already formatted."""

    mean: str
    spread: str = ""
    bold: bool = False

    def __str__(self) -> str:
        return f"{self.mean} ± {self.spread}" if self.spread else self.mean

    def latex(self) -> str:
        mean = re.sub("^-", "$-$", self.mean)
        if self.bold:
            mean = rf"\textbf{{{mean}}}"
        return rf"{mean} $\pm$ {self.spread}" if self.spread else mean


def _escape(text: str) -> str:
    escaped = text.translate(str.maketrans(_ESCAPES))
    return escaped.replace("--", "-{}-")  # LaTeX would print two hyphens as one dash


def _row(cells: list[str]) -> str:
    """Return a row of a table, from cells that are already LaTeX."""
    return " & ".join(cells) + r" \\"


def _text_row(texts: list[str]) -> str:
    """Return a row of a table, from cells of plain text."""
    return _row([_escape(text) for text in texts])


def _tabular(caption: str, n_left: int, n_right: int, body: list[str]) -> str:
    """Return a whole table. Its first `n_left` columns are aligned left, and the others right."""
    alignment = "l" * n_left + "r" * n_right
    lines = [
        f"% {caption}",
        rf"\begin{{tabular}}{{{alignment}}}",
        r"\toprule",
        *body,
        r"\bottomrule",
        r"\end{tabular}",
    ]
    return "\n".join(lines) + "\n"


def text_table(table: pd.DataFrame, caption: str) -> str:
    """Return a table of strings, whose first column holds names, as LaTeX."""
    body = [_text_row(list(table.columns)), r"\midrule"]
    body += [_text_row(cells) for cells in table.to_numpy().tolist()]
    return _tabular(caption, 1, table.shape[1] - 1, body)


def blocks_table(blocks: list[tuple[str, pd.DataFrame]], corner: str, caption: str) -> str:
    """Return one LaTeX table with these blocks below each other.

    A block is a title and a table of `Number`. `corner` is the top left cell of each block, which
    says what its columns are.
    """
    n_value_columns = max(table.shape[1] for _, table in blocks)
    body: list[str] = []
    for title, table in blocks:
        if body:
            body.append(r"\midrule")
        if title:
            heading = rf"\emph{{{_escape(title)}}}"
            body.append(_row([rf"\multicolumn{{{1 + n_value_columns}}}{{l}}{{{heading}}}"]))
        body.append(_text_row([corner, *table.columns]))
        body.append(r"\midrule")
        for name, numbers in table.iterrows():
            cells = [cell.latex() if isinstance(cell, Number) else _MISSING for cell in numbers]
            body.append(_row([_escape(str(name)), *cells]))
    one_line_caption = " ".join(caption.split())
    return _tabular(one_line_caption, 1, n_value_columns, body)


def _summary_table(rows: pd.DataFrame, keys: list[str], column: str, caption: str) -> str:
    """Return a table of `column` ± its deviation: a row per value of `keys`, a column a method."""
    methods = in_order(rows["method"])
    body = [_text_row([*keys, *methods]), r"\midrule"]
    for key_values, group in rows.groupby(keys):
        cell_of_method = {}
        for row in group.to_dict("records"):
            deviation = row[f"{column}_sd"]
            cell_of_method[row["method"]] = rf"${row[column]:.4f} \pm {deviation:.4f}$"
        names = [_escape(DATASET_TITLES.get(str(value), str(value))) for value in key_values]
        numbers = [cell_of_method.get(method, _MISSING) for method in methods]
        body.append(_row(names + numbers))
    return _tabular(f"{caption}: mean and standard deviation", len(keys), len(methods), body)


def write_tables(summary: pd.DataFrame, paper: Paper, elsewhere: pd.Index, folder: Path) -> None:
    """Write a table for each of the paper's figures, and one for the rest of the summary.

    `elsewhere` has the index labels of rows that other tables show, which the last one leaves out.
    """
    for algo, rows in paper.cost.groupby("algo"):
        name = f"{algo}_cost"
        caption = f"Figure {FIGURE_NUMBERS[name]}. {_COST_CAPTION}"
        text = _summary_table(rows, ["dataset", "alpha"], "ratio", caption)
        write_text(folder / f"{name}.tex", text)

    for algo, rows in paper.time.groupby("algo"):
        name = f"{algo}_runtime"
        column = runtime_column(rows)
        quantity = AXIS_TITLES[column].capitalize()
        caption = " ".join([f"Figure {FIGURE_NUMBERS[name]}.", *time_notes(rows), quantity])
        text = _summary_table(rows, ["dataset", "fraction"], column, caption)
        write_text(folder / f"{name}.tex", text)

    rest = summary.drop(paper.cost.index.union(paper.time.index).union(elsewhere))
    if not rest.empty:
        keys = ["dataset", "run"]
        for name in ("fraction", "seed", "options", "protocol"):
            if rest[name].nunique() > 1:
                keys.append(name)
        write_text(folder / "other_runs.tex", _summary_table(rest, keys, "ratio", _COST_CAPTION))

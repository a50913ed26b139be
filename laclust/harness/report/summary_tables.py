"""The LaTeX tables of the paper's figures, and of the runs that no other table shows."""

from pathlib import Path

import pandas as pd

from laclust.harness.report import latex
from laclust.harness.report.caveats import time_notes
from laclust.harness.report.paper import FIGURE_NUMBERS, Paper, runtime_column
from laclust.harness.report.style import AXIS_TITLES, DATASET_TITLES, in_order
from laclust.support.files import write_text

_COST_CAPTION = "Cost over the reference's"


def write_tables(summary: pd.DataFrame, paper: Paper, elsewhere: pd.Index, folder: Path) -> None:
    """Write a table for each of the paper's figures, and one for the rest of the summary.

    `elsewhere` has the index labels of rows that other tables show, which the last one leaves out.
    """
    for algo, rows in paper.cost.groupby("algo"):
        name = f"{algo}_cost"
        caption = f"Figure {FIGURE_NUMBERS[name]}. {_COST_CAPTION}"
        text = _summary_table(rows, ["alpha"], "ratio", caption)
        write_text(folder / f"{name}.tex", text)

    for algo, rows in paper.time.groupby("algo"):
        name = f"{algo}_runtime"
        column = runtime_column(rows)
        quantity = AXIS_TITLES[column].capitalize()
        caption = " ".join([f"Figure {FIGURE_NUMBERS[name]}.", *time_notes(rows), quantity])
        text = _summary_table(rows, ["fraction"], column, caption)
        write_text(folder / f"{name}.tex", text)

    rest = summary.drop(paper.cost.index.union(paper.time.index).union(elsewhere))
    if not rest.empty:
        keys = ["run"]
        for name in ("fraction", "seed", "options", "protocol"):
            if rest[name].nunique() > 1:
                keys.append(name)
        write_text(folder / "other_runs.tex", _summary_table(rest, keys, "ratio", _COST_CAPTION))


def _summary_table(rows: pd.DataFrame, keys: list[str], column: str, caption: str) -> str:
    """Return a table of `column` ± its deviation, with a block for each data set.

    A block has a row for each value of `keys`, and a column for each method.
    """
    blocks = []
    for dataset, dataset_rows in rows.groupby("dataset"):
        methods = in_order(dataset_rows["method"])
        body = []
        for key_values, group in dataset_rows.groupby(keys):
            numbers = {}
            for row in group.to_dict("records"):
                mean, deviation = row[column], row[f"{column}_sd"]
                numbers[row["method"]] = latex.Number(f"{mean:.4f}", f"{deviation:.4f}")
            body.append([*map(str, key_values), *map(numbers.get, methods)])
        title = DATASET_TITLES.get(str(dataset), str(dataset))
        blocks.append(latex.Block(title, [*keys, *methods], body))
    return latex.tabular(blocks, f"{caption}: mean and standard deviation", len(keys))

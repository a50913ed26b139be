"""One row per run and method, and that as a table for the terminal."""

import pandas as pd

from laclust.harness.store import IDENTITY
from laclust.support.terminal import say


def summarise(trials: pd.DataFrame) -> pd.DataFrame:
    """Means and standard deviations over the trials that were really computed."""
    measured = trials[trials["measured"]]
    groups = measured.groupby(["run", *IDENTITY, "method", "method_version"], sort=False)
    summary = groups.agg(
        trials=("cost", "size"),
        cost=("cost", "mean"),
        cost_sd=("cost", "std"),
        reference_cost=("reference_cost", "first"),
        realised_alpha=("realised_alpha", "first"),
        ari=("ari", "mean"),
        seconds=("seconds", "mean"),
        seconds_sd=("seconds", "std"),
        propose_seconds=("propose_seconds", "mean"),
        propose_seconds_sd=("propose_seconds", "std"),
    )
    summary = summary.fillna(0.0).reset_index()
    summary["ratio"] = summary["cost"] / summary["reference_cost"]
    summary["ratio_sd"] = summary["cost_sd"] / summary["reference_cost"]
    return summary


def plus_minus(mean: float, deviation: float) -> str:
    """A mean and its deviation, with digits to suit the mean."""
    style = ",.0f" if 1e4 <= mean < 1e15 else ".5g"
    return f"{mean:{style}} ± {deviation:{style}}"


def print_table(summary: pd.DataFrame) -> None:
    """Print one run's summary. No cell is ever cut to fit the terminal."""
    lines = [["method", "mean cost ± sd", "ratio to reference", "time (s)", "realised error"]]
    for row in summary.to_dict("records"):
        numbers = f"{row['ratio']:.4f} {row['seconds']:.4f} {row['realised_alpha']:.3f}".split()
        lines.append([row["method"], plus_minus(row["cost"], row["cost_sd"]), *numbers])
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    for name, *cells in lines:
        say("  ".join([name.ljust(widths[0]), *map(str.rjust, cells, widths[1:])]))


def markdown_table(table: pd.DataFrame) -> str:
    """A table of strings as Markdown."""
    lines = [list(table.columns), ["---"] * table.shape[1], *table.to_numpy().tolist()]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)

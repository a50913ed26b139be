"""One row per run and method, and that as a table for the terminal."""

from collections.abc import Sequence

import pandas as pd

from laclust.harness.results import variant_names
from laclust.harness.store import IDENTITY, metric_names
from laclust.report import caveats
from laclust.support.terminal import notice, say


def summarise(trials: pd.DataFrame) -> pd.DataFrame:
    """Means and standard deviations over the trials that were really computed.

    A method whose parameters are not the defaults counts as a method of its own.
    """
    defaults = {"per_guess_seconds": float("nan"), "stale": ""}
    trials = trials.assign(
        **{name: value for name, value in defaults.items() if name not in trials}
    )
    trials = trials.assign(method=variant_names(trials), machine=caveats.machine_names(trials))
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
    summary = summary.fillna(0.0)
    summary["n_labels"] = groups["n_labels"].min()
    summary["machine"] = groups["machine"].agg(caveats.joined)
    summary["stale"] = groups["stale"].first()
    for name in ["per_guess_seconds", *metric_names(trials)]:
        summary[name] = groups[name].mean()
        summary[f"{name}_sd"] = groups[name].std().mask(groups[name].count() == 1, 0.0)
    summary = summary.reset_index()
    summary["ratio"] = summary["cost"] / summary["reference_cost"]
    summary["ratio_sd"] = summary["cost_sd"] / summary["reference_cost"]
    return summary


def plus_minus(mean: float, deviation: float) -> str:
    """A mean and its deviation, with digits to suit the mean."""
    style = ",.0f" if 1e4 <= mean < 1e15 else ".5g"
    return f"{mean:{style}} ± {deviation:{style}}"


def print_table(summary: pd.DataFrame, metrics: Sequence[str]) -> None:
    """Print one run's summary, with the means of these metrics."""
    header = ["method", "mean cost ± sd", "ratio to reference", "time (s)", "realised error"]
    lines = [[*header, *metrics]]
    for row in summary.to_dict("records"):
        cells = [row["method"], plus_minus(row["cost"], row["cost_sd"])]
        cells += [f"{row['ratio']:.4f}", f"{row['seconds']:.4f}", f"{row['realised_alpha']:.3f}"]
        lines.append(cells + [f"{row[name]:.4f}" for name in metrics])
    print_columns(lines)
    for note in caveats.completion_notes(summary) + caveats.time_notes(summary):
        notice(note)


def print_columns(lines: list[list[str]]) -> None:
    """Print a header and rows, with names in the first column. No cell is cut to fit."""
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    rule = ["-" * width for width in widths]
    for name, *cells in [lines[0], rule, *lines[1:]]:
        say("  ".join([name.ljust(widths[0]), *map(str.rjust, cells, widths[1:])]).rstrip())


def markdown_table(table: pd.DataFrame) -> str:
    """A table of strings as Markdown."""
    lines = [list(table.columns), ["---"] * table.shape[1], *table.to_numpy().tolist()]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)

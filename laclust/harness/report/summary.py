"""The summary of the trials, with one row per run and method, and plain-text tables."""

import html
from collections.abc import Sequence

import pandas as pd

from laclust.files.writing import escape_formula
from laclust.harness.report import caveats
from laclust.harness.store import IDENTITY, metric_names
from laclust.harness.variants import variant_names
from laclust.support.terminal import notice, say

#: These columns identify a row of a summary.
_ROW_KEY = ["run", "method", "method_version"]


def summarise(trials: pd.DataFrame) -> pd.DataFrame:
    """Return a row per run and method, with means and standard deviations over its trials.

    A column whose name ends in `_sd` is the standard deviation of the one without that ending, and
    `ratio` is the cost divided by the reference's. A deterministic method is computed once and its
    other trials are copies, so only the trials marked `measured` count. A method with parameters
    other than the defaults counts as a method of its own, such as "ergun(n_guesses=2)".
    """
    if "per_guess_seconds" not in trials:
        trials = trials.assign(per_guess_seconds=float("nan"))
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
    summary = summary.fillna(0.0)  # pandas gives NaN for the deviation of a single trial
    summary["partition_cost"] = groups["partition_cost"].first()
    summary["n_labels"] = groups["n_labels"].min()
    summary["machine"] = groups["machine"].agg(caveats.join_machines)
    summary["labels_sha256"] = groups["labels_sha256"].max()
    summary["stale"] = ""  # no stale trial is summarised, but users' programs may read this

    summary["metrics_against"] = groups["metrics_against"].max()  # it is empty without metrics

    # Only some trials have these results. They stay NaN for a method that has none.
    for name in ["per_guess_seconds", *metric_names(trials)]:
        has_one_value = groups[name].count() == 1
        summary[name] = groups[name].mean()
        summary[f"{name}_sd"] = groups[name].std().mask(has_one_value, 0.0)

    summary = summary.reset_index()
    summary["ratio"] = summary["cost"] / summary["reference_cost"]
    summary["ratio_sd"] = summary["cost_sd"] / summary["reference_cost"]
    return summary


def restrict_to_shared_trials(summary: pd.DataFrame, trials: pd.DataFrame) -> pd.DataFrame:
    """Return the rows of `summary`, averaged over only the trials that a run's methods all have.

    Experiments can share a run, so some of its methods may have more trials than others. Each
    returned row has the index label of the row of `summary` with the same run and method.
    """
    last_of_method = trials.groupby(["run", "method", "params"])["trial"].transform("max")
    last_shared = last_of_method.groupby(trials["run"]).transform("min")
    shared = summarise(trials[trials["trial"] <= last_shared])

    labels = summary[_ROW_KEY].assign(label=summary.index)
    labelled = shared.merge(labels, on=_ROW_KEY, validate="one_to_one")
    return labelled.set_index("label").rename_axis(summary.index.name)


def plus_minus(mean: float, deviation: float) -> str:
    """Return "mean ± deviation": as whole numbers if the mean is large, else with five digits."""
    spec = ",.0f" if 1e4 <= mean < 1e15 else ".5g"
    return f"{mean:{spec}} ± {deviation:{spec}}"


def print_table(summary: pd.DataFrame, metrics: Sequence[str]) -> None:
    """Print one run's summary, with the means of these metrics."""
    header = ["method", "mean cost ± sd", "ratio to reference", "time (s)", "realised error"]
    truth = summary["metrics_against"].max()
    lines = [header + [f"{name} against {truth}" for name in metrics]]
    for row in summary.to_dict("records"):
        cells = [
            row["method"],
            plus_minus(row["cost"], row["cost_sd"]),
            f"{row['ratio']:.4f}",
            f"{row['seconds']:.4f}",
            f"{row['realised_alpha']:.3f}",
        ]
        scores = [f"{row[name]:.4f}" for name in metrics]
        lines.append(cells + scores)
    print_columns(lines)

    for note in caveats.completion_notes(summary) + caveats.time_notes(summary):
        notice(note)


def print_columns(lines: list[list[str]]) -> None:
    """Print a header and its rows in columns, the first aligned left and the others right."""
    header, *body = lines
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    rule = ["-" * width for width in widths]
    for name, *values in [header, rule, *body]:
        cells = [name.ljust(widths[0])]
        for value, width in zip(values, widths[1:], strict=True):
            cells.append(value.rjust(width))
        say("  ".join(cells).rstrip())


def folded(title: str, paragraphs: list[str]) -> list[str]:
    """Return Markdown paragraphs that stay hidden until the reader opens their title."""
    return [f"<details><summary>{html.escape(title)}</summary>", *paragraphs, "</details>"]


def markdown_table(table: pd.DataFrame) -> str:
    """Return a table as Markdown, without its index."""
    header = list(table.columns)
    rule = ["---"] * len(header)
    lines = [header, rule, *table.to_numpy().tolist()]
    escaped = [[" ".join(str(cell).replace("|", r"\|").split()) for cell in line] for line in lines]
    return "\n".join(f"| {' | '.join(line)} |" for line in escaped)


def csv_table(table: pd.DataFrame, float_format: str | None = None) -> str:
    """Return a table as CSV without its index, and with no text that a spreadsheet would run."""
    texts = table.select_dtypes(exclude=["number", "bool"])
    escaped = table.assign(**{name: texts[name].map(escape_formula) for name in texts})
    return escaped.to_csv(index=False, lineterminator="\n", float_format=float_format)

"""`laclust figures` and `laclust compare`: what can be done with stored results alone."""

from pathlib import Path

import pandas as pd

from laclust.errors import UserError
from laclust.harness import comparison
from laclust.harness.report.document import Report, write_report
from laclust.harness.results import intact_results
from laclust.support.terminal import counted, notice, say


def _read(results_dir: Path) -> tuple[pd.DataFrame, bool]:
    """Return the undamaged trials, and whether any run is damaged. Those get a notice each."""
    trials, damaged = intact_results(results_dir)
    for message in damaged:
        notice(message)
    return trials, bool(damaged)


def figures(results_dir: Path) -> None:
    """Write the figures, the tables and the report, and say where they are."""
    trials, _ = _read(results_dir)
    report = write_report(trials, results_dir)
    _print_verdicts(report)

    if (results_dir / "figures").is_dir():
        say(f"Figures: {results_dir / 'figures'}")
    say(f"Report:  {results_dir / 'REPORT.md'}")
    for title, path in report.pages.items():
        say(f"{title + ':':<8} {path}")


def _print_verdicts(report: Report) -> None:
    """Print each finding that could be checked, over all its labellings if it has several."""
    tallies = report.labellings.tallies()
    for index, verdict in enumerate(report.verdicts):
        lines_by_reference = []
        for reference, reference_tallies in tallies.items():
            tally = reference_tallies[index]
            if len(tally.verdicts) > 1:
                lines_by_reference.append(f"  {reference} reference: {tally.outcome}")

        if lines_by_reference:
            say(f"Finding {index + 1}: {verdict.claim}")
            for line in lines_by_reference:
                say(line)
        elif verdict.checks:
            say(f"Finding {index + 1} {verdict.outcome} ({verdict.tally}): {verdict.claim}")


def compare(first: Path, second: Path) -> int:
    """Say where two folders' costs differ. Return 1 if any do or a run is damaged, and else 0."""
    first_trials, first_is_damaged = _read(first)
    second_trials, second_is_damaged = _read(second)
    result = comparison.compare(first_trials, second_trials)
    if not result.agreeing and not result.lines:
        raise UserError(
            f"{first} and {second} have no trial in common. Run the same settings in both."
        )

    for line in result.lines:
        say(line)
    for count, folder in zip(result.alone, (first, second), strict=True):
        if count:
            say(f"Only in {folder}: {counted(count, 'trial')}.")
    if result.lines:
        say(
            f"Not reproduced. Trials that agree: {result.agreeing:,}; that differ: "
            f"{result.differing:,}; that cannot be compared: {result.incomparable:,}."
        )
    else:
        say(
            f"Reproduced: the same cost in {counted(result.agreeing, 'shared trial')}. "
            f"The largest relative difference is {result.largest:.1g}."
        )

    if result.lines or first_is_damaged or second_is_damaged:
        return 1
    return 0

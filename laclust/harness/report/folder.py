"""Drawing all of a results folder, as every sweep and `laclust figures` do."""

from pathlib import Path

from laclust.harness.report.document import Report, write_report
from laclust.harness.results import intact_results
from laclust.support.terminal import notice, say


def figures(results_dir: Path) -> None:
    """Write the figures, the tables and the report, and say where they are."""
    trials, damaged = intact_results(results_dir)
    for message in damaged:
        notice(message)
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

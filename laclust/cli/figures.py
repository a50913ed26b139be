"""`laclust figures`: redraw everything from stored results."""

from pathlib import Path

from laclust.errors import UserError
from laclust.harness.store import read_results
from laclust.report.document import write_report
from laclust.terminal import notice, say


def figures(results_dir: Path) -> None:
    """Write the figures, the tables and the report, and say where they are."""
    trials, damaged = read_results(results_dir)
    for message in damaged:
        notice(f"{message}. It is left out; repeat its run to recompute it.")
    if trials.empty:
        raise UserError(
            f"There are no sound results in {results_dir / 'runs'}. "
            f"Make some with: laclust run results_dir={results_dir}"
        )
    verdicts = write_report(trials, results_dir)
    for number, verdict in enumerate(verdicts, 1):
        if verdict.checks:
            say(f"Finding {number} {verdict.outcome} ({verdict.tally}): {verdict.claim}")
    say(f"Figures: {results_dir / 'figures'}")
    say(f"Report:  {results_dir / 'REPORT.md'}")

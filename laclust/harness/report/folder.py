"""Drawing all of a results folder, as every sweep and `laclust figures` do."""

from pathlib import Path

from laclust.errors import UserError
from laclust.harness import locks
from laclust.harness.report.document import Report, write_report
from laclust.harness.report.drawn import remove_figures_of_other_runs, replacing_earlier_drawings
from laclust.harness.report.style import plain_text
from laclust.harness.results import intact_results, read_results, with_cure
from laclust.harness.staleness import Choice, current_trials
from laclust.support.terminal import notice, say


def figures(results_dir: Path, choice: Choice, must_choose: bool = False) -> None:
    """Write the figures, the tables and the report of the current trials, and say where they are.

    With `must_choose`, nothing is drawn while the current version of some trials is undecided.
    """
    if not (results_dir / "runs").is_dir():
        intact_results(results_dir)  # which raises
    report = None
    with locks.lock(results_dir, "figures"), replacing_earlier_drawings(results_dir):
        trials, damaged = read_results(results_dir, choice)
        if not trials.empty:
            trials = current_trials(trials, must_choose)
        if not trials.empty:
            with plain_text():
                report = write_report(trials, results_dir)

    if report is None:
        intact_results(results_dir)  # which raises if the cause is that there are no trials
        raise UserError(f"All the trials in {results_dir} are stale. Repeat their runs.")
    for message in damaged:
        notice(with_cure(message))
    _print_verdicts(report)

    if (results_dir / "figures").is_dir():
        say(f"Figures: {results_dir / 'figures'}")
    say(f"Report:  {results_dir / 'REPORT.md'}")
    for title, path in report.pages.items():
        say(f"{title + ':':<8} {path}")


def refresh(results_dir: Path, choice: Choice) -> None:
    """Leave no outdated drawing in a folder whose trials have changed, but start no report."""
    if (results_dir / "REPORT.md").exists():
        figures(results_dir, choice)
    elif (results_dir / "figures").is_dir():
        trials, _ = intact_results(results_dir, choice)
        stale_runs = set(trials.loc[trials["stale"] != "", "run"])
        remove_figures_of_other_runs(results_dir, set(trials["run"]) - stale_runs)


def _print_verdicts(report: Report) -> None:
    """Print each finding that could be checked, over all its labellings if it has several."""
    tallies = report.labellings.tallies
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

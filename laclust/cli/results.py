"""`laclust figures` and `laclust compare`: what can be done with stored results alone."""

from pathlib import Path

import pandas as pd

from laclust.errors import UserError
from laclust.harness import comparison
from laclust.harness.results import sound_results
from laclust.report.document import write_report
from laclust.support.terminal import counted, notice, say


def _read(results_dir: Path) -> tuple[pd.DataFrame, bool]:
    """The sound trials, and whether any others are damaged."""
    trials, damaged = sound_results(results_dir)
    for message in damaged:
        notice(message)
    return trials, bool(damaged)


def figures(results_dir: Path) -> None:
    """Write the figures, the tables and the report, and say where they are."""
    verdicts, labellings, pages = write_report(_read(results_dir)[0], results_dir)
    tallies = labellings.tallies()
    for place, verdict in enumerate(verdicts):
        several = {name: own[place] for name, own in tallies.items() if own[place].verdicts[1:]}
        if several:
            say(f"Finding {place + 1}: {verdict.claim}")
        elif verdict.checks:
            say(f"Finding {place + 1} {verdict.outcome} ({verdict.tally}): {verdict.claim}")
        for name, tally in several.items():
            say(f"  {name} reference: {tally.outcome}")
    if (results_dir / "figures").is_dir():
        say(f"Figures: {results_dir / 'figures'}")
    say(f"Report:  {results_dir / 'REPORT.md'}")
    for title, path in pages.items():
        say(f"{title + ':':<8} {path}")


def compare(first: Path, second: Path) -> int:
    """Say where the two folders' costs differ. The exit status is 0 if they do nowhere."""
    tables, damaged = zip(_read(first), _read(second), strict=True)
    found = comparison.compare(*tables)
    if not found.agreeing and not found.lines:
        raise UserError(
            f"{first} and {second} have no trial in common. Run the same settings in both."
        )
    for line in found.lines:
        say(line)
    for count, folder in zip(found.alone, (first, second), strict=True):
        if count:
            say(f"Only in {folder}: {counted(count, 'trial')}.")
    if found.lines:
        say(
            f"Not reproduced. Trials that agree: {found.agreeing:,}; that differ: "
            f"{found.differing:,}; that cannot be compared: {found.incomparable:,}."
        )
    else:
        say(
            f"Reproduced: the same cost in {counted(found.agreeing, 'shared trial')}. "
            f"The largest relative difference is {found.largest:.1g}."
        )
    return int(bool(found.lines) or any(damaged))

"""`laclust figures` and `laclust compare`: what can be done with stored results alone."""

from argparse import Namespace
from pathlib import Path

import pandas as pd

from laclust.errors import UserError
from laclust.harness import comparison
from laclust.harness.report import folder
from laclust.harness.results import intact_results
from laclust.support.terminal import counted, notice, say


def _read(results_dir: Path) -> tuple[pd.DataFrame, bool]:
    """Return the undamaged trials, and whether any run is damaged. Those get a notice each."""
    trials, damaged = intact_results(results_dir)
    for message in damaged:
        notice(message)
    return trials, bool(damaged)


def figures(args: Namespace) -> None:
    folder.figures(args.results_dir)


def compare(args: Namespace) -> int:
    """Say where two folders' costs differ. Return 1 if any do or a run is damaged, and else 0."""
    first, second = args.folders
    first_trials, first_is_damaged = _read(first)
    second_trials, second_is_damaged = _read(second)
    result = comparison.compare(first_trials, second_trials)
    if not result.agreeing and not result.lines:
        raise UserError(
            f"{first} and {second} have no trial in common. Run the same settings in both."
        )

    for line in result.lines:
        say(line)
    for count, path in zip(result.alone, (first, second), strict=True):
        if count:
            say(f"Only in {path}: {counted(count, 'trial')}.")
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

"""`laclust figures`, `compare`, `merge` and `export`, which work on stored results alone."""

from argparse import Namespace
from pathlib import Path

import pandas as pd

from laclust.errors import UserError
from laclust.harness import comparison, merging
from laclust.harness.export import export as write_supplement
from laclust.harness.report import folder
from laclust.harness.results import every_version, intact_results
from laclust.harness.staleness import Choice, current_trials
from laclust.support.terminal import counted, notice, say


def _read(results_dir: Path) -> tuple[pd.DataFrame, bool]:
    """Return the undamaged trials, and whether any run is damaged. Those get a notice each."""
    trials, damaged = every_version(results_dir)
    for message in damaged:
        notice(message)
    return trials, bool(damaged)


def figures(args: Namespace) -> None:
    folder.figures(args.results_dir, Choice(args.use), must_choose=True)


def merge(args: Namespace) -> int:
    """Unite the folders. Return 1 if some trials disagree or a run is damaged, and else 0."""
    merged = merging.merge(args.folders, args.out)
    for message in merged.damaged:
        notice(f"{message}. That run is not merged; repeat it, and merge again.")
    for line in merged.disagreements:
        say(line)
    n_trials = counted(merged.n_trials, "trial")
    say(f"Merged {n_trials} into {args.out}, with {merged.n_shared:,} that several folders had.")
    if merged.disagreements:
        say(
            f"Trials that should agree and do not: {len(merged.disagreements):,}. Both results are "
            "kept, and neither is drawn until you repeat their runs."
        )
    folder.refresh(args.out, Choice())
    return int(bool(merged.disagreements or merged.damaged))


def export(args: Namespace) -> None:
    if args.out.suffix.lower() != ".zip":
        raise UserError(
            f"--out takes the name of a zip file, such as supplement.zip; got {args.out}."
        )
    trials, damaged = intact_results(args.results_dir, Choice(args.use))
    for message in damaged:
        notice(message)
    trials = current_trials(trials)
    if trials.empty:
        raise UserError(f"All the trials in {args.results_dir} are stale. Repeat their runs.")
    write_supplement(trials, args.results_dir, args.out, check_names=not args.allow_names)
    say(f"Wrote {args.out}, with {counted(len(trials), 'trial')}.")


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

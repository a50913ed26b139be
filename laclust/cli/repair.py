"""`laclust repair`: find and correct the wrong labels in a file of points."""

import shlex
from argparse import Namespace
from pathlib import Path
from typing import Any

import numpy as np

from laclust.checks.arrays import as_points, widen_if_small
from laclust.checks.labels import encode_labels
from laclust.checks.parameters import draw_seed
from laclust.checks.warnings import repair_warnings
from laclust.cli.flags import as_user_errors, check_out, checked_seed, flag_values, read_flagged
from laclust.core.running.compiling import announce_compilation
from laclust.core.running.parallel import threads
from laclust.files import writing
from laclust.files.picture import draw_clusters
from laclust.files.reading.inputs import Input
from laclust.files.reading.scaling import column_moments, standardized
from laclust.files.repair_folder import answers, repairs
from laclust.files.repair_folder.row_keys import row_hashes
from laclust.files.repair_folder.sheet_classes import SAME
from laclust.files.repair_folder.sheet_rows import ANSWER
from laclust.repair.accuracy import Accuracy
from laclust.repair.judging import Knowledge, check_class_count, repair_labels
from laclust.support.terminal import counted, notice, say

_N_SHOWN_CONFUSIONS = 5
_VERDICTS = {
    "gain": "a gain: the repair has helped",
    "loss": "a loss: the repair has done harm, so keep the given labels",
    "neither": "neither a gain nor a loss",
}


def repair(args: Namespace) -> None:
    """Read the file and any answers, repair the labels, write the folder, and print a report."""
    seed = draw_seed(checked_seed(args))
    sheet_path = args.out / answers.FILE
    check_out(args, repairs.FILES)

    # Read the input.
    given = read_flagged(args)
    review = _read_review(args, given, sheet_path)
    given, checked = review.encode_answers(given)
    codes_in_use, labels, true_labels = _renumber(given.codes, checked[given.selection.kept])
    with as_user_errors():
        check_class_count(len(codes_in_use))

    # Repair.
    announce_compilation()
    knowledge = Knowledge(args.assume_separate, true_labels, hashes=row_hashes(given.selection))
    X = given.selection.X
    with threads(None):
        if args.standardize:
            X = standardized(X, *column_moments(X))
        points = as_points(widen_if_small(X))
        result = repair_labels(points, labels, seed, knowledge)
    repaired = codes_in_use[result.labels]

    # Write the folder.
    summary = repairs.summarise(given, repaired, result)
    summary["rows_checked"] = int(np.sum(checked >= 0))
    summary["options"] = flag_values(args)
    stage_names = ("given", "repaired")
    picture = draw_clusters(points, given.codes, repaired, given.labels.names, stage_names)
    tables = repairs.repaired_tables(given, repaired, result, checked, review)
    contents = [*tables, picture, writing.json_bytes(summary)]
    writing.write_folder(args.out, dict(zip(repairs.FILES, contents, strict=True)))

    # Report.
    _print_changes(summary)
    if result.accuracy:
        _print_accuracy(result.accuracy, summary)
    else:
        _print_error_rate(summary, args.assume_separate)
    names_in_use = [given.labels.names[code] for code in codes_in_use]
    for message in repair_warnings(labels, result, names_in_use):
        notice(f"Warning: {message}")
    say(f"Wrote {', '.join(repairs.FILES)} to {args.out}")
    if len(result.to_check):
        _print_next_step(args, sheet_path)


def _read_review(args: Namespace, given: Input, sheet_path: Path) -> answers.Review:
    """Return the answers of --checked, with the notes of the sheet that this run will replace."""
    review = answers.read_review(args.checked, given) if args.checked else answers.Review()
    for line in review.notices:
        notice(line)

    if not sheet_path.is_file():
        return review
    if args.checked and sheet_path.samefile(args.checked):
        return review
    return answers.merge_earlier_sheet(review, sheet_path, given)


def _renumber(
    label_codes: np.ndarray, answer_codes: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Number the classes that occur among the labels or the answers from 0, without gaps.

    A gap arises where all the rows of a class were dropped. Return the original code of each class,
    and both arrays in the new numbering, in which -1 still means none.
    """
    all_codes = np.append(label_codes, answer_codes)
    codes_in_use, renumbered = encode_labels(all_codes, len(all_codes), unlabeled=-1)
    labels, true_labels = np.split(renumbered, 2)
    return codes_in_use, labels, true_labels


def _print_accuracy(accuracy: Accuracy, summary: dict[str, Any]) -> None:
    say(f"Going by {counted(accuracy.n_sampled, 'answer')}, with 95% confidence:")
    for name, interval in (("given", accuracy.given), ("repaired", accuracy.repaired)):
        estimate, low, high = interval
        say(
            f"  About {estimate:.0%} of the {name} labels are right (from {low:.0%} to {high:.0%})."
        )
    if n_unused := summary["rows_checked"] - accuracy.n_sampled:
        say(f"  This leaves out {counted(n_unused, 'answer')} beyond a gap in the order of asking.")
    if summary["rows_unlabeled"]:
        say("  A row without a label counts as wrong.")
    if accuracy.n_more_to_halve:
        say(f"On the unchecked rows, the answers show {_VERDICTS[accuracy.verdict]}.")
        say(f"About {counted(accuracy.n_more_to_halve, 'more answer')} would halve the intervals.")


def _print_error_rate(summary: dict[str, Any], separate: bool) -> None:
    """Say what is known of the labels if no sample of answers has measured them."""
    rate = summary["error_rate"]
    if summary["rows_checked"]:
        say(f"Error rate: about {rate:.1%}, going by {counted(summary['rows_checked'], 'answer')}.")
        say(
            "The accuracy cannot be measured, because the checked rows are your own choice, or "
            "were drawn for other labels or another --seed. Only a random sample can measure it: "
            f"answer this run's {answers.FILE} from the top, also where the label is right."
        )
    elif separate:
        say(f"Error rate: {rate:.1%} if the classes are separate. It may be higher or lower.")
        say("These changes are unchecked. Where classes overlap, they can do harm.")
    else:
        say(f"Error rate: at least {rate:.1%}. Only checked rows can show how much higher it is.")


def _print_changes(summary: dict[str, Any]) -> None:
    all_labels = counted(summary["rows"] - summary["rows_unlabeled"], "label")
    say(f"The points contradict {summary['rows_suspect']:,} of {all_labels}.")
    say(f"Changed {summary['rows_changed']:,} of {all_labels}.")
    if summary["rows_changed"] < summary["rows_suspect"]:
        say("The others are kept, since their classes may just overlap. See suspects.csv.")

    if summary["confusions"]:
        say("Commonest confusions (given -> repaired):")
    for pair in summary["confusions"][:_N_SHOWN_CONFUSIONS]:
        say(f"  {pair['given']} -> {pair['repaired']}: {counted(pair['rows'], 'row')}")
    if summary["rows_unlabeled"]:
        say(f"{counted(summary['rows_unlabeled'], 'unlabelled row')} got a label.")


def _print_next_step(args: Namespace, sheet_path: Path) -> None:
    """Ask the user to fill in the new sheet, and print the command that will read it."""
    purpose = "For more certainty" if args.checked else "To measure the labels and mend more"
    say(f"{purpose}, fill in the column {ANSWER!r} of {sheet_path}, from the top.")
    say(f"Write the true label, or {SAME!r} where the given one is right. Then run:")
    say(f"  laclust {shlex.join(_next_command(args.words, sheet_path))}")


def _next_command(words: list[str], sheet_path: Path) -> list[str]:
    """Return the command line `words` with --force, and with the new sheet for --checked.

    The new sheet holds the earlier answers too, so it replaces any earlier --checked FILE.
    """
    kept_words = []
    previous_word = None
    for word in words:
        if word not in ("--checked", "--force") and previous_word != "--checked":
            kept_words.append(word)
        previous_word = word
    return [*kept_words, "--checked", str(sheet_path), "--force"]

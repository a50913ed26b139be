"""`laclust repair`: better labels for a file of points."""

import shlex
from argparse import Namespace
from typing import Any

import numpy as np

from laclust.checks.arrays import as_points, widened
from laclust.checks.labels import encode_labels
from laclust.checks.parameters import draw_seed
from laclust.checks.warnings import repair_warnings
from laclust.cli.flags import as_record, check_out, checked_seed, read_flagged
from laclust.core.running.compiling import announce_compilation
from laclust.core.running.parallel import threads
from laclust.outputs import answers, repairs, writing
from laclust.outputs.picture import draw_clusters
from laclust.outputs.sheet_classes import SAME
from laclust.outputs.sheet_rows import ANSWER
from laclust.repair.judging import Knowledge, repair_labels
from laclust.support.terminal import counted, notice, say
from laclust.tables.scaling import column_moments, standardized

_SHOWN = 5


def repair(args: Namespace) -> None:
    """Read, repair, write and report."""
    seed = draw_seed(checked_seed(args))
    sheet = args.out / answers.FILE
    check_out(args, repairs.FILES)
    given = read_flagged(args)
    review = answers.read_review(args.checked, given) if args.checked else answers.Review()
    for line in review.notices:
        notice(line)
    if sheet.is_file() and not (args.checked and sheet.samefile(args.checked)):
        review = answers.with_earlier_sheet(review, sheet, given)
    given, checked = review.applied(given)

    announce_compilation()
    X = given.selection.X
    both = np.append(given.codes, checked[given.selection.kept])
    present, both = encode_labels(both, len(both), unlabeled=-1)  # dropped rows may take one along
    labels, known = np.split(both, 2)
    with threads(None):
        X = standardized(X, *column_moments(X)) if args.standardize else X
        points = as_points(widened(X))
        found = repair_labels(points, labels, seed, Knowledge(args.assume_separate, known))
    repaired: np.ndarray = present[found.labels]

    summary = repairs.summarise(given, repaired, found)
    summary |= {"rows_checked": int(np.sum(checked >= 0)), "options": as_record(args)}
    titles = ("given", "repaired")
    picture = draw_clusters(points, given.codes, repaired, given.labels.names, titles)
    tables = repairs.repaired_tables(given, repaired, found, checked, review)
    contents = [*tables, picture, writing.json_bytes(summary)]
    writing.write_folder(args.out, dict(zip(repairs.FILES, contents, strict=True)))
    _report(summary)
    for message in repair_warnings(labels, found, [given.labels.names[c] for c in present]):
        notice(f"Warning: {message}")
    say(f"Wrote {', '.join(repairs.FILES)} to {args.out}")
    if len(found.to_check):
        lead = "For more certainty" if args.checked else "To mend people's or a model's mistakes"
        say(f"{lead}, fill in the column {ANSWER!r} of {sheet}.")
        say(f"Write the true label, or {SAME!r} where the given one is right. Then run:")
        say(f"  laclust {shlex.join(_again(args.words, str(sheet)))}")


def _again(words: list[str], sheet: str) -> list[str]:
    """The command with this sheet, which holds any earlier answers too."""
    old = [i for i, word in enumerate(words) if word == "--checked"]
    words = [word for i, word in enumerate(words) if i not in old and i - 1 not in old]
    return [*(word for word in words if word != "--force"), "--checked", sheet, "--force"]


def _report(summary: dict[str, Any]) -> None:
    labelled = counted(summary["rows"] - summary["rows_unlabeled"], "label")
    rate = summary["error_rate"]
    if summary["error_rate_is_lower_bound"]:
        say(f"Error rate: at least {rate:.1%}. Without checked rows, any number more may be wrong.")
    else:
        say(f"Error rate: about {rate:.1%}, going by {counted(summary['rows_checked'], 'answer')}.")
    say(f"The points contradict {summary['rows_suspect']:,} of {labelled}.")
    say(f"Changed {summary['rows_changed']:,} of {labelled}.")
    if summary["confusions"]:
        say("Commonest confusions (given -> repaired):")
    for move in summary["confusions"][:_SHOWN]:
        say(f"  {move['given']} -> {move['repaired']}: {counted(move['rows'], 'row')}")
    if summary["rows_unlabeled"]:
        say(f"{counted(summary['rows_unlabeled'], 'unlabelled row')} got a label.")

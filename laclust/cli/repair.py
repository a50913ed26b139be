"""`laclust repair`: better labels for a file of points."""

from argparse import Namespace
from typing import Any

import numpy as np

from laclust.checks.arrays import as_points, widened
from laclust.checks.labels import encode_labels
from laclust.checks.parameters import draw_seed
from laclust.cli.flags import as_record, check_out, checked_seed, read_flagged
from laclust.core.running.compiling import announce_compilation
from laclust.core.running.parallel import threads
from laclust.outputs import repairs
from laclust.outputs.picture import draw_clusters
from laclust.repair.model import repair_labels
from laclust.support.terminal import counted, say
from laclust.tables.scaling import column_moments, standardized

_SHOWN = 5


def repair(args: Namespace) -> None:
    """Read, repair, write and report."""
    seed = draw_seed(checked_seed(args))
    check_out(args, repairs.FILES)
    given = read_flagged(args)

    announce_compilation()
    X, codes = given.selection.X, given.codes
    present, labels = encode_labels(
        codes, len(codes), unlabeled=-1
    )  # dropped rows may take one along
    with threads(None):
        points = as_points(widened(standardized(X, *column_moments(X)) if args.standardize else X))
        found = repair_labels(points, labels, seed)
    repaired: np.ndarray = present[found.labels]

    summary = repairs.summarise(given, repaired, found) | {"options": as_record(args)}
    picture = draw_clusters(points, codes, repaired, given.labels.names, ("given", "repaired"))
    repairs.write_repairs(args.out, given, repaired, found.confidence, summary, picture)
    _report(summary)
    say(f"Wrote {', '.join(repairs.FILES)} to {args.out}")


def _report(summary: dict[str, Any]) -> None:
    labelled = counted(summary["rows"] - summary["rows_unlabeled"], "label")
    say(f"Estimated error rate: {summary['error_rate']:.1%}")
    say("That leaves out errors that vary smoothly with the points, as a classifier's mostly do.")
    say(f"Changed {summary['rows_changed']:,} of {labelled}.")
    if summary["confusions"]:
        say("Commonest confusions (given -> repaired):")
    for move in summary["confusions"][:_SHOWN]:
        say(f"  {move['given']} -> {move['repaired']}: {counted(move['rows'], 'row')}")
    if summary["rows_unlabeled"]:
        say(f"{counted(summary['rows_unlabeled'], 'unlabelled row')} got a label.")

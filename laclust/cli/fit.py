"""`laclust fit`: clusters for a file of points, with predicted labels or without."""

from argparse import Namespace
from contextlib import suppress
from dataclasses import replace

from laclust.checks.parameters import check_suits, plan_of
from laclust.checks.warnings import fit_warnings
from laclust.cli.fit_report import print_fit
from laclust.cli.flags import (
    as_flag,
    as_measured,
    as_record,
    as_user_errors,
    check_out,
    checked_seed,
    read_flagged,
)
from laclust.core.running.compiling import announce_compilation
from laclust.core.running.parallel import threads
from laclust.core.search.scoring import costs_of_labels
from laclust.errors import UserError
from laclust.fitting import Plan, fit_centers
from laclust.fitting.limited import reported_share
from laclust.outputs import clusters
from laclust.outputs.descriptions import describe, text_column
from laclust.outputs.drift import far_rows
from laclust.outputs.picture import draw_clusters
from laclust.outputs.previous import Matched, Previous
from laclust.support.progress import progress_bar
from laclust.support.terminal import notice, say
from laclust.tables.inputs import Input
from laclust.tables.scaling import column_moments, standardized

_QUIET_SECONDS = 2.0  # a longer fit shows its progress
_CAPTION_ITEMS = 3


def fit(args: Namespace) -> None:
    """Read, cluster, write and report."""
    plan = _plan(args)
    moves = [clusters.MOVES] if args.previous else clusters.outdated_files(args.out)
    check_out(args, [*clusters.FILES, *moves])
    previous = Previous.load(args.previous) if args.previous else None
    given = read_flagged(args)
    text = text_column(given, args.text or _earlier_text(previous, given))
    if previous:
        matched = previous.as_labels(given, bool(args.id))
        given = matched.given
        plan = replace(plan, k=plan.k or len(previous.names))
        _report_matching(args, previous, matched)
    X = given.selection.X
    codes = given.counted_codes
    labels = codes if given.labels.names else None

    announce_compilation()
    moments = column_moments(X, given.weights) if args.standardize else (None, None)
    with threads(None), progress_bar(_QUIET_SECONDS) as report:
        X = standardized(X, *moments)
        points = as_measured(X, plan.objective, given.table, given.selection, given.weights)
        with as_user_errors():
            check_suits(plan, points, labels, as_flag)
        outcome = fit_centers(points, labels, plan, report)
        costs = (None, None) if labels is None else costs_of_labels(points, labels, plan.objective)

    naming = clusters.name_centers(given, outcome, previous)
    model = clusters.saved_model(given, outcome, naming, (args.algo, args.metric), moments)
    distances = plan.objective.reported(outcome.solution.distances)
    descriptions = describe(given, text, outcome.solution.labels, distances, model.labels)
    described = clusters.cluster_table(given, naming, descriptions, previous)

    summary = clusters.summarise(given, outcome, naming, costs)
    summary["moved"] = reported_share(given.weights, labels, outcome, plan)
    free = outcome.without_limit
    summary["moved_without_limit"] = free.moved if free else summary["moved"]
    if previous:
        summary["rows_vanished"] = matched.n_vanished
        summary |= clusters.changes(given, naming, descriptions, previous)
        with threads(None):
            found = outcome.solution
            summary["far_rows"] = far_rows(points, plan.objective, codes, previous.sizes(), found)
    summary["options"] = as_record(args)
    summary["text_column"] = None if text is None else given.table.names[text]
    summary["clusters"] = clusters.description_records(descriptions)

    titles = ("previous" if previous else "predicted", "assigned")
    captions = {one.name: one.summary(_CAPTION_ITEMS) for one in descriptions}
    picture = draw_clusters(points, codes, naming.points, naming.names, titles, captions)
    files = clusters.write_clusters(args.out, given, outcome, model, summary, described, picture)
    print_fit(summary, described)
    for warning in fit_warnings(None if previous else labels, outcome, naming.names, as_flag):
        notice(f"Warning: {warning}")
    say(f"Wrote {', '.join(files)} to {args.out}")


def _earlier_text(previous: Previous | None, given: Input) -> str | None:
    """An update is described by the same column as last time, so that the two can be compared."""
    name = previous.text_column if previous else None
    return name if name in given.selection.left_out else None


def _plan(args: Namespace) -> Plan:
    if args.labels is None and args.clusters is None and args.previous is None:
        raise UserError("Give --labels for advice, or --clusters K to cluster without any.")
    if args.labels is not None and args.previous is not None:
        raise UserError("With --previous the earlier clusters are the labels. Leave out --labels.")
    alpha = args.alpha
    with suppress(ValueError):
        alpha = [float(guess) for guess in alpha.split(",")]
    given = {"n_clusters": args.clusters, "alpha": alpha, "random_state": checked_seed(args)}
    with as_user_errors():
        return plan_of(args.algo, vars(args) | given, as_flag)


def _report_matching(args: Namespace, previous: Previous, matched: Matched) -> None:
    vanished = f"{matched.n_vanished:,} have vanished"
    say(f"Matched rows with {previous.folder} by {matched.id_column}; {vanished}.")
    for line in matched.notices:
        notice(line)
    for name in ("algo", "metric", "standardize"):
        if (before := previous.options.get(name, vars(args)[name])) != vars(args)[name]:
            notice(f"Warning: {as_flag(name)} was {before} last time, and is {vars(args)[name]}.")

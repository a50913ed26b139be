"""`laclust fit`: clusters for a file of points, with predicted labels or without."""

from argparse import Namespace
from contextlib import suppress
from dataclasses import replace
from typing import Any

from laclust.checks.parameters import check_suits, plan_of
from laclust.checks.warnings import fit_warnings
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
from laclust.outputs.picture import draw_clusters
from laclust.outputs.previous import Matched, Previous
from laclust.support.progress import progress_bar
from laclust.support.terminal import cost_format, counted, notice, say
from laclust.tables.scaling import column_moments, standardized
from laclust.tables.table import listing

_QUIET_SECONDS = 2.0  # a longer fit shows its progress
_SHOWN = 5


def fit(args: Namespace) -> None:
    """Read, cluster, write and report."""
    plan = _plan(args)
    moves = [clusters.MOVES] if args.previous else clusters.outdated_files(args.out)
    check_out(args, [*clusters.FILES, *moves])
    previous = args.previous and Previous.load(args.previous)
    given, summary = read_flagged(args), dict[str, Any]()
    if previous:
        matched = previous.as_labels(given, bool(args.id))
        given = matched.given
        summary["rows_vanished"] = matched.n_vanished
        plan = replace(plan, k=plan.k or len(previous.names))
        _report_matching(args, previous, matched)
    X, codes = given.selection.X, given.counted_codes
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
    summary = clusters.summarise(given, outcome, naming, costs) | summary
    summary["moved"] = reported_share(given.weights, labels, outcome, plan)
    summary |= clusters.changes(given, naming, previous) if previous else {}
    summary["options"] = as_record(args)
    model = clusters.saved_model(given, outcome, naming, (args.algo, args.metric), moments)
    titles = ("previous" if previous else "predicted", "assigned")
    picture = draw_clusters(points, codes, naming.points, naming.names, titles)
    files = clusters.write_clusters(args.out, given, outcome, model, summary, picture)
    (_report_changes if previous else _report)(summary, args.standardize)
    for warning in fit_warnings(None if previous else labels, outcome, naming.names, as_flag):
        notice(f"Warning: {warning}")
    say(f"Wrote {', '.join(files)} to {args.out}")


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


def _report(summary: dict[str, Any], standardized: bool) -> None:
    style = cost_format(summary["cost"])
    units = ", in standardised units" if standardized else ""
    if summary["cost_of_trusting_labels"] is None:
        say(f"Cost{units}: {summary['cost']:{style}}")
        return
    say(f"Cost before (trusting the labels{units}): {summary['cost_of_trusting_labels']:{style}}")
    say(f"Cost after: {summary['cost']:{style}}")
    say(f"{summary['rows_changed']:,} of {counted(summary['rows'], 'point')} changed cluster.")
    if summary["rows_unlabeled"]:
        say(f"{counted(summary['rows_unlabeled'], 'unlabelled point')} got a cluster.")


def _report_matching(args: Namespace, previous: Previous, matched: Matched) -> None:
    vanished = f"{matched.n_vanished:,} have vanished"
    say(f"Matched rows with {previous.folder} by {matched.id_column}; {vanished}.")
    for line in matched.notices:
        notice(line)
    for name in ("algo", "metric", "standardize"):
        if (before := previous.options.get(name, vars(args)[name])) != vars(args)[name]:
            notice(f"Warning: {as_flag(name)} was {before} last time, and is {vars(args)[name]}.")


def _report_changes(summary: dict[str, Any], standardized: bool) -> None:
    style, new = cost_format(summary["cost"]), summary["rows_unlabeled"]
    units = ", in standardised units" if standardized else ""
    before = summary["cost_of_trusting_labels"]
    say(f"Cost{units}: {summary['cost']:{style}}, against {before:{style}} with nothing moved.")
    moved = f"{summary['rows_changed']:,} of {counted(summary['rows'] - new, 'earlier row')}"
    say(f"{counted(new, 'row')} joined, and {moved} moved ({summary['moved']:.1%}).")
    for move in summary["moves"][:_SHOWN]:
        say(f"  {move['from']} -> {move['to']}: {counted(move['rows'], 'row')}")
    if rest := sum(move["rows"] for move in summary["moves"][_SHOWN:]):
        say(f"  and {rest:,} more")
    opened, closed = (listing(summary[key]) or "none" for key in ("opened", "closed"))
    say(f"Clusters opened: {opened}. Closed: {closed}.")

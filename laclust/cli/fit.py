"""`laclust fit`: clusters for a file of points, with predicted labels or without."""

from argparse import Namespace
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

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
from laclust.outputs import clusters
from laclust.outputs.picture import draw_clusters
from laclust.support.progress import progress_bar
from laclust.support.terminal import cost_format, counted, notice, say
from laclust.tables.scaling import column_moments, standardized

_QUIET_SECONDS = 2.0  # a longer fit shows its progress


def fit(args: Namespace) -> None:
    """Read, cluster, write and report."""
    plan = _plan(args)
    check_out(args, clusters.FILES)
    given = read_flagged(args)

    X, codes, labelled = given.selection.X, given.codes, args.labels is not None
    if given.weights is not None:
        codes = np.where(given.weights > 0, codes, -1)

    announce_compilation()
    moments = column_moments(X, given.weights) if args.standardize else (None, None)
    with threads(None), progress_bar(_QUIET_SECONDS) as report:
        points = as_measured(
            standardized(X, *moments), plan.objective, given.table, given.selection
        )
        points = replace(points, weights=given.weights)
        with as_user_errors():
            check_suits(plan, points, codes if labelled else None, as_flag)
        outcome = fit_centers(points, codes if labelled else None, plan, report)
        label_costs = costs_of_labels(points, codes, plan.objective) if labelled else (None, None)

    summary = clusters.summarise(given, outcome, label_costs)
    summary["options"] = as_record(args)
    model = clusters.saved_model(given, outcome, (args.algo, args.metric), moments)
    names, places = clusters.name_centers(given, outcome)
    picture = draw_clusters(points, codes, places[outcome.solution.labels], names)
    clusters.write_clusters(args.out, given, outcome, model, summary, picture)
    _report(summary, args.standardize)
    for warning in fit_warnings(codes, outcome, names, as_flag):
        notice(f"Warning: {warning}")
    say(f"Wrote {', '.join(clusters.FILES)} to {args.out}")


def _plan(args: Namespace) -> Plan:
    if args.labels is None and args.clusters is None:
        raise UserError("Give --labels for advice, or --clusters K to cluster without any.")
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

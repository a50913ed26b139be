"""`laclust fit`: clusters for a file of points, with predicted labels or without."""

import math
from argparse import Namespace
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.sparse import issparse

from laclust.cautions import empty_clusters, overrun_labels
from laclust.cli.flags import as_measured, as_record, check_out, checked_seed, read_flagged
from laclust.core.geometry.objectives import OBJECTIVES_BY_METRIC
from laclust.core.running.compiling import announce_compilation
from laclust.core.running.parallel import threads
from laclust.core.search.scoring import costs_of_labels
from laclust.errors import UserError
from laclust.fitting import Plan, fit_centers
from laclust.methods import METHODS
from laclust.progress import progress_bar
from laclust.report.picture import draw_clusters
from laclust.tables import clusters
from laclust.tables.scaling import column_moments, standardized
from laclust.terminal import cost_format, counted, notice, say
from laclust.validation import stays_dense

_QUIET_SECONDS = 2.0  # a longer fit shows its progress


def fit(args: Namespace) -> None:
    """Read, cluster, write and report."""
    plan = _plan(args)
    check_out(args, clusters.FILES)
    given = read_flagged(args)

    X, codes, labelled = given.selection.X, given.codes, args.labels is not None
    rows = len(codes) if given.weights is None else np.count_nonzero(given.weights)
    if (args.clusters or 0) > rows:
        raise UserError(f"--clusters {args.clusters} is more than the {rows:,} rows. Lower it.")
    if issparse(X) and (args.algo != "kmeans" or (labelled and not plan.method.general)):
        raise UserError(stays_dense(f"--algo {args.algo} --method {args.method}"))
    if given.weights is not None:
        codes = np.where(given.weights > 0, codes, -1)

    announce_compilation()
    moments = column_moments(X, given.weights) if args.standardize else (None, None)
    with threads(None), progress_bar(_QUIET_SECONDS) as report:
        points = as_measured(
            standardized(X, *moments), plan.objective, given.table, given.selection
        )
        points = replace(points, weights=given.weights)
        outcome = fit_centers(points, codes if labelled else None, plan, report)
        label_costs = costs_of_labels(points, codes, plan.objective) if labelled else (None, None)

    summary = clusters.summarise(given, outcome, label_costs)
    summary["options"] = as_record(args)
    model = clusters.saved_model(given, outcome, (args.algo, args.metric), moments)
    names, places = clusters.name_centers(given, outcome)
    picture = draw_clusters(points, codes, places[outcome.solution.labels], names)
    clusters.write_clusters(args.out, given, outcome, model, summary, picture)
    _report(summary, args.standardize)
    if caution := empty_clusters(outcome.solution):
        notice(f"Warning: {caution}")
    if caution := overrun_labels(codes, outcome.named, outcome.solution, names):
        notice(
            f"Warning: {caution} For better labels run laclust repair (in Python, LabelRepair); "
            "--no-refine (refine=False) keeps centres nearer the labels."
        )
    say(f"Wrote {', '.join(clusters.FILES)} to {args.out}")


def _plan(args: Namespace) -> Plan:
    if args.labels is None and args.clusters is None:
        raise UserError("Give --labels for advice, or --clusters K to cluster without any.")
    if args.clusters is not None and args.clusters < 1:
        raise UserError(f"--clusters must be 1 or more; got {args.clusters}.")
    if not 0 < args.effort < math.inf:
        raise UserError(f"--effort must be a positive number; got {args.effort:g}.")
    if args.metric not in (metrics := OBJECTIVES_BY_METRIC[args.algo]):
        offered = (f"--algo {a} takes {' or '.join(m)}" for a, m in OBJECTIVES_BY_METRIC.items())
        raise UserError(f"No --metric {args.metric!r} for {args.algo}: {'; '.join(offered)}.")
    if args.method not in METHODS[args.algo]:
        names = ", ".join(METHODS[args.algo])
        raise UserError(f"Unknown --method {args.method!r} for {args.algo}; choose from {names}.")
    method = METHODS[args.algo][args.method]
    if args.alpha != "auto":
        try:
            guesses = [float(guess) for guess in args.alpha.split(",")]
        except ValueError:
            guesses = []
        if not guesses or not all(0 <= guess <= 0.5 for guess in guesses):
            expected = "auto, or numbers from 0 to 0.5 such as 0.1,0.2"
            raise UserError(f"--alpha must be {expected}; got {args.alpha}.")
        method = method.guessing(guesses)
    follow_up = "refine" if args.refine else ""
    seed = checked_seed(args)
    return Plan(metrics[args.metric], method, seed, args.clusters, follow_up, args.effort)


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

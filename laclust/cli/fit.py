"""`laclust fit`: clusters for a file of points with predicted labels."""

from argparse import Namespace
from typing import Any

from laclust.cautions import empty_clusters, overrun_labels
from laclust.cli.flags import as_record, check_out, checked_seed, read_flagged
from laclust.core.geometry.objectives import OBJECTIVES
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
from laclust.validation import as_points

_QUIET_SECONDS = 2.0  # a longer fit shows its progress


def fit(args: Namespace) -> None:
    """Read, cluster, write and report."""
    plan = _plan(args)
    check_out(args, clusters.FILES)
    given = read_flagged(args)

    announce_compilation()
    X, codes = given.selection.X, given.codes
    moments = column_moments(X) if args.standardize else (None, None)
    with threads(None), progress_bar(_QUIET_SECONDS) as report:
        points = as_points(standardized(X, *moments))
        outcome = fit_centers(points, codes, plan, report)
        label_costs = costs_of_labels(points, codes, plan.objective)

    summary = clusters.summarise(given, outcome, label_costs)
    summary["options"] = as_record(args)
    model = clusters.saved_model(given, outcome, args.algo, moments)
    assigned = outcome.named[outcome.solution.labels]
    picture = draw_clusters(points.values, codes, assigned, given.labels.names)
    clusters.write_clusters(args.out, given, outcome, model, summary, picture)
    _report(summary, args.standardize)
    if caution := empty_clusters(outcome.solution):
        notice(f"Warning: {caution}")
    if caution := overrun_labels(codes, outcome.named, outcome.solution, given.labels.names):
        notice(
            f"Warning: {caution} For better labels run laclust repair (in Python, LabelRepair); "
            "--no-refine (refine=False) keeps centres nearer the labels."
        )
    say(f"Wrote {', '.join(clusters.FILES)} to {args.out}")


def _plan(args: Namespace) -> Plan:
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
    return Plan(OBJECTIVES[args.algo], method, checked_seed(args), follow_up=follow_up)


def _report(summary: dict[str, Any], standardized: bool) -> None:
    style = cost_format(summary["cost"])
    units = ", in standardised units" if standardized else ""
    say(f"Cost before (trusting the labels{units}): {summary['cost_of_trusting_labels']:{style}}")
    say(f"Cost after: {summary['cost']:{style}}")
    say(f"{summary['rows_changed']:,} of {counted(summary['rows'], 'point')} changed cluster.")
    if summary["rows_unlabeled"]:
        say(f"{counted(summary['rows_unlabeled'], 'unlabelled point')} got a cluster.")

"""`laclust fit`: cluster a file of points, with predicted labels as advice or without any."""

from argparse import Namespace
from contextlib import suppress
from dataclasses import replace

from laclust.checks.parameters import check_suits, plan_of
from laclust.checks.warnings import fit_warnings
from laclust.cli.fit_report import print_fit
from laclust.cli.flags import (
    as_flag,
    as_user_errors,
    check_out,
    checked_seed,
    flag_values,
    points_for_objective,
    read_flagged,
)
from laclust.core.running.compiling import announce_compilation
from laclust.core.running.parallel import threads
from laclust.core.search.scoring import costs_of_labels
from laclust.errors import UserError
from laclust.files.fit_folder import clusters
from laclust.files.fit_folder.descriptions import describe, find_text_column
from laclust.files.fit_folder.drift import far_rows
from laclust.files.fit_folder.previous import Matched, Previous
from laclust.files.picture import draw_clusters
from laclust.files.reading.inputs import Input
from laclust.files.reading.scaling import column_moments, standardized
from laclust.fitting import Plan, fit_centers
from laclust.fitting.limited import reported_share
from laclust.support.progress import progress_bar
from laclust.support.terminal import notice, say

_QUIET_SECONDS = 2.0  # A fit that takes longer shows a progress bar.
_N_CAPTION_ITEMS = 3  # words or columns beside each cluster in the picture's legend


def fit(args: Namespace) -> None:
    """Read the file, cluster its rows, write the output folder, and print a report."""
    plan = _plan_from_flags(args)
    extra_files = [clusters.MOVES] if args.previous else clusters.outdated_files(args.out)
    check_out(args, [*clusters.FILES, *extra_files])

    # Read the input. In an update, the earlier clusters become its labels.
    previous = Previous.load(args.previous) if args.previous else None
    given = read_flagged(args)
    text_column = find_text_column(given, args.text or _earlier_text_column(previous, given))
    if previous:
        matched = previous.match_rows(given, has_id_flag=bool(args.id))
        given = matched.given
        plan = replace(plan, k=plan.k or len(previous.names))
        _report_matching(args, previous, matched)
    codes = given.counted_codes
    labels = codes if given.labels.names else None

    # Cluster.
    announce_compilation()
    mean = scale = None
    if args.standardize:
        mean, scale = column_moments(given.selection.X, given.weights)
    with threads(None), progress_bar(_QUIET_SECONDS) as report:
        X = standardized(given.selection.X, mean, scale)
        points = points_for_objective(
            X, plan.objective, given.table, given.selection, given.weights
        )
        with as_user_errors():
            check_suits(plan, points, labels, as_flag)
        outcome = fit_centers(points, labels, plan, report)
        label_costs = None if labels is None else costs_of_labels(points, labels, plan.objective)
    solution = outcome.solution

    # Name and describe the clusters.
    naming = clusters.name_centers(given, outcome, previous)
    model = clusters.saved_model(
        given, outcome, naming, algo=args.algo, metric=args.metric, mean=mean, scale=scale
    )
    distances = plan.objective.reported(solution.distances)
    descriptions = describe(given, text_column, solution.labels, distances, model.labels)
    cluster_columns = clusters.cluster_table(given, naming, descriptions, previous)

    # Collect the entries of summary.json.
    summary = clusters.summarise(given, outcome, naming, label_costs)
    summary["moved"] = reported_share(given.weights, labels, outcome, plan)
    unlimited = outcome.without_limit
    summary["moved_without_limit"] = unlimited.moved if unlimited else summary["moved"]
    if previous:
        summary["rows_vanished"] = matched.n_vanished
        summary |= clusters.summarise_update(given, naming, descriptions, previous)
        with threads(None):
            earlier_sizes = previous.sizes()
            summary["far_rows"] = far_rows(points, plan.objective, codes, earlier_sizes, solution)
    summary["options"] = flag_values(args)
    summary["text_column"] = None if text_column is None else given.table.names[text_column]
    summary["clusters"] = clusters.description_records(descriptions)

    # Write the folder.
    stage_names = ("previous" if previous else "predicted", "assigned")
    captions = {cluster.name: cluster.caption(_N_CAPTION_ITEMS) for cluster in descriptions}
    picture = draw_clusters(points, codes, naming.point_codes, naming.names, stage_names, captions)
    files = clusters.write_clusters(
        args.out, given, outcome, model, summary, cluster_columns, picture
    )

    # Report. An update's labels are clusters, not classes, so the warnings on labels do not apply.
    print_fit(summary, cluster_columns)
    class_labels = None if previous else labels
    for warning in fit_warnings(class_labels, outcome, naming.names, as_flag):
        notice(f"Warning: {warning}")
    say(f"Wrote {', '.join(files)} to {args.out}")


def _plan_from_flags(args: Namespace) -> Plan:
    """Check the flags that choose the clustering, and return them as a `Plan`."""
    if args.labels is None and args.clusters is None and args.previous is None:
        raise UserError("Give --labels for advice, or --clusters K to cluster without any.")
    if args.labels is not None and args.previous is not None:
        raise UserError("With --previous the earlier clusters are the labels. Leave out --labels.")

    alpha = args.alpha
    with suppress(ValueError):  # Other text is left to `plan_of`, which accepts only "auto".
        alpha = [float(guess) for guess in alpha.split(",")]
    parameters = vars(args) | {
        "n_clusters": args.clusters,
        "alpha": alpha,
        "unlabeled": None,  # the reader applies it
        "random_state": checked_seed(args),
    }
    with as_user_errors():
        return plan_of(args.algo, parameters, as_flag)


def _earlier_text_column(previous: Previous | None, given: Input) -> str | None:
    """Return the column that described the earlier fit's clusters, if the input still has it.

    An update uses the same column, so that its descriptions can be compared with the earlier ones.
    """
    if previous and previous.text_column in given.selection.left_out:
        return previous.text_column
    return None


def _report_matching(args: Namespace, previous: Previous, matched: Matched) -> None:
    """Say how the rows were matched, and warn of flags that differ from the earlier fit's."""
    say(
        f"Matched rows with {previous.folder} by {matched.id_column}; "
        f"{matched.n_vanished:,} have vanished."
    )
    for line in matched.notices:
        notice(line)
    for name in ("algo", "metric", "standardize"):
        now = getattr(args, name)
        before = previous.options.get(name, now)
        if before != now:
            notice(f"Warning: {as_flag(name)} was {before} last time, and is {now}.")

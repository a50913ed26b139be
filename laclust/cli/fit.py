"""`laclust fit`: clusters for a file of points with predicted labels."""

import json
from argparse import Namespace
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from laclust import __version__
from laclust.core.geometry.objectives import OBJECTIVES, Objective
from laclust.core.points import Points
from laclust.core.running.blocks import group_rows
from laclust.core.running.compiling import announce_compilation
from laclust.core.running.parallel import threads
from laclust.errors import UserError
from laclust.estimators import ESTIMATORS, LearningAugmentedKMeans, LearningAugmentedKMedians
from laclust.methods import METHODS
from laclust.report.picture import draw_clusters
from laclust.tables import ReadOptions, Table, output, read_table, saved
from laclust.tables.labels import Labels, parse_labels, read_label_file
from laclust.tables.scaling import column_moments, standardized
from laclust.tables.selection import Selection, select_points
from laclust.tables.table import as_text
from laclust.terminal import counted, notice, say
from laclust.validation import as_points

_FILES = ("centers.csv", "assignments.csv", "clusters.png", saved.SUMMARY)


def fit(args: Namespace) -> None:
    """Read, cluster, write and report."""
    estimator = _estimator(args)
    inputs = [args.path, Path(args.labels)]
    output.check_free([args.out / name for name in _FILES], inputs, args.force)
    table, points, labels = _read(args)
    for line in table.notices + labels.notices:
        notice(line)
    for line in points.describe():
        say(line)

    announce_compilation()
    objective, codes = OBJECTIVES[args.algo], labels.codes[points.kept]
    if codes.max() < 0:
        raise UserError("Every labelled row was dropped. Use --missing median instead.")
    mean, scale = column_moments(points.X) if args.standardize else (None, None)
    X = standardized(points.X, mean, scale)
    estimator.fit(X, codes)
    with threads(None):
        checked = as_points(X)
        solution = objective.assign(checked, estimator.cluster_centers_)
        trusted_cost, label_centers_cost = _costs_of_labels(checked, codes, objective)
    assigned = estimator.classes_[solution.labels]
    changed = int(np.sum((assigned != codes) & (codes >= 0)))
    unlabeled = int(np.sum(codes < 0))

    names = np.array([*labels.names, ""], object)  # so that -1 picks the empty label
    model = saved.SavedModel(
        args.algo,
        names[estimator.classes_].tolist(),
        points.columns,
        table.header is not None and table.matrix is None,
        solution.centers.tolist(),
        mean,
        scale,
        points.medians,
    )
    summary = {
        "format_version": saved.FORMAT_VERSION,
        "laclust_version": __version__,
        "cost": solution.cost,
        "cost_of_trusting_labels": trusted_cost,
        "cost_of_label_centers": label_centers_cost,
        "rows": len(X),
        "rows_dropped": table.n_rows - len(X),
        "rows_unlabeled": unlabeled,
        "rows_changed": changed,
        "winning_alpha": estimator.alpha_,
        "columns": points.columns,
        "columns_left_out": points.left_out,
        "options": {key: value for key, value in vars(args).items() if key != "command"},
        "model": asdict(model),
    }
    centers: dict[str, Any] = {output.unused_name("label", points.columns): model.labels}
    centers |= dict(zip(points.columns, model.centers_in_input_units().T.tolist(), strict=True))
    rows = output.assignments(
        table, points, names[assigned].tolist(), solution.distances, names[labels.codes].tolist()
    )
    contents = (
        output.csv_text(centers).encode(),
        output.csv_text(rows).encode(),
        draw_clusters(X, codes, assigned, labels.names),
        json.dumps(summary, indent=1, ensure_ascii=False, default=str).encode(errors="replace"),
    )
    output.write_folder(args.out, dict(zip(_FILES, contents, strict=True)))

    style = ",.0f" if 1e5 <= solution.cost < 1e15 else ",.6g"
    units = ", in standardised units" if args.standardize else ""
    say(f"Cost before (trusting the labels{units}): {trusted_cost:{style}}")
    say(f"Cost after: {solution.cost:{style}}")
    say(f"{changed:,} of {counted(len(X), 'point')} changed cluster.")
    if unlabeled:
        say(f"{counted(unlabeled, 'unlabelled point')} got a cluster.")
    say(f"Wrote {', '.join(_FILES)} to {args.out}")


def _estimator(args: Namespace) -> LearningAugmentedKMeans | LearningAugmentedKMedians:
    if args.method not in METHODS[args.algo]:
        names = ", ".join(METHODS[args.algo])
        raise UserError(f"Unknown --method {args.method!r} for {args.algo}; choose from {names}.")
    if not 0 <= args.seed < 2**32:
        raise UserError(f"--seed must be from 0 to {2**32 - 1}; got {args.seed}.")
    alpha = args.alpha
    if alpha != "auto":
        try:
            alpha = [float(guess) for guess in alpha.split(",")]
        except ValueError:
            alpha = None
        if not alpha or not all(0 <= guess <= 0.5 for guess in alpha):
            expected = "auto, or numbers from 0 to 0.5 such as 0.1,0.2"
            raise UserError(f"--alpha must be {expected}; got {args.alpha}.")
    return ESTIMATORS[args.algo](
        method=args.method, alpha=alpha, refine=args.refine, unlabeled=-1, random_state=args.seed
    )


def _read(args: Namespace) -> tuple[Table, Selection, Labels]:
    expected = [args.labels, *(args.columns or [])]
    options = ReadOptions.from_flags(args, expected=expected, as_typed=[args.labels])
    table = read_table(args.path, options)
    place = table.find(args.labels)
    if place is not None:
        repeated = table.given[place] and table.given.count(table.given[place]) > 1
        if repeated and not args.labels.isdecimal():
            raise UserError(
                f"{args.path} has several columns named {args.labels!r}. "
                f"Give --labels the position of one, such as {place + 1}."
            )
        labels = parse_labels(table.column(place), f"Column {table.names[place]!r}", args.unlabeled)
    elif Path(args.labels).exists():
        labels = read_label_file(Path(args.labels), table.n_rows, options, args.unlabeled)
    else:
        raise UserError(
            f"--labels {args.labels!r} is neither a file nor a column of {args.path}. "
            + table.hint(args.labels)
        )
    points = select_points(table, args.columns, args.ignore or [], args.missing, place)
    for j in points.ids:
        other = labels.ids.get(table.given[j].casefold())
        if other is not None and not as_text(other).equals(as_text(table.column(j))):
            raise UserError(
                f"Column {table.names[j]!r} differs between {args.path} and {args.labels}. "
                "Put the rows of both in the same order."
            )
    return table, points, labels


def _costs_of_labels(X: Points, codes: np.ndarray, objective: Objective) -> tuple[float, float]:
    """With a centre per label: the cost if labelled points stay, and if all take the nearest."""
    groups = [rows for rows in group_rows(codes, codes.max() + 1) if len(rows)]
    nearest = objective.assign(X, np.array([objective.center(X, rows) for rows in groups]))
    distances = nearest.distances
    for center, rows in zip(nearest.centers, groups, strict=True):
        distances[rows] = objective.distances_to(X, rows, center)
    return float(np.sum(distances**objective.power)), nearest.cost

"""`laclust predict`: assign new rows to the centres that `laclust fit` has saved."""

import sys
from argparse import Namespace

from laclust.cli.flags import from_flags, points_for_objective, warn_if_half_written
from laclust.core.running.compiling import announce_compilation
from laclust.core.running.parallel import threads
from laclust.files import writing
from laclust.files.fit_folder.matching import align_with_centers, id_columns, match_columns
from laclust.files.fit_folder.saved import SUMMARY, SavedModel
from laclust.files.reading import ReadOptions, Table, read_table, roles
from laclust.files.reading.scaling import standardized
from laclust.files.reading.selection import Selection, read_points
from laclust.support.files import write_text
from laclust.support.terminal import notice, printable


def predict(args: Namespace) -> None:
    """Write each row's number, cluster, distance and ids as CSV, to --out or standard output."""
    warn_if_half_written(args.model.parent if args.model.name == SUMMARY else args.model)
    model = SavedModel.load(args.model)
    if args.out:
        writing.check_writable([args.out], [args.path, args.model / SUMMARY], args.force)

    table, selection = _read_new_rows(args, model)
    X, centers = align_with_centers(model, table, selection.X)
    for line in table.notices + selection.notices:
        notice(line)

    announce_compilation()
    with threads(None):
        X = standardized(X, model.mean, model.scale)
        points = points_for_objective(X, model.objective, table, selection)
        solution = model.objective.assign(points, centers)

    assigned = [model.labels[i] for i in solution.labels.tolist()]
    distances = model.objective.reported(solution.distances)
    columns = writing.assignments(table, selection, assigned, distances)
    if args.out:
        write_text(args.out, writing.csv_text(columns))
        notice(f"Wrote {table.n_rows:,} rows to {args.out}")
    else:
        _print_csv(writing.csv_text(columns, for_spreadsheets=False))


def _read_new_rows(args: Namespace, model: SavedModel) -> tuple[Table, Selection]:
    """Read the file, and select the model's columns. In case of doubt, read it as `fit` did."""
    fitted_columns = model.layout.sources
    options = from_flags(
        ReadOptions,
        args,
        expected=fitted_columns,
        fitted=fitted_columns if model.named else [],
        fitted_settings=model.layout.reading,
    )
    table = read_table(args.path, options)

    column_roles = roles.decide(table)
    coordinates = match_columns(model, table, column_roles, args.columns)
    selection = read_points(table, coordinates, args.missing, model.medians)
    selection.ids = id_columns(model, table, column_roles, coordinates)
    return table, selection


def _print_csv(text: str) -> None:
    """Print to a terminal with control characters escaped, and to a pipe or file as exact UTF-8."""
    if sys.stdout.isatty():
        print("\n".join(printable(line) for line in text.splitlines()))
    else:
        sys.stdout.buffer.write(text.encode())
        sys.stdout.flush()

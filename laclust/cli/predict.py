"""`laclust predict`: assign new rows to saved centres."""

import sys
from argparse import Namespace

from laclust.cli.flags import as_measured, from_flags
from laclust.core.running.compiling import announce_compilation
from laclust.core.running.parallel import threads
from laclust.outputs import writing
from laclust.outputs.matching import aligned, id_columns, match_columns
from laclust.outputs.saved import SUMMARY, SavedModel
from laclust.support.files import write_text
from laclust.support.terminal import notice, printable
from laclust.tables import ReadOptions, read_table, roles
from laclust.tables.scaling import standardized
from laclust.tables.selection import read_points


def predict(args: Namespace) -> None:
    """Write `row`, `assigned`, `distance` and any id column as CSV."""
    model = SavedModel.load(args.model)
    if args.out:
        writing.check_free([args.out], [args.path, args.model / SUMMARY], args.force)
    sources, usual = model.layout.sources, model.layout.reading
    fitted = sources if model.named else []
    options = from_flags(ReadOptions, args, expected=sources, fitted=fitted, usual=usual)
    table = read_table(args.path, options)
    found = roles.decide(table)
    used = match_columns(model, table, found, args.columns)
    selection = read_points(table, used, args.missing, model.medians)
    selection.ids = id_columns(model, table, found, used)
    X, centers = aligned(model, table, selection.X)
    for line in table.notices + selection.notices:
        notice(line)

    announce_compilation()
    with threads(None):
        X = standardized(X, model.mean, model.scale)
        solution = model.objective.assign(
            as_measured(X, model.objective, table, selection), centers
        )
    assigned = [model.labels[i] for i in solution.labels.tolist()]
    columns = writing.assignments(
        table, selection, assigned, model.objective.reported(solution.distances)
    )
    text = writing.csv_text(columns, for_spreadsheets=bool(args.out))
    if args.out:
        write_text(args.out, text)
        notice(f"Wrote {table.n_rows:,} rows to {args.out}")
    elif sys.stdout.isatty():
        print("\n".join(map(printable, text.splitlines())))
    else:
        sys.stdout.buffer.write(text.encode())
        sys.stdout.flush()

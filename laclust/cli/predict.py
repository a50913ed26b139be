"""`laclust predict`: assign new rows to saved centres."""

import sys
from argparse import Namespace

import numpy as np

from laclust.cli.flags import from_flags
from laclust.core.geometry.objectives import OBJECTIVES
from laclust.core.running.compiling import announce_compilation
from laclust.core.running.parallel import threads
from laclust.errors import UserError
from laclust.files import write_text
from laclust.tables import ReadOptions, Table, output, read_table, roles
from laclust.tables.saved import SUMMARY, SavedModel
from laclust.tables.scaling import standardized
from laclust.tables.selection import column_roles, id_columns, read_points
from laclust.tables.table import listing
from laclust.terminal import notice, printable
from laclust.validation import as_points


def predict(args: Namespace) -> None:
    """Write `row`, `assigned`, `distance` and any id column as CSV."""
    model = SavedModel.load(args.model)
    if args.out:
        output.check_free([args.out], [args.path, args.model / SUMMARY], args.force)
    table = read_table(args.path, from_flags(ReadOptions, args, expected=model.columns))
    used = _match_columns(model, table)
    selection = read_points(table, used, args.missing, model.medians)
    selection.ids = id_columns(column_roles(table, used))
    for line in table.notices + selection.notices:
        notice(line)

    announce_compilation()
    with threads(None):
        X = standardized(selection.X, model.mean, model.scale)
        solution = OBJECTIVES[model.algo].assign(as_points(X), np.array(model.centers, np.float64))
    assigned = [model.labels[i] for i in solution.labels.tolist()]
    columns = output.assignments(table, selection, assigned, solution.distances)
    text = output.csv_text(columns, for_spreadsheets=bool(args.out))
    if args.out:
        write_text(args.out, text)
        notice(f"Wrote {table.n_rows:,} rows to {args.out}")
    elif sys.stdout.isatty():
        print("\n".join(map(printable, text.splitlines())))
    else:
        sys.stdout.buffer.write(text.encode())
        sys.stdout.flush()


def _match_columns(model: SavedModel, table: Table) -> list[int]:
    """The table's columns in the order of the centres': by name, where both sides have names."""
    named = table.header is not None and table.matrix is None
    if not (model.named and named):
        every = list(range(len(table.names)))
        numbers = [j for j, role in column_roles(table).items() if role == roles.NUMBER]
        for used in (numbers, every):
            if len(used) == len(model.columns):
                if model.named or named:
                    table.notices.append("Matched columns by position: one side has no names.")
                return used
    places = {name: table.find(name, by_position=False) for name in model.columns}
    if lacking := [name for name, j in places.items() if j is None]:
        raise UserError(
            f"{table.path} lacks {len(lacking)} of the {len(places)} columns that the centres "
            f"have: {listing(lacking)}. {table.hint(lacking[0])}"
        )
    return [j for j in places.values() if j is not None]

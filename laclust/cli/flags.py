"""Turn the parsed flags of `fit`, `predict` and `repair` into options, input and points.

argparse's `Namespace` goes no further than this package. The code below it takes dataclasses.
"""

from argparse import Namespace
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import fields, replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from laclust.checks.arrays import as_points, widen_if_small
from laclust.core.objectives import Objective
from laclust.core.points import Points, ZeroRowError
from laclust.errors import UserError
from laclust.files.reading import ReadOptions, Table
from laclust.files.reading.inputs import Input, InputOptions, read_input
from laclust.files.reading.scaling import dominant_column
from laclust.files.reading.selection import Selection
from laclust.files.writing import check_writable, half_written
from laclust.support.terminal import notice, say

Options = TypeVar("Options", ReadOptions, InputOptions)

#: The names of the Python API that do not become a flag by the usual rule.
_IRREGULAR_FLAGS = {
    "refine=False": "--no-refine",
    "n_clusters": "--clusters",
    "LabelRepair": "laclust repair",
}


def as_flag(name: str) -> str:
    """Return the command's word for a name of the Python API, such as --max-moved for max_moved."""
    return _IRREGULAR_FLAGS.get(name, f"--{name.replace('_', '-')}")


@contextmanager
def as_user_errors() -> Iterator[None]:
    """Turn the errors of `laclust.checks` into a `UserError`, which prints no traceback."""
    try:
        yield
    except (ValueError, TypeError) as error:
        raise UserError(str(error)) from None


def from_flags(options_class: type[Options], args: Namespace, **other_fields: Any) -> Options:
    """Return options in which each field that has a flag of the same name has that flag's value."""
    names = [field.name for field in fields(options_class) if field.name in args]
    return options_class(**{name: getattr(args, name) for name in names}, **other_fields)


def read_flagged(args: Namespace) -> Input:
    """Read the input that the flags describe, and tell the user how it was interpreted."""
    reading = from_flags(ReadOptions, args)
    given = read_input(from_flags(InputOptions, args, reading=reading))

    for line in given.table.notices + given.labels.notices:
        notice(line)
    for line in given.selection.describe():
        say(line)
    if not args.standardize:
        warning = dominant_column(given.selection.X, given.selection.columns)
        if warning:
            notice(f"Warning: {warning}")
    return given


def check_out(args: Namespace, file_names: Sequence[str]) -> None:
    """Raise a `UserError`, before any work is done, if these files may not be written to --out."""
    warn_if_half_written(args.out)
    inputs = [args.path]
    if args.labels:
        inputs.append(Path(args.labels))  # It may name a file rather than a column.
    check_writable([args.out / name for name in file_names], inputs, args.force)


def warn_if_half_written(folder: Path) -> None:
    if message := half_written(folder):
        notice(f"Warning: {message}")


def checked_seed(args: Namespace) -> int:
    """Return --seed, after checking that it is valid as the estimators' `random_state`."""
    if not 0 <= args.seed < 2**32:
        raise UserError(f"--seed must be from 0 to {2**32 - 1}; got {args.seed}.")
    return args.seed


def flag_values(args: Namespace) -> dict[str, Any]:
    """Return the flags for summary.json, without the subcommand and the raw command line."""
    values = {key: value for key, value in vars(args).items() if key not in ("command", "words")}
    if len(args.unlabeled or []) == 1:  # which is stored as a plain value, and several as a list
        (values["unlabeled"],) = args.unlabeled
    return values


def points_for_objective(
    X: Any, objective: Objective, table: Table, selection: Selection, weights: Any = None
) -> Points:
    """Return X as `Points`, with its rows scaled to length 1 if the objective uses the cosine.

    X holds the selected rows of the table, which serves to locate a row of zeros in the error.
    """
    points = replace(as_points(widen_if_small(X)), weights=weights)
    if not objective.spherical:
        return points
    try:
        return points.unit()
    except ZeroRowError as error:
        table_row = int(np.flatnonzero(selection.kept)[error.row])
        raise UserError(
            f"{table.path}, {table.where(table_row)} is all zeros, so its cosine distance is "
            "undefined. Delete that row."
        ) from None

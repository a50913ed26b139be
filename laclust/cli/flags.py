"""Where argparse's objects stop: from parsed flags to the options that `tables` takes."""

from argparse import Namespace
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import fields, replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from laclust.checks.arrays import as_points, widened
from laclust.core.objectives import Objective
from laclust.core.points import Points, ZeroRowError
from laclust.errors import UserError
from laclust.outputs.writing import check_free
from laclust.support.terminal import notice, say
from laclust.tables import ReadOptions, Table
from laclust.tables.inputs import Input, InputOptions, read_input
from laclust.tables.scaling import dominant_column
from laclust.tables.selection import Selection

T = TypeVar("T", ReadOptions, InputOptions)
_FLAGS = {
    "refine=False": "--no-refine",
    "n_clusters": "--clusters",
    "LabelRepair": "laclust repair",
}


def as_flag(name: str) -> str:
    """What the command calls a thing of the Python API."""
    return _FLAGS.get(name, f"--{name.replace('_', '-')}")


@contextmanager
def as_user_errors() -> Iterator[None]:
    """Show what `checks` refuses without a traceback."""
    try:
        yield
    except (ValueError, TypeError) as error:
        raise UserError(str(error)) from None


def from_flags(options: type[T], args: Namespace, **others: Any) -> T:
    """Fill those of the options' fields that have a flag of the same name."""
    names = (field.name for field in fields(options) if field.name in args)
    return options(**{name: getattr(args, name) for name in names}, **others)


def read_flagged(args: Namespace) -> Input:
    """Read the input that the flags describe, and tell the user what was made of it."""
    found = read_input(from_flags(InputOptions, args, reading=from_flags(ReadOptions, args)))
    for line in found.table.notices + found.labels.notices:
        notice(line)
    for line in found.selection.describe():
        say(line)
    if not args.standardize and (
        warning := dominant_column(found.selection.X, found.selection.columns)
    ):
        notice(f"Warning: {warning}")
    return found


def check_out(args: Namespace, names: Sequence[str]) -> None:
    """Refuse, before any work, an --out in which these files would replace something."""
    inputs = [args.path, Path(args.labels or args.path)]
    check_free([args.out / name for name in names], inputs, args.force)


def checked_seed(args: Namespace) -> int:
    """--seed, which is the estimators' `random_state`."""
    if not 0 <= args.seed < 2**32:
        raise UserError(f"--seed must be from 0 to {2**32 - 1}; got {args.seed}.")
    return args.seed


def as_record(args: Namespace) -> dict[str, Any]:
    """The flags, to be stored with what they led to."""
    return {key: value for key, value in vars(args).items() if key not in ("command", "words")}


def as_measured(
    X: Any, objective: Objective, table: Table, selection: Selection, weights: Any = None
) -> Points:
    """The points as the objective measures them. They are the table's selected rows."""
    points = replace(as_points(widened(X)), weights=weights)
    try:
        return points.unit() if objective.spherical else points
    except ZeroRowError as error:
        where = table.where(int(np.flatnonzero(selection.kept)[error.row]))
        raise UserError(
            f"{table.path}, {where} is all zeros, so it has no cosine. Delete it."
        ) from None

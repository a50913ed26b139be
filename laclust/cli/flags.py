"""Where argparse's objects stop: from parsed flags to the options that `tables` takes."""

from argparse import Namespace
from dataclasses import fields
from typing import Any, TypeVar

from laclust.tables import ReadOptions
from laclust.tables.inputs import Input, InputOptions, read_input
from laclust.terminal import notice, say

T = TypeVar("T", ReadOptions, InputOptions)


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
    return found

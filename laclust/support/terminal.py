"""Printing. Text from users' files is never taken for markup or control codes."""

import re
import sys

from rich.console import Console

#: Control codes, and the characters that break a line or reverse the direction of what follows.
_CONTROLS = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")


def console(stderr: bool = False) -> Console:
    """A console that prints text as it is."""
    return Console(stderr=stderr, markup=False, highlight=False, emoji=False, soft_wrap=True)


def printable(text: str) -> str:
    """The text with its control characters spelt out."""
    return re.sub(_CONTROLS, lambda match: repr(match[0])[1:-1], text)


def counted(count: int, noun: str) -> str:
    """Such as "1 row" or "1,000 rows"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def cost_format(cost: float) -> str:
    """The format that shows a cost of this size to six digits or more."""
    return ",.0f" if 1e5 <= cost < 1e15 else ",.6g"


def say(text: str = "") -> None:
    """Print one line of results."""
    print(printable(text), flush=True)


def notice(text: str) -> None:
    """Print one line beside the results."""
    print(printable(text), file=sys.stderr, flush=True)

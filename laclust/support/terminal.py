"""Printing. Text from users' files is never taken for markup or control codes."""

import re
import sys

from rich.console import Console

#: Control codes, and the characters that break a line or reverse the direction of what follows.
_CONTROLS = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")


def console(stderr: bool = False) -> Console:
    """Return a console that prints text as it is, without markup or highlighting."""
    return Console(stderr=stderr, markup=False, highlight=False, emoji=False, soft_wrap=True)


def printable(text: str) -> str:
    """Return the text with its control characters written as Python's escape sequences."""

    def escape(match: re.Match[str]) -> str:
        return repr(match[0])[1:-1]  # without the quotation marks

    return _CONTROLS.sub(escape, text)


def counted(count: int, noun: str) -> str:
    """Return the count with its noun, such as "1 row" or "1,000 rows"."""
    ending = "" if count == 1 else "s"
    return f"{count:,} {noun}{ending}"


def cost_format(cost: float) -> str:
    """Return the format specification that shows a cost of this size to six digits or more."""
    return ",.0f" if 1e5 <= cost < 1e15 else ",.6g"


def say(text: str = "") -> None:
    """Print one line of results on standard output."""
    # The stream's encoding may lack some characters of a user's names.
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    print(printable(text).encode(encoding, "backslashreplace").decode(encoding), flush=True)


def notice(text: str) -> None:
    """Print one line that is not a result, such as a warning, on standard error."""
    print(printable(text), file=sys.stderr, flush=True)

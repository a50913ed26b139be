"""The `laclust` command. Each subcommand imports what it needs only when it runs."""

import argparse
import gc
import io
import os
import re
import sys
import traceback
from collections.abc import Sequence
from importlib import import_module
from types import ModuleType

from laclust.cli.parser import build_parser
from laclust.errors import UserError, brief

_HYDRA_COMMANDS = ("run", "fetch")
#: Any other subcommand has a module of its own name.
_SHARED_MODULES = {"fetch": "run"} | dict.fromkeys(
    ["figures", "compare", "merge", "export"], "results"
)
_INTERRUPTED_STATUS = 130  # 128 + SIGINT, as shells report it


def _import_quickly(name: str) -> ModuleType:
    """Import a module, and exempt all objects that exist by then from garbage collection.

    At a command's start these are the libraries' objects, which live until the end. Looking through
    them, during the import and again at exit, would take about a third as long as the import does.
    This is only for the command: it would leak memory in a program that uses laclust as a library.
    """
    if name in sys.modules or not gc.isenabled():
        return import_module(name)
    gc.disable()
    try:
        return import_module(name)
    finally:
        gc.freeze()
        gc.enable()


def _dispatch(args: argparse.Namespace, overrides: list[str]) -> int:
    """Import and run the chosen subcommand, and return the exit status."""
    # A subcommand is a function of its name, which may return an exit status.
    name = args.command.replace("-", "_")
    module = _import_quickly(f"laclust.cli.{_SHARED_MODULES.get(name, name)}")
    arguments = (args, overrides) if name in _HYDRA_COMMANDS else (args,)
    return getattr(module, name)(*arguments) or 0


def _adapt_completion_request(words: list[str]) -> list[str]:
    """Pass a shell's request for completions to `run`. Return any other arguments unchanged.

    Hydra's completion script calls `laclust -sc ...` without a subcommand, and puts the line that
    is being typed in $COMP_LINE. Our parser needs a subcommand in the arguments, and Hydra expects
    none in that line, so it is added to the former and removed from the latter.
    """
    if words[:1] != ["-sc"]:
        return words
    line = os.environ.get("COMP_LINE", "")
    match = re.match(r"(?P<program>\S+) +(?:run|fetch)(?= )", line)
    if match is None:
        sys.exit(0)  # the shell then offers file names
    os.environ["COMP_LINE"] = match["program"] + line[match.end() :]
    return ["run", *words]


def main(argv: Sequence[str] | None = None) -> int:
    """Run a subcommand and return the exit status."""
    parser = build_parser()
    words = list(sys.argv[1:] if argv is None else argv)
    words = _adapt_completion_request(words)
    args, unparsed = parser.parse_known_args(words, argparse.Namespace(words=words))

    # For Hydra's commands, the words that argparse does not know are overrides such as k=5.
    takes_overrides = args.command in _HYDRA_COMMANDS
    unknown = [word for word in unparsed if word.startswith("-")] if takes_overrides else unparsed
    if unknown:
        parser.error(f"unrecognized arguments: {' '.join(unknown)}")

    if isinstance(sys.stdout, io.TextIOWrapper):
        # The terminal's encoding may lack some characters of a user's labels.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        return _dispatch(args, unparsed)
    except BrokenPipeError:
        # The reader, such as `head`, has gone. Python flushes stdout at exit, which would fail too.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except (UserError, OSError, MemoryError) as error:
        from laclust.support.terminal import notice

        if takes_overrides and os.environ.get("HYDRA_FULL_ERROR"):
            traceback.print_exc()
        notice(f"error: {brief(error)}")
        return 1
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        return _INTERRUPTED_STATUS

"""The `laclust` command. Each subcommand imports what it needs only when it runs."""

import argparse
import io
import os
import re
import sys
import traceback
from collections.abc import Sequence
from importlib import import_module

from laclust.cli.parser import build_parser
from laclust.errors import UserError, brief

_HYDRA_COMMANDS = ("run", "fetch")


def _dispatch(args: argparse.Namespace, overrides: list[str]) -> int:
    if args.command in _HYDRA_COMMANDS:
        from laclust.cli import run

        return getattr(run, args.command)(args, overrides) or 0
    if args.command in ("figures", "compare"):
        from laclust.cli import results

        if args.command == "compare":
            return results.compare(*args.folders)
        results.figures(args.results_dir)
    else:
        getattr(import_module(f"laclust.cli.{args.command}"), args.command)(args)
    return 0


def _for_completion(words: list[str]) -> list[str]:
    """A shell asks for completions without the subcommand, and Hydra expects none in the line."""
    if words[:1] != ["-sc"]:
        return words
    line = os.environ.get("COMP_LINE", "")
    if not (command := re.match(r"(\S+) +(?:run|fetch)(?= )", line)):
        sys.exit(0)  # the shell then offers file names
    os.environ["COMP_LINE"] = command[1] + line[command.end() :]
    return ["run", *words]


def main(argv: Sequence[str] | None = None) -> int:
    """Run a subcommand and return the exit status."""
    parser = build_parser()
    words = _for_completion([*(sys.argv[1:] if argv is None else argv)])
    args, rest = parser.parse_known_args(words, argparse.Namespace(words=words))
    takes_overrides = args.command in _HYDRA_COMMANDS
    if unknown := [word for word in rest if not takes_overrides or word.startswith("-")]:
        parser.error(f"unrecognized arguments: {' '.join(unknown)}")
    if isinstance(sys.stdout, io.TextIOWrapper):  # a terminal may lack the script of a label
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        return _dispatch(args, rest)
    except BrokenPipeError:  # piped into `head`, say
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
        return 130

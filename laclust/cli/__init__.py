"""The `laclust` command. Each subcommand imports what it needs only when it runs."""

import argparse
import io
import os
import re
import sys
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path
from typing import NoReturn

from laclust import __version__
from laclust.errors import UserError, brief

_HYDRA_COMMANDS = ("run", "fetch")
_INFO = ["all", "config", "defaults", "defaults-tree", "plugins", "searchpath"]
_RUN_HELP = """\
Settings are Hydra overrides, key=value:
  dataset     mnist (the bundled digits), cifar10, phy, mnist784, blobs, torchvision, file
  algo        kmeans, kmedians
  predictor   paper, uniform, farthest, neighbor, file
  experiment  league, paper, or its parts kmeans_cost, kmedians_runtime, text_grid, ...
  alpha, k, trials, seed, methods, fraction, grid, timing, force, n_jobs, data_dir, results_dir

examples:
  laclust run dataset=mnist algo=kmeans 'methods=[nguyen,ergun]'
  laclust run -m alpha=0.1,0.2,0.3,0.4,0.5
  laclust run -m experiment=paper hydra/launcher=joblib
"""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"error: {message} (see {self.prog} --help)\n")


def _add_reading_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("reading the file").add_argument
    add(
        "--missing",
        choices=["error", "drop", "median"],
        default="error",
        help="for a bad or empty number: stop (default), drop the row, or use the column's median",
    )
    add("--sheet", metavar="NAME", help="the sheet, array or zipped file to read, of several")
    add("--header", type=int, metavar="LINE", help="the line with the column names; 0 for none")
    add("--delimiter", metavar="CHAR", help="between cells: a character, 'tab' or 'space'")
    add("--decimal", choices=[".", ","], metavar="CHAR", help="the decimal mark, '.' or ','")
    add("--first-feature", type=int, choices=[0, 1], help="what libsvm text counts from")
    add("--encoding", metavar="NAME", help="of a text file, such as cp1251")
    add(
        "--max-size", type=float, metavar="GB", help="refuse input that unpacks to more (default 5)"
    )


def _add_input_options(parser: argparse.ArgumentParser, out: str, needs_labels: bool) -> None:
    add = parser.add_argument
    add("path", type=Path, help="a table, such as CSV, xlsx, Parquet, JSON or npy")
    add("--labels", required=needs_labels, metavar="COLUMN|FILE", help="the given labels")
    add("--out", type=Path, default=Path(out), help=f"the folder to write (default {out})")
    add("--force", action="store_true", help="replace earlier output")
    add("--seed", type=int, default=0, help="default 0")
    add("--columns", nargs="+", action="extend", metavar="NAME", help="use only these columns")
    add("--ignore", nargs="+", action="extend", metavar="NAME", help="leave these columns out")
    add("--id", metavar="COLUMN", help="what tells the rows apart, if that is not found")
    add("--standardize", action="store_true", help="give every column mean 0 and deviation 1")
    add("--unlabeled", metavar="LABEL", help="a label that means 'no label', as an empty one does")
    _add_reading_options(parser)


def _add_config_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("-m", "--multirun", action="store_true", help="sweep over key=a,b,c")
    add("--config-dir", "-cd", type=Path, metavar="DIR", help="a folder with further configs")
    add("--config-name", "-cn", default="config", metavar="NAME", help="the primary config")
    add("--config-path", "-cp", metavar="DIR", help="a folder that replaces laclust's configs")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="laclust", description="Clustering with noisy labels as advice.")
    parser.add_argument("--version", action="version", version=f"laclust {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    fit = commands.add_parser("fit", help="cluster a file of points, with labels as advice")
    _add_input_options(fit, "clusters", needs_labels=False)
    add = fit.add_argument
    add("--algo", choices=["kmeans", "kmedians"], default="kmeans")
    add("--clusters", type=int, metavar="K", help="default: as many as there are labels")
    add("--metric", default="euclidean", help="euclidean (default), cosine or manhattan")
    add("--weights", metavar="COLUMN", help="how many times each row counts")
    add("--effort", type=float, default=1.0, help="below 1 ends sooner, above 1 at a lower cost")
    add("--method", default="nguyen", help="nguyen (default), ergun, sampling, predictor, ...")
    add("--alpha", default="auto", metavar="A[,A...]", help="guesses of the share of wrong labels")
    add("--previous", type=Path, metavar="DIR", help="an earlier output, to bring up to date")
    add("--max-moved", type=float, metavar="SHARE", help="of the rows that may leave their label")
    add("--no-refine", dest="refine", action="store_false", help="the published method alone")

    repair = commands.add_parser("repair", help="find and put right the wrong labels in a file")
    _add_input_options(repair, "repaired", needs_labels=True)
    add = repair.add_argument
    add("--assume-separate", action="store_true", help="mixed labels are mistakes, not overlap")
    add("--checked", type=Path, metavar="FILE", help="check.csv, with true labels filled in")

    predict = commands.add_parser("predict", help="assign new rows to the centres that fit saved")
    predict.add_argument("model", type=Path, help="the folder that fit wrote")
    predict.add_argument("path", type=Path, help="the new rows")
    predict.add_argument("--out", type=Path, help="a CSV file to write (default: standard output)")
    predict.add_argument("--force", action="store_true", help="replace that file")
    predict.add_argument(
        "--columns", nargs="+", action="extend", metavar="NAME", help="in the centres' order"
    )
    _add_reading_options(predict)

    run = commands.add_parser(
        "run",
        help="run the paper's experiments",
        usage="laclust run [options] [key=value ...]",
        epilog=_RUN_HELP,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    _add_config_options(run)
    mode = run.add_mutually_exclusive_group().add_argument
    mode("--run", "-r", action="store_true", help="one job, which is the default")
    mode("--info", "-i", nargs="?", const="all", choices=_INFO, help="how the config is made")
    mode("--shell-completion", "-sc", action="store_true", help="with install=bash, zsh or fish")
    mode("--hydra-help", action="store_true", help="Hydra's own help")
    mode("--cfg", "-c", choices=["job", "hydra", "all"], help="print the config; do not run")
    run.add_argument("--resolve", action="store_true", help="with --cfg: fill in interpolations")
    run.add_argument("--package", "-p", help="with --cfg: print only this part")

    fetch = commands.add_parser(
        "fetch",
        help="download the data that run would need, and run nothing",
        usage="laclust fetch [options] key=value ...",
        epilog="example: laclust fetch experiment=paper data_dir=data",
    )
    _add_config_options(fetch)

    figures = commands.add_parser("figures", help="redraw figures and report from stored results")
    figures.add_argument("results_dir", type=Path)
    compare = commands.add_parser("compare", help="check that two results folders have equal costs")
    compare.add_argument("folders", type=Path, nargs=2, metavar="DIR")
    commands.add_parser("compile", help="compile the usual kernels now, for an image or a cluster")
    return parser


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
    parser = _parser()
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

        notice(f"error: {brief(error)}")
        return 1
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        return 130

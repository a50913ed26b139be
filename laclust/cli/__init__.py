"""The `laclust` command. Each subcommand imports what it needs only when it runs."""

import argparse
import io
import os
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import NoReturn

from laclust import __version__
from laclust.errors import UserError, brief

_RUN_HELP = """\
Settings are Hydra overrides, key=value:
  dataset     mnist (the bundled digits), cifar10, phy, mnist784, blobs, torchvision, file
  algo        kmeans, kmedians
  predictor   paper, uniform, farthest, neighbor, file
  experiment  paper, kmeans_cost, kmedians_cost, kmeans_runtime, kmedians_runtime, text_grid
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
    add("--sheet", metavar="NAME", help="the sheet of an xlsx file, or the array of an npz file")
    add("--header", type=int, metavar="LINE", help="the line with the column names; 0 for none")
    add("--delimiter", metavar="CHAR", help="between cells: a character, 'tab' or 'space'")
    add("--decimal", choices=[".", ","], metavar="CHAR", help="the decimal mark, '.' or ','")
    add("--encoding", metavar="NAME", help="of a text file, such as cp1251")
    add(
        "--max-size", type=float, metavar="GB", help="refuse input that unpacks to more (default 5)"
    )


def _add_input_options(parser: argparse.ArgumentParser, out: str) -> None:
    add = parser.add_argument
    add("path", type=Path, help="CSV, TSV or text (also gzipped), xlsx, Parquet, npy or npz")
    add("--labels", required=True, metavar="COLUMN|FILE", help="the given labels")
    add("--out", type=Path, default=Path(out), help=f"the folder to write (default {out})")
    add("--force", action="store_true", help="replace earlier output")
    add("--seed", type=int, default=0, help="default 0")
    add("--columns", nargs="+", action="extend", metavar="NAME", help="use only these columns")
    add("--ignore", nargs="+", action="extend", metavar="NAME", help="leave these columns out")
    add("--standardize", action="store_true", help="give every column mean 0 and deviation 1")
    add("--unlabeled", metavar="LABEL", help="a label that means 'no label', as an empty one does")
    _add_reading_options(parser)


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="laclust", description="Clustering with noisy labels as advice.")
    parser.add_argument("--version", action="version", version=f"laclust {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    fit = commands.add_parser("fit", help="cluster a file of points with predicted labels")
    _add_input_options(fit, "clusters")
    add = fit.add_argument
    add("--algo", choices=["kmeans", "kmedians"], default="kmeans")
    add("--method", default="nguyen", help="nguyen (default), ergun, sampling, predictor, ...")
    add("--alpha", default="auto", metavar="A[,A...]", help="guesses of the share of wrong labels")
    add("--no-refine", dest="refine", action="store_false", help="the published method alone")

    repair = commands.add_parser("repair", help="find and put right the wrong labels in a file")
    _add_input_options(repair, "repaired")

    predict = commands.add_parser("predict", help="assign new rows to the centres that fit saved")
    predict.add_argument("model", type=Path, help="the folder that fit wrote")
    predict.add_argument("path", type=Path, help="the new rows")
    predict.add_argument("--out", type=Path, help="a CSV file to write (default: standard output)")
    predict.add_argument("--force", action="store_true", help="replace that file")
    _add_reading_options(predict)

    run = commands.add_parser(
        "run",
        help="run the paper's experiments",
        usage="laclust run [options] [key=value ...]",
        epilog=_RUN_HELP,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    run.add_argument("-m", "--multirun", action="store_true", help="sweep over key=a,b,c")
    run.add_argument("--config-dir", "-cd", type=Path, help="a folder with further configs")
    run.add_argument("--cfg", "-c", choices=["job"], help="print the config instead of running")

    figures = commands.add_parser("figures", help="redraw figures and report from stored results")
    figures.add_argument("results_dir", type=Path)
    return parser


def _dispatch(args: argparse.Namespace, overrides: list[str]) -> int:
    if args.command == "run":
        from laclust.cli.run import run

        return run(overrides, args.multirun, args.config_dir, bool(args.cfg))
    if args.command == "figures":
        from laclust.cli.figures import figures

        figures(args.results_dir)
    elif args.command == "fit":
        from laclust.cli.fit import fit

        fit(args)
    elif args.command == "repair":
        from laclust.cli.repair import repair

        repair(args)
    else:
        from laclust.cli.predict import predict

        predict(args)
    return 0


def main(argv: Sequence[str] | None = None) -> int:
    """Run a subcommand and return the exit status."""
    parser = _parser()
    args, rest = parser.parse_known_args(argv)
    if unknown := [word for word in rest if args.command != "run" or word.startswith("-")]:
        parser.error(f"unrecognized arguments: {' '.join(unknown)}")
    if isinstance(sys.stdout, io.TextIOWrapper):  # a terminal may lack the script of a label
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        return _dispatch(args, rest)
    except BrokenPipeError:  # piped into `head`, say
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except (UserError, OSError, MemoryError) as error:
        from laclust.terminal import notice

        notice(f"error: {brief(error)}")
        return 1
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        return 130

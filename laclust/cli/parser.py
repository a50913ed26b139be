"""The subcommands and their flags."""

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import NoReturn

from laclust import __version__
from laclust.errors import UserError

_INFO = ["all", "config", "defaults", "defaults-tree", "plugins", "searchpath"]
_RUN_HELP = """\
Settings are Hydra overrides, key=value:
  dataset     mnist (the bundled digits), cifar10, phy, mnist784, blobs, torchvision, file
  algo        kmeans, kmedians
  predictor   paper, uniform, farthest, neighbor, classifier, file
  experiment  league, classes, paper, or its parts kmeans_cost, kmedians_runtime, text_grid, ...
  metrics     a list of accuracy, nmi, ami
  params      keyword arguments of the methods, such as +params.n_guesses=5
  alpha, k, trials, seed, methods, fraction, grid, timing, force, n_jobs, data_dir, results_dir

A function of your own goes by its dotted name, module.function, in dataset.name, predictor.name,
methods or metrics.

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
        help="for a bad or empty number: stop (default), drop the row, or use the column's median; "
        "predict uses any medians that the fit took",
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
    add(
        "--labels",
        required=needs_labels,
        metavar="COLUMN|FILE",
        help="the given labels: a column, by name or by position from 1, or a file of them",
    )
    add("--out", type=Path, default=Path(out), help=f"the folder to write (default {out})")
    add("--force", action="store_true", help="replace earlier output")
    add("--seed", type=int, default=0, help="fixes the random choices (default 0)")
    add("--columns", nargs="+", action="extend", metavar="NAME", help="use only these columns")
    add("--ignore", nargs="+", action="extend", metavar="NAME", help="leave these columns out")
    add("--id", metavar="COLUMN", help="what tells the rows apart, if that is not found")
    add(
        "--standardize",
        action="store_true",
        help="give every column mean 0 and deviation 1; costs are then in those units",
    )
    add("--unlabeled", metavar="LABEL", help="a label that means 'no label', as an empty one does")
    _add_reading_options(parser)


def _add_config_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("-m", "--multirun", action="store_true", help="sweep over key=a,b,c")
    add("--config-dir", "-cd", type=Path, metavar="DIR", help="a folder with further configs")
    add("--config-name", "-cn", default="config", metavar="NAME", help="the primary config")
    add("--config-path", "-cp", metavar="DIR", help="a folder that replaces laclust's configs")


def _add_plot_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("results_dir", type=Path, help="a folder of stored runs")
    add("--x", default="alpha", metavar="SETTING", help="such as alpha (default), k or params.NAME")
    add("--y", default="ratio", metavar="COLUMN", help="such as ratio (default), cost or a metric")
    add("--methods", metavar="A,B,...", help="the methods to draw, in this order (default: all)")
    add("--baseline", metavar="METHOD", help="draw the paired differences from this method")
    add(
        "--where",
        nargs="+",
        action="extend",
        default=[],
        metavar="SETTING=A[,B...]",
        help="use only the trials with one of these values",
    )
    add(
        "--best",
        choices=["lowest", "highest"],
        help="the table's bold entry (default: highest for a metric, else lowest)",
    )
    add("--log", action="store_true", help="draw the result on a log scale")
    add("--out", type=Path, metavar="NAME", help="write NAME.pdf, .png and .tex (default: Y_by_X)")


def build_parser() -> argparse.ArgumentParser:
    """The parser of the `laclust` command."""
    parser = _Parser(prog="laclust", description="Clustering with noisy labels as advice.")
    parser.add_argument("--version", action="version", version=f"laclust {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    fit = commands.add_parser("fit", help="cluster a file of points, with labels as advice")
    _add_input_options(fit, "clusters", needs_labels=False)
    add = fit.add_argument
    add(
        "--algo", choices=["kmeans", "kmedians"], default="kmeans", help="the cost (default kmeans)"
    )
    add("--clusters", type=int, metavar="K", help="how many (default: as many as there are labels)")
    add("--metric", default="euclidean", help="euclidean (default), cosine or manhattan")
    add("--weights", metavar="COLUMN", help="how many times each row counts")
    add("--effort", type=float, default=1.0, help="below 1 ends sooner, above 1 at a lower cost")
    add("--method", default="nguyen", help="nguyen (default), ergun, sampling, predictor, ...")
    add("--alpha", default="auto", metavar="A[,A...]", help="guesses of the share of wrong labels")
    add("--previous", type=Path, metavar="DIR", help="an earlier output, to bring up to date")
    add(
        "--max-moved",
        type=float,
        metavar="SHARE",
        help="the share of rows that may leave their label",
    )
    add(
        "--text",
        metavar="COLUMN",
        help="the text that describes the clusters (default: the column with the most words)",
    )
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
    figures.add_argument("results_dir", type=Path, help="a folder of stored runs")
    _add_plot_options(commands.add_parser("plot", help="draw a result against a setting"))
    compare = commands.add_parser("compare", help="check that two results folders have equal costs")
    compare.add_argument(
        "folders", type=Path, nargs=2, metavar="DIR", help="folders of stored runs"
    )
    commands.add_parser("compile", help="compile the usual kernels now, for an image or a cluster")
    return parser


def parse_run_arguments(words: Sequence[str]) -> tuple[argparse.Namespace, list[str]]:
    """The flags and the overrides among the words of `laclust run`, for a caller in Python."""
    parser = argparse.ArgumentParser(add_help=False, exit_on_error=False)
    _add_config_options(parser)
    try:
        args, overrides = parser.parse_known_args(words, argparse.Namespace(run=False))
    except argparse.ArgumentError as error:
        raise UserError(str(error)) from error
    if flags := [word for word in overrides if word.startswith("-")]:
        raise UserError(f"Cannot use {flags[0]!r} here. Give key=value, or --config-dir=DIR.")
    return args, overrides

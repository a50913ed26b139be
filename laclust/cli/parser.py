"""The parser of the `laclust` command: its subcommands, and the flags of those for experiments.

The flags of `fit`, `repair` and `predict` are in `file_parsers`. The manual's reference of the
commands is generated from the help texts.
"""

import argparse
import sys
from pathlib import Path
from typing import Any, NoReturn

from laclust import __version__
from laclust.cli.file_parsers import add_fit_arguments, add_predict_arguments, add_repair_arguments
from laclust.harness.launch.options import add_config_arguments

_HYDRA_INFO_TOPICS = ["all", "config", "defaults", "defaults-tree", "plugins", "searchpath"]
_RESULTS_DIR_HELP = "a folder in which laclust run has stored results"
_RUN_EPILOG = """\
Settings are Hydra overrides, key=value:
  dataset     mnist (the bundled digits), cifar10, phy_raw, phy, mnist784, blobs, torchvision, file
  algo        kmeans, kmedians
  predictor   paper, uniform, farthest, neighbor, classifier, file
  experiment  league, classes, huang, paper, or its parts kmeans_cost, kmedians_runtime, ...
  metrics     a list of accuracy, nmi, ami; metrics_against is classes or reference
  params      keyword arguments of the methods, such as +params.n_guesses=5
  alpha, k, trials, seed, methods, fraction, grid, timing, force, n_jobs, data_dir, results_dir

A function of your own goes by its dotted name, module.function, in dataset.name, algo.reference,
predictor.name, methods or metrics.

examples:
  laclust run dataset=mnist algo=kmeans 'methods=[nguyen,ergun]'
  laclust run -m alpha=0.1,0.2,0.3,0.4,0.5
  laclust run -m experiment=paper hydra/launcher=joblib
"""


class _StoreLast(argparse.Action):
    """Stores a flag's value, and warns if that replaces another value from the command line."""

    def __call__(
        self, parser: Any, namespace: argparse.Namespace, value: Any, flag: str | None = None
    ) -> None:
        earlier = parser.values_seen.get(self.dest, value)
        if earlier != value:
            message = f"Warning: {flag} is given twice. {value} counts, and {earlier} is dropped."
            print(message, file=sys.stderr)
        parser.values_seen[self.dest] = value
        setattr(namespace, self.dest, value)


class _Parser(argparse.ArgumentParser):
    """A parser that drops no value in silence, and reports an error in one line."""

    def __init__(self, *args: Any, **keywords: Any) -> None:
        super().__init__(*args, **keywords)
        self.register("action", None, _StoreLast)
        self.values_seen: dict[str, Any] = {}

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"error: {message} (see {self.prog} --help)\n")


def build_parser() -> argparse.ArgumentParser:
    """Return the parser of the `laclust` command."""
    parser = _Parser(prog="laclust", description="Clustering with noisy labels as advice.")
    parser.add_argument("--version", action="version", version=f"laclust {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    fit = commands.add_parser(
        "fit",
        help="cluster a file of points, with labels as advice",
        description="Cluster the rows of a file, and write a folder with the centres, each row's "
        "cluster and a description of each cluster. Give --labels to use noisy labels as advice, "
        "--previous to update an earlier fit, or just --clusters to cluster without advice.",
    )
    add_fit_arguments(fit)

    repair = commands.add_parser(
        "repair",
        help="find and correct the wrong labels in a file",
        description="Compare each row's label with the labels of the points around it, and write "
        "a folder with the repaired labels and the suspect rows. The folder's check.csv asks for "
        "the true labels of a few rows; give it back with --checked to measure the labels and "
        "correct more.",
    )
    add_repair_arguments(repair)

    predict = commands.add_parser(
        "predict",
        help="assign new rows to the centres that fit saved",
        description="Assign each row of a file to the nearest centre of an earlier fit, and write "
        "its cluster and its distance as CSV.",
    )
    add_predict_arguments(predict)

    run = commands.add_parser(
        "run",
        help="run the paper's experiments",
        description="Run clustering methods on a data set with predicted labels, and store the\n"
        "results. Settings are given as key=value.",
        usage="laclust run [options] [key=value ...]",
        epilog=_RUN_EPILOG,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add_config_arguments(run)
    _add_hydra_mode_arguments(run)

    fetch = commands.add_parser(
        "fetch",
        help="download the data that run would need, and run nothing",
        description="Download the data that laclust run would need with the same settings.",
        usage="laclust fetch [options] key=value ...",
        epilog="example: laclust fetch experiment=paper data_dir=data",
    )
    add_config_arguments(fetch)

    figures = commands.add_parser(
        "figures", help="redraw the figures and the report from stored results"
    )
    _add_results_arguments(figures)

    plot = commands.add_parser(
        "plot",
        help="draw a stored result against a setting",
        description="Draw one result of the stored trials against one setting, with a curve for "
        "each method, and write the same numbers as a LaTeX table.",
    )
    _add_plot_arguments(plot)

    compare = commands.add_parser(
        "compare",
        help="check that two folders of results have equal costs",
        description="Compare the costs of the trials that two folders of results share. The exit "
        "status is 0 if they all agree.",
    )
    compare.add_argument(
        "folders",
        type=Path,
        nargs=2,
        metavar="DIR",
        help="two folders in which laclust run has stored results",
    )

    merge = commands.add_parser(
        "merge",
        help="unite folders of results, trial by trial",
        description="Copy every trial of these folders into one. The exit status is 1 if trials "
        "that should agree do not; both are then kept.",
    )
    merge.add_argument("folders", type=Path, nargs="+", metavar="DIR", help=_RESULTS_DIR_HELP)
    merge.add_argument(
        "--out", type=Path, required=True, metavar="DIR", help="a folder, whose own trials are kept"
    )

    export = commands.add_parser(
        "export",
        help="make a supplement for anonymous review",
        description="Write a zip file with the current trials, the plugins' source, the libraries' "
        "versions and the commands that redo it all. It has no path, user name, host or commit.",
    )
    _add_results_arguments(export)
    export.add_argument("--out", type=Path, required=True, metavar="FILE.zip", help="the zip file")
    export.add_argument(
        "--allow-names",
        action="store_true",
        help="export even if a plugin or a setting seems to name you or your folders",
    )

    worst_case = commands.add_parser(
        "worst-case",
        help="search for the instances on which methods do worst, and test their bounds",
        description="Search small instances for the highest ratio of a method's cost to the "
        "optimum, and compare it with the bound that the method claims. If a bound is beaten, the "
        "counter-example is saved and the exit status is 1.",
    )
    _add_worst_case_arguments(worst_case)

    commands.add_parser(
        "compile",
        help="compile the numerical code now, instead of on first use",
        description="Compile and cache the numba functions for the usual types of data, so that "
        "later fits need not wait. This is useful when building a container image, or before "
        "starting many jobs on a cluster.",
    )
    return parser


def _add_hydra_mode_arguments(parser: argparse.ArgumentParser) -> None:
    """Add those of Hydra's flags that choose between running and inspecting the config."""
    add_mode = parser.add_mutually_exclusive_group().add_argument
    add_mode("--run", "-r", action="store_true", help="run a single job, which is the default")
    add_mode(
        "--info",
        "-i",
        nargs="?",
        const="all",
        choices=_HYDRA_INFO_TOPICS,
        help="print how Hydra composes the config, and run nothing",
    )
    add_mode(
        "--shell-completion",
        "-sc",
        action="store_true",
        help="print the script for tab completion; add install=bash, install=zsh or install=fish",
    )
    add_mode("--hydra-help", action="store_true", help="print Hydra's own help")
    add_mode(
        "--cfg",
        "-c",
        choices=["job", "hydra", "all"],
        help="print the job's config, Hydra's own or both, and run nothing",
    )
    parser.add_argument(
        "--resolve",
        action="store_true",
        help="with --cfg, replace references to other keys by their values",
    )
    parser.add_argument(
        "--package", "-p", help="with --cfg, print only this part of the config, such as dataset"
    )


def _add_worst_case_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--methods",
        default="nguyen",
        metavar="A,B,...",
        help="built-in methods, your own as module.function, or all (default: nguyen)",
    )
    add(
        "--alpha",
        default="0.05,0.1,0.2,0.3,0.4",
        metavar="A[,A...]",
        help="the error rates of the labels (default: %(default)s)",
    )
    add("--algo", default="kmeans", help="kmeans (default), kmedians, or both with a comma")
    add(
        "--told",
        action=argparse.BooleanOptionalAction,
        default=True,
        help="give a method the error rate as its only guess, which is the default, or let it try "
        "its own guesses",
    )
    add("--effort", type=float, default=1.0, help="scales the length of each search (default: 1)")
    add("--seed", type=int, default=0, help="the seed of each search (default: 0)")
    add(
        "--out",
        type=Path,
        default=Path("worst"),
        metavar="DIR",
        help="the folder for the results, which replace earlier ones there (default: worst)",
    )


def _add_results_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("results_dir", type=Path, help=_RESULTS_DIR_HELP)
    parser.add_argument(
        "--use",
        action="append",
        default=[],
        metavar="VERSION",
        help="count this stored version of some code or data as the current one; the command lists "
        "the choices if the files on disk do not decide",
    )


def _add_plot_arguments(parser: argparse.ArgumentParser) -> None:
    _add_results_arguments(parser)
    add = parser.add_argument
    add(
        "--x",
        default="alpha",
        metavar="SETTING",
        help="the config key on the horizontal axis, such as alpha (default), k or params.NAME",
    )
    add(
        "--y",
        action="append",
        default=[],
        metavar="A[,B...]",
        help="the results, such as cost, seconds or a metric; several make one table (default: "
        "ratio, the cost divided by that of the reference clustering)",
    )
    add(
        "--methods",
        action="append",
        default=[],
        metavar="A,B,...",
        help="the methods to draw, in this order (default: all); a name may have parameters, as in "
        "'nguyen,ergun(max_guess=0.5)'",
    )
    add(
        "--baseline",
        metavar="METHOD",
        help="draw each method's difference from this one, paired trial by trial",
    )
    add(
        "--where",
        nargs="+",
        action="extend",
        default=[],
        metavar="SETTING=A[,B...]",
        help="use only the trials in which the setting has one of these values",
    )
    add(
        "--best",
        choices=["lowest", "highest"],
        help="which value the table prints in bold (default: the highest for a metric, and "
        "otherwise the lowest)",
    )
    add(
        "--rename",
        nargs="+",
        action="extend",
        default=[],
        metavar="METHOD=NAME",
        help="print a method under another name, as in mine.shrunk=Ours",
    )
    add(
        "--ranks",
        action="store_true",
        help="give each method's mean rank across the data sets, with Friedman's test and a "
        "critical-difference diagram",
    )
    add("--log", action="store_true", help="draw the result on a log scale")
    add(
        "--out",
        metavar="NAME",
        help="write NAME.pdf, NAME.png and NAME.tex (default: Y_by_X, such as ratio_by_alpha, also "
        "in a folder that is named with a slash at its end)",
    )

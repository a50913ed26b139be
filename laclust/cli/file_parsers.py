"""The flags of the subcommands that work on a user's file: `fit`, `repair` and `predict`.

The help texts are also the manual's reference of the commands. The order in which flags are added
is the order of `options` in summary.json.
"""

from argparse import ArgumentParser
from pathlib import Path


def add_fit_arguments(parser: ArgumentParser) -> None:
    """Add the arguments of `laclust fit`."""
    _add_input_arguments(parser, default_out="clusters", needs_labels=False)
    add = parser.add_argument
    add(
        "--algo",
        choices=["kmeans", "kmedians"],
        default="kmeans",
        help="the cost to minimise: kmeans sums the squared distances to the centres, and "
        "kmedians the distances (default: kmeans)",
    )
    add(
        "--clusters",
        type=int,
        metavar="K",
        help="the number of clusters (default: the number of distinct labels, or with --previous "
        "the number of earlier clusters)",
    )
    add(
        "--metric",
        default="euclidean",
        help="the distance: euclidean (default), cosine (only for kmeans) or manhattan (only for "
        "kmedians)",
    )
    add("--weights", metavar="COLUMN", help="a column that says how many times each row counts")
    add(
        "--effort",
        type=float,
        default=1.0,
        help="scales the work of the local search: below 1 it ends sooner, and above 1 it seeks "
        "a lower cost (default: 1)",
    )
    add(
        "--method",
        default="nguyen",
        help="the method that computes the first centres from the labels: nguyen (default), "
        "trimmed, ergun, sampling, predictor, or another that the manual lists",
    )
    add(
        "--alpha",
        default="auto",
        metavar="A[,A...]",
        help="guesses of the share of wrong labels, each from 0 to 0.5; the guess that gives the "
        "lowest cost is used (default: auto, the method's own grid)",
    )
    add(
        "--previous",
        type=Path,
        metavar="DIR",
        help="the folder of an earlier fit, to bring up to date; rows are matched by their ids, "
        "and their earlier clusters take the place of --labels",
    )
    add(
        "--max-moved",
        type=float,
        metavar="SHARE",
        help="the largest share of the labelled rows, from 0 to 1, that may end outside their "
        "label's cluster (default: no limit)",
    )
    add(
        "--text",
        metavar="COLUMN",
        help="the column of text whose words describe the clusters (default: the column with the "
        "most words)",
    )
    add(
        "--no-refine",
        dest="refine",
        action="store_false",
        help="skip the local search, and keep the centres of the published method, which stay "
        "nearer to the labels",
    )


def add_repair_arguments(parser: ArgumentParser) -> None:
    """Add the arguments of `laclust repair`."""
    _add_input_arguments(parser, default_out="repaired", needs_labels=True)
    add = parser.add_argument
    add(
        "--assume-separate",
        action="store_true",
        help="assume that the classes do not overlap, so that a label that differs from those "
        "around it is a mistake; without --checked this changes more labels, but does harm if "
        "classes do overlap",
    )
    add(
        "--checked",
        type=Path,
        metavar="FILE",
        help="the check.csv of an earlier repair, with true labels in its column 'answer'",
    )


def add_predict_arguments(parser: ArgumentParser) -> None:
    """Add the arguments of `laclust predict`."""
    add = parser.add_argument
    add("model", type=Path, help="the folder that laclust fit wrote")
    add("path", type=Path, help="the file with the new rows")
    add("--out", type=Path, help="the CSV file to write (default: standard output)")
    add("--force", action="store_true", help="replace the file of --out if it exists")
    add(
        "--columns",
        nargs="+",
        action="extend",
        metavar="NAME",
        help="the columns that hold the coordinates, in the order of the fitted ones (default: "
        "match them by name, or else by position)",
    )
    _add_reading_arguments(parser)


def _add_input_arguments(parser: ArgumentParser, default_out: str, needs_labels: bool) -> None:
    """Add the arguments that `fit` and `repair` share."""
    add = parser.add_argument
    add(
        "path",
        type=Path,
        help="a file with one point in each row, such as CSV, xlsx, Parquet, JSON or npy",
    )
    add(
        "--labels",
        required=needs_labels,
        metavar="COLUMN|FILE",
        help="the labels, some of which may be wrong or empty: a column, by its name or its "
        "position counted from 1, or a separate file with a label for each row",
    )
    add(
        "--out",
        type=Path,
        default=Path(default_out),
        help=f"the folder to write (default: {default_out})",
    )
    add("--force", action="store_true", help="replace earlier output in that folder")
    add("--seed", type=int, default=0, help="the seed of the random choices (default: 0)")
    add(
        "--columns",
        nargs="+",
        action="extend",
        metavar="NAME",
        help="use only these columns as coordinates (default: the columns of numbers, apart from "
        "ids and labels)",
    )
    add(
        "--ignore",
        nargs="+",
        action="extend",
        metavar="NAME",
        help="do not use these columns as coordinates",
    )
    add(
        "--id",
        metavar="COLUMN",
        help="the column that identifies each row, and is copied to the output (default: detected)",
    )
    add(
        "--standardize",
        action="store_true",
        help="scale every column to mean 0 and standard deviation 1; distances and costs are then "
        "in those units",
    )
    add(
        "--unlabeled",
        action="append",
        metavar="LABEL",
        help="a label, such as -1, that means 'no label', as an empty cell always does; it may be "
        "given several times",
    )
    add(
        "--classes",
        action="append",
        metavar="A,B,...",
        help="the classes; a label that names exactly one of them, in any case or wrapping, is "
        "that class, and any other is no label. Put a name that has a comma in double quotes",
    )
    add(
        "--label-column",
        metavar="COLUMN",
        help="the column of labels in the file that --labels names (default: detected)",
    )
    _add_reading_arguments(parser)


def _add_reading_arguments(parser: ArgumentParser) -> None:
    """Add the flags that say how to read a file."""
    group = parser.add_argument_group(
        "reading the file", "The layout of a file is detected. These flags settle what is in doubt."
    )
    add = group.add_argument
    add(
        "--missing",
        choices=["error", "drop", "median"],
        default="error",
        help="what to do about a number that is empty or unreadable: stop with an error "
        "(default), drop the row, or use the column's median; predict uses the medians of the "
        "fit, if that saved any",
    )
    add(
        "--sheet",
        metavar="NAME",
        help="which part to read, if the file holds several sheets, arrays or zipped files",
    )
    add(
        "--header",
        type=int,
        metavar="LINE",
        help="the number of the line with the column names, counted from 1, or 0 if there is none",
    )
    add(
        "--delimiter",
        metavar="CHAR",
        help="what separates the cells of a text file: a character, 'tab' or 'space'",
    )
    add("--decimal", choices=[".", ","], metavar="CHAR", help="the decimal mark, '.' or ','")
    add(
        "--first-feature",
        type=int,
        choices=[0, 1],
        help="whether a libsvm file numbers its features from 0 or from 1",
    )
    add("--encoding", metavar="NAME", help="the encoding of a text file, such as cp1251")
    add(
        "--max-size",
        type=float,
        metavar="GB",
        help="refuse a file that declares or unpacks to more gigabytes than this (default: 5)",
    )

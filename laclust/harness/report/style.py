"""How every figure looks, and how it is saved."""

import re
from collections.abc import Iterable
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib as mpl
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator, StrMethodFormatter

from laclust.files.fonts import PLAIN_TEXT
from laclust.support.files import atomic, digest

DATASET_TITLES = {
    "cifar10": "CIFAR-10",
    "mnist": "MNIST (digits)",
    "phy": "PHY (50 features)",
    "phy_raw": "PHY (80 columns)",
    "mnist784": "MNIST-784",
}
ALGO_TITLES = {"kmeans": "k-means", "kmedians": "k-medians"}
AXIS_TITLES = {
    "alpha": "corruption rate α",
    "k": "number of clusters k",
    "fraction": "share of the rows",
    "realised_alpha": "realised error rate",
    "ratio": "cost / reference cost",
    "seconds": "seconds",
    "propose_seconds": "seconds to propose",
    "per_guess_seconds": "seconds, with a call per guess",
    "ari": "ARI",
    "nmi": "NMI",
    "ami": "AMI",
}
#: A panel of costs gets a log scale if its largest exceeds its smallest by more than this factor.
LOG_SCALE_SPAN = 4

_PUBLISHED_NAMES = {
    "nguyen": "Nguyen et al.",
    "ergun": "Ergun et al.",
    "sampling": "Sampling",
    "predictor": "Predictor",
    "reference": "Reference (“Optimal”)",
    "kmeans++": "k-means++",
    "fast_filtering": "Fast-Filtering",
    "sample_and_search": "Sample-and-Search",
    "fast_sampling": "Fast-Sampling",
    "fast_estimation": "Fast-Estimation",
    "gamlath": "Gamlath et al.",
    "gamlath_random": "Gamlath et al., random errors",
    "fan_shin": "Fan and Shin",
    "kmeans--": "k-means--",
    "trimmed": "Trimmed mean (ours)",
    "repair": "LabelRepair",
    "sklearn_1": "KMeans, 1 start",
    "sklearn_10": "KMeans, 10 starts",
    "labels": "The predictor's labels",
}
_FOLLOW_UP_NAMES = {
    "": "",
    "+step": " + one step",
    "+lloyd": " + Lloyd",
    "+refine": " + refinement",
}


class _Look(NamedTuple):
    colour: str
    marker: str
    dashes: Any  # a line style of Matplotlib's


# Okabe and Ito's colours suit the colour-blind; the markers and dashes suit greyscale. Legends and
# tables list the methods in this order.
_LOOKS = {
    "nguyen": _Look("#0072B2", "o", "-"),
    "ergun": _Look("#D55E00", "s", "--"),
    "sampling": _Look("#009E73", "^", "-."),
    "predictor": _Look("#CC79A7", "D", (0, (3, 1, 1, 1, 1, 1))),
    "reference": _Look("#000000", "_", ":"),
    "kmeans++": _Look("#777777", "X", (0, (6, 3))),
    "fast_filtering": _Look("#E69F00", "v", (0, (4, 1))),
    "sample_and_search": _Look("#56B4E9", "P", (0, (2, 1))),
    "fast_sampling": _Look("#882255", "d", (0, (5, 2))),
    "fast_estimation": _Look("#999933", "p", (0, (3, 2))),
    "gamlath": _Look("#332288", "h", (0, (5, 1, 1, 1))),
    "gamlath_random": _Look("#117733", "H", (0, (5, 1, 1, 1, 1, 1))),
    "fan_shin": _Look("#661100", "8", (0, (1, 1))),
    "kmeans--": _Look("#AA4499", "x", (0, (7, 1))),
    "trimmed": _Look("#E31A1C", "*", (0, (4, 1, 1, 1))),
    "repair": _Look("#44AA99", "+", (0, (2, 2))),
    "sklearn_1": _Look("#555555", "<", (0, (1, 3))),
    "sklearn_10": _Look("#000000", ">", (0, (8, 2))),
    "labels": _Look("#999999", "1", (0, (1, 2))),
}
# These are for plugins, and for methods with other parameters than the defaults.
_SPARE_COLOURS = (
    "#D55E00",
    "#009E73",
    "#CC79A7",
    "#E69F00",
    "#332288",
    "#56B4E9",
    "#882255",
    "#999933",
    "#661100",
    "#44AA99",
    "#777777",
)
_SPARE_MARKERS = "s^Dv*P<>Xphd"
_SPARE_DASHES = ("--", "-.", ":", (0, (5, 1)), (0, (3, 1, 1, 1)))
_MARKER_FILLS = {"": "none", "+step": "bottom", "+lloyd": "left", "+refine": "full"}
_MAX_FILE_WORD = 60  # characters
_MAX_TICKED_VALUES = 6  # an x axis with no more values than this gets a tick at each


def plain_text() -> AbstractContextManager[None]:
    """Let no text of a figure be read as mathematics or TeX, whatever the user's own settings."""
    return mpl.rc_context(PLAIN_TEXT)  # type: ignore[arg-type]


def name_parts(method: str) -> tuple[str, str, str]:
    """Split a method's name into its base, its follow-up and its parameters.

    >>> name_parts("nguyen+refine(n_guesses=5)")
    ('nguyen', '+refine', '(n_guesses=5)')
    """
    name, bracket, params = method.partition("(")
    follow_ups = [ending for ending in _FOLLOW_UP_NAMES if name.endswith(ending)]
    follow_up = max(follow_ups, key=len)
    return name.removesuffix(follow_up), follow_up, bracket + params


def published_name(method: str) -> str:
    """Return a method's name as the literature has it. A plugin keeps its own name."""
    base, follow_up, params = name_parts(method)
    return f"{_PUBLISHED_NAMES.get(base, base)}{_FOLLOW_UP_NAMES[follow_up]} {params}".strip()


def style(method: str) -> dict[str, Any]:
    """Return the arguments of `plot` for one method. For several, use `distinct_styles`."""
    return distinct_styles([method])[method]


def distinct_styles(methods: Iterable[str]) -> dict[str, dict[str, Any]]:
    """Return the arguments of `plot` for each method, chosen so that no two look alike.

    A built-in method looks the same in every figure. A plugin, or a method with other parameters,
    gets the colour and the marker that are least used. A follow-up changes only the marker's fill:
    it is half filled for "+step" and "+lloyd", and full for "+refine".
    """
    parts = {method: name_parts(method) for method in methods}
    # A family is a method with its parameters, under any follow-up.
    families = dict.fromkeys(base + params for base, _, params in parts.values())
    looks = {family: _LOOKS[family] for family in families if family in _LOOKS}
    new_families = [family for family in families if family not in _LOOKS]
    for number, family in enumerate(new_families):
        colour, marker = _least_used(list(looks.values()))
        looks[family] = _Look(colour, marker, _SPARE_DASHES[number % len(_SPARE_DASHES)])

    styles = {}
    for method, (base, follow_up, params) in parts.items():
        look = looks[base + params]
        styles[method] = {
            "color": look.colour,
            "marker": look.marker,
            "ls": look.dashes,
            "label": "reference (“Optimal”)" if method == "reference" else method,
            "fillstyle": _MARKER_FILLS[follow_up],
        }
    return styles


def _least_used(looks: list[_Look]) -> tuple[str, str]:
    """Return the least used spare colour and marker, in a new combination if there is one."""
    used_colours = [look.colour for look in looks]
    used_markers = [look.marker for look in looks]
    colour = min(_SPARE_COLOURS, key=used_colours.count)
    used_with_colour = {look.marker for look in looks if look.colour == colour}
    unused = [marker for marker in _SPARE_MARKERS if marker not in used_with_colour]
    return colour, min(unused or _SPARE_MARKERS, key=used_markers.count)


def in_order(methods: Iterable[str]) -> list[str]:
    """Return the distinct methods in the order of legends and tables, with plugins last."""
    ranks = {name: rank for rank, name in enumerate(_LOOKS)}

    def sort_key(method: str) -> tuple[int, str]:
        base, _, _ = name_parts(method)
        return ranks.get(base, len(ranks)), method

    return sorted(set(methods), key=sort_key)


def file_word(name: str) -> str:
    """Make a user's name safe as part of a file name. A checksum keeps changed names distinct."""
    safe = re.sub(r"[^\w.+-]", "_", name)[:_MAX_FILE_WORD]
    return safe if safe == name else f"{safe}-{digest(name)[:6]}"


def panels(count: int, rows: int = 1, height: float = 3.4) -> tuple[Figure, list[Axes]]:
    """Return a figure and its axes, with `count` panels in each row of `height` inches."""
    figure = Figure(figsize=(max(3.7 * count, 6), height * rows), layout="constrained")
    axes = list(figure.subplots(rows, count, squeeze=False).ravel())
    for ax in axes:
        ax.spines[["top", "right"]].set_visible(False)
        ax.grid(alpha=0.25, linewidth=0.5)
    return figure, axes


def log_scale(ax: Axes, which: str = "y") -> None:
    """Make the "x" or "y" axis logarithmic, with enough plain numbers even within one decade."""
    ax.set(**{f"{which}scale": "log"})
    axis = ax.yaxis if which == "y" else ax.xaxis
    low, high = axis.get_view_interval()
    widest_subdivided_span = 200 if which == "y" else 100
    if high < 5 * low:
        axis.set_major_locator(MaxNLocator(8, steps=[1, 2, 5, 10]))  # as on a linear axis
    elif high < widest_subdivided_span * low:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    else:
        axis.set_major_locator(LogLocator(subs=(1,)))  # powers of ten alone
    axis.set_major_formatter(StrMethodFormatter("{x:g}"))
    axis.set_minor_locator(NullLocator())


def curves(ax: Axes, summary: pd.DataFrame, x: str, y: str) -> None:
    """Draw column `y` against column `x` for each method, with bars of one standard deviation."""
    for method, look in distinct_styles(in_order(summary["method"])).items():
        rows = summary[summary["method"] == method].sort_values(x)
        look["label"] = published_name(method)
        ax.errorbar(rows[x], rows[y], rows[f"{y}_sd"], capsize=2.5, lw=1.2, ms=6, **look)
    cost_title = f"{ALGO_TITLES[summary['algo'].iloc[0]]} cost"
    ax.set(xlabel=AXIS_TITLES[x], ylabel=AXIS_TITLES.get(y, cost_title))
    if summary[x].nunique() <= _MAX_TICKED_VALUES:
        ax.set_xticks(summary[x].unique())


def legend(figure: Figure, columns: int | None = None) -> None:
    """Put one legend under all the panels, by default with as many columns as fit."""
    handle_of_label: dict[str, Any] = {}
    for ax in figure.axes:
        ax_handles, ax_labels = ax.get_legend_handles_labels()
        handle_of_label.update(zip(ax_labels, ax_handles, strict=True))
    labels = list(handle_of_label)
    handles = list(handle_of_label.values())

    if not columns:
        longest_label = max(map(len, labels), default=0)
        column_width = max(1.8, 0.7 + 0.075 * longest_label)  # an estimate, in inches
        n_fitting = int(figure.get_figwidth() / column_width)
        columns = max(min(len(labels), n_fitting), 1)
    figure.legend(handles, labels, loc="outside lower center", ncols=columns, frameon=False)


def save(
    figure: Figure, folder: Path, name: str, formats: Iterable[str] = ("pdf", "png"), dpi: int = 130
) -> Path:
    """Write the figure in each format, and return the path of the PNG.

    The files hold no date, so drawing the same figure again gives the same bytes.
    """
    truetype_fonts = 42  # Matplotlib's code for them; its default is Type 3
    for suffix in formats:
        metadata = {"CreationDate": None} if suffix == "pdf" else {}
        path = folder / f"{name}.{suffix}"
        with mpl.rc_context({"pdf.fonttype": truetype_fonts}), atomic(path) as file:
            figure.savefig(file, format=suffix, dpi=dpi, metadata=metadata)
    return folder / f"{name}.png"

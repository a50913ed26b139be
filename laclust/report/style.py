"""How every figure looks, and how it is saved."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import matplotlib as mpl
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator, StrMethodFormatter

from laclust.support.files import atomic, digest

DATASET_TITLES = {
    "cifar10": "CIFAR-10",
    "mnist": "MNIST (digits)",
    "phy": "PHY",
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
    "ari": "ARI against the reference",
    "nmi": "NMI",
    "ami": "AMI",
}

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
    "repair": "LabelRepair",
    "sklearn_1": "KMeans, 1 start",
    "sklearn_10": "KMeans, 10 starts",
    "labels": "The predictor's labels",
}
_FOLLOW_UP_NAMES = {"": "", "+lloyd": " + Lloyd", "+refine": " + refinement"}

# Okabe and Ito's colours suit the colour-blind; the markers and dashes suit greyscale.
_STYLES: dict[str, tuple[str, str, Any]] = {
    "nguyen": ("#0072B2", "o", "-"),
    "ergun": ("#D55E00", "s", "--"),
    "sampling": ("#009E73", "^", "-."),
    "predictor": ("#CC79A7", "D", (0, (3, 1, 1, 1, 1, 1))),
    "reference": ("#000000", "_", ":"),
    "kmeans++": ("#777777", "X", (0, (6, 3))),
    "fast_filtering": ("#E69F00", "v", (0, (4, 1))),
    "sample_and_search": ("#56B4E9", "P", (0, (2, 1))),
    "fast_sampling": ("#882255", "d", (0, (5, 2))),
    "fast_estimation": ("#999933", "p", (0, (3, 2))),
    "gamlath": ("#332288", "h", (0, (5, 1, 1, 1))),
    "gamlath_random": ("#117733", "H", (0, (5, 1, 1, 1, 1, 1))),
    "fan_shin": ("#661100", "8", (0, (1, 1))),
    "kmeans--": ("#AA4499", "x", (0, (7, 1))),
    "repair": ("#44AA99", "+", (0, (2, 2))),
    "sklearn_1": ("#555555", "<", (0, (1, 3))),
    "sklearn_10": ("#000000", ">", (0, (8, 2))),
    "labels": ("#999999", "1", (0, (1, 2))),
}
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
_FILLS = {"": "none", "+lloyd": "left", "+refine": "full"}


def name_parts(method: str) -> tuple[str, str, str]:
    """The parts of a name such as "nguyen+refine(n_guesses=5)"."""
    name, bracket, params = method.partition("(")
    base = name.removesuffix("+refine").removesuffix("+lloyd")
    return base, name[len(base) :], bracket + params


def published_name(method: str) -> str:
    """A method as the literature calls it. A plugin keeps its own name."""
    base, follow_up, params = name_parts(method)
    return f"{_PUBLISHED_NAMES.get(base, base)}{_FOLLOW_UP_NAMES[follow_up]} {params}".strip()


def style(method: str) -> dict[str, Any]:
    """The look of one method, where no others need to be told from it."""
    return distinct_styles([method])[method]


def distinct_styles(methods: Iterable[str]) -> dict[str, dict[str, Any]]:
    """A colour, marker and dashes for each method; filled when refined, half filled after Lloyd.

    A built-in method looks the same in every figure. A plugin, or a method with other parameters,
    gets the colour and the marker that are least used, so that no two look alike.
    """
    parts = {method: name_parts(method) for method in methods}
    families = dict.fromkeys(base + params for base, _, params in parts.values())
    looks = {family: _STYLES[family] for family in families if family in _STYLES}
    for number, family in enumerate(name for name in families if name not in _STYLES):
        colours = [look[0] for look in looks.values()]
        markers = [look[1] for look in looks.values()]
        colour = min(_SPARE_COLOURS, key=colours.count)
        taken = {look[1] for look in looks.values() if look[0] == colour}
        marker = min(_SPARE_MARKERS, key=lambda one: (one in taken, markers.count(one)))
        looks[family] = (colour, marker, _SPARE_DASHES[number % len(_SPARE_DASHES)])
    styles = {}
    for method, (base, follow_up, params) in parts.items():
        colour, marker, dashes = looks[base + params]
        label = "reference (“Optimal”)" if method == "reference" else method
        styles[method] = {"color": colour, "marker": marker, "ls": dashes, "label": label}
        styles[method]["fillstyle"] = _FILLS[follow_up]
    return styles


def in_order(methods: Iterable[str]) -> list[str]:
    """Distinct methods, in the order that legends and tables use."""
    ranks = {name: rank for rank, name in enumerate(_STYLES)}
    return sorted(set(methods), key=lambda name: (ranks.get(name_parts(name)[0], len(ranks)), name))


def file_word(name: str) -> str:
    """A name of the user's, as part of a file's name."""
    safe = re.sub(r"[^\w.+-]", "_", name)[:60]
    return safe if safe == name else f"{safe}-{digest(name)[:6]}"


def panels(count: int, rows: int = 1, height: float = 3.4) -> tuple[Figure, list[Axes]]:
    """A figure with `count` panels in each row."""
    figure = Figure(figsize=(max(3.7 * count, 6), height * rows), layout="constrained")
    axes = list(figure.subplots(rows, count, squeeze=False).ravel())
    for ax in axes:
        ax.spines[["top", "right"]].set_visible(False)
        ax.grid(alpha=0.25, linewidth=0.5)
    return figure, axes


def log_scale(ax: Axes, which: str = "y") -> None:
    """A log axis with plain numbers, enough of them even when it spans less than a decade."""
    ax.set(**{f"{which}scale": "log"})
    axis = ax.yaxis if which == "y" else ax.xaxis
    low, high = axis.get_view_interval()
    steps = (1, 2, 5) if high < (200 if which == "y" else 100) * low else (1,)
    even = MaxNLocator(8, steps=[1, 2, 5, 10])
    axis.set_major_locator(even if high < 5 * low else LogLocator(subs=steps))
    axis.set_major_formatter(StrMethodFormatter("{x:g}"))
    axis.set_minor_locator(NullLocator())


def curves(ax: Axes, summary: pd.DataFrame, x: str, y: str) -> None:
    """One curve per method, with bars of one standard deviation."""
    for method, look in distinct_styles(in_order(summary["method"])).items():
        rows = summary[summary["method"] == method].sort_values(x)
        look["label"] = published_name(method)
        ax.errorbar(rows[x], rows[y], rows[f"{y}_sd"], capsize=2.5, lw=1.2, ms=6, **look)
    cost_title = f"{ALGO_TITLES[summary['algo'].iloc[0]]} cost"
    ax.set(xlabel=AXIS_TITLES[x], ylabel=AXIS_TITLES.get(y, cost_title))
    if summary[x].nunique() <= 6:
        ax.set_xticks(summary[x].unique())


def legend(figure: Figure, columns: int | None = None) -> None:
    """One legend under all the panels."""
    entries: dict[str, Any] = {}
    for ax in figure.axes:
        handles, labels = ax.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    inches = max(1.8, 0.7 + 0.075 * max(map(len, entries), default=0))  # of the widest entry
    columns = columns or max(min(len(entries), int(figure.get_figwidth() / inches)), 1)
    handles, labels = list(entries.values()), list(entries)
    figure.legend(handles, labels, loc="outside lower center", ncols=columns, frameon=False)


def save(
    figure: Figure, folder: Path, name: str, formats: Iterable[str] = ("pdf", "png"), dpi: int = 130
) -> Path:
    """Write the figure without dates, so that redrawing changes nothing. Returns the PNG's path."""
    for suffix in formats:
        metadata = {"CreationDate": None} if suffix == "pdf" else {}
        with mpl.rc_context({"pdf.fonttype": 42}), atomic(folder / f"{name}.{suffix}") as file:
            figure.savefig(file, format=suffix, dpi=dpi, metadata=metadata)
    return folder / f"{name}.png"

"""The picture of `fit` and `repair`: the points before and after, and who moved where."""

import io
from collections.abc import Mapping
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba, to_rgba_array
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.markers import MarkerStyle
from rich.cells import cell_len
from scipy.sparse import csr_array
from sklearn.utils.extmath import randomized_svd

from laclust.core.agreement import overlap
from laclust.core.points import Points
from laclust.core.running.blocks import label_groups
from laclust.core.sparse_points import SparsePoints
from laclust.outputs.fonts import Fonts

_MOST_POINTS = 4000
_MOST_LABELS = 20
_LONGEST_NAME = 20
_LONGEST_DESCRIPTION = 48
_LETTERS_PER_INCH = 13
_LINE_HEIGHT = 0.22  # inches
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_MARKERS = "os^Dv"
_UNLABELLED = ("0.75", ".")
Look = tuple[Any, str]  # a colour and a marker


def draw_clusters(
    points: Points,
    before: np.ndarray,
    after: np.ndarray,
    names: list[str],
    words: tuple[str, str] = ("predicted", "assigned"),
    descriptions: Mapping[str, str] | None = None,
) -> bytes:
    """A PNG. `before` and `after` index `names`; -1 in `before` is unlabelled.

    The legend shows the `descriptions` beside the names that have one.
    """
    rows = _sample(before, after)
    plane = _principal_plane(points, rows)
    sizes = (
        np.bincount(after, minlength=len(names)) + np.bincount(before + 1, None, len(names) + 1)[1:]
    )
    shown = np.sort(np.argsort(-sizes, kind="stable")[:_MOST_LABELS])
    described = [(descriptions or {}).get(names[i], "") for i in shown]
    fonts = Fonts.covering([*(names[i] for i in shown), *described])
    titles = [fonts.drawable(names[i], _LONGEST_NAME) or f"label no. {i + 1}" for i in shown]
    entries = []
    for title, description in zip(titles, described, strict=True):
        description = fonts.drawable(description, _LONGEST_DESCRIPTION)
        entries.append(f"{title}: {description}" if description else title)
    looks = {int(label): _look(place) for place, label in enumerate(shown)}
    with mpl.rc_context(
        {"text.parse_math": False, "text.usetex": False, "font.family": fonts.families}
    ):
        advised = before.max() >= 0
        width, height = (14, 5.0) if advised else (10, 6.8)
        n_columns = int(
            np.clip(_LETTERS_PER_INCH * width // (max(map(cell_len, entries)) + 8), 1, 7)
        )
        height += _LINE_HEIGHT * -(-len(entries) // n_columns)
        figure = Figure(figsize=(width, height), layout="constrained")
        if advised:
            left, middle, right = figure.subplots(1, 3)
            _scatter(left, plane, before[rows], looks, f"Before: {words[0]} labels")
            _scatter(middle, plane, after[rows], looks, f"After: {words[1]} labels")
            _moves(right, overlap(before + 1, after, (len(names) + 1, len(names))), shown, titles)
            right.set(ylabel=words[0], xlabel=words[1])
        else:
            _scatter(figure.subplots(), plane, after[rows], looks, "Clusters")
        keys = [Line2D([], [], ls="", mew=0, color=c, marker=m) for c, m in looks.values()]
        if advised and before.min() < 0:
            keys.append(Line2D([], [], ls="", color=_UNLABELLED[0], marker=_UNLABELLED[1]))
            entries.append("(unlabelled)")
        legend = figure.legend(keys, ["x"] * len(keys), loc="outside lower center", ncols=n_columns)
        for text, title in zip(legend.get_texts(), entries, strict=True):
            text.set_text(title)  # given directly, one that starts with "_" would be hidden
        if len(shown) < len(names):
            legend.set_title(
                f"The {len(shown)} largest of {len(names):,} labels; others are pale dots"
            )
        if len(rows) < len(points):
            figure.suptitle(f"{len(rows):,} of {len(points):,} points are drawn; all are counted.")
        out = io.BytesIO()
        figure.savefig(out, format="png", dpi=110)
    return out.getvalue()


def _sample(*labellings: np.ndarray) -> np.ndarray:
    """Random rows, and a few of every label, so that no rare one is missing."""
    order = np.random.default_rng(0).permutation(len(labellings[0]))
    rows = [order[:_MOST_POINTS]]
    for labels in labellings:
        groups = label_groups(labels[order] + 1)
        rows += [order[group[: max(_MOST_POINTS // 10 // len(groups), 1)]] for group in groups]
    return np.unique(np.concatenate(rows))


def _principal_plane(points: Points, rows: np.ndarray) -> np.ndarray:
    if isinstance(points, SparsePoints):  # centring would fill them, so first go to a few axes
        left, strengths, _ = randomized_svd(
            points.matrix(rows), min(20, points.dim), random_state=0
        )
        sample = left * strengths
    else:
        sample = points.read(rows)
    sample -= sample.mean(axis=0)
    left, strengths, _ = randomized_svd(sample, min(2, *sample.shape), random_state=0)
    return np.pad(left * strengths, [(0, 0), (0, 2 - len(strengths))])


def _look(place: int) -> Look:
    return _COLOURS[place % 7], _MARKERS[place % 5]


def _scatter(
    ax: Axes, plane: np.ndarray, labels: np.ndarray, looks: dict[int, Look], title: str
) -> None:
    """Points are drawn in a random order, in which those of small labels tend to come last."""
    depth = np.random.default_rng(0).random(len(labels)) * np.bincount(labels + 1)[labels + 1]
    order = np.argsort(-depth)
    pale = [(to_rgba(colour, 0.3), ".") for colour in _COLOURS]
    drawn = [looks.get(i, pale[i % 7] if i >= 0 else _UNLABELLED) for i in labels[order].tolist()]
    colours = [colour for colour, _ in drawn]
    size = 25 if len(plane) < 500 else 9
    styles = {marker: MarkerStyle(marker) for marker in f"{_MARKERS}."}
    paths = {m: style.get_path().transformed(style.get_transform()) for m, style in styles.items()}
    dots = ax.scatter(
        plane[order, 0], plane[order, 1], s=size, c=to_rgba_array(colours), linewidths=0
    )
    dots.set_paths([paths[marker] for _, marker in drawn])
    ax.set(title=title, xlabel="first principal component", ylabel="second principal component")


def _moves(ax: Axes, counts: csr_array, shown: np.ndarray, titles: list[str]) -> None:
    """`counts` has a first row for the unlabelled points."""
    extra = [0] if counts[[0]].sum() else []
    table = counts[[*(shown + 1), *extra]][:, shown].toarray()
    ax.imshow(np.sqrt(table), cmap="Blues", aspect="auto", vmin=0)
    for (i, j), count in np.ndenumerate(table):
        colour = "white" if count > 0.4 * table.max() else "black"
        size = min(10, 90 / len(shown))
        ax.text(j, i, str(count or ""), ha="center", va="center", color=colour, fontsize=size)
    ax.set_xticks(range(len(shown)), titles, rotation=45, ha="right")
    ax.set_yticks(range(len(table)), titles + ["(unlabelled)"] * len(extra))
    part = f" ({len(shown)} largest)" if len(shown) < counts.shape[1] else ""
    ax.set(title=f"Who moved where{part}")

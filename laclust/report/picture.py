"""The picture of `fit` and `repair`: the points before and after, and who moved where."""

import io

import matplotlib as mpl
import numpy as np
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from scipy.sparse import csr_array
from sklearn.utils.extmath import randomized_svd

from laclust.core.agreement import overlap
from laclust.terminal import printable

_MOST_POINTS = 4000
_MOST_LABELS = 20
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_MARKERS = "os^Dv"


def draw_clusters(
    X: np.ndarray,
    before: np.ndarray,
    after: np.ndarray,
    names: list[str],
    words: tuple[str, str] = ("predicted", "assigned"),
) -> bytes:
    """A PNG. `before` and `after` index `names`; -1 in `before` is unlabelled."""
    rows = np.sort(np.random.default_rng(0).permutation(len(X))[:_MOST_POINTS])
    plane = _principal_plane(X[rows].astype(np.float64))
    sizes = np.bincount(after, minlength=len(names))
    shown = np.sort(np.argsort(-sizes, kind="stable")[:_MOST_LABELS])
    titles = [_drawable(names[i], i) for i in shown]
    with mpl.rc_context({"text.parse_math": False, "text.usetex": False}):
        figure = Figure(figsize=(14, 5.2), layout="constrained")
        left, middle, right = figure.subplots(1, 3)
        _scatter(left, plane, before[rows], f"Before: {words[0]} labels")
        _scatter(middle, plane, after[rows], f"After: {words[1]} labels")
        _moves(right, overlap(before + 1, after, (len(names) + 1, len(names))), shown, titles)
        right.set(ylabel=words[0], xlabel=words[1])
        keys = [Line2D([], [], **_look(i)) for i in shown]
        if before.min() < 0:
            keys, titles = [*keys, Line2D([], [], **_look(-1))], [*titles, "(unlabelled)"]
        legend = figure.legend(keys, ["x"] * len(keys), loc="outside lower center", ncols=7)
        for text, title in zip(legend.get_texts(), titles, strict=True):
            text.set_text(title)  # given directly, one that starts with "_" would be hidden
        if len(rows) < len(X):
            figure.suptitle(f"{len(rows):,} of {len(X):,} points are drawn; all are counted.")
        out = io.BytesIO()
        figure.savefig(out, format="png", dpi=110)
    return out.getvalue()


def _principal_plane(sample: np.ndarray) -> np.ndarray:
    sample -= sample.mean(axis=0)
    left, strengths, _ = randomized_svd(sample, min(2, *sample.shape), random_state=0)
    return np.pad(left * strengths, [(0, 0), (0, 2 - len(strengths))])


def _drawable(name: str, place: int) -> str:
    """A short form of the name, or its place among the labels if the font lacks its script."""
    font = font_manager.get_font(font_manager.findfont(font_manager.FontProperties()))
    name = printable(name)
    if not all(font.get_char_index(ord(letter)) for letter in name):
        return f"label no. {place + 1}"
    return name if len(name) <= 20 else f"{name[:19]}…"


def _look(label: int) -> dict:
    if label < 0:
        return {"color": "0.75", "marker": ".", "ls": "", "zorder": 1}
    return {"color": _COLOURS[label % 7], "marker": _MARKERS[label % 5], "ls": "", "mew": 0}


def _scatter(ax: Axes, plane: np.ndarray, labels: np.ndarray, title: str) -> None:
    size = 5 if len(plane) < 500 else 3
    for label in np.unique(labels):
        ax.plot(*plane[labels == label].T, ms=size, alpha=0.7, **_look(label))
    ax.set(title=title, xlabel="first principal component", ylabel="second principal component")


def _moves(ax: Axes, counts: csr_array, shown: np.ndarray, titles: list[str]) -> None:
    """`counts` has a first row for the unlabelled points."""
    extra = [0] if counts[[0]].sum() else []
    table = counts[[*(shown + 1), *extra]][:, shown].toarray()
    ax.imshow(np.sqrt(table), cmap="Blues", aspect="auto", vmin=0)
    for (i, j), count in np.ndenumerate(table):
        colour, size = "white" if count > 0.4 * table.max() else "black", min(10, 90 / len(shown))
        ax.text(j, i, str(count or ""), ha="center", va="center", color=colour, fontsize=size)
    ax.set_xticks(range(len(shown)), titles, rotation=45, ha="right")
    ax.set_yticks(range(len(table)), titles + ["(unlabelled)"] * len(extra))
    part = f" ({len(shown)} largest clusters)" if len(shown) < counts.shape[1] else ""
    ax.set(title=f"Who moved where{part}")

"""Draw the picture of `fit` and `repair`.

It shows a sample of the points in their first two principal components, with their labels before
and after, and a table of how many points went from each label to each other. A fit without labels
gets only the scatter plot of its clusters.
"""

import io
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba, to_rgba_array
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.lines import Line2D
from matplotlib.markers import MarkerStyle
from rich.cells import cell_len
from scipy.sparse import csr_array
from sklearn.utils.extmath import randomized_svd

from laclust.core.agreement import overlap
from laclust.core.points import Points
from laclust.core.running.blocks import label_groups
from laclust.core.sparse_points import SparsePoints
from laclust.files.fonts import PLAIN_TEXT, Fonts

_N_RANDOM_POINTS = 4000
#: This many further points are shared out among the labels, so that no rare label is missing.
_N_STRATIFIED_POINTS = 400
#: Sparse points are reduced to this many dimensions before they are centred.
_N_SPARSE_COMPONENTS = 20

_MAX_LABELS = 20  # that get a style of their own, a legend entry and a place in the table
_MAX_NAME_LENGTH = 20
_MAX_DESCRIPTION_LENGTH = 48

_MAX_LEGEND_COLUMNS = 7
_LEGEND_CHARACTERS_PER_INCH = 13
_LEGEND_MARKER_WIDTH = 8  # in characters, with the space around the marker
_LEGEND_LINE_HEIGHT = 0.22  # in inches


class _Style(NamedTuple):
    color: Any
    marker: str


# Seven colours and five markers, each taken in turn, give 35 different styles.
_COLORS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_MARKERS = "os^Dv"
_UNLABELLED_STYLE = _Style("0.75", ".")


def draw_clusters(
    points: Points,
    before: np.ndarray,
    after: np.ndarray,
    names: list[str],
    stage_names: tuple[str, str] = ("predicted", "assigned"),
    descriptions: Mapping[str, str] | None = None,
) -> bytes:
    """Return the picture as a PNG.

    Parameters
    ----------
    points : Points
        The n points.
    before, after : ndarray of shape (n,)
        Each point's label before and after, as an index into `names`. In `before`, -1 is no label.
    names : list of str
        The names of the labels.
    stage_names : (str, str)
        What the titles call the labels before and after.
    descriptions : mapping, optional
        Text that the legend shows beside a label, by the label's name.
    """
    rows = _sample_rows(before, after)
    plane = _principal_plane(points, rows)
    shown = _largest_labels(before, after, len(names))
    styles = {int(label): _style(i) for i, label in enumerate(shown)}
    fonts, short_names, legend_texts = _label_texts(names, shown, descriptions or {})
    has_labels = before.max() >= 0

    with mpl.rc_context(PLAIN_TEXT | {"font.family": fonts.families}):  # type: ignore[arg-type]
        width, height = (14, 5.0) if has_labels else (10, 6.8)
        n_legend_columns = _count_legend_columns(legend_texts, width)
        height += _LEGEND_LINE_HEIGHT * math.ceil(len(legend_texts) / n_legend_columns)
        figure = Figure(figsize=(width, height), layout="constrained")

        if has_labels:
            before_name, after_name = stage_names
            left, middle, right = figure.subplots(1, 3)
            _draw_points(left, plane, before[rows], styles, f"Before: {before_name} labels")
            _draw_points(middle, plane, after[rows], styles, f"After: {after_name} labels")
            counts = overlap(before + 1, after, (len(names) + 1, len(names)))
            _draw_moves(right, counts, shown, short_names)
            right.set(ylabel=before_name, xlabel=after_name)
        else:
            _draw_points(figure.subplots(), plane, after[rows], styles, "Clusters")

        has_unlabelled = has_labels and before.min() < 0
        legend = _draw_legend(figure, styles, legend_texts, n_legend_columns, has_unlabelled)
        if len(shown) < len(names):
            legend.set_title(
                f"The {len(shown)} largest of {len(names):,} labels; others are pale dots"
            )
        if len(rows) < len(points):
            figure.suptitle(f"{len(rows):,} of {len(points):,} points are drawn; all are counted.")

        out = io.BytesIO()
        figure.savefig(out, format="png", dpi=110)
    return out.getvalue()


def _sample_rows(before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """Return the rows to draw: random ones, and a few of every label before and after."""
    shuffled = np.random.default_rng(0).permutation(len(before))
    samples = [shuffled[:_N_RANDOM_POINTS]]
    for labels in (before, after):
        groups = label_groups(labels[shuffled] + 1)  # The unlabelled rows form a group too.
        n_per_label = max(_N_STRATIFIED_POINTS // len(groups), 1)
        samples += [shuffled[group[:n_per_label]] for group in groups]
    return np.unique(np.concatenate(samples))


def _principal_plane(points: Points, rows: np.ndarray) -> np.ndarray:
    """Return the first two principal components of these rows, with shape (len(rows), 2)."""
    if isinstance(points, SparsePoints):
        # Centring would make the rows dense, so they are first reduced to a few dimensions.
        sample = _svd_scores(points.matrix(rows), min(_N_SPARSE_COMPONENTS, points.dim))
    else:
        sample = points.read(rows)
    sample -= sample.mean(axis=0)
    scores = _svd_scores(sample, min(2, *sample.shape))
    return np.pad(scores, [(0, 0), (0, 2 - scores.shape[1])])


def _svd_scores(matrix: Any, n_components: int) -> np.ndarray:
    """Return the coordinates of the rows along the first right singular vectors."""
    left_vectors, singular_values, _ = randomized_svd(matrix, n_components, random_state=0)
    return left_vectors * singular_values


def _largest_labels(before: np.ndarray, after: np.ndarray, n_labels: int) -> np.ndarray:
    """Return the labels that have the most points before and after together, in their own order."""
    sizes_before = np.bincount(before + 1, minlength=n_labels + 1)[1:]
    sizes_after = np.bincount(after, minlength=n_labels)
    largest_first = np.argsort(-(sizes_before + sizes_after), kind="stable")
    return np.sort(largest_first[:_MAX_LABELS])


def _style(index: int) -> _Style:
    return _Style(_COLORS[index % len(_COLORS)], _MARKERS[index % len(_MARKERS)])


def _label_texts(
    names: list[str], shown: np.ndarray, descriptions: Mapping[str, str]
) -> tuple[Fonts, list[str], list[str]]:
    """Return the fonts to use, and a short name and a legend entry for each label that is shown.

    A name that no font can draw is replaced by the label's number, and such a description is left
    out.
    """
    shown_names = [names[label] for label in shown]
    shown_descriptions = [descriptions.get(name, "") for name in shown_names]
    fonts = Fonts.covering(shown_names + shown_descriptions)

    short_names = []
    legend_texts = []
    for label, name, description in zip(shown, shown_names, shown_descriptions, strict=True):
        short_name = fonts.drawable(name, _MAX_NAME_LENGTH) or f"label no. {label + 1}"
        caption = fonts.drawable(description, _MAX_DESCRIPTION_LENGTH)
        short_names.append(short_name)
        legend_texts.append(f"{short_name}: {caption}" if caption else short_name)
    return fonts, short_names, legend_texts


def _count_legend_columns(texts: list[str], figure_width: int) -> int:
    column_width = max(cell_len(text) for text in texts) + _LEGEND_MARKER_WIDTH
    n_fitting = _LEGEND_CHARACTERS_PER_INCH * figure_width // column_width
    return int(np.clip(n_fitting, 1, _MAX_LEGEND_COLUMNS))


def _draw_legend(
    figure: Figure,
    styles: dict[int, _Style],
    texts: list[str],
    n_columns: int,
    has_unlabelled: bool,
) -> Legend:
    handles = [
        Line2D([], [], linestyle="", markeredgewidth=0, color=color, marker=marker)
        for color, marker in styles.values()
    ]
    if has_unlabelled:
        color, marker = _UNLABELLED_STYLE
        handles.append(Line2D([], [], linestyle="", color=color, marker=marker))
        texts = [*texts, "(unlabelled)"]

    # matplotlib hides an entry that starts with "_", so the real texts are filled in afterwards.
    placeholders = ["x"] * len(handles)
    legend = figure.legend(handles, placeholders, loc="outside lower center", ncols=n_columns)
    for entry, text in zip(legend.get_texts(), texts, strict=True):
        entry.set_text(text)
    return legend


def _draw_points(
    ax: Axes, plane: np.ndarray, labels: np.ndarray, styles: dict[int, _Style], title: str
) -> None:
    """Draw a scatter plot. A label that has no entry in `styles` is drawn as pale dots."""
    # The order is random, but the points of small labels tend to come last, and so lie on top.
    label_sizes = np.bincount(labels + 1)[labels + 1]
    depth = np.random.default_rng(0).random(len(labels)) * label_sizes
    order = np.argsort(-depth)

    pale_styles = [_Style(to_rgba(color, 0.3), ".") for color in _COLORS]
    point_styles = []
    for label in labels[order].tolist():
        if label in styles:
            point_styles.append(styles[label])
        elif label >= 0:
            point_styles.append(pale_styles[label % len(pale_styles)])
        else:
            point_styles.append(_UNLABELLED_STYLE)

    colors = to_rgba_array([style.color for style in point_styles])
    size = 25 if len(plane) < 500 else 9
    dots = ax.scatter(plane[order, 0], plane[order, 1], s=size, c=colors, linewidths=0)

    # `scatter` takes only one marker, and a call for each would undo the order of the points.
    marker_paths = {}
    for marker in [*_MARKERS, "."]:
        marker_style = MarkerStyle(marker)
        marker_paths[marker] = marker_style.get_path().transformed(marker_style.get_transform())
    dots.set_paths([marker_paths[style.marker] for style in point_styles])
    ax.set(title=title, xlabel="first principal component", ylabel="second principal component")


def _draw_moves(ax: Axes, counts: csr_array, shown: np.ndarray, short_names: list[str]) -> None:
    """Draw a heat map of the number of points that went from each shown label to each other.

    `counts[i + 1, j]` points went from label i to label j. Row 0 counts the unlabelled points.
    """
    rows = list(shown + 1)
    row_names = list(short_names)
    if counts[[0]].sum():
        rows.append(0)
        row_names.append("(unlabelled)")
    table = counts[rows][:, shown].toarray()

    ax.imshow(np.sqrt(table), cmap="Blues", aspect="auto", vmin=0)
    font_size = min(10, 90 / len(shown))
    for (i, j), count in np.ndenumerate(table):
        text = str(count) if count else ""
        is_dark_cell = count > 0.4 * table.max()
        color = "white" if is_dark_cell else "black"
        ax.text(j, i, text, ha="center", va="center", color=color, fontsize=font_size)

    ax.set_xticks(range(len(shown)), short_names, rotation=45, ha="right")
    ax.set_yticks(range(len(rows)), row_names)
    title = "Who moved where"
    if len(shown) < counts.shape[1]:
        title += f" ({len(shown)} largest)"
    ax.set(title=title)

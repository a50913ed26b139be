"""The figure and the table of `laclust plot`, made to go into a paper as they are."""

import math
import textwrap
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.transforms import ScaledTranslation

from laclust.errors import UserError
from laclust.harness.results import as_word
from laclust.report import latex
from laclust.report.curves import Curves
from laclust.report.standings import CONFIDENCE
from laclust.report.style import AXIS_TITLES, distinct_styles, log_scale, save

_TEXT_WIDTH = 5.5  # inches, as in the templates of ICLR and NeurIPS
_FONT_SIZE = 8.5
_LINE_HEIGHT = 0.17  # inches
_BAR_GAP = 0.025  # inches
_LETTERS_PER_INCH = 14
_NOTE_LETTERS = 105
_MOST_COLUMNS = 3
_STYLE = {
    "font.size": _FONT_SIZE,
    "axes.titlesize": _FONT_SIZE,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "text.parse_math": False,  # names come from users
}


def caption(curves: Curves) -> str:
    """What the numbers are."""
    text = f"{curves.y}: the mean over {curves.over}, with the standard deviation"
    if curves.baseline:
        text = (
            f"{curves.y} minus that of {curves.baseline}: the mean of the paired differences over "
            f"{curves.over}, with its {CONFIDENCE:.0%} Student interval"
        )
    return "\n".join([text, *curves.notes])


def draw(curves: Curves, path: Path, log: bool) -> None:
    """Write the figure to `path` with .pdf and .png appended."""
    if log and (curves.points["mean"] <= 0).any():
        raise UserError("--log needs values above zero. Leave it out.")
    looks = distinct_styles(curves.points["curve"].unique())
    panels = list(curves.points.groupby("panel"))
    n_columns = 2 if len(panels) == 4 else min(len(panels), _MOST_COLUMNS)
    n_rows = math.ceil(len(panels) / n_columns)
    title_letters = int(_LETTERS_PER_INCH * (_TEXT_WIDTH / n_columns - 0.4))
    titles = [textwrap.fill(str(title), title_letters) for title, _ in panels]
    legend_columns, labels = _legend_layout([look["label"] for look in looks.values()])
    legend_lines = math.ceil(len(labels) / legend_columns) * _most_lines(labels)
    row_height = (2.4 if n_columns == 1 else 1.8) + _LINE_HEIGHT * _most_lines(titles)
    height = n_rows * row_height + _LINE_HEIGHT * (legend_lines + 1)
    note = "\n".join(textwrap.fill(line, _NOTE_LETTERS) for line in curves.notes)
    height += _LINE_HEIGHT * len(note.splitlines())

    with mpl.rc_context(_STYLE):  # type: ignore[arg-type]
        figure = Figure(figsize=(_TEXT_WIDTH, height), layout="constrained")
        handles: dict[str, Any] = {}
        for place, (_, points) in enumerate(panels):
            ax = figure.add_subplot(n_rows, n_columns, place + 1)
            handles |= _draw_panel(ax, points, looks, title_letters)
            ax.set(title=titles[place], xlabel=AXIS_TITLES.get(curves.x, _short(curves.x)))
            if place % n_columns == 0:
                ax.set_ylabel(_result_title(curves))
            if log:
                log_scale(ax)
        if note:
            figure.suptitle(note, fontsize=_FONT_SIZE - 2)
        in_order = [handles[name] for name in looks]
        figure.legend(
            in_order, labels, loc="outside lower center", ncols=legend_columns, frameon=False
        )
        save(figure, path.parent, path.name, dpi=300)


def _draw_panel(
    ax: Axes, points: pd.DataFrame, looks: dict[str, dict[str, Any]], n_letters: int
) -> dict[str, Any]:
    """Draw each curve, and return the legend's handle for it. Names on the x axis get no lines."""
    values = sorted(points["x"].unique())
    numeric = pd.api.types.is_numeric_dtype(points["x"]) and len(values) > 1
    names = points["curve"].unique().tolist()
    handles = {}
    for name, own in points.groupby("curve", sort=False):
        look = looks[str(name)]
        side = (names.index(name) + 0.5) / len(names) - 0.5  # from -1/2 to 1/2
        if not numeric:
            positions = own["x"].map(values.index) + 0.6 * side
            look = look | {"ls": ""}
        else:
            positions = own["x"]
        bars = ax.errorbar(positions, own["mean"], own["spread"], capsize=2, lw=1.1, ms=5, **look)
        handles[str(name)] = bars.lines[0]
        if numeric and points["spread"].notna().any():  # so that no bar hides another
            inches = side * min(len(names), 5) * _BAR_GAP
            shifted = ax.transData + ScaledTranslation(inches, 0, ax.figure.dpi_scale_trans)
            for artist in bars.get_children():
                artist.set_transform(shifted)
    ax.margins(x=0.08)
    ax.grid(alpha=0.25, linewidth=0.5)
    if numeric:
        _number_axis(ax, np.array(values), n_letters)
    else:
        words = [as_word(value) for value in values]
        ax.set_xticks(range(len(words)), words)
        ax.set_xlim(-0.5, len(words) - 0.5)
        if len(words) * (max(map(len, words)) + 1) > n_letters:
            ax.set_xticks(range(len(words)), words, rotation=30, ha="right")
    return handles


def _number_axis(ax: Axes, values: np.ndarray, n_letters: int) -> None:
    """A tick at each value where they have room, on a log scale if they span a wide range."""
    is_log = len(values) > 2 and values[0] > 0 and values[-1] > 3 * np.median(values)
    if is_log:
        log_scale(ax, "x")
    positions = np.log(values) if is_log else values
    labels = [f"{value:g}" for value in values]
    needed = (max(map(len, labels)) + 1) / n_letters
    if np.diff(positions).min() >= needed * np.ptp(positions):
        ax.set_xticks(values, labels)


def _legend_layout(labels: list[str]) -> tuple[int, list[str]]:
    """The number of columns that fit the width, and the labels wrapped to fit one."""
    room = int(_LETTERS_PER_INCH * _TEXT_WIDTH)
    marker_letters = 9
    n_columns = min(len(labels), max(room // (max(map(len, labels)) + marker_letters), 1))
    return n_columns, [textwrap.fill(label, room - marker_letters) for label in labels]


def _most_lines(texts: list[str]) -> int:
    return max(len(text.splitlines()) for text in texts)


def _short(name: str) -> str:
    return name.rpartition(".")[2]


def _result_title(curves: Curves) -> str:
    title = AXIS_TITLES.get(curves.y, _short(curves.y))
    return f"{title},\nminus {curves.baseline}" if curves.baseline else title


def cells(curves: Curves, best: str) -> list[tuple[str, pd.DataFrame]]:
    """For each panel its title and a table of `latex.Number`, with a row per curve.

    In each column the entries that print as the `best`, "lowest" or "highest", are bold.
    """
    tables = []
    for title, points in curves.points.groupby("panel"):
        style = _number_format(points["mean"].to_numpy())
        printed = points["mean"].map(lambda mean, style=style: float(f"{mean:{style}}") + 0.0)
        top = printed.groupby(points["x"]).transform("min" if best == "lowest" else "max")
        numbers = [
            latex.Number(f"{mean:{style}}", "" if np.isnan(spread) else f"{spread:{style}}", bold)
            for mean, spread, bold in zip(printed, points["spread"], printed == top, strict=True)
        ]
        table = points.assign(cell=pd.Series(numbers, points.index))
        table = table.pivot(index="curve", columns="x", values="cell")
        tables.append((str(title), table.loc[points["curve"].unique()].rename(columns=as_word)))
    return tables


def _number_format(values: np.ndarray) -> str:
    """Four significant digits of the largest value, or up to six where the values are close."""
    largest = np.abs(values).max()
    if largest == 0:
        return ".0f"
    digits = 4
    if np.ptp(values) > 0:
        digits = int(np.clip(math.ceil(math.log10(largest / np.ptp(values))) + 1, 4, 6))
    if not 1e-4 <= largest < 1e7:
        return f".{digits - 1}e"
    return f".{max(digits - 1 - math.floor(math.log10(largest)), 0)}f"

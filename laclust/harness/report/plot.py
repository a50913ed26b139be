"""The figure and the table of `laclust plot`, made to go into a paper as they are."""

import math
import textwrap
from collections import defaultdict
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.transforms import ScaledTranslation

from laclust.errors import UserError
from laclust.harness.report import latex
from laclust.harness.report.curves import Curves
from laclust.harness.report.renaming import Names
from laclust.harness.report.standings import CONFIDENCE
from laclust.harness.report.style import AXIS_TITLES, distinct_styles, log_scale, plain_text, save
from laclust.harness.variants import as_word

TEXT_WIDTH = 5.5  # inches, as in the templates of ICLR and NeurIPS
_FONT_SIZE = 8.5
_LINE_HEIGHT = 0.17  # inches
_BAR_GAP = 0.025  # inches between the error bars of neighbouring curves
_CHARS_PER_INCH = 14
_NOTE_WIDTH = 105  # characters
_LEGEND_MARKER_WIDTH = 9  # characters
_MAX_COLUMNS = 3
_STYLE = {
    "font.size": _FONT_SIZE,
    "axes.titlesize": _FONT_SIZE,
    "axes.spines.top": False,
    "axes.spines.right": False,
}


def caption(results: list[Curves], names: Names) -> str:
    """Return a line that says what the numbers are, followed by any notes on their times."""
    what = ", ".join(curves.y + curves.against() for curves in results)
    over = " or ".join(sorted({unit for curves in results for unit in curves.over.split(" or ")}))
    text = f"{what}: the mean over {over}, with the standard deviation"
    if baseline := results[0].baseline:
        text = (
            f"{what} minus that of {names(baseline)}: the mean of the paired differences over "
            f"{over}, with its {CONFIDENCE:.0%} Student interval"
        )
    return "\n".join([text, *_notes(results)])


def _notes(results: list[Curves]) -> list[str]:
    return list(dict.fromkeys(note for curves in results for note in curves.notes))


def draw(results: list[Curves], names: Names, path: Path, log: bool) -> None:
    """Write the figure to `path` with .pdf and .png appended. Each result has its own panels."""
    all_points = pd.concat([curves.points for curves in results])
    if log and (all_points["mean"] <= 0).any():
        raise UserError("--log needs values above zero. Leave it out.")
    looks = distinct_styles(all_points["curve"].unique())
    for curve, look in looks.items():
        if names(curve) != curve:
            look["label"] = names(curve)
    panels = [
        (title, points, curves)
        for curves in results
        for title, points in curves.points.groupby("panel")
    ]
    panels.sort(key=lambda panel: str(panel[0]))

    # Lay out the panels, and wrap all text to the room that it has.
    per_row = len(results) if len(results) > 1 else len(panels)
    n_columns = 2 if per_row == 4 else min(per_row, _MAX_COLUMNS)
    n_rows = math.ceil(len(panels) / n_columns)
    panel_chars = int(_CHARS_PER_INCH * (TEXT_WIDTH / n_columns - 0.4))
    titles = [textwrap.fill(str(title), panel_chars) for title, _, _ in panels]
    n_legend_columns, labels = _legend_layout([look["label"] for look in looks.values()])
    note = "\n".join(textwrap.fill(line, _NOTE_WIDTH) for line in _notes(results))

    # The width is fixed, so the height grows with the lines of text.
    n_legend_lines = math.ceil(len(labels) / n_legend_columns) * _max_line_count(labels)
    panel_height = 2.4 if n_columns == 1 else 1.8
    row_height = panel_height + _LINE_HEIGHT * _max_line_count(titles)
    height = n_rows * row_height + _LINE_HEIGHT * (n_legend_lines + 1)
    height += _LINE_HEIGHT * len(note.splitlines())

    with plain_text(), mpl.rc_context(_STYLE):  # type: ignore[arg-type]
        figure = Figure(figsize=(TEXT_WIDTH, height), layout="constrained")
        handle_of_curve: dict[str, Any] = {}
        for index, (_, points, curves) in enumerate(panels):
            ax = figure.add_subplot(n_rows, n_columns, index + 1)
            handle_of_curve |= _draw_panel(ax, points, looks, panel_chars)
            ax.set(title=titles[index], xlabel=_axis_title(curves.x))
            if index % n_columns == 0 or len(results) > 1:
                ax.set_ylabel(_result_title(curves, names))
            if log:
                log_scale(ax)

        if note:
            figure.suptitle(note, fontsize=_FONT_SIZE - 2)
        handles = [handle_of_curve[name] for name in looks]
        figure.legend(
            handles, labels, loc="outside lower center", ncols=n_legend_columns, frameon=False
        )
        save(figure, path.parent, path.name, dpi=300)


def _draw_panel(
    ax: Axes, points: pd.DataFrame, looks: dict[str, dict[str, Any]], panel_chars: int
) -> dict[str, Any]:
    """Draw each curve, and return their handles for the legend by name.

    Numbers on the x axis are joined by lines. Names, or a single value, are drawn as categories.
    `panel_chars` is the panel's width in characters.
    """
    x_values = sorted(points["x"].unique())
    is_numeric = pd.api.types.is_numeric_dtype(points["x"]) and len(x_values) > 1
    names = points["curve"].unique().tolist()
    handles = {}
    for name, curve in points.groupby("curve", sort=False):
        look = looks[str(name)]
        # Each curve is moved sideways by its own offset, so that no error bar hides another.
        offset = (names.index(name) + 0.5) / len(names) - 0.5  # from -1/2 to 1/2
        if is_numeric:
            xs = curve["x"]
        else:
            xs = curve["x"].map(x_values.index) + 0.6 * offset
            look = look | {"ls": ""}
        bars = ax.errorbar(xs, curve["mean"], curve["spread"], capsize=2, lw=1.1, ms=5, **look)
        handles[str(name)] = bars.lines[0]

        if is_numeric and points["spread"].notna().any():
            # A shift in inches leaves the data as they are, and also suits a log axis.
            inches = offset * min(len(names), 5) * _BAR_GAP
            shifted = ax.transData + ScaledTranslation(inches, 0, ax.figure.dpi_scale_trans)
            for artist in bars.get_children():
                artist.set_transform(shifted)

    ax.margins(x=0.08)
    ax.grid(alpha=0.25, linewidth=0.5)
    if is_numeric:
        _set_numeric_axis(ax, np.array(x_values), panel_chars)
    else:
        _set_categorical_axis(ax, [as_word(value) for value in x_values], panel_chars)
    return handles


def _set_numeric_axis(ax: Axes, values: np.ndarray, panel_chars: int) -> None:
    """Put a tick at each sorted value if all have room, on a log scale if they range widely."""
    is_log = len(values) > 2 and values[0] > 0 and values[-1] > 3 * np.median(values)
    if is_log:
        log_scale(ax, "x")
    positions = np.log(values) if is_log else values
    labels = [f"{value:g}" for value in values]
    label_share_of_axis = (max(map(len, labels)) + 1) / panel_chars
    if np.diff(positions).min() >= label_share_of_axis * np.ptp(positions):
        ax.set_xticks(values, labels)


def _set_categorical_axis(ax: Axes, labels: list[str], panel_chars: int) -> None:
    """Put a tick at each category, with slanted labels if level ones would overlap."""
    ax.set_xticks(range(len(labels)), labels)
    ax.set_xlim(-0.5, len(labels) - 0.5)
    label_chars = max(map(len, labels)) + 1
    if len(labels) * label_chars > panel_chars:
        ax.set_xticks(range(len(labels)), labels, rotation=30, ha="right")


def _legend_layout(labels: list[str]) -> tuple[int, list[str]]:
    """Return the number of columns that fit the figure's width, and the labels wrapped to it."""
    figure_chars = int(_CHARS_PER_INCH * TEXT_WIDTH)
    entry_chars = max(map(len, labels)) + _LEGEND_MARKER_WIDTH
    n_fitting = max(figure_chars // entry_chars, 1)
    wrapped = [textwrap.fill(label, figure_chars - _LEGEND_MARKER_WIDTH) for label in labels]
    return min(len(labels), n_fitting), wrapped


def _max_line_count(texts: list[str]) -> int:
    return max(len(text.splitlines()) for text in texts)


def _axis_title(column: str) -> str:
    """Return a column's title. One without a title of its own has the end of its dotted name."""
    return AXIS_TITLES.get(column, column.rpartition(".")[2])


def _result_title(curves: Curves, names: Names) -> str:
    title = _axis_title(curves.y) + curves.against()
    return f"{title},\nminus {names(curves.baseline)}" if curves.baseline else title


def panel_tables(curves: Curves, best: str) -> list[tuple[str, pd.DataFrame]]:
    """Return each panel's title and its table of `latex.Number`: curves by values of x.

    `best` is "lowest" or "highest". All entries that equal their column's best once they are
    rounded are bold. The method `reference` sees the uncorrupted labels, so it does not compete.
    """
    tables = []
    for title, points in curves.points.groupby("panel"):
        spec = _number_format(points["mean"].to_numpy())
        # Adding 0.0 turns -0.0 into 0.0, which prints without a sign.
        rounded = (
            pd.Series([float(f"{mean:{spec}}") for mean in points["mean"]], points.index) + 0.0
        )
        competing = rounded.where(points["curve"] != "reference")
        column_best = competing.groupby(points["x"]).transform("min" if best == "lowest" else "max")
        is_best = competing == column_best

        numbers = []
        for mean, spread, bold in zip(rounded, points["spread"], is_best, strict=True):
            spread_text = "" if np.isnan(spread) else f"{spread:{spec}}"
            numbers.append(latex.Number(f"{mean:{spec}}", spread_text, bold=bold))

        table = points.assign(cell=pd.Series(numbers, points.index))
        table = table.pivot(index="curve", columns="x", values="cell")
        table = table.loc[points["curve"].unique()]  # pivot has sorted the curves by name
        tables.append((str(title), table.rename(columns=as_word)))
    return tables


def results_tables(results: list[Curves], bests: list[str]) -> list[tuple[str, pd.DataFrame]]:
    """Like `panel_tables`, but with a column for each result, and a table for each value of x."""
    columns: dict[tuple[str, str], dict[str, pd.Series]] = defaultdict(dict)
    for curves, best in zip(results, bests, strict=True):
        for title, table in panel_tables(curves, best):
            for value, cells in table.items():
                columns[title, str(value)][curves.y] = cells.dropna()

    x = results[0].x
    is_x_shown = len({value for _, value in columns}) > 1 or x == "dataset"
    tables = []
    for (title, value), cells_by_result in columns.items():
        setting = value if x == "dataset" else f"{x}={value}"
        words = [title, setting] if is_x_shown else [title]
        tables.append((", ".join(filter(None, words)), pd.concat(cells_by_result, axis=1)))
    return tables


def _number_format(values: np.ndarray) -> str:
    """Return a format with 4 significant digits of the largest value, or up to 6 for close ones."""
    largest = np.abs(values).max()
    if largest == 0:
        return ".0f"

    n_digits = 4
    value_range = np.ptp(values)
    if value_range > 0:
        n_digits_to_differ = math.ceil(math.log10(largest / value_range)) + 1
        n_digits = int(np.clip(n_digits_to_differ, 4, 6))

    if not 1e-4 <= largest < 1e7:
        return f".{n_digits - 1}e"
    exponent = math.floor(math.log10(largest))
    n_decimals = max(n_digits - 1 - exponent, 0)
    return f".{n_decimals}f"

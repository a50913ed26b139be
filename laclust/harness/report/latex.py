"""Tables as LaTeX. They need the booktabs package, and have their caption in a comment.

A table fits the text width of 5.5 inches in a document of 10 points. If it is too wide, it gets a
smaller font and headings of several lines. If it still is, its columns go on in further blocks.
"""

import re
import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import pandas as pd

from laclust.harness.report.latex_text import escape, width

_ROOM = 390  # points: 5.5 inches, less 2% for the estimate and for the space after \input
_BOLD = 1.16  # Computer Modern's bold digits are so much wider, and its italics less than that
_MISSING = "--"


class _Size(NamedTuple):
    command: str
    em: float  # points, as the widths of that font count them
    padding: int  # points on each side of a cell


_NORMAL = _Size("", 10, 6)
_SMALL = _Size(r"\small", 9.25, 4)
_SMALLEST = _Size(r"\footnotesize", 8.5, 3)


@dataclass(frozen=True)
class Number:
    """A cell of a table: a mean and perhaps its spread, both already formatted."""

    mean: str
    spread: str = ""
    bold: bool = False

    def __str__(self) -> str:
        return f"{self.mean} ± {self.spread}" if self.spread else self.mean


Cell = str | Number | None  # None is a missing number


@dataclass(frozen=True)
class Block:
    """Some rows under their own header, and perhaps a title."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[Cell]]


class _Box(NamedTuple):
    code: str
    width: float  # in em


def text_table(table: pd.DataFrame, caption: str) -> str:
    """Return a table of strings, whose first column holds names, as LaTeX."""
    return tabular([Block("", list(table.columns), table.to_numpy().tolist())], caption)


def blocks_table(blocks: list[tuple[str, pd.DataFrame]], corner: str, caption: str) -> str:
    """Return one LaTeX table with these blocks below each other.

    A block is a title and a table of `Number`. `corner` is the top left cell of each block, which
    says what its columns are.
    """
    converted = []
    for title, table in blocks:
        rows = []
        for name, cells in table.iterrows():
            rows.append(
                [str(name), *(cell if isinstance(cell, Number) else None for cell in cells)]
            )
        converted.append(Block(title, [corner, *table.columns], rows))
    return tabular(converted, caption)


def tabular(blocks: list[Block], caption: str, n_names: int = 1) -> str:
    """Return the first layout that fits. The first `n_names` columns name the rows."""
    for size, laid_out in _layouts(blocks, n_names):
        body, table_width = _body(laid_out, n_names, size)
        if table_width <= _ROOM:
            break

    n_values = max(len(block.header) for block in laid_out) - n_names
    lines = [
        rf"\begin{{tabular}}{{{'l' * n_names}{'r' * n_values}}}",
        r"\toprule",
        *body,
        r"\bottomrule",
        r"\end{tabular}",
    ]
    if size.command:
        lines.insert(0, rf"\begingroup{size.command}\setlength{{\tabcolsep}}{{{size.padding}pt}}%")
        lines.append(r"\endgroup")
    return "\n".join([f"% {' '.join(caption.split())}", *lines]) + "\n"


def _layouts(blocks: list[Block], n_names: int) -> Iterator[tuple[_Size, list[Block]]]:
    """Yield ever narrower ways to set the table."""
    for size in (_NORMAL, _SMALL, _SMALLEST):
        yield size, blocks
    n_values = max(len(block.header) for block in blocks) - n_names
    for n_parts in range(2, n_values + 1):
        per_part = -(-n_values // n_parts)
        yield _SMALLEST, [part for block in blocks for part in _split(block, n_names, per_part)]


def _split(block: Block, n_names: int, per_part: int) -> Iterator[Block]:
    """Yield a block for every `per_part` columns of values. Each repeats the names of the rows."""
    for start in range(n_names, len(block.header), per_part):
        columns = [*range(n_names), *range(start, min(start + per_part, len(block.header)))]
        header = [block.header[column] for column in columns]
        rows = [[row[column] for column in columns] for row in block.rows]
        yield replace(block, header=header, rows=rows)


def _body(blocks: list[Block], n_names: int, size: _Size) -> tuple[list[str], float]:
    """Return the lines between the top and the bottom rule, and their width in points."""
    room = (_ROOM - 2 * size.padding) / size.em
    # In the smallest size, the names share half of the width, and no other cell takes more.
    name_room = room / 2 / n_names - 1 if size is _SMALLEST else room
    value_room = room / 2 - 1 if size is _SMALLEST else room
    n_columns = max(len(block.header) for block in blocks)
    rooms = [name_room] * n_names + [value_room] * (n_columns - n_names)

    cells = [[list(map(_cell, row, rooms)) for row in block.rows] for block in blocks]
    widths = [0.0] * n_columns
    for row in (row for rows in cells for row in rows):
        widths[: len(row)] = [
            max(box.width, least) for box, least in zip(row, widths, strict=False)
        ]

    lines: list[str] = []
    for block, rows in zip(blocks, cells, strict=True):
        header = list(map(_cell, block.header, rooms))
        for column, text in enumerate(block.header):
            if size is not _NORMAL and widths[column] < header[column].width == width(text):
                header[column] = _stacked(text, widths[column], "l" if column < n_names else "r")
            widths[column] = max(widths[column], header[column].width)

        if lines:
            lines.append(r"\midrule")
        if block.title:
            title = _cell(block.title, room / _BOLD).code
            lines.append(rf"\multicolumn{{{n_columns}}}{{l}}{{\emph{{{title}}}}} \\")
        lines += [_line(header), r"\midrule", *map(_line, rows)]
    return lines, sum(widths) * size.em + 2 * size.padding * n_columns


def _line(boxes: list[_Box]) -> str:
    return " & ".join(box.code for box in boxes) + r" \\"


def _cell(cell: Cell, room: float) -> _Box:
    """Return a cell as LaTeX. A text that is wider than `room` em becomes a paragraph."""
    if cell is None:
        return _Box(_MISSING, 0.5)
    if isinstance(cell, Number):
        mean = re.sub("^-", "−", cell.mean)
        code = rf"\textbf{{{escape(mean)}}}" if cell.bold else escape(mean)
        spread = f" ± {cell.spread}" if cell.spread else ""
        return _Box(
            code + escape(spread), width(mean) * (_BOLD if cell.bold else 1) + width(spread)
        )

    if width(cell) <= room:
        return _Box(escape(cell), width(cell))
    # A long name may have no spaces, so a line may also end after a sign, or after ten letters.
    pieces = re.findall(r"[^\W_]{1,10}[\W_]?|[\W_]", cell)
    code = r"\allowbreak{}".join(map(escape, pieces))
    # The em of the smaller fonts is that by which `width` counts.
    return _Box(rf"\parbox[t]{{{room:.1f}em}}{{\raggedright {code}\strut}}", room + 0.1)


def _stacked(text: str, room: float, alignment: str) -> _Box:
    """Return a heading in several lines, which are no wider than `room` em if its words allow."""
    n_characters = max(int(len(text) * room / width(text)), *map(len, [" ", *text.split()]))
    lines = textwrap.wrap(text, n_characters, break_on_hyphens=False) or [""]
    if len(lines) == 1:
        return _Box(escape(text), width(text))
    code = r"\\".join(map(escape, lines))
    return _Box(rf"\shortstack[{alignment}]{{{code}}}", max(map(width, lines)))

"""Read CSV, TSV and whitespace-separated text.

The opening rows give the delimiter (`splitting`) and the header (`header`). Arrow then reads a
regular file quickly (`regular`). Python's csv module reads any other, and finds what is wrong.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice
from pathlib import Path

import pyarrow as pa

from laclust.errors import UserError
from laclust.files.reading.numbers import is_number
from laclust.files.reading.readers.decoding import to_utf8
from laclust.files.reading.readers.header import (
    HEAD_ROWS,
    Layout,
    Row,
    filled_width,
    find_layout,
    usual_width,
)
from laclust.files.reading.readers.regular import collapse_blanks, find_float_columns, read_regular
from laclust.files.reading.readers.splitting import filled_rows, find_delimiter
from laclust.files.reading.table import CELL_BYTES, Content, ReadOptions, Table
from laclust.support.terminal import counted

# In a file of word vectors, a line may start with a quote that is part of the word, and that is
# never closed. This matches such a word if only numbers follow it.
_QUOTE_AS_WORD = re.compile(rb'\n"([^"\s]*)(?=(?> [-\d.e]++){2,}+ ?\r?\n)')
_BATCH_ROWS = 10_000  # the rows that are held as Python objects at a time


class _RaggedRowsError(UserError):
    """The rows are of unequal length."""


def read(path: Path, data: Content, options: ReadOptions) -> Table:
    """Read the table. Labels, ids and all else that is not plainly numbers stay text, as typed."""
    data, notices = to_utf8(path, data, options)
    if _QUOTE_AS_WORD.search(data):
        data = _QUOTE_AS_WORD.sub(lambda word: b'\n"""%b"' % word[1], data)
    delimiter = find_delimiter(path, data, options)
    if delimiter == " ":
        data = collapse_blanks(data, " \t")

    try:
        table = _read_with_delimiter(path, data, delimiter, options)
    except _RaggedRowsError as first_error:
        if delimiter != "\t" or data.find(b"\t\t") < 0:
            raise
        # The tabs may have been doubled to align the columns.
        try:
            table = _read_with_delimiter(path, collapse_blanks(data, "\t"), delimiter, options)
        except _RaggedRowsError:
            raise first_error from None
        notices.append(
            f"Took each run of tabs in {path} as one, which gives all its rows the same length."
        )
    table.notices = notices + table.notices
    return table


def _read_with_delimiter(path: Path, data: Content, delimiter: str, options: ReadOptions) -> Table:
    n_head_rows = HEAD_ROWS + (options.header or 0)
    head = list(islice(filled_rows(path, data, delimiter), n_head_rows))
    if delimiter == "," and not options.delimiter:
        _refuse_lone_decimal_commas(path, head)
    n_declared = _declared_row_count(head, data) if options.header is None else None
    layout = find_layout(path, head if n_declared is None else head[1:], options)
    min_width, width = _row_widths(head, layout)
    data_rows = partial(
        _data_rows, path, data, delimiter, options, layout.first_line, min_width, width
    )

    def locate(row: int) -> str:
        line, _ = next(islice(data_rows(), row, None))
        return f"line {line}"

    # A table of only the first rows serves to look columns up by name.
    first_rows = [cells for _, cells in islice(data_rows(), HEAD_ROWS)]
    first_columns = list(zip(*first_rows, strict=True))
    names = layout.names
    if names:
        names = names + [""] * (width - len(names))
    preview = Table(
        path,
        names,
        [pa.chunked_array([cells]) for cells in first_columns],
        detected={"delimiter": delimiter},
        locate=locate,
        notices=layout.notices,
    )
    types, decimal = _column_types(preview, first_columns, delimiter, options)

    # Try the readers from the quickest to the most forgiving.
    columns = []
    if pa.float64() in types:
        columns = read_regular(data, layout.first_line, delimiter, types, decimal)
    if not columns:
        decimal = None  # no number has been parsed, so the mark is still open
        columns = read_regular(data, layout.first_line, delimiter, [pa.string()] * width, None)
    if not columns:
        columns = _text_columns(data_rows())
    table = replace(preview, columns=columns, decimal=decimal)

    if n_declared is not None:
        count_line, _ = head[0]
        table.notices.append(
            f"Took line {count_line} of {path} for the counts of rows and columns."
        )
        if n_declared != table.n_rows:
            table.notices.append(
                f"Warning: {path} declares {n_declared:,} rows, but {table.n_rows:,} follow."
            )
    return table


def _row_widths(head: list[Row], layout: Layout) -> tuple[int, int]:
    """Return the fewest cells that a data row may have, and the number of columns.

    The two differ where the last columns are empty, so that a row may leave them out.
    """
    body = [(line, cells) for line, cells in head if line >= layout.first_line]
    width = usual_width(body)
    widest = max(filled_width(cells) for _, cells in body)
    if not layout.names:
        return min(widest, width), width

    n_names = len(layout.names)
    min_width = filled_width(layout.names)
    if widest > n_names:
        return min_width, n_names  # so that the longer rows are reported as ragged
    return min_width, max(width, n_names)


def _data_rows(
    path: Path,
    data: Content,
    delimiter: str,
    options: ReadOptions,
    first_line: int,
    min_width: int,
    width: int,
) -> Iterator[Row]:
    """Yield the rows from `first_line` on, each cut or padded to `width` cells.

    A row with fewer than `min_width` cells, or a filled one beyond `width`, must be a comment.
    """
    n_padded_cells = 0
    for line, cells in filled_rows(path, data, delimiter):
        if line < first_line:
            continue
        if len(cells) < min_width or filled_width(cells) > width:
            second_is_number = len(cells) > 1 and is_number(cells[1])
            if cells[0].startswith("#") and not second_is_number:
                continue
            raise _RaggedRowsError(
                f"{path} has ragged rows: line {line} has {counted(len(cells), 'cell')} instead of "
                f"{width}. Correct that line, or name the right --delimiter or --header."
            )
        n_lacking = width - len(cells)
        if n_lacking > 0:
            n_padded_cells += n_lacking
            options.check_size(path, CELL_BYTES * n_padded_cells)
        yield line, cells[:width] + [""] * n_lacking


def _column_types(
    preview: Table, first_columns: Sequence[Sequence[str]], delimiter: str, options: ReadOptions
) -> tuple[list[pa.DataType], str | None]:
    """Return the type to read each column as, float64 or string, and the floats' decimal mark."""
    candidates, decimal = find_float_columns(first_columns, delimiter, options.decimal)
    floats: set[int] = set()
    if options.as_typed is not None:
        kept_as_text = {preview.find(name) for name in options.as_typed}
        floats = {j for j in candidates if j not in kept_as_text}
    types = [pa.float64() if j in floats else pa.string() for j in range(len(first_columns))]
    return types, decimal


def _declared_row_count(head: list[Row], data: Content) -> int | None:
    """Return n if the first line is "n d", the numbers of rows and columns, and otherwise None."""
    if len(head) < 2:
        return None
    _, first_cells = head[0]
    _, last_cells = head[-1]
    counts = re.fullmatch(r"(\d+) (\d+)", " ".join(first_cells).strip())
    if not counts:
        return None

    # A row may have a name or a label beside its d numbers.
    n_columns = int(counts[2])
    width = filled_width(last_cells)
    if width not in (n_columns, n_columns + 1):
        return None

    n_rows = int(counts[1])
    if len(first_cells) == width:  # the line could be data, so its count has to be right
        n_filled_lines = sum(1 for _ in re.finditer(rb"\S[^\r\n]*", data))
        if n_filled_lines != n_rows + 1:
            return None
    return n_rows


def _refuse_lone_decimal_commas(path: Path, head: list[Row]) -> None:
    """Refuse a single cell above rows like "1,5", which could be one column or two."""
    rows = [cells for _, cells in head]
    if len(rows) < 2 or len(rows[0]) != 1:
        return
    if all(len(cells) == 2 and is_number(",".join(cells)) for cells in rows[1:]):
        raise UserError(
            f"{path} could hold one column with decimal commas, or two columns under a title. "
            'Use --decimal "," for one column, or --delimiter "," for two.'
        )


def _text_columns(rows: Iterator[Row]) -> list[pa.ChunkedArray]:
    """Return the rows' cells as columns of strings."""
    batches = []
    while batch := [cells for _, cells in islice(rows, _BATCH_ROWS)]:
        batches.append([pa.array(column, pa.string()) for column in zip(*batch, strict=True)])
    return [pa.chunked_array(chunks) for chunks in zip(*batches, strict=True)]

"""Read Matrix Market and libsvm text."""

import io
import re
from dataclasses import replace
from pathlib import Path

from scipy.sparse import csr_array

from laclust.errors import UserError, brief
from laclust.files.reading.readers.arrays import array_table
from laclust.files.reading.readers.decoding import plain_lines, to_utf8
from laclust.files.reading.table import (
    MAX_MATRIX_COLUMNS,
    Content,
    ReadOptions,
    Table,
    arrow_column,
)

_REAL = rb"[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?|(?i:nan|inf(?:inity)?))"
# The patterns of an entry's values, by the type of the matrix. Any other type holds integers.
_VALUES = {"real": [_REAL], "double": [_REAL], "complex": [_REAL] * 2, "pattern": []}
_INTEGER = rb"[-+]?\d+"
_INDEX = rb"\d+"
_HEADER = re.compile(rb"(?>[ \t]*(?:%.*)?\n)*+.*\n?")  # comments, and then the line of sizes


def read_matrix_market(path: Path, data: Content, options: ReadOptions) -> Table:
    """Read a matrix with a row per point.

    SciPy reads as much of a number as it understands and ignores the rest, so each line is checked
    here first.
    """
    from scipy.io import mminfo, mmread

    text = _numbers_as_text(path, data, options)
    n_rows, n_columns, n_entries, form, value_type, symmetry = mminfo(io.BytesIO(text))
    is_dense = form == "array"
    options.check_width(path, n_columns, MAX_MATRIX_COLUMNS)
    options.check_size(path, 16 * (n_rows * n_columns if is_dense else n_entries))

    header_match = _HEADER.match(text)
    header = text[: header_match.end()] if header_match else b""
    body = text[len(header) :].translate(bytes.maketrans(b"dD", b"ee"))  # Fortran's exponent
    cell_patterns = _VALUES.get(value_type, [_INTEGER])
    if not is_dense:
        cell_patterns = [_INDEX, _INDEX, *cell_patterns]
    _check_lines(path, header, body, cell_patterns, value_type)

    if is_dense:  # SciPy itself counts the entries of a sparse matrix
        n_declared = _n_values(n_rows, n_columns, symmetry)
        n_found = len(body.split()) // len(cell_patterns)
        if n_found != n_declared:
            fault = "is cut short" if n_found < n_declared else "is too long"
            raise UserError(
                f"{path} {fault}: it declares {n_declared:,} values and holds {n_found:,}. "
                "Copy or download it again."
            )

    table = array_table(path, mmread(io.BytesIO(header + body)), {}, options)
    if _lacks_last_break(body):
        table.notices.append(f"Warning: {path} lacks a last line break, so it may be cut short.")
    return table


def _check_lines(
    path: Path, header: bytes, body: bytes, cell_patterns: list[bytes], value_type: str
) -> None:
    """Refuse the first line of the body that is not blank and does not match the patterns."""
    lines_pattern = rb"(?>[ \t]*(?:%b[ \t]*)?\n)*+" % rb"[ \t]+".join(cell_patterns)
    valid_lines = re.match(lines_pattern, body + b"\n")
    valid_end = valid_lines.end() if valid_lines else 0

    if valid_end < len(body):
        line_start = valid_end
        fault = f"is not a line of a {value_type} matrix"
    elif _lacks_last_break(body) and _last_number_is_short(body):
        line_start = body.rfind(b"\n") + 1
        fault = "looks cut short"
    else:
        return
    line_number = header.count(b"\n") + body.count(b"\n", 0, line_start) + 1
    shown = body[line_start : line_start + 40].split(b"\n")[0].decode("latin-1")
    raise UserError(f"{path}, line {line_number}: {shown!r} {fault}. Correct it.")


def _lacks_last_break(body: bytes) -> bool:
    return body != b"" and not body[-1:].isspace()


def _n_values(rows: int, columns: int, symmetry: str) -> int:
    """Return how many values a dense matrix stores. One with a symmetry stores a triangle."""
    if symmetry == "general":
        return rows * columns
    if symmetry == "skew-symmetric":  # its diagonal is zero, and not stored
        return rows * (rows - 1) // 2
    return rows * (rows + 1) // 2


def _last_number_is_short(body: bytes) -> bool:
    """Return whether the last number has fewer decimals than any on the lines just before it."""
    lines = body[-1000:].splitlines()[1:]  # the first may be incomplete
    decimals = [len(line.partition(b".")[2]) for line in lines if line.strip()]
    return len(decimals) > 1 and decimals[-1] < min(decimals[:-1])


def read_libsvm(path: Path, data: Content, options: ReadOptions) -> Table:
    """Read a sparse matrix, with the labels as column 1.

    Features count from 1, unless this file or the fitted one has a feature 0.
    """
    from sklearn.datasets import load_svmlight_file

    text = _numbers_as_text(path, data, options)
    if re.search(rb"(?m)^[ \t]*[^\s#,]+,", text):
        raise UserError(f"{path} is multi-label libsvm text. Keep one label to a row.")
    try:
        X, y = load_svmlight_file(io.BytesIO(text), zero_based=True)
    except (ValueError, OverflowError) as error:
        raise UserError(f"{path} is not valid libsvm text ({brief(error)}). Correct it.") from error
    options.check_width(path, X.shape[1] - 1, MAX_MATRIX_COLUMNS)

    lowest = min(X.indices.min(initial=1), 1)
    first = options.first_feature
    if first is None:
        first = options.fitted_settings.get("first_feature", lowest)
    if lowest < first:
        raise UserError(
            f"{path} has a feature 0, but its features were expected to count from 1. "
            "If they count from 0, use --first-feature 0."
        )
    header = ["label"] + [""] * (X.shape[1] - first)
    table = Table(path, header, [arrow_column(y)], csr_array(X[:, first:]), matrix_start=1)
    table.detected["first_feature"] = int(first)
    return table


def _numbers_as_text(path: Path, data: Content, options: ReadOptions) -> bytes:
    """Return the text with Unix line ends. Only comments hold letters, so any code page will do."""
    text, _ = to_utf8(path, data, replace(options, encoding="latin-1"))
    return plain_lines(text)

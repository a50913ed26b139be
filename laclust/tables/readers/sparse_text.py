"""Matrix Market and libsvm text."""

import io
import re
from dataclasses import replace
from pathlib import Path

from scipy.sparse import csr_array

from laclust.errors import UserError, brief
from laclust.tables.readers.arrays import array_table
from laclust.tables.readers.decoding import plain_lines, to_utf8
from laclust.tables.table import MAX_MATRIX_COLUMNS, Content, ReadOptions, Table, arrow_column

_REAL = rb"[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?|(?i:nan|inf(?:inity)?))"
_VALUES = {"real": [_REAL], "double": [_REAL], "complex": [_REAL] * 2, "pattern": []}


def read_matrix_market(path: Path, data: Content, options: ReadOptions) -> Table:
    """A row per point. SciPy reads as much of a number as it knows, so each line is checked."""
    from scipy.io import mminfo, mmread

    text = _numbers_as_text(path, data, options)
    rows, columns, entries, form, field, symmetry = mminfo(io.BytesIO(text))
    options.check_width(path, columns, MAX_MATRIX_COLUMNS)
    options.check_size(path, 16 * (rows * columns if form == "array" else entries))
    head = re.match(rb"(?:[ \t]*(?:%.*)?\n)*+.*\n?", text)
    start = head.end() if head else 0
    body = text[start:].translate(bytes.maketrans(b"dD", b"ee"))  # Fortran's exponent
    cells = [rb"\d+"] * (2 * (form != "array")) + _VALUES.get(field, [rb"[-+]?\d+"])
    lines = rb"(?:[ \t]*(?:%b[ \t]*)?\n)*+" % rb"[ \t]+".join(cells)
    sound = re.match(lines, body + b"\n")
    at = sound.end() if sound else 0
    fault = f"is not a line of a {field} matrix"
    unended = body.strip() != b"" and not body[-1:].isspace()
    if at > len(body) and unended and _is_stunted(body[-1000:].splitlines()[1:]):
        at = body.rfind(b"\n") + 1
        fault = "looks cut short"
    if at < len(body):
        line = text.count(b"\n", 0, start + at) + 1
        typed = body[at : at + 40].split(b"\n")[0]
        raise UserError(f"{path}, line {line}: {typed.decode('latin-1')!r} {fault}. Mend it.")
    declared = _n_values(rows, columns, symmetry) if form == "array" else entries
    found = len(body.split()) // len(cells) if form == "array" else declared  # SciPy counts these
    if found != declared:
        fault = "is cut short" if found < declared else "is too long"
        raise UserError(
            f"{path} {fault}: it declares {declared:,} values and holds {found:,}. Get it again."
        )
    table = array_table(path, mmread(io.BytesIO(text[:start] + body)), {}, options)
    table.notices += [f"Warning: {path} lacks a last line break, so it may be cut short."] * unended
    return table


def _n_values(rows: int, columns: int, symmetry: str) -> int:
    """How many values a dense matrix stores. One with a symmetry stores a triangle."""
    if symmetry == "general":
        return rows * columns
    return rows * (rows - 1 if symmetry == "skew-symmetric" else rows + 1) // 2


def _is_stunted(lines: list[bytes]) -> bool:
    """Whether the last number has fewer decimals than all those before it."""
    decimals = [len(line.partition(b".")[2]) for line in lines if line.strip()]
    return len(decimals) > 1 and decimals[-1] < min(decimals[:-1])


def read_libsvm(path: Path, data: Content, options: ReadOptions) -> Table:
    """The label is column 1. Features count from 1, unless this file or the fitted one has a 0."""
    from sklearn.datasets import load_svmlight_file

    text = _numbers_as_text(path, data, options)
    if re.search(rb"(?m)^[ \t]*[^\s#,]+,", text):
        raise UserError(f"{path} is multi-label libsvm text. Keep one label to a row.")
    try:
        X, y = load_svmlight_file(io.BytesIO(text), zero_based=True)
    except (ValueError, OverflowError) as error:
        raise UserError(f"{path} is not sound libsvm text ({brief(error)}). Mend it.") from error
    options.check_width(path, X.shape[1] - 1, MAX_MATRIX_COLUMNS)
    lowest = min(X.indices.min(initial=1), 1)
    first = options.usual.get("first_feature", lowest)
    first = first if options.first_feature is None else options.first_feature
    if lowest < first:
        raise UserError(
            f"{path} has a feature 0, but they were to count from 1. See --first-feature."
        )
    header = ["label"] + [""] * (X.shape[1] - first)
    table = Table(path, header, [arrow_column(y)], csr_array(X[:, first:]), matrix_start=1)
    table.found["first_feature"] = int(first)
    return table


def _numbers_as_text(path: Path, data: Content, options: ReadOptions) -> bytes:
    """Only comments hold letters, so any code page will do."""
    return plain_lines(to_utf8(path, data, replace(options, encoding="latin-1"))[0])

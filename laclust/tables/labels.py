"""Labels from a column or a file of their own, kept as they were typed."""

import re
import shlex
import unicodedata
from collections import defaultdict
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pyarrow as pa

from laclust.errors import UserError
from laclust.tables import roles
from laclust.tables.numbers import is_number
from laclust.tables.readers import delimited, read_table, reading, workbook
from laclust.tables.readers.content import open_content
from laclust.tables.readers.decoding import to_utf8
from laclust.tables.readers.header import LABEL_NAME, filled_width
from laclust.tables.table import ReadOptions, Table, as_text, listing, tidy

_WHOLE = re.compile(r"-?(0|[1-9]\d*)")
_WHOLE_AS_FLOAT = re.compile(r"-?((0|[1-9]\d*)[.,]0+|\d\.\d+e\+\d\d)")
_LOOKS_MISSING = ("na", "n/a", "#n/a", "<na>", "nan", "null", "none", "?")
_MANY = 20


@dataclass
class Labels:
    """The distinct labels, sorted, and each row's place among them (-1 if it has none)."""

    names: list[str]
    codes: np.ndarray
    notices: list[str] = field(default_factory=list)
    ids: dict[str, pa.ChunkedArray] = field(default_factory=dict)  # of a label file


def _value(label: str) -> float:
    return float(label.replace(",", "."))


def _is_plain_number(label: str) -> bool:
    return re.fullmatch(r"-?\d*[.,]?\d+([eE][-+]?\d+)?", label) is not None


def _plain_letter(letter: str) -> str:
    variant = unicodedata.decomposition(letter).startswith(("<wide>", "<narrow>", "<compat>"))
    return unicodedata.normalize("NFKC", letter) if variant else letter


def one_spelling(label: str) -> str:
    """1.0 and 1.000e+00 as 1, wide letters and ligatures as plain ones; but 007 and x² stay."""
    if not label.isascii():
        label = unicodedata.normalize("NFC", "".join(map(_plain_letter, label)))
    label = " ".join(label.split())
    if not _WHOLE_AS_FLOAT.fullmatch(label) or _value(label) % 1:
        return label
    return str(int(_value(label))) if "e" in label else re.split("[.,]", label)[0]


def parse_labels(column: pa.ChunkedArray, source: str, unlabeled: str | None = None) -> Labels:
    """Read a column of labels, and refuse one that cannot be meant as labels."""
    if pa.types.is_nested(column.type):
        raise UserError(f"{source} holds {column.type}. Give --labels one label per row.")
    encoded = as_text(column).combine_chunks().dictionary_encode()
    typed = [tidy(label) for label in encoded.dictionary.to_pylist()]
    spelt = [one_spelling(label) for label in typed]
    absent = {"", one_spelling(tidy(unlabeled or ""))}
    names = sorted(set(spelt) - absent)
    numbers = [name for name in names if name.lower().lstrip("-") != "nan"]
    if numeric := all(map(_is_plain_number, numbers)):
        names = sorted(numbers, key=_value)
    places = {name: place for place, name in enumerate(names)}
    codes = np.array([places.get(label, -1) for label in spelt], np.int32)
    labels = Labels(names, codes[encoded.indices.to_numpy()])

    count = len(names)
    labelled = int(np.sum(labels.codes >= 0))
    cure = "Give --labels the column or file with the predicted classes."
    if not count:
        raise UserError(f"{source} holds no label at all. {cure}")
    if numeric and any(_value(name) % 1 for name in names) and count > min(_MANY, labelled / 2):
        raise UserError(f"{source} looks continuous ({listing(names, 3)}), not like labels. {cure}")
    if count > max(0.9 * len(column), 2):
        how = "all" if count == len(column) else "nearly all"
        raise UserError(f"{source} is {how} different, like an id ({listing(names, 3)}). {cure}")

    by_case = defaultdict(list)
    for name in names:
        by_case[name.casefold()].append(name)
    for alike in (group for group in by_case.values() if len(group) > 1):
        shown = " and ".join(map(repr, alike))
        labels.notices.append(f"Warning: labels {shown} differ only in case; they stay apart.")
    for name in (name for name in names if name.lower() in _LOOKS_MISSING):
        labels.notices.append(
            f"{name!r} is taken as a label. If it means none, add --unlabeled {shlex.quote(name)}"
        )
    if unlabeled and one_spelling(tidy(unlabeled)) not in spelt:
        labels.notices.append(f"Warning: no row has the label {unlabeled!r} from --unlabeled.")
    kept = dict(zip(reversed(spelt), reversed(typed), strict=True))  # each as it first appears
    if any(_WHOLE.fullmatch(label) or "e" in label for label in typed):  # else 1.0 stays 1.0
        kept |= {name: name for name in names if _WHOLE.fullmatch(name)}
    labels.names = [kept[name] for name in names]
    return labels


def read_label_file(
    path: Path, n_rows: int, options: ReadOptions, unlabeled: str | None = None
) -> Labels:
    """Labels for `n_rows` points, from a file with one per row and perhaps an id column."""
    options = replace(options, sheet=None, header=None, delimiter=None, expected=(), as_typed=None)
    with reading(path):
        lines, notices = _lone_column(path, options)
    ids = {}
    if lines is not None:
        column = pa.chunked_array([_without_header(lines, n_rows)], pa.string())
    else:
        table = read_table(path, options)
        if table.n_rows == n_rows - 1 and table.header and table.locate:  # all text, and no header
            found = any(LABEL_NAME.fullmatch(name) for name in table.header)
            table = table if found else read_table(path, replace(options, header=0))
        place, id_places = _label_column(table)
        column = table.column(place)
        notices = table.notices
        ids = {table.given[j].casefold(): table.column(j) for j in id_places if table.given[j]}
    if len(column) != n_rows:
        raise UserError(
            f"{path} has {len(column):,} labels, but there are {n_rows:,} rows of points. "
            "Give one label per row, in the same order."
        )
    labels = parse_labels(column, str(path), unlabeled)
    return replace(labels, notices=notices + labels.notices, ids=ids)


def _lone_column(path: Path, options: ReadOptions) -> tuple[list[str] | None, list[str]]:
    """The lines of a text file or sheet with a single column, where a blank line may count."""
    kind, data, options = ("", b"", options) if path.is_dir() else open_content(path, options)
    if kind == "workbook":
        rows, notices = workbook.sheet_rows(path, data, options)
        if not rows or any(filled_width(values) > 1 for _, values in rows):
            return None, []
        cells = {number: workbook.cell_text(values[0]) for number, values in rows}
        return [cells.get(number, "") for number in range(1, rows[-1][0] + 1)], notices
    if kind != "text":
        return None, []
    data, notices = to_utf8(path, data, options)
    for delimiter in "\t;,":
        split = [cells for _, cells in delimited.split_rows(path, data, delimiter)]
        filled = [cells for cells in split if any(cells)]
        if filled and all(len(cells) > 1 for cells in filled[len(filled) // 2 :]):
            if any(any(cells[1:]) for cells in filled):
                return None, []
            return [cells[0] if cells else "" for cells in split], notices
    return [
        cells[0] if cells else "" for _, cells in delimited.split_rows(path, data, "\x1f")
    ], notices


def _without_header(lines: list[str], n_rows: int) -> list[str]:
    """Drop what stands above the labels, and blank lines unless they mark unlabelled rows."""
    start = 0
    filled = [line for line in lines if line]
    once = [line for line in filled[:5] if filled.count(line) == 1]
    rest_numeric = all(map(is_number, filled[5:] or filled[1:]))
    for i, line in enumerate(lines[:10]):
        if line and line not in once:
            break
        named = LABEL_NAME.fullmatch(line) and not re.search(r"\d$", line)
        surplus = sum(map(bool, lines[i:])) > n_rows or (i == 0 and len(lines) == n_rows + 1)
        if line and (surplus or named or line[0] == "#" or (rest_numeric and not is_number(line))):
            start = i + 1
    lines = lines[start:]
    filled = [line for line in lines if line]
    while len(lines) > n_rows and not lines[-1]:
        lines.pop()
    return filled if len(filled) == n_rows else lines


def _label_column(table: Table) -> tuple[int, list[int]]:
    """The one column that is not an id, or is named like labels; and the id columns."""
    if len(table.names) == 1:
        return 0, []
    found = roles.decide(table, ignored=())
    ids = found.ids()
    rest = [j for j in found.of if j not in ids]
    if len(rest) > 1:
        rest = [j for j in rest if LABEL_NAME.fullmatch(table.names[j])]
    if len(rest) != 1:
        raise UserError(
            f"{table.path} has the columns {listing(table.names, 6)}, and it is not clear which "
            "holds the labels. Keep just that one; for class probabilities, save their argmax."
        )
    return rest[0], ids

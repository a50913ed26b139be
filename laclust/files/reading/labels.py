"""Read labels from a column, or from a file of their own.

Labels are compared in a canonical spelling, so that 1 and 1.0 are one label, but they are shown to
the user as they were typed.
"""

import re
import shlex
import unicodedata
from collections import defaultdict
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pyarrow as pa

from laclust.errors import UserError
from laclust.files.reading import roles
from laclust.files.reading.numbers import is_number
from laclust.files.reading.readers import read_table, reading, workbook
from laclust.files.reading.readers.content import open_content
from laclust.files.reading.readers.decoding import to_utf8
from laclust.files.reading.readers.header import LABEL_NAME, filled_width
from laclust.files.reading.readers.splitting import split_rows
from laclust.files.reading.table import Content, ReadOptions, Table, as_text, listing, tidy

_WHOLE = re.compile(r"-?(0|[1-9]\d*)")
_WHOLE_AS_FLOAT = re.compile(r"-?((0|[1-9]\d*)[.,]0+|\d\.\d+e\+\d\d)")  # 1.0 or 1.000e+00
_LOOKS_MISSING = ("na", "n/a", "#n/a", "<na>", "nan", "null", "none", "?")
_MAX_FRACTIONAL_LABELS = 20  # more distinct numbers, some with fractions, are a measurement
_MAX_DISTINCT_SHARE = 0.9  # labels that differ in a larger share of the rows are ids
_NO_DELIMITER = "\x1f"  # a control character that text does not use, so lines stay whole
# Above the labels, a file may have so many lines, of which so many are filled.
_MAX_TOP_LINES, _MAX_TITLES = 10, 5
_CURE = "Give --labels the column or file with the predicted classes."


@dataclass
class Labels:
    """The distinct labels, sorted, and each row's position among them, or -1 if it has none."""

    names: list[str]
    codes: np.ndarray
    notices: list[str] = field(default_factory=list)
    # The id columns of a label file, by their case-folded names.
    ids: dict[str, pa.ChunkedArray] = field(default_factory=dict)


def _value(label: str) -> float:
    return float(label.replace(",", "."))


def _is_plain_number(label: str) -> bool:
    return re.fullmatch(r"-?\d*[.,]?\d+([eE][-+]?\d+)?", label) is not None


def _plain_letter(letter: str) -> str:
    is_variant = unicodedata.decomposition(letter).startswith(("<wide>", "<narrow>", "<compat>"))
    return unicodedata.normalize("NFKC", letter) if is_variant else letter


def one_spelling(label: str) -> str:
    """Return the canonical spelling of a label.

    1.0 and 1.000e+00 become 1, wide letters and ligatures become plain ones, and a run of spaces
    becomes one. 007 and x² stay as they are.
    """
    if not label.isascii():
        label = unicodedata.normalize("NFC", "".join(map(_plain_letter, label)))
    label = " ".join(label.split())
    if not _WHOLE_AS_FLOAT.fullmatch(label) or _value(label) % 1 != 0:
        return label
    if "e" in label:
        return str(int(_value(label)))
    return re.split("[.,]", label)[0]


def parse_labels(column: pa.ChunkedArray, source: str, unlabeled: str | None = None) -> Labels:
    """Read a column of labels, and refuse one that cannot be meant as labels.

    `source` names the column or file in messages. Rows that are empty or hold `unlabeled` have no
    label, and neither has "nan" if all other labels are numbers.
    """
    if pa.types.is_nested(column.type):
        raise UserError(f"{source} holds {column.type}. Give --labels one label per row.")

    # `typed` and `canonical` have an entry for each distinct cell, in order of appearance.
    encoded = as_text(column).combine_chunks().dictionary_encode()
    typed = [tidy(label) for label in encoded.dictionary.to_pylist()]
    canonical = [one_spelling(label) for label in typed]
    no_label = one_spelling(tidy(unlabeled or ""))

    names = sorted(set(canonical) - {"", no_label})
    without_nan = [name for name in names if name.lower().lstrip("-") != "nan"]
    are_numbers = all(map(_is_plain_number, without_nan))
    if are_numbers:
        names = sorted(without_nan, key=_value)

    code_of = {name: code for code, name in enumerate(names)}
    distinct_codes = np.array([code_of.get(label, -1) for label in canonical], np.int32)
    codes = distinct_codes[encoded.indices.to_numpy()]
    _check_are_labels(source, names, codes, are_numbers)

    notices = _spelling_notices(names)
    if unlabeled and no_label not in canonical:
        notices.append(f"Warning: no row has the label {unlabeled!r} from --unlabeled.")
    return Labels(_display_names(names, typed, canonical), codes, notices)


def _check_are_labels(source: str, names: list[str], codes: np.ndarray, are_numbers: bool) -> None:
    """Refuse a column that is empty, or looks like a measurement or an id."""
    n_labels = len(names)
    n_rows = len(codes)
    n_labeled = int(np.sum(codes >= 0))
    if n_labels == 0:
        raise UserError(f"{source} holds no label at all. {_CURE}")

    examples = listing(names, 3)
    has_fractions = are_numbers and any(_value(name) % 1 != 0 for name in names)
    if has_fractions and n_labels > min(_MAX_FRACTIONAL_LABELS, n_labeled / 2):
        raise UserError(f"{source} looks continuous ({examples}), not like labels. {_CURE}")
    if n_labels > max(_MAX_DISTINCT_SHARE * n_rows, 2):
        how_many = "all" if n_labels == n_rows else "nearly all"
        raise UserError(
            f"{source} has values that are {how_many} different, like an id ({examples}). {_CURE}"
        )


def _spelling_notices(names: list[str]) -> list[str]:
    """Return notices about labels that differ only in case, or that may mean "no label"."""
    by_folded_name = defaultdict(list)
    for name in names:
        by_folded_name[name.casefold()].append(name)

    notices = []
    for group in by_folded_name.values():
        if len(group) > 1:
            shown = " and ".join(map(repr, group))
            notices.append(
                f"Warning: labels {shown} differ only in case. They count as different labels."
            )
    for name in names:
        if name.lower() in _LOOKS_MISSING:
            notices.append(
                f"{name!r} is taken as a label. If it marks rows without a label, "
                f"add --unlabeled {shlex.quote(name)}"
            )
    return notices


def _display_names(names: list[str], typed: list[str], canonical: list[str]) -> list[str]:
    """Return each of the canonical `names` as it was first typed.

    Whole numbers are shown plainly, as 1, unless the column writes all of them like 1.0.
    """
    shown: dict[str, str] = {}
    for name, spelling in zip(canonical, typed, strict=True):
        shown.setdefault(name, spelling)
    if any(_WHOLE.fullmatch(label) or "e" in label for label in typed):
        shown |= {name: name for name in names if _WHOLE.fullmatch(name)}
    return [shown[name] for name in names]


def read_label_file(
    path: Path, n_rows: int, options: ReadOptions, unlabeled: str | None = None
) -> Labels:
    """Read labels for `n_rows` points, from a file with one per row and perhaps id columns."""
    # These options describe the file of points, not this one.
    options = replace(options, sheet=None, header=None, delimiter=None, expected=(), as_typed=None)
    with reading(path):
        lines, notices = _read_single_column(path, options)

    ids = {}
    if lines is not None:
        column = pa.chunked_array([_label_lines(lines, n_rows)], pa.string())
    else:
        table = _read_label_table(path, n_rows, options)
        label_column, id_columns = _label_and_id_columns(table)
        column = table.column(label_column)
        notices = table.notices
        ids = {
            table.raw_names[j].casefold(): table.column(j) for j in id_columns if table.raw_names[j]
        }

    if len(column) != n_rows:
        raise UserError(
            f"{path} has {len(column):,} labels, but there are {n_rows:,} rows of points. "
            "Give one label per row, in the same order."
        )
    labels = parse_labels(column, str(path), unlabeled)
    return replace(labels, notices=notices + labels.notices, ids=ids)


def _read_single_column(path: Path, options: ReadOptions) -> tuple[list[str] | None, list[str]]:
    """Return the lines of a text file or sheet with a single column, or else None; and notices.

    Unlike `read_table`, this keeps blank lines, which may stand for rows without a label.
    """
    if path.is_dir():
        return None, []
    kind, data, options = open_content(path, options)
    if kind == "workbook":
        rows, notices = workbook.sheet_rows(path, data, options)
        return _single_column_of_sheet(rows), notices
    if kind == "text":
        data, notices = to_utf8(path, data, options)
        return _single_column_of_text(path, data), notices
    return None, []


def _single_column_of_sheet(rows: list[workbook.SheetRow]) -> list[str] | None:
    if not rows or any(filled_width(values) > 1 for _, values in rows):
        return None
    cells = {number: workbook.cell_text(values[0]) for number, values in rows}
    last_number, _ = rows[-1]
    return [cells.get(number, "") for number in range(1, last_number + 1)]


def _single_column_of_text(path: Path, data: Content) -> list[str] | None:
    for delimiter in "\t;,":
        rows = [cells for _, cells in split_rows(path, data, delimiter)]
        filled = [cells for cells in rows if any(cells)]
        later_half = filled[len(filled) // 2 :]
        if filled and all(len(cells) > 1 for cells in later_half):
            if any(any(cells[1:]) for cells in filled):
                return None
            break  # the delimiter only ends the lines
    else:
        rows = [cells for _, cells in split_rows(path, data, _NO_DELIMITER)]
    return [cells[0] if cells else "" for cells in rows]


def _label_lines(lines: list[str], n_rows: int) -> list[str]:
    """Return the lines less any titles and header, and less blank ones unless they are rows."""
    lines = lines[_count_header_lines(lines, n_rows) :]
    filled = [line for line in lines if line]
    if len(filled) == n_rows:
        return filled
    while len(lines) > n_rows and not lines[-1]:
        lines.pop()
    return lines


def _count_header_lines(lines: list[str], n_rows: int) -> int:
    """Return how many lines stand above the first label. A line that recurs is always a label."""
    filled = [line for line in lines if line]
    candidates = [line for line in filled[:_MAX_TITLES] if filled.count(line) == 1]
    labels_are_numbers = all(map(is_number, filled[_MAX_TITLES:] or filled[1:]))

    n_header_lines = 0
    for i, line in enumerate(lines[:_MAX_TOP_LINES]):
        if not line:
            continue
        if line not in candidates:
            break
        n_filled_from_here = sum(map(bool, lines[i:]))
        is_surplus = n_filled_from_here > n_rows or (i == 0 and len(lines) == n_rows + 1)
        is_name = LABEL_NAME.fullmatch(line) and not re.search(r"\d$", line)  # not "class1"
        is_word_above_numbers = labels_are_numbers and not is_number(line)
        if is_surplus or is_name or line.startswith("#") or is_word_above_numbers:
            n_header_lines = i + 1
    return n_header_lines


def _read_label_table(path: Path, n_rows: int, options: ReadOptions) -> Table:
    """Read a label file as a table. If that is one row short, its header may be the first row."""
    table = read_table(path, options)
    # Only the readers of text and sheets, which set `locate`, have to guess the header.
    if table.n_rows == n_rows - 1 and table.header and table.locate:
        names_the_labels = any(LABEL_NAME.fullmatch(name) for name in table.header)
        if not names_the_labels:
            return read_table(path, replace(options, header=0))
    return table


def _label_and_id_columns(table: Table) -> tuple[int, list[int]]:
    """Return the position of the column of labels, and those of the ids.

    The labels are the only column that is not an id, or else the only one named like labels.
    """
    if len(table.names) == 1:
        return 0, []
    found = roles.decide(table, compare_columns=True)
    ids = found.ids()
    candidates = [j for j in found.by_column if j not in ids]
    if len(candidates) > 1:
        candidates = [j for j in candidates if LABEL_NAME.fullmatch(table.names[j])]
    if len(candidates) != 1:
        raise UserError(
            f"{table.path} has the columns {listing(table.names, 6)}, and it is not clear which "
            "holds the labels. Keep just that one; for class probabilities, save their argmax."
        )
    return candidates[0], ids

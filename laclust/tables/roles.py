"""What each column of a table is: a coordinate, an identifier, or something to leave out.

`role` judges a column by itself. `decide` does so for all, and then weighs each column of whole
numbers against the labels and the other columns.
"""

import re
from collections.abc import Collection
from functools import partial
from itertools import islice
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from laclust.core.agreement import overlap
from laclust.tables.numbers import decimal_mark, is_numeric, parse_numbers
from laclust.tables.table import ID, INDEX, NUMBER, Table, as_text, is_list
from laclust.tables.vectors import is_vector

VECTOR, LABELS, NOTHING = "a list of numbers", "other labels", "nothing"

_ID_NAME = re.compile(r"(?i:(^|[\W_])(uu|gu)?id$|^id[\W_]|^identifier$)|[a-z](Id|ID)$")
# Names that only hint: all of the name must be made of these words, and the values must agree.
_ID_WORDS = re.compile(
    r"(?i)(?:id|index|idx|row|key|no|nr|num|number|code|serial|sample|subject|patient|record|case"
    r"|participant|respondent|user|customer|account|order|item|[\W_\d])+|.*[\W_](?:no|nr|key|idx)\.?"
)
_LABEL_WORDS = re.compile(
    r"(?i)(?=.*(label|class|cluster|target|pred|true|truth|gold|actual|categ))"
    r"(?:y|labels?|class|cluster|target|pred(icted|iction)?|true|ground|truth|gold|actual|category"
    r"|given|noisy|clean|original|coarse|fine|[\W_\d])+"
)
_DATE_NAME = re.compile(r"(?i)(^|[\W_])(date|day|timestamp)($|[\W_])")
_DATE = re.compile(r"\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}\b|\d{1,2}:\d\d")
# 20240131, Unix time, or a spreadsheet's count of days
_PACKED_DATE = r"^((19|20)\d\d(0[1-9]|1[0-2])[0-3]\d|1\d{9}(\d{3})?|[2-5]\d{4})$"
_FRACTION = r"^\W*\d*([.,]\d*[1-9]|[\d.]*[eE]-|.*%)|[$€£¥₹]"  # or a unit, which no id has
_UNNAMED = r"(Unnamed: [\d.]+)?"
_FEW_ROWS, _MANY_ROWS = 10, 100  # from which counting up, and all differing, is no chance
_SAMPLE_ROWS = 2000
_DISTINCT = 0.9  # ids repeat where a subject was measured again
_DOMINANT = 0.99
# From chance at 0 to always at 1, how well a column tells the labels if it is other labels:
_RELATED, _COPIED, _RECODED = 0.3, 0.6, 0.8
_MOST_DOUBTS = 3  # more columns that resemble the labels are simply good features


class Roles(NamedTuple):
    """Each column's role, and warnings about those that were kept in doubt."""

    of: dict[int, str]
    doubts: list[str]

    def ids(self) -> list[int]:
        return [j for j, role in self.of.items() if role in (ID, INDEX)]


def decide(
    table: Table,
    without: Collection[int | None] = (),
    labels: tuple[np.ndarray, list[str]] | None = None,
    ignored: Collection[int] | None = None,
) -> Roles:
    """The roles of all columns but these. `labels` are each row's code, and the codes' names.

    Columns are weighed only if `ignored` is given, and those in it do not take part.
    """
    places = [j for j in range(len(table.names)) if j not in without]
    found = {j: role for j in places if (role := _role(table, j)) != NOTHING}
    if not {ID, INDEX} & {*found.values()}:  # then text that tells the rows apart is their id
        texts = (j for j, role in found.items() if role == "text" and j not in (ignored or ()))
        found |= dict.fromkeys(islice(filter(partial(_names_rows, table), texts), 1), ID)
    numbers = [j for j, role in found.items() if role == NUMBER and j not in (ignored or ())]
    if ignored is None or table.matrix is not None or len(numbers) < 2 or VECTOR in found.values():
        return Roles(found, [])
    rows = np.arange(0, table.n_rows, -(-table.n_rows // _SAMPLE_ROWS))
    decimal = decimal_mark(table, numbers)
    sample = {j: parse_numbers(table.column(j).take(rows), decimal) for j in numbers}
    codes, names = (labels[0][rows], labels[1]) if labels else (np.full(len(rows), -1), [])
    spread = {j: _variance(values) for j, values in sample.items()}
    whole = [j for j, values in sample.items() if not np.any(values[np.isfinite(values)] % 1)]
    unique = [j for j in whole if _distinct_share(table.column(j)) >= _DISTINCT]
    hinted = [j for j in unique if _ID_WORDS.fullmatch(table.given[j]) or _in_steps(sample[j])]
    rest = sum(spread[j] for j in numbers if j not in hinted)
    doubts: dict[int, str] = {}
    for j in whole:
        name = table.given[j]
        values = sample[j]
        if j in unique:
            dominant = 0 < rest - spread[j] * (j not in hinted) < (1 - _DOMINANT) * spread[j]
            leading = not name and j == places[0]
            verdict = _as_id(name, values, codes, dominant, leading)
        else:
            verdict = _as_labels(name, values, codes, names)
        if verdict in (ID, LABELS):
            found[j] = verdict
        elif verdict:
            doubts[j] = verdict
    return Roles(
        found,
        [
            f"Warning: column {table.names[j]!r} holds {doubt}. It is used as a coordinate; "
            f"--ignore {table.names[j]!r} leaves it out."
            for j, doubt in doubts.items()
            if j in unique or len(doubts) <= _MOST_DOUBTS
        ],
    )


def _as_id(
    name: str, values: np.ndarray, codes: np.ndarray, dominant: bool, leading: bool
) -> str | None:
    """ID, a doubt or None, for whole numbers that hardly repeat. `leading`: first, and unnamed."""
    rising = len(values) >= 4 and np.all(np.diff(values) >= 0)
    if _ID_WORDS.fullmatch(name) and (dominant or rising or len(values) >= _MANY_ROWS):
        return ID
    if not dominant:
        return None
    arbitrary = len(values) >= _FEW_ROWS and (rising or not _follows(values, codes))
    if _in_steps(values) or (leading and arbitrary):
        return ID
    return "whole numbers that hardly repeat, like an id"


def _as_labels(name: str, values: np.ndarray, codes: np.ndarray, names: list[str]) -> str | None:
    """LABELS, a doubt or None, for whole numbers that repeat."""
    kinds = len(np.unique(values))
    named = _LABEL_WORDS.fullmatch(name)
    if not 1 < kinds <= (max(2 * len(names), len(values) / 3) if named else 2 * len(names)):
        return None
    told, same = _likeness(values, codes, names)
    if (named and (told > _RELATED or not names)) or (same > _COPIED and len(names) > 2):
        return LABELS
    if named or (told > _RECODED and kinds == len(names)):
        return "a few whole numbers, like labels"
    return None


def _role(table: Table, j: int) -> str:
    if j in table.declared or j in table.in_matrix:
        return table.declared.get(j, NUMBER)
    column = table.column(j)
    name = table.given[j].strip()
    if table.matrix is not None:
        return ID if _ID_NAME.search(name) else "other array"
    if is_vector(column):
        return VECTOR
    if pa.types.is_temporal(column.type):
        return "date"
    if is_list(column) or column.type.num_fields or "binary" in str(column.type):
        return f"of type {column.type}"
    numeric = is_numeric(column)
    cells = as_text(column[:100] if numeric else column)
    if numeric and pc.any(pc.match_substring_regex(cells, _FRACTION)).as_py():
        return NUMBER
    filled = cells.filter(pc.not_equal(cells, ""))
    if not numeric and not len(filled):
        return "empty" if name else NOTHING
    if _ID_NAME.search(name):
        return ID
    unnamed = table.header is not None and re.fullmatch(_UNNAMED, name)
    padded = numeric and pc.any(pc.match_substring_regex(cells, r"^0\d+$")).as_py()
    hinted = not numeric and _ID_WORDS.fullmatch(name)
    leading = all(re.fullmatch(_UNNAMED, before) for before in table.given[: j + 1][:4])
    if unnamed and numeric and leading and j < 4 and any(table.given):
        return INDEX  # which repeats after pandas' concat or explode
    if (unnamed or padded or hinted) and _distinct_share(column) == 1:
        return INDEX if unnamed else ID
    if not numeric:
        return "date" if _DATE.match(filled[0].as_py()) else "text"
    if _DATE_NAME.search(name) and pc.all(pc.match_substring_regex(filled, _PACKED_DATE)).as_py():
        return "date"
    counts = _distinct_share(column) == 1 and _in_steps(parse_numbers(column, "."), 1)
    return ID if counts else NUMBER


def is_named_like_id(name: str) -> bool:
    """Whether the name is such as "id" or "customer_id"."""
    return _ID_NAME.search(name) is not None


def counts_rows(column: pa.ChunkedArray, starts: Collection[int] = (0, 1, 2)) -> bool:
    """Whether the cells only number the rows in their order, from one of the `starts`.

    Such a column says nothing about which row is which, once rows are added, removed or sorted.
    """
    if is_list(column) or column.type.num_fields or len(column) < 2:
        return False
    first = as_text(column[:1])[0].as_py()
    if (
        not re.fullmatch(r"\d{1,18}(\.0)?", first)
        or (start := int(first.split(".")[0])) not in starts
    ):
        return False
    numbers = pa.array(np.arange(start, start + len(column))).cast(pa.string())
    cells = pc.replace_substring_regex(as_text(column), r"\.0$", "")
    return bool(pc.all(pc.equal(cells, numbers)).as_py())


def tells_rows_apart(column: pa.ChunkedArray) -> bool:
    """Whether the cells all differ, and could serve as ids: text, dates or whole numbers."""
    if is_list(column) or column.type.num_fields or "binary" in str(column.type):
        return False
    if len(column) < 2 or is_vector(column) or _distinct_share(column) < 1:
        return False
    has_fractions = pc.any(pc.match_substring_regex(as_text(column[:100]), _FRACTION)).as_py()
    return not (is_numeric(column) and has_fractions)


def _names_rows(table: Table, j: int) -> bool:
    return table.n_rows >= _FEW_ROWS and _distinct_share(table.column(j)) >= _DOMINANT


def _distinct_share(column: pa.ChunkedArray) -> float:
    first = len(column[:_SAMPLE_ROWS].unique()) / len(column[:_SAMPLE_ROWS])
    return first if first < _DISTINCT else len(column.unique()) / len(column)


def _in_steps(values: np.ndarray, step: int | None = None) -> bool:
    """Whether the values count up evenly, in any order."""
    steps = np.diff(np.sort(values[np.isfinite(values)]))
    return len(steps) + 1 >= _FEW_ROWS and bool(np.all(steps == (step or steps[0])))


def _variance(values: np.ndarray) -> float:
    values = values[np.abs(values) < 1e100]
    return float(values.var()) if len(values) else 0.0


def _follows(values: np.ndarray, codes: np.ndarray) -> bool:
    """Whether the labels explain most of the values' ranks, as they never do for a random id."""
    ranks = np.argsort(np.argsort(values)) - (len(values) - 1) / 2
    sizes = np.bincount(codes + 1)
    explained = np.sum(np.bincount(codes + 1, ranks) ** 2 / sizes.clip(1)) / np.sum(ranks**2)
    return explained > 0.6 + (np.count_nonzero(sizes) - 1) / len(values) * 0.4


def _likeness(values: np.ndarray, codes: np.ndarray, names: list[str]) -> tuple[float, float]:
    """How well the values tell the labels, and how often they are the labels; 0 is chance."""
    values = values[codes >= 0]
    codes = codes[codes >= 0]
    if not len(codes) or (chance := np.bincount(codes).max() / len(codes)) == 1:
        return 0.0, 0.0
    kinds, places = np.unique(values, return_inverse=True)
    told = overlap(places, codes, (len(kinds), len(names))).max(axis=1).sum() / len(codes)
    same = np.mean(parse_numbers(names, ".")[codes] == values)
    return (told - chance) / (1 - chance), (same - chance) / (1 - chance)

"""Find the columns of whole numbers that are ids or other labels, rather than coordinates.

Whole numbers that hardly repeat may be ids, which would swamp the distances. A few that repeat may
be another labelling, such as the true classes. Either could also be a measurement, so a column is
left out only on strong evidence. On weaker evidence it is kept, with a warning.
"""

import math
import re

import numpy as np
import pyarrow as pa

from laclust.core.agreement import overlap
from laclust.files.reading.numbers import decimal_mark, parse_numbers
from laclust.files.reading.table import ID, Table

_OTHER_LABELS = "other labels"  # a role, like ID
_MAYBE_ID = "whole numbers that hardly repeat, like an id"
_MAYBE_LABELS = "a few whole numbers, like labels"

# These names are only hints, which the values must bear out. The whole name must be made of the
# words listed, or for an id end in a word such as "no".
ID_WORDS = re.compile(
    r"(?i)(?:id|index|idx|row|key|no|nr|num|number|code|serial|sample|subject|patient|record|case"
    r"|participant|respondent|user|customer|account|order|item|[\W_\d])+|.*[\W_](?:no|nr|key|idx)\.?"
)
_LABEL_WORDS = re.compile(
    r"(?i)(?=.*(label|class|cluster|target|pred|true|truth|gold|actual|categ))"
    r"(?:y|labels?|class|cluster|target|pred(icted|iction)?|true|ground|truth|gold|actual|category"
    r"|given|noisy|clean|original|coarse|fine|[\W_\d])+"
)

_SAMPLE_ROWS = 2000
# From so many rows on, a pattern in a column is not put down to chance.
MIN_ROWS = 10
_MIN_ROWS_SORTED = 4
_MIN_ROWS_DISTINCT = 100

_ID_DISTINCT_SHARE = 0.9  # below 1, because ids repeat where a subject was measured again
_DOMINANT_SHARE = 0.99  # of the variance
_LARGEST = 1e100  # larger values are left out of a variance, which they could overflow

# Thresholds for the scores of `_agreement_with_labels`, on which 0 is chance and 1 is perfect.
_RELATED = 0.3  # the values predict the labels somewhat
_RECODED = 0.8  # they predict them so well that they may be the labels under other names
_COPIED = 0.6  # they mostly equal the labels
_MAX_DOUBTS = 3  # if more columns are in doubt, those like labels are simply good features


def find_ids_and_labels(
    table: Table, columns: list[int], first_column: int, labels: tuple[np.ndarray, list[str]] | None
) -> tuple[dict[int, str], list[str]]:
    """Return the roles of those `columns` that are not coordinates, and warnings about others.

    `columns` are the positions of the columns of numbers, which are judged on evenly spaced rows.
    `first_column` is the table's first, apart from labels and weights. `labels` are each row's
    code, with -1 for no label, and the codes' names.
    """
    rows = np.arange(0, table.n_rows, math.ceil(table.n_rows / _SAMPLE_ROWS))
    decimal = decimal_mark(table, columns)
    sample = {j: parse_numbers(table.column(j).take(rows), decimal) for j in columns}
    if labels:
        all_codes, label_names = labels
        codes = all_codes[rows]
    else:
        label_names = []
        codes = np.full(len(rows), -1)

    whole = [j for j in columns if _are_whole(sample[j])]
    distinct = [j for j in whole if distinct_share(table.column(j)) >= _ID_DISTINCT_SHARE]
    dominant = _dominant_columns(table, sample, distinct)

    roles = {}
    doubts = {}
    for j in whole:
        name = table.raw_names[j]
        if j in distinct:
            verdict = _judge_as_id(
                name, sample[j], codes, is_dominant=j in dominant, is_first=j == first_column
            )
        else:
            verdict = _judge_as_labels(name, sample[j], codes, label_names)
        if verdict in (ID, _OTHER_LABELS):
            roles[j] = verdict
        elif verdict is not None:
            doubts[j] = verdict

    warnings = [
        f"Warning: column {table.names[j]!r} holds {doubt}. It is used as a coordinate; "
        f"--ignore {table.names[j]!r} leaves it out."
        for j, doubt in doubts.items()
        if doubt == _MAYBE_ID or len(doubts) <= _MAX_DOUBTS
    ]
    return roles, warnings


def _dominant_columns(
    table: Table, sample: dict[int, np.ndarray], candidates: list[int]
) -> set[int]:
    """Return the `candidates` whose variance dwarfs that of the other columns together.

    Likely ids do not count among the others, so that two ids cannot hide each other.
    """
    variances = {j: _variance(values) for j, values in sample.items()}
    likely_ids = {
        j
        for j in candidates
        if ID_WORDS.fullmatch(table.raw_names[j]) or is_evenly_spaced(sample[j])
    }
    total = sum(variance for j, variance in variances.items() if j not in likely_ids)

    dominant = set()
    for j in candidates:
        of_others = total if j in likely_ids else total - variances[j]
        if 0 < of_others < (1 - _DOMINANT_SHARE) * variances[j]:
            dominant.add(j)
    return dominant


def _judge_as_id(
    name: str, values: np.ndarray, codes: np.ndarray, *, is_dominant: bool, is_first: bool
) -> str | None:
    """Return ID, _MAYBE_ID or None, for whole numbers that hardly repeat."""
    is_sorted = len(values) >= _MIN_ROWS_SORTED and np.all(np.diff(values) >= 0)
    if ID_WORDS.fullmatch(name) and (is_dominant or is_sorted or len(values) >= _MIN_ROWS_DISTINCT):
        return ID
    if not is_dominant:
        return None
    if is_evenly_spaced(values):
        return ID

    # A first column without a name is an id, unless it may be what tells the classes apart.
    could_be_id = is_first and not name and len(values) >= MIN_ROWS
    if could_be_id and (is_sorted or not _labels_explain_ranks(values, codes)):
        return ID
    return _MAYBE_ID


def _judge_as_labels(
    name: str, values: np.ndarray, codes: np.ndarray, label_names: list[str]
) -> str | None:
    """Return _OTHER_LABELS, _MAYBE_LABELS or None, for whole numbers that repeat."""
    n_values = len(np.unique(values))
    n_labels = len(label_names)
    has_label_name = _LABEL_WORDS.fullmatch(name) is not None
    max_values = max(2 * n_labels, len(values) / 3) if has_label_name else 2 * n_labels
    if not 1 < n_values <= max_values:
        return None

    predictiveness, equality = _agreement_with_labels(values, codes, label_names)
    if has_label_name and (predictiveness > _RELATED or n_labels == 0):
        return _OTHER_LABELS
    if equality > _COPIED and n_labels > 2:
        return _OTHER_LABELS
    if has_label_name or (predictiveness > _RECODED and n_values == n_labels):
        return _MAYBE_LABELS
    return None


def distinct_share(column: pa.ChunkedArray) -> float:
    """Return the number of distinct cells, as a share of all cells.

    If the first rows already repeat too much for an id, only they are counted.
    """
    first_rows = column[:_SAMPLE_ROWS]
    share = len(first_rows.unique()) / len(first_rows)
    if share < _ID_DISTINCT_SHARE:
        return share
    return len(column.unique()) / len(column)


def is_evenly_spaced(values: np.ndarray, step: int | None = None) -> bool:
    """Return whether the finite values, once sorted, rise by `step`, or by any constant step."""
    finite = values[np.isfinite(values)]
    if len(finite) < MIN_ROWS:
        return False
    steps = np.diff(np.sort(finite))
    return bool(np.all(steps == (step or steps[0])))


def _are_whole(values: np.ndarray) -> bool:
    return not np.any(values[np.isfinite(values)] % 1)


def _variance(values: np.ndarray) -> float:
    usable = values[np.abs(values) < _LARGEST]
    return float(usable.var()) if len(usable) else 0.0


def _labels_explain_ranks(values: np.ndarray, codes: np.ndarray) -> bool:
    """Return whether the labels explain most of the values' ranks, as they do for no random id.

    The measure is the share of the ranks' variance that lies between the labels' groups. By chance
    that is (n_groups - 1) / n or so, and the threshold lies 60% of the way from there to 1.
    """
    centered_ranks = np.argsort(np.argsort(values)) - (len(values) - 1) / 2
    groups = codes + 1  # the unlabelled rows are a group too
    sizes = np.bincount(groups)
    rank_sums = np.bincount(groups, centered_ranks)
    explained = np.sum(rank_sums**2 / sizes.clip(1)) / np.sum(centered_ranks**2)
    chance = (np.count_nonzero(sizes) - 1) / len(values)
    return explained > 0.6 + chance * 0.4


def _agreement_with_labels(
    values: np.ndarray, codes: np.ndarray, label_names: list[str]
) -> tuple[float, float]:
    """Return how well the values predict the labels, and how often they equal them.

    Each value predicts the commonest label among its rows. Both accuracies are rescaled to
    (accuracy - chance) / (1 - chance), where chance is the share of the commonest label.
    """
    is_labeled = codes >= 0
    values = values[is_labeled]
    codes = codes[is_labeled]
    if len(codes) == 0:
        return 0.0, 0.0
    chance = np.bincount(codes).max() / len(codes)
    if chance == 1:
        return 0.0, 0.0

    distinct_values, value_codes = np.unique(values, return_inverse=True)
    contingency = overlap(value_codes, codes, (len(distinct_values), len(label_names)))
    share_predicted = contingency.max(axis=1).sum() / len(codes)
    share_equal = np.mean(parse_numbers(label_names, ".")[codes] == values)
    return (share_predicted - chance) / (1 - chance), (share_equal - chance) / (1 - chance)

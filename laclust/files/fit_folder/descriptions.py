"""Describe each cluster by its size, its words, the columns that set it apart, and typical rows.

Words and columns are judged on a sample of each cluster, so that describing stays quick. The
"effect" of a column in a cluster is a standardised difference of means:

    (the mean in the cluster - the mean in the other rows) / the standard deviation in all rows.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from scipy.sparse import csr_array

from laclust.core.running.blocks import group_rows, spread_out
from laclust.errors import UserError
from laclust.files.fit_folder.words import distinctive_words, join_ngrams, split_words
from laclust.files.reading.inputs import Input
from laclust.files.reading.numbers import is_numeric, parse_numbers
from laclust.files.reading.roles import is_named_like_id
from laclust.files.reading.selection import BESIDE_VECTOR
from laclust.files.reading.table import CATEGORIES, ID, as_text, is_text
from laclust.files.reading.vectors import is_vector

#: A sample holds about this many characters of text, or this many numbers.
_SAMPLE_CHARACTERS = 1_000_000
_SAMPLE_NUMBERS = 2_000_000
#: It is enlarged if that would leave a cluster with fewer rows than this.
_MIN_SAMPLE_ROWS = 20
#: This many cells are read to tell what a column holds, and how long its texts are.
_N_INSPECTED_CELLS = 200

#: A column is taken for text if its cells have this many words on average. Texts that all differ
#: have the role of an id, and need more words to be told from real ids.
_MIN_WORDS_PER_CELL = 0.1
_MIN_WORDS_PER_ID_CELL = 2.5

_N_SHOWN_WORDS = 8
_N_SHOWN_COLUMNS = 3
_N_STORED_COLUMNS = 20
_MIN_SHOWN_EFFECT = 0.5  # in standard deviations
_N_TYPICAL_ROWS = 3
_MAX_TYPICAL_LENGTH = 200  # in characters


@dataclass(frozen=True)
class Description:
    """What one cluster is. `words` and `effects` start with their most distinctive entry."""

    name: str
    size: int
    spread: float | None  # the mean distance of its rows from its centre
    words: dict[str, float]  # {word: score}
    effects: dict[str, float]  # {column: effect}
    typical: list[str]  # its most central rows, each by its text, id or number

    def caption(self, n_items: int) -> str:
        """Return a few of the cluster's words, or a few columns if it has no words."""
        return format_words(self.words, n_items) or format_effects(self.effects, n_items)


class _Sample(NamedTuple):
    """A sample of the rows of X. All three arrays have an entry for each sampled row."""

    rows: np.ndarray
    clusters: np.ndarray
    weights: np.ndarray  # scaled up to make up for the cluster's rows that were not sampled


def format_words(words: dict[str, float], count: int = _N_SHOWN_WORDS) -> str:
    """Return the first words as text, such as "excel, vba, cell"."""
    return ", ".join(join_ngrams(words)[:count])


def format_effects(effects: dict[str, float], count: int = _N_SHOWN_COLUMNS) -> str:
    """Return the first large effects as text, such as "orders high, visits low"."""
    phrases = []
    for name, effect in effects.items():
        if abs(effect) >= _MIN_SHOWN_EFFECT:
            direction = "high" if effect > 0 else "low"
            phrases.append(f"{name} {direction}")
    return ", ".join(phrases[: min(count, _N_SHOWN_COLUMNS)])


def find_text_column(given: Input, name: str | None) -> int | None:
    """Return the index of the column whose text describes the clusters, or None if there is none.

    It is the column of that `name`, or by default the unused column that has the most words.
    """
    if name is None:
        return _column_with_most_words(given)
    indices = given.table.find_all([name], "--text")
    if len(indices) > 1 or not _holds_text(given.table.column(indices[0])):
        raise UserError(f"--text must name one column of text, and {name!r} is not one.")
    return indices[0]


def _column_with_most_words(given: Input) -> int | None:
    table = given.table
    word_counts = {}
    for j, name in enumerate(table.names):
        role = given.selection.left_out.get(name)
        if role not in ("text", ID, CATEGORIES, "other array") or j in table.in_matrix:
            continue
        if not _holds_text(table.column(j)) or is_named_like_id(name):
            continue

        rows = spread_out(np.arange(table.n_rows), _N_INSPECTED_CELLS)
        _, tokens = split_words(as_text(table.column(j).take(rows)))
        # A word starts with a letter, and has no digit.
        n_words = len(tokens.filter(pc.match_substring_regex(tokens, r"^\p{L}[^\p{N}]*$")))
        min_words_per_cell = _MIN_WORDS_PER_ID_CELL if role == ID else _MIN_WORDS_PER_CELL
        if n_words >= min_words_per_cell * len(rows):
            word_counts[j] = n_words
    return max(word_counts, key=lambda j: word_counts[j], default=None)


def _holds_text(column: pa.ChunkedArray) -> bool:
    return is_text(column) and not is_numeric(column[:_N_INSPECTED_CELLS]) and not is_vector(column)


def describe(
    given: Input,
    text_column: int | None,
    clusters: np.ndarray,
    distances: np.ndarray,
    names: list[str],
) -> list[Description]:
    """Return a description of each cluster, in the order of `names`.

    For each row of X, `clusters` holds the index of its cluster in `names`, and `distances` holds
    its distance from that centre. Rows of weight 0 count only towards a cluster's size.
    """
    k = len(names)
    if given.weights is None:
        weights = np.ones(len(clusters))
    else:
        weights = given.weights / given.weights.max()
    groups = group_rows(np.where(weights > 0, clusters, -1), k)
    table_rows = np.flatnonzero(given.selection.kept)  # the table's row for each row of X

    if text_column is None:
        words: list[dict[str, float]] = [{}] * k
    else:
        words = _cluster_words(given.table.column(text_column), table_rows, groups, weights)
    effects = _cluster_effects(given, groups, weights)

    central_rows = [_most_central(rows, distances) for rows in groups]
    # The rows of all clusters are looked up at once, and handed out in the same order below.
    row_names = iter(_row_names(given, text_column, table_rows[np.concatenate(central_rows)]))

    sizes = np.bincount(clusters, minlength=k)
    total_weights = np.bincount(clusters, weights, minlength=k)
    total_distances = np.bincount(clusters, weights * distances, minlength=k)
    spreads = total_distances / np.where(total_weights > 0, total_weights, 1)
    return [
        Description(
            name=names[c],
            size=int(sizes[c]),
            spread=float(f"{spreads[c]:.6g}") if total_weights[c] > 0 else None,
            words=words[c],
            effects=effects[c],
            typical=[next(row_names) for _ in central_rows[c]],
        )
        for c in range(k)
    ]


def _draw_sample(groups: list[np.ndarray], weights: np.ndarray, n_rows: float) -> _Sample:
    """Return all the rows if there are at most `n_rows`, and otherwise a sample of about that many.

    `groups` holds the rows of each cluster. Every cluster gets the same quota, and one that is
    smaller than that is taken whole.
    """
    sizes = np.array([len(rows) for rows in groups])
    if sizes.sum() <= n_rows:
        quota = sizes.max()
    else:
        quota = max(math.ceil(n_rows / len(groups)), _MIN_SAMPLE_ROWS)

    rng = np.random.default_rng(0)
    sampled_groups = []
    for group in groups:
        if len(group) > quota:
            group = np.sort(rng.choice(group, quota, replace=False))
        sampled_groups.append(group)
    rows = np.concatenate(sampled_groups)

    n_sampled = np.minimum(sizes, quota)
    clusters = np.repeat(np.arange(len(groups)), n_sampled)
    rows_per_sampled_row = sizes / n_sampled.clip(1)
    return _Sample(rows, clusters, weights[rows] * rows_per_sampled_row[clusters])


def _cluster_words(
    column: pa.ChunkedArray, table_rows: np.ndarray, groups: list[np.ndarray], weights: np.ndarray
) -> list[dict[str, float]]:
    """Return {word: score} for each cluster, from a sample of the texts in `column`."""
    inspected = as_text(column.take(spread_out(table_rows, _N_INSPECTED_CELLS)))
    mean_length = np.clip(pc.mean(pc.binary_length(inspected)).as_py(), 10, 1000)
    sample = _draw_sample(groups, weights, _SAMPLE_CHARACTERS / mean_length)
    texts = as_text(column.take(table_rows[sample.rows]))
    return distinctive_words(texts, sample.clusters, sample.weights, len(groups))


def _cluster_effects(
    given: Input, groups: list[np.ndarray], weights: np.ndarray
) -> list[dict[str, float]]:
    """Return {column: effect} for each cluster, for the named columns with the largest effects."""
    table = given.table
    selection = given.selection
    k = len(groups)
    if not table.named or k < 2:
        return [{}] * k
    x_columns, other_columns = _named_number_columns(given)
    names = [selection.columns[i] for i in x_columns] + [table.names[j] for j in other_columns]
    if not names:
        return [{}] * k

    sample = _draw_sample(groups, weights, _SAMPLE_NUMBERS / len(names))
    table_rows = np.flatnonzero(selection.kept)[sample.rows]
    blocks = [selection.X[np.ix_(sample.rows, np.array(x_columns, np.intp))].astype(np.float64)]
    for j in other_columns:
        blocks.append(parse_numbers(table.column(j).take(table_rows), table.decimal or "."))

    effects = _standardized_differences(np.column_stack(blocks), sample, k)
    largest = np.argsort(-np.abs(effects), axis=1, kind="stable")[:, :_N_STORED_COLUMNS]
    return [{names[j]: round(float(effects[c, j]), 3) for j in largest[c]} for c in range(k)]


def _named_number_columns(given: Input) -> tuple[list[int], list[int]]:
    """Return the number columns that have a name: as indices into X, and others into the table.

    If X comes from a column of vectors, its coordinates have no names of their own. The number
    columns beside that column do, although they are not in X.
    """
    table = given.table
    selection = given.selection
    x_columns = []
    for i, j in enumerate(selection.places):
        if selection.columns[i] == table.names[j] and table.raw_names[j]:
            x_columns.append(i)
    other_columns = []
    for name, reason in selection.left_out.items():
        if reason == BESIDE_VECTOR:
            other_columns.append(table.names.index(name))
    return x_columns, other_columns


def _standardized_differences(values: np.ndarray, sample: _Sample, k: int) -> np.ndarray:
    """Return the effect of each column in each cluster, with shape (k, n_columns).

    `values` has a row for each row of the sample, and its NaN cells are skipped. The effect is 0
    where it is undefined: for a constant column, or a cluster with all or none of its values.
    """
    is_known = np.isfinite(values)
    values = np.where(is_known, values, 0)
    # An effect does not depend on the column's scale, and this keeps the squares from overflowing.
    values /= np.abs(values).max(axis=0).clip(1e-300)

    # A product with this matrix gives each cluster's weighted sums.
    n_rows = len(values)
    membership = csr_array((sample.weights, (sample.clusters, np.arange(n_rows))), (k, n_rows))
    cluster_weights = membership @ is_known.astype(np.float64)
    total_weights = cluster_weights.sum(axis=0)

    with np.errstate(divide="ignore", invalid="ignore"):
        means = sample.weights @ values / total_weights
        centered = is_known * (values - means)  # The mask sets the unknown cells back to 0.
        deviations = np.sqrt(sample.weights @ centered**2 / total_weights)
        # The centred values sum to zero, so the sum of the other rows is minus the cluster's.
        cluster_sums = membership @ centered
        cluster_means = cluster_sums / cluster_weights
        other_means = -cluster_sums / (total_weights - cluster_weights)
        effects = (cluster_means - other_means) / deviations

    column_varies = deviations > 1e-14
    has_other_rows = cluster_weights < total_weights * (1 - 1e-12)
    return np.where(np.isfinite(effects) & column_varies & has_other_rows, effects, 0)


def _most_central(rows: np.ndarray, distances: np.ndarray) -> np.ndarray:
    """Return the few `rows` that have the least distances. Of equal ones, the first is taken."""
    if len(rows) > _N_TYPICAL_ROWS:
        cutoff = np.partition(distances[rows], _N_TYPICAL_ROWS - 1)[_N_TYPICAL_ROWS - 1]
        rows = rows[distances[rows] <= cutoff]
    return rows[np.argsort(distances[rows], kind="stable")[:_N_TYPICAL_ROWS]]


def _row_names(given: Input, text_column: int | None, rows: np.ndarray) -> list[str]:
    """Return, for these rows of the table, each one's text, or else its id, or else its number."""
    ids_with_header = [j for j in given.selection.ids if given.table.raw_names[j]]
    id_columns = ids_with_header or given.selection.ids
    name_columns = id_columns[:1]
    if text_column is not None:
        name_columns.append(text_column)

    # Each column overrides the names so far, except where its cell is empty.
    names = [f"row {row + 1}" for row in rows.tolist()]
    for j in name_columns:
        cells = as_text(given.table.column(j).take(rows)).to_pylist()
        names = [_shorten(cell) or name for cell, name in zip(cells, names, strict=True)]
    return names


def _shorten(text: str) -> str:
    """Return the text on one line, and cut off if it is long."""
    text = " ".join(text.split())
    return text if len(text) <= _MAX_TYPICAL_LENGTH else f"{text[: _MAX_TYPICAL_LENGTH - 1]}…"


def as_columns(descriptions: list[Description]) -> dict[str, list[Any]]:
    """Return the descriptions as the columns of clusters.csv."""
    n_rows = sum(cluster.size for cluster in descriptions)
    return {
        "cluster": [cluster.name for cluster in descriptions],
        "size": [cluster.size for cluster in descriptions],
        "share": [round(cluster.size / n_rows, 6) for cluster in descriptions],
        "spread": [cluster.spread for cluster in descriptions],
        "words": [format_words(cluster.words) for cluster in descriptions],
        "stands_out": [format_effects(cluster.effects) for cluster in descriptions],
        "typical": [" | ".join(cluster.typical) for cluster in descriptions],
    }

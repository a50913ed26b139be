"""What each cluster is: its size, its words, the columns in which it stands out, and typical rows.

Words and columns are judged on a sample of each cluster, so that describing stays quick.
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
from laclust.outputs.words import readable, split_words, telling_words
from laclust.tables.inputs import Input
from laclust.tables.numbers import is_numeric, parse_numbers
from laclust.tables.roles import is_named_like_id
from laclust.tables.selection import BESIDE_VECTOR
from laclust.tables.table import CATEGORIES, ID, as_text, is_text
from laclust.tables.vectors import is_vector

#: The sample has about this many characters or numbers, but this many rows of each cluster.
_SAMPLE_CHARACTERS = 1_000_000
_SAMPLE_NUMBERS = 2_000_000
_FEWEST_ROWS = 20
_SHOWN_WORDS = 8
_SHOWN_COLUMNS = 3
_KEPT_COLUMNS = 20
_LEAST_EFFECT = 0.5  # standard deviations by which a cluster must differ from the rest
_N_TYPICAL = 3
_LONGEST_TYPICAL = 200  # characters


@dataclass(frozen=True)
class Description:
    """One cluster. Both mappings start with what is most telling."""

    name: str
    size: int
    spread: float | None  # the mean distance of its rows from its centre
    words: dict[str, float]  # with their scores
    effects: dict[str, float]  # by column: its mean less the other rows', in standard deviations
    typical: list[str]

    def summary(self, n_items: int) -> str:
        """A few words or, failing those, a few columns."""
        return listed_words(self.words, n_items) or listed_effects(self.effects, n_items)


class _Sample(NamedTuple):
    """Rows of X, with the cluster of each and the weight that each stands for."""

    rows: np.ndarray
    clusters: np.ndarray
    weights: np.ndarray


def listed_words(words: dict[str, float], count: int = _SHOWN_WORDS) -> str:
    """Such as "excel, vba, cell"."""
    return ", ".join(readable(words)[:count])


def listed_effects(effects: dict[str, float], count: int = _SHOWN_COLUMNS) -> str:
    """Such as "orders high, visits low"."""
    large = [(name, effect) for name, effect in effects.items() if abs(effect) >= _LEAST_EFFECT]
    shown = large[: min(count, _SHOWN_COLUMNS)]
    return ", ".join(f"{name} {'high' if effect > 0 else 'low'}" for name, effect in shown)


def text_column(given: Input, wanted: str | None) -> int | None:
    """The column that --text names, or else the column of text that has the most words."""
    table = given.table
    if wanted is not None:
        places = table.find_all([wanted], "--text")
        if len(places) > 1 or not _holds_text(table.column(places[0])):
            raise UserError(f"--text must name one column of text, and {wanted!r} is none.")
        return places[0]
    n_words = {}
    for j, name in enumerate(table.names):
        role = given.selection.left_out.get(name)
        if role not in ("text", ID, CATEGORIES, "other array") or j in table.in_matrix:
            continue
        if _holds_text(table.column(j)) and not is_named_like_id(name):
            texts = as_text(table.column(j).take(spread_out(np.arange(table.n_rows), 200)))
            _, words = split_words(texts)
            count = len(words.filter(pc.match_substring_regex(words, r"^\p{L}[^\p{N}]*$")))
            # Texts that all differ are taken for ids, and are prose only if they have many words.
            if count >= (2.5 if role == ID else 0.1) * len(texts):
                n_words[j] = count
    return max(n_words, key=n_words.__getitem__, default=None)


def _holds_text(column: pa.ChunkedArray) -> bool:
    return is_text(column) and not is_numeric(column[:200]) and not is_vector(column)


def describe(
    given: Input, text: int | None, clusters: np.ndarray, distances: np.ndarray, names: list[str]
) -> list[Description]:
    """Describe the clusters of these `names`. The arrays have an entry for each row of X."""
    k = len(names)
    mass = np.ones(len(clusters)) if given.weights is None else given.weights / given.weights.max()
    groups = group_rows(np.where(mass > 0, clusters, -1), k)
    table_rows = np.flatnonzero(given.selection.kept)

    words: list[dict[str, float]] = [{}] * k
    if text is not None:
        column = given.table.column(text)
        lengths = pc.binary_length(as_text(column.take(spread_out(table_rows, 200))))
        length = np.clip(pc.mean(lengths).as_py(), 10, 1000)
        sample = _sample(groups, mass, _SAMPLE_CHARACTERS / length)
        texts = as_text(column.take(table_rows[sample.rows]))
        words = telling_words(texts, sample.clusters, sample.weights, k)
    effects = _effects(given, groups, mass)

    central = [_most_central(rows, distances) for rows in groups]
    shown = iter(_row_names(given, text, table_rows[np.concatenate(central)]))
    totals = np.bincount(clusters, mass, k)
    spreads = np.bincount(clusters, mass * distances, k) / np.where(totals > 0, totals, 1)
    sizes = np.bincount(clusters, minlength=k)
    return [
        Description(
            name=names[c],
            size=int(sizes[c]),
            spread=float(f"{spreads[c]:.6g}") if totals[c] > 0 else None,
            words=words[c],
            effects=effects[c],
            typical=[next(shown) for _ in central[c]],
        )
        for c in range(k)
    ]


def _sample(groups: list[np.ndarray], mass: np.ndarray, size: float) -> _Sample:
    """All the rows if they are at most `size`, and otherwise equally many of each large cluster."""
    sizes = np.array([len(rows) for rows in groups])
    most = sizes.max() if sizes.sum() <= size else max(math.ceil(size / len(groups)), _FEWEST_ROWS)
    rng = np.random.default_rng(0)
    parts = [np.sort(rng.choice(g, most, replace=False)) if len(g) > most else g for g in groups]
    counts = np.minimum(sizes, most)
    rows = np.concatenate(parts)
    clusters = np.repeat(np.arange(len(groups)), counts)
    return _Sample(rows, clusters, mass[rows] * (sizes / counts.clip(1))[clusters])


def _effects(given: Input, groups: list[np.ndarray], mass: np.ndarray) -> list[dict[str, float]]:
    """For each cluster, the named number columns in which it differs most from the other rows."""
    table, selection = given.table, given.selection
    k = len(groups)
    if not table.named or k < 2:
        return [{}] * k
    # The entries of a list of numbers have no names of their own, but the columns beside it do.
    in_x = [i for i, j in enumerate(selection.places) if selection.columns[i] == table.names[j]]
    in_x = [i for i in in_x if table.given[selection.places[i]]]
    beside = [table.names.index(n) for n, why in selection.left_out.items() if why == BESIDE_VECTOR]
    names = [selection.columns[i] for i in in_x] + [table.names[j] for j in beside]
    if not names:
        return [{}] * k
    sample = _sample(groups, mass, _SAMPLE_NUMBERS / len(names))
    table_rows = np.flatnonzero(selection.kept)[sample.rows]
    mark = table.decimal or "."
    values = np.column_stack(
        [
            selection.X[np.ix_(sample.rows, np.array(in_x, np.intp))].astype(np.float64),
            *(parse_numbers(table.column(j).take(table_rows), mark) for j in beside),
        ]
    )
    effects = _standardized_differences(values, sample, k)
    best = np.argsort(-np.abs(effects), axis=1, kind="stable")[:, :_KEPT_COLUMNS]
    return [{names[j]: round(float(effects[c, j]), 3) for j in best[c]} for c in range(k)]


def _standardized_differences(values: np.ndarray, sample: _Sample, k: int) -> np.ndarray:
    """Each cluster's mean less the other rows', over the deviation. NaN cells are skipped."""
    known = np.isfinite(values)
    values = np.where(known, values, 0)
    values /= np.abs(values).max(axis=0).clip(1e-300)
    membership = csr_array(
        (sample.weights, (sample.clusters, np.arange(len(values)))), (k, len(values))
    )
    counts = membership @ known.astype(np.float64)
    total = counts.sum(axis=0)
    with np.errstate(divide="ignore", invalid="ignore"):
        centered = known * (values - sample.weights @ values / total)
        deviations = np.sqrt(sample.weights @ centered**2 / total)
        sums = membership @ centered  # the other rows' sum is minus this
        effects = (sums / counts + sums / (total - counts)) / deviations
    is_defined = np.isfinite(effects) & (deviations > 1e-14) & (counts < total * (1 - 1e-12))
    return np.where(is_defined, effects, 0)


def _most_central(rows: np.ndarray, distances: np.ndarray) -> np.ndarray:
    if len(rows) > _N_TYPICAL:
        third = np.partition(distances[rows], _N_TYPICAL - 1)[_N_TYPICAL - 1]
        rows = rows[distances[rows] <= third]
    return rows[np.argsort(distances[rows], kind="stable")[:_N_TYPICAL]]


def _row_names(given: Input, text: int | None, rows: np.ndarray) -> list[str]:
    """For each of the table's rows its text, or else its id, or else its number."""
    names = [f"row {row + 1}" for row in rows.tolist()]
    named_ids = [j for j in given.selection.ids if given.table.given[j]]
    for j in [*(named_ids or given.selection.ids)[:1], *([] if text is None else [text])]:
        cells = as_text(given.table.column(j).take(rows)).to_pylist()
        names = [_shortened(cell) or name for cell, name in zip(cells, names, strict=True)]
    return names


def _shortened(text: str) -> str:
    text = " ".join(text.split())
    return text if len(text) <= _LONGEST_TYPICAL else f"{text[: _LONGEST_TYPICAL - 1]}…"


def as_columns(descriptions: list[Description]) -> dict[str, list[Any]]:
    """The columns of clusters.csv."""
    n_rows = sum(one.size for one in descriptions)
    return {
        "cluster": [one.name for one in descriptions],
        "size": [one.size for one in descriptions],
        "share": [round(one.size / n_rows, 6) for one in descriptions],
        "spread": [one.spread for one in descriptions],
        "words": [listed_words(one.words) for one in descriptions],
        "stands_out": [listed_effects(one.effects) for one in descriptions],
        "typical": [" | ".join(one.typical) for one in descriptions],
    }

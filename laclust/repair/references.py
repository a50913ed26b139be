"""The reference rows: the labelled rows that every row is compared with.

Rows with the same values and label are one reference. Which are drawn, and their order, follow from
their content, so the order of the rows decides nothing.
"""

from typing import NamedTuple

import numpy as np

from laclust.core.points import Points

#: The number of references is bounded, which keeps the time linear in the rows.
_FEWEST, _MOST = 6000, 16_000
_PAIRS = 2e9  # within those bounds, rows times references is this
_PER_CLASS = 30  # but there are at least this many for each class


class References(NamedTuple):
    """Reference i is row `rows[i]`. It occurs `counts[i]` times, and stands for `mass[i]` rows."""

    rows: np.ndarray
    labels: np.ndarray
    counts: np.ndarray
    mass: np.ndarray
    own: np.ndarray  # for each row of the data, its reference or -1
    waits: np.ndarray  # and an exponential draw, by which to sample rows; infinite for a copy


def _mixed(keys: np.ndarray) -> np.ndarray:
    """SplitMix64's finaliser."""
    keys = (keys ^ (keys >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    keys = (keys ^ (keys >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return keys ^ (keys >> np.uint64(31))


def draw_references(points: Points, labels: np.ndarray, k: int, seed: int) -> References:
    """A sample that stands for all the labelled rows, in random order. Rare labels stay whole."""
    # A row's key is a hash of its values, its label and the seed. It serves as its random number.
    row_keys = _mixed(points.fingerprints() + _mixed(labels.astype(np.uint64) + np.uint64(seed)))
    keys, firsts, counts = np.unique(row_keys, return_index=True, return_counts=True)
    key_labels = labels[firsts]

    # Every label gets the same number of references, and leaves what it cannot use to the others.
    sizes = np.bincount(key_labels + 1, minlength=k + 1)[1:]
    n_wanted = max(min(max(_PAIRS / len(labels), _FEWEST), _MOST), _PER_CLASS * k)
    ascending = np.sort(sizes)
    per_label = np.max((n_wanted - np.cumsum(ascending) + ascending) / np.arange(k, 0, -1))
    rates = np.append(per_label / sizes.clip(1), 0)  # the last is for the label -1

    # A row that occurs more often than is typical is drawn more surely.
    typical_count = np.mean(counts[key_labels >= 0])
    chances = np.minimum(rates[key_labels] * np.maximum(counts / typical_count, 1), 1)
    drawn = np.flatnonzero(_mixed(keys) < chances * 2.0**64)
    mass = counts[drawn] / chances[drawn]

    own = np.searchsorted(keys[drawn], row_keys).clip(max=len(drawn) - 1).astype(np.int32)
    own[keys[drawn][own] != row_keys] = -1
    waits = np.full(len(labels), np.inf, np.float32)
    waits[firsts] = -np.log((keys.astype(np.uint32) + 0.5) / 2**32)
    return References(firsts[drawn], key_labels[drawn], counts[drawn], mass, own, waits)

"""The reference rows: the labelled rows that every row is compared with.

Rows with the same values and label are one reference. Which are drawn, and their order, follow from
their content, so the order of the rows decides nothing.
"""

from typing import NamedTuple

import numpy as np

from laclust.core.points import Points

#: A bounded number keeps the time linear: the most while that makes few enough pairs, and more only
#: for very many classes.
_FEWEST, _MOST, _PAIRS, _PER_CLASS = 6000, 16_000, 2e9, 30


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
    every = _mixed(points.fingerprints() + _mixed(labels.astype(np.uint64) + np.uint64(seed)))
    keys, firsts, counts = np.unique(every, return_index=True, return_counts=True)
    kinds = labels[firsts]
    sizes = np.bincount(kinds + 1, minlength=k + 1)[1:]
    room = max(min(max(_PAIRS / len(labels), _FEWEST), _MOST), _PER_CLASS * k)
    ordered = np.sort(sizes)
    even_share = np.max((room - np.cumsum(ordered) + ordered) / np.arange(k, 0, -1))
    rates = np.append(even_share / sizes.clip(1), 0)
    typical = np.mean(counts[kinds >= 0])  # a row that occurs more often is drawn more surely
    chances = np.minimum(rates[kinds] * np.maximum(counts / typical, 1), 1)
    drawn = np.flatnonzero(_mixed(keys) < chances * 2.0**64)
    own = np.searchsorted(keys[drawn], every).clip(max=len(drawn) - 1).astype(np.int32)
    own[keys[drawn][own] != every] = -1
    mass = counts[drawn] / chances[drawn]
    waits = np.full(len(labels), np.inf, np.float32)
    waits[firsts] = -np.log((keys.astype(np.uint32) + 0.5) / 2**32)
    return References(firsts[drawn], kinds[drawn], counts[drawn], mass, own, waits)

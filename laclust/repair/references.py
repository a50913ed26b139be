"""The references: a weighted sample of the labelled rows, with which every row is compared.

Rows with the same values and label make one reference. The sample is stratified by label, and each
reference is weighted by one over its probability of being drawn. A hash of a row's content serves
as its random number, so neither the sample nor its order depends on the order of the rows.
"""

from typing import NamedTuple

import numpy as np

from laclust.core.points import Points

#: Bounds on the number of references. They keep the time linear in the number of rows.
_FEWEST, _MOST = 6000, 16_000
_PAIRS = 2e9  # within those bounds, the number of rows times that of references is this
_PER_CLASS = 30  # whatever the bounds, there is room for this many references per class


class References(NamedTuple):
    """A sample of distinct labelled rows, in random order."""

    # For each reference:
    rows: np.ndarray  # the first row of the data that equals it
    labels: np.ndarray
    counts: np.ndarray  # how many rows equal it
    mass: np.ndarray  # how many rows it stands for, including those that were not drawn
    # For each row of the data:
    own: np.ndarray  # the reference that equals it, or -1


def draw_references(points: Points, labels: np.ndarray, n_classes: int, seed: int) -> References:
    """Return a sample that stands for all the labelled rows. A rare label keeps all its rows."""
    label_hashes = scrambled(labels.astype(np.uint64) + np.uint64(seed))
    row_hashes = scrambled(points.fingerprints() + label_hashes)
    del label_hashes
    hashes, first_rows, counts = np.unique(row_hashes, return_index=True, return_counts=True)
    distinct_labels = labels[first_rows]

    # A row that occurs more often than the average is drawn with a higher probability.
    rates = _sampling_rates(distinct_labels, n_classes, n_rows=len(labels))
    mean_count = np.mean(counts[distinct_labels >= 0])
    chances = np.minimum(rates[distinct_labels] * np.maximum(counts / mean_count, 1), 1)
    drawn = np.flatnonzero(scrambled(hashes) < chances * 2.0**64)
    mass = counts[drawn] / chances[drawn]

    drawn_hashes = hashes[drawn]
    own = np.searchsorted(drawn_hashes, row_hashes).clip(max=len(drawn) - 1).astype(np.int32)
    own[drawn_hashes[own] != row_hashes] = -1
    return References(first_rows[drawn], distinct_labels[drawn], counts[drawn], mass, own)


def _sampling_rates(distinct_labels: np.ndarray, n_classes: int, n_rows: int) -> np.ndarray:
    """Return the share of each label's distinct rows to draw, and a last 0 for the label -1.

    Every label gets the same quota of references, and leaves what it cannot use to the others. So
    a rare label's share is above 1.
    """
    n_wanted = min(max(_PAIRS / n_rows, _FEWEST), _MOST)
    n_wanted = max(n_wanted, _PER_CLASS * n_classes)
    sizes = np.bincount(distinct_labels + 1, minlength=n_classes + 1)[1:]

    # If the j rarest labels are taken whole, the other n_classes - j share what is left.
    ascending = np.sort(sizes)
    n_left = n_wanted - np.cumsum(ascending) + ascending
    quota = np.max(n_left / np.arange(n_classes, 0, -1))
    return np.append(quota / sizes.clip(1), 0)


def scrambled(keys: np.ndarray) -> np.ndarray:
    """Scramble 64-bit integers with the output function of SplitMix64."""
    keys = (keys ^ (keys >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    keys = (keys ^ (keys >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return keys ^ (keys >> np.uint64(31))

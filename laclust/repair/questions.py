"""The order in which rows are put to the user, whose first n rows are always a probability sample.

Each row gets a standard exponential draw, and the rows are sorted by that draw over a weight. This
is weighted sampling without replacement. If the first row that is not taken has the key t, a row of
weight w was taken with the probability 1 - exp(-w t) (Cohen and Kaplan, "Summarizing Data Using
Bottom-k Sketches", PODC 2007).

Half of the total weight is spread evenly, so that unsuspected errors are found too.
The other half goes by doubt, since an answer teaches most where the label may be wrong. Answers
change no weight, so each further round goes on in the same order.
"""

from typing import NamedTuple

import numpy as np

from laclust.repair.evidence import FLOOR
from laclust.repair.references import scrambled

#: The first rows count as a sample while at most this share of them is skipped. A user who picks
#: rows freely leaves far more of them blank. The intervals allow for any answer on a skipped row.
_MAX_SKIPPED = 0.25


class Sample(NamedTuple):
    """The first rows of a `Sheet`, with the probability that each had of being among them."""

    rows: np.ndarray
    chances: np.ndarray


class Sheet(NamedTuple):
    """All the rows in the order of asking, with the weight and the key of each in that order.

    check.csv and `rows_to_check` show the first ones that have no answer.
    """

    rows: np.ndarray
    weights: np.ndarray
    keys: np.ndarray

    def sample(self, is_answered: np.ndarray) -> Sample | None:
        """Return the rows up to the last one that the user has worked through in order.

        Return None if most answers are on other rows, which the user then has chosen.
        """
        places = np.flatnonzero(is_answered[self.rows])
        n_answered = np.arange(1, len(places) + 1)
        is_dense = n_answered >= (1 - _MAX_SKIPPED) * (places + 1)
        is_end = is_dense & (n_answered > len(places) / 2)
        if not is_end.any():
            return None
        size = places[is_end][-1] + 1
        threshold = self.keys[size] if size < len(self.rows) else np.inf
        chances = -np.expm1(-self.weights[:size].astype(np.float64) * threshold)
        return Sample(self.rows[:size], chances)


def draw_sheet(doubt: np.ndarray, hashes: np.ndarray, labels: np.ndarray, seed: int) -> Sheet:
    """Return the order of asking. `doubt` is each row's probability of ending with a wrong label.

    A row's draw comes from `hashes`, which are those of its values, so that the order of the rows
    in the data does not matter.
    """
    # Without the floor, doubts that are mere rounding could set the order.
    weights = doubt + np.float32(max(doubt.mean(), FLOOR))
    bits = scrambled(hashes + np.uint64(seed))
    bits += _copy_numbers(hashes, labels)
    uniform = (scrambled(bits).astype(np.uint32) + 0.5) / 2**32
    del bits
    keys = (-np.log(uniform) / weights).astype(np.float32)
    order = np.lexsort((uniform, keys)).astype(np.int32)
    return Sheet(order, weights[order], keys[order])


def _copy_numbers(hashes: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Number the rows that have the same hash from 0, so that each gets a draw of its own."""
    order = np.lexsort((labels, hashes)).astype(np.int32)
    in_order = hashes[order]
    numbers = np.empty(len(hashes), np.uint32)
    numbers[order] = np.arange(len(hashes), dtype=np.int32) - np.searchsorted(in_order, in_order)
    return numbers

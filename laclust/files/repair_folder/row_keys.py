"""Give each row a key that depends on its coordinates alone, and so survives sorting and exporting.

Users keep sheets with these keys, so the formula must never change. With all arithmetic modulo
2**64, the hash of a row x is the top 56 bits of

    mix(sum over the columns j of mix(bits(x_j)) * (mix(rank_j + 1) | 1)).

Here `mix` is MurmurHash3's finaliser, `bits` is the bit pattern of a value as a float32, and rank_j
is the position of column j among the sorted column names. The key spells the hash in consonants,
which no spreadsheet takes for a number, a date or a word.
"""

import re

import numpy as np
from scipy.sparse import csr_array, issparse

from laclust.core.running.parallel import row_spans
from laclust.files.reading.selection import Selection

_LETTERS = "bcdfghjkmnpqstvz"  # one for each hexadecimal digit
_KEY_LENGTH = 14
_HASH_BITS = 4 * _KEY_LENGTH
_KEY = re.compile(f"[{_LETTERS}]{{{_KEY_LENGTH}}}")


def row_hashes(selection: Selection) -> np.ndarray:
    """Return the hash of each row of `selection.X`, as uint64."""
    X = selection.X
    column_order = np.argsort(np.array(selection.columns), kind="stable")
    column_ranks = np.argsort(column_order).astype(np.uint64)
    column_factors = _mix(column_ranks + np.uint64(1)) | np.uint64(1)

    if issparse(X):
        X = csr_array(X)
        terms = _value_hashes(X.data) * column_factors[X.indices]
        running_sums = np.append(np.uint64(0), np.cumsum(terms))
        row_sums = np.diff(running_sums[X.indptr])
    else:
        block_sums = [_value_hashes(X[rows]) @ column_factors for rows in row_spans(*X.shape)]
        row_sums = np.concatenate(block_sums)
    return _mix(row_sums) >> np.uint64(64 - _HASH_BITS)


def as_key(row_hash: int) -> str:
    """Return the key that spells a hash."""
    hex_digits = f"{row_hash:0{_KEY_LENGTH}x}"
    return "".join(_LETTERS[int(digit, 16)] for digit in hex_digits)


def as_hash(key: str) -> int | None:
    """Return the hash that a key spells, or None if the text is not a key."""
    key = key.lower()
    if not _KEY.fullmatch(key):
        return None
    hex_digits = "".join(f"{_LETTERS.index(letter):x}" for letter in key)
    return int(hex_digits, 16)


def _value_hashes(values: np.ndarray) -> np.ndarray:
    """Return a hash of each value. That of zero is zero, so sparse rows and dense ones agree."""
    with np.errstate(over="ignore"):
        # Adding 0 turns -0.0 into 0.0, which has another bit pattern.
        rounded = np.asarray(values).astype(np.float32) + np.float32(0)
    return _mix(rounded.view(np.uint32).astype(np.uint64))


def _mix(bits: np.ndarray) -> np.ndarray:
    """Apply MurmurHash3's 64-bit finaliser."""
    for factor in (0xFF51AFD7ED558CCD, 0xC4CEB9FE1A85EC53):
        bits = (bits ^ (bits >> np.uint64(33))) * np.uint64(factor)
    return bits ^ (bits >> np.uint64(33))

"""A key for each row that depends on its coordinates alone, and so survives sorting and exporting.

Users keep sheets with these keys, so the formula must never change. It is a 64-bit hash of the
values as float32, with the columns in the order of their names. It is written in consonants, which
no spreadsheet takes for a number, a date or a word.
"""

import re

import numpy as np
from scipy.sparse import csr_array, issparse

from laclust.core.running.parallel import row_spans
from laclust.tables.selection import Selection

_LETTERS = "bcdfghjkmnpqstvz"
_N_LETTERS = 14
_KEY = re.compile(f"[{_LETTERS}]{{{_N_LETTERS}}}")


def row_hashes(selection: Selection) -> np.ndarray:
    """The number behind the key of each row of `selection.X`."""
    X = selection.X
    ranks = np.argsort(np.argsort(np.array(selection.columns), kind="stable"))
    factors = _mixed(ranks.astype(np.uint64) + np.uint64(1)) | np.uint64(1)
    if issparse(X):
        X = csr_array(X)
        totals = np.cumsum(_value_hashes(X.data) * factors[X.indices])
        sums = np.diff(np.append(np.uint64(0), totals)[X.indptr])
    else:
        sums = np.concatenate([_value_hashes(X[rows]) @ factors for rows in row_spans(*X.shape)])
    return _mixed(sums) >> np.uint64(64 - 4 * _N_LETTERS)


def as_key(row_hash: int) -> str:
    """A hash in letters."""
    return "".join(_LETTERS[int(digit, 16)] for digit in f"{row_hash:0{_N_LETTERS}x}")


def as_hash(key: str) -> int | None:
    """The reverse of `as_key`; None for any other text."""
    key = key.lower()
    if not _KEY.fullmatch(key):
        return None
    return int("".join(f"{_LETTERS.index(letter):x}" for letter in key), 16)


def _value_hashes(values: np.ndarray) -> np.ndarray:
    """Zero stays zero, so sparse rows and dense ones agree."""
    with np.errstate(over="ignore"):
        rounded = np.asarray(values).astype(np.float32) + np.float32(0)  # -0 + 0 is 0
    return _mixed(rounded.view(np.uint32).astype(np.uint64))


def _mixed(bits: np.ndarray) -> np.ndarray:
    """MurmurHash3's 64-bit finaliser."""
    for factor in (0xFF51AFD7ED558CCD, 0xC4CEB9FE1A85EC53):
        bits = (bits ^ (bits >> np.uint64(33))) * np.uint64(factor)
    return bits ^ (bits >> np.uint64(33))

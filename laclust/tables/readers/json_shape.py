"""The shape of JSON text, measured before Arrow parses it.

Arrow gives every record a cell for every key that any record has, and it recurses into nested
values. So a small file with many different keys can fill the memory, and a deep one can crash the
process. One pass over the bytes finds both, and Python would be too slow for it.
"""

from typing import NamedTuple

import numpy as np

from laclust.core.running.jit import inner, kernel
from laclust.tables.table import MAX_COLUMNS, MAX_NESTING, Content

_QUOTE, _BACKSLASH, _COLON = b'"\\:'
_OPEN_BRACE, _OPEN_BRACKET, _CLOSE_BRACE, _CLOSE_BRACKET = b"{[}]"
_SLOT_BITS = 20  # the set of keys has room for five times MAX_COLUMNS
_HASH_FACTOR = 0x9E3779B97F4A7C15


class Shape(NamedTuple):
    """Once the depth or the keys pass their limit, the rest of the text is not counted."""

    depth: int
    n_keys: int  # distinct ones; the same name within different keys counts apart
    n_records: int  # on the level that has the most
    n_top_records: int


def measure(data: Content) -> Shape:
    """The shape of JSON text, which need not be valid."""
    text = np.frombuffer(data, np.uint8)
    text.flags.writeable = False
    return Shape(*_scan(text))


@inner
def _add(hashes: np.ndarray, key_hash: np.uint64) -> bool:
    """Add to a hash set with linear probing, in which 0 is an empty slot. Returns if it was new."""
    slot = key_hash >> np.uint64(64 - _SLOT_BITS)
    while hashes[slot] != 0:
        if hashes[slot] == key_hash:
            return False
        slot = (slot + np.uint64(1)) % np.uint64(len(hashes))
    hashes[slot] = key_hash
    return True


@kernel
def _scan(text: np.ndarray) -> tuple[int, int, int, int]:
    """A key is known by a hash of its name that starts from the hash of the key around it."""
    key_at_depth = np.zeros(MAX_NESTING + 2, np.uint64)
    records_at_depth = np.zeros(MAX_NESTING + 2, np.int64)
    seen_keys = np.zeros(1 << _SLOT_BITS, np.uint64)
    depth = 0
    deepest = 0
    n_keys = 0
    string_hash = np.uint64(0)  # of the last string, which is a key if a colon follows
    in_string = False
    escaped = False
    for byte in text:
        if in_string:
            string_hash = (string_hash + np.uint64(byte)) * np.uint64(_HASH_FACTOR)
            if escaped:
                escaped = False
            elif byte == _BACKSLASH:
                escaped = True
            elif byte == _QUOTE:
                in_string = False
        elif byte == _QUOTE:
            in_string = True
            string_hash = key_at_depth[max(depth - 1, 0)]
        elif byte == _COLON:
            key_at_depth[depth] = string_hash | np.uint64(1)  # never 0
            if _add(seen_keys, key_at_depth[depth]):
                n_keys += 1
        elif byte == _OPEN_BRACE or byte == _OPEN_BRACKET:  # noqa: SIM109
            depth += 1
            deepest = max(deepest, depth)
            key_at_depth[depth] = key_at_depth[depth - 1]
            if byte == _OPEN_BRACE:
                records_at_depth[depth] += 1
        elif byte == _CLOSE_BRACE or byte == _CLOSE_BRACKET:  # noqa: SIM109
            depth = max(depth - 1, 0)
        if deepest > MAX_NESTING or n_keys > MAX_COLUMNS:
            break
    return deepest, n_keys, records_at_depth.max(), records_at_depth[1]

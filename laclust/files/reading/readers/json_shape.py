"""The shape of JSON text, measured before Arrow parses it.

Arrow gives every record a cell for every key that any record has, and it recurses into nested
values. So a small file with many different keys can fill the memory, and a deep one can crash the
process. One pass over the bytes finds both, and Python would be too slow for it.
"""

from typing import NamedTuple

import numpy as np

from laclust.core.running.jit import inner, kernel
from laclust.files.reading.table import MAX_COLUMNS, MAX_NESTING, Content

_QUOTE, _BACKSLASH, _COLON = b'"\\:'
_OPEN_BRACE, _OPEN_BRACKET, _CLOSE_BRACE, _CLOSE_BRACKET = b"{[}]"
_SLOT_BITS = 20  # the hash set has 2**20 slots, five times MAX_COLUMNS, so it never fills
_HASH_FACTOR = 0x9E3779B97F4A7C15  # 2**64 divided by the golden ratio, as in Fibonacci hashing


class Shape(NamedTuple):
    """Counts that bound what parsing will take. They stop once a limit is passed."""

    depth: int  # the deepest nesting of objects and lists
    n_keys: int  # distinct paths of keys: a.x and b.x are two
    n_records: int  # objects, at the depth that has the most
    n_top_records: int  # objects that lie within nothing else


def measure(data: Content) -> Shape:
    """Return the shape of JSON text, which need not be valid."""
    text = np.frombuffer(data, np.uint8)
    text.flags.writeable = False
    return Shape(*_scan(text))


@inner
def _add_if_new(hashes: np.ndarray, key_hash: np.uint64) -> bool:
    """Add a hash to a set, and return whether it was new.

    `hashes` is a hash table with linear probing, in which 0 marks an empty slot. The search starts
    at the slot that the hash's highest bits give.
    """
    slot = key_hash >> np.uint64(64 - _SLOT_BITS)
    while hashes[slot] != 0:
        if hashes[slot] == key_hash:
            return False
        slot = (slot + np.uint64(1)) % np.uint64(len(hashes))
    hashes[slot] = key_hash
    return True


@kernel
def _scan(text: np.ndarray) -> tuple[int, int, int, int]:
    """Return the fields of `Shape`, from the bytes of the text.

    No key is stored, only a hash of its path. Each string is hashed as it passes, starting from the
    hash of the key that encloses its object. If a colon follows, the string was a key, and its hash
    joins the set. Brackets and colons within strings do not count.
    """
    # For each depth, the hash of the key whose value is being read. The scan stops at the depth
    # MAX_NESTING + 1, and depth 0 is outside all brackets.
    key_at_depth = np.zeros(MAX_NESTING + 2, np.uint64)
    records_at_depth = np.zeros(MAX_NESTING + 2, np.int64)
    seen_keys = np.zeros(1 << _SLOT_BITS, np.uint64)
    depth = 0
    deepest = 0
    n_keys = 0
    string_hash = np.uint64(0)  # of the latest string
    in_string = False
    escaped = False  # whether the previous byte was a backslash that escapes this one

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
            key_at_depth[depth] = string_hash | np.uint64(1)  # 0 would mean an empty slot
            if _add_if_new(seen_keys, key_at_depth[depth]):
                n_keys += 1
        elif byte == _OPEN_BRACE or byte == _OPEN_BRACKET:  # noqa: SIM109
            depth += 1
            deepest = max(deepest, depth)
            # A list has no keys of its own, so it passes the enclosing key on to its items.
            key_at_depth[depth] = key_at_depth[depth - 1]
            if byte == _OPEN_BRACE:
                records_at_depth[depth] += 1
        elif byte == _CLOSE_BRACE or byte == _CLOSE_BRACKET:  # noqa: SIM109
            depth = max(depth - 1, 0)
        if deepest > MAX_NESTING or n_keys > MAX_COLUMNS:
            break
    return deepest, n_keys, records_at_depth.max(), records_at_depth[1]

"""Random subsets of an exact size, drawn inside kernels.

The random numbers come from SplitMix64 (Steele, Lea and Flood, 2014), whose state is one integer,
called `seed` here. Constants are wrapped in np.uint64, since numba turns a mix of signed and
unsigned integers into floats.
"""

import numpy as np

from laclust.core.running.jit import inner, kernel

#: Each of the 64 left shifts of this de Bruijn sequence has different top six bits. `_BIT_PLACES`
#: maps those six bits back to the shift.
_DE_BRUIJN = 0x03F79D71B4CB0A89
_BIT_PLACES = np.argsort([((_DE_BRUIJN << place) % 2**64) >> 58 for place in range(64)])


@inner
def _random_below(bound: int, seed: np.uint64) -> tuple[np.uint64, np.uint64]:
    """Return a random number below `bound`, and the next seed."""
    seed += np.uint64(0x9E3779B97F4A7C15)
    bits = (seed ^ (seed >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    # The top 32 bits are read as a fraction of 1, which is multiplied by the bound.
    fraction = bits >> np.uint64(32)
    return (fraction * np.uint64(bound)) >> np.uint64(32), seed


@inner
def _lowest_bit(word: np.uint64) -> int:
    """Return the position of the lowest bit that is set."""
    lowest_bit_alone = word & (~word + np.uint64(1))
    # Multiplying by a power of two shifts the sequence by that bit's position.
    return _BIT_PLACES[(lowest_bit_alone * np.uint64(_DE_BRUIJN)) >> np.uint64(58)]


@kernel
def draw_ranks(out: np.ndarray, n: int, marks: np.ndarray, seed: np.uint64) -> np.uint64:
    """Fill `out` with distinct random numbers below n, in order, and return the next seed.

    This is Floyd's sampling algorithm. `marks` is scratch space that is all zero before and after.
    The number r is bit r % 64 of its word r // 64.
    """
    one, six, low_six_bits = np.uint64(1), np.uint64(6), np.uint64(63)
    for top in range(n - len(out), n):
        rank, seed = _random_below(top + 1, seed)
        is_taken = (marks[rank >> six] >> (rank & low_six_bits)) & one
        rank = np.uint64(top) if is_taken else rank
        marks[rank >> six] |= one << (rank & low_six_bits)

    # Read the marks off in order, and clear them.
    count = 0
    for word in range(len(marks)):
        while marks[word]:
            out[count] = 64 * word + _lowest_bit(marks[word])
            marks[word] &= marks[word] - one
            count += 1
    return seed


@kernel
def mark_subset(mask: np.ndarray, size: int, seed: np.uint64) -> None:
    """Set `size` uniformly chosen entries of mask to 1 and the rest to 0.

    This is selection sampling: an entry is chosen with the probability of the number still to be
    chosen over the number of entries left.
    """
    n = len(mask)
    for i in range(n):
        draw, seed = _random_below(n - i, seed)
        chosen = np.int64(draw) < size
        mask[i] = chosen
        size -= int(chosen)


def draw_seeds(rng: np.random.Generator, count: int) -> np.ndarray:
    """Return `count` independent seeds for these kernels."""
    return rng.integers(1 << 64, size=count, dtype=np.uint64)

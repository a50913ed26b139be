"""Random subsets of an exact size, drawn inside kernels.

The random numbers come from SplitMix64 (Steele, Lea and Flood, 2014), whose state is one integer.
"""

import numpy as np

from laclust.core.running.jit import inner, kernel

_DE_BRUIJN = 0x03F79D71B4CB0A89  # each of its 64 shifts has other top six bits
_BIT_PLACES = np.argsort([((_DE_BRUIJN << place) % 2**64) >> 58 for place in range(64)])


@inner
def _below(bound: int, seed: np.uint64) -> tuple[np.uint64, np.uint64]:
    """A number below `bound` from the top half of SplitMix64's output, and the next seed."""
    seed += np.uint64(0x9E3779B97F4A7C15)
    bits = (seed ^ (seed >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return ((bits >> np.uint64(32)) * np.uint64(bound)) >> np.uint64(32), seed


@inner
def _lowest_bit(word: np.uint64) -> int:
    """The place of the lowest bit that is set. The word times a de Bruijn sequence tells it."""
    alone = word & (~word + np.uint64(1))
    return _BIT_PLACES[(alone * np.uint64(_DE_BRUIJN)) >> np.uint64(58)]


@kernel
def draw_ranks(out: np.ndarray, n: int, marks: np.ndarray, seed: np.uint64) -> np.uint64:
    """Fill `out` with distinct numbers below n, in order, by Floyd's method. Returns the next seed.

    `marks` has a bit for each number, and is all zero before and after.
    """
    one, six, low = np.uint64(1), np.uint64(6), np.uint64(63)
    for top in range(n - len(out), n):
        rank, seed = _below(top + 1, seed)
        rank = np.uint64(top) if marks[rank >> six] >> (rank & low) & one else rank
        marks[rank >> six] |= one << (rank & low)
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

    This is selection sampling.
    """
    n = len(mask)
    for i in range(n):
        draw, seed = _below(n - i, seed)
        chosen = np.int64(draw) < size
        mask[i] = chosen
        size -= int(chosen)


def draw_seeds(rng: np.random.Generator, count: int) -> np.ndarray:
    """Independent seeds for these kernels."""
    return rng.integers(1 << 64, size=count, dtype=np.uint64)

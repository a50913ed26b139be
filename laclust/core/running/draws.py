"""Random subsets of an exact size, drawn in one branch-free pass."""

import numpy as np

from laclust.core.running.jit import kernel


@kernel
def mark_subset(mask: np.ndarray, size: int, seed: np.uint64) -> None:
    """Set `size` uniformly chosen entries of mask to 1 and the rest to 0.

    This is selection sampling. The random numbers are the top half of SplitMix64's output.
    """
    n = len(mask)
    for i in range(n):
        seed += np.uint64(0x9E3779B97F4A7C15)
        bits = (seed ^ (seed >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
        draw = ((bits >> np.uint64(32)) * np.uint64(n - i)) >> np.uint64(32)
        chosen = np.int64(draw) < size
        mask[i] = chosen
        size -= int(chosen)


def draw_seeds(rng: np.random.Generator, count: int) -> np.ndarray:
    """Independent seeds for `mark_subset`."""
    return rng.integers(1 << 64, size=count, dtype=np.uint64)

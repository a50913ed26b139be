"""Matrix products in int8: up to four times quicker than in float32, with errors of about 1%.

Each row is scaled so that its largest entry fills the range of int8, and is then rounded. The error
of that rounding is measured, so that callers get a bound on the error of every product.
"""

from typing import NamedTuple

import numpy as np

from laclust.core.running.blocks import Frame
from laclust.core.running.instructions import INSTRUCTION, TILE_CENTERS, tile
from laclust.core.running.jit import finite_inner, inner, kernel

STEP = 64  # rows at a time: a whole number of tiles, which stay in the nearest cache
#: Rows times centres times columns from which the gain is worth a compilation.
LARGE = 2e9
_FEWEST = 64  # columns, and centres: with fewer, the product is not where the time goes
_MOST_COLUMNS = 1 << 17  # or a sum could overflow 32 bits
_, _LANES, _VECTORS, _ZERO, _LARGEST = INSTRUCTION or (None, 1, 1, 0, 0)


class Quantized(NamedTuple):
    """Centres as `tile` takes them, and the most that rounding moved one, over its length."""

    arrays: tuple[np.ndarray, np.ndarray, np.ndarray]
    error: float


@finite_inner
def _top(block: np.ndarray, i: int) -> np.float32:
    top = np.float32(0)
    for j in range(block.shape[1]):
        top = max(top, abs(block[i, j]))
    return top


@kernel
def _rounded(
    block: np.ndarray, norms: np.ndarray, largest: int, zero: int, padded: int
) -> tuple[np.ndarray, np.ndarray, float]:
    """Each row in int8, its scale, and the largest relative error. Unsafe lengths give zeros."""
    n, d = block.shape
    codes, scales = np.zeros((padded, (d + 3) // 4 * 4), np.int8), np.zeros(padded, np.float32)
    worst = 0.0
    for i in range(n):
        if not 1e-36 < norms[i] < 1e36:
            continue
        factor = np.float32(largest) / _top(block, i)
        lost = np.float32(0)
        for j in range(d):
            value = block[i, j] * factor
            whole = np.rint(value)
            codes[i, j] = np.int32(whole) + np.int32(zero)
            lost += (value - whole) * (value - whole)
        scales[i] = 1 / factor
        worst = max(worst, np.sqrt(lost) * scales[i] / np.sqrt(norms[i]))
    return codes.view(np.int32), scales, worst


def quantize(frame: Frame, n_rows: int) -> Quantized | None:
    """The frame's centres in int8, if that pays for so many rows on this processor."""
    k, d = frame.centers.shape
    if not INSTRUCTION or min(k, d) < _FEWEST or d > _MOST_COLUMNS or n_rows * k * d < LARGE:
        return None
    padded = -(-k // TILE_CENTERS) * TILE_CENTERS
    words, scales, error = _rounded(frame.centers, frame.norms, 127, 0, padded)
    starts = -_ZERO * words.view(np.int8).sum(axis=1, dtype=np.int32)
    return Quantized((words, scales, starts), error)


@inner
def rough_products(
    centers: Quantized, block: np.ndarray, norms: np.ndarray
) -> tuple[np.ndarray, float]:
    """`products`, padded, for up to STEP rows; and a bound on the error, over both lengths."""
    codes, scales, error = _rounded(block, norms, _LARGEST, _ZERO, STEP)
    words = np.empty((codes.shape[1], STEP), np.int32)
    for j in range(len(words)):
        for i in range(STEP):
            words[j, i] = codes[i, j]
    out = np.empty((len(centers.arrays[0]), STEP), np.float32)
    for c in range(0, len(out), TILE_CENTERS):
        for i in range(0, len(block), _LANES * _VECTORS):
            tile(centers.arrays, (words, scales), out, c, i)
    return out, (1 + error) * (1 + centers.error) - 1

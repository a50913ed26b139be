"""Matrix products in int8: up to four times quicker than in float32, with errors of about 1%.

Each row is scaled so that its largest entry fills the range of int8, and is then rounded. The error
of that rounding is measured, so that callers get a bound on the error of every product.
"""

import math
from typing import NamedTuple

import numpy as np

from laclust.core.running.blocks import Frame
from laclust.core.running.instructions import INSTRUCTION, TILE_CENTERS, tile
from laclust.core.running.jit import finite_inner, inner, kernel

STEP = 64  # the rows in a block: a whole number of tiles, which stay in the nearest cache
#: From this many rows times centres times columns on, the gain is worth a compilation.
LARGE = 2e9
_FEWEST = 64  # with fewer columns or centres, the product is not where the time goes
_MOST_COLUMNS = 1 << 17  # with more, a sum could overflow 32 bits
# Kernels read these as constants. Without an instruction they are never used.
_, _LANES, _VECTORS, _ZERO, _LARGEST = INSTRUCTION or (None, 1, 1, 0, 0)


class Quantized(NamedTuple):
    """Centres in int8."""

    #: As `tile` takes them: the words of four int8 values, the scales, and the sums to start from.
    arrays: tuple[np.ndarray, np.ndarray, np.ndarray]
    error: float  # the most that rounding moved a centre, as a share of its length


@finite_inner
def _largest_magnitude(block: np.ndarray, i: int) -> np.float32:
    largest = np.float32(0)
    for j in range(block.shape[1]):
        largest = max(largest, abs(block[i, j]))
    return largest


@kernel
def _round_to_int8(
    block: np.ndarray, norms: np.ndarray, largest: int, zero: int, n_padded: int
) -> tuple[np.ndarray, np.ndarray, float]:
    """Return the rows as words of four int8 values, their scales, and the largest relative error.

    A row is about (its values - `zero`) * its scale, and the values are within `largest` of `zero`.
    `norms` are the rows' squared lengths. A row that is too short or too long for float32 gets the
    scale 0, as do the rows that pad the result to `n_padded`.
    """
    n, d = block.shape
    n_words = (d + 3) // 4
    codes = np.zeros((n_padded, n_words * 4), np.int8)
    scales = np.zeros(n_padded, np.float32)
    worst_error = 0.0
    for i in range(n):
        if not 1e-36 < norms[i] < 1e36:
            continue
        factor = np.float32(largest) / _largest_magnitude(block, i)
        squared_error = np.float32(0)
        for j in range(d):
            value = block[i, j] * factor
            rounded = np.rint(value)
            codes[i, j] = np.int32(rounded) + np.int32(zero)
            squared_error += (value - rounded) * (value - rounded)
        scales[i] = 1 / factor
        worst_error = max(worst_error, np.sqrt(squared_error) * scales[i] / np.sqrt(norms[i]))
    return codes.view(np.int32), scales, worst_error


def quantize(frame: Frame, n_rows: int) -> Quantized | None:
    """Return the frame's centres in int8, or None if that does not pay for so many rows here."""
    k, d = frame.centers.shape
    if INSTRUCTION is None or d > _MOST_COLUMNS:
        return None
    if min(k, d) < _FEWEST or n_rows * k * d < LARGE:
        return None
    n_padded = math.ceil(k / TILE_CENTERS) * TILE_CENTERS
    words, scales, error = _round_to_int8(frame.centers, frame.norms, 127, 0, n_padded)
    # Rows are stored with _ZERO added to every value. These starts take that out of the products.
    starts = -_ZERO * words.view(np.int8).sum(axis=1, dtype=np.int32)
    return Quantized((words, scales, starts), error)


@inner
def rough_products(
    centers: Quantized, block: np.ndarray, norms: np.ndarray
) -> tuple[np.ndarray, float]:
    """Return about centers @ block.T for up to STEP rows, and a bound on the error.

    The result is padded to whole tiles of centres, and to STEP rows. The product of a centre c and
    a row x is off by at most the bound times |c| |x|. `norms` are the rows' squared lengths.
    """
    codes, scales, error = _round_to_int8(block, norms, _LARGEST, _ZERO, STEP)
    # `tile` takes the rows transposed, so that one vector holds the same word of several rows.
    words = np.empty((codes.shape[1], STEP), np.int32)
    for j in range(len(words)):
        for i in range(STEP):
            words[j, i] = codes[i, j]

    out = np.empty((len(centers.arrays[0]), STEP), np.float32)
    for c in range(0, len(out), TILE_CENTERS):
        for i in range(0, len(block), _LANES * _VECTORS):
            tile(centers.arrays, (words, scales), out, c, i)
    return out, (1 + error) * (1 + centers.error) - 1

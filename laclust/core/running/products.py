"""Matrix products with a block of rows.

BLAS repacks both factors first. With a few long rows on one side that takes most of the time, so
plain loops over three rows by four are up to four times quicker there.
"""

from typing import Any

import numpy as np
from numba import types

from laclust.core.running.jit import IS_COMPILING, kernel

#: The plain loops serve for up to this many rows on one side, with at least this many columns.
_FEW_ROWS, _MANY_COLUMNS = 50, 256

# This is numba's wrapper of BLAS's GEMM, which np.dot calls in the end. np.dot's checks and special
# cases would be compiled into every caller.
_FLOATS = types.CPointer(types.float32)
_MATRIX = (_FLOATS, types.intp)  # the entries, and the leading dimension
_GEMM_ARGUMENTS = (
    *[types.char] * 3,  # the precision, and whether each factor is transposed
    *[types.intp] * 3,  # the sizes m, n and k
    _FLOATS,  # alpha, in C = alpha A B + beta C
    *_MATRIX,  # A
    *_MATRIX,  # B
    _FLOATS,  # beta
    *_MATRIX,  # C
)
_gemm: Any = types.ExternalFunction("numba_xxgemm", types.intc(*_GEMM_ARGUMENTS))
_S, _T, _N = b"stn"  # BLAS's codes for single precision, transposed, and not transposed
_ONE, _ZERO = np.ones(1, np.float32), np.zeros(1, np.float32)


@kernel
def products(A: np.ndarray, block: np.ndarray) -> np.ndarray:
    """Return A @ block.T, for float32 arrays in C order that are not empty."""
    if not IS_COMPILING:
        return A @ block.T
    k, d = A.shape
    n = len(block)
    out = np.empty((k, n), np.float32)
    if k > _FEW_ROWS or d < _MANY_COLUMNS:
        # BLAS reads arrays in column order, so it is asked for the transpose, block @ A.T.
        one, zero = _ONE.ctypes, _ZERO.ctypes
        _gemm(_S, _T, _N, n, k, d, one, block.ctypes, d, A.ctypes, d, zero, out.ctypes, n)
        return out

    # Three rows of A (p, q, r) meet four rows of the block (w, x, y, z), so that the twelve sums
    # stay in registers: p2 is the sum of p * y, for example. At the edges, the last row repeats.
    for i in range(0, n, 4):
        i1, i2, i3 = min(i + 1, n - 1), min(i + 2, n - 1), min(i + 3, n - 1)
        for c in range(0, k, 3):
            c1, c2 = min(c + 1, k - 1), min(c + 2, k - 1)
            p0 = p1 = p2 = p3 = q0 = q1 = q2 = q3 = r0 = r1 = r2 = r3 = np.float32(0)
            for j in range(d):
                p, q, r = A[c, j], A[c1, j], A[c2, j]
                w, x, y, z = block[i, j], block[i1, j], block[i2, j], block[i3, j]
                p0, p1, p2, p3 = p0 + p * w, p1 + p * x, p2 + p * y, p3 + p * z
                q0, q1, q2, q3 = q0 + q * w, q1 + q * x, q2 + q * y, q3 + q * z
                r0, r1, r2, r3 = r0 + r * w, r1 + r * x, r2 + r * y, r3 + r * z
            out[c, i], out[c, i1], out[c, i2], out[c, i3] = p0, p1, p2, p3
            out[c1, i], out[c1, i1], out[c1, i2], out[c1, i3] = q0, q1, q2, q3
            out[c2, i], out[c2, i1], out[c2, i2], out[c2, i3] = r0, r1, r2, r3
    return out


@kernel
def weighted_sums(weights: np.ndarray, block: np.ndarray) -> np.ndarray:
    """Return weights @ block, in float32. Rows of weight zero may be skipped."""
    if len(weights) > _FEW_ROWS or block.shape[1] < _MANY_COLUMNS:
        return np.dot(weights, block)

    out = np.zeros((len(weights), block.shape[1]), np.float32)
    rows = np.zeros(len(block) + 4, np.uintp)
    factors = np.empty(len(block) + 4, np.float32)
    for g in range(len(weights)):
        # List the rows of non-zero weight. To avoid a branch, every row is written to the list,
        # and one of weight zero is overwritten by the next.
        n_listed = 0
        for i in range(len(block)):
            rows[n_listed] = i
            factors[n_listed] = weights[g, i]
            n_listed += int(weights[g, i] != 0)
        factors[n_listed:] = 0

        # Add four rows at a time. The zero factors pad the list to a multiple of four.
        for i in range(0, n_listed, 4):
            a, b, c, e = rows[i], rows[i + 1], rows[i + 2], rows[i + 3]
            p, q, r, s = factors[i], factors[i + 1], factors[i + 2], factors[i + 3]
            for j in range(block.shape[1]):
                out[g, j] += p * block[a, j] + q * block[b, j] + r * block[c, j] + s * block[e, j]
    return out

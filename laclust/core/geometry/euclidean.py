"""Euclidean distances and exact nearest centres, at nearly the speed of a matrix product.

|x - c|² = |x|² + |c|² - 2 x.c is quick in float32 or int8, but rounding makes it unreliable. So it
is only used, with a bound on its error, to rule centres out. The distances that remain are then
measured from differences in float64. The module is a `Metric`.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from laclust.core.geometry.exhaustive import ExhaustiveSearch
from laclust.core.geometry.metric import Search
from laclust.core.running.blocks import (
    FLOAT32_TINY,
    Frame,
    block_rows,
    centred,
    load,
    pivot,
    squared_distance,
)
from laclust.core.running.jit import inner, kernel
from laclust.core.running.parallel import halved, pmap, row_spans
from laclust.core.running.products import products
from laclust.core.running.quantized import STEP, Quantized, quantize, rough_products
from laclust.core.ties import TIE

IS_APPROXIMATE = True
_EPS = float(np.finfo(np.float32).eps)
_SAFE_NORM = 1e36  # float32 products of rows with squared lengths below this cannot overflow
_CANCELLED = 0.01  # a smaller share of the squared lengths has lost two digits to their difference
_MAY_TIE = 1e-9  # `whole_table` measures again what is within this share of a row's least distance
_FEW_ROWS = 8  # up to so many rows, measuring every distance is quicker than preparing the centres
_FEW_RIVALS = 0.03  # measuring a larger share of the centres takes longer than int8 saves


@kernel
def _distances(
    X: np.ndarray, rows: np.ndarray, centers: np.ndarray, frame: Frame, out: np.ndarray, offset: int
) -> None:
    """Fill the columns of `out` from `offset` on with the distances from X[rows] to the centres."""
    origin, shifted, center_norms, step = frame
    for start in range(0, len(rows), step):
        block, norms = load(X, rows[start : start + step], origin)
        dots = products(shifted, block)
        for c in range(len(centers)):
            result = out[c, offset + start :]
            # Unreliable results are marked with -1 and measured later, so that this vectorises.
            n_unreliable = 0
            for i in range(len(block)):
                scale = norms[i] + center_norms[c]
                squared = scale - np.float32(2) * dots[c, i]
                is_reliable = (squared > _CANCELLED * scale + FLOAT32_TINY) & (scale < _SAFE_NORM)
                result[i] = np.sqrt(squared) if is_reliable else -1.0
                n_unreliable += 0 if is_reliable else 1
            if n_unreliable > 0:
                for i in range(len(block)):
                    if result[i] < 0:
                        result[i] = np.sqrt(squared_distance(X, rows[start + i], centers, c))


def distances(X: np.ndarray, rows: np.ndarray, centers: np.ndarray) -> np.ndarray:
    """Return distances of shape (len(centers), len(rows)), good to about five digits.

    That is enough to rank points or to draw them at random, but not to report.
    """
    frame = centred(centers, pivot(centers, X), block_rows(X.shape[1], len(centers)))
    out = np.empty((len(centers), len(rows)))

    def fill(span: slice) -> None:
        _distances(X, rows[span], centers, frame, out, span.start)

    pmap(fill, row_spans(len(rows), X.shape[1]))
    return out


@kernel
def table(X: np.ndarray, rows: np.ndarray, centers: np.ndarray) -> np.ndarray:
    """Return exact distances, of shape (len(rows), len(centers))."""
    out = np.empty((len(rows), len(centers)))
    for i in range(len(rows)):
        for c in range(len(centers)):
            out[i, c] = np.sqrt(squared_distance(X, rows[i], centers, c))
    return out


@kernel
def _from_dots(
    X: np.ndarray, first: int, centers: np.ndarray, lengths: tuple[np.ndarray, ...], out: np.ndarray
) -> None:
    """Turn `out` in place from dot products into distances, for the rows of X from `first` on.

    `lengths` holds the squared lengths of those rows and of the centres, from the same origin as
    the products.
    """
    row_lengths, center_lengths = lengths
    for i in range(len(out)):
        row_length = row_lengths[i]
        result = out[i]
        for c in range(len(centers)):
            scale = row_length + center_lengths[c]
            squared = scale - 2 * result[c]
            result[c] = np.sqrt(squared) if squared > _CANCELLED * scale else -1.0

        # Measure from differences what was marked with -1 for having lost digits.
        least = np.inf
        for c in range(len(centers)):
            if result[c] < 0:
                result[c] = np.sqrt(squared_distance(X, first + i, centers, c))
            least = result[c] if result[c] < least else least

        # Also measure the nearest centre, and any that may tie with it.
        for c in range(len(centers)):
            if result[c] <= least * (1 + _MAY_TIE):
                result[c] = np.sqrt(squared_distance(X, first + i, centers, c))


def whole_table(
    X: np.ndarray, read: Callable[[slice], np.ndarray], centers: np.ndarray
) -> np.ndarray:
    """Return the distances from all rows to all centres, of shape (m, k), by float64 products.

    They are good to 12 digits, and exact at each row's nearest centre. `read(span)` must give
    those rows as a new float64 array.
    """
    m, d = X.shape
    k = len(centers)
    if m <= _FEW_ROWS:
        return table(X, np.arange(m), centers)
    out = np.empty((m, k))
    origin = pivot(centers, centers)
    shifted = centers - origin
    center_lengths = np.einsum("ij,ij->i", shifted, shifted)

    def run(span: slice) -> None:
        block = read(span)
        block -= origin
        np.matmul(block, shifted.T, out=out[span])
        row_lengths = np.einsum("ij,ij->i", block, block)
        _from_dots(X, span.start, centers, (row_lengths, center_lengths), out[span])

    pmap(run, halved(row_spans(m, d + min(k, 1024)), d + k))
    return out


@inner
def _measure_cluster(
    X: np.ndarray, row: int, all_centers: np.ndarray, c: int, squared: np.ndarray, i: int
) -> tuple[float, float]:
    """Measure the row against cluster c's centre in every set, and lower squared[:, i] to that.

    Returns the largest of squared[:, i], and the squared distance to the centre in the first set.
    """
    n_sets = len(squared)
    largest = in_first_set = 0.0
    for g in range(n_sets):
        value = squared_distance(X, row, all_centers, c * n_sets + g)
        if g == 0:
            in_first_set = value
        squared[g, i] = min(squared[g, i], value)
        largest = max(largest, squared[g, i])
    return largest, in_first_set


@kernel
def _nearest(
    X: np.ndarray,
    rows: np.ndarray,
    all_centers: np.ndarray,
    frame: Frame,
    radii: np.ndarray,
    quantized: Quantized | None,
    found: tuple[np.ndarray, np.ndarray, np.ndarray],
) -> int:
    """Do the work of `EuclideanSearch`, and return how many rivals had to be measured.

    `all_centers[c * n_sets + g]` is the centre of cluster c in set g. A ball encloses each
    cluster's centres: `frame` holds the balls' centres, and `radii` their radii. A rival is a
    cluster, other than the one whose ball seems nearest, that the bounds cannot rule out.

    `found` is filled with the three results of a `Search`, with distances still squared. Its
    second array must hold infinity at the start.
    """
    origin, balls, ball_norms, step = frame
    labels, squared, runner_up = found
    least_bound = np.empty(step, np.float32)
    reach = np.empty(step, np.float32)  # no set's nearest centre is farther from the row
    n_measured = 0
    for start in range(0, len(rows), step):
        block, norms = load(X, rows[start : start + step], origin)
        n = len(block)
        nearest = labels[start : start + n]
        second = runner_up[start : start + n]
        if quantized is None:
            dots = products(balls, block)
            error = 0.0
        else:
            dots, error = rough_products(quantized, block, norms)

        # 1. Bound each squared distance to a ball's centre from below, by shrinking both squared
        # lengths as far as rounding could have erred. After an overflow, NaN makes the bound zero.
        shrink = np.float32(1 - error - (X.shape[1] + 12) * _EPS)
        for i in range(n):
            norms[i] = norms[i] * shrink - FLOAT32_TINY if norms[i] < _SAFE_NORM else np.nan
            least_bound[i] = np.inf
            second[i] = np.inf
            nearest[i] = 0
        bounds = dots  # each bound overwrites its product, to stay within the processor's cache
        for c in range(len(balls)):
            norm = ball_norms[c] * shrink if ball_norms[c] < _SAFE_NORM else np.float32(np.nan)
            for i in range(n):
                bound = norms[i] + norm - np.float32(2) * bounds[c, i]
                bound = bound if bound > 0 else np.float32(0)
                bounds[c, i] = bound
                is_closer = bound < least_bound[i]
                least_bound[i] = bound if is_closer else least_bound[i]
                nearest[i] = np.int32(c) if is_closer else nearest[i]

        # 2. Measure the cluster with the least bound.
        for i in range(n):
            likeliest = np.intp(nearest[i])
            row = rows[start + i]
            largest, _ = _measure_cluster(X, row, all_centers, likeliest, squared, start + i)
            reach[i] = np.sqrt(largest) * (1 + 4 * _EPS)
            bounds[likeliest, i] = np.inf  # so that it is not its own rival

        # 3. Measure any other cluster whose ball may be within reach. For the rest, the bound
        # serves as the distance to a runner-up.
        for c in range(len(balls)):
            radius = radii[c]
            has_rivals = False
            for i in range(n):  # without a branch, so that it vectorises
                is_rival = bounds[c, i] <= (reach[i] + radius) * (reach[i] + radius)
                has_rivals |= is_rival
                second[i] = bounds[c, i] if (bounds[c, i] < second[i]) & ~is_rival else second[i]
            if not has_rivals:
                continue
            for i in range(n):
                if bounds[c, i] <= (reach[i] + radius) * (reach[i] + radius):
                    before = squared[0, start + i]
                    row = rows[start + i]
                    _, value = _measure_cluster(X, row, all_centers, c, squared, start + i)
                    wins_tie = c < nearest[i] and value <= before * (1 + TIE)
                    if value < before * (1 - TIE) or wins_tie:
                        nearest[i] = c
                    # The farther of the two is a runner-up. Round it down, to stay a lower bound.
                    loser = min(max(before, value), _SAFE_NORM) * (1 - _EPS) - FLOAT32_TINY
                    second[i] = min(second[i], max(loser, 0.0))
                    n_measured += 1
    return n_measured


def enclose(sets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return for each cluster the centre and radius of a ball around its centres in all the sets.

    `sets` has shape (n_sets, k, d).
    """
    if len(sets) == 1:
        return sets[0], np.zeros(sets.shape[1])
    ball_centers = sets.mean(axis=0)
    offsets = sets - ball_centers
    squared_offsets = np.einsum("gcj,gcj->gc", offsets, offsets)
    return ball_centers, np.sqrt(squared_offsets.max(axis=0))


class EuclideanSearch:
    """Exact nearest centres in each of several similar sets, of shape (n_sets, k, d).

    A cluster's centres lie in one ball, so one matrix product against the k balls rules most
    clusters out for all the sets at once.
    """

    def __init__(self, X: np.ndarray, sets: np.ndarray, tight: bool) -> None:
        self.X = X
        self.n_sets = len(sets)
        ball_centers, radii = enclose(sets)
        all_centers = sets.transpose(1, 0, 2).reshape(-1, X.shape[1])
        self.all_centers = np.require(all_centers, requirements=("C", "W"))
        with np.errstate(over="ignore"):
            self.radii = (radii * (1 + 4 * _EPS)).astype(np.float32)
        step = block_rows(X.shape[1], len(ball_centers))
        self.frame = centred(ball_centers, pivot(ball_centers, X), step)
        # The bounds from int8 are too loose to stand for the distance to the runner-up.
        self.quantized = None if tight else quantize(self.frame, X.shape[0])

    def __call__(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        labels = np.empty(len(rows), np.int32)
        squared = np.full((self.n_sets, len(rows)), np.inf)
        runner_up = np.empty(len(rows), np.float32)
        quantized = self.quantized  # read once, since another thread may reset it
        found = (labels, squared, runner_up)
        frame = self.frame if quantized is None else self.frame._replace(step=STEP)
        n_measured = _nearest(self.X, rows, self.all_centers, frame, self.radii, quantized, found)
        if n_measured > _FEW_RIVALS * len(rows) * len(self.radii):
            self.quantized = None  # the centres lie too close for int8 to tell them apart
        return labels, np.sqrt(squared, out=squared), np.sqrt(runner_up, out=runner_up)


def search(X: np.ndarray, sets: np.ndarray, tight: bool) -> Search:
    """Prepare to find nearest centres in sets of shape (n_sets, k, d)."""
    if X.shape[0] > _FEW_ROWS:
        return EuclideanSearch(X, sets, tight)

    def measure(centers: np.ndarray, rows: np.ndarray) -> np.ndarray:
        return table(X, rows, np.ascontiguousarray(centers)).T.copy()

    return ExhaustiveSearch([partial(measure, centers) for centers in sets], sets.shape[1])

"""Euclidean distances and exact nearest centres, at nearly the speed of a matrix product.

|x - c|² = |x|² + |c|² - 2 x.c is quick in float32 or int8, but rounding makes it unreliable. So it
is only used, with a bound on its error, to rule centres out. The distances that remain are then
measured from differences in float64.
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

SCREENS = True
_EPS = float(np.finfo(np.float32).eps)
_SAFE_NORM = 1e36  # float32 products of rows with squared lengths below this cannot overflow
_CANCELLED = 0.01  # a smaller share of the squared lengths has lost two digits to their difference
_FEW_ROWS = 8  # so few are measured against all centres sooner than those are prepared
_FEW_RIVALS = 0.03  # measuring a larger share of the centres takes longer than int8 saves


@kernel
def _distances(
    X: np.ndarray, rows: np.ndarray, centers: np.ndarray, frame: Frame, out: np.ndarray, offset: int
) -> None:
    origin, shifted, center_norms, step = frame
    for start in range(0, len(rows), step):
        block, norms = load(X, rows[start : start + step], origin)
        dots = products(shifted, block)
        for c in range(len(centers)):
            result = out[c, offset + start :]
            doubtful = 0
            for i in range(len(block)):
                scale = norms[i] + center_norms[c]
                squared = scale - np.float32(2) * dots[c, i]
                sound = (squared > _CANCELLED * scale + FLOAT32_TINY) & (scale < _SAFE_NORM)
                result[i] = np.sqrt(squared) if sound else -1.0
                doubtful += not sound
            if doubtful:
                for i in range(len(block)):
                    if result[i] < 0:
                        result[i] = np.sqrt(squared_distance(X, rows[start + i], centers, c))


def distances(X: np.ndarray, rows: np.ndarray, centers: np.ndarray) -> np.ndarray:
    """Shape (len(centers), len(rows)), good to about five digits: for ranking and drawing."""
    frame = centred(centers, pivot(centers, X), block_rows(X.shape[1], len(centers)))
    out = np.empty((len(centers), len(rows)))
    tasks = row_spans(len(rows), X.shape[1])
    pmap(lambda s: _distances(X, rows[s], centers, frame, out, s.start), tasks)
    return out


@kernel
def table(X: np.ndarray, rows: np.ndarray, centers: np.ndarray) -> np.ndarray:
    """Exact distances, of shape (len(rows), len(centers))."""
    out = np.empty((len(rows), len(centers)))
    for i in range(len(rows)):
        for c in range(len(centers)):
            out[i, c] = np.sqrt(squared_distance(X, rows[i], centers, c))
    return out


@kernel
def _from_dots(
    X: np.ndarray, first: int, centers: np.ndarray, lengths: tuple[np.ndarray, ...], out: np.ndarray
) -> None:
    """Turn the products of rows from `first` on into distances, or measure where they cancel."""
    for i in range(len(out)):
        length = lengths[0][i]
        row = out[i]
        least = np.inf
        for c in range(len(centers)):
            scale = length + lengths[1][c]
            squared = scale - 2 * row[c]
            row[c] = np.sqrt(squared) if squared > _CANCELLED * scale else -1.0
        for c in range(len(centers)):
            if row[c] < 0:
                row[c] = np.sqrt(squared_distance(X, first + i, centers, c))
            least = row[c] if row[c] < least else least
        for c in range(len(centers)):  # the nearest, and any that may tie with it
            if row[c] <= least * (1 + 1e-9):
                row[c] = np.sqrt(squared_distance(X, first + i, centers, c))


def whole_table(
    X: np.ndarray, read: Callable[[slice], np.ndarray], centers: np.ndarray
) -> np.ndarray:
    """`table` for all rows by float64 products: to 12 digits, and exact at each row's nearest."""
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
        lengths = np.einsum("ij,ij->i", block, block), center_lengths
        _from_dots(X, span.start, centers, lengths, out[span])

    pmap(run, halved(row_spans(m, d + min(k, 1024)), d + k))
    return out


@inner
def _measure_cluster(
    X: np.ndarray, row: int, versions: np.ndarray, c: int, squared: np.ndarray, i: int
) -> tuple[float, float]:
    """Measure the row against cluster c's centre in every set, and lower squared[:, i] to that.

    Returns the largest of squared[:, i], and the squared distance to the centre in the first set.
    """
    n_sets = len(squared)
    largest = in_first_set = 0.0
    for g in range(n_sets):
        value = squared_distance(X, row, versions, c * n_sets + g)
        if g == 0:
            in_first_set = value
        squared[g, i] = min(squared[g, i], value)
        largest = max(largest, squared[g, i])
    return largest, in_first_set


@kernel
def _nearest(
    X: np.ndarray,
    rows: np.ndarray,
    versions: np.ndarray,
    frame: Frame,
    radii: np.ndarray,
    quantized: Quantized | None,
    found: tuple[np.ndarray, np.ndarray, np.ndarray],
) -> int:
    """The kernel of `EuclideanSearch`. Returns how many rivals had to be measured.

    `versions` holds each cluster's centres in all the sets, and `frame` and `radii` the balls
    around them. `found` is filled with each row's nearest cluster in the first set, its least
    squared distance in each set, and a lower bound on that to its second nearest cluster.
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
            least_bound[i] = second[i] = np.inf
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
            largest, _ = _measure_cluster(
                X, rows[start + i], versions, likeliest, squared, start + i
            )
            reach[i] = np.sqrt(largest) * (1 + 4 * _EPS)
            bounds[likeliest, i] = np.inf

        # 3. Measure any other cluster whose ball may be within reach.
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
                    _, value = _measure_cluster(X, rows[start + i], versions, c, squared, start + i)
                    wins_tie = c < nearest[i] and value <= before * (1 + TIE)
                    if value < before * (1 - TIE) or wins_tie:
                        nearest[i] = c
                    loser = min(max(before, value), _SAFE_NORM) * (1 - _EPS) - FLOAT32_TINY
                    second[i] = min(second[i], max(loser, 0.0))
                    n_measured += 1
    return n_measured


def enclose(sets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each cluster, the centre and radius of a ball around its centres in all the sets."""
    if len(sets) == 1:
        return sets[0], np.zeros(sets.shape[1])
    base = sets.mean(axis=0)
    offsets = sets - base
    return base, np.sqrt(np.einsum("gcj,gcj->gc", offsets, offsets).max(axis=0))


class EuclideanSearch:
    """Exact nearest centres in each of several similar sets, of shape (n_sets, k, d).

    A cluster's centres lie in one ball, so one matrix product against the k balls rules most
    clusters out for all the sets at once.
    """

    def __init__(self, X: np.ndarray, sets: np.ndarray, tight: bool) -> None:
        self.X = X
        self.n_sets = len(sets)
        base, radii = enclose(sets)
        versions = sets.transpose(1, 0, 2).reshape(-1, X.shape[1])
        self.versions = np.require(versions, requirements=("C", "W"))
        with np.errstate(over="ignore"):
            self.radii = (radii * (1 + 4 * _EPS)).astype(np.float32)
        self.frame = centred(base, pivot(base, X), block_rows(X.shape[1], len(base)))
        self.quantized = None if tight else quantize(self.frame, X.shape[0])

    def __call__(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        labels = np.empty(len(rows), np.int32)
        squared = np.full((self.n_sets, len(rows)), np.inf)
        runner_up = np.empty(len(rows), np.float32)
        quantized = self.quantized
        found = (labels, squared, runner_up)
        frame = self.frame._replace(step=STEP) if quantized else self.frame
        measured = _nearest(self.X, rows, self.versions, frame, self.radii, quantized, found)
        if measured > _FEW_RIVALS * len(rows) * len(self.radii):
            self.quantized = None  # the centres lie too close for int8 to tell them apart
        return labels, np.sqrt(squared, out=squared), np.sqrt(runner_up, out=runner_up)


def search(X: np.ndarray, sets: np.ndarray, tight: bool) -> Search:
    """Nearest centres in sets of shape (n_sets, k, d)."""
    if X.shape[0] > _FEW_ROWS:
        return EuclideanSearch(X, sets, tight)

    def measure(centers: np.ndarray, rows: np.ndarray) -> np.ndarray:
        return table(X, rows, np.ascontiguousarray(centers)).T.copy()

    return ExhaustiveSearch([partial(measure, centers) for centers in sets], sets.shape[1])

"""Euclidean distances: rough matrix products screen, float64 differences decide."""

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
_FEW_RIVALS = 0.03  # measuring a larger share of the centres takes longer than bytes save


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
            for i in range(len(block) if doubtful else 0):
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
        length, row, least = lengths[0][i], out[i], np.inf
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
    (m, d), k = X.shape, len(centers)
    if m <= _FEW_ROWS:
        return table(X, np.arange(m), centers)
    out, origin = np.empty((m, k)), pivot(centers, centers)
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
def _visit(
    X: np.ndarray, row: int, versions: np.ndarray, c: int, squared: np.ndarray, i: int
) -> tuple[float, float]:
    """Lower squared[:, i] to centre c's versions. Returns its largest, and version 0's."""
    n_sets = len(squared)
    largest = first = 0.0
    for g in range(n_sets):
        value = squared_distance(X, row, versions, c * n_sets + g)
        first = first if g else value
        squared[g, i] = min(squared[g, i], value)
        largest = max(largest, squared[g, i])
    return largest, first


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
    """Fill `found`. Returns how many rivals had to be measured."""
    origin, base, base_norms, step = frame
    labels, squared, runner_up = found
    reach, measured = np.empty(step, np.float32), 0
    for start in range(0, len(rows), step):
        block, norms = load(X, rows[start : start + step], origin)
        if quantized is None:
            lower, error = products(base, block), 0.0
        else:
            lower, error = rough_products(quantized, block, norms)
        shrink = np.float32(1 - error - (X.shape[1] + 12) * _EPS)  # the worst that rounding can do
        n = len(block)
        near, second = labels[start : start + n], runner_up[start : start + n]
        for i in range(n):
            norms[i] = norms[i] * shrink - FLOAT32_TINY if norms[i] < _SAFE_NORM else np.nan
            reach[i] = second[i] = np.inf
            near[i] = 0
        for c in range(len(base)):  # bound each squared distance from below
            norm = base_norms[c] * shrink if base_norms[c] < _SAFE_NORM else np.float32(np.nan)
            for i in range(n):
                bound = norms[i] + norm - np.float32(2) * lower[c, i]
                bound = bound if bound > 0 else np.float32(0)
                lower[c, i] = bound
                closer = bound < reach[i]
                reach[i] = bound if closer else reach[i]
                near[i] = np.int32(c) if closer else near[i]
        for i in range(n):  # measure the likeliest centre
            largest, _ = _visit(X, rows[start + i], versions, np.intp(near[i]), squared, start + i)
            reach[i] = np.sqrt(largest) * (1 + 4 * _EPS)
            lower[near[i], i] = np.inf
        for c in range(len(base)):  # measure any other that the bounds leave in the running
            radius, rivals = radii[c], False
            for i in range(n):
                rival = lower[c, i] <= (reach[i] + radius) * (reach[i] + radius)
                rivals |= rival
                second[i] = lower[c, i] if (lower[c, i] < second[i]) & ~rival else second[i]
            for i in range(n if rivals else 0):
                if lower[c, i] <= (reach[i] + radius) * (reach[i] + radius):
                    before = squared[0, start + i]
                    _, value = _visit(X, rows[start + i], versions, c, squared, start + i)
                    if value < before * (1 - TIE) or (c < near[i] and value <= before * (1 + TIE)):
                        near[i] = c
                    lost = min(max(before, value), _SAFE_NORM) * (1 - _EPS) - FLOAT32_TINY
                    second[i] = min(second[i], max(lost, 0.0))
                    measured += 1
    return measured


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
        self.X, self.n_sets = X, len(sets)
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
        quantized, found = self.quantized, (labels, squared, runner_up)
        frame = self.frame._replace(step=STEP) if quantized else self.frame
        measured = _nearest(self.X, rows, self.versions, frame, self.radii, quantized, found)
        if measured > _FEW_RIVALS * len(rows) * len(self.radii):
            self.quantized = None  # the centres lie too close for bytes to tell them apart
        return labels, np.sqrt(squared, out=squared), np.sqrt(runner_up, out=runner_up)


def search(X: np.ndarray, sets: np.ndarray, tight: bool) -> Search:
    """Nearest centres in sets of shape (n_sets, k, d)."""
    if X.shape[0] > _FEW_ROWS:
        return EuclideanSearch(X, sets, tight)

    def measure(centers: np.ndarray, rows: np.ndarray) -> np.ndarray:
        return table(X, rows, np.ascontiguousarray(centers)).T.copy()

    return ExhaustiveSearch([partial(measure, centers) for centers in sets], sets.shape[1])

"""Each point's few nearest centres, from one float32 matrix product.

The lists guide a search, so they may miss a centre now and then. That buys two shortcuts.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from laclust.core.geometry import euclidean
from laclust.core.running.blocks import FLOAT32_TINY, Frame, block_rows, centred, load, pivot
from laclust.core.running.jit import finite_inner, kernel
from laclust.core.running.parallel import TASK_WORK, halved, pmap, row_spans, spans
from laclust.core.running.products import products
from laclust.core.running.rows import Stored, row_width

# A key is a float32 distance widened to float64, with the centre's number in the spare low bits.
# Keeping the least few keys then takes only minima and maxima, which vectorise.
_NUMBER_BITS = (1 << 29) - 1
_FAR = 1e36  # stands for whatever overflowed
_RESOLUTION = 1e-5  # float32 cannot rank squared distances below this share of a squared length
#: Many centres are dealt at random into groups, and only each group's nearest is ranked. There
#: are at least this many, and 16 for each place on a list.
_GROUPS = 128
_PILOT_ROWS = 512
_RECALL = 0.97  # of the nearer half of each list, which a product along fewer axes must find


class Shortlists(NamedTuple):
    """`near[i]` are centres' numbers, the nearest first; `first` and `second` their distances."""

    near: np.ndarray
    first: np.ndarray
    second: np.ndarray


class _Field(NamedTuple):
    """The centres to rank. If there are `axes`, the frame's centres are given along them."""

    centers: np.ndarray
    frame: Frame
    axes: np.ndarray | None
    order: np.ndarray


@finite_inner
def _insert(keys: np.ndarray, new: np.ndarray, n: int) -> None:
    """Put new[i] in its place in the sorted column keys[:, i], for each i below n."""
    for place in range(len(keys)):
        for i in range(n):
            kept, key = keys[place, i], new[i]
            keys[place, i], new[i] = min(kept, key), max(kept, key)


@kernel
def _rank_exactly(table: np.ndarray, lists: Shortlists, places: np.ndarray) -> None:
    """Fill the lists at these places, from a row of distances to all centres for each."""
    least = np.empty(lists.near.shape[1])
    for i in range(len(table)):
        near, least[:] = lists.near[places[i]], np.inf
        for c in range(table.shape[1]):
            place, value = len(near), table[i, c]
            while place and value < least[place - 1]:
                place -= 1
                if place + 1 < len(near):
                    least[place + 1], near[place + 1] = least[place], near[place]
                least[place], near[place] = value, c
        lists.first[places[i]], lists.second[places[i]] = least[0], least[1]


@kernel
def _rank(
    X: Stored,
    rows: np.ndarray,
    frame: Frame,
    axes: np.ndarray | None,
    order: np.ndarray,
    lists: Shortlists,
    keys: np.ndarray,
    bits: np.ndarray,
) -> None:
    """Fill the lists; `first` is -1 where float32 cannot. `bits` is the scratch `keys` as int64."""
    length, step = lists.near.shape[1], frame.step
    group = max(len(order) // max(_GROUPS, 16 * length), 1)
    least, winners = np.empty(step, np.float32), np.empty(step, np.int32)
    for start in range(0, len(rows), step):
        block, norms = load(X, rows[start : start + step], frame.origin)
        n = len(block)
        dots = products(frame.centers, block if axes is None else products(block, axes))
        for place in range(length):
            for i in range(n):
                keys[place, i] = 2 * _FAR
        for first in range(0, len(order), group):
            for i in range(n):
                least[i], winners[i] = _FAR, order[first]
            for place in range(first, min(first + group, len(order))):
                c = order[place]
                norm, dot = frame.norms[c], dots[c]
                for i in range(n):
                    squared = abs(norms[i] + norm - np.float32(2) * dot[i])
                    winners[i] = c if squared < least[i] else winners[i]
                    least[i] = squared if squared < least[i] else least[i]
            for i in range(n):
                keys[length, i] = least[i] + np.float32(1e-37)  # a zero's would be a slow subnormal
            for i in range(n):
                bits[length, i] |= winners[i]
            _insert(keys[:length], keys[length], n)
        for i in range(n):
            for place in range(length):
                lists.near[start + i, place] = bits[place, i] & _NUMBER_BITS
            sound = _RESOLUTION * norms[i] + FLOAT32_TINY < keys[1, i] < _FAR / 2
            lists.first[start + i] = np.sqrt(keys[0, i]) if sound else -1
            lists.second[start + i] = np.sqrt(keys[1, i])


def _fill(X: Stored, rows: np.ndarray, field: _Field, lists: Shortlists) -> None:
    """Fill the lists of these rows, from exact distances where float32 cannot rank."""
    keys = np.empty((lists.near.shape[1] + 1, field.frame.step))
    _rank(X, rows, field.frame, field.axes, field.order, lists, keys, keys.view(np.int64))
    doubtful = np.flatnonzero(lists.first < 0)
    for span in spans(len(doubtful), TASK_WORK // len(field.centers)):
        places = doubtful[span]
        _rank_exactly(euclidean.table(X, rows[places], field.centers), lists, places)


def dense(X: Stored, centers: np.ndarray, length: int, order: np.ndarray) -> Shortlists:
    """`Points.shortlists` for dense rows. `order` deals the centres into groups."""
    (m, d), k = X.shape, len(centers)
    lists, frame = _blank(X, m, k, length), centred(centers, pivot(centers, X), block_rows(d, k))
    field = _along_main_axes(X, _Field(centers, frame, None, order), length)

    def run(span: slice) -> None:
        part = Shortlists(*(array[span] for array in lists))
        _fill(X, np.arange(span.start, span.stop), field, part)

    pmap(run, halved(row_spans(m, d + k // 4), d, frame.step))
    return lists


def exact(X: Stored, distances: Callable[..., np.ndarray], k: int, length: int) -> Shortlists:
    """The same from `distances(rows)` to all k centres."""
    lists = _blank(X, X.shape[0], k, length)

    def run(span: slice) -> None:
        rows = np.arange(span.start, span.stop)
        _rank_exactly(distances(rows).T, lists, rows)

    pmap(run, row_spans(X.shape[0], row_width(X) + k))
    return lists


def _blank(X: np.ndarray, m: int, k: int, length: int) -> Shortlists:
    near = np.empty((m, min(length, k)), np.uint16 if k <= 1 << 16 else np.int32)
    real = np.result_type(X.dtype, np.float32)
    return Shortlists(near, np.empty(m, real), np.empty(m, real))


def _along_main_axes(X: np.ndarray, field: _Field, length: int) -> _Field:
    """The field along a few axes, if a sample's lists come out nearly as they do in full.

    Images and many embeddings have such axes.
    """
    (k, d), frame = field.centers.shape, field.frame
    most = d * k // (d + k) // 2  # more would not halve the work
    if most < 32 or X.shape[0] < 32 * _PILOT_ROWS or not 1e-15 < frame.norms.max() < 1e15:
        return field
    rows = np.linspace(0, X.shape[0] - 1, _PILOT_ROWS).astype(np.intp)

    def pilot(field: _Field) -> np.ndarray:
        lists = _blank(X, len(rows), k, length)
        _fill(X, rows, field, lists)
        return lists.near

    # One step of subspace iteration from random centres; its first axes are a basis of their own.
    start = frame.centers[field.order[:most]]
    basis = np.linalg.qr(frame.centers.T @ (frame.centers @ start.T))[0]
    nearest = pilot(field)[:, : length // 2, None]
    for count in (most // 2, most):
        axes = np.ascontiguousarray(basis[:, :count].T)
        narrow = field._replace(frame=frame._replace(centers=frame.centers @ axes.T), axes=axes)
        if np.mean(np.any(nearest == pilot(narrow)[:, None], axis=2)) >= _RECALL:
            return narrow
    return field

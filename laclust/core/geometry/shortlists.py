"""Each point's few nearest centres, from one matrix product.

The lists only guide a search, so they may miss a centre now and then. That allows two shortcuts.
The product may be taken in int8 or along a few principal axes, if a pilot sample shows that the
lists hardly change. And many centres are dealt into groups, of which only the nearest is ranked.

Sorting pairs of a distance and a centre would not vectorise, so each pair is packed into one
float64, called a key. Widening a float32 to float64 leaves the lowest 29 bits of its fraction zero,
and the centre's number is stored there:

    sign | 11 bits of exponent | 23 bits of the distance's fraction | 29 bits of the centre's number

Keys are then ordered as their distances are, and keeping the least few takes only minima and
maxima.
"""

from collections.abc import Callable, Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from laclust.core.geometry import euclidean
from laclust.core.running.blocks import FLOAT32_TINY, Frame, block_rows, centred, load, pivot
from laclust.core.running.jit import finite_inner, kernel
from laclust.core.running.parallel import TASK_WORK, halved, pmap, row_spans, spans
from laclust.core.running.products import products
from laclust.core.running.quantized import STEP, Quantized, quantize, rough_products
from laclust.core.running.rows import Stored, row_width

_NUMBER_BITS = (1 << 29) - 1  # the part of a key that holds the centre's number
_FAR = 1e36  # stands for whatever overflowed
_RESOLUTION = 1e-5  # float32 cannot rank squared distances below this share of a squared length
#: Many centres are dealt at random into groups, and only each group's nearest is ranked. There
#: are at least this many, and 16 for each place on a list.
_GROUPS = 128
_PILOT_ROWS = 512
_RECALL = 0.97  # of the nearer half of each list, which a shortcut must find


class Shortlists(NamedTuple):
    """`near[i]` are centres' numbers, the nearest first; `first` and `second` their distances."""

    near: np.ndarray
    first: np.ndarray
    second: np.ndarray


class _Field(NamedTuple):
    """The centres to rank: in full, along a few `axes`, or `quantized` to int8."""

    frame: Frame
    order: np.ndarray
    axes: np.ndarray | None = None
    quantized: Quantized | None = None


@finite_inner
def _insert(keys: np.ndarray, new: np.ndarray, n: int) -> None:
    """Put new[i] in its place in the sorted column keys[:, i], for each i below n."""
    for place in range(len(keys)):
        for i in range(n):
            kept = keys[place, i]
            key = new[i]
            keys[place, i] = min(kept, key)
            new[i] = max(kept, key)


@kernel
def _rank_exactly(table: np.ndarray, lists: Shortlists, places: np.ndarray) -> None:
    """Fill the lists at these places, from a row of distances to all centres for each."""
    least = np.empty(lists.near.shape[1])
    for i in range(len(table)):
        near = lists.near[places[i]]
        least[:] = np.inf
        for c in range(table.shape[1]):
            place = len(near)
            value = table[i, c]
            while place and value < least[place - 1]:
                place -= 1
                if place + 1 < len(near):
                    least[place + 1] = least[place]
                    near[place + 1] = near[place]
                least[place], near[place] = value, c
        lists.first[places[i]], lists.second[places[i]] = least[0], least[1]


@kernel
def _rank(
    X: Stored,
    rows: np.ndarray,
    frame: Frame,
    order: np.ndarray,
    axes: np.ndarray | None,
    quantized: Quantized | None,
    lists: Shortlists,
    places: np.ndarray,
    keys: np.ndarray,
    key_bits: np.ndarray,
) -> None:
    """The kernel of `_fill`.

    `keys` is scratch, with a column for each row of a block: first its list so far, and in the
    last place the key that is to be inserted. `key_bits` is the same memory, viewed as int64.
    """
    length = lists.near.shape[1]
    step = frame.step
    group_size = max(len(order) // max(_GROUPS, 16 * length), 1)
    least = np.empty(step, np.float32)
    winners = np.empty(step, np.int32)
    for start in range(0, len(rows), step):
        block, norms = load(X, rows[start : start + step], frame.origin)
        n = len(block)
        if quantized is not None:
            dots, resolution = rough_products(quantized, block, norms)
        else:
            dots = products(frame.centers, block if axes is None else products(block, axes))
            resolution = _RESOLUTION
        for place in range(length):
            for i in range(n):
                keys[place, i] = 2 * _FAR

        for first in range(0, len(order), group_size):
            # Find each row's nearest centre in this group.
            for i in range(n):
                least[i] = _FAR
                winners[i] = order[first]
            for place in range(first, min(first + group_size, len(order))):
                c = order[place]
                norm = frame.norms[c]
                dot = dots[c]
                for i in range(n):
                    squared = abs(norms[i] + norm - np.float32(2) * dot[i])
                    winners[i] = c if squared < least[i] else winners[i]
                    least[i] = squared if squared < least[i] else least[i]
            # Pack it into a key, and insert that. The key of a zero would be a slow subnormal.
            for i in range(n):
                keys[length, i] = least[i] + np.float32(1e-37)
            for i in range(n):
                key_bits[length, i] |= winners[i]
            _insert(keys[:length], keys[length], n)

        # Unpack the keys.
        for i in range(n):
            at = places[start + i]
            for place in range(length):
                lists.near[at, place] = key_bits[place, i] & _NUMBER_BITS
            is_reliable = resolution * norms[i] + FLOAT32_TINY < keys[1, i] < _FAR / 2
            lists.first[at] = np.sqrt(keys[0, i]) if is_reliable else -1
            lists.second[at] = np.sqrt(keys[1, i])


def _fill(
    X: Stored, rows: np.ndarray, field: _Field, lists: Shortlists, places: np.ndarray
) -> None:
    """Put the rows' lists at these places. `first` is -1 where rounding is too coarse to rank."""
    keys = np.empty((lists.near.shape[1] + 1, field.frame.step))
    _rank(X, rows, *field, lists, places, keys, keys.view(np.int64))


def dense(X: Stored, centers: np.ndarray, length: int, order: np.ndarray) -> Shortlists:
    """`Points.shortlists` for dense rows. `order` deals the centres into groups."""
    m, d = X.shape
    k = len(centers)
    lists = _blank(X, m, k, length)
    frame = centred(centers, pivot(centers, X), block_rows(d, k))
    fields = _fields(X, _Field(frame, order), length)

    def run(span: slice) -> None:
        rows = np.arange(span.start, span.stop)
        for field in fields:  # each ranks the rows that the one before could not
            _fill(X, rows, field, lists, rows)
            rows = rows[lists.first[rows] < 0]
        for part in spans(len(rows), TASK_WORK // k):
            _rank_exactly(euclidean.table(X, rows[part], centers), lists, rows[part])

    pmap(run, halved(row_spans(m, d + min(k // 4, 1024)), d, frame.step))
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


def _fields(X: Stored, full: _Field, length: int) -> list[_Field]:
    """The full field, after any quicker one whose lists for a sample come out nearly the same."""
    if X.shape[0] < 32 * _PILOT_ROWS:
        return [full]
    rows = np.linspace(0, X.shape[0] - 1, _PILOT_ROWS).astype(np.intp)

    def pilot(field: _Field) -> Shortlists:
        lists = _blank(X, len(rows), len(field.order), length)
        _fill(X, rows, field, lists, np.arange(len(rows)))
        return lists

    nearest = cache(lambda: pilot(full).near[:, : length // 2, None])
    for field in _shortcuts(full, X.shape[0]):
        near, first, _ = pilot(field)
        if np.mean((nearest() == near[:, None]).any(axis=2) & (first >= 0)[:, None]) >= _RECALL:
            return [field, full]
    return [full]


def _shortcuts(full: _Field, n_rows: int) -> Iterator[_Field]:
    """The field in int8; then along a few main axes, which images and some embeddings have."""
    frame = full.frame
    k, d = full.frame.centers.shape
    if quantized := quantize(frame, n_rows):
        yield full._replace(frame=frame._replace(step=STEP), quantized=quantized)
    most = d * k // (d + k) // 2  # more axes would not halve the work
    if most < 32 or not 1e-15 < frame.norms.max() < 1e15:
        return
    # One step of subspace iteration from random centres; its first axes are a basis of their own.
    start = frame.centers[full.order[:most]]
    basis = np.linalg.qr(frame.centers.T @ (frame.centers @ start.T))[0]
    for count in (most // 2, most):
        axes = np.ascontiguousarray(basis[:, :count].T)
        yield full._replace(frame=frame._replace(centers=frame.centers @ axes.T), axes=axes)

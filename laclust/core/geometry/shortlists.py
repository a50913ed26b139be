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
#: are at least _GROUPS of them, and at least _GROUPS_PER_PLACE for each place on a list.
_GROUPS = 128
_GROUPS_PER_PLACE = 16
_PILOT_ROWS = 512
_MIN_ROWS_FOR_PILOT = 32 * _PILOT_ROWS  # with fewer, no shortcut is tried
_RECALL = 0.97  # a shortcut must find this share of the nearer half of the pilot's lists
_MIN_AXES = 32


class Shortlists(NamedTuple):
    """Each point's nearest centres, and its distances to the first two of them."""

    near: np.ndarray  # (m, length) the centres' numbers, the nearest first
    first: np.ndarray  # (m,)
    second: np.ndarray  # (m,)


class _Ranking(NamedTuple):
    """The centres in one of the forms that they are ranked in: in full, or by a shortcut."""

    frame: Frame
    order: np.ndarray  # (k,) a permutation of the centres, whose consecutive runs are the groups
    axes: np.ndarray | None = None  # (n_axes, d), if the frame's centres are projected onto them
    quantized: Quantized | None = None  # if the products are taken in int8


@finite_inner
def _insert(keys: np.ndarray, new: np.ndarray, n: int) -> None:
    """Put new[i] in its place in the sorted column keys[:, i], for each i below n.

    The largest key drops out of the column, and is left in new[i]. Keys are positive, so abs
    changes none. It keeps the compiler from using masked stores, which are slow on AMD processors.
    """
    for place in range(len(keys)):
        for i in range(n):
            kept = keys[place, i]
            key = new[i]
            keys[place, i] = abs(min(kept, key))
            new[i] = abs(max(kept, key))


@kernel
def _rank_exactly(table: np.ndarray, lists: Shortlists, places: np.ndarray) -> None:
    """Fill list number places[i] from table[i], which holds a row's distances to all centres."""
    least = np.empty(lists.near.shape[1])
    for i in range(len(table)):
        near = lists.near[places[i]]
        least[:] = np.inf
        for c in range(table.shape[1]):
            # An insertion sort: the centre moves up the list past all that are farther.
            place = len(near)
            distance = table[i, c]
            while place > 0 and distance < least[place - 1]:
                place -= 1
                if place + 1 < len(near):
                    least[place + 1] = least[place]
                    near[place + 1] = near[place]
                least[place] = distance
                near[place] = c
        lists.first[places[i]] = least[0]
        lists.second[places[i]] = least[1]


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
    """Do the work of `_fill`. The arguments from `frame` to `quantized` are a `_Ranking`.

    `keys` is scratch, with a column for each row of a block: first its list so far, and in the
    last place the key that is to be inserted. `key_bits` is the same memory, viewed as int64.
    """
    length = lists.near.shape[1]
    step = frame.step
    group_size = max(len(order) // max(_GROUPS, _GROUPS_PER_PLACE * length), 1)
    least = np.empty(step, np.float32)
    winners = np.empty(step, np.int32)
    for start in range(0, len(rows), step):
        block, norms = load(X, rows[start : start + step], frame.origin)
        n = len(block)
        if quantized is not None:
            dots, resolution = rough_products(quantized, block, norms)
        else:
            projected = block if axes is None else products(block, axes)
            dots = products(frame.centers, projected)
            resolution = _RESOLUTION
        for place in range(length):
            for i in range(n):
                keys[place, i] = 2 * _FAR  # an empty place, which any key displaces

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

        # Unpack the keys. A list is unreliable if even its second distance is lost in rounding.
        for i in range(n):
            at = places[start + i]
            for place in range(length):
                lists.near[at, place] = key_bits[place, i] & _NUMBER_BITS
            is_reliable = resolution * norms[i] + FLOAT32_TINY < keys[1, i] < _FAR / 2
            lists.first[at] = np.sqrt(keys[0, i]) if is_reliable else -1
            lists.second[at] = np.sqrt(keys[1, i])


def _fill(
    X: Stored, rows: np.ndarray, ranking: _Ranking, lists: Shortlists, places: np.ndarray
) -> None:
    """Rank the centres for each of rows[i], and fill list number places[i].

    `lists.first` gets -1 where rounding is too coarse to rank them.
    """
    keys = np.empty((lists.near.shape[1] + 1, ranking.frame.step))
    _rank(X, rows, *ranking, lists, places, keys, keys.view(np.int64))


def dense(X: Stored, centers: np.ndarray, length: int, order: np.ndarray) -> Shortlists:
    """Return lists of about the `length` nearest centres of each dense row.

    `order` is a random permutation of the centres, which deals them into groups.
    """
    m, d = X.shape
    k = len(centers)
    lists = _empty_lists(X, m, k, length)
    frame = centred(centers, pivot(centers, X), block_rows(d, k))
    rankings = _choose_rankings(X, _Ranking(frame, order), length)

    def run(span: slice) -> None:
        unranked = np.arange(span.start, span.stop)
        for ranking in rankings:  # each takes the rows that the one before could not rank
            _fill(X, unranked, ranking, lists, unranked)
            unranked = unranked[lists.first[unranked] < 0]
        for part in spans(len(unranked), TASK_WORK // k):
            rows = unranked[part]
            _rank_exactly(euclidean.table(X, rows, centers), lists, rows)

    work_per_row = d + min(k // 4, 1024)
    pmap(run, halved(row_spans(m, work_per_row), d, frame.step))
    return lists


def exact(X: Stored, distances: Callable[..., np.ndarray], k: int, length: int) -> Shortlists:
    """Return exact lists, from a function `distances(rows)` that gives shape (k, len(rows))."""
    lists = _empty_lists(X, X.shape[0], k, length)

    def run(span: slice) -> None:
        rows = np.arange(span.start, span.stop)
        _rank_exactly(distances(rows).T, lists, rows)

    pmap(run, row_spans(X.shape[0], row_width(X) + k))
    return lists


def _empty_lists(X: np.ndarray, m: int, k: int, length: int) -> Shortlists:
    index_type = np.uint16 if k <= 1 << 16 else np.int32
    distance_type = np.result_type(X.dtype, np.float32)
    near = np.empty((m, min(length, k)), index_type)
    return Shortlists(near, np.empty(m, distance_type), np.empty(m, distance_type))


def _choose_rankings(X: Stored, full: _Ranking, length: int) -> list[_Ranking]:
    """Return the rankings to apply in turn: a shortcut, if one passes the pilot, and `full`."""
    if X.shape[0] < _MIN_ROWS_FOR_PILOT:
        return [full]
    rows = np.linspace(0, X.shape[0] - 1, _PILOT_ROWS).astype(np.intp)

    def pilot(ranking: _Ranking) -> Shortlists:
        lists = _empty_lists(X, len(rows), len(ranking.order), length)
        _fill(X, rows, ranking, lists, np.arange(len(rows)))
        return lists

    expected = None  # not computed until there is a shortcut to test
    for shortcut in _shortcuts(full, X.shape[0]):
        found = pilot(shortcut)
        if expected is None:
            expected = pilot(full).near[:, : length // 2]
        is_listed = (expected[:, :, None] == found.near[:, None, :]).any(axis=2)
        is_reliable = found.first >= 0
        if np.mean(is_listed & is_reliable[:, None]) >= _RECALL:
            return [shortcut, full]
    return [full]


def _shortcuts(full: _Ranking, n_rows: int) -> Iterator[_Ranking]:
    """Yield quicker rankings to try: in int8, and then along a few principal axes of the centres.

    Images, and some embeddings, vary mostly along a few axes.
    """
    frame = full.frame
    k, d = frame.centers.shape
    quantized = quantize(frame, n_rows)
    if quantized is not None:
        yield full._replace(frame=frame._replace(step=STEP), quantized=quantized)

    # A row takes n_axes (d + k) products instead of d k, and that should at least halve the work.
    max_axes = d * k // (d + k) // 2
    fits_float32 = 1e-15 < frame.norms.max() < 1e15
    if max_axes < _MIN_AXES or not fits_float32:
        return

    # Take one step of subspace iteration, from random centres. The first columns of a QR
    # decomposition do not depend on the later ones, so one basis serves for both numbers of axes.
    start = frame.centers[full.order[:max_axes]]
    basis, _ = np.linalg.qr(frame.centers.T @ (frame.centers @ start.T))
    for n_axes in (max_axes // 2, max_axes):
        axes = np.ascontiguousarray(basis[:, :n_axes].T)
        projected = frame._replace(centers=frame.centers @ axes.T)
        yield full._replace(frame=projected, axes=axes)

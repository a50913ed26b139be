"""Alternating k-medoids (Park and Jun, 2009) without a matrix of all distances."""

import numpy as np

from laclust.core.objectives import KMEDIANS, Solution
from laclust.core.points import Points
from laclust.core.running.blocks import group_rows, pivot
from laclust.core.running.parallel import pmap, spans
from laclust.core.search.lloyd import MAX_STEPS
from laclust.core.ties import first_least

_BLOCK = 1024
_SAME_TOTAL = 1e-9  # totals that differ by less than this share are tied
_ROUNDING = 1e-12  # a squared distance below this share of the squared lengths is that of a copy


def total_distances(points: Points, rows: np.ndarray) -> np.ndarray:
    """For each of `rows`, the sum of its distances to all of them, from float64 products."""
    origin = pivot(points.read(rows[:15]), points.values).astype(np.float64)
    blocks = spans(len(rows), _BLOCK)

    def against_later_blocks(first: int) -> np.ndarray:
        sums = np.zeros(len(rows))
        A = points.read(rows[blocks[first]]) - origin
        lengths = np.einsum("ij,ij->i", A, A)[:, None]
        for block in blocks[first:]:
            own = block == blocks[first]
            B = A if own else points.read(rows[block]) - origin
            table = A @ B.T
            table *= -2
            table += lengths
            table += np.einsum("ij,ij->i", B, B)
            table[table < _ROUNDING * lengths] = 0
            np.sqrt(table, out=table)
            if not own:
                sums[block] += table.sum(axis=0)
            sums[blocks[first]] += table.sum(axis=1)
        return sums

    totals = np.zeros(len(rows))
    for some in spans(len(blocks), 32):
        for sums in pmap(against_later_blocks, range(some.start, some.stop)):
            totals += sums
    return totals


def distinct_rows(points: Points, rows: np.ndarray, count: int) -> list[int]:
    """The first `count` of `rows` that are no copy of an earlier one, or all that there are."""
    found: dict[bytes, int] = {}
    for row in rows:
        found.setdefault((points.read(row) + 0.0).tobytes(), row)  # -0 + 0 is 0
        if len(found) == count:
            break
    return list(found.values())


def central_points(points: Points, k: int) -> np.ndarray:
    """The k distinct points with the least total distance to all others."""
    totals = total_distances(points, np.arange(len(points)))
    order = np.argsort(totals, kind="stable")
    ranks = np.cumsum(np.diff(totals[order], prepend=0) > _SAME_TOTAL * totals[order])
    order = order[np.lexsort((order, ranks))]
    # Their order settles ties between medoids. scikit-learn-extra takes it from NumPy's scalar
    # argpartition, which long doubles still get; float64 gets one that depends on the processor.
    places = np.argsort(order).astype(np.longdouble)
    places[distinct_rows(points, order, k)] -= len(points)
    return points.read(np.argpartition(places, k - 1)[:k])


def alternate(points: Points, medoids: np.ndarray) -> Solution:
    """Assign the points, move each medoid to its cluster's most central point, and repeat."""
    solution = KMEDIANS.assign(points, medoids)
    previous = [np.empty(0, np.intp)] * len(medoids)

    def best_medoid(job: tuple[np.ndarray, np.ndarray, np.ndarray]) -> np.ndarray:
        medoid, rows, rows_before = job
        if not len(rows) or np.array_equal(rows, rows_before):
            return medoid
        totals = total_distances(points, rows)
        best = first_least(totals, _SAME_TOTAL)
        current = totals[solution.distances[rows].argmin()]
        return points.read(rows[best]) if totals[best] < current * (1 - _SAME_TOTAL) else medoid

    for _ in range(MAX_STEPS):
        groups = group_rows(solution.labels, len(medoids))
        jobs = list(zip(solution.centers, groups, previous, strict=True))
        medoids = np.array(pmap(best_medoid, jobs), np.float64)
        previous = groups
        if np.array_equal(medoids, solution.centers):
            break
        solution = KMEDIANS.assign(points, medoids)
    return solution

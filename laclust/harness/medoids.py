"""Alternating k-medoids (Park and Jun, 2009) without a matrix of all distances."""

import numpy as np

from laclust.core.objectives import KMEDIANS, Solution
from laclust.core.points import Points
from laclust.core.running.blocks import group_rows, pivot
from laclust.core.running.parallel import pmap, spans
from laclust.core.search.lloyd import MAX_STEPS
from laclust.core.ties import first_least

_BLOCK = 1024  # distances are computed between two blocks of this many rows at a time
_BLOCKS_PER_BATCH = 32  # each block's task returns a sum for every row, so few are held at once
_PIVOT_ROWS = 15  # as many as `pivot` looks at
_SAME_TOTAL = 1e-9  # totals that differ by less than this share are tied
_ROUNDING = 1e-12  # a squared distance below this share of the squared lengths is that of a copy


def total_distances(points: Points, rows: np.ndarray) -> np.ndarray:
    """Return, for each of `rows`, the sum of its Euclidean distances to all of them.

    Distances come from |a - b|^2 = |a|^2 - 2 a.b + |b|^2 in float64. The origin is first moved
    amid the points, so that the terms cancel less. Each pair of blocks is computed once.
    """
    origin = pivot(points.read(rows[:_PIVOT_ROWS]), points.values).astype(np.float64)
    blocks = spans(len(rows), _BLOCK)

    def sums_from_block(index: int) -> np.ndarray:
        """Return what the pairs of this block with itself and later ones add to the totals."""
        block_a = blocks[index]
        A = points.read(rows[block_a]) - origin
        squared_lengths = np.einsum("ij,ij->i", A, A)[:, None]

        sums = np.zeros(len(rows))
        for block_b in blocks[index:]:
            is_same_block = block_b == block_a
            B = A if is_same_block else points.read(rows[block_b]) - origin
            table = A @ B.T
            table *= -2
            table += squared_lengths
            table += np.einsum("ij,ij->i", B, B)
            table[table < _ROUNDING * squared_lengths] = 0
            np.sqrt(table, out=table)
            if not is_same_block:
                sums[block_b] += table.sum(axis=0)
            sums[block_a] += table.sum(axis=1)
        return sums

    totals = np.zeros(len(rows))
    for batch in spans(len(blocks), _BLOCKS_PER_BATCH):
        for sums in pmap(sums_from_block, range(batch.start, batch.stop)):
            totals += sums
    return totals


def distinct_rows(points: Points, rows: np.ndarray, count: int) -> list[int]:
    """Return the first `count` of `rows` that are no copy of an earlier one, or all such rows."""
    first_row_of: dict[bytes, int] = {}
    for row in rows:
        point = points.read(row) + 0.0  # this turns -0.0 into 0.0, whose bytes differ
        first_row_of.setdefault(point.tobytes(), row)
        if len(first_row_of) == count:
            break
    return list(first_row_of.values())


def central_points(points: Points, k: int) -> np.ndarray:
    """Return the k distinct points with the least total distance to all others, shape (k, d).

    scikit-learn-extra's `KMedoids` starts from the most central points too.
    """
    totals = total_distances(points, np.arange(len(points)))

    # Sort the rows by their totals. Totals that differ by rounding alone go in row order.
    by_total = np.argsort(totals, kind="stable")
    sorted_totals = totals[by_total]
    exceeds_previous = np.diff(sorted_totals, prepend=0) > _SAME_TOTAL * sorted_totals
    tie_groups = np.cumsum(exceeds_previous)
    order = by_total[np.lexsort((by_total, tie_groups))]

    # The order of the k points settles ties between medoids. scikit-learn-extra takes it from
    # NumPy's scalar argpartition. Long doubles still get that routine, whereas float64 gets one
    # whose order depends on the processor.
    ranks = np.argsort(order).astype(np.longdouble)
    ranks[distinct_rows(points, order, k)] -= len(points)  # these now rank before any copies
    return points.read(np.argpartition(ranks, k - 1)[:k])


def alternate(points: Points, medoids: np.ndarray) -> Solution:
    """Assign the points, move each medoid to its cluster's most central point, and repeat.

    `medoids`, of shape (k, d), are the points to start from. The search ends when none moves.
    """
    solution = KMEDIANS.assign(points, medoids)
    previous_groups = [np.empty(0, np.intp)] * len(medoids)

    def best_medoid(job: tuple[np.ndarray, np.ndarray, np.ndarray]) -> np.ndarray:
        medoid, rows, previous_rows = job
        if len(rows) == 0 or np.array_equal(rows, previous_rows):
            return medoid
        totals = total_distances(points, rows)
        best = first_least(totals, _SAME_TOTAL)
        current = solution.distances[rows].argmin()  # the medoid is the point nearest to itself
        if totals[best] < totals[current] * (1 - _SAME_TOTAL):
            return points.read(rows[best])
        return medoid

    for _ in range(MAX_STEPS):
        groups = group_rows(solution.labels, len(medoids))
        jobs = list(zip(solution.centers, groups, previous_groups, strict=True))
        medoids = np.array(pmap(best_medoid, jobs), np.float64)
        previous_groups = groups
        if np.array_equal(medoids, solution.centers):
            break
        solution = KMEDIANS.assign(points, medoids)
    return solution

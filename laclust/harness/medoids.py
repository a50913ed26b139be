"""Alternating k-medoids (Park and Jun, 2009) without a matrix of all distances."""

import numpy as np

from laclust.core.geometry.objectives import KMEDIANS, Solution
from laclust.core.points import Points
from laclust.core.running.blocks import group_rows, pivot
from laclust.core.running.parallel import pmap, spans
from laclust.core.search.lloyd import MAX_STEPS

_BLOCK = 1024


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
            np.sqrt(np.maximum(table, 0, out=table), out=table)
            if own:
                np.fill_diagonal(table, 0)
            else:
                sums[block] += table.sum(axis=0)
            sums[blocks[first]] += table.sum(axis=1)
        return sums

    totals = np.zeros(len(rows))
    for some in spans(len(blocks), 32):
        for sums in pmap(against_later_blocks, range(some.start, some.stop)):
            totals += sums
    return totals


def central_points(points: Points, k: int) -> np.ndarray:
    """The k points with the least total distance to all others."""
    # Their order settles ties between medoids. scikit-learn-extra takes it from NumPy's scalar
    # argpartition, which long doubles still get; float64 gets one that depends on the processor.
    totals = total_distances(points, np.arange(len(points))).astype(np.longdouble)
    return points.read(np.argpartition(totals, k - 1)[:k])


def alternate(points: Points, medoids: np.ndarray) -> Solution:
    """Assign the points, move each medoid to its cluster's most central point, and repeat."""
    solution = KMEDIANS.assign(points, medoids)
    previous = [np.empty(0, np.intp)] * len(medoids)

    def best_medoid(job: tuple[np.ndarray, np.ndarray, np.ndarray]) -> np.ndarray:
        medoid, rows, rows_before = job
        if not len(rows) or np.array_equal(rows, rows_before):
            return medoid
        totals = total_distances(points, rows)
        current = totals[solution.distances[rows].argmin()]
        return points.read(rows[totals.argmin()]) if totals.min() < current else medoid

    for _ in range(MAX_STEPS):
        groups = group_rows(solution.labels, len(medoids))
        jobs = list(zip(solution.centers, groups, previous, strict=True))
        medoids, previous = np.array(pmap(best_medoid, jobs), np.float64), groups
        if np.array_equal(medoids, solution.centers):
            break
        solution = KMEDIANS.assign(points, medoids)
    return solution

"""How much searching an `effort` buys.

Budgets count work and not seconds, so that a seed fixes the result. The unit of work is one
multiplication in a matrix product. The constants come from the benchmarks in `experiments/`.
"""

from laclust.core.objectives import Objective
from laclust.core.points import Points
from laclust.core.running.rows import row_width

#: The work that two cores do in about half a second.
QUICK = 3.5e10
_MAX_TOLERANCE = 2e-3  # sweeps that gain this share of the cost pay better than any other work

# A model of the time that a round takes:
_ROW_OVERHEAD = 16  # handling a point takes as long as this many further columns would
_SWEEP_OVERHEAD = 200  # a round's sweeps take as long as this many further centres would
_SPARSE_FACTOR = 15  # an entry of a sparse row takes as long as this many dense ones
_MANHATTAN_FACTOR = 50  # that metric cannot use matrix products, and takes many full passes

# The size of the sample that breaths run on, unless many clusters need more:
_MIN_SAMPLE_ROWS, _MAX_SAMPLE_ROWS = 2000, 8000
_SAMPLE_ENTRIES = 400_000
_MAX_ROWS_PER_CLUSTER = 400


def _effective_columns(points: Points) -> int:
    """Return the number of dense columns that take as long as the points' own columns."""
    return min(points.dim, _SPARSE_FACTOR * row_width(points.values))


def round_work(points: Points, k: int, objective: Objective) -> float:
    """Return the work of one round of the local search, which is one call of `settle`."""
    per_entry = k + _SWEEP_OVERHEAD if objective.norm == 2 else _MANHATTAN_FACTOR * k
    return float(len(points)) * (_effective_columns(points) + _ROW_OVERHEAD) * per_entry


def allowance(work: float, effort: float) -> float:
    """Return the work to spend where a round takes `work`.

    At an effort of 1 that is two rounds, or more if they are quick.
    """
    return effort * max(QUICK, 2 * work)


def tolerance(work: float, k: int, effort: float) -> float:
    """Return the share of the cost that a sweep must gain for another one to follow.

    It is small if a round takes little `work`, since it may then as well converge. It is also small
    for few clusters, which converge slowly.
    """
    by_work = 1e-3 * work / QUICK + 1e-6
    by_clusters = 1e-6 * k
    at_unit_effort = min(by_work, by_clusters, 1e-3)
    return min(at_unit_effort / effort, _MAX_TOLERANCE)


def patience(m: int, k: int, effort: float) -> float:
    """Return how many breaths may fail, for m rows and k clusters.

    On small data with few clusters, failed breaths take most of the time, so few are allowed.
    """
    by_rows = min(max(m / 1000, 3), 8)
    by_clusters = min(k - 7, 40)
    return effort * max(by_rows, by_clusters)


def sample_size(points: Points, k: int, effort: float) -> float:
    """Return the number of rows that breaths run on.

    Many clusters have local minima of nearly equal cost, and need more rows to tell them apart.
    """
    quick_rows = _SAMPLE_ENTRIES // _effective_columns(points)
    affordable = min(len(points) // 3, _MAX_SAMPLE_ROWS, quick_rows)
    per_cluster = min(k * k, _MAX_ROWS_PER_CLUSTER)
    return max(_MIN_SAMPLE_ROWS, affordable, per_cluster * k) * max(effort, 1)


def alternation_steps(work: float, effort: float) -> int:
    """Return how many of Lloyd's steps may be tried under `max_moved`, or 0 if too few to help."""
    n_steps = int(min(4 * effort * QUICK / work, 1000))
    return n_steps if n_steps >= 50 else 0


def last_steps(work: float, effort: float) -> int:
    """Return how many of Lloyd's steps in full precision may end the refinement."""
    affordable = effort * QUICK / 5 / work
    return int(min(max(affordable, 1), 100))

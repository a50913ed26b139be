"""How much searching an `effort` buys. The numbers come from the benchmarks in `experiments/`."""

from laclust.core.objectives import Objective
from laclust.core.points import Points
from laclust.core.running.rows import row_width

#: Work is in multiplications of a matrix product. Two cores do this much in about half a second.
QUICK = 3.5e10
_ROUGHEST = 2e-3  # sweeps that gain this share are a better buy than any other work
_ROW_OVERHEAD = 16  # handling a point takes as long as this many further columns would
_SWEEPS = 200  # a round's sweeps take as long as this many further centres would
_NON_ZERO = 15  # an entry of a sparse row takes as long as this many dense ones
_MANHATTAN = 50  # its rounds take this many times a product, having none and many full passes


def _columns(points: Points) -> int:
    """The dense columns that take as long as the points' own."""
    return min(points.dim, _NON_ZERO * row_width(points.values))


def round_work(points: Points, k: int, objective: Objective) -> float:
    """The work of one round of descent."""
    per_entry = k + _SWEEPS if objective.norm == 2 else _MANHATTAN * k
    return float(len(points)) * (_columns(points) + _ROW_OVERHEAD) * per_entry


def allowance(work: float, effort: float) -> float:
    """The work to spend where a round takes `work`: two rounds, or more if they are quick."""
    return effort * max(QUICK, 2 * work)


def tolerance(work: float, k: int, effort: float) -> float:
    """When sweeps stop. Quick rounds may as well converge, and few clusters converge slowly."""
    by_work = 1e-3 * work / QUICK + 1e-6
    by_clusters = 1e-6 * k
    return min(min(by_work, by_clusters, 1e-3) / effort, _ROUGHEST)


def patience(m: int, k: int, effort: float) -> float:
    """How many breaths may fail. On small data with few clusters they are most of the time."""
    few_clusters, many_clusters = min(max(m / 1000, 3), 8), min(k - 7, 40)
    return effort * max(few_clusters, many_clusters)


def sample_size(points: Points, k: int, effort: float) -> float:
    """The rows to breathe on: enough to tell close minima apart, which many clusters have."""
    least = 2000
    most = 8000
    quick_entries = 400_000
    per_cluster = min(k * k, 400)
    affordable = min(len(points) // 3, most, quick_entries // _columns(points))
    return max(least, affordable, per_cluster * k) * max(effort, 1)


def alternation_steps(work: float, effort: float) -> int:
    """How many of Lloyd's steps may be tried under a limit on moves; 0 if too few to be of use."""
    steps = int(min(4 * effort * QUICK / work, 1000))
    return steps if steps >= 50 else 0


def last_steps(work: float, effort: float) -> int:
    """How many exact steps may end the refinement."""
    return int(min(max(effort * QUICK / 5 / work, 1), 100))

"""`laclust compile`: fill numba's cache ahead of time, by fitting small made-up problems.

numba compiles a kernel when it is first called with some types. So the problems cover each usual
type of data, and each path that a fit can take. Their results are discarded.
"""

from argparse import Namespace
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from laclust.checks.arrays import as_points
from laclust.core.objectives import OBJECTIVES_BY_METRIC, Objective
from laclust.core.points import Points
from laclust.core.running.cache import folders_in_use
from laclust.core.running.parallel import threads
from laclust.core.search.scoring import costs_of_labels
from laclust.errors import UserError
from laclust.fitting import Plan, fit_centers
from laclust.methods import METHODS
from laclust.repair.judging import repair_labels
from laclust.support.terminal import say

# Some kernels run only on large problems, such as the one that updates several medians together.
# These sizes are large enough to reach them.
_N_ROWS = 17_000
_N_COLUMNS = 160
_N_SMALL_ROWS = 1000  # Most of the fits use only this many of the first rows.
_K_FOR_MAIN_AXES = 400  # enough centres to be ranked along a few principal axes
_K_FOR_INT8 = 800  # enough centres to be ranked in int8


def compile(args: Namespace) -> None:
    """Compile the kernels for each usual type of data, and say where they are cached."""
    X = _made_up_data()
    labels = np.arange(len(X), dtype=np.int32) % 3
    data_by_type = {dtype: X.astype(dtype) for dtype in ("float64", "float32", "uint8")}
    data_by_type["sparse"] = csr_array(X[:_N_SMALL_ROWS])

    for name, values in data_by_type.items():
        say(f"Compiling for {name} data.")
        with threads(None):
            _compile_for_points(as_points(values), labels, every_method=name == "float64")

    folders = folders_in_use()
    if not folders:
        raise UserError("No cache folder can be written. Set NUMBA_CACHE_DIR to one that can.")
    say(f"The kernels are below {' and '.join(map(str, folders))}")


def _made_up_data() -> np.ndarray:
    """Return whole numbers that fit into uint8: some rows of noise, and then rows near rank 8."""
    rng = np.random.default_rng(0)
    low_rank = rng.random((_N_ROWS, 8)) @ rng.random((8, _N_COLUMNS))
    X = (low_rank * 30).round()
    X[:_N_SMALL_ROWS] = rng.integers(256, size=(_N_SMALL_ROWS, _N_COLUMNS))
    return X


def _compile_for_points(points: Points, labels: np.ndarray, every_method: bool) -> None:
    """Run a repair, and fits with every objective that takes this kind of points."""
    rows = np.arange(_N_SMALL_ROWS)
    repair_labels(points.subset(rows), labels[rows], 0)

    algos = ["kmeans"] if points.sparse else list(METHODS)
    for algo in algos:
        for objective in OBJECTIVES_BY_METRIC[algo].values():
            _compile_for_objective(points, labels, algo, objective, every_method)


def _compile_for_objective(
    points: Points, labels: np.ndarray, algo: str, objective: Objective, every_method: bool
) -> None:
    """Run the default method in each of its modes, and the others if `every_method` is set."""
    if objective.spherical:
        points = points.unit()
    rows = np.arange(_N_SMALL_ROWS)
    plan = Plan(objective, METHODS[algo]["nguyen"], seed=0, k=4, effort=0.01)

    for weights in (None, 1.5 + rows % 2):
        for advice in (labels[rows], None):
            fit_centers(points.subset(rows, weights), advice, plan)
    fit_centers(points.subset(rows), labels[rows], replace(plan, max_moved=0.01))
    costs_of_labels(points.subset(rows), labels[rows], objective)

    if objective.norm == 2:  # Euclidean distances have kernels of their own for many centres.
        fit_centers(points, None, replace(plan, k=_K_FOR_MAIN_AXES))
        center_rows = rows[:_K_FOR_INT8]
        points.shortlists(points.read(center_rows), 8, np.random.default_rng(0))
        objective.assign(points, points.read(center_rows))
    objective.table(points.subset(rows), points.read(rows[:4]))

    if every_method and not objective.spherical:
        for method in METHODS[algo].values():
            fit_centers(points.subset(rows), labels[rows], replace(plan, method=method))

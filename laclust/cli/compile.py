"""`laclust compile`: build the usual kernels ahead, by fitting small made-up problems."""

from argparse import Namespace
from dataclasses import replace
from itertools import product

import numpy as np
from scipy.sparse import csr_array

from laclust.checks.arrays import as_points
from laclust.core.objectives import OBJECTIVES_BY_METRIC
from laclust.core.points import Points
from laclust.core.running.cache import folders_in_use
from laclust.core.running.parallel import threads
from laclust.core.search.scoring import costs_of_labels
from laclust.errors import UserError
from laclust.fitting import Plan, fit_centers
from laclust.methods import METHODS
from laclust.repair.judging import repair_labels
from laclust.support.terminal import say


def compile(args: Namespace) -> None:
    """Compile for each usual form of the data, and say where the result is."""
    rng = np.random.default_rng(0)
    # Large enough for medians to step together, 400 centres to be ranked on few axes, 800 in bytes.
    X = (rng.random((17_000, 8)) @ rng.random((8, 160)) * 30).round()
    X[:2000] = rng.integers(256, size=(2000, X.shape[1]))
    labels = np.arange(len(X), dtype=np.int32) % 3
    forms = {name: X.astype(name) for name in ("float64", "float32", "uint8")}
    for name, values in (forms | {"sparse": csr_array(X[:2000])}).items():
        say(f"Compiling for {name} data.")
        with threads(None):
            _exercise(as_points(values), labels[: values.shape[0]], name == "float64")
    if not (folders := folders_in_use()):
        raise UserError("No cache folder can be written. Set NUMBA_CACHE_DIR to one that can.")
    say(f"The kernels are below {' and '.join(map(str, folders))}")


def _exercise(points: Points, labels: np.ndarray, every_method: bool) -> None:
    few = np.arange(2000)
    repair_labels(points.subset(few), labels[few], 0)
    for algo in ["kmeans"] if points.sparse else METHODS:
        for objective in OBJECTIVES_BY_METRIC[algo].values():
            measured = points.unit() if objective.spherical else points
            plan = Plan(objective, METHODS[algo]["nguyen"], seed=0, k=4, effort=0.1)
            for weights, given in product((None, 1.5 + few % 2), (labels[few], None)):
                fit_centers(measured.subset(few, weights), given, plan)
            fit_centers(measured.subset(few), labels[few], replace(plan, max_moved=0.01))
            costs_of_labels(measured.subset(few), labels[few], objective)
            if objective.norm == 2:
                fit_centers(measured, None, replace(plan, k=400))
                measured.shortlists(measured.read(few[:800]), 8, np.random.default_rng(0))
                objective.assign(measured, measured.read(few[:800]))
            objective.table(measured.subset(few), measured.read(few[:4]))
            if every_method and not objective.spherical:
                for method in METHODS[algo].values():
                    fit_centers(measured.subset(few), labels[few], replace(plan, method=method))

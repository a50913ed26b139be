"""Cost against the share of rows moved, under four changes. See inputs/changes.py for the data.

Name some of the parts to run only those: curves, large.
"""

import sys
import warnings
from time import perf_counter
from typing import Any

import numpy as np
import pandas as pd
from sklearn.cluster import KMeans

from experiments.common import RESULTS, peak_megabytes, show, show_machine
from experiments.inputs.changes import Change, changes
from experiments.inputs.glosses import glosses
from laclust import LearningAugmentedKMeans
from laclust.core.agreement import overlap, pair_up
from laclust.core.objectives import KMEANS
from laclust.core.points import Points
from laclust.core.running.parallel import threads
from laclust.core.search.limit import Limit, lloyd_within
from laclust.harness.report.style import legend, panels, save
from laclust.support.files import write_text

SEEDS, TABLED = range(3), (0, 0.02, 0.05, 0.1)
LIMITS = (*TABLED, 0.2, 0.4, None)
LOOKS: dict[str, dict[str, Any]] = {
    "laclust, max_moved": {"color": "#0072B2", "marker": "o", "ms": 5},
    "KMeans from scratch": {"color": "#D55E00", "marker": "s", "ls": ""},
    "KMeans from the old centres": {"color": "#009E73", "marker": "^", "ls": ""},
}
OURS, SCRATCH, WARM = LOOKS


def fit(X: np.ndarray, y: Any, k: int, seed: int, limit: float | None = None) -> tuple[Any, float]:
    start = perf_counter()
    model = LearningAugmentedKMeans(k, unlabeled=-1, random_state=seed, max_moved=limit).fit(X, y)
    return model, perf_counter() - start


def trial(change: Change, seed: int) -> list[dict[str, Any]]:
    X, k, y = change.new, change.k, np.full(len(change.new), -1, np.int32)
    y[change.rows] = fit(change.old, None, k, seed)[0].labels_
    means = np.array([X[y == c].mean(axis=0, dtype=float) for c in range(k)])
    rows = []

    def note(method: str, limit: Any, cost: float, moved: Any, time: float = np.nan) -> None:
        row = {"change": change.name, "method": method, "limit": limit, "moved": moved}
        rows.append(row | {"cost": cost / free.cost_, "time": time})

    free = fit(X, None, k, seed)[0]
    for limit in LIMITS:
        (default, unit), (model, seconds) = fit(X, y, k, seed), fit(X, y, k, seed, limit)
        note(OURS, 1 if limit is None else limit, model.cost_, model.moved_, seconds / unit)
    for limit in TABLED:
        with threads(None):
            within = Limit(y, limit * len(change.rows))
            starts = (means, default.cluster_centers_)
            ends = [lloyd_within(Points.of(X), KMEANS, c, within, 100, 1e-6)[0] for c in starts]
        note("alternating", limit, min(end.cost for end in ends), limit)
    for method, init in ((SCRATCH, "k-means++"), (WARM, means)):
        peer = KMeans(k, init=init, n_init=1, random_state=seed).fit(X)
        table = overlap(y, peer.labels_, (k, k))
        note(method, 1, peer.inertia_, 1 - table[:, pair_up(table)[1]].trace() / table.sum())
    return rows


def curves() -> None:
    found = pd.DataFrame([row for change in changes() for s in SEEDS for row in trial(change, s)])
    groups = found.groupby(["change", "method", "limit"], sort=False)
    means = groups.agg({"moved": "mean", "cost": "mean", "time": "median"}).reset_index()
    write_text(RESULTS / "benchmarks" / "updating.csv", means.round(5).to_csv(index=False))
    show("Cost over a fit without labels, and time over the default's", means.round(4))
    figure, axes = panels(2, rows=2, height=3)
    for ax, (name, own) in zip(axes, means.groupby("change", sort=False), strict=True):
        for method, look in LOOKS.items():
            part = own[own["method"] == method]
            ax.plot(100 * part["moved"], part["cost"], label=method, **look)
        ax.set(title=name, xlabel="% of the old rows moved", ylabel="cost / that without labels")
        ax.ticklabel_format(useOffset=False)
    legend(figure)
    save(figure, RESULTS / "benchmarks", "updating", ["png"])


def large() -> None:
    X, k, rows = glosses(), 1024, []
    y = np.full(len(X), -1)
    y[:94_000] = fit(X[:94_000], None, k, 0)[0].labels_
    fit(X, y, k, 0, 0.01)  # compiles
    for limit in (None, 0, 0.02, None, 0.05):
        (model, _), seconds, megabytes = peak_megabytes(lambda: fit(X, y, k, 0, limit))  # noqa: B023
        row = {"max_moved": limit, "moved": f"{model.moved_:.3f}", "cost": f"{model.cost_:.0f}"}
        rows.append(row | {"seconds": f"{seconds:.1f}", "MB": f"{megabytes:.0f}"})
    show("All the glosses, a fifth of them new, k = 1,024", rows)


if __name__ == "__main__":
    show_machine()
    warnings.simplefilter("ignore")
    for part in (curves, large):
        if part.__name__ in (sys.argv[1:] or [part.__name__]):
            part()

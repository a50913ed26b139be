"""Thousands of centres on sentence embeddings. Needs the `bench` extra.

Name some of the parts to run only those: table, methods, recall.
"""

import sys
import warnings
from functools import partial
from time import perf_counter
from typing import Any

import faiss
import numpy as np
from sklearn.cluster import KMeans

from experiments.benchmarks.large_k import measure, warm_up
from experiments.common import seconds, show, show_machine
from experiments.inputs.glosses import glosses
from experiments.inputs.patches import LIBRARIES, PEER, advice
from laclust import LabelsChangedWarning, LearningAugmentedKMeans
from laclust.core.running.parallel import spans

SEEDS = range(3)
QUERIES, NEIGHBOURS = 1000, 10
SCANNED = (250, 500, 1000, 2000, 4000)  # rows per query
_FAISS: Any = faiss.cvar  # its counters


def product(X: np.ndarray, k: int) -> None:
    """The unit of time: all rows times all centres, in float32."""
    out = np.empty((2048, k), np.float32)
    for rows in spans(len(X), len(out)):
        np.matmul(X[rows], X[:k].T, out=out[: rows.stop - rows.start])


def fitted(X: np.ndarray, y: np.ndarray | None, k: int, **options: Any) -> tuple[float, float]:
    """The cost and the seconds."""
    start = perf_counter()
    return LearningAugmentedKMeans(k, **options).fit(X, y).cost_, perf_counter() - start


def table() -> None:
    """Each seed's runs follow a product of their own. Flat SuperKMeans runs once."""
    X, rows = glosses(), []
    hierarchical = LIBRARIES["SuperKMeans, hierarchical"]["iters_refinement=3"]
    for k in (1024, 4096, 16_384):
        y, flat, rough, runs = advice(X, k), measure(PEER, X, k), measure(hierarchical, X, k), []
        for seed in SEEDS:
            unit = seconds(product, X, k, runs=max(4096 // k, 1))
            found = [flat, (rough[0], seconds(hierarchical, X, k, runs=1))]
            fit = partial(fitted, X, k=k, random_state=seed)
            found += [fit(None), fit(y), fit(None, effort=0.01)]
            runs.append(np.vstack([(0, unit), np.array(found) / (flat[0], unit)]))
        (_, unit), *cells = np.median(runs, axis=0)
        names = ("flat", "hierarchical", "laclust", "with advice", "`effort=0.01`")
        row = {name: "{:.3f}, {:.1f}".format(*c) for name, c in zip(names, cells, strict=True)}
        rows.append({"k": f"{k:,}", "one product": f"{unit:.2f} s"} | row)
    show("Cost over that of flat SuperKMeans, and time in matrix products", rows)


def methods() -> None:
    X, rows = glosses(rows=20_000), []
    model = LearningAugmentedKMeans(1024, random_state=0).fit(X)
    other = KMeans(1024, init=model.cluster_centers_, max_iter=1).fit(X)
    for name, n, runs in (("transform", len(X), 3), ("predict", len(X), 3), ("predict", 1, 300)):
        times = [
            [seconds(getattr(each, name), X[:n], runs=runs) for each in (model, other)]
            for _ in range(5)
        ]
        own, theirs = np.array(times).T
        row = {"method": name, "rows": n, "ms": f"{1000 * np.median(own):.2f}"}
        rows.append(row | {"over scikit-learn's": f"{np.median(own / theirs):.2f}"})
    show("With 1,024 centres", rows)


def index_of(X: np.ndarray, k: int, metric: int, model: Any, seed: int) -> Any:
    """An IVF index of X, with the model's centres, or else with those of faiss's own training."""
    index: Any = faiss.index_factory(X.shape[1], f"IVF{k},Flat", metric)
    if model is not None:
        index.quantizer.add(model.set_params(random_state=seed).fit(X).cluster_centers_)
    index.cp.seed = seed
    index.train(X)  # which leaves a full quantizer as it is
    index.add(X)
    return index


def recalls(index: Any, queries: np.ndarray, truth: np.ndarray) -> np.ndarray:
    """The share of the true neighbours that is found, interpolated at each of SCANNED."""
    curve = []
    for probes in (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192):
        index.nprobe = probes
        _FAISS.indexIVF_stats.reset()
        found = index.search(queries, NEIGHBOURS)[1]
        scanned = _FAISS.indexIVF_stats.ndis / len(queries)
        curve.append((np.log(scanned), (truth[:, :, None] == found[:, None]).any(axis=2).mean()))
        if scanned > SCANNED[-1]:
            break
    sizes, shares = np.array(curve).T
    return np.interp(np.log(SCANNED), sizes, shares, np.nan, np.nan)


def recall() -> None:
    """Each seed holds out other queries."""
    everything, rows = glosses(), []
    for k in (1024, 4096):
        ours, euclidean = partial(LearningAugmentedKMeans, k), faiss.METRIC_L2
        entries = {
            "L2, faiss": (euclidean, None),
            "L2, laclust": (euclidean, ours()),
            "L2, laclust, `effort=0.01`": (euclidean, ours(effort=0.01)),
            "inner product, faiss": (faiss.METRIC_INNER_PRODUCT, None),
            "inner product, laclust's cosine": (faiss.METRIC_INNER_PRODUCT, ours(metric="cosine")),
        }
        runs = []
        for seed in SEEDS:
            queries, X = np.split(np.random.default_rng(seed).permutation(everything), [QUERIES])
            truth = faiss.knn(queries, X, NEIGHBOURS)[1]
            indexes = (index_of(X, k, *entry, seed) for entry in entries.values())
            runs.append([recalls(index, queries, truth) for index in indexes])
        for name, shares in zip(entries, np.mean(runs, axis=0), strict=True):
            cells = {f"{n:,}": f"{share:.3f}" for n, share in zip(SCANNED, shares, strict=True)}
            rows.append({"lists": f"{k:,}", "index, centres": name} | cells)
        spread = np.std(np.array(runs)[:, 1] - np.array(runs)[:, 0], axis=0, ddof=1)
        print(f"k = {k}: laclust less faiss varies between seeds by {spread.round(4)}")
    show("Recall at 10, by the rows scanned for a query", rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore", LabelsChangedWarning)
    show_machine()
    warm_up()
    for part in (table, methods, recall):
        if part.__name__ in (sys.argv[1:] or [part.__name__]):
            part()

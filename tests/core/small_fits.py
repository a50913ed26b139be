"""Prints the costs of small fits of every kind. test_debugging.py and .ci/oldest run it."""

import json

import numpy as np
from scipy.sparse import csr_array

import laclust.checks.arrays
import laclust.core.points
import laclust.fitting.limited
from laclust import LabelRepair, LearningAugmentedKMeans, LearningAugmentedKMedians
from laclust.methods import METHODS

QUICK = {"effort": 0.1, "random_state": 0}
laclust.fitting.limited._TINY_TRIES_FACTOR = 1  # further tries only repeat the same kernels

rng = np.random.default_rng(0)
truth = np.arange(45) % 3
X = 6 * np.eye(3)[truth] + rng.random((45, 3))
y = np.where(np.arange(45) < 6, (truth + 1) % 3, truth)
costs = {}
for algo, Model in ("kmeans", LearningAugmentedKMeans), ("kmedians", LearningAugmentedKMedians):
    for method in METHODS[algo]:
        model = Model(method=method, alpha=0.2, refine=False, **QUICK)
        costs[f"{algo} {method}"] = model.fit(X, y).cost_
    costs[algo] = Model(**QUICK).fit(X, y).cost_
    costs[f"{algo} limited"] = Model(max_moved=0.05, **QUICK).fit(X, y).cost_
    costs[f"{algo} weighted"] = Model(**QUICK).fit(X, y, 1.5 + truth).cost_
    costs[f"{algo} no labels"] = -Model(3, **QUICK).fit(X).score(X)
costs["manhattan"] = LearningAugmentedKMedians(metric="manhattan", **QUICK).fit(X, y).cost_
costs["sparse"] = LearningAugmentedKMeans(**QUICK).fit(csr_array(X), y).cost_
costs["repair"] = float(np.mean(LabelRepair(random_state=0).fit(X, y).labels_ == truth))
laclust.checks.arrays.SMALL = laclust.core.points.SMALL = 0  # so that rows are scaled when read
costs["cosine"] = LearningAugmentedKMeans(metric="cosine", **QUICK).fit(X, y).cost_
print(json.dumps(costs))

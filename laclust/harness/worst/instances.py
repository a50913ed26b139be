"""A small clustering problem with noisy labels, whose optimum can be found by enumeration."""

from dataclasses import dataclass
from functools import cache
from itertools import product

import numpy as np

from laclust.core.geometry.median import TOLERANCE
from laclust.core.objectives import Objective
from laclust.core.points import Points

_ROUNDING = 1e-12  # exact costs that differ by less than this share are tied


@dataclass(frozen=True)
class Instance:
    """Many points on a few sites. All the points of a site belong to one true cluster.

    Label i stands for the true cluster i. A site may be empty.
    """

    sites: np.ndarray  # their coordinates, of shape (n_sites, d)
    clusters: np.ndarray  # each site's true cluster
    counts: np.ndarray  # entry (s, i) is the number of points at site s with the label i

    @property
    def k(self) -> int:
        return self.counts.shape[1]

    @property
    def weights(self) -> np.ndarray:
        """The number of points at each site."""
        return self.counts.sum(axis=1)

    def occupied(self) -> "Instance":
        """Return the same instance without its empty sites."""
        is_used = self.weights > 0
        return Instance(self.sites[is_used], self.clusters[is_used], self.counts[is_used])

    def rows(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the points, their predicted labels and their true clusters."""
        cells = np.repeat(np.arange(self.counts.size), self.counts.ravel())
        site, label = np.divmod(cells, self.k)
        return self.sites[site], label.astype(np.int32), self.clusters[site].astype(np.int32)

    def error_rate(self) -> float:
        """Return the error rate of the worst label, which is 1 if a label or cluster is empty."""
        table = self._members() @ self.counts
        larger_sizes = np.maximum(table.sum(axis=0), table.sum(axis=1))
        return float(1 - np.min(table.diagonal() / np.maximum(larger_sizes, 1)))

    def cost(self, centers: np.ndarray, objective: Objective, allowance: float = 0.0) -> float:
        """Return the cost of these centres, with every distance shortened by `allowance`."""
        distances = np.linalg.norm(self.sites[:, None] - centers, axis=2).min(axis=1)
        return float(self.weights @ np.maximum(distances - allowance, 0) ** objective.power)

    def partition_cost(self, objective: Objective) -> float:
        """Return the cost of the true partition, or a trace more if it needs geometric medians."""
        return float(self._costs_as_clusters(self._members(), objective).sum())

    def is_optimal(self, objective: Objective) -> bool:
        """Return whether no partition is cheaper than the true one.

        Some optimal partition keeps the points of each site together, so it is enough to try all
        partitions of the sites. Where medians are inexact, the true one must win by a margin.
        """
        instance = self.occupied()
        n_sites = len(instance.sites)
        if n_sites <= self.k:
            return False  # the optimum is zero, so there is no ratio to it

        subsets = _subsets(n_sites)
        subset_costs = np.zeros(len(subsets))
        subset_costs[1:] = instance._costs_as_clusters(subsets[1:], objective)
        partitions = _partitions(n_sites, self.k)
        costs = subset_costs[partitions].sum(axis=1)

        true_partition = np.sort(instance._members() @ 2 ** np.arange(n_sites))
        is_true = (partitions == true_partition).all(axis=1)
        true_cost = subset_costs[true_partition].sum()
        margin = -_ROUNDING if self._is_exact(objective) else 10 * TOLERANCE
        return bool(true_cost > 0 and costs[~is_true].min() >= true_cost * (1 + margin))

    def _members(self) -> np.ndarray:
        """Return a mask of the sites for each true cluster, of shape (k, n_sites)."""
        return self.clusters == np.arange(self.k)[:, None]

    def _is_exact(self, objective: Objective) -> bool:
        return objective.power == 2 or self.sites.shape[1] == 1

    def _costs_as_clusters(self, masks: np.ndarray, objective: Objective) -> np.ndarray:
        """Return what each of these sets of sites costs around its own best centre."""
        weights = masks * self.weights.astype(np.float64)
        distances = np.linalg.norm(self.sites[:, None] - self.sites, axis=2)
        around_sites = weights @ distances**objective.power
        if objective.power == 2:
            # This sum over all pairs equals that around the mean, and nothing in it cancels.
            return (weights * around_sites).sum(axis=1) / (2 * weights.sum(axis=1))

        costs = around_sites.min(axis=1)
        if self._is_exact(objective):  # on a line, one of the sites is a median
            return costs
        # A site is also a median if it has half of the weight.
        for i in np.flatnonzero(2 * weights.max(axis=1) < weights.sum(axis=1)):
            rows = np.flatnonzero(weights[i])
            median = objective.exact_center(Points.of(self.sites, weights[i]), rows)
            costs[i] = min(costs[i], weights[i] @ np.linalg.norm(self.sites - median, axis=1))
        return costs


@cache
def _subsets(n_sites: int) -> np.ndarray:
    """Return a mask for every subset of the sites. That in row i has the bits of the number i."""
    return (np.arange(2**n_sites)[:, None] >> np.arange(n_sites)) % 2 == 1


@cache
def _partitions(n_sites: int, k: int) -> np.ndarray:
    """Return a row for every partition into k clusters, with their rows in `_subsets`, sorted."""
    assignments = np.array(list(product(range(k), repeat=n_sites)))
    masks = assignments[:, None, :] == np.arange(k)[:, None]
    subset_numbers = np.sort(masks @ 2 ** np.arange(n_sites), axis=1)
    return np.unique(subset_numbers[subset_numbers[:, 0] > 0], axis=0)

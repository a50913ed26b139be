"""Random instances whose labels are as wrong as alpha allows, and random changes to them.

Cluster 0 is the one under attack. It swaps labels with the other clusters, which are no smaller
and start without any spread, so that they add little to the optimum. No move changes how many
points of a cluster bear a label, and so none changes the error rate.
"""

import math
from dataclasses import replace

import numpy as np

from laclust.harness.worst.instances import Instance
from laclust.methods.base import floor_counts

# Known worst cases need three sites in cluster 0. With two others, these make 966 partitions.
_SITES_OF_ATTACKED = 4
_SITES_OF_OTHER = 2
_LARGEST_ATTACKED = 100  # points, unless alpha needs more; so any percentage is met exactly
_FINEST_STEP = 1e-3  # as a share of the distance between two sites


def random_instance(
    alpha: float, k: int, d: int, small: bool, rng: np.random.Generator
) -> Instance:
    """Return an instance with k clusters in d dimensions. Its true partition may not be optimal.

    With `small`, cluster 0 has the fewest points with which its error rate comes nearest to alpha.
    """
    n, n_wrong = _attacked_size(alpha)
    if not small:
        factor = int(rng.integers(1, max(_LARGEST_ATTACKED // n, 1) + 1))
        n *= factor
        n_wrong *= factor

    clusters = np.repeat(np.arange(k), [_SITES_OF_ATTACKED] + [_SITES_OF_OTHER] * (k - 1))
    sites = rng.normal(size=(k, d))[clusters] * rng.choice([1, 3, 10])
    sites[:_SITES_OF_ATTACKED] = rng.normal(size=(_SITES_OF_ATTACKED, d))
    sites[0] = 0

    counts = np.zeros((len(sites), k), int)
    for other, n_swapped in enumerate(rng.multinomial(n_wrong, np.ones(k - 1) / (k - 1)), 1):
        first_site = np.searchsorted(clusters, other)
        counts[first_site, other] = n * rng.choice([1, 4]) - n_swapped
        counts[first_site, 0] = n_swapped
        counts[rng.integers(_SITES_OF_ATTACKED), other] = n_swapped
    # The right labels are split between two sites. One of them has as many points as would just
    # offset the wrong labels in a mean or in a median, or else a random number.
    n_right = n - n_wrong
    n_apart = rng.choice([n_wrong, (n + 1) // 2 - n_wrong, int(rng.integers(n_right))])
    n_apart = np.clip(n_apart, 1, n_right - 1)
    counts[0, 0] = n_right - n_apart
    counts[rng.integers(1, _SITES_OF_ATTACKED), 0] = n_apart
    return Instance(sites, clusters, counts)


def _attacked_size(alpha: float) -> tuple[int, int]:
    """Return the fewest points, and their wrong labels, that come nearest to the rate alpha."""
    largest = max(_LARGEST_ATTACKED, math.ceil(1 / alpha) if alpha else 0)
    sizes = np.arange(3, largest + 1)
    n_wrong = floor_counts(alpha * sizes)
    n_wrong -= n_wrong / sizes > alpha + 1e-15
    best = np.argmax(n_wrong / sizes)
    return int(sizes[best]), int(n_wrong[best])


def moved(instance: Instance, rng: np.random.Generator) -> Instance:
    """Return the instance after one random move."""
    return _MOVES[rng.integers(len(_MOVES))](instance, rng)


def _step(instance: Instance, site: int, rng: np.random.Generator) -> np.ndarray:
    """Return a random vector, at most about as long as the way from this site to a random one."""
    distances = np.linalg.norm(instance.sites - instance.sites[site], axis=1)
    lengths = distances[distances > 0]
    length = lengths[rng.integers(len(lengths))] * _FINEST_STEP ** (rng.random() ** 2)
    return length * rng.normal(size=instance.sites.shape[1])


def _occupied_site(instance: Instance, rng: np.random.Generator) -> int:
    occupied = np.flatnonzero(instance.weights)
    return occupied[rng.integers(len(occupied))]


def _move_site(instance: Instance, rng: np.random.Generator) -> Instance:
    site = _occupied_site(instance, rng)
    sites = instance.sites.copy()
    sites[site] += _step(instance, site, rng)
    return replace(instance, sites=sites)


def _move_cluster(instance: Instance, rng: np.random.Generator) -> Instance:
    site = _occupied_site(instance, rng)
    sites = instance.sites.copy()
    sites[instance.clusters == instance.clusters[site]] += _step(instance, site, rng)
    return replace(instance, sites=sites)


def _move_points(instance: Instance, rng: np.random.Generator) -> Instance:
    """Send some points with one label to another site of their cluster.

    If that site was empty, it is put at a random place nearby.
    """
    cells = np.argwhere(instance.counts)
    source, label = cells[rng.integers(len(cells))]
    siblings = np.flatnonzero(instance.clusters == instance.clusters[source])
    target = rng.choice(siblings[siblings != source])

    # Worst cases often hold equally many points on several sites.
    available = instance.counts[source, label]
    like_another = instance.counts[tuple(cells[rng.integers(len(cells))])]
    amounts = [1, available, rng.integers(1, available + 1), min(like_another, available)]
    amount = amounts[rng.integers(len(amounts))]

    sites = instance.sites.copy()
    if instance.weights[target] == 0:
        sites[target] = sites[source] + _step(instance, source, rng)
    counts = instance.counts.copy()
    counts[source, label] -= amount
    counts[target, label] += amount
    return Instance(sites, instance.clusters, counts)


def _rescale_clusters(instance: Instance, rng: np.random.Generator) -> Instance:
    """Shrink or stretch each cluster about its fullest site, by one factor for all."""
    fullest = [np.argmax(instance.weights * (instance.clusters == i)) for i in range(instance.k)]
    anchors = instance.sites[fullest][instance.clusters]
    factor = 10 ** rng.normal(0, 0.5)
    return replace(instance, sites=anchors + factor * (instance.sites - anchors))


def _change_units(instance: Instance, rng: np.random.Generator) -> Instance:
    """Rescale and shift all the points, which matters to some methods."""
    sites = instance.sites + _step(instance, _occupied_site(instance, rng), rng)
    return replace(instance, sites=sites * 10 ** rng.normal(0, 0.5))


#: A move is listed as often as it should be drawn. Those that change single sites do most work.
_MOVES = [_move_site] * 5 + [_move_points] * 3 + [_move_cluster, _rescale_clusters, _change_units]

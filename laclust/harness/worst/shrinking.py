"""Making an instance as small and as round as it can be, while it keeps some property."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import permutations

import numpy as np

from laclust.harness.worst.instances import Instance

#: The widths of the grids of whole numbers on which the sites are tried.
_GRID_WIDTHS = [*range(1, 21), *(step * 10**power for power in range(1, 9) for step in (3, 5, 10))]


def complexity(instance: Instance) -> tuple[float, ...]:
    """Return a sort key under which the instances that are easier to understand come first."""
    instance = instance.occupied()
    n_sites, d = instance.sites.shape
    n_characters = sum(len(f"{value:.17g}") for value in instance.sites.flat)
    size = np.abs(instance.sites).sum()
    return instance.k, d, instance.counts.sum(), n_sites, n_characters, size


def shrunk(instance: Instance, holds: Callable[[Instance], bool], n_tries: int) -> Instance:
    """Return the simplest instance that greedy steps reach, with `n_tries` calls of `holds`."""
    instance = instance.occupied()
    is_changed = True
    while is_changed:
        is_changed = False
        for simplify in (_rounded, _without_parts, _with_fewer_points, _with_nearer_sites):
            candidates = simplify(instance)
            while n_tries > 0 and (candidate := next(candidates, None)) is not None:
                if complexity(candidate) >= complexity(instance):
                    continue
                n_tries -= 1
                if holds(candidate):
                    instance = candidate.occupied()
                    candidates = simplify(instance)
                    is_changed = True
    return instance


def _rounded(instance: Instance) -> Iterator[Instance]:
    """Yield the sites on ever finer grids, and then in their own units with ever more digits."""
    sites = instance.sites - instance.sites.min(axis=0)
    for width in _GRID_WIDTHS:
        yield replace(instance, sites=np.round(sites * width / sites.max()))
    leading_decimal = -int(np.floor(np.log10(np.abs(instance.sites).max())))
    for decimals in range(leading_decimal, leading_decimal + 8):
        yield replace(instance, sites=instance.sites.round(decimals) + 0.0)  # without -0.0


def _without_parts(instance: Instance) -> Iterator[Instance]:
    """Yield the instance with a dimension less, a cluster less, or two sites merged."""
    n_sites, d = instance.sites.shape
    for axis in range(d if d > 1 else 0):
        yield replace(instance, sites=np.delete(instance.sites, axis, axis=1))

    for cluster in range(instance.k if instance.k > 2 else 0):
        is_kept = instance.clusters != cluster
        clusters = instance.clusters - (instance.clusters > cluster)
        counts = np.delete(instance.counts, cluster, axis=1)
        yield Instance(instance.sites[is_kept], clusters[is_kept], counts[is_kept])

    for source, target in permutations(range(n_sites), 2):
        if instance.clusters[source] == instance.clusters[target]:
            counts = instance.counts.copy()
            counts[target] += counts[source]
            counts[source] = 0
            yield replace(instance, counts=counts)


def _with_fewer_points(instance: Instance) -> Iterator[Instance]:
    """Yield the instance with all its counts divided, and then with single counts lowered."""
    for divisor in sorted({*instance.counts[instance.counts > 1], 2}, reverse=True):
        yield replace(instance, counts=np.round(instance.counts / divisor).astype(int))
    for site, label in np.argwhere(instance.counts):
        count = instance.counts[site, label]
        for lower in sorted({0, count // 2, 3 * count // 4, count - 1}):
            counts = instance.counts.copy()
            counts[site, label] = lower
            yield replace(instance, counts=counts)


def _with_nearer_sites(instance: Instance) -> Iterator[Instance]:
    """Yield the instance with a single coordinate closer to zero."""
    for place in np.ndindex(instance.sites.shape):
        value = instance.sites[place]
        for nearer in (0, np.trunc(value / 2), float(f"{value:.1g}"), np.trunc(value * 0.9)):
            sites = instance.sites.copy()
            sites[place] = nearer + 0.0
            yield replace(instance, sites=sites)

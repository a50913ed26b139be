"""Gamlath, Lattanzi, Norouzi-Fard and Svensson (COLT 2022, PMLR 178): uniformly random labels.

A share r = e / k of all points strays into each label, so the strays' part of a mean can be taken
out again. The paper's median of many such means is left out: at real sizes its parts are empty.
"""

from functools import cache, partial
from typing import NamedTuple

import numpy as np

from laclust.core.running.jit import strict_kernel
from laclust.core.running.parallel import pmap, spans
from laclust.core.ties import first_least_of_rough
from laclust.methods.anchors import affordable
from laclust.methods.base import Task, mask_batches
from laclust.methods.baselines import predictor

# A key is a distance with the point's label in its low bits, so that one sort orders both.
_LABEL_BITS = (1 << 24) - 1
_TABLE_ENTRIES = 1 << 20


class _Rule(NamedTuple):
    """For guess g, a ball of t points passes if over `needs` + rates[g] t have the label."""

    needs: np.ndarray  # (k, guesses)
    rates: np.ndarray


@strict_kernel
def _first_passes(keys: np.ndarray, rule: _Rule, out: np.ndarray) -> None:
    """The least radius that passes, as a key, for each row of sorted keys, label and guess."""
    needs, rates = rule
    inside, unmet, least = np.empty(len(needs)), np.empty(len(needs)), np.empty(len(needs))
    for label in range(len(needs)):
        least[label] = needs[label].min()
    for c in range(len(keys)):
        inside[:] = 0
        unmet[:] = len(rates)
        start = 0
        for t in range(1, keys.shape[1] + 1):
            radius = keys[c, t - 1] | _LABEL_BITS
            inside[keys[c, t - 1] & _LABEL_BITS] += 1
            if t < keys.shape[1] and keys[c, t] <= radius:  # as near, so in the same ball
                continue
            for key in keys[c, start:t]:
                label = key & _LABEL_BITS
                if unmet[label] and inside[label] > least[label]:
                    for g in range(len(rates)):
                        if (
                            radius < out[c, label, g]
                            and inside[label] > needs[label, g] + rates[g] * t
                        ):
                            out[c, label, g] = radius
                            unmet[label] -= 1
            start = t


def _radii(distances: np.ndarray, labels: np.ndarray, rule: _Rule) -> np.ndarray:
    """Shape (len(distances), k, guesses); infinite where no ball passes. Spoils `distances`."""
    keys = distances.view(np.int64)
    radii = np.full((len(distances), *rule.needs.shape), np.inf)
    keys &= ~_LABEL_BITS
    keys |= labels
    keys.sort()
    _first_passes(keys, rule, radii.view(np.int64))
    return radii


def kmeans(task: Task, guesses: np.ndarray) -> np.ndarray:
    """The label's mean in the least ball that holds nearly all its own points, less the strays'."""
    points = task.points
    objective = task.objective
    k = len(task.groups)
    rows = np.flatnonzero((labels := task.labels()) >= 0)
    labels = labels[rows].astype(np.int64)
    m = len(rows)
    rates = guesses / k
    own = np.bincount(labels)[:, None] - rates * m
    rule = _Rule(np.where(own > 0, own * (1 - 1 / (4 * np.log(max(m, 2)))), np.inf), rates)
    hubs = affordable(task, rows, task.groups, m + k * len(guesses))

    def screen(batch: slice) -> np.ndarray:
        return _radii(objective.distances(points, rows, points.read(hubs[batch])), labels, rule)

    def around(hub: int) -> np.ndarray:
        return objective.distances_to(points, rows, points.read(hubs[hub]))

    @cache
    def exact(hub: int) -> np.ndarray:
        return _radii(around(hub)[None], labels, rule)[0]

    def radius(label: int, g: int, hub: int) -> float:
        return exact(hub)[label, g]

    rough = np.concatenate(pmap(screen, spans(len(hubs), max(_TABLE_ENTRIES // m, 8))))
    centers = np.repeat(predictor(task, guesses), len(guesses), axis=0)

    def correct(label: int) -> None:
        passing = np.flatnonzero(np.isfinite(rough[:, label]).any(axis=0))
        last_hub = -1
        distances = np.empty(0)
        for batch in mask_batches(len(passing), 2 * m):
            balls = np.empty((batch.stop - batch.start, m), np.uint8)
            for ball, g in zip(balls, passing[batch], strict=True):
                hub = first_least_of_rough(rough[:, label, g], partial(radius, label, g))
                last_hub, distances = hub, distances if hub == last_hub else around(hub)
                ball[:] = distances <= radius(label, g, hub)
            members = np.ascontiguousarray(balls[:, labels == label])
            strays = rates[passing[batch]] * balls.sum(axis=1) / members.sum(axis=1)
            strays = np.where(strays < 1, strays, 0)[:, None]
            mean = objective.centers(points, task.groups[label], members)
            shift = mean - objective.centers(points, rows, balls)
            centers[passing[batch], label] = mean + strays / (1 - strays) * shift

    pmap(correct, range(k))
    return centers

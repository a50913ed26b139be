"""The one path from points and labels to centres: propose, choose, resize and refine.

The estimators, the harness and the command all call `fit_centers`.
"""

from dataclasses import dataclass
from time import perf_counter
from typing import NamedTuple

import numpy as np

from laclust.core.agreement import pair_up
from laclust.core.geometry.objectives import Objective, Solution
from laclust.core.points import Points
from laclust.core.running.blocks import group_rows
from laclust.core.search.lloyd import lloyd
from laclust.core.search.refine import refine
from laclust.core.search.resize import grow, shrink
from laclust.core.search.scoring import choose
from laclust.methods.base import Method, Task


@dataclass(frozen=True)
class Plan:
    """How to fit. The method carries its guesses."""

    objective: Objective
    method: Method
    seed: int
    k: int | None = None  # None: a centre for each label that occurs
    follow_up: str = "refine"  # or "lloyd", or "" for the published method alone
    n_rounds: int = 1
    delta: float | None = None


class Seconds(NamedTuple):
    """The time of each stage. Resizing counts as refining."""

    propose: float
    score: float
    refine: float


class Outcome(NamedTuple):
    """A fit. Centre i belongs to label `named[i]`; centres without a label come last."""

    solution: Solution
    named: np.ndarray
    guess: float | None
    seconds: Seconds


def fit_centers(points: Points, labels: np.ndarray | None, plan: Plan) -> Outcome:
    """Follow the plan, with labels 0, 1, ... (-1 for none) as advice. Call it within `threads`."""
    objective, guess, advised = plan.objective, None, None
    named = np.arange(plan.k or 0)
    start = proposed = perf_counter()
    if labels is not None:
        named, sets = _propose(points, labels, plan)
        proposed = perf_counter()
        winner, advised = choose(points, sets, objective)
        guess = plan.method.guesses[winner] if plan.method.guesses else None
        del sets
    scored = perf_counter()

    k, rng = plan.k or len(named), np.random.default_rng([plan.seed, 0, 1])
    best = _resize(points, advised, k, objective, rng)
    if plan.follow_up == "refine":
        best = min(best, refine(points, best.centers, objective, rng), key=lambda s: s.cost)
    elif plan.follow_up == "lloyd":
        best = min(best, lloyd(points, best.centers, objective), key=lambda s: s.cost)
    if labels is not None and best is not advised:
        named, order = pair_up(labels, named, best.labels, k)
        if np.any(order != np.arange(k)):  # ties go to the first centre, so assign anew
            best = objective.assign(points, best.centers[order])._replace(cost=best.cost)
    seconds = Seconds(proposed - start, scored - proposed, perf_counter() - scored)
    return Outcome(best, named, guess, seconds)


def _propose(points: Points, labels: np.ndarray, plan: Plan) -> tuple[np.ndarray, np.ndarray]:
    """The labels that occur, and the method's sets of centres for them."""
    groups = group_rows(labels, labels.max() + 1)
    present = np.flatnonzero([len(rows) for rows in groups])
    groups = [groups[i] for i in present]
    task = Task(points, groups, plan.objective, plan.seed, plan.n_rounds, plan.delta)
    return present, plan.method.propose(task, np.array(plan.method.guesses))


def _resize(
    points: Points, start: Solution | None, k: int, objective: Objective, rng: np.random.Generator
) -> Solution:
    centers = np.empty((0, points.dim)) if start is None else start.centers
    if start is None or len(centers) < k:
        return objective.assign(points, grow(points, centers, k, objective, rng))
    if len(centers) > k:
        return objective.assign(points, shrink(points, centers, k, objective))
    return start

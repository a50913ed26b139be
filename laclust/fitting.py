"""The one path from points and labels to centres: propose, choose, resize and refine.

The estimators, the harness and the command all call `fit_centers`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from time import perf_counter
from typing import NamedTuple

import numpy as np

from laclust.core.agreement import overlap, pair_up
from laclust.core.geometry.means import directions
from laclust.core.geometry.objectives import KMEANS, Objective, Solution
from laclust.core.points import Points
from laclust.core.running.blocks import label_groups
from laclust.core.search import race
from laclust.core.search.lloyd import lloyd
from laclust.core.search.refine import Refiner
from laclust.core.search.resize import grow, grow_quickly, shrink
from laclust.core.search.scoring import choose
from laclust.methods.base import Method, Task
from laclust.weights import repeats

#: Hears what is going on, the share of the fit that is done, and the cost if one is known.
Report = Callable[[str, float, float | None], None]
_PROPOSED, _CHOSEN = 0.15, 0.2  # about how much of a long fit is done by then
_SLOW_SEEDING = 1e8  # entries times centres from which `grow` outlasts the refinement
_MANY_SEEDS = 64  # below this many new centres it never does


@dataclass(frozen=True)
class Plan:
    """How to fit. The method carries its guesses."""

    objective: Objective
    method: Method
    seed: int
    k: int | None = None  # None: a centre for each label that occurs
    follow_up: str = "refine"  # or "lloyd", or "" for the published method alone
    effort: float = 1.0
    init: np.ndarray | None = None  # k centres to start from, instead of the method's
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
    rounds: int
    seconds: Seconds


class _Start(NamedTuple):
    """Sets of centres that the result must not lose to, and the one to go on from."""

    sets: np.ndarray
    winner: int = 0
    cost: float | None = None  # the least of all the sets, where that has been measured


def fit_centers(
    points: Points, labels: np.ndarray | None, plan: Plan, report: Report = lambda *_: None
) -> Outcome:
    """Follow the plan, with labels 0, 1, ... (-1 for none) as advice. Call it within `threads`."""
    if points.weights is not None and not points.weights.all():  # those rows only get a centre
        rows = np.flatnonzero(points.weights)
        counted = points.subset(rows, points.weights[rows])
        outcome = fit_centers(counted, None if labels is None else labels[rows], plan, report)
        return outcome._replace(solution=plan.objective.assign(points, outcome.solution.centers))
    objective, rng = plan.objective, np.random.default_rng([plan.seed, 0, 1])
    advised = labels is not None and plan.init is None
    began = perf_counter()
    report("Starting", 0.0, None)
    names = (
        np.arange(plan.k or 0) if labels is None else np.flatnonzero(np.bincount(labels + 1)[1:])
    )
    k = plan.k or len(names)
    if labels is not None and advised:
        sets = _propose(points, labels, plan)
    else:
        sets = (np.empty((0, points.dim)) if plan.init is None else plan.init)[None]
    proposed = perf_counter()

    report("Choosing", _PROPOSED, None)
    best, start = None, _Start(sets)
    if sets.shape[1] == k and plan.follow_up == "refine" and race.is_worth_racing(points, k):
        start = _Start(sets, race.likeliest(points, sets, objective))
    elif sets.shape[1]:
        winner, best = choose(points, sets, objective)
        start = _Start(sets, winner, best.cost)
    scored = perf_counter()

    report("Refining", _CHOSEN, start.cost)
    winner, rounds, centers = start.winner, 0, sets[start.winner].copy()
    if len(centers) != k:
        best, start = None, _Start(_resize(points, centers, k, plan, rng)[None])
    if plan.follow_up:
        del best  # its labels and distances take 12 bytes a point
        rival, best, rounds = _follow_up(points, start, plan, rng, report)
        winner = rival if start.sets is sets else winner
    elif best is None:
        best = objective.assign(points, start.sets[0])

    if plan.init is not None:
        best, names = _keep_numbers(points, best, labels, names, plan)
    elif labels is not None and (plan.follow_up or len(names) != k):
        table = overlap(labels, best.labels, (names[-1] + 1, k), points.weights)
        paired, order = pair_up(table[names])
        best, names = objective.reorder(points, best, order), names[paired]
    report("Done", 1.0, best.cost)
    guess = plan.method.guesses[winner] if advised and plan.method.guesses else None
    seconds = Seconds(proposed - began, scored - proposed, perf_counter() - scored)
    return Outcome(best, names, guess, rounds, seconds)


def _propose(points: Points, labels: np.ndarray, plan: Plan) -> np.ndarray:
    if (rows := repeats(points, plan.method.general)) is not None:
        # However light a label is, it keeps a row.
        found, firsts = np.unique(labels, return_index=True)
        rows = np.append(rows, firsts[~np.isin(found, labels[rows])])
        points, labels = points.subset(rows), labels[rows]
    groups = label_groups(labels)
    objective = KMEANS if plan.objective.spherical else plan.objective  # then onto the sphere
    task = Task(points, groups, objective, plan.seed, plan.n_rounds, plan.delta)
    sets = plan.method.propose(task, np.array(plan.method.guesses))
    for centers in sets if plan.objective.spherical else ():
        centers[:] = directions(centers, np.zeros(1))
        for label in np.flatnonzero(~centers.any(axis=1)):  # trimming left it no direction
            centers[label] = plan.objective.center(points, groups[label])
    return sets


def _resize(
    points: Points, centers: np.ndarray, k: int, plan: Plan, rng: np.random.Generator
) -> np.ndarray:
    if len(centers) > k:
        return shrink(points, centers, k, plan.objective)
    count = k - len(centers)
    slow = count >= _MANY_SEEDS and count * len(points) * points.dim > _SLOW_SEEDING
    add = grow_quickly if slow and plan.follow_up == "refine" else grow
    return add(points, centers, k, plan.objective, rng)


def _follow_up(
    points: Points, start: _Start, plan: Plan, rng: np.random.Generator, report: Report
) -> tuple[int, Solution, int]:
    """The set that was improved on, a solution that no set undercuts, and the rounds it took."""
    objective, (sets, winner, cost) = plan.objective, start

    def refining(done: float, cost: float) -> None:
        report("Refining", _CHOSEN + (1 - _CHOSEN) * done, cost)

    refiner = Refiner(points, objective, rng, plan.effort, refining)
    improve = refiner.refine
    if plan.follow_up == "lloyd":
        improve = partial(lloyd, points, objective=objective)
    best = improve(sets[winner].copy())
    if cost is not None:
        rivals = np.array([winner] if cost <= best.cost else [], np.intp)
    elif race.is_worth_racing(points, sets.shape[1]):
        rivals = race.not_dearer(points, sets, best, objective)
    else:
        rivals = np.arange(len(sets))
    if len(rivals):
        place, rival = choose(points, sets[rivals], objective)
        if rival.cost <= best.cost and rivals[place] != winner:  # the sample chose badly
            winner, best = rivals[place], improve(rival.centers.copy())
        best = min(rival, best, key=lambda solution: solution.cost)
    return int(winner), best, refiner.rounds


def _keep_numbers(
    points: Points, best: Solution, labels: np.ndarray | None, names: np.ndarray, plan: Plan
) -> tuple[Solution, np.ndarray]:
    """Number the centres after those of `init` whose points they took, and only then name them."""
    k = len(best.centers)
    if plan.init is not None and plan.follow_up:
        before = plan.objective.assign(points, plan.init).labels
        best = plan.objective.reorder(
            points, best, pair_up(overlap(before, best.labels, (k, k), points.weights))[1]
        )
    if labels is not None:
        table = overlap(labels, best.labels, (names[-1] + 1, k), points.weights)[names]
        first = min(k, len(names))
        names = names[pair_up(table[:, :first].T.tocsr())[1][:first]]
    return best, names

"""A fit in stages: propose, choose, resize, improve, name, and keep any limit on moves."""

from dataclasses import dataclass, replace
from functools import partial
from time import perf_counter

import numpy as np

from laclust.core.geometry.means import directions
from laclust.core.objectives import KMEANS, Solution
from laclust.core.points import Points
from laclust.core.running.blocks import label_groups
from laclust.core.search import race
from laclust.core.search.lloyd import lloyd
from laclust.core.search.refine import Refiner
from laclust.core.search.resize import grow, grow_quickly, shrink
from laclust.core.search.scoring import choose
from laclust.fitting.limited import keep_limit
from laclust.fitting.naming import name_clusters
from laclust.fitting.plan import Outcome, Plan, Seconds, at_any_scale
from laclust.fitting.repeats import repeats
from laclust.methods.base import Task
from laclust.support.progress import Report

_PROPOSED, _CHOSEN = 0.15, 0.2  # about how much of a long fit is done by then
_SLOW_SEEDING = 1e8  # entries times centres from which `grow` outlasts the refinement
_MANY_SEEDS = 64  # below this many new centres it never does


@dataclass(frozen=True)
class _Job:
    """What every stage reads."""

    points: Points
    labels: np.ndarray | None
    plan: Plan
    k: int
    rng: np.random.Generator
    report: Report


@dataclass(frozen=True)
class _Draft:
    """What a stage hands to the next: sets of centres that the result must not lose to."""

    sets: np.ndarray
    guesses: tuple[float | None, ...] = (None,)  # that led to each set
    winner: int = 0  # the set to go on from
    cost: float | None = None  # the least of all the sets, once that is measured
    solution: Solution | None = None  # the result, once there is one
    rounds: int = 0


@at_any_scale
def fit_centers(points: Points, labels: np.ndarray | None, plan: Plan, report: Report) -> Outcome:
    """Follow the plan, with labels 0, 1, ... (-1 for none) as advice. Call it within `threads`."""
    if points.weights is not None and not points.weights.all():  # those rows only get a centre
        rows = np.flatnonzero(points.weights)
        counted = points.subset(rows, points.weights[rows])
        outcome = fit_centers(counted, None if labels is None else labels[rows], plan, report)
        found = outcome.solution
        whole = plan.objective.assign(points, outcome.solution.centers)
        whole.labels[rows], whole.distances[rows] = found.labels, found.distances
        return outcome._replace(solution=whole._replace(cost=found.cost))
    k = plan.k or (0 if labels is None else int(np.count_nonzero(np.bincount(labels + 1)[1:])))
    job = _Job(points, labels, plan, k, np.random.default_rng([plan.seed, 0, 1]), report)

    began = perf_counter()
    draft = _propose(job)
    proposed = perf_counter()
    draft = _choose(job, draft)
    chosen = perf_counter()
    draft = _resize(job, draft)
    draft = _improve(job, draft)
    outcome = _name(job, draft)
    outcome = keep_limit(points, labels, plan, job.rng, outcome)

    report("Done", 1.0, outcome.solution.cost)
    seconds = Seconds(proposed - began, chosen - proposed, perf_counter() - chosen)
    return outcome._replace(seconds=seconds)


def _propose(job: _Job) -> _Draft:
    """The method's centres for each guess; or those of `init`; or, without labels, none."""
    points, labels, plan = job.points, job.labels, job.plan
    job.report("Starting", 0.0, None)
    if plan.init is not None or labels is None:
        return _Draft((np.empty((0, points.dim)) if plan.init is None else plan.init)[None])
    if (rows := repeats(points, plan.method.general)) is not None:
        # However light a label is, it keeps a row.
        found, firsts = np.unique(labels, return_index=True)
        rows = np.append(rows, firsts[~np.isin(found, labels[rows])])
        points = points.subset(rows)
        labels = labels[rows]
    groups = label_groups(labels)
    objective = KMEANS if plan.objective.spherical else plan.objective  # then onto the sphere
    task = Task(points, groups, objective, plan.seed)
    sets = plan.method.propose(task, np.array(plan.method.guesses))
    if plan.objective.spherical:
        for centers in sets:
            centers[:] = directions(centers, np.zeros(1))
            for label in np.flatnonzero(~centers.any(axis=1)):  # trimming left it no direction
                centers[label] = plan.objective.center(points, groups[label])
    return _Draft(sets, plan.method.guesses or (None,))


def _choose(job: _Job, draft: _Draft) -> _Draft:
    """The cheapest set. Where a pass for each is slow, a sample decides and `_improve` checks."""
    points = job.points
    plan = job.plan
    size = draft.sets.shape[1]
    job.report("Choosing", _PROPOSED, None)
    if not size:
        return draft
    if plan.follow_up == "refine" and race.is_worth_racing(points, size):
        return replace(draft, winner=race.likeliest(points, draft.sets, plan.objective))
    winner, solution = choose(points, draft.sets, plan.objective)
    final = size == job.k and not plan.follow_up  # or it would hold 12 bytes a point for nothing
    return replace(draft, winner=winner, cost=solution.cost, solution=solution if final else None)


def _resize(job: _Job, draft: _Draft) -> _Draft:
    """The winner alone with k centres, if it has more or fewer."""
    points = job.points
    plan = job.plan
    centers = draft.sets[draft.winner].copy()
    job.report("Refining", _CHOSEN, draft.cost)
    if not (lacking := job.k - len(centers)):
        return draft
    if lacking < 0:
        centers = shrink(points, centers, job.k, plan.objective)
    elif plan.completion_seed is not None:
        rng = np.random.default_rng(plan.completion_seed)
        centers = grow(points, centers, job.k, plan.objective, rng)
    else:
        slow = lacking >= _MANY_SEEDS and lacking * len(points) * points.dim > _SLOW_SEEDING
        slow |= race.is_worth_racing(points, len(centers))
        add = grow_quickly if slow and plan.follow_up == "refine" else grow
        centers = add(points, centers, job.k, plan.objective, job.rng)
    return _Draft(centers[None], (draft.guesses[draft.winner],))


def _improve(job: _Job, draft: _Draft) -> _Draft:
    """Search on from the winner, to a solution that no set undercuts."""
    points = job.points
    objective = job.plan.objective
    winner = draft.winner
    if not job.plan.follow_up:
        return draft

    def report(done: float, cost: float) -> None:
        job.report("Refining", _CHOSEN + (1 - _CHOSEN) * done, cost)

    refiner = Refiner(points, objective, job.rng, job.plan.effort, report)
    improve = refiner.refine
    if job.plan.follow_up == "lloyd":
        improve = partial(lloyd, points, objective=objective)
    best = improve(draft.sets[winner].copy())
    if len(rivals := _not_beaten(job, draft, best)):
        place, rival = choose(points, draft.sets[rivals], objective)
        if rival.cost <= best.cost and rivals[place] != winner:  # the sample chose badly
            winner = int(rivals[place])
            best = improve(rival.centers.copy())
        best = min(rival, best, key=lambda solution: solution.cost)
    return replace(draft, winner=winner, solution=best, rounds=refiner.rounds)


def _name(job: _Job, draft: _Draft) -> Outcome:
    """The result with each centre's label."""
    solution = draft.solution or job.plan.objective.assign(job.points, draft.sets[draft.winner])
    solution, named = name_clusters(job.points, job.labels, job.plan, solution)
    return Outcome(solution, named, draft.guesses[draft.winner], draft.rounds)


def _not_beaten(job: _Job, draft: _Draft, found: Solution) -> np.ndarray:
    """The numbers of the sets that may cost no more than what was found."""
    if draft.cost is not None:
        return np.array([draft.winner] if draft.cost <= found.cost else [], np.intp)
    if race.is_worth_racing(job.points, job.k):
        return race.not_costlier(job.points, draft.sets, found, job.plan.objective)
    return np.arange(len(draft.sets))

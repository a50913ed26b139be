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
from laclust.core.search.lloyd import lloyd, one_step
from laclust.core.search.refine import Refiner
from laclust.core.search.resize import grow, grow_quickly, shrink
from laclust.core.search.scoring import choose
from laclust.fitting.limited import keep_limit
from laclust.fitting.naming import name_clusters, present_labels
from laclust.fitting.plan import Outcome, Plan, Seconds, at_any_scale
from laclust.fitting.repeats import repeated_rows
from laclust.methods.base import Task
from laclust.support.progress import Report

# For progress reports: about how much of a long fit is done after these two stages.
_PROPOSED = 0.15
_CHOSEN = 0.2
# `grow` takes longer than the refinement if it adds at least _MANY_SEEDS centres, and their number
# times the data's entries is above _SLOW_SEEDING.
_MANY_SEEDS = 64
_SLOW_SEEDING = 1e8


@dataclass(frozen=True)
class _Job:
    """The input that all stages share."""

    points: Points
    labels: np.ndarray | None
    plan: Plan
    k: int
    rng: np.random.Generator
    report: Report


@dataclass(frozen=True)
class _Draft:
    """What one stage hands to the next. The result must cost no more than any of `sets`."""

    sets: np.ndarray  # of centres, shape (n_sets, n_centers, d)
    guesses: tuple[float | None, ...] = (None,)  # the guess that led to each set
    winner: int = 0  # the index of the set to go on from
    cost: float | None = None  # the least cost of all the sets, once that is measured
    solution: Solution | None = None  # the result, once there is one
    rounds: int = 0


@at_any_scale
def fit_centers(points: Points, labels: np.ndarray | None, plan: Plan, report: Report) -> Outcome:
    """Fit centres to the points as the plan says, with the labels as advice.

    Labels are 0, 1, ..., with -1 for a row that has none. Call this within `threads`.
    """
    if points.weights is not None and not points.weights.all():
        return _fit_without_zero_weights(points, points.weights, labels, plan, report)
    k = plan.k or 0
    if k == 0 and labels is not None:
        k = len(present_labels(labels))
    job = _Job(points, labels, plan, k, np.random.default_rng([plan.seed, 0, 1]), report)

    started_at = perf_counter()
    draft = _propose(job)
    proposed_at = perf_counter()
    draft = _choose(job, draft)
    chosen_at = perf_counter()
    draft = _resize(job, draft)
    draft = _improve(job, draft)
    outcome = _name(job, draft)
    outcome = keep_limit(points, labels, plan, job.rng, outcome)

    report("Done", 1.0, outcome.solution.cost)
    seconds = Seconds(proposed_at - started_at, chosen_at - proposed_at, perf_counter() - chosen_at)
    return outcome._replace(seconds=seconds)


def _fit_without_zero_weights(
    points: Points, weights: np.ndarray, labels: np.ndarray | None, plan: Plan, report: Report
) -> Outcome:
    """Fit the rows of positive weight, and then send each other row to its nearest centre."""
    rows = np.flatnonzero(weights)
    subset_labels = None if labels is None else labels[rows]
    outcome = fit_centers(points.subset(rows, weights[rows]), subset_labels, plan, report)

    # The fitted rows keep their clusters, which under `max_moved` need not be the nearest.
    fitted = outcome.solution
    whole = plan.objective.assign(points, fitted.centers)
    whole.labels[rows] = fitted.labels
    whole.distances[rows] = fitted.distances
    return outcome._replace(solution=whole._replace(cost=fitted.cost))


def _propose(job: _Job) -> _Draft:
    """Get the method's set of centres for each guess.

    With `init`, that is the only set. With neither `init` nor labels, the only set is empty.
    """
    points, labels, plan = job.points, job.labels, job.plan
    job.report("Starting", 0.0, None)
    if plan.init is not None:
        return _Draft(plan.init[None])
    if labels is None:
        return _Draft(np.empty((1, 0, points.dim)))

    rows = repeated_rows(points, plan.method.general)
    if rows is not None:
        # Every label keeps a row, even if its weight is rounded to no repeats.
        distinct, first_rows = np.unique(labels, return_index=True)
        is_lost = ~np.isin(distinct, labels[rows])
        rows = np.append(rows, first_rows[is_lost])
        points = points.subset(rows)
        labels = labels[rows]

    # For the cosine, the method proposes plain means, which are then scaled to length 1.
    objective = KMEANS if plan.objective.spherical else plan.objective
    groups = label_groups(labels)
    task = Task(points, groups, objective, plan.seed)
    sets = plan.method.propose(task, np.array(plan.method.guesses))
    if plan.objective.spherical:
        for centers in sets:
            centers[:] = directions(centers, np.zeros(1))
            # A trimmed mean of zero has no direction, so the untrimmed centre replaces it.
            for label in np.flatnonzero(~centers.any(axis=1)):
                centers[label] = plan.objective.center(points, groups[label])
    return _Draft(sets, plan.method.guesses or (None,))


def _choose(job: _Job, draft: _Draft) -> _Draft:
    """Find the cheapest set.

    If scoring every set on all the points is slow, samples decide, and `_improve` checks later.
    """
    points = job.points
    plan = job.plan
    n_centers = draft.sets.shape[1]
    job.report("Choosing", _PROPOSED, None)
    if n_centers == 0:
        return draft
    if plan.follow_up == "refine" and race.is_worth_racing(points, n_centers):
        return replace(draft, winner=race.likeliest(points, draft.sets, plan.objective))

    winner, solution = choose(points, draft.sets, plan.objective)
    # A solution takes 12 bytes a point, so it is kept only if it is the result.
    is_final = n_centers == job.k and not plan.follow_up
    kept_solution = solution if is_final else None
    return replace(draft, winner=winner, cost=solution.cost, solution=kept_solution)


def _resize(job: _Job, draft: _Draft) -> _Draft:
    """If the sets do not have k centres, bring the winner to k and drop the others."""
    points = job.points
    plan = job.plan
    centers = draft.sets[draft.winner].copy()
    job.report("Refining", _CHOSEN, draft.cost)
    if len(centers) == job.k:
        return draft

    if len(centers) > job.k:
        centers = shrink(points, centers, job.k, plan.objective)
    elif plan.completion_seed is not None:
        rng = np.random.default_rng(plan.completion_seed)
        centers = grow(points, centers, job.k, plan.objective, rng)
    elif plan.follow_up == "refine" and _is_growing_slow(points, len(centers), job.k):
        centers = grow_quickly(points, centers, job.k, plan.objective, job.rng)
    else:
        centers = grow(points, centers, job.k, plan.objective, job.rng)
    return _Draft(centers[None], (draft.guesses[draft.winner],))


def _is_growing_slow(points: Points, n_centers: int, k: int) -> bool:
    n_added = k - n_centers
    if n_added >= _MANY_SEEDS and n_added * len(points) * points.dim > _SLOW_SEEDING:
        return True
    return race.is_worth_racing(points, n_centers)


def _improve(job: _Job, draft: _Draft) -> _Draft:
    """Run the local search from the winner, and make sure that no set costs less than its end."""
    points = job.points
    objective = job.plan.objective
    winner = draft.winner
    if not job.plan.follow_up:
        return draft

    def report(share_done: float, cost: float) -> None:
        job.report("Refining", _CHOSEN + (1 - _CHOSEN) * share_done, cost)

    refiner = Refiner(points, objective, job.rng, job.plan.effort, report)
    improve = refiner.refine
    if job.plan.follow_up == "lloyd":
        improve = partial(lloyd, points, objective=objective)
    elif job.plan.follow_up == "step":
        improve = partial(one_step, points, objective=objective)
    best = improve(draft.sets[winner].copy())

    rivals = _unbeaten_sets(job, draft, best)
    if len(rivals) > 0:
        index, rival = choose(points, draft.sets[rivals], objective)
        if rival.cost <= best.cost and rivals[index] != winner:
            # The samples in `_choose` picked the wrong set, so the search starts again.
            winner = int(rivals[index])
            best = improve(rival.centers.copy())
        best = min(rival, best, key=lambda solution: solution.cost)
    return replace(draft, winner=winner, solution=best, rounds=refiner.rounds)


def _unbeaten_sets(job: _Job, draft: _Draft, solution: Solution) -> np.ndarray:
    """Return the indices of the sets that may cost no more than the solution."""
    if draft.cost is not None:  # the winner is known to be the cheapest
        unbeaten = [draft.winner] if draft.cost <= solution.cost else []
        return np.array(unbeaten, np.intp)
    if race.is_worth_racing(job.points, job.k):
        return race.not_costlier(job.points, draft.sets, solution, job.plan.objective)
    return np.arange(len(draft.sets))


def _name(job: _Job, draft: _Draft) -> Outcome:
    """Pair the labels with the final centres."""
    solution = draft.solution
    if solution is None:
        solution = job.plan.objective.assign(job.points, draft.sets[draft.winner])
    solution, named = name_clusters(job.points, job.labels, job.plan, solution)
    return Outcome(solution, named, draft.guesses[draft.winner], draft.rounds)

"""Fitting chunked points in a few passes: `fit_centers` on samples, and the cost on all of them."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from laclust.chunked.columns import algorithm_1
from laclust.chunked.points import ChunkedPoints
from laclust.core.geometry.means import directions
from laclust.core.objectives import Objective, Solution
from laclust.core.points import Points
from laclust.core.search.sample import sample_chances
from laclust.core.search.scoring import cost_bounds, not_ruled_out
from laclust.core.ties import first_least
from laclust.fitting import Outcome, Plan, fit_centers
from laclust.fitting.plan import at_any_scale
from laclust.methods import nguyen
from laclust.methods.base import Method
from laclust.support.progress import Report

# A centre drawn from n points costs a share 1 / n too much.
_ROWS_PER_CLUSTER, _FEWEST_ROWS, _FEWEST_PER_CLUSTER = 2000, 20_000, 20
_SAMPLE_BYTES = 512 << 20
_QUICK_BYTES = 16 << 20  # so much takes little time to fit, and tells close minima apart
_PILOT = 0.25  # the share of a sample's size, and of the effort, that finding costly points takes
_WORTH_A_PASS = 1e-4  # the share of the cost that a further Lloyd step must be sure to gain
_MOST_STEPS = 8


@at_any_scale
def fit_chunks(
    points: ChunkedPoints, labels: np.ndarray | None, plan: Plan, report: Report
) -> Outcome:
    """What `fit_centers` does for points in memory."""
    objective = plan.objective
    k = plan.k or 1
    rng = np.random.default_rng([plan.seed, 0, 2])
    size = _sample_size(points, k)

    def fit_sample(chances: Any, plan: Plan) -> Outcome:
        chances = _with_every_label(np.broadcast_to(chances, len(points)), points, labels)
        rows = np.flatnonzero(rng.random(len(points), np.float32) < chances)
        weights = points.weigh(1 / chances[rows], rows)
        sample = points.subset(rows, weights if np.ptp(weights) else None)  # which is quicker
        return fit_centers(sample, None if labels is None else labels[rows], plan)

    if len(points) <= size:  # the sample would be all of it
        return fit_centers(
            points.subset(np.arange(len(points)), points.weights), labels, plan, report
        )
    report("Starting", 0.0, None)
    if not plan.follow_up:
        if labels is not None and plan.init is None and plan.method.propose is nguyen.kmeans:
            guesses = plan.method.guesses
            sets = algorithm_1(points, labels, np.array(guesses))
            running = _contenders(points, sets, objective)
            if sets.shape[1] == k:  # nothing is left for a sample to decide
                best, solution = _cheapest(points, sets, running, objective)
                return Outcome(solution, np.arange(k), guesses[best], 0)
            plan = _proposing(plan, sets[running[0]], guesses[running[0]])
        outcome = fit_sample(_blind_chances(points, size), plan)
        return outcome._replace(solution=objective.assign(points, outcome.solution.centers))

    pilot = fit_sample(
        _blind_chances(points, _PILOT * size), replace(plan, effort=_PILOT * plan.effort)
    )
    first = objective.assign(points, pilot.solution.centers)
    report("Refining", 0.4, first.cost)
    chances = sample_chances(points, first.labels, first.distances, objective, size)
    cost = first.cost
    del first
    outcome = fit_sample(chances, _proposing(plan, pilot.solution.centers, pilot.guess))
    del chances
    solution = _lloyd(points, outcome.solution.centers, plan)
    if cost < solution.cost:
        outcome = pilot
        solution = _lloyd(points, pilot.solution.centers, plan)
    report("Done", 1.0, solution.cost)
    return outcome._replace(solution=solution)


def _sample_size(points: Points, k: int) -> float:
    row = max(points.dim * points.values.itemsize, 64)
    quick = min(_QUICK_BYTES / row, len(points) / 4)
    room = _SAMPLE_BYTES / row
    return max(min(max(_ROWS_PER_CLUSTER * k, _FEWEST_ROWS, quick), room), _FEWEST_PER_CLUSTER * k)


def _proposing(plan: Plan, centers: np.ndarray, guess: float | None) -> Plan:
    """The plan with a method that proposes these centres, if it is asked."""
    guesses = () if guess is None else (guess,)
    return replace(plan, method=Method(lambda *_: centers[None].copy(), guesses, general=True))


def _contenders(points: ChunkedPoints, sets: np.ndarray, objective: Objective) -> np.ndarray:
    """The numbers of the sets that one quick pass leaves in the running, the likeliest first."""
    bounds = np.sum(points.each(partial(cost_bounds, sets=sets, objective=objective)), axis=0)
    running = not_ruled_out(bounds)
    return np.roll(running, -np.argmin(bounds[:, running].sum(axis=0)))


def _cheapest(
    points: ChunkedPoints, sets: np.ndarray, running: np.ndarray, objective: Objective
) -> tuple[int, Solution]:
    """What `choose` gives. It takes one pass, or two if the first in the running loses."""
    parts = points.each(partial(_assign_and_score, sets=sets[running], objective=objective))
    exact = np.full(len(sets), np.inf)
    exact[running] = sum(part[1] for part in parts)
    if (best := first_least(exact)) == running[0]:
        return best, Solution.joined([part[0] for part in parts], sets[best].copy())
    del parts
    return best, objective.assign(points, sets[best].copy())


def _assign_and_score(points: Points, sets: np.ndarray, objective: Objective) -> tuple[Any, ...]:
    found = objective.assign_part(points, sets[0])
    others = [objective.assign_part(points, centers).cost for centers in sets[1:]]
    return found, np.array([found.cost, *others])


def _blind_chances(points: Points, size: float) -> Any:
    """Before any cost is known: half of a sample is spread evenly, and half follows the weights."""
    if (weights := points.weights) is None:
        return size / len(points)
    return size / 2 * (1 / np.count_nonzero(weights) + weights / weights.sum())


def _with_every_label(chances: np.ndarray, points: Points, labels: np.ndarray | None) -> np.ndarray:
    """Chances up to 1 that give each label some rows, and none to a row of weight 0."""
    chances = np.minimum(chances, 1, dtype=np.float32)
    if labels is not None:
        floors = np.append(2 * _FEWEST_PER_CLUSTER / np.bincount(labels + 1)[1:], 0).clip(max=1)
        np.maximum(chances, floors.astype(np.float32)[labels], out=chances)
    return chances if points.weights is None else chances * (points.weights > 0)


def _lloyd(points: ChunkedPoints, centers: np.ndarray, plan: Plan) -> Solution:
    """For k-means, steps of a pass each: one to undo the sample's noise, and more if they pay."""
    objective = plan.objective
    if objective.power != 2:
        return objective.assign(points, centers)
    for step in range(1 + int(_MOST_STEPS * plan.effort)):
        parts = points.each(partial(_assign_and_sum, centers=centers, objective=objective))
        solution = Solution.joined([part[0] for part in parts], centers)
        offsets, totals = (sum(part[i] for part in parts) for i in (1, 2))
        del parts
        means = centers + offsets / np.where(totals > 0, totals, np.inf)
        moved = directions(means, centers) if objective.spherical else means
        gain = np.sum(totals * ((centers - means) ** 2 - (moved - means) ** 2)) * objective.factor
        if not gain > (_WORTH_A_PASS / plan.effort * solution.cost if step else 0):
            break
        centers = moved
    return solution


def _assign_and_sum(points: Points, centers: np.ndarray, objective: Objective) -> tuple[Any, ...]:
    found = objective.assign_part(points, centers)
    means, totals = points.cluster_means(points.mass(), found.labels, None, centers)
    return found, (means - centers) * totals[:, None], totals[:, None]

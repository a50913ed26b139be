"""Fitting chunked points in a few passes over the data.

`fit_centers` runs in memory, on weighted samples. The passes draw those samples, assign all the
points and measure the cost.
"""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from laclust.chunked.columns import BY_COLUMN, propose_by_column
from laclust.chunked.points import ChunkedPoints
from laclust.core.geometry.means import directions
from laclust.core.objectives import Objective, Solution
from laclust.core.points import Points
from laclust.core.search.sample import sample_chances
from laclust.core.search.scoring import cost_bounds, not_ruled_out
from laclust.core.ties import first_least
from laclust.fitting import Outcome, Plan, fit_centers
from laclust.fitting.plan import at_any_scale
from laclust.methods.base import Method
from laclust.support.progress import Report

# A sample's size. The mean of n random points of a cluster costs a share 1 / n more than its own.
_ROWS_PER_CLUSTER = 2000
_MIN_ROWS = 20_000
_MIN_ROWS_PER_CLUSTER = 20  # even if the sample then exceeds _MAX_SAMPLE_BYTES
_MAX_SAMPLE_BYTES = 512 << 20
_QUICK_BYTES = 16 << 20  # a sample of this size is quick to fit, and tells close minima apart
_MIN_ROW_BYTES = 64

_PILOT_SHARE = 0.25  # the pilot fit gets this share of the sample's size and of the effort
_WORTH_A_PASS = 1e-4  # the share of the cost that a further Lloyd step must be sure to gain
_MAX_LLOYD_STEPS = 8  # at an effort of 1


@at_any_scale
def fit_chunks(
    points: ChunkedPoints, labels: np.ndarray | None, plan: Plan, report: Report
) -> Outcome:
    """Do for chunked points what `fit_centers` does for points in memory."""
    sample_size = _sample_size(points, plan.k or 1)
    if len(points) <= sample_size:
        in_memory = points.subset(np.arange(len(points)), points.weights)
        return fit_centers(in_memory, labels, plan, report)

    report("Starting", 0.0, None)
    rng = np.random.default_rng([plan.seed, 0, 2])
    if plan.follow_up:
        return _fit_refined(points, labels, plan, sample_size, rng, report)
    return _fit_unrefined(points, labels, plan, sample_size, rng)


def _fit_unrefined(
    points: ChunkedPoints,
    labels: np.ndarray | None,
    plan: Plan,
    sample_size: float,
    rng: np.random.Generator,
) -> Outcome:
    """Run the method alone. One of `BY_COLUMN` sees all the points, and any other a sample."""
    objective = plan.objective
    if labels is not None and plan.init is None and plan.method.propose in BY_COLUMN:
        k = plan.k or 1
        guesses = plan.method.guesses
        sets = propose_by_column(points, labels, plan.method)
        contenders = _contenders(points, sets, objective)
        if sets.shape[1] == k:
            best, solution = _cheapest(points, sets, contenders, objective)
            return Outcome(solution, np.arange(k), guesses[best], rounds=0)
        # Centres must be added or removed, which is done on a sample.
        likeliest = contenders[0]
        plan = _with_fixed_proposal(plan, sets[likeliest], guesses[likeliest])

    outcome = _fit_sample(points, labels, plan, _initial_chances(points, sample_size), rng)
    return outcome._replace(solution=objective.assign(points, outcome.solution.centers))


def _fit_refined(
    points: ChunkedPoints,
    labels: np.ndarray | None,
    plan: Plan,
    sample_size: float,
    rng: np.random.Generator,
    report: Report,
) -> Outcome:
    """Fit a small pilot sample, then one that favours the points which the pilot serves badly."""
    objective = plan.objective
    pilot_plan = replace(plan, effort=_PILOT_SHARE * plan.effort)
    pilot_size = _PILOT_SHARE * sample_size
    pilot = _fit_sample(points, labels, pilot_plan, _initial_chances(points, pilot_size), rng)
    assigned = objective.assign(points, pilot.solution.centers)
    pilot_cost = assigned.cost
    report("Refining", 0.4, pilot_cost)

    # Arrays with an entry for every point are freed as soon as they have been used.
    chances = sample_chances(points, assigned.labels, assigned.distances, objective, sample_size)
    del assigned
    main_plan = _with_fixed_proposal(plan, pilot.solution.centers, pilot.guess)
    outcome = _fit_sample(points, labels, main_plan, chances, rng)
    del chances

    solution = _lloyd(points, outcome.solution.centers, plan)
    if pilot_cost < solution.cost:
        outcome = pilot
        solution = _lloyd(points, pilot.solution.centers, plan)
    report("Done", 1.0, solution.cost)
    return outcome._replace(solution=solution)


def _sample_size(points: Points, k: int) -> float:
    """Return the number of rows that a sample should have on average."""
    row_bytes = max(points.dim * points.values.itemsize, _MIN_ROW_BYTES)
    n_quick = min(_QUICK_BYTES / row_bytes, len(points) / 4)
    n_wanted = max(_ROWS_PER_CLUSTER * k, _MIN_ROWS, n_quick)
    n_affordable = _MAX_SAMPLE_BYTES / row_bytes
    return max(min(n_wanted, n_affordable), _MIN_ROWS_PER_CLUSTER * k)


def _fit_sample(
    points: ChunkedPoints,
    labels: np.ndarray | None,
    plan: Plan,
    chances: Any,
    rng: np.random.Generator,
) -> Outcome:
    """Draw each row with its chance, weight it by the inverse of that, and fit those rows.

    `chances` has one probability for each row, or one for all.
    """
    chances = _with_every_label(np.broadcast_to(chances, len(points)), points, labels)
    rows = np.flatnonzero(rng.random(len(points), np.float32) < chances)
    weights = points.weigh(1 / chances[rows], rows)
    are_equal = np.ptp(weights) == 0  # then they are left out, which is quicker
    sample = points.subset(rows, None if are_equal else weights)
    sample_labels = None if labels is None else labels[rows]
    return fit_centers(sample, sample_labels, plan)


def _initial_chances(points: Points, sample_size: float) -> Any:
    """Return each row's chance to be in a sample that is drawn before any cost is known.

    Half of the sample is spread evenly, and half follows the weights.
    """
    weights = points.weights
    if weights is None:
        return sample_size / len(points)
    return sample_size / 2 * (1 / np.count_nonzero(weights) + weights / weights.sum())


def _with_every_label(chances: np.ndarray, points: Points, labels: np.ndarray | None) -> np.ndarray:
    """Return the chances capped at 1, raised so that each label gets some rows, 0 at weight 0."""
    chances = np.minimum(chances, 1, dtype=np.float32)
    if labels is not None:
        label_sizes = np.bincount(labels + 1)[1:]
        min_chances = (2 * _MIN_ROWS_PER_CLUSTER / label_sizes).clip(max=1)
        min_chances = np.append(min_chances, 0).astype(np.float32)  # the last serves label -1
        np.maximum(chances, min_chances[labels], out=chances)
    if points.weights is not None:
        chances[points.weights == 0] = 0
    return chances


def _with_fixed_proposal(plan: Plan, centers: np.ndarray, guess: float | None) -> Plan:
    """Return the plan with a method that proposes just these centres, whatever it is given."""
    guesses = () if guess is None else (guess,)
    return replace(plan, method=Method(lambda *_: centers[None].copy(), guesses, general=True))


def _contenders(points: ChunkedPoints, sets: np.ndarray, objective: Objective) -> np.ndarray:
    """Return the indices of the sets that one quick pass cannot rule out, the likeliest first."""
    bounds_by_chunk = points.map_parts(partial(cost_bounds, sets=sets, objective=objective))
    bounds = np.sum(bounds_by_chunk, axis=0)
    contenders = not_ruled_out(bounds)
    likeliest = np.argmin(bounds[:, contenders].sum(axis=0))  # by the middle of its two bounds
    return np.roll(contenders, -likeliest)


def _cheapest(
    points: ChunkedPoints, sets: np.ndarray, contenders: np.ndarray, objective: Objective
) -> tuple[int, Solution]:
    """Return the index of the cheapest set and its solution, as `choose` does in memory.

    This takes one pass, or two if the first of the contenders loses.
    """
    results = points.map_parts(
        partial(_assign_and_score, sets=sets[contenders], objective=objective)
    )
    costs = np.full(len(sets), np.inf)
    costs[contenders] = sum(chunk_costs for _, chunk_costs in results)
    best = first_least(costs)
    if best == contenders[0]:
        return best, Solution.joined([part for part, _ in results], sets[best].copy())
    del results
    return best, objective.assign(points, sets[best].copy())


def _assign_and_score(
    points: Points, sets: np.ndarray, objective: Objective
) -> tuple[Solution, np.ndarray]:
    """Return a chunk's solution under the first set, and its cost under every set."""
    solution = objective.assign_part(points, sets[0])
    other_costs = [objective.assign_part(points, centers).cost for centers in sets[1:]]
    return solution, np.array([solution.cost, *other_costs])


def _lloyd(points: ChunkedPoints, centers: np.ndarray, plan: Plan) -> Solution:
    """Assign all the points. For k-means, also take Lloyd's steps, at one pass each.

    The first step removes the noise of sampling. Further steps are taken while they gain enough.
    """
    objective = plan.objective
    if objective.power != 2:
        return objective.assign(points, centers)

    for step in range(1 + int(_MAX_LLOYD_STEPS * plan.effort)):
        results = points.map_parts(partial(_assign_and_sum, centers=centers, objective=objective))
        solution = Solution.joined([part for part, _, _ in results], centers)
        offset_sums = sum(sums for _, sums, _ in results)
        cluster_weights = sum(weights for _, _, weights in results)
        del results

        # An empty cluster keeps its centre.
        means = centers + offset_sums / np.where(cluster_weights > 0, cluster_weights, np.inf)
        new_centers = directions(means, centers) if objective.spherical else means

        # A cluster of weight W costs W |c - mean|^2 more at a centre c than at its mean. So the
        # move gains at least this much, before any point changes its cluster.
        gains = cluster_weights * ((centers - means) ** 2 - (new_centers - means) ** 2)
        gain = np.sum(gains) * objective.factor
        min_gain = 0 if step == 0 else _WORTH_A_PASS / plan.effort * solution.cost
        if not gain > min_gain:
            break
        centers = new_centers
    return solution


def _assign_and_sum(
    points: Points, centers: np.ndarray, objective: Objective
) -> tuple[Solution, np.ndarray, np.ndarray]:
    """Return a chunk's solution, and per cluster the weighted sum of x - centre and the weight.

    The two arrays have shapes (k, d) and (k, 1).
    """
    solution = objective.assign_part(points, centers)
    means, weights = points.cluster_means(points.mass(), solution.labels, None, centers)
    return solution, (means - centers) * weights[:, None], weights[:, None]

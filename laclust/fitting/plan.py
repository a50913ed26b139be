"""The input of a fit, which is a `Plan`, and its result, which is an `Outcome`."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from typing import Any, NamedTuple

import numpy as np

from laclust.core.objectives import Objective, Solution
from laclust.core.points import Points
from laclust.methods.base import Method
from laclust.support.progress import Report


@dataclass(frozen=True)
class Plan:
    """The settings of a fit. The guesses of the error rate are part of `method`."""

    objective: Objective
    method: Method
    seed: int
    k: int | None = None  # None: a centre for each label that occurs
    follow_up: str = "refine"  # or "lloyd", "step", or "" for the published method alone
    effort: float = 1.0  # scales the work of the refinement
    init: np.ndarray | None = None  # k centres to start from, instead of the method's
    max_moved: float | None = None  # the share of the labelled weight that may leave its label
    # If set, missing centres always come from greedy k-means++ with this seed. The harness uses
    # it to complete the centres of all methods by the same rule.
    completion_seed: int | None = None


class Seconds(NamedTuple):
    """The time of each stage. Resizing counts as refining."""

    propose: float
    score: float
    refine: float


class WithoutLimit(NamedTuple):
    """What a fit would have cost without its limit on moves, and the share it would have moved."""

    cost: float
    moved: float


class Outcome(NamedTuple):
    """The result of a fit. Centre i belongs to label `named[i]`, and unnamed ones come last."""

    solution: Solution
    named: np.ndarray
    guess: float | None  # the guess whose centres won
    rounds: int  # of the local search
    seconds: Seconds = Seconds(0, 0, 0)
    without_limit: WithoutLimit | None = None  # None unless the limit changed the result


def at_any_scale(fit: Callable[..., Outcome]) -> Callable[..., Outcome]:
    """Decorate `fit(points, labels, plan, report)` so that it is safe with extreme weights.

    Very large or very small weights are divided by the largest. All costs, those in progress
    reports too, are scaled back. The decorated function's `report` is optional.
    """

    @wraps(fit)
    def scaled_fit(
        points: Points, labels: Any, plan: Plan, report: Report = lambda *_: None
    ) -> Outcome:
        points, factor = points.rescaled()

        def scaled_report(stage: str, share_done: float, cost: float | None) -> None:
            report(stage, share_done, None if cost is None else cost * factor)

        outcome = fit(points, labels, plan, scaled_report)
        solution = outcome.solution._replace(cost=factor * outcome.solution.cost)
        without_limit = outcome.without_limit
        if without_limit is not None:
            without_limit = without_limit._replace(cost=factor * without_limit.cost)
        return outcome._replace(solution=solution, without_limit=without_limit)

    return scaled_fit

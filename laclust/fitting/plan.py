"""What a fit is asked for, and what it gives."""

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
    """How to fit. The method carries its guesses."""

    objective: Objective
    method: Method
    seed: int
    k: int | None = None  # None: a centre for each label that occurs
    follow_up: str = "refine"  # or "lloyd", or "" for the published method alone
    effort: float = 1.0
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
    """A fit. Centre i belongs to label `named[i]`; centres without a label come last."""

    solution: Solution
    named: np.ndarray
    guess: float | None
    rounds: int
    seconds: Seconds = Seconds(0, 0, 0)
    without_limit: WithoutLimit | None = None  # None unless the limit changed the result


def at_any_scale(fit: Callable[..., Outcome]) -> Callable[..., Outcome]:
    """The same fit of (points, labels, plan, report), but with no harm from the weights' scale."""

    @wraps(fit)
    def scaled(
        points: Points, labels: Any, plan: Plan, report: Report = lambda *_: None
    ) -> Outcome:
        points, factor = points.rescaled()
        outcome = fit(points, labels, plan, lambda at, done, c: report(at, done, c and c * factor))
        solution = outcome.solution._replace(cost=factor * outcome.solution.cost)
        free = outcome.without_limit
        if free is not None:
            free = free._replace(cost=factor * free.cost)
        return outcome._replace(solution=solution, without_limit=free)

    return scaled

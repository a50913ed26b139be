"""From parameters to a `Plan`. `word` turns a parameter's name into what the user typed."""

from collections.abc import Callable, Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np

from laclust.core.objectives import OBJECTIVES_BY_METRIC
from laclust.core.points import Points
from laclust.fitting import Plan
from laclust.fitting.limited import least_limit
from laclust.methods import METHODS

Seed = int | np.random.RandomState | np.random.Generator | None
Wording = Callable[[str], str]
Rule = tuple[Callable[[Any], Any], str]


def _is_count(value: Any) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool) and int(value) >= 1


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def _are_guesses(alpha: Any) -> bool:
    guesses = np.atleast_1d(np.asarray(alpha, dtype=object)).tolist()
    valid = len(guesses) > 0 and all(isinstance(a, Real) and 0 <= float(a) <= 0.5 for a in guesses)
    return alpha == "auto" if isinstance(alpha, str) else valid


_FLAG: Rule = (lambda v: isinstance(v, bool | np.bool_), "True or False")
_RULES: dict[str, Rule] = {
    "n_clusters": (lambda v: v is None or _is_count(v), "a positive integer"),
    "alpha": (_are_guesses, "'auto', or one or more numbers in [0, 0.5]"),
    "refine": _FLAG,
    "assume_separate": _FLAG,
    "n": (_is_count, "a positive integer"),
    "effort": (lambda v: _is_number(v) and 0 < v < np.inf, "a positive number"),
    "verbose": (lambda v: isinstance(v, Integral | np.bool_) and int(v) >= 0, "True or False"),
    "max_moved": (lambda v: v is None or (_is_number(v) and 0 <= v <= 1), "a share from 0 to 1"),
    "n_rounds": (_is_count, "a positive integer"),
    "delta": (lambda v: v is None or (_is_number(v) and 0 < v < 1), "between 0 and 1, strictly"),
    "n_jobs": (lambda v: v is None or (isinstance(v, Integral) and v), "an integer other than 0"),
    "unlabeled": (lambda v: np.ndim(v) == 0, "the one value that marks a missing label"),
}


def check(given: Mapping[str, Any], word: Wording = str, rules: dict[str, Rule] = _RULES) -> None:
    """Refuse the first parameter that breaks its rule."""
    for name, (holds, expected) in rules.items():
        if name in given and not holds(given[name]):
            raise ValueError(f"{word(name)} must be {expected}; got {given[name]!r}.")


def plan_of(algo: str, given: Mapping[str, Any], word: Wording = str) -> Plan:
    """Check a clustering's parameters. The plan lacks `init`, which must suit the points."""

    def one_of(table: Mapping[str, Any]) -> Rule:
        return lambda v: v in list(table), f"one of {', '.join(map(repr, table))} for {algo}"

    metrics = OBJECTIVES_BY_METRIC[algo]
    methods = METHODS[algo]
    check(given, word, {"metric": one_of(metrics), "method": one_of(methods)} | _RULES)
    method = methods[given["method"]]
    if not isinstance(given["alpha"], str):
        method = method.guessing(np.array(given["alpha"], np.float64, ndmin=1).tolist())
    constants = {name: given[name] for name in method.constants() if name in given}
    method = method.with_keywords(constants)
    return Plan(
        metrics[given["metric"]],
        method,
        draw_seed(given["random_state"]),
        given["n_clusters"],
        "refine" if given["refine"] else "",
        float(given["effort"]),
        max_moved=None if given["max_moved"] is None else float(given["max_moved"]),
    )


def check_suits(plan: Plan, points: Points, labels: np.ndarray | None, word: Wording = str) -> None:
    """Refuse a plan that these points cannot follow."""
    if points.sparse and labels is not None and plan.init is None and not plan.method.general:
        raise TypeError(stays_dense(f"this {word('method')}"))
    if points.sparse and plan.objective.algo != "kmeans":
        raise TypeError(stays_dense("k-medians"))
    rows = len(points) if points.weights is None else np.count_nonzero(points.weights)
    if (plan.k or 0) > rows:
        raise ValueError(
            f"{word('n_clusters')}={plan.k} is more than the rows (n_samples={rows}). Lower it."
        )
    if plan.max_moved is None:
        return
    if labels is None:
        raise ValueError(
            f"{word('max_moved')} limits how many rows leave their label. Give labels."
        )
    if not points.in_memory:
        raise TypeError("max_moved is not supported for Dask input. Pass X.compute(), or a memmap.")
    if plan.k and (least := least_limit(points.weights, labels, plan.k)) > plan.max_moved:
        digits = 4 - int(np.log10(least))
        raise ValueError(
            f"With {word('n_clusters')}={plan.k} some labels lose their cluster, so the least "
            f"{word('max_moved')} that can be met is {np.ceil(least * 10**digits) / 10**digits:g}; "
            f"got {plan.max_moved:g}. Raise one of the two."
        )


def stays_dense(what: str) -> str:
    """The message for sparse points where they are not taken."""
    return (
        f"Sparse input is not supported by {what}, which stays dense; k-means with the method "
        "nguyen or predictor takes it. Or convert the data, as by X.toarray()."
    )


def draw_seed(random_state: Seed) -> int:
    """One seed from any of the forms that `random_state` takes, as scikit-learn would draw it."""
    if isinstance(random_state, np.random.Generator):
        return int(random_state.integers(2**31))
    from sklearn.utils import check_random_state

    return int(check_random_state(random_state).randint(2**31 - 1))

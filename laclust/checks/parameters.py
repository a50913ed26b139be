"""Checking a fit's parameters, and turning them into a `Plan`.

The estimators and the command share these checks. An argument `word` turns a parameter's name into
what the user typed, such as a flag, for use in messages.
"""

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
#: A test of a value, and the words that complete the message "<parameter> must be ...".
Rule = tuple[Callable[[Any], Any], str]


def _is_count(value: Any) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool) and int(value) >= 1


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def _are_guesses(alpha: Any) -> bool:
    if isinstance(alpha, str):
        return alpha == "auto"
    guesses = np.atleast_1d(np.asarray(alpha, dtype=object)).tolist()
    return len(guesses) > 0 and all(isinstance(a, Real) and 0 <= float(a) <= 0.5 for a in guesses)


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
    "n_jobs": (
        lambda v: v is None or (isinstance(v, Integral) and v != 0),
        "an integer other than 0",
    ),
    "unlabeled": (lambda v: np.ndim(v) == 0, "the one value that marks a missing label"),
}


def check(given: Mapping[str, Any], word: Wording = str, rules: dict[str, Rule] = _RULES) -> None:
    """Raise a ValueError for the first of the given parameters that breaks its rule."""
    for name, (is_valid, expected) in rules.items():
        if name in given and not is_valid(given[name]):
            raise ValueError(f"{word(name)} must be {expected}; got {given[name]!r}.")


def plan_of(algo: str, given: Mapping[str, Any], word: Wording = str) -> Plan:
    """Check a clustering's parameters, and return them as a plan.

    The plan lacks `init`, which can be checked only once the points are known.
    """

    def one_of(table: Mapping[str, Any]) -> Rule:
        names = list(table)
        return (lambda value: value in names), f"one of {', '.join(map(repr, names))} for {algo}"

    objectives = OBJECTIVES_BY_METRIC[algo]
    methods = METHODS[algo]
    check(given, word, {"metric": one_of(objectives), "method": one_of(methods)} | _RULES)

    method = methods[given["method"]]
    if not isinstance(given["alpha"], str):
        guesses = np.array(given["alpha"], np.float64, ndmin=1)
        method = method.guessing(guesses.tolist())
    constants = {name: given[name] for name in method.constants() if name in given}
    method = method.with_keywords(constants)

    return Plan(
        objective=objectives[given["metric"]],
        method=method,
        seed=draw_seed(given["random_state"]),
        k=given["n_clusters"],
        follow_up="refine" if given["refine"] else "",
        effort=float(given["effort"]),
        max_moved=None if given["max_moved"] is None else float(given["max_moved"]),
    )


def check_suits(plan: Plan, points: Points, labels: np.ndarray | None, word: Wording = str) -> None:
    """Raise an error if the plan cannot be carried out on these points and labels."""
    runs_method = labels is not None and plan.init is None
    if points.sparse and runs_method and not plan.method.general:
        raise TypeError(needs_dense_input(f"this {word('method')}"))
    if points.sparse and plan.objective.algo != "kmeans":
        raise TypeError(needs_dense_input("k-medians"))

    n_rows = len(points) if points.weights is None else np.count_nonzero(points.weights)
    if plan.k is not None and plan.k > n_rows:
        raise ValueError(
            f"{word('n_clusters')}={plan.k} is more than the rows (n_samples={n_rows}). Lower it."
        )
    if plan.max_moved is not None:
        _check_max_moved(plan.max_moved, plan.k, points, labels, word)


def _check_max_moved(
    max_moved: float, k: int | None, points: Points, labels: np.ndarray | None, word: Wording
) -> None:
    if labels is None:
        raise ValueError(
            f"{word('max_moved')} limits how many rows leave their label. Give labels."
        )
    if not points.in_memory:
        raise TypeError("max_moved is not supported for Dask input. Pass X.compute(), or a memmap.")
    if not k:
        return

    least = least_limit(points.weights, labels, k)
    if least > max_moved:
        # The value in the message is rounded up, so that the user can pass it as it is.
        decimals = 4 - int(np.log10(least))
        rounded_up = np.ceil(least * 10**decimals) / 10**decimals
        raise ValueError(
            f"With {word('n_clusters')}={k} some labels lose their cluster, so the least "
            f"{word('max_moved')} that can be met is {rounded_up:g}; "
            f"got {max_moved:g}. Raise one of the two."
        )


def needs_dense_input(what: str) -> str:
    """Return the error message for sparse input to `what`, which takes only dense input."""
    return (
        f"Sparse input is not supported by {what}, which needs dense data. Use k-means with the "
        "method nguyen, trimmed or predictor, or convert the data, as by X.toarray()."
    )


def draw_seed(random_state: Seed) -> int:
    """Return a seed from any form that `random_state` takes, as scikit-learn would draw it."""
    if isinstance(random_state, np.random.Generator):
        return int(random_state.integers(2**31))
    from sklearn.utils import check_random_state

    return int(check_random_state(random_state).randint(2**31 - 1))

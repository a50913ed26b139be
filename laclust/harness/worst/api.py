"""`laclust.worst_case`: check the arguments, run the search, and return what it found."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from laclust.checks.parameters import Seed, check, draw_seed
from laclust.core.objectives import OBJECTIVES
from laclust.core.running.compiling import announce_compilation
from laclust.core.running.parallel import threads
from laclust.harness.user_code import search_in
from laclust.harness.worst.search import UNBOUNDED, Result, Search
from laclust.harness.worst.subject import Subject
from laclust.support.progress import progress_bar

_LEAST_ALPHA = 1e-4  # an instance needs 1 / alpha points for a single wrong label
_SECONDS_BEFORE_PROGRESS = 10  # so that a search of the usual length prints nothing


@dataclass(frozen=True)
class WorstCase:
    """What `worst_case` returns. Its docstring describes the attributes."""

    method: str
    algo: str
    alpha: float
    ratio: float
    statistic: str
    unbounded: bool
    bound: float | None
    refuted: bool
    X: np.ndarray = field(repr=False)
    predicted: np.ndarray = field(repr=False)
    optimal: np.ndarray = field(repr=False)
    centers: np.ndarray = field(repr=False)
    counterexample: "WorstCase | None" = field(default=None, repr=False)


def worst_case(
    method: str | Callable[..., Any],
    alpha: float,
    *,
    algo: str = "kmeans",
    told: bool = True,
    effort: float = 1.0,
    random_state: Seed = None,
) -> WorstCase:
    """Search small instances for the highest ratio of a method's cost to the optimum.

    The result is a lower bound on the method's worst case. A search that finds no counter-example
    proves nothing.

    Parameters
    ----------
    method : str or callable
        A name as in the config's `methods`, such as "nguyen", "mine.shrunk(pull=0.3)", or a
        plugin's function itself. A plugin states its claim as `f.bound = lambda a: ...`.
    alpha : float
        The highest error rate that any label may have, from 0 to below 0.5.
    algo : {"kmeans", "kmedians"}, default="kmeans"
        The objective.
    told : bool, default=True
        Whether the method gets `alpha` as its only guess. Otherwise it tries its own guesses.
    effort : float, default=1.0
        Scales the number of instances that are tried.
    random_state : int, RandomState, Generator or None, default=None
        An integer makes the search repeatable.

    Returns
    -------
    found : object
        With these attributes:

        ratio : float
            The cost of `centers`, with each point at its nearest one, divided by the optimum.
        statistic : str
            Empty, or for a randomised method what `ratio` is, such as "median of 201 seeds".
        unbounded : bool
            Whether the ratio passed a million, at which the search stops.
        bound : float or None
            The method's claimed bound, if it has one under these conditions.
        refuted : bool
            Whether the bound is beaten by more than rounding or chance can explain.
        X : ndarray of shape (n_samples, n_features)
            The points, of which few are distinct.
        predicted, optimal : ndarray of shape (n_samples,)
            The labels that the method got, and an optimal partition that is numbered alike.
        centers : ndarray of shape (n_clusters, n_features)
            The method's centres.
        counterexample : object or None
            If the bound is refuted, the simplest instance found that beats it, with these same
            attributes.
        method, algo, alpha
            What was searched. The method's name includes its parameters.

    Raises
    ------
    laclust.errors.UserError
        If the method is unknown, or a plugin fails.

    Examples
    --------
    >>> import laclust
    >>> found = laclust.worst_case("predictor", 0.2, random_state=0)
    >>> found.unbounded
    True
    """
    check({"effort": effort})
    subject = checked_subject(method, alpha, algo, told)
    return search_for(subject, effort, random_state)


def checked_subject(method: Any, alpha: Any, algo: str, told: bool) -> Subject:
    """Check what is to be searched, and load the method."""
    if algo not in OBJECTIVES:
        raise ValueError(f"algo must be 'kmeans' or 'kmedians'; got {algo!r}.")
    if not isinstance(alpha, Real) or not (alpha == 0 or _LEAST_ALPHA <= float(alpha) < 0.5):
        raise ValueError(
            f"alpha must be 0, or a number from {_LEAST_ALPHA:g} to below 0.5; got {alpha!r}."
        )
    if not isinstance(method, str) and not callable(method):
        raise TypeError(f"method must be a name such as 'nguyen', or a function; got {method!r}.")
    search_in(Path.cwd())
    return Subject.of(method, algo, float(alpha), told)


def search_for(subject: Subject, effort: float, random_state: Seed) -> WorstCase:
    """Run one search, and show its progress if it takes long."""
    announce_compilation()
    rng = np.random.default_rng(draw_seed(random_state))
    n_calls = math.ceil(effort * subject.usual_calls())
    with threads(1), progress_bar(after=_SECONDS_BEFORE_PROGRESS) as report:
        search = Search(subject, rng, n_calls, lambda done: report("Searching", done, None))
        worst, counterexample = search.run()
        report("Done", 1.0, None)
    small = None if counterexample is None else _described(subject, counterexample)
    return _described(subject, worst, small)


def _described(subject: Subject, result: Result, small: WorstCase | None = None) -> WorstCase:
    X, predicted, optimal = result.instance.rows()
    measurement = result.measurement
    n_seeds = len(measurement.sure_ratios)
    return WorstCase(
        method=subject.name,
        algo=subject.algo,
        alpha=subject.alpha,
        ratio=measurement.ratio,
        statistic=f"median of {n_seeds} seeds" if measurement.is_random else "",
        unbounded=measurement.score > UNBOUNDED,
        bound=subject.bound,
        refuted=subject.is_beaten_by(measurement),
        X=X,
        predicted=predicted.astype(np.intp),
        optimal=optimal.astype(np.intp),
        centers=measurement.centers,
        counterexample=small,
    )

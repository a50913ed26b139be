"""Warnings about a fit that succeeded. The estimators issue them, and the command prints them."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from laclust.checks.parameters import Wording
from laclust.core.objectives import Solution
from laclust.core.running.parallel import row_spans
from laclust.errors import LabelsChangedWarning
from laclust.fitting import Outcome

if TYPE_CHECKING:
    from laclust.repair.judging import Knowledge, Repair

_MAX_LISTED = 10
_FEWEST_DOUBTED = 10  # fewer answers can disagree with everything by chance
_VANISHING = 1 / 8  # a class that shrinks below this share of its size is nearly erased


def repair_warnings(labels: np.ndarray, repair: "Repair", names: Sequence[Any]) -> Iterator[str]:
    """Yield the warnings about a repair. `labels` are the given codes, and `names` the classes."""
    if not repair.informed:
        yield (
            "X says nothing about the labels: they do not vary with it beyond chance, so it cannot "
            "check them. See that the rows of both are in the same order, or use other features."
        )
    if repair.doubted_answers >= _FEWEST_DOUBTED:
        yield (
            f"The {repair.doubted_answers:,} answers agree with the labels and with the points "
            "little better than random ones would. Their rows keep them, but they do not move the "
            "classes. See that the answers are on the right rows, and name the classes as the "
            "labels do."
        )

    sizes_before = np.bincount(labels + 1, minlength=len(names) + 1)[1:]
    sizes_after = np.bincount(repair.labels, minlength=len(names))
    has_shrunk = sizes_after < _VANISHING * sizes_before
    was_large_enough = sizes_before >= 1 / _VANISHING
    listed = [
        f"{names[i]!r} (from {sizes_before[i]:,} rows to {sizes_after[i]:,})"
        for i in np.flatnonzero(has_shrunk & was_large_enough).tolist()
    ]
    if listed:
        yield (
            f"The repair has nearly erased {_listing(listed)}. That is right if the label was "
            "mostly given by mistake. If you doubt it, check some of the rows that had the label."
        )


def knowledge_warnings(
    labels: np.ndarray, knows: "Knowledge", names: Sequence[Any]
) -> Iterator[str]:
    """Yield the warnings about `checked` and `probabilities` that may not mean what they say."""
    if knows.answers is not None and knows.answers.min() >= 0:
        commonest = int(np.bincount(knows.answers).argmax())
        n_changed_to_it = np.sum((knows.answers == commonest) & (labels != commonest))
        if n_changed_to_it > len(labels) / 2:
            yield (
                f"checked changes most labels to {names[commonest]!r}. If that stands for a row "
                "that is not checked, give None instead."
            )
    if knows.probabilities is not None:
        is_labelled = labels >= 0
        likeliest = knows.probabilities.argmax(axis=1)
        order = _better_order(likeliest[is_labelled], labels[is_labelled], len(names))
        if order is not None:
            as_sorted = _listing([repr(name) for name in names])
            as_fitting = _listing([repr(names[i]) for i in order])
            yield (
                f"The columns of probabilities are read in the sorted order {as_sorted}, but they "
                f"fit the labels far better as {as_fitting}. Sort them, or pass a data frame that "
                "names them."
            )


def _better_order(columns: np.ndarray, labels: np.ndarray, k: int) -> np.ndarray | None:
    """Return the label of each column, if that is clearly not the label of the same number."""
    from scipy.optimize import linear_sum_assignment

    counts = np.bincount(columns * k + labels, minlength=k * k).reshape(k, k)
    # Half a row is added on the diagonal, so that a column keeps its own label in a tie.
    _, order = linear_sum_assignment(counts + np.eye(k) / 2, maximize=True)
    moved = np.flatnonzero(order != np.arange(k))
    n_after, n_before = counts[moved, order[moved]].sum(), counts[moved, moved].sum()
    standard_error = np.sqrt(n_after + n_before)
    return order if n_after - n_before > 3 * standard_error else None


def fit_warnings(
    labels: np.ndarray | None, outcome: Outcome, names: Sequence[Any], word: Wording = str
) -> Iterator[Warning]:
    """Yield the warnings about a clustering. `labels` are the codes, and `names` the classes."""
    empty_text = _describe_empty_clusters(outcome.solution)
    if empty_text is not None:
        yield ConvergenceWarning(empty_text)
    if labels is None:
        return

    text = _describe_overrun_clusters(labels, outcome.named, outcome.solution, names)
    if text is not None:
        yield LabelsChangedWarning(
            f"{text} The clustering seeks the lowest cost, and the cheapest clusters need not be "
            f"your classes. If you want the classes, use {word('refine=False')}, which stays near "
            f"the labels, or {word('LabelRepair')}."
        )


def _describe_overrun_clusters(
    labels: np.ndarray, named: np.ndarray, solution: Solution, names: Sequence[Any]
) -> str | None:
    """Return a sentence on the clusters whose labelled points mostly had other labels, if any."""
    n_own, n_other = _count_own_and_other(labels, named, solution)
    overrun = np.flatnonzero(n_other > n_own)
    if len(overrun) == 0:
        return None

    n_labelled = n_own + n_other
    own_shares = n_own[overrun] / n_labelled[overrun]
    worst_first = overrun[np.argsort(own_shares, kind="stable")]
    listed = [f"{names[named[i]]!r} ({n_other[i]:,} of {n_labelled[i]:,})" for i in worst_first]
    noun = "cluster" if len(overrun) == 1 else "clusters"
    return f"Most points carried other labels in the {noun} named {_listing(listed)}."


def _count_own_and_other(
    labels: np.ndarray, named: np.ndarray, solution: Solution
) -> tuple[np.ndarray, np.ndarray]:
    """Return, for each named cluster, how many of its points have its label, and another label."""
    k = len(solution.centers)
    label_of_cluster = np.full(k, -2, np.int32)  # -2 matches no row, not even an unlabelled one
    label_of_cluster[: len(named)] = named

    # The columns count the points with no label, with another label, and with the cluster's own.
    counts = np.zeros((k, 3), np.intp)
    for rows in row_spans(len(labels), 1):
        clusters = solution.labels[rows]
        is_labelled = labels[rows] >= 0
        is_own = labels[rows] == label_of_cluster[clusters]
        cells = 3 * clusters + is_labelled + is_own  # indices into the flattened counts
        counts += np.bincount(cells, minlength=3 * k).reshape(k, 3)
    return counts[: len(named), 2], counts[: len(named), 1]


def _listing(items: list[str]) -> str:
    text = ", ".join(items[:_MAX_LISTED])
    if len(items) > _MAX_LISTED:
        text += f" and {len(items) - _MAX_LISTED:,} more"
    return text


def _describe_empty_clusters(solution: Solution) -> str | None:
    """Return a sentence on the clusters that have no points, if there are any."""
    k = len(solution.centers)
    has_points = np.zeros(k, bool)
    has_points[solution.labels] = True
    if has_points.all():
        return None
    if solution.cost > 0:
        advice = "Refinement, more effort or a looser limit on moves would use the others"
    else:
        advice = "There are no more distinct points than that, so ask for fewer clusters"
    return f"Only {has_points.sum():,} of the {k:,} clusters have points. {advice}."

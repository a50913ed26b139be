"""What users should hear about a fit that succeeded. The estimators warn; the command prints."""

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
    from laclust.repair.judging import Repair

_SHOWN = 10
_FEWEST_DOUBTED = 10  # fewer answers can disagree with everything by chance
_VANISHING = 1 / 8  # of the rows that had a class's label


def repair_warnings(labels: np.ndarray, repair: "Repair", names: Sequence[Any]) -> Iterator[str]:
    """All that a finished repair has to warn of. `names` are those of the classes."""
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
    before = np.bincount(labels + 1, minlength=len(names) + 1)[1:]
    after = np.bincount(repair.labels, minlength=len(names))
    vanished = np.flatnonzero((after < _VANISHING * before) & (before >= 1 / _VANISHING))
    if len(vanished):
        listed = [
            f"{names[c]!r} (from {before[c]:,} rows to {after[c]:,})" for c in vanished.tolist()
        ]
        yield (
            f"The repair has nearly erased {_listing(listed)}. That is right if the label was "
            "mostly given by mistake. If you doubt it, check some of the rows that had the label."
        )


def fit_warnings(
    labels: np.ndarray | None, outcome: Outcome, names: Sequence[Any], word: Wording = str
) -> Iterator[Warning]:
    """All that a finished fit has to warn of. `names` are those of the labels."""
    if text := _empty_clusters(outcome.solution):
        yield ConvergenceWarning(text)
    if labels is not None and (text := _overrun(labels, outcome.named, outcome.solution, names)):
        yield LabelsChangedWarning(
            f"{text} The clustering seeks the lowest cost, and the cheapest clusters need not be "
            f"your classes. If you want the classes, use {word('refine=False')}, which stays near "
            f"the labels, or {word('LabelRepair')}."
        )


def _overrun(
    labels: np.ndarray, named: np.ndarray, solution: Solution, names: Sequence[Any]
) -> str | None:
    """A sentence on the named centres whose labelled points mostly carried other labels."""
    k = len(solution.centers)
    own = np.full(len(solution.centers), -2, np.int32)
    own[: len(named)] = named
    counts = np.zeros(3 * k, np.intp)  # by cluster: no label, another label, the centre's own
    for rows in row_spans(len(labels), 1):
        given = labels[rows]
        clusters = solution.labels[rows]
        counts += np.bincount(3 * clusters + (given >= 0) + (given == own[clusters]), None, 3 * k)
    _, others, kept = counts.reshape(k, 3)[: len(named)].T
    overrun = np.flatnonzero(others > kept)
    if not len(overrun):
        return None
    overrun = overrun[np.argsort(kept[overrun] / (kept + others)[overrun], kind="stable")]
    listed = [f"{names[named[i]]!r} ({others[i]:,} of {others[i] + kept[i]:,})" for i in overrun]
    return (
        "Most points carried other labels "
        f"in the {'cluster' if len(overrun) == 1 else 'clusters'} named {_listing(listed)}."
    )


def _listing(items: list[str]) -> str:
    rest = f" and {len(items) - _SHOWN:,} more" if len(items) > _SHOWN else ""
    return ", ".join(items[:_SHOWN]) + rest


def _empty_clusters(solution: Solution) -> str | None:
    """A sentence on the centres that are no point's nearest."""
    k = len(solution.centers)
    used = np.zeros(len(solution.centers), bool)
    used[solution.labels] = True
    if used.all():
        return None
    cause = "There are no more distinct points than that, so ask for fewer clusters"
    if solution.cost > 0:
        cause = "Refinement, more effort or a looser limit on moves would use the others"
    return f"Only {used.sum():,} of the {k:,} clusters have points. {cause}."

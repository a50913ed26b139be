"""What users should hear about a fit that succeeded. The estimators warn; the command prints."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from laclust.checks.parameters import Wording
from laclust.core.objectives import Solution
from laclust.core.running.parallel import row_spans
from laclust.errors import LabelsChangedWarning
from laclust.fitting import Outcome

_SHOWN = 10
UNINFORMED = (
    "X says nothing about the labels: they do not vary with it beyond chance, so it cannot check "
    "them. See that the rows of both are in the same order, or use other features."
)


def fit_warnings(
    labels: np.ndarray | None, outcome: Outcome, names: Sequence[Any], word: Wording = str
) -> Iterator[Warning]:
    """All that a finished fit has to warn of. `names` are those of the labels."""
    if text := _empty_clusters(outcome.solution):
        yield ConvergenceWarning(text)
    if labels is not None and (text := _overrun(labels, outcome.named, outcome.solution, names)):
        yield LabelsChangedWarning(
            f"{text} Labels or clusters may be right: a few true labels tell, through "
            f"{word('LabelRepair.fit(checked=...)')}. {word('refine=False')} keeps centres nearer "
            "the labels."
        )


def _overrun(
    labels: np.ndarray, named: np.ndarray, solution: Solution, names: Sequence[Any]
) -> str | None:
    """A sentence on the named centres whose labelled points mostly carried other labels."""
    k, own = len(solution.centers), np.full(len(solution.centers), -2, np.int32)
    own[: len(named)] = named
    counts = np.zeros(3 * k, np.intp)  # by cluster: no label, another label, the centre's own
    for rows in row_spans(len(labels), 1):
        given, clusters = labels[rows], solution.labels[rows]
        counts += np.bincount(3 * clusters + (given >= 0) + (given == own[clusters]), None, 3 * k)
    _, others, kept = counts.reshape(k, 3)[: len(named)].T
    overrun = np.flatnonzero(others > kept)
    if not len(overrun):
        return None
    overrun = overrun[np.argsort(kept[overrun] / (kept + others)[overrun], kind="stable")]
    listed = [
        f"{names[named[i]]!r} ({others[i]:,} of {others[i] + kept[i]:,})" for i in overrun[:_SHOWN]
    ]
    rest = f" and {len(overrun) - _SHOWN:,} more" if len(overrun) > _SHOWN else ""
    return (
        "Most points carried other labels "
        f"in the {'cluster' if len(overrun) == 1 else 'clusters'} named {', '.join(listed)}{rest}."
    )


def _empty_clusters(solution: Solution) -> str | None:
    """A sentence on the centres that are no point's nearest."""
    k, used = len(solution.centers), np.zeros(len(solution.centers), bool)
    used[solution.labels] = True
    if used.all():
        return None
    cause = "There are no more distinct points than that, so ask for fewer clusters"
    if solution.cost > 0:
        cause = "Refinement, more effort or a looser limit on moves would use the others"
    return f"Only {used.sum():,} of the {k:,} clusters have points. {cause}."

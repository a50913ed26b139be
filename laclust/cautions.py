"""What users should hear about a fit that succeeded. The estimators warn; the command prints."""

from collections.abc import Callable, Sequence
from numbers import Integral
from typing import Any

import numpy as np

from laclust.core.geometry.objectives import Solution
from laclust.core.running.parallel import row_spans

_EXACT_INTEGERS = 2**53
_SHOWN = 10


def overrun_labels(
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
        "Clustering lowers the cost; it does not correct labels. Most points carried other labels "
        f"in the {'cluster' if len(overrun) == 1 else 'clusters'} named {', '.join(listed)}{rest}."
    )


def empty_clusters(solution: Solution) -> str | None:
    """A sentence on the centres that are no point's nearest."""
    k, used = len(solution.centers), np.zeros(len(solution.centers), bool)
    used[solution.labels] = True
    if used.all():
        return None
    cause = "There are no more distinct points than that, so ask for fewer clusters"
    if solution.cost > 0:
        cause = "The others are no point's nearest; refinement or more effort would use them"
    return f"Only {used.sum():,} of the {k:,} clusters have points. {cause}."


def rounded_integers(
    values: np.ndarray, cell: Callable[[int, int], Any], names: Sequence[Any] | None = None
) -> str | None:
    """A sentence on whole numbers too large for float64. `cell(row, column)` is one as given."""
    if values.dtype.itemsize < 8:
        return None
    seen: set[int] = set()
    for rows in row_spans(*values.shape):
        block = values[rows]
        if float(block.min()) > -_EXACT_INTEGERS and float(block.max()) < _EXACT_INTEGERS:
            continue
        sizes = np.nan_to_num(np.abs(block.astype(np.float64)), posinf=0)
        for column in set(np.flatnonzero(sizes.max(axis=0) >= _EXACT_INTEGERS).tolist()) - seen:
            seen.add(column)
            given = cell(rows.start + int(sizes[:, column].argmax()), column)
            if isinstance(given, Integral) or str(given).strip(" +-").isdecimal():
                return (
                    f"Column {column if names is None else names[column]!r} holds whole numbers "
                    f"such as {given}, which float64 cannot tell from their neighbours, so points "
                    "may merge. Subtract an offset first, or leave it out if it is an id."
                )
    return None

"""Weights for the methods that know none: each row is repeated as often as it counts."""

import numpy as np

from laclust.core.points import Points
from laclust.core.running.rows import row_width

_FEW_ENTRIES = 1 << 22
_MOST_REPEATS = 8  # of an average row, where that is more than _FEW_ENTRIES in all


def repeats(points: Points, general: bool) -> np.ndarray | None:
    """Row numbers that stand for the weights; None if the method is to heed them itself.

    Whole weights give just their repeats, if those are few enough. Others are scaled and rounded.
    """
    weights = points.weights
    if weights is None:
        return None
    total = weights.sum()
    few = _FEW_ENTRIES // row_width(points.values)
    most = _MOST_REPEATS * len(points)
    if total <= (few if general else max(few, most)) and not np.any(weights % 1):
        return np.repeat(np.arange(len(points)), weights.astype(np.intp))
    if general:
        return None
    ends = np.round(np.cumsum(weights) * (np.clip(few, len(points), most) / total))
    return np.repeat(np.arange(len(points)), np.diff(ends, prepend=0).astype(np.intp))

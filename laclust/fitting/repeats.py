"""Sample weights for methods that do not support them: rows are repeated in proportion."""

import numpy as np

from laclust.core.points import Points
from laclust.core.running.rows import row_width

_FEW_ENTRIES = 1 << 22  # the repeated data may always be this large
_MOST_REPEATS = 8  # larger data may grow by this factor


def repeated_rows(points: Points, method_takes_weights: bool) -> np.ndarray | None:
    """Return row numbers whose repeats stand for the weights, or None to use the points as given.

    Integer weights are repeated exactly if the result is small enough. Other weights are left to a
    method that takes them. For any other method they are scaled and rounded.
    """
    weights = points.weights
    if weights is None:
        return None
    total_weight = weights.sum()
    few_rows = _FEW_ENTRIES // row_width(points.values)
    most_rows = _MOST_REPEATS * len(points)

    exact_limit = few_rows if method_takes_weights else max(few_rows, most_rows)
    if total_weight <= exact_limit and not np.any(weights % 1):
        return np.repeat(np.arange(len(points)), weights.astype(np.intp))
    if method_takes_weights:
        return None

    # Rounding the running total, and not each weight, keeps the errors from adding up.
    n_rows = np.clip(few_rows, len(points), most_rows)
    running_counts = np.round(np.cumsum(weights) * (n_rows / total_weight))
    counts = np.diff(running_counts, prepend=0).astype(np.intp)
    return np.repeat(np.arange(len(points)), counts)

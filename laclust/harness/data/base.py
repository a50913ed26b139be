"""What the loader of a data set returns."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np


class Dataset(NamedTuple):
    """The points, and a function that returns their true classes if they have any.

    The classes are read only by a run that needs them, since they may be a download of their own.
    """

    X: np.ndarray
    read_classes: Callable[[], np.ndarray] | None = None
    kept: np.ndarray | None = None  # for a table, a mask of its rows that are in X

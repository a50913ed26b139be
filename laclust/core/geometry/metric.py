"""A way of measuring, as the modules `euclidean`, `sparse` and `manhattan` each provide."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from laclust.core.running.rows import Stored

#: Takes row numbers. Returns each row's nearest centre in the first set; its distance to the
#: nearest centre of every set; and a lower bound on its distance to the first set's other centres.
Search = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray, np.ndarray]]


class Metric(Protocol):
    """Distances from rows of X to centres."""

    #: Whether float32 products stand in for distances, and rule centres out. If not, all is exact.
    SCREENS: bool

    def search(self, X: Stored, sets: np.ndarray, tight: bool) -> Search:
        """Prepare to find exact nearest centres in sets of shape (n_sets, k, d).

        With `tight`, the bound on other centres is close enough to stand for the second distance.
        """

    def distances(self, X: Stored, rows: np.ndarray, centers: np.ndarray) -> np.ndarray:
        """Shape (len(centers), len(rows)); if screened, precise enough to rank, not to report."""

"""The interface that the modules `euclidean`, `sparse` and `manhattan` each implement."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from laclust.core.running.rows import Stored

#: A function that takes n row numbers, and finds nearest centres in several sets of centres at
#: once. It returns three arrays:
#:
#: - (n,) each row's nearest centre in the first set;
#: - (n_sets, n) its distance to the nearest centre of each set;
#: - (n,) a lower bound on its distance to the other centres of the first set.
Search = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray, np.ndarray]]


class Metric(Protocol):
    """Distances from rows of X to centres."""

    #: Whether the metric uses rough matrix products: `distances` is then approximate, and `search`
    #: uses them to screen out far centres. Otherwise every distance is measured exactly.
    IS_APPROXIMATE: bool

    def search(self, X: Stored, sets: np.ndarray, tight: bool) -> Search:
        """Prepare to find exact nearest centres in sets of shape (n_sets, k, d).

        With `tight`, the bound on other centres is close enough to stand for the second distance.
        """

    def distances(self, X: Stored, rows: np.ndarray, centers: np.ndarray) -> np.ndarray:
        """Return distances of shape (len(centers), len(rows)), approximate if `IS_APPROXIMATE`."""

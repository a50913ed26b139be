"""The one interface through which methods and searches read points."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from laclust.core.running.parallel import pmap, row_spans

R = TypeVar("R")
Rows = np.ndarray | slice
_ALL = slice(None)


@dataclass(frozen=True)
class Points:
    """m finite points in d dimensions, each with a weight.

    `values` is the stored form: read-only, in the user's own type, perhaps on disk. It is for the
    kernels in `geometry`, and for handing to other libraries. All else goes through the methods.
    """

    values: np.ndarray
    weights: np.ndarray | None = None  # None: every point counts once

    @classmethod
    def of(cls, values: np.ndarray, weights: np.ndarray | None = None) -> "Points":
        """Points from sound values. All are viewed read-only, so that one compilation serves."""
        values = values.view()
        values.flags.writeable = False
        return cls(values, weights)

    def __len__(self) -> int:
        return len(self.values)

    @property
    def dim(self) -> int:
        return self.values.shape[1]

    def read(self, rows: Rows) -> np.ndarray:
        """A few of the points, as a new float64 array."""
        return self.values[rows].astype(np.float64)

    def subset(self, rows: np.ndarray, weights: np.ndarray | None = None) -> "Points":
        """Some of the points, copied into memory, with new weights."""
        return Points.of(np.ascontiguousarray(self.values[rows]), weights)

    def map(self, function: Callable[[slice], R], width: int) -> list[R]:
        """Apply `function` to blocks of rows, side by side. A row takes `width` entries' work."""
        return pmap(function, row_spans(len(self), width))

    def mass(self) -> np.ndarray:
        """The weights as an array, also where there are none."""
        return np.ones(len(self), np.float32) if self.weights is None else self.weights

    def weigh(self, values: np.ndarray, rows: Rows = _ALL) -> np.ndarray:
        """A value for each of `rows`, times that row's weight."""
        return values if self.weights is None else values * self.weights[rows]

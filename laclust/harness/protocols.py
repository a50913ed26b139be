"""What the harness passes to each kind of plugin, and what it expects back.

A plugin is a plain function, so it need not import these. Any further arguments that it has are
its options, which the config sets by name. `X` is read-only, and may be uint8 or float32.
"""

from typing import Any, Protocol

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike


class DataSet(Protocol):
    """Named by `dataset.name`, with options from `+dataset.NAME=`."""

    def __call__(self) -> ArrayLike | tuple[ArrayLike, ArrayLike]:
        """Return finite points of shape (n_rows, n_features), alone or with a class for each."""


class Reference(Protocol):
    """Named by `algo.reference`, with options from `+algo.NAME=`."""

    def __call__(self, X: np.ndarray, k: int, rng: Generator, /) -> ArrayLike:
        """Return the partition that counts as correct: a label for each row, with k values."""


class Predictor(Protocol):
    """Named by `predictor.name`, with options from `+predictor.NAME=`."""

    def __call__(
        self, X: np.ndarray, reference: np.ndarray, alpha: float, rng: Generator, /
    ) -> ArrayLike:
        """Return a noisy label for each row, or class probabilities of shape (n_rows, k).

        Labels are numbered from 0 to k - 1 as in `reference`, and -1 means none.
        """


class Method(Protocol):
    """Named in `methods`, with options from `+params.NAME=`.

    It gets `k`, `objective` and `probabilities` too, if it has arguments of those names. It may
    have the attributes `guesses`, `deterministic`, `bound` and `version`.
    """

    def __call__(
        self, X: np.ndarray, labels: np.ndarray, guess: Any, rng: Generator, /
    ) -> ArrayLike:
        """Return a centre for each label, of shape (n_labels, n_features).

        `labels` runs from 0 without gaps, and is -1 for a row that has none. `guess` is a value
        for the labels' error rate, or None if `guesses` is empty.
        """


class Metric(Protocol):
    """Named in `metrics`."""

    def __call__(self, truth: np.ndarray, labels: np.ndarray, /) -> float:
        """Return a finite score. The two arrays number their clusters independently."""

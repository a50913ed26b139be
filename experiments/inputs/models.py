"""Labels from real models, and a few true labels, on four embedded data sets.

Needs models/<name>.npz in $LACLUST_DATA, each with X, truth, and given with a row per labelling,
which `sources` names. -1 is no label. docs/repair.md names their origins.
"""

import sys
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from experiments.common import DATA

NAMES = ("banking77", "stackoverflow", "semeval", "cifar10")
if DATA is None or not all((DATA / "models" / f"{name}.npz").is_file() for name in NAMES):
    sys.exit(__doc__)
FOLDER = DATA / "models"


class Labelling(NamedTuple):
    """Points with their true classes, and labels with -1 for none."""

    name: str
    X: np.ndarray
    truth: np.ndarray
    given: np.ndarray


def by_models() -> Iterator[Labelling]:
    """The eight labellings."""
    for name in NAMES:
        stored = np.load(FOLDER / f"{name}.npz")
        X = stored["X"].astype(np.float32)
        for source, given in zip(stored["sources"], stored["given"], strict=True):
            yield Labelling(f"{name} {source}", X, stored["truth"].astype(int), given.astype(int))


def on_some_rows(labels: np.ndarray, share: float, seed: int) -> np.ndarray:
    """The labels of a random share of the rows."""
    kept = np.random.default_rng(seed).permutation(len(labels)) < share * len(labels)
    return np.where(kept, labels, -1)


def few_true(share: float) -> Iterator[Labelling]:
    """Each data set with the true labels of that share of its rows, for two seeds."""
    for name in NAMES:
        stored = np.load(FOLDER / f"{name}.npz")
        X, truth = stored["X"].astype(np.float32), stored["truth"].astype(int)
        for seed in (0, 1):
            yield Labelling(f"{name} {seed}", X, truth, on_some_rows(truth, share, seed))

"""Labels from real models and from people, and a few true labels, on embedded data sets.

Needs the folders models/, llm/ and people/ in $LACLUST_DATA, whose files docs/repair-results.md
names. Each .npz file has X, truth, and given with a row per labelling. -1 is no label.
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


def labellings(folder: str) -> Iterator[Labelling]:
    """Each labelling in the folder, named after its file and its source or number."""
    for path in sorted((FOLDER.parent / folder).glob("*.npz")):
        stored = np.load(path)
        X, truth = stored["X"].astype(np.float32), stored["truth"].astype(int)
        sources = stored.get("sources", range(len(stored["given"])))
        for source, given in zip(sources, stored["given"], strict=True):
            yield Labelling(f"{path.stem} {source}", X, truth, given.astype(int))


def by_models() -> Iterator[Labelling]:
    """The eight labellings of models/."""
    return labellings("models")


def on_some_rows(labels: np.ndarray, share: float, seed: int) -> np.ndarray:
    """The labels of a random share of the rows."""
    # A permutation with this seed would repeat the shuffle of Banking77, and keep whole classes.
    kept = np.random.default_rng(seed).random(len(labels)) < share
    return np.where(kept, labels, -1)


def few_true(share: float) -> Iterator[Labelling]:
    """Each data set with the true labels of that share of its rows, for two seeds."""
    for name in NAMES:
        stored = np.load(FOLDER / f"{name}.npz")
        X, truth = stored["X"].astype(np.float32), stored["truth"].astype(int)
        for seed in (0, 1):
            yield Labelling(f"{name} {seed}", X, truth, on_some_rows(truth, share, seed))

"""Real data with true classes, and ways to spoil them.

Needs benchmarks/<name>.npz in $LACLUST_DATA, each with arrays X and y: the sets of the same names
in Gagolewski's suite, github.com/gagolews/clustering-data-v1, with their original authors' labels.
"""

import sys
from collections.abc import Callable, Iterator

import numpy as np
from sklearn.datasets import load_digits
from sklearn.decomposition import PCA
from sklearn.model_selection import train_test_split
from sklearn.preprocessing import StandardScaler
from sklearn.tree import DecisionTreeClassifier

from experiments.common import DATA, scrambled
from laclust.harness.datasets import load_dataset

NAMES = ("wine", "wdbc", "ecoli", "statlog", "yeast", "glass", "ionosphere", "s3", "a3")
if DATA is None or not all((DATA / "benchmarks" / f"{name}.npz").is_file() for name in NAMES):
    sys.exit(__doc__)
FOLDER = DATA


def images(name: str) -> tuple[np.ndarray, np.ndarray]:
    """The pixels and the classes of "mnist784" or "cifar10"."""
    data = load_dataset(name, {}, FOLDER, with_classes=True)
    assert data.classes is not None
    return data.points.values, data.classes.astype(int)


def eleven_sets() -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
    """Each one's name, points and classes 0, 1, ..."""
    for name in NAMES:
        stored = np.load(FOLDER / "benchmarks" / f"{name}.npz")
        classes = np.unique(stored["y"], return_inverse=True)[1]
        yield name, StandardScaler().fit_transform(stored["X"]), classes
    digits = load_digits()
    yield "digits", digits.data, digits.target
    pixels, classes = images("mnist784")
    yield "MNIST", PCA(50, random_state=0).fit_transform(pixels / 255), classes


def next_class(X: np.ndarray, y: np.ndarray, seed: int) -> np.ndarray:
    """A fifth of the labels moved to the next class, in classes of ten or more points."""
    moved = (np.random.default_rng(seed).random(len(y)) < 0.2) & (np.bincount(y)[y] >= 10)
    return (y + moved) % (y.max() + 1)


def weak_classifier(X: np.ndarray, y: np.ndarray, seed: int) -> np.ndarray:
    """The predictions of a decision tree that saw five points per class, on average."""
    few, _, classes, _ = train_test_split(X, y, train_size=5 * int(y.max() + 1), random_state=seed)
    return DecisionTreeClassifier(random_state=seed).fit(few, classes).predict(X)


NOISES: dict[str, Callable[[np.ndarray, np.ndarray, int], np.ndarray]] = {
    "clean": lambda X, y, seed: y,
    "10% random": lambda X, y, seed: scrambled(y, y.max() + 1, 0.1, seed),
    "30% random": lambda X, y, seed: scrambled(y, y.max() + 1, 0.3, seed),
    "20% moved to the next class": next_class,
    "a weak classifier's": weak_classifier,
}

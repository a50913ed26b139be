"""Real data with true classes, and ways to spoil them.

Needs benchmarks/<name>.npz in $LACLUST_DATA, each with arrays X and y: the sets of the same names
in Gagolewski's suite, github.com/gagolews/clustering-data-v1, with their original authors' labels.
"""

import gzip
import sys
from collections.abc import Callable, Iterator

import numpy as np
from sklearn.datasets import load_digits
from sklearn.decomposition import PCA
from sklearn.model_selection import train_test_split
from sklearn.preprocessing import StandardScaler
from sklearn.tree import DecisionTreeClassifier

from experiments.common import DATA, scrambled
from laclust.data import DATASETS

NAMES = ("wine", "wdbc", "ecoli", "statlog", "yeast", "glass", "ionosphere", "s3", "a3")
if DATA is None or not all((DATA / "benchmarks" / f"{name}.npz").is_file() for name in NAMES):
    sys.exit(__doc__)
FOLDER = DATA


def mnist() -> tuple[np.ndarray, np.ndarray]:
    """The test set's pixels and digits."""
    digits = gzip.decompress((FOLDER / "MNIST/raw/t10k-labels-idx1-ubyte.gz").read_bytes())
    return DATASETS["mnist784"](FOLDER), np.frombuffer(digits, np.uint8, offset=8).astype(int)


def cifar10() -> tuple[np.ndarray, np.ndarray]:
    """The test set's pixels and classes."""
    records = np.fromfile(FOLDER / "cifar-10-batches-bin/test_batch.bin", np.uint8)
    return DATASETS["cifar10"](FOLDER), records.reshape(10_000, -1)[:, 0].astype(int)


def eleven_sets() -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
    """Each one's name, points and classes 0, 1, ..."""
    for name in NAMES:
        stored = np.load(FOLDER / "benchmarks" / f"{name}.npz")
        classes = np.unique(stored["y"], return_inverse=True)[1]
        yield name, StandardScaler().fit_transform(stored["X"]), classes
    digits = load_digits()
    yield "digits", digits.data, digits.target
    pixels, classes = mnist()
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

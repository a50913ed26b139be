"""What the paper calls MNIST: the UCI digits of Alpaydin and Kaynak, bundled with scikit-learn."""

from importlib.util import find_spec
from pathlib import Path

import numpy as np

from laclust.harness.data.base import Dataset


def load(data_dir: Path) -> Dataset:
    """Load the digits, of shape (1797, 64)."""
    # Importing scikit-learn takes longer than all the trials, so look for its file first.
    package = find_spec("sklearn")
    if package and package.origin:
        path = Path(package.origin).parent / "datasets" / "data" / "digits.csv.gz"
        if path.is_file():
            table = np.loadtxt(path, delimiter=",")
            return Dataset(table[:, :-1], lambda: table[:, -1].astype(int))
    from sklearn.datasets import load_digits

    digits = load_digits()
    return Dataset(digits.data, lambda: digits.target)

"""What the paper calls MNIST: the UCI digits of Alpaydin and Kaynak, bundled with scikit-learn."""

from importlib.util import find_spec
from pathlib import Path

import numpy as np


def load(data_dir: Path) -> np.ndarray:
    """1,797 x 64."""
    # Importing scikit-learn takes longer than all the trials, so look for its file first.
    package = find_spec("sklearn")
    if package and package.origin:
        path = Path(package.origin).parent / "datasets" / "data" / "digits.csv.gz"
        if path.is_file():
            return np.loadtxt(path, delimiter=",")[:, :-1]
    from sklearn.datasets import load_digits

    return load_digits().data

"""Generated Gaussian blobs."""

from pathlib import Path

import numpy as np


def load(
    data_dir: Path, rows: int = 10_000, features: int = 50, centers: int = 10, std: float = 1.0
) -> np.ndarray:
    """The same points for the same options."""
    from sklearn.datasets import make_blobs

    return make_blobs(rows, features, centers=centers, cluster_std=std, random_state=0)[0]

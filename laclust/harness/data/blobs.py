"""Generated Gaussian blobs."""

from pathlib import Path

from laclust.errors import UserError
from laclust.harness.data.base import Dataset


def load(
    data_dir: Path, rows: int = 10_000, features: int = 50, centers: int = 10, std: float = 1.0
) -> Dataset:
    """Generate points that depend on the options alone. A point's class is its blob."""
    from sklearn.datasets import make_blobs

    if not isinstance(rows, int):
        raise UserError(f"dataset.rows must be a number for blobs, which has no file; got {rows}.")
    X, classes = make_blobs(rows, features, centers=centers, cluster_std=std, random_state=0)
    return Dataset(X, lambda: classes)

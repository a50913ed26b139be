"""Sentence embeddings of WordNet's definitions. Needs glosses/<model>.npz in $LACLUST_DATA."""

import sys

import numpy as np

from experiments.common import DATA

if DATA is None or not (DATA / "glosses" / "minilm.npz").is_file():
    sys.exit(__doc__)
FOLDER = DATA


def glosses(model: str = "minilm", rows: int | None = None) -> np.ndarray:
    """The first rows, or all, as float32 of length 1."""
    X = np.load(FOLDER / "glosses" / f"{model}.npz")["X"][:rows].astype(np.float32)
    return X / np.linalg.norm(X, axis=1, keepdims=True)

"""Four ways in which data changes between two clusterings.

Needs glosses/minilm.npz, glosses/wordllama.npz and benchmarks/customers.npz in $LACLUST_DATA;
docs/many-centres.md describes them.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from experiments.inputs.glosses import FOLDER, glosses

ROWS = 30_000
_NEW_TOPICS = (5, 13, 20)  # WordNet's animals, food and plants


class Change(NamedTuple):
    """The old points are the `rows` of the new ones, perhaps in other coordinates."""

    name: str
    k: int
    old: np.ndarray
    rows: np.ndarray
    new: np.ndarray


def changes() -> Iterator[Change]:
    X, topics = glosses("minilm", ROWS), np.load(FOLDER / "glosses" / "minilm.npz")["y"][:ROWS]
    first, others = np.arange(24_000), np.flatnonzero(~np.isin(topics, _NEW_TOPICS))
    yield Change("a quarter more rows", 100, X[first], first, X)
    yield Change("new topics", 100, X[others], others, X)
    yield Change("another embedding model", 100, glosses("wordllama"), np.arange(ROWS), X)
    third, fourth = np.load(FOLDER / "benchmarks" / "customers.npz")["X"][2:4]
    yield Change("customers, a quarter later", 8, third, np.arange(len(third)), fourth)

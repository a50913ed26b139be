"""What a name in `methods` stands for."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache, partial
from importlib import import_module

import numpy as np
from threadpoolctl import ThreadpoolController

from laclust.core.running.parallel import pool_size
from laclust.core.search import refine
from laclust.errors import UserError
from laclust.harness.plugins import load_method
from laclust.methods import METHODS, baselines
from laclust.methods.base import Method, Task, grid


@cache
def _scikit_learns_libraries() -> ThreadpoolController:
    import_module("sklearn.cluster")
    return ThreadpoolController()


def _scikit_learn(task: Task, guesses: np.ndarray, starts: int) -> np.ndarray:
    from sklearn.cluster import KMeans

    X = task.points.values
    X = X.astype(np.result_type(X.dtype, np.float32), copy=False)  # its faster type
    model = KMeans(len(task.groups), n_init=starts, random_state=task.seed % 2**32)
    with _scikit_learns_libraries().limit(limits=pool_size()):  # our pool holds BLAS to one thread
        return model.fit(X).cluster_centers_[None].astype(np.float64)


_SCIKIT_LEARN = {f"sklearn_{n}": Method(partial(_scikit_learn, starts=n)) for n in (1, 10)}
_WITHOUT_LABELS = {"kmeans++": Method(baselines.kmeans_plus_plus)} | _SCIKIT_LEARN


@dataclass(frozen=True)
class Contender:
    """A method, and what follows it: "", "lloyd" or "refine"."""

    base: str
    method: Method
    follow_up: str = ""

    @property
    def randomized(self) -> bool:
        return self.method.randomized or bool(self.follow_up)

    @property
    def version(self) -> str:
        return self.method.version + (f"+{refine.VERSION}" if self.follow_up else "")

    @property
    def uses_labels(self) -> bool:
        return self.base not in _WITHOUT_LABELS


def spelt_out(names: Iterable[str], algo: str) -> tuple[str, ...]:
    """The names, once each, with "all" replaced by every method and the usual companions."""
    every = (*METHODS[algo], "kmeans++", "predictor+lloyd", "nguyen+refine")
    return tuple(
        dict.fromkeys(one for name in names for one in (every if name == "all" else [name]))
    )


def contender(name: str, algo: str, guess_grid: str = "code") -> Contender:
    """Look up a name such as "nguyen", "predictor+lloyd" or "my_module.my_method+refine"."""
    base, _, follow_up = name.rpartition("+")
    if not base or follow_up not in ("lloyd", "refine"):
        base, follow_up = name, ""
    known = METHODS[algo] | {"reference": METHODS[algo]["predictor"]} | _WITHOUT_LABELS
    if base not in known and "." not in base:
        raise UserError(
            f"Unknown method {name!r} for {algo}; choose from {', '.join(known)} or your own "
            "module.function, each optionally with +lloyd or +refine."
        )
    method = known.get(base) or load_method(base)
    if guess_grid == "text" and base in known and base != "sampling" and method.guesses:
        method = method.guessing(grid(0.1, method.guesses[-1]))
    if base in _SCIKIT_LEARN:
        _scikit_learns_libraries()  # now, before any clock starts
    return Contender(base, method, follow_up)

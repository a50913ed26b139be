"""What a name in `methods` stands for, and one timed trial of it."""

from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from functools import partial
from importlib import import_module
from time import perf_counter

import numpy as np
from threadpoolctl import threadpool_limits

from laclust.core.geometry.objectives import Solution
from laclust.core.running.parallel import thread_count, threads
from laclust.core.search import refine
from laclust.core.search.lloyd import lloyd
from laclust.core.search.resize import grow
from laclust.core.search.scoring import choose
from laclust.errors import UserError
from laclust.harness.plugins import load_method
from laclust.methods import METHODS, baselines
from laclust.methods.base import Method, Task, grid


def _scikit_learn(task: Task, guesses: np.ndarray, starts: int) -> np.ndarray:
    from sklearn.cluster import KMeans

    X = task.points.values
    X = X.astype(np.result_type(X.dtype, np.float32), copy=False)  # its faster type
    model = KMeans(len(task.groups), n_init=starts, random_state=task.seed % 2**32)
    return model.fit(X).cluster_centers_[None].astype(np.float64)


_SCIKIT_LEARN = {f"sklearn_{n}": Method(partial(_scikit_learn, starts=n)) for n in (1, 10)}
_WITHOUT_LABELS = {"kmeans++": Method(baselines.kmeans_plus_plus)} | _SCIKIT_LEARN


@dataclass(frozen=True)
class Outcome:
    """One trial's solution, and the seconds that each stage took."""

    solution: Solution
    guess: float | None
    propose_seconds: float
    score_seconds: float
    refine_seconds: float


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

    def run(self, task: Task, k: int, n_jobs: int | None) -> Outcome:
        """Propose, score and follow up."""
        X, objective, guesses = task.points, task.objective, np.array(self.method.guesses)
        limit: AbstractContextManager[object] = threads(n_jobs)
        if self.base in _SCIKIT_LEARN:
            import_module("sklearn.cluster")  # before the clock starts and its threads are limited
            limit = threadpool_limits(thread_count(n_jobs))  # our pool would hold its BLAS to one
        with limit:
            start = perf_counter()
            sets = self.method.propose(task, guesses)
            proposed = perf_counter()
        with threads(n_jobs):
            winner, best = choose(X, sets, objective)
            scored = done = perf_counter()
            if self.follow_up:
                rng, centers = np.random.default_rng([task.seed, 0, 1]), best.centers
                if len(centers) < k:
                    centers = grow(X, centers, k, objective, rng)
                if self.follow_up == "lloyd":
                    after = lloyd(X, centers, objective)
                else:
                    after = refine.refine(X, centers, objective, rng)
                best, done = min(best, after, key=lambda s: s.cost), perf_counter()
        guess = float(guesses[winner]) if len(guesses) else None
        return Outcome(best, guess, proposed - start, scored - proposed, done - scored)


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
        method = replace(method, guesses=grid(0.1, method.guesses[-1]))
    return Contender(base, method, follow_up)

"""What a name in `methods` stands for, with the `params` that it takes."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cache, partial
from importlib import import_module
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from laclust.checks.arrays import LARGEST
from laclust.core.running.parallel import pool_size
from laclust.core.search import refine
from laclust.errors import UserError
from laclust.harness.keywords import Keywords
from laclust.harness.plugins import Plugin, as_numbers, is_plugin, load_plugin
from laclust.harness.rules import check_constant
from laclust.methods import GUESSES, METHODS, baselines
from laclust.methods.base import Method, Task, grid

#: The keyword arguments that the harness gives to a plugin which names them.
SUPPLIED = ("k", "objective", "probabilities")


@cache
def _scikit_learns_libraries() -> ThreadpoolController:
    import_module("sklearn.cluster")
    return ThreadpoolController()


def _scikit_learn(starts: int, task: Task, guesses: np.ndarray) -> np.ndarray:
    from sklearn.cluster import KMeans

    X = task.points.values
    X = X.astype(np.result_type(X.dtype, np.float32), copy=False)  # its faster type
    model = KMeans(len(task.groups), n_init=starts, random_state=task.seed % 2**32)
    with _scikit_learns_libraries().limit(limits=pool_size()):  # our pool holds BLAS to one thread
        return model.fit(X).cluster_centers_[None].astype(np.float64)


_SCIKIT_LEARN = {f"sklearn_{n}": Method(partial(_scikit_learn, n)) for n in (1, 10)}
_WITHOUT_LABELS = {"kmeans++": Method(baselines.kmeans_plus_plus)} | _SCIKIT_LEARN
#: What `all` adds to the methods: the same follow-ups for the paper's three main methods, and
#: seeding without labels.
_COMPANIONS = (
    *(f"{base}+{end}" for base in ("nguyen", "ergun", "predictor") for end in ("lloyd", "refine")),
    "kmeans++",
    "kmeans+++refine",
)


@dataclass(frozen=True)
class Contender:
    """A method with its parameters set, and what follows it: "", "lloyd" or "refine"."""

    base: str
    method: Method
    follow_up: str
    keywords: Keywords  # what it takes from `params`
    params: dict[str, Any] = field(default_factory=dict)  # those that are not at their defaults
    supplied: tuple[str, ...] = ()  # those of SUPPLIED that it names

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
    every = [*METHODS[algo], *_COMPANIONS]
    if algo == "kmeans":
        every.append("sklearn_10")
    return tuple(
        dict.fromkeys(one for name in names for one in (every if name == "all" else [name]))
    )


def contender(
    name: str, algo: str, guess_grid: str, params: dict[str, Any], constants: dict[str, Any]
) -> Contender:
    """Look up a name such as "nguyen", "predictor+lloyd" or "my_module.my_method+refine".

    `constants` replace the defaults of a built-in method, and `params` win over both.
    """
    base, _, follow_up = name.rpartition("+")
    if not base or follow_up not in ("lloyd", "refine"):
        base = name
        follow_up = ""
    if is_plugin(base):
        entry = _from_plugin(load_plugin("method", base), follow_up)
    else:
        entry = _built_in(base, follow_up, algo, guess_grid, constants)
    return _with_params(entry, params)


def _built_in(
    base: str, follow_up: str, algo: str, guess_grid: str, constants: dict[str, Any]
) -> Contender:
    trusting = dict.fromkeys(("reference", "labels"), METHODS[algo]["predictor"])
    known = METHODS[algo] | trusting | _WITHOUT_LABELS
    if base not in known:
        raise UserError(
            f"Unknown method {base!r} for {algo}; choose from {', '.join(known)} or your own "
            "module.function, each optionally with +lloyd or +refine."
        )
    if base == "labels" and follow_up:
        raise UserError(f"The method labels takes no follow-up. Use predictor+{follow_up}.")
    if base in _SCIKIT_LEARN:
        _scikit_learns_libraries()  # now, before any clock starts
    method = known[base]
    if guess_grid == "text" and base != "sampling" and method.guesses:
        method = method.guessing(grid(0.1, method.guesses[-1]))
    own = {name: value for name, value in constants.items() if name in method.constants()}
    method = method.with_keywords(own)
    return Contender(base, method, follow_up, Keywords.of(method.propose, 2))


def _from_plugin(plugin: Plugin, follow_up: str) -> Contender:
    """Adapt `function(X, labels, guess, rng, **keywords) -> centres` to the built-in contract."""
    try:
        guesses = tuple(getattr(plugin.function, "guesses", GUESSES))
    except TypeError as error:
        raise UserError(f"{plugin.name}.guesses must be a list of numbers.") from error
    method = Method(
        partial(_propose_with, plugin),
        guesses,
        randomized=not getattr(plugin.function, "deterministic", False),
        version=plugin.version,
    )
    every = plugin.keywords
    keywords = replace(
        every,
        names=tuple(name for name in every.names if name not in SUPPLIED),
        required=tuple(name for name in every.required if name not in SUPPLIED),
        defaults={name: value for name, value in every.defaults.items() if name not in SUPPLIED},
    )
    supplied = tuple(name for name in SUPPLIED if name in every.names)
    return Contender(plugin.name, method, follow_up, keywords, supplied=supplied)


def _with_params(entry: Contender, params: dict[str, Any]) -> Contender:
    """Give the contender those of `params` that it takes. One with guesses takes `n_guesses`."""
    method = entry.method
    keywords = entry.keywords
    for name in keywords.required:
        if name not in params:
            raise UserError(f"The method {entry.base} needs {name!r}. Add +params.{name}=VALUE")
    grid_is_ours = bool(method.guesses) and "n_guesses" not in keywords.names
    if grid_is_ours:
        defaults = keywords.defaults | {"n_guesses": len(method.guesses)}
        keywords = replace(keywords, names=(*keywords.names, "n_guesses"), defaults=defaults)
    changed = keywords.changed(params)
    arguments = dict(changed)
    if grid_is_ours and "n_guesses" in arguments:
        count = arguments.pop("n_guesses")
        check_constant("n_guesses", count, len(method.guesses))
        method = method.guessing(grid(min(method.guesses), max(method.guesses), count))
    if not is_plugin(entry.base):  # compiled kernels trust their arguments
        for name, value in arguments.items():
            check_constant(name, value, keywords.defaults[name])
    return replace(entry, method=method.with_keywords(arguments), keywords=keywords, params=changed)


def _propose_with(
    plugin: Plugin, task: Task, guesses: np.ndarray, /, **keywords: Any
) -> np.ndarray:
    """Call the plugin once for each guess. One that names `k` may return k centres."""
    labels = task.labels().astype(np.intp)
    labels.flags.writeable = False
    shapes = [(len(task.groups), task.points.dim)]
    if keywords.get("k", len(task.groups)) != len(task.groups):
        shapes.append((keywords["k"], task.points.dim))
    sets = []
    for number, guess in enumerate(guesses.tolist() or [None]):
        result = plugin(task.points.values, labels, guess, task.rng(number), **keywords)
        with plugin.checking(f"finite centres of shape {' or '.join(map(str, shapes))}"):
            centers = as_numbers(result).astype(np.float64)
            if centers.shape not in shapes:
                raise ValueError(f"for guess {guess} it returned shape {centers.shape}.")
            if np.abs(centers).max() > LARGEST:
                raise ValueError(f"for guess {guess} it returned a value beyond {LARGEST:g}.")
        shapes = [centers.shape]  # the sets of all guesses must be alike
        sets.append(centers)
    return np.array(sets)

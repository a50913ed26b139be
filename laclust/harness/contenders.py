"""Look up the names in the config's `methods`, and give each method the `params` that it takes.

The result is a `Contender`: a built-in method, a baseline or a user's function, ready to run.
"""

import math
from collections.abc import Callable, Iterable, Sequence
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
from laclust.harness.keywords import Keywords, rounded
from laclust.harness.plugins import POSITIONAL, Plugin, as_numbers, is_plugin, load_plugin
from laclust.harness.rules import check_constant, check_guess
from laclust.harness.variants import FOLLOW_UPS, parse_variant
from laclust.methods import GUESSES, METHODS, baselines
from laclust.methods.base import Method, Task, grid

#: The keyword arguments that the harness gives to a plugin which names them.
SUPPLIED = ("k", "objective", "probabilities")


@cache
def _scikit_learn_thread_pools() -> ThreadpoolController:
    """Return a controller of scikit-learn's thread pools, which it finds only once they load."""
    import_module("sklearn.cluster")
    return ThreadpoolController()


def _scikit_learn(n_starts: int, task: Task, guesses: np.ndarray) -> np.ndarray:
    """Return the centres of scikit-learn's `KMeans` as one set, of shape (1, k, d)."""
    from sklearn.cluster import KMeans

    X = task.points.values
    # KMeans would convert small integers to float64, and it is faster in float32.
    X = X.astype(np.result_type(X.dtype, np.float32), copy=False)
    model = KMeans(len(task.groups), n_init=n_starts, random_state=task.seed % 2**32)
    # Our thread pool limits BLAS to one thread, so give KMeans as many as our methods have.
    with _scikit_learn_thread_pools().limit(limits=pool_size()):
        model.fit(X)
    return model.cluster_centers_[None].astype(np.float64)


_SCIKIT_LEARN = {f"sklearn_{n}": Method(partial(_scikit_learn, n)) for n in (1, 10)}
_WITHOUT_LABELS = {"kmeans++": Method(baselines.kmeans_plus_plus)} | _SCIKIT_LEARN
#: What `all` adds to the methods: the same follow-ups for the paper's three main methods, and
#: seeding without labels.
_COMPANIONS = (
    "nguyen+lloyd",
    "nguyen+refine",
    "ergun+lloyd",
    "ergun+refine",
    "predictor+lloyd",
    "predictor+refine",
    "kmeans++",
    "kmeans+++refine",
)
_FIRST_GUESS_IN_TEXT = 0.1  # where the paper's text starts its grid of guesses
_LARGEST_GUESS = 0.5  # beyond it, some of the published methods would keep no point


@dataclass(frozen=True)
class Contender:
    """A method with its parameters set, and what follows it: "" or one of `FOLLOW_UPS`."""

    base: str  # the name without the follow-up
    method: Method
    follow_up: str
    keywords: Keywords  # what it takes from `params`
    params: dict[str, Any] = field(default_factory=dict)  # those that are not at their defaults
    supplied: tuple[str, ...] = ()  # those of SUPPLIED that it names

    @property
    def name(self) -> str:
        """The name under which its trials are stored, which has no parameters."""
        return f"{self.base}+{self.follow_up}" if self.follow_up else self.base

    @property
    def randomized(self) -> bool:
        return self.method.randomized or self.follow_up in ("lloyd", "refine")

    @property
    def version(self) -> str:
        if self.follow_up:
            return f"{self.method.version}+{refine.VERSION}"
        return self.method.version

    @property
    def uses_labels(self) -> bool:
        return self.base not in _WITHOUT_LABELS


def expand_method_names(names: Iterable[str], algo: str) -> tuple[str, ...]:
    """Return the names, once each, with "all" replaced by every method and `_COMPANIONS`."""
    all_names = [*METHODS[algo], *_COMPANIONS]
    if algo == "kmeans":
        all_names.append("sklearn_10")

    expanded = []
    for name in names:
        if name == "all":
            expanded.extend(all_names)
        else:
            expanded.append(name)
    return tuple(dict.fromkeys(expanded))


def split_name(name: str) -> tuple[str, str, dict[str, Any]]:
    """Split a method's name into its base, its follow-up and its parameters.

    >>> split_name("kmeans+++refine"), split_name("ergun(n_guesses=2)")
    (('kmeans++', 'refine', {}), ('ergun', '', {'n_guesses': 2}))
    """
    name, params = parse_variant(name)
    base, _, follow_up = name.rpartition("+")
    if not base or follow_up not in FOLLOW_UPS:
        return name, "", params
    return base, follow_up, params


def contender(
    name: str, algo: str, guess_grid: str, params: dict[str, Any], constants: dict[str, Any]
) -> Contender:
    """Look up a name such as "nguyen", "predictor+lloyd" or "my_module.my_method(pull=0.3)".

    `constants` replace the defaults of a built-in method, `params` win over those, and the
    parameters in the name win over all.
    """
    base, follow_up, own_params = split_name(name)
    if is_plugin(base):
        entry = _from_plugin(load_plugin("method", base), follow_up)
    else:
        entry = _built_in(base, follow_up, algo, guess_grid, constants)
    entry = _with_params(entry, params | own_params)

    for key in own_params:
        if key in SUPPLIED or not entry.keywords.takes(key):
            choices = ", ".join(entry.keywords.names) or "none"
            raise UserError(f"{base} takes no parameter {key!r}. Its parameters: {choices}.")
    return entry


def function_contender(function: Callable[..., Any]) -> Contender:
    """Return a user's method that is given as a function, and not by its name."""
    # The dot marks the name as that of a plugin.
    name = f"{getattr(function, '__module__', '')}.{getattr(function, '__name__', 'method')}"
    keywords = Keywords.of(function, len(POSITIONAL["method"]))
    plugin = Plugin("method", name, function, keywords, version="")
    return _with_params(_from_plugin(plugin, follow_up=""), {})


def _built_in(
    base: str, follow_up: str, algo: str, guess_grid: str, constants: dict[str, Any]
) -> Contender:
    # "reference" and "labels" take each label's centre, as "predictor" does. `Problem.fit` makes
    # the difference: it gives the first the reference partition, and keeps the second's labels.
    label_centers = replace(METHODS[algo]["predictor"], bound=None)
    known = METHODS[algo] | {"reference": label_centers, "labels": label_centers} | _WITHOUT_LABELS
    if base not in known:
        raise UserError(
            f"Unknown method {base!r} for {algo}; choose from {', '.join(known)} or your own "
            "module.function, each optionally with +step, +lloyd or +refine."
        )
    if base == "labels" and follow_up:
        raise UserError(f"The method labels takes no follow-up. Use predictor+{follow_up}.")
    if base in _SCIKIT_LEARN:
        _scikit_learn_thread_pools()  # import now, so that no trial's time includes it

    method = known[base]
    if guess_grid == "text" and base != "sampling" and method.guesses:
        method = method.guessing(grid(_FIRST_GUESS_IN_TEXT, method.guesses[-1]))
    accepted = {name: value for name, value in constants.items() if name in method.constants()}
    method = method.with_keywords(accepted)
    return Contender(base, method, follow_up, Keywords.of(method.propose, n_positional=2))


def _from_plugin(plugin: Plugin, follow_up: str) -> Contender:
    """Adapt `function(X, labels, guess, rng, **keywords) -> centres` to the built-in contract."""
    try:
        guesses = tuple(getattr(plugin.function, "guesses", GUESSES))
        _grid_params(guesses)
    except (TypeError, ValueError) as error:
        raise UserError(f"{plugin.name}.guesses must be a list of numbers.") from error
    claim = getattr(plugin.function, "bound", None)
    method = Method(
        partial(_propose_with, plugin),
        guesses,
        randomized=not getattr(plugin.function, "deterministic", False),
        version=plugin.version,
        bound=None if claim is None else lambda a, **constants: claim(a),
    )
    keywords = plugin.keywords.without(SUPPLIED)
    supplied = tuple(name for name in SUPPLIED if name in plugin.keywords.names)
    return Contender(plugin.name, method, follow_up, keywords, supplied=supplied)


def _with_params(entry: Contender, params: dict[str, Any]) -> Contender:
    """Return the contender with those of `params` that it takes."""
    keywords = entry.keywords
    for name in keywords.required:
        if name not in params:
            raise UserError(f"The method {entry.base} needs {name!r}. Add +params.{name}=VALUE")

    # The harness applies the parameters of the grid of guesses, except for any that the function
    # has as an argument of its own.
    grid_defaults = {
        name: value
        for name, value in _grid_params(entry.method.guesses).items()
        if name not in keywords.names
    }
    keywords = replace(
        keywords,
        names=(*keywords.names, *grid_defaults),
        defaults=keywords.defaults | grid_defaults,
    )
    changed = rounded(keywords.changed(params, by_type=is_plugin(entry.base)))
    grid_changes = {name: value for name, value in changed.items() if name in grid_defaults}
    arguments = {name: value for name, value in changed.items() if name not in grid_defaults}

    method = entry.method
    if grid_changes:
        method = method.guessing(_even_grid(entry, **_grid_params(method.guesses) | grid_changes))
    if not is_plugin(entry.base):  # compiled kernels trust their arguments
        for name, value in arguments.items():
            check_constant(name, value, keywords.defaults[name])
    return replace(entry, method=method.with_keywords(arguments), keywords=keywords, params=changed)


def _grid_params(guesses: tuple[float, ...]) -> dict[str, Any]:
    """Return the parameters that every method with guesses takes, with the values for these."""
    if not guesses:
        return {}
    return {
        "n_guesses": len(guesses),
        "min_guess": float(min(guesses)),
        "max_guess": float(max(guesses)),
    }


def _even_grid(entry: Contender, n_guesses: Any, min_guess: Any, max_guess: Any) -> Sequence[float]:
    """Check the parameters of a grid of guesses, and return the guesses."""
    largest = math.inf if is_plugin(entry.base) else _LARGEST_GUESS
    check_constant("n_guesses", n_guesses, 1)
    check_guess("min_guess", min_guess, largest)
    check_guess("max_guess", max_guess, largest)
    if min_guess > max_guess:
        raise UserError(
            f"The guesses of {entry.base} would run from {min_guess:g} down to {max_guess:g}. "
            "Set a min_guess that is at most its max_guess."
        )
    return grid(min_guess, max_guess, n_guesses)


def _propose_with(
    plugin: Plugin, task: Task, guesses: np.ndarray, /, **keywords: Any
) -> np.ndarray:
    """Call the plugin for each guess, and return its centres, of shape (n_sets, n_centers, d).

    It must return a centre for each label. If it takes the argument `k`, it may return k instead.
    """
    labels = task.labels().astype(np.intp)
    labels.flags.writeable = False

    n_labels = len(task.groups)
    k = keywords.get("k", n_labels)
    allowed_shapes = [(n_labels, task.points.dim)]
    if k != n_labels:
        allowed_shapes.append((k, task.points.dim))

    sets = []
    guess_per_call = guesses.tolist() or [None]  # a method without guesses is called once
    for number, guess in enumerate(guess_per_call):
        result = plugin(task.points.values, labels, guess, task.rng(number), **keywords)
        with plugin.checking(f"finite centres of shape {' or '.join(map(str, allowed_shapes))}"):
            centers = as_numbers(result).astype(np.float64)
            if centers.shape not in allowed_shapes:
                raise ValueError(f"for guess {guess} it returned shape {centers.shape}.")
            if np.abs(centers).max() > LARGEST:
                raise ValueError(f"for guess {guess} it returned a value beyond {LARGEST:g}.")
        allowed_shapes = [centers.shape]  # the sets of all guesses must be alike
        sets.append(centers)
    return np.array(sets)

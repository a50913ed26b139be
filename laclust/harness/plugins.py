"""Researchers' own methods, named in the config as module.function."""

import hashlib
import importlib
import inspect
from pathlib import Path

import numpy as np

from laclust.errors import UserError, brief
from laclust.methods import GUESSES
from laclust.methods.base import Method, Task


def load_method(name: str) -> Method:
    """Adapt `function(X, labels, guess, rng) -> centres` to the built-in methods' contract."""
    module_name, _, attribute = name.rpartition(".")
    try:
        module = importlib.import_module(module_name)
        function = getattr(module, attribute)
        inspect.signature(function).bind("X", "labels", "guess", "rng")
    except Exception as error:  # importing runs the researcher's code
        raise UserError(
            f"Method {name!r} could not be loaded ({brief(error)}). It must be a function "
            "(X, labels, guess, rng) in a module in this folder or on PYTHONPATH."
        ) from error

    def propose(task: Task, guesses: np.ndarray) -> np.ndarray:
        labels = task.labels().astype(np.intp)
        labels.flags.writeable = False
        shape, sets = (len(task.groups), task.points.dim), []
        for g, guess in enumerate(guesses.tolist() or [None]):
            centers = function(task.points.values, labels, guess, task.rng(g))
            sets.append(np.array(centers, np.float64))
            if sets[-1].shape != shape or not np.isfinite(sets[-1]).all():
                raise UserError(
                    f"{name} must return finite centres of shape {shape}; for guess {guess} it "
                    f"returned {'NaN or infinity' if sets[-1].shape == shape else sets[-1].shape}."
                )
        return np.array(sets)

    # An edit to the module makes a new version, so that stored trials are not mistaken for its own.
    code = Path(module.__file__).read_bytes() if module.__file__ else b""
    return Method(
        propose,
        tuple(getattr(function, "guesses", GUESSES)),
        randomized=not getattr(function, "deterministic", False),
        version=str(getattr(function, "version", hashlib.sha256(code).hexdigest()[:12])),
    )

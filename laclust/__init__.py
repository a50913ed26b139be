"""Clustering with a predictor's noisy labels as advice.

The names below and `laclust.errors.UserError` are the whole public API. Everything else in the
submodules may change in any release.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from laclust import errors as errors

if TYPE_CHECKING:
    from laclust.errors import LabelsChangedWarning
    from laclust.estimators import LabelRepair, LearningAugmentedKMeans, LearningAugmentedKMedians
    from laclust.harness.api import load_results, replay, run_experiment
    from laclust.harness.worst.api import worst_case

__version__ = "1.1.0"
__all__ = [
    "LabelRepair",
    "LabelsChangedWarning",
    "LearningAugmentedKMeans",
    "LearningAugmentedKMedians",
    "load_results",
    "replay",
    "run_experiment",
    "worst_case",
]
_MODULES = dict.fromkeys(__all__, "estimators") | {
    "LabelsChangedWarning": "errors",
    "load_results": "harness.api",
    "replay": "harness.api",
    "run_experiment": "harness.api",
    "worst_case": "harness.worst.api",
}


def __getattr__(name: str) -> Any:
    # Imported on first use, so that `laclust --help` does not wait for scikit-learn and numba.
    if name in _MODULES:
        return getattr(import_module(f"laclust.{_MODULES[name]}"), name)
    raise AttributeError(f"module 'laclust' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__", "errors"]

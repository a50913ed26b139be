"""Clustering with a predictor's noisy labels as advice.

The estimators and their warning are the whole public API; submodules may change in any release.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from laclust.errors import LabelsChangedWarning
    from laclust.estimators import LearningAugmentedKMeans, LearningAugmentedKMedians
    from laclust.repair.estimator import LabelRepair

__version__ = "0.1.0"
__all__ = [
    "LabelRepair",
    "LabelsChangedWarning",
    "LearningAugmentedKMeans",
    "LearningAugmentedKMedians",
]
_HOMES = {"LabelRepair": "repair.estimator", "LabelsChangedWarning": "errors"}


def __getattr__(name: str) -> Any:
    # Imported on first use, so that `laclust --help` does not wait for scikit-learn and numba.
    if name in __all__:
        return getattr(import_module(f"laclust.{_HOMES.get(name, 'estimators')}"), name)
    raise AttributeError(f"module 'laclust' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]

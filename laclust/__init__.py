"""Clustering with a predictor's noisy labels as advice.

The estimators and their warning are the whole public API; submodules may change in any release.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from laclust.errors import LabelsChangedWarning
    from laclust.estimators import LabelRepair, LearningAugmentedKMeans, LearningAugmentedKMedians

__version__ = "0.1.0"
__all__ = [
    "LabelRepair",
    "LabelsChangedWarning",
    "LearningAugmentedKMeans",
    "LearningAugmentedKMedians",
]


def __getattr__(name: str) -> Any:
    # Imported on first use, so that `laclust --help` does not wait for scikit-learn and numba.
    if name in __all__:
        home = "errors" if name.endswith("Warning") else "estimators"
        return getattr(import_module(f"laclust.{home}"), name)
    raise AttributeError(f"module 'laclust' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]

"""Clustering with a predictor's noisy labels as advice.

The two estimators are the whole public Python API; the submodules may change in any release.
"""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from laclust.estimators import LearningAugmentedKMeans, LearningAugmentedKMedians

__version__ = "0.1.0"
__all__ = ["LearningAugmentedKMeans", "LearningAugmentedKMedians"]


def __getattr__(name: str) -> Any:
    # Imported on first use, so that `laclust --help` does not wait for scikit-learn and numba.
    if name in __all__:
        from laclust import estimators

        return getattr(estimators, name)
    raise AttributeError(f"module 'laclust' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]

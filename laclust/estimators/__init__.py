"""The scikit-learn estimators. Users' pickles name this package and its modules."""

from laclust.estimators.clustering import (
    ESTIMATORS,
    LearningAugmentedKMeans,
    LearningAugmentedKMedians,
)
from laclust.estimators.repair import LabelRepair

__all__ = ["ESTIMATORS", "LabelRepair", "LearningAugmentedKMeans", "LearningAugmentedKMedians"]

"""The scikit-learn face of label repair."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import ClassifierMixin
from sklearn.exceptions import DataConversionWarning
from sklearn.utils.validation import check_is_fitted

from laclust.checks.labels import encode_labels, looks_continuous, looks_like_ids
from laclust.checks.parameters import Seed, check, draw_seed
from laclust.chunked import computed
from laclust.core.points import Points
from laclust.core.running.parallel import threads
from laclust.estimators.base import Estimator
from laclust.repair.model import Model, repair_labels


@dataclass(repr=False, eq=False, kw_only=True)
class LabelRepair(ClassifierMixin, Estimator):
    """Put wrong labels right, by weighing each against the points around it.

    It learns from the labels themselves how well the geometry tells the classes apart, and how
    often labels err. Where the geometry tells little, labels are left alone. Time is linear in the
    rows. Errors that vary smoothly with X, as a weak classifier's do, cannot be seen.

    Parameters
    ----------
    unlabeled : optional
        A label, such as -1, that means "no label", as None and NaN always do.
    random_state : int, RandomState or Generator, optional
        One seed gives one result, whatever `n_jobs` is.
    n_jobs : int, optional
        Threads. None and -1 use all that the process's thread limits allow.

    Attributes
    ----------
    labels_ : ndarray of shape (m,)
        The repaired labels, in the values of y. Unlabelled rows are filled in.
    confidence_ : ndarray of shape (m,)
        The probability that each given label is right; NaN for a row without one.
    error_rate_ : float
        The estimated share of the given labels that are wrong.
    classes_ : ndarray
        The distinct labels, sorted.

    Examples
    --------
    >>> X = [[x] for x in (*range(20), *range(100, 120))]
    >>> y = ["a"] * 20 + ["b"] * 20
    >>> y[7] = "b"
    >>> model = LabelRepair(random_state=0).fit(X, y)
    >>> np.flatnonzero(model.labels_ != y).tolist(), model.predict([[5], [105]]).tolist()
    ([7], ['a', 'b'])
    """

    _format_version = 1

    unlabeled: Any = None
    random_state: Seed = None
    n_jobs: int | None = None

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Judge the m labels y, of any hashable type, by the points X of shape (m, d)."""
        check(self.get_params())
        with self._whole_or_unchanged(), threads(self.n_jobs):
            points = self._points(X, reset=True)
            classes, codes = self._labels(y, len(points))
            repair = repair_labels(points, codes, draw_seed(self.random_state))
            self.classes_, self.labels_ = classes, classes[repair.labels]
            self.confidence_, self.error_rate_ = repair.confidence, repair.error_rate
            self._model = vars(repair.model)
        return self

    def predict(self, X: ArrayLike) -> np.ndarray:
        """The likeliest class of each new row, in the values of y."""
        best = self._map_chances(lambda chances: chances.argmax(axis=1), X)
        return self.classes_[best]

    def predict_proba(self, X: ArrayLike) -> np.ndarray:
        """The probability of each of `classes_` for each new row, shape (m, n_classes)."""
        return self._map_chances(lambda chances: chances, X)

    def _map_chances(
        self, function: Callable[[np.ndarray], np.ndarray], X: ArrayLike
    ) -> np.ndarray:
        check_is_fitted(self, "classes_")
        with threads(self.n_jobs):
            points = self._points(X, reset=False)
            return np.concatenate(Model(**self._model).map_chances(function, points))

    def _chunked_points(self, X: Any, reset: bool) -> Points:
        warnings.warn("LabelRepair gathers Dask input into this process's memory.", stacklevel=4)
        return self._points(X.compute(), reset)

    def _labels(self, y: Any, n_rows: int) -> tuple[np.ndarray, np.ndarray]:
        if y is None:
            raise ValueError("LabelRepair requires y to be passed, but the target y is None.")
        classes, codes = encode_labels(computed(y), n_rows, self.unlabeled)
        many = f"y has {len(classes):,} different values in {n_rows:,} rows"
        if looks_continuous(classes, n_rows) or any(
            isinstance(v, float) and np.isinf(v) for v in classes
        ):
            raise ValueError(
                f"Unknown label type: continuous. {many}, with fractions or infinity. "
                "Pass class labels."
            )
        if looks_like_ids(classes, n_rows):
            warnings.warn(f"{many}, like an id. Few can be checked against others.", stacklevel=3)
        if getattr(y, "ndim", 1) == 2:
            message = (
                "A column-vector y was passed when a 1d array was expected. It is read as one."
            )
            warnings.warn(message, DataConversionWarning, stacklevel=3)
        return classes, codes

"""The scikit-learn estimator for label repair."""

import hashlib
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Integral
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import issparse
from sklearn.base import ClassifierMixin
from sklearn.exceptions import DataConversionWarning
from sklearn.utils.validation import check_is_fitted

from laclust.checks.arrays import as_probabilities, as_weights
from laclust.checks.labels import (
    encode_labels,
    looks_continuous,
    looks_like_ids,
    with_answers,
    without_weightless,
)
from laclust.checks.parameters import Seed, check, draw_seed
from laclust.checks.warnings import knowledge_warnings, repair_warnings
from laclust.core.points import Points
from laclust.core.running.parallel import threads
from laclust.estimators.base import Estimator
from laclust.repair.judging import Knowledge, check_class_count, repair_labels
from laclust.repair.model import Model
from laclust.repair.questions import Sheet
from laclust.repair.verdicts import likeliest


@dataclass(repr=False, eq=False, kw_only=True)
class LabelRepair(ClassifierMixin, Estimator):
    """Put wrong labels right, by weighing each against the points around it.

    From X and the labels alone, classes that overlap cannot be told from labels that confuse them.
    So by default it changes only what looks like random error, and ranks the rest. Look up the true
    labels of `rows_to_check(50)` and pass them to `fit`: they mend people's or a model's mistakes,
    and measure the result. Time is linear in the rows. There may be up to 5,000 classes.

    Parameters
    ----------
    assume_separate : bool
        Whether the classes are known not to overlap in X. A label that differs from those around
        it is then a mistake, and so is one that lies in another class's compact cluster. Where
        classes do overlap, this does harm. Checked rows take the place of this assumption.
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
        How likely each given label is to be right; NaN for a row without one. With checked rows it
        is a roughly calibrated probability, and otherwise a ranking.
    given_accuracy_, accuracy_ : tuple of (estimate, low, high), or None
        The share of all rows whose given label is right, and whose repaired label is, each with a
        95% interval. A row without a label counts as wrong. Both are None unless the checked rows
        are the first ones of `rows_to_check`, apart from a few skipped ones. They must come from
        this estimator, or from one with the same integer `random_state`.
    error_rate_ : float
        The share of the given labels that the fitted model takes for wrong.
    error_rate_is_lower_bound_ : bool
        Whether the true share may well be higher, but hardly lower. That is so with neither checked
        rows nor `assume_separate`.
    n_contradicted_ : int
        How many labels the points contradict, by speaking for another class.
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

    _format_version = 3

    assume_separate: bool = False
    unlabeled: Any = None
    random_state: Seed = None
    n_jobs: int | None = None

    def fit(
        self,
        X: ArrayLike,
        y: ArrayLike,
        checked: ArrayLike | None = None,
        probabilities: ArrayLike | None = None,
    ) -> Self:
        """Judge the labels by the points, and repair them.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_samples, n_features)
            The points.
        y : array-like of shape (n_samples,)
            The given labels, of any hashable type. None and NaN mark rows without one.
        checked : array-like of shape (n_samples,), default=None
            The true labels of any rows, and None elsewhere. Those rows keep them.
        probabilities : array-like of shape (n_samples, n_classes), default=None
            Your own model's probabilities, out of fold. The columns are the labels of y in sorted
            order, or a data frame names them.

        Returns
        -------
        self : object
            The fitted estimator.
        """
        check({name: getattr(self, name) for name in ("assume_separate", "unlabeled", "n_jobs")})
        with self._whole_or_unchanged(), threads(self.n_jobs):
            points, (y, checked, probabilities) = self._read(X, True, y, checked, probabilities)
            classes_of_y, codes_of_y = self._encode_labels(y, len(points))
            check_class_count(len(classes_of_y))
            classes, codes, answers = with_answers(
                classes_of_y, codes_of_y, checked, self.unlabeled
            )
            if probabilities is not None:
                probabilities = as_probabilities(probabilities, len(codes), classes_of_y, classes)

            hashes = points.fingerprints()
            checksum = _checksum(hashes, codes_of_y)
            sheet = self._earlier_sheet(checksum, has_answers=answers is not None)
            knowledge = Knowledge(bool(self.assume_separate), answers, probabilities, sheet, hashes)
            repair = repair_labels(points, codes, draw_seed(self.random_state), knowledge)

            self.classes_ = classes
            self.labels_ = classes[repair.labels]
            self.confidence_ = repair.confidence
            self.n_contradicted_ = int(repair.contradicted.sum())
            self.error_rate_ = repair.error_rate
            self.error_rate_is_lower_bound_ = repair.is_lower_bound
            self.given_accuracy_ = repair.accuracy.given if repair.accuracy else None
            self.accuracy_ = repair.accuracy.repaired if repair.accuracy else None
            # These two are dicts, so that pickles do not name their classes.
            self._model = vars(repair.model)
            self._sheet = repair.sheet._asdict()
            self._checksum = checksum
            self._to_check = repair.to_check

        messages = [
            *repair_warnings(codes, repair, classes.tolist()),
            *knowledge_warnings(codes, knowledge, classes.tolist()),
        ]
        for message in messages:
            warnings.warn(message, stacklevel=2)
        return self

    def _earlier_sheet(self, checksum: str, has_answers: bool) -> Sheet | None:
        """Return the last fit's order of asking if its data was the same, for answers to follow."""
        is_seeded = isinstance(self.random_state, Integral)
        if getattr(self, "_checksum", None) != checksum or (is_seeded and not has_answers):
            return None
        return Sheet(**self._sheet)

    def rows_to_check(self, n: int = 50) -> np.ndarray:
        """Draw unchecked rows at random, with a higher chance for doubtful ones.

        Check them from the first on. After a fit with their answers, this gives the next ones.

        Parameters
        ----------
        n : int, default=50
            How many rows to choose.

        Returns
        -------
        rows : ndarray of shape (n,)
            Row numbers of the fitted X, in the order in which they were drawn.
        """
        check_is_fitted(self, "classes_")
        check({"n": n})
        return self._to_check[:n].astype(np.intp)

    def score(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> float:
        """Measure the accuracy of `predict`.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_samples, n_features)
            The points.
        y : array-like of shape (n_samples,)
            The true labels. Rows without one do not count.
        sample_weight : array-like of shape (n_samples,), default=None
            A row of weight 3 counts as three rows, and one of weight 0 does not count.

        Returns
        -------
        score : float
            The share of the labelled rows, by weight, that are predicted correctly.
        """
        check_is_fitted(self, "classes_")
        points, (labels, weights) = self._read(X, False, y, sample_weight)
        predicted = self.classes_[self._map_probabilities(likeliest, points)]

        classes, codes = encode_labels(labels, len(predicted), self.unlabeled)
        weights = as_weights(1 if weights is None else weights, len(codes))
        classes, codes = without_weightless(classes, codes, weights)
        is_right = classes.astype(object)[codes] == predicted.astype(object)
        return float(np.average(is_right, weights=np.where(codes >= 0, weights, 0)))

    def predict(self, X: ArrayLike) -> np.ndarray:
        """Predict the class of new rows. For the rows of the fit, use `labels_`.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_samples, n_features)
            The points.

        Returns
        -------
        classes : ndarray of shape (n_samples,)
            Each row's likeliest class, in the values of y.
        """
        check_is_fitted(self, "classes_")
        points, _ = self._read(X, reset=False)
        return self.classes_[self._map_probabilities(likeliest, points)]

    def predict_proba(self, X: ArrayLike) -> np.ndarray:
        """Predict the probability of each class for new rows.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_samples, n_features)
            The points.

        Returns
        -------
        probabilities : ndarray of shape (n_samples, n_classes)
            The columns are in the order of `classes_`.
        """
        check_is_fitted(self, "classes_")
        points, _ = self._read(X, reset=False)
        return self._map_probabilities(lambda probabilities: probabilities, points)

    def _map_probabilities(self, function: Callable[..., np.ndarray], points: Points) -> np.ndarray:
        """Apply `function` to the class probabilities of each block of rows, and concatenate."""
        with threads(self.n_jobs):
            return np.concatenate(Model(**self._model).map_chances(function, points))

    def _upgraded(self, state: dict[str, Any], version: int) -> dict[str, Any]:
        if version == 1 and "confidence_" in state:
            state["_to_check"] = np.argsort(state["confidence_"], kind="stable")
            state["n_contradicted_"] = int(np.sum(state["confidence_"] < 0.5))
            state["error_rate_is_lower_bound_"] = True
        if version < 3 and "confidence_" in state:
            state |= {"given_accuracy_": None, "accuracy_": None}
        return state

    def _read_chunks(self, X: Any, reset: bool, *columns: Any) -> tuple[Points, list[Any]]:
        warnings.warn("LabelRepair gathers Dask input into this process's memory.", stacklevel=4)
        if issparse(X._meta):
            return self._read(X.compute(), reset, *columns)
        points, columns_in_memory = super()._read_chunks(X, reset, *columns)
        return points.subset(np.arange(len(points))), columns_in_memory

    def _encode_labels(self, y: Any, n_rows: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the distinct labels and each row's code. Refuse a y that is not categorical."""
        if y is None:
            raise ValueError("LabelRepair requires y to be passed, but the target y is None.")
        classes, codes = encode_labels(y, n_rows, self.unlabeled)

        summary = f"y has {len(classes):,} different values in {n_rows:,} rows"
        has_infinity = any(isinstance(label, float) and np.isinf(label) for label in classes)
        if looks_continuous(classes, n_rows) or has_infinity:
            raise ValueError(
                f"Unknown label type: continuous. {summary}, with fractions or infinity. "
                "Pass class labels."
            )
        if looks_like_ids(classes, n_rows):
            message = f"{summary}, like an id. Few can be checked against others."
            warnings.warn(message, stacklevel=3)
        if getattr(y, "ndim", 1) == 2:
            message = (
                "A column-vector y was passed when a 1d array was expected. It is read as one."
            )
            warnings.warn(message, DataConversionWarning, stacklevel=3)
        return classes, codes


def _checksum(row_hashes: np.ndarray, codes: np.ndarray) -> str:
    return hashlib.sha256(row_hashes.tobytes() + codes.tobytes()).hexdigest()

"""The clustering estimators: they validate once, then call code that trusts its input."""

import warnings
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import KW_ONLY, dataclass, fields, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import ClassNamePrefixFeaturesOutMixin, ClusterMixin, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from laclust.checks.arrays import as_centers, as_weights
from laclust.checks.labels import (
    encode_labels,
    looks_continuous,
    looks_like_ids,
    without_weightless,
)
from laclust.checks.parameters import Seed, check_suits, needs_dense_input, plan_of
from laclust.checks.warnings import fit_warnings
from laclust.core.objectives import OBJECTIVES_BY_METRIC, Objective, Solution
from laclust.core.points import Points
from laclust.core.running.parallel import threads
from laclust.estimators.base import Estimator
from laclust.fitting import Outcome, fit_centers
from laclust.fitting.limited import reported_share
from laclust.methods import SPARSE_METHODS
from laclust.support.progress import progress_bar

_DEFAULT_CLUSTERS = 8


@dataclass(repr=False, eq=False)
class _LearningAugmented(
    ClassNamePrefixFeaturesOutMixin, TransformerMixin, ClusterMixin, Estimator
):
    """What the k-means and k-medians estimators share.

    As a dataclass it has each default as a class attribute, which also serves an older pickle that
    lacks the parameter.
    """

    _format_version = 4
    _algo = "kmeans"

    n_clusters: int | None = None
    _: KW_ONLY
    method: str = "nguyen"
    alpha: str | ArrayLike = "auto"
    refine: bool = True
    metric: str = "euclidean"
    unlabeled: Any = None
    random_state: Seed = None
    n_jobs: int | None = None
    effort: float = 1.0
    init: ArrayLike | None = None
    verbose: bool | int = False
    max_moved: float | None = None

    def fit(
        self, X: ArrayLike, y: ArrayLike | None = None, sample_weight: ArrayLike | None = None
    ) -> Self:
        """Find the centres, with the predicted labels as advice.

        Parameters
        ----------
        X : {array-like, sparse matrix, Dask array} of shape (n_samples, n_features)
            The points.
        y : array-like of shape (n_samples,), default=None
            The predicted labels, of any hashable type. None and NaN mark rows without one. If y is
            None, the fit starts from k-means++.
        sample_weight : array-like of shape (n_samples,), default=None
            A row of weight 3 counts as three rows, and one of weight 0 does not count.

        Returns
        -------
        self : object
            The fitted estimator.
        """
        # `get_params` would leave out what a subclass's `__init__` does not name.
        parameters = {field.name: getattr(self, field.name) for field in fields(self)}
        plan = plan_of(self._algo, parameters)
        with self._whole_or_unchanged(), threads(self.n_jobs):
            points, (y, weights) = self._read(X, True, y, sample_weight)
            points = self._prepare(points, weights)
            if self.init is not None:
                names = getattr(self, "feature_names_in_", None)
                init = as_centers(self.init, plan.k, points.dim, plan.objective.spherical, names)
                plan = replace(plan, k=len(init), init=init)
            classes, codes = self._encode_labels(y, points, plan.k or _DEFAULT_CLUSTERS)
            if plan.k is None:
                plan = replace(plan, k=len(classes))
            check_suits(plan, points, codes)

            fit = _fit_function(points)
            with progress_bar(0 if self.verbose else None) as report:
                outcome = fit(points, codes, plan, report)

            self.cluster_centers_ = outcome.solution.centers
            self.labels_ = outcome.solution.labels
            self.cost_ = outcome.solution.cost
            self.classes_ = classes[outcome.named]
            self.alpha_ = outcome.guess
            self.n_iter_ = max(outcome.rounds, 1)
            self._n_features_out = plan.k
            self.moved_ = reported_share(points.weights, codes, outcome, plan)

        for warning in fit_warnings(codes, outcome, classes.tolist()):
            warnings.warn(warning, stacklevel=2)
        return self

    @property
    def cluster_names_(self) -> np.ndarray:
        """The label of each centre, or None for one that has none."""
        n_unnamed = len(self.cluster_centers_) - len(self.classes_)
        if n_unnamed == 0:
            return self.classes_
        return np.fromiter(list(self.classes_) + [None] * n_unnamed, object)

    @property
    def inertia_(self) -> float:
        """`cost_`, under the name that `KMeans` gives it."""
        return self.cost_

    def fit_predict(
        self, X: ArrayLike, y: ArrayLike | None = None, sample_weight: ArrayLike | None = None
    ) -> np.ndarray:
        """Fit with y as advice, and return `labels_`.

        Parameters
        ----------
        X : {array-like, sparse matrix, Dask array} of shape (n_samples, n_features)
            The points.
        y : array-like of shape (n_samples,), default=None
            The predicted labels, of any hashable type. None and NaN mark rows without one. If y is
            None, the fit starts from k-means++.
        sample_weight : array-like of shape (n_samples,), default=None
            A row of weight 3 counts as three rows, and one of weight 0 does not count.

        Returns
        -------
        labels : ndarray of shape (n_samples,)
            Each point's cluster, as a row number of `cluster_centers_`.
        """
        return self.fit(X, y, sample_weight).labels_

    def predict(self, X: ArrayLike) -> np.ndarray:
        """Find each point's nearest centre.

        Parameters
        ----------
        X : {array-like, sparse matrix, Dask array} of shape (n_samples, n_features)
            The points.

        Returns
        -------
        labels : ndarray of shape (n_samples,)
            Row numbers of `cluster_centers_`. `cluster_names_[labels]` gives their labels.
        """
        return self._assign(X).labels

    def score(
        self, X: ArrayLike, y: ArrayLike | None = None, sample_weight: ArrayLike | None = None
    ) -> float:
        """Measure the cost of X under the fitted centres.

        Parameters
        ----------
        X : {array-like, sparse matrix, Dask array} of shape (n_samples, n_features)
            The points.
        y : ignored
            Present for scikit-learn's API.
        sample_weight : array-like of shape (n_samples,), default=None
            A row of weight 3 counts as three rows, and one of weight 0 does not count.

        Returns
        -------
        score : float
            Minus the cost, so that higher is better.
        """
        return -self._assign(X, sample_weight).cost

    def transform(self, X: ArrayLike) -> np.ndarray:
        """Measure each point's distance to each centre.

        Parameters
        ----------
        X : {array-like, sparse matrix, Dask array} of shape (n_samples, n_features)
            The points.

        Returns
        -------
        distances : ndarray of shape (n_samples, n_clusters)
            With `metric="cosine"`, 1 minus the cosine.
        """
        check_is_fitted(self, "cluster_centers_")
        with threads(self.n_jobs):
            points, _ = self._read(X, reset=False)
            return self._objective.table(self._prepare(points, None), self._centers)

    @property
    def _centers(self) -> np.ndarray:
        return np.ascontiguousarray(self.cluster_centers_, np.float64)

    @property
    def _objective(self) -> Objective:
        return OBJECTIVES_BY_METRIC[self._algo][self.metric]

    def _takes_sparse(self) -> bool:
        return self._algo == "kmeans" and self.method in SPARSE_METHODS

    def _prepare(self, points: Points, weights: ArrayLike | None) -> Points:
        """Return the points with their weights, and for the cosine scaled to length 1."""
        if points.sparse and self._algo != "kmeans":
            raise TypeError(needs_dense_input("k-medians"))
        if weights is not None:
            points = replace(points, weights=as_weights(weights, len(points)))
        return points.unit() if self._objective.spherical else points

    def _encode_labels(
        self, y: Any, points: Points, k: int
    ) -> tuple[np.ndarray, np.ndarray | None]:
        """Return the distinct labels and each row's code. Without y: 0 to k - 1, and None."""
        if y is None:
            return np.arange(k), None
        classes, codes = encode_labels(y, len(points), self.unlabeled)
        classes, codes = without_weightless(classes, codes, points.weights)
        if looks_continuous(classes, len(codes)) or looks_like_ids(classes, len(codes)):
            warnings.warn(
                f"y has {len(classes):,} different values in {len(codes):,} rows, like a "
                "continuous score or an id, and each is taken as a cluster's label. A Pipeline "
                "hands its regression target to every step; pass y=None to cluster without "
                "labels, or class labels.",
                stacklevel=3,
            )
        return classes, codes

    def _assign(self, X: ArrayLike, weights: ArrayLike | None = None) -> Solution:
        check_is_fitted(self, "cluster_centers_")
        # For a single row, setting up the threads would take a noticeable share of the time.
        is_single_row = isinstance(X, np.ndarray) and X.shape[:1] == (1,)
        with nullcontext() if is_single_row else threads(self.n_jobs):
            points, (weights,) = self._read(X, False, weights)
            return self._objective.assign(self._prepare(points, weights), self._centers)

    def _upgraded(self, state: dict[str, Any], version: int) -> dict[str, Any]:
        if "cost_" not in state:  # it was never fitted
            return state
        return {"n_iter_": 1, "moved_": None} | state


def _fit_function(points: Points) -> Callable[..., Outcome]:
    if points.in_memory:
        return fit_centers
    from laclust.chunked.fitting import fit_chunks  # late, since Dask is optional

    return fit_chunks


class LearningAugmentedKMeans(_LearningAugmented):
    """k-means clustering that takes a predictor's noisy labels as advice.

    The default method is Algorithm 1 of Nguyen, Chaturvedi and Nguyen (ICLR 2023). If at most a
    share a < 1/2 of each cluster is mislabelled and a is among the guesses, the cost is within
    1 + (5a - 2a^2) / ((1 - 2a)(1 - a)) of the true partition's. It takes O(d m log m) time, plus
    O(d m k) per guess.

    The result is the cheapest clustering found. Its local search forgets the labels, so it may
    agree with your classes less than the labels did. If you want the classes, set `refine=False`,
    which stays near the labels, or use `LabelRepair`.

    Parameters
    ----------
    n_clusters : int, default=None
        By default the rows of `init`, else the number of labels, else 8. More than there are labels
        adds centres; fewer merges them.
    method : str, default="nguyen"
        How centres are drawn from the labels: "nguyen", "trimmed", "ergun", "predictor" or any
        other that docs/methods.md lists.
    alpha : "auto", float or list of float, default="auto"
        Guesses of the share of wrong labels, each in [0, 0.5]; the one with least cost wins.
        "auto" is the method's own grid. For "sampling" a guess is the share to sample.
    refine : bool, default=True
        Go on with a local search, which never raises the cost, unless it runs on a sample of Dask
        input. False gives exactly the published method.
    metric : {"euclidean", "cosine"}, default="euclidean"
        With "cosine" a row's length is ignored, centres have length 1 and the cost sums 1 - cosine.
    unlabeled : optional
        A label, such as -1, that means "no label", as None, NaN, NA and a masked entry always do.
        -1 is an ordinary label unless it is named here, and then "-1" counts too.
    random_state : int, RandomState or Generator, optional
        One seed gives one result, whatever `n_jobs` is.
    n_jobs : int, optional
        Threads. None and -1 use all that OMP_NUM_THREADS, threadpoolctl and the CPU affinity allow.
    effort : float, default=1.0
        Scales the work of the local search: below 1 it ends sooner, above 1 at a lower cost.
    init : array of shape (k, d), optional
        Centres to start from instead of the labels', such as an earlier fit's. They keep their
        numbers, and y only names them. A data frame needs the columns of X.
    verbose : bool, default=False
        Show a progress bar with the current cost, on standard error.
    max_moved : float in [0, 1], optional
        A hard limit on the share of the labelled rows, by weight, that end outside their label's
        cluster. With an earlier clustering for y, this brings it up to date.

    Attributes
    ----------
    cluster_centers_ : ndarray of shape (k, d)
        Row i belongs to `classes_[i]`. Centres beyond the number of labels come last.
    classes_ : ndarray
        The labels that have a centre: sorted, or with `init` in the order of the centres.
    cluster_names_ : ndarray of shape (k,)
        `classes_`, then None for each centre that has no label.
    labels_ : ndarray of shape (m,)
        Each point's cluster, as a row number of `cluster_centers_`: the nearest, unless
        `max_moved` holds it back.
    moved_ : float or None
        The share of the labelled rows, by weight, outside their label's cluster; None without y.
    inertia_ : float
        The same as `cost_`.
    cost_ : float
        The sum of squared distances from the points to their clusters' centres, or of 1 minus the
        cosines, each times its row's weight.
    alpha_ : float or None
        The winning guess; None with `method="predictor"`, `init` or `y=None`. When large data with
        64 or more clusters is refined, it is the winner on a sample.
    n_iter_ : int
        The rounds of the local search; 1 with `refine=False`.

    Examples
    --------
    >>> X = [[0], [1], [2], [10], [11], [12]]
    >>> model = LearningAugmentedKMeans(random_state=0).fit(X, ["a", "a", "a", "a", "b", "b"])
    >>> model.cluster_centers_.ravel().tolist()
    [1.0, 11.0]
    >>> model.cluster_names_[model.labels_].tolist()
    ['a', 'a', 'a', 'b', 'b', 'b']
    """


@dataclass(repr=False, eq=False, kw_only=True)
class LearningAugmentedKMedians(_LearningAugmented):
    """k-medians clustering that takes a predictor's noisy labels as advice.

    The default method is Algorithm 2 of Nguyen, Chaturvedi and Nguyen (ICLR 2023). If at most a
    share a < 1/2 of each cluster is mislabelled and a is among the guesses, then with probability
    1 - `delta` the cost is within 1 + a(7 + 10a - 10a^2) / ((1 - a)(1 - 2a)) of the true
    partition's.

    If you want your classes rather than the lowest cost, set `refine=False` or use `LabelRepair`.

    The attributes and remaining parameters are those of `LearningAugmentedKMeans`, except that
    `cost_` sums plain distances and some methods are for k-means only.

    Parameters
    ----------
    metric : {"euclidean", "manhattan"}, default="euclidean"
        The distance. Centres are geometric medians or coordinate-wise medians.
    n_rounds : int, default=1
        Random anchors that "nguyen" tries per cluster and guess.
    delta : float in (0, 1), optional
        Overrides `n_rounds` with the number that the bound needs. The guess 0.5 then tries every
        point as an anchor, so on large data give `alpha` below it.

    Examples
    --------
    >>> X = [[0], [1], [5], [20], [21], [29]]
    >>> model = LearningAugmentedKMedians(random_state=0).fit(X, [0, 0, 0, 0, 1, 1])
    >>> model.cluster_centers_.ravel().tolist(), model.cost_
    ([1.0, 21.0], 14.0)
    """

    _algo = "kmedians"

    n_rounds: int = 1
    delta: float | None = None


ESTIMATORS: dict[str, Any] = {
    "kmeans": LearningAugmentedKMeans,
    "kmedians": LearningAugmentedKMedians,
}

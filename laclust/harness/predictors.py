"""Sources of noisy labels.

Each returns a label from 0 to k - 1 for every row, or -1 for none; or else k class probabilities
for every row. Label i stands for the reference's cluster i.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from pkgutil import resolve_name
from typing import Any, NamedTuple

import numpy as np

from laclust.checks.labels import encode_labels
from laclust.core.agreement import overlap
from laclust.core.objectives import Objective
from laclust.core.points import Points
from laclust.core.running.blocks import group_rows, label_groups
from laclust.core.ties import first_smallest
from laclust.errors import UserError, brief
from laclust.harness.plugins import as_numbers, is_plugin, load_plugin

_SAME_DISTANCE = 1e-6  # medians are no more precise
_SUM_TOLERANCE = 0.05  # probabilities in a file may be rounded


@dataclass(frozen=True)
class Truth:
    """What a predictor works from."""

    points: Points
    reference: np.ndarray  # each point's cluster in the reference partition
    k: int
    objective: Objective
    alpha: float  # the share of each cluster to mislabel
    rng: np.random.Generator
    classes: np.ndarray | None = None  # the true classes, if the run has loaded any
    rows: np.ndarray | None = None  # a mask of the points within the whole data set
    kept: np.ndarray | None = None  # a mask of the whole data set within the rows of its table
    table_options: dict[str, Any] = field(default_factory=dict)  # those of dataset=file

    def flip(self, rank: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """Return the reference labels, with floor(alpha n) of each cluster's n changed at random.

        `rank(rows)` gives a number for each of a cluster's rows, and the lowest are changed.
        """
        labels = self.reference.copy()
        # Each row has its own draw, whichever others are chosen and in whatever order. A shift
        # from 1 to k - 1, modulo k, makes each of the other labels equally likely.
        shifts = self.rng.integers(1, max(self.k, 2), len(labels))
        for cluster, rows in enumerate(group_rows(self.reference, self.k)):
            # The last factor keeps a whole product, such as 0.29 * 100, from being rounded down.
            n_flipped = int(self.alpha * len(rows) * (1 + 1e-12))
            if n_flipped:
                chosen = rows[first_smallest(rank(rows), n_flipped, _SAME_DISTANCE)]
                labels[chosen] = (cluster + shifts[chosen]) % self.k
        return labels

    def distances_to_center(self, rows: np.ndarray) -> np.ndarray:
        center = self.objective.exact_center(self.points, rows)
        return self.objective.distances_to(self.points, rows, center)

    def renumbered(self, result: np.ndarray) -> np.ndarray:
        """Renumber the classes of labels or probabilities to overlap most with the reference."""
        from scipy.optimize import linear_sum_assignment

        labels = result if result.ndim == 1 else _likeliest(result)
        overlaps = overlap(labels, self.reference, (self.k, self.k)).toarray()
        _, new_numbers = linear_sum_assignment(overlaps, maximize=True)
        if result.ndim == 1:
            lookup = np.append(new_numbers, -1).astype(np.int32)  # the label -1 indexes the -1
            return lookup[labels]

        n_rows, n_classes = result.shape
        probabilities = np.zeros((n_rows, self.k))
        probabilities[:, new_numbers[:n_classes]] = result
        return probabilities


class Prediction(NamedTuple):
    """The labels that the methods get, and the probabilities behind them if there are any."""

    labels: np.ndarray
    probabilities: np.ndarray | None = None


def paper(truth: Truth) -> np.ndarray:
    """Mislabel the points nearest each centre, as the paper does."""
    return truth.flip(truth.distances_to_center)


def farthest(truth: Truth) -> np.ndarray:
    """Mislabel the points farthest from each centre."""
    return truth.flip(lambda rows: -truth.distances_to_center(rows))


def uniform(truth: Truth) -> np.ndarray:
    """Mislabel random points of each cluster."""
    return truth.flip(lambda rows: truth.rng.random(len(rows)))


def neighbor(truth: Truth, sample: int = 100) -> np.ndarray:
    """Give each point the reference label of the nearest of `sample` random points."""
    n_points = len(truth.points)
    known = truth.rng.choice(n_points, min(sample, n_points), replace=False)
    nearest = truth.objective.assign(truth.points, truth.points.read(known)).labels
    return truth.reference[known[nearest]]


def classifier(
    truth: Truth,
    shots: int = 5,
    model: str = "sklearn.linear_model.LogisticRegression",
    args: dict[str, Any] | None = None,
) -> np.ndarray:
    """Predict with a scikit-learn classifier that is trained on `shots` random rows of each class.

    `model` is the dotted name of its class, and `args` are its arguments. The points are centred,
    and scaled by one factor so that a column's variance is 1 on average. For one seed, the training
    rows for fewer shots are among those for more.
    """
    classes = truth.reference if truth.classes is None else truth.classes
    groups = label_groups(classes)
    if len(groups) > truth.k:
        raise UserError(f"The data has {len(groups)} classes but k={truth.k}. Set k={len(groups)}.")
    known = np.concatenate([truth.rng.permutation(rows)[:shots] for rows in groups])

    X = truth.points.read(slice(None))
    X -= X.mean(axis=0)
    mean_variance = np.einsum("ij,ij->", X, X) / X.size
    X /= np.sqrt(mean_variance)

    try:
        estimator_class = resolve_name(model)
        estimator = estimator_class(**(args or {}))
        params = estimator.get_params()
        if "random_state" in params and params["random_state"] is None:
            estimator.set_params(random_state=int(truth.rng.integers(2**31)))
        estimator.fit(X[known], classes[known])
        predict = getattr(estimator, "predict_proba", estimator.predict)
        result = predict(X)
    except Exception as error:  # the user chooses the class and its arguments
        raise UserError(
            f"predictor.model={model} failed ({brief(error)}). It must be a scikit-learn "
            "classifier that suits predictor.args and predictor.shots."
        ) from error
    if np.array_equal(classes, truth.reference):
        return result
    return truth.renumbered(result)


def file(
    truth: Truth,
    path: str,
    column: str | int | list[str] | None = None,
    classes: list[Any] | None = None,
    unlabeled: Any = None,
) -> np.ndarray:
    """Read labels or probabilities from a file, and renumber them to match the reference best.

    `column` names the column with the labels, or lists those with the probabilities. `classes`
    and `unlabeled` are as the flags of `laclust fit`; the second may be a list.
    """
    from laclust.files.reading.labels import LabelRules
    from laclust.harness.predictor_files import as_keys, read_predictions

    no_labels = unlabeled if isinstance(unlabeled, list) else [unlabeled]
    no_labels = [str(label) for label in no_labels if label is not None]
    rules = LabelRules(no_labels, [str(name) for name in classes or []], as_keys)
    rows = np.ones(len(truth.points), bool) if truth.rows is None else truth.rows
    kept = np.ones(len(rows), bool) if truth.kept is None else truth.kept
    file_path = Path(path).expanduser()
    result = read_predictions(file_path, column, kept, truth.table_options, rules)[rows]

    if result.ndim == 1:
        names, result = encode_labels(result, len(result), unlabeled=-1)
        n_classes = len(names)
    else:
        n_classes = result.shape[1]
        try:
            _check_probabilities(result)
        except ValueError as error:
            raise UserError(f"{path} must hold class probabilities, but {error}") from error
    if n_classes > truth.k:
        raise UserError(
            f"{path} holds {n_classes} labels but k={truth.k}. Set k={n_classes}, or if some are "
            "no classes, name those that are in predictor.classes."
        )
    return truth.renumbered(result)


PREDICTORS: dict[str, Callable[..., np.ndarray]] = {
    function.__name__: function
    for function in (paper, uniform, farthest, neighbor, classifier, file)
}
IGNORING_ALPHA = ("neighbor", "classifier", "file")


def predict(name: str, options: dict[str, Any], truth: Truth) -> Prediction:
    """Call a built-in predictor or the user's."""
    if not is_plugin(name):
        return _as_prediction(PREDICTORS[name](truth, **options))
    plugin = load_plugin("predictor", name)
    reference = truth.reference.astype(np.intp)  # a copy, which the plugin may change
    result = plugin(truth.points.values, reference, truth.alpha, truth.rng, **options)

    n_rows = len(reference)
    k = truth.k
    expected = f"{n_rows} labels from -1 to {k - 1}, or probabilities of shape ({n_rows}, {k})"
    with plugin.checking(expected):
        result = as_numbers(result)
        if result.shape == (n_rows,):
            _check_labels(result, k)
        elif result.shape == (n_rows, k):
            _check_probabilities(result)
        else:
            raise ValueError(f"it returned shape {result.shape}.")
    return _as_prediction(result)


def _as_prediction(result: np.ndarray) -> Prediction:
    if result.ndim == 1:
        return Prediction(result.astype(np.int32))
    return Prediction(_likeliest(result), result.astype(np.float64))


def _likeliest(probabilities: np.ndarray) -> np.ndarray:
    """Return each row's likeliest class, or -1 for a row of zeros."""
    return np.where(probabilities.any(axis=1), probabilities.argmax(axis=1), -1).astype(np.int32)


def _check_labels(labels: np.ndarray, k: int) -> None:
    wrong = np.flatnonzero(~np.isin(labels, np.arange(-1, k)))
    if len(wrong):
        raise ValueError(f"row {wrong[0]} has the label {labels[wrong[0]]}.")
    if labels.max() < 0:
        raise ValueError("no row has a label.")


def _check_probabilities(probabilities: np.ndarray) -> None:
    """Raise ValueError unless each row is a distribution or all zeros, which means no label."""
    sums = probabilities.sum(axis=1, dtype=np.float64)
    has_valid_sum = (np.abs(sums - 1) <= _SUM_TOLERANCE) | (sums == 0)
    has_negative = (probabilities < 0).any(axis=1)
    wrong = np.flatnonzero(~has_valid_sum | has_negative)
    if len(wrong):
        raise ValueError(
            f"row {wrong[0]} has a negative value or does not sum to 1. "
            "For logits, take the softmax."
        )
    if not sums.any():
        raise ValueError("every row is zero.")

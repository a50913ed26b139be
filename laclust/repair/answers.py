"""What a few true labels teach about all the other rows.

The true class of row x is modelled by a multinomial logistic regression, with the logits

    sum over j of w[j] log opinion[j](x)  +  b[label of x], for that label's class  +  f(x).

The weights w say how far each opinion can be trusted, and b how far each label. None may be
negative, so a label never counts against its own class. f is a Gaussian process with a radial
kernel, which mends the region around an answer and leaves other regions alone (Rasmussen and
Williams, "Gaussian Processes for Machine Learning", 2006, chapter 3).

All of it is fitted at the mode of its posterior. That is a model of the class given the row and its
label, so it holds however the checked rows were picked.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import Bounds, minimize
from scipy.special import softmax

from laclust.repair.clusters import Clusters, squared_distances
from laclust.repair.opinions import Opinions

#: The prior means of the four weights w, in the order of `_terms`, and last of b. They give the
#: verdict without answers: by default, for separate classes, and where the clusters are trusted.
_PRIOR_CAREFUL = np.array([0.5, 0.5, 0.5, 0.0, 1.0])
_PRIOR_SEPARATE = np.array([1.5, 1.0, 0.0, 0.0, 0.0])
_PRIOR_CLUSTERS = np.array([0.2, 0.3, 0.1, 1.5, 0.7])
_PRIOR_DEVIATIONS = np.array([0.7, 0.7, 0.5, 1.0, 2.0])
_LABEL_DEVIATION = 0.5  # of one label's b about the common value
_LOCAL_DEVIATION = 2.0  # of f
#: If no opinion foretells the answers, the weights fall to these, and the careful verdict stands.
_LEAST_WEIGHTS = np.array([0.0, 0.0, 0.05, 0.0])
_NEARLY_ALL = 0.9  # this much agreement is support, even among too few answers to prove it
_MOST_REGIONS = 300  # f is spanned by the kernels of at most this many answers


@dataclass(frozen=True)
class AnswerModel:
    """The fitted w and b; and f, as a sum of kernels around `places`."""

    weights: np.ndarray
    label_weights: np.ndarray
    clusters: Clusters  # in whose space the kernels lie, and whose spread is their width
    places: np.ndarray
    corrections: np.ndarray  # shape (len(places), n_classes)

    def chances(self, opinions: Opinions) -> np.ndarray:
        """The chance of each class for the rows with these opinions."""
        places = self.clusters.whitened(opinions.places)
        logits = np.tensordot(self.weights, _terms(opinions), 1)
        logits += opinions.label * self.label_weights
        logits += similarity(places, self.places, self.clusters.spread) @ self.corrections
        return softmax(logits, axis=1)


def similarity(first: np.ndarray, second: np.ndarray, width: float) -> np.ndarray:
    """The radial kernel exp(-squared distance / width) between two sets of points."""
    return np.exp(-squared_distances(first, second) / width)


def prior_means(separate: bool, trust: float) -> np.ndarray:
    """The weights that give about the verdict that there would be without answers."""
    without_clusters = _PRIOR_SEPARATE if separate else _PRIOR_CAREFUL
    return (1 - trust) * without_clusters + trust * _PRIOR_CLUSTERS


class Support(NamedTuple):
    """How far the answers are borne out by their rows' labels, evidence or clusters."""

    beyond_chance: bool  # whether that happens clearly more often than if they were shuffled
    share: float


def support_of(opinions: Opinions, answers: np.ndarray) -> Support:
    """Compare the answers with the classes that some opinion suggests for their rows."""
    rows = np.arange(len(answers))
    suggested = opinions.label > 0
    suggested[rows, opinions.evidence.argmax(axis=1)] = True
    suggested[rows, opinions.clusters.argmax(axis=1)] = True
    by_chance = suggested @ np.bincount(answers, minlength=suggested.shape[1]) / len(answers)
    deviation = np.sqrt(np.sum(by_chance * (1 - by_chance)))
    n_agreeing = suggested[rows, answers].sum()
    share = n_agreeing / len(answers)
    is_significant = n_agreeing > by_chance.sum() + max(2 * deviation, 0.5)
    return Support(bool(is_significant or share >= _NEARLY_ALL), share)


def fit_answers(
    opinions: Opinions, answers: np.ndarray, prior: np.ndarray, clusters: Clusters, local: bool
) -> AnswerModel:
    """Fit the model to the opinions on the checked rows. Without `local`, f is zero."""
    terms = _terms(opinions)
    n_terms, _, n_classes = terms.shape
    is_answer = answers[:, None] == np.arange(n_classes)
    every_place = clusters.whitened(opinions.places)
    places = every_place[: _MOST_REGIONS if local else 0]
    width = clusters.spread
    # In the basis `to_kernels`, the coefficients of f are independent standard normals.
    variances, axes = np.linalg.eigh(similarity(places, places, width))
    to_kernels = _LOCAL_DEVIATION * axes / np.sqrt(variances.clip(0) + 1e-4)
    features = similarity(every_place, places, width) @ to_kernels

    def unpack(x: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """w with the common value of b after it; b; and the coefficients of f."""
        shared, label_weights, coefficients = np.split(x, [n_terms + 1, n_terms + 1 + n_classes])
        return shared, label_weights, coefficients.reshape(len(places), n_classes)

    def loss(x: np.ndarray) -> tuple[float, np.ndarray]:
        shared, label_weights, coefficients = unpack(x)
        logits = np.tensordot(shared[:-1], terms, 1) + opinions.label * label_weights
        chances = softmax(logits + features @ coefficients, axis=1)
        residuals = chances - is_answer
        shared_scores = (shared - prior) / _PRIOR_DEVIATIONS
        label_scores = (label_weights - shared[-1]) / _LABEL_DEVIATION
        penalty = sum(np.sum(scores**2) for scores in (shared_scores, label_scores, coefficients))
        value = penalty / 2 - np.log(chances[is_answer] + 1e-300).sum()

        by_shared = shared_scores / _PRIOR_DEVIATIONS
        by_shared[:-1] += np.tensordot(terms, residuals, 2)
        by_shared[-1] -= label_scores.sum() / _LABEL_DEVIATION
        by_label = np.sum(opinions.label * residuals, axis=0) + label_scores / _LABEL_DEVIATION
        by_coefficient = features.T @ residuals + coefficients
        return value, np.concatenate([by_shared, by_label, by_coefficient.ravel()])

    n_free = len(places) * n_classes
    start = np.concatenate([prior, np.full(n_classes, prior[-1]), np.zeros(n_free)])
    lowest = np.concatenate([_LEAST_WEIGHTS, np.zeros(1 + n_classes), np.full(n_free, -np.inf)])
    found = minimize(loss, start, jac=True, method="L-BFGS-B", bounds=Bounds(lowest, np.inf))
    shared, label_weights, coefficients = unpack(found.x)
    return AnswerModel(shared[:-1], label_weights, clusters, places, to_kernels @ coefficients)


def _terms(opinions: Opinions) -> np.ndarray:
    """The logarithms of four opinions, each with a floor so that none has a veto."""
    # For a row without a label, the evidence and the clusters are already joined in one opinion.
    has_label = opinions.label.any(axis=1, keepdims=True)
    evidence = np.where(has_label, opinions.evidence, opinions.separate)
    clusters = np.where(has_label, softmax(opinions.clusters / 2, axis=1), opinions.separate)
    return np.log(
        [evidence + 1e-3, opinions.likelihood + 5e-3, opinions.careful + 0.02, clusters + 0.01]
    )

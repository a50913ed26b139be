"""What a few true labels, the "answers", teach about all the other rows.

The true class of row x is modelled by a multinomial logistic regression, with the logits

    sum over j of w[j] log opinion[j](x)  +  b[label of x], for that label's class  +  f(x).

The weights w say how far each opinion can be trusted, and b how far each label. None may be
negative, so a label never counts against its own class. The b of all labels have a common mean,
which is fitted too. f is a Gaussian process with a radial kernel, which corrects the region around
an answer and leaves other regions alone (Rasmussen and Williams, "Gaussian Processes for Machine
Learning", 2006, chapter 3).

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

#: The prior means of the four weights w, in the order of `_log_opinions`, and last of the mean of
#: b. Each gives about the verdict that there would be without answers in one case.
_PRIOR_CAREFUL = np.array([0.5, 0.5, 0.5, 0.0, 1.0])  # classes may overlap
_PRIOR_SEPARATE = np.array([1.5, 1.0, 0.0, 0.0, 0.0])  # they may not
_PRIOR_CLUSTERS = np.array([0.2, 0.3, 0.1, 1.5, 0.7])  # the clusters are fully trusted
#: The prior standard deviations of the same five, of one label's b about the mean, and of f.
_PRIOR_DEVIATIONS = np.array([0.7, 0.7, 0.5, 1.0, 2.0])
_LABEL_DEVIATION = 0.5
_LOCAL_DEVIATION = 2.0
#: If no opinion predicts the answers, the weights fall to these, and the careful verdict stands.
_MIN_WEIGHTS = np.array([0.0, 0.0, 0.05, 0.0])
_NEARLY_ALL = 0.9  # this much agreement is support, even among too few answers to prove it
_MAX_KERNELS = 300  # f is spanned by the kernels around at most this many answers


@dataclass(frozen=True)
class AnswerModel:
    """The fitted w and b, and f as a weighted sum of kernels."""

    weights: np.ndarray  # w
    label_weights: np.ndarray  # b
    clusters: Clusters  # the kernels lie in their whitened space, with their variance as the width
    kernel_centers: np.ndarray
    kernel_weights: np.ndarray  # shape (n_kernels, n_classes)

    def chances(self, opinions: Opinions) -> np.ndarray:
        """Return the class probabilities of the rows with these opinions."""
        whitened = self.clusters.whitened(opinions.coordinates)
        kernels = similarity(whitened, self.kernel_centers, self.clusters.variance)
        logits = np.tensordot(self.weights, _log_opinions(opinions), 1)
        logits += opinions.label * self.label_weights
        logits += kernels @ self.kernel_weights
        return softmax(logits, axis=1)


def similarity(first: np.ndarray, second: np.ndarray, width: float) -> np.ndarray:
    """Return the radial kernel exp(-squared distance / width) between two sets of points."""
    return np.exp(-squared_distances(first, second) / width)


def prior_means(separate: bool, trust: float) -> np.ndarray:
    """Return the prior for `fit_answers`, given the `trust` in the clusters, from 0 to 1."""
    without_clusters = _PRIOR_SEPARATE if separate else _PRIOR_CAREFUL
    return (1 - trust) * without_clusters + trust * _PRIOR_CLUSTERS


class Support(NamedTuple):
    """How many answers agree with their row's label, evidence or cluster."""

    beyond_chance: bool  # whether clearly more do than if the answers were shuffled, or nearly all
    share: float


def support_of(opinions: Opinions, answers: np.ndarray) -> Support:
    """Compare the answers with the classes that some opinion suggests for their rows."""
    n_classes = opinions.label.shape[1]
    rows = np.arange(len(answers))
    is_suggested = opinions.label > 0
    is_suggested[rows, opinions.evidence.argmax(axis=1)] = True
    is_suggested[rows, opinions.clusters.argmax(axis=1)] = True
    n_agreeing = is_suggested[rows, answers].sum()
    share = n_agreeing / len(answers)

    # Each row's probability of agreeing with an answer that is picked at random from all of them.
    by_chance = is_suggested @ np.bincount(answers, minlength=n_classes) / len(answers)
    deviation = np.sqrt(np.sum(by_chance * (1 - by_chance)))
    is_significant = n_agreeing > by_chance.sum() + max(2 * deviation, 0.5)
    return Support(bool(is_significant or share >= _NEARLY_ALL), share)


def fit_answers(
    opinions: Opinions, answers: np.ndarray, prior: np.ndarray, clusters: Clusters, local: bool
) -> AnswerModel:
    """Fit the model to the opinions on the checked rows. Without `local`, f is zero.

    The solver's vector has three parts: `shared`, which is w followed by the mean of b, and whose
    prior mean is `prior`; b itself; and the coefficients of f.
    """
    log_opinions = _log_opinions(opinions)
    n_opinions, _, n_classes = log_opinions.shape
    is_answer = answers[:, None] == np.arange(n_classes)

    whitened = clusters.whitened(opinions.coordinates)
    kernel_centers = whitened[:_MAX_KERNELS] if local else whitened[:0]
    n_kernels = len(kernel_centers)
    # With kernel_weights = basis @ coefficients, each coefficient has a standard normal prior.
    variances, axes = np.linalg.eigh(similarity(kernel_centers, kernel_centers, clusters.variance))
    basis = _LOCAL_DEVIATION * axes / np.sqrt(variances.clip(0) + 1e-4)
    features = similarity(whitened, kernel_centers, clusters.variance) @ basis

    def unpack(vector: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        n_shared = n_opinions + 1
        shared, label_weights, coefficients = np.split(vector, [n_shared, n_shared + n_classes])
        return shared, label_weights, coefficients.reshape(n_kernels, n_classes)

    def loss_and_gradient(vector: np.ndarray) -> tuple[float, np.ndarray]:
        shared, label_weights, coefficients = unpack(vector)
        weights, mean_label_weight = shared[:-1], shared[-1]
        logits = np.tensordot(weights, log_opinions, 1) + opinions.label * label_weights
        chances = softmax(logits + features @ coefficients, axis=1)
        shared_z = (shared - prior) / _PRIOR_DEVIATIONS
        label_z = (label_weights - mean_label_weight) / _LABEL_DEVIATION
        penalty = np.sum(shared_z**2) + np.sum(label_z**2) + np.sum(coefficients**2)
        loss = penalty / 2 - np.log(chances[is_answer] + 1e-300).sum()

        # d_x is the derivative of the loss with respect to x.
        d_logits = chances - is_answer
        d_shared = shared_z / _PRIOR_DEVIATIONS
        d_shared[:-1] += np.tensordot(log_opinions, d_logits, 2)
        d_shared[-1] -= label_z.sum() / _LABEL_DEVIATION
        d_label_weights = np.sum(opinions.label * d_logits, axis=0) + label_z / _LABEL_DEVIATION
        d_coefficients = features.T @ d_logits + coefficients
        return loss, np.concatenate([d_shared, d_label_weights, d_coefficients.ravel()])

    n_coefficients = n_kernels * n_classes
    start = np.concatenate([prior, np.full(n_classes, prior[-1]), np.zeros(n_coefficients)])
    min_shared = np.append(_MIN_WEIGHTS, 0)
    lower = np.concatenate([min_shared, np.zeros(n_classes), np.full(n_coefficients, -np.inf)])
    result = minimize(
        loss_and_gradient, start, jac=True, method="L-BFGS-B", bounds=Bounds(lower, np.inf)
    )
    shared, label_weights, coefficients = unpack(result.x)
    return AnswerModel(shared[:-1], label_weights, clusters, kernel_centers, basis @ coefficients)


def _log_opinions(opinions: Opinions) -> np.ndarray:
    """Return the logarithms of four opinions, of shape (4, n_rows, n_classes).

    They are the evidence, the label's likelihood, the careful verdict and the clusters. Each has a
    floor, so that none has a veto.
    """
    # For a row without a label, the evidence and the clusters are already joined in one opinion.
    has_label = opinions.label.any(axis=1, keepdims=True)
    evidence = np.where(has_label, opinions.evidence, opinions.separate)
    clusters = np.where(has_label, softmax(opinions.clusters / 2, axis=1), opinions.separate)
    return np.log(
        [evidence + 1e-3, opinions.likelihood + 5e-3, opinions.careful + 0.02, clusters + 0.01]
    )

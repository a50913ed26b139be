"""Estimating how far to trust the evidence and how often labels are wrong, by maximum likelihood.

A row's class is c with the probability p[c], where p = softmax(weights . evidence). Its label then
arises in one of three ways:

- at the `even_rate`, it is drawn uniformly from all the labels;
- at the `frequency_rate`, it is drawn in proportion to the labels' frequencies;
- otherwise it is the class, unless the class has a usual mistake. That is a "pair" of a source
  class and a target label, and it is made at the pair's own rate.

The weights and the rates are fitted together, as a classifier and its label noise are by Lawrence
and Schölkopf (ICML 2001), and by Bootkrajang and Kabán (ECML 2012).

Classes that overlap look like labels that are wrong. So a part of each fitted rate is "excused": it
is put down to the evidence being wrong, and is not held against the labels.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import softmax

RIDGE = 0.005  # keeps the weights finite where the evidence predicts every label
TOLERANCE = 1e-7  # of the solver; its default takes longer, and changes no label
MIN_WEIGHT = 0.01  # so that unlabelled rows follow the evidence, however few the labels
_MIN_RATE, _MAX_RATE = 1e-9, 0.45  # beyond a half, errors look like classes that swapped names
NEARLY_ALL = 0.9  # a share that counts as the whole, since small samples have exceptions
_START_RATE = 0.02  # the solver starts from nearly right labels

#: The share of a class's rows, the surest ones, from which its errors are read. The rest lie where
#: it overlaps others. With half as many, most pairs go unseen.
_TYPICAL_SHARE = 2 / 3
_MIN_PAIR_Z_SCORE = 3.0  # at half of this, right labels are changed; at twice, pairs are missed
#: The log-likelihood that some 14 weights can gain by chance, which is half their number, and a
#: little more. Evidence that adds more is informative. To overrule a label, it must add twice that.
_CHANCE_GAIN = 8.0

#: Errors are excused up to these multiples of the overlap that the evidence itself shows. They were
#: chosen to leave the right labels of the eleven sets in docs/repair-results.md alone. Overlap
#: looks little like random errors, but much like a pair.
_EXCUSED_RANDOM = 0.05
_EXCUSED_PAIRED = 0.5

_NO_PAIRS = np.empty((2, 0), np.intp)


class Noise(NamedTuple):
    """The fitted model of the noise.

    Where the evidence says class c, a row has the label l with the probability
    `errors[c, l] + excused[c, l]`. In the first part the row is of class c. In the second, the
    evidence is wrong and the row is of class l.
    """

    weights: np.ndarray  # of each kind of evidence
    errors: np.ndarray
    excused: np.ndarray
    detected: np.ndarray  # for each class, whether the evidence finds it anywhere
    informed: bool  # whether the evidence says anything about the labels


class Sample(NamedTuple):
    """Labelled rows to fit the noise on."""

    evidence: np.ndarray  # shape (n_kinds, n_rows, n_classes)
    labels: np.ndarray
    mass: np.ndarray  # the rows' weights, which sum to the number of independent rows
    rows: np.ndarray  # their row numbers in the data


class _Parameters(NamedTuple):
    """The parameters of the likelihood, as the module's docstring describes them."""

    weights: np.ndarray
    even_rate: float
    frequency_rate: float
    pairs: np.ndarray  # shape (2, n_pairs): the sources and the targets. A fit holds them fixed
    pair_rates: np.ndarray  # as shares of the source's labels that are not drawn at random

    @property
    def nonrandom_rate(self) -> float:
        """The share of the labels that are not drawn at random."""
        return 1 - self.even_rate - self.frequency_rate

    def to_vector(self) -> np.ndarray:
        """Return the free parameters as one vector, for the solver."""
        random_rates = [self.even_rate, self.frequency_rate]
        return np.concatenate([self.weights, random_rates, self.pair_rates])

    def from_vector(self, vector: np.ndarray) -> "_Parameters":
        """Return parameters with the same pairs, and the values in `vector`; see `to_vector`."""
        n_kinds = len(self.weights)
        return _Parameters(
            weights=vector[:n_kinds],
            even_rate=vector[n_kinds],
            frequency_rate=vector[n_kinds + 1],
            pairs=self.pairs,
            pair_rates=vector[n_kinds + 2 :],
        )

    def with_pairs(self, pairs: np.ndarray) -> "_Parameters":
        """Return a starting point for a fit with these pairs."""
        return self._replace(pairs=pairs, pair_rates=np.full(pairs.shape[1], _START_RATE))

    def random_errors(self, shares: np.ndarray) -> np.ndarray:
        """Return the probability [c, l] that class c gets the label l, if there were no pairs."""
        k = len(shares)
        drawn_at_random = self.even_rate / k + self.frequency_rate * shares
        return self.nonrandom_rate * np.eye(k) + drawn_at_random

    def errors(self, shares: np.ndarray) -> np.ndarray:
        """Return `random_errors` with the pairs added. A class is the source of at most one."""
        errors = self.random_errors(shares)
        sources, targets = self.pairs
        errors[sources, targets] += self.nonrandom_rate * self.pair_rates
        errors[sources, sources] -= self.nonrandom_rate * self.pair_rates
        return errors


def class_chances(weights: np.ndarray, evidence: np.ndarray) -> np.ndarray:
    """Return each row's class probabilities, going by the evidence alone."""
    return softmax(np.tensordot(weights, evidence, 1), axis=1)


def posterior(chances: np.ndarray, labels: np.ndarray, noise: Noise) -> np.ndarray:
    """Return the class probabilities once the labels are known too, by Bayes' rule."""
    joint = (chances + 1e-12) * noise.errors.T[labels]
    excused = np.einsum("ic,ic->i", chances, noise.excused.T[labels])
    joint[np.arange(len(labels)), labels] += excused
    joint[labels < 0] = chances[labels < 0]
    return joint / joint.sum(axis=1, keepdims=True)


def fit_noise(sample: Sample, shares: np.ndarray, known: np.ndarray | None = None) -> Noise:
    """Fit the weights and the error rates. `shares` are the labels' frequencies.

    A class that the evidence detects nowhere could be explained away as errors. So errors count
    only if at least two classes are detected, and only such a class can be a pair's target.

    `known` marks classes that were detected on more rows. With hundreds of classes, the sample has
    too few rows of each to show that.
    """
    n_kinds = len(sample.evidence)
    k = len(shares)
    no_errors = np.eye(k)
    none_excused = np.zeros((k, k))
    if not len(sample.labels):
        # With nothing to learn from, the labels stand. Nor is there a reason to warn that the
        # evidence is uninformative.
        none_detected = np.zeros(k, bool)
        return Noise(np.ones(n_kinds), no_errors, none_excused, none_detected, informed=True)

    start = _Parameters(
        weights=np.full(n_kinds, 0.5),
        even_rate=_START_RATE,
        frequency_rate=_START_RATE,
        pairs=_NO_PAIRS,
        pair_rates=np.empty(0),
    )
    fitted, log_likelihood = _maximise(sample, shares, start)

    # The information is the log-likelihood that the evidence adds to the labels' frequencies. It
    # cannot exceed their entropy, so less is asked of a small sample.
    entropy = -sample.mass @ np.log(shares[sample.labels])
    information = log_likelihood + entropy
    informed = k == 1 or information > min(_CHANCE_GAIN, entropy / 4)
    predicted = class_chances(fitted.weights, sample.evidence).argmax(axis=1)
    detected = detected_classes(predicted, sample.labels, sample.mass, k)
    if known is not None:
        detected |= known
    if information <= min(2 * _CHANCE_GAIN, entropy / 4):
        detected[:] = False

    # The labels of an undetected class are outvoted too, but need not be random errors.
    is_outvoted = predicted != sample.labels
    n_explained = sample.mass @ (is_outvoted & detected[sample.labels])
    if detected.sum() >= 2 and n_explained >= NEARLY_ALL * (sample.mass @ is_outvoted):
        fitted = _sharpen_if_far_apart(sample, shares, fitted, log_likelihood, is_outvoted)
    fitted = _fit_pairs(sample, shares, fitted, detected)

    if detected.sum() < 2:
        without_pairs = fitted.with_pairs(_NO_PAIRS)
        errorless, _ = _maximise(sample, shares, without_pairs, max_rate=_MIN_RATE)
        return Noise(errorless.weights, no_errors, none_excused, detected, informed)
    overlap = _overlap(class_chances(fitted.weights, sample.evidence), sample.mass)
    excused = _excused(fitted, shares, overlap)
    return Noise(fitted.weights, fitted.errors(shares) - excused, excused, detected, informed)


def detected_classes(
    predicted: np.ndarray, labels: np.ndarray, mass: np.ndarray, k: int
) -> np.ndarray:
    """Mark the classes whose own label clearly leads among the rows that are predicted as them.

    It must lead the next commonest label by one standard error, taking both counts as Poisson.
    """
    # The rows are the predicted classes, and the columns the labels.
    counts = np.bincount(predicted * k + labels, mass, k * k).reshape(k, k)
    own = counts.diagonal()
    runner_up = (counts - np.diag(own)).max(axis=1)
    return own - runner_up > np.sqrt(own + runner_up)


def _sharpen_if_far_apart(
    sample: Sample,
    shares: np.ndarray,
    fitted: _Parameters,
    log_likelihood: float,
    is_outvoted: np.ndarray,
) -> _Parameters:
    """Break a tie between two explanations, which rounding would otherwise break.

    Where the classes lie far apart, unsure evidence with right labels fits as well as sure evidence
    with random errors. The second is the true one if the labels that the evidence outvotes are no
    nearer a boundary than the others are. The fit is then hardly likelier than a model that gives
    all rows the same error rate, and it is repeated with a lower bound on the two random rates.
    """
    k = len(shares)
    n_outvoted = sample.mass[is_outvoted].sum()
    outvoted_share = n_outvoted / sample.mass.sum()
    # The rate of random labels that would explain that share, since one in k of them is right.
    needed_rate = min(outvoted_share * k / (k - 1), 2 * _MAX_RATE)
    if 1 - fitted.nonrandom_rate >= NEARLY_ALL * needed_rate:
        return fitted  # the second explanation has won already

    likelihoods_if_sure = np.where(is_outvoted, outvoted_share / (k - 1), 1 - outvoted_share)
    gain_over_sure = log_likelihood - sample.mass @ np.log(likelihoods_if_sure)
    # A wrong label that happens to match its neighbour's gains log(k - 1) by itself.
    if gain_over_sure > min(_CHANCE_GAIN + np.log(k - 1), n_outvoted / 2):
        return fitted

    start = fitted._replace(weights=4 * fitted.weights)
    sharpened, _ = _maximise(sample, shares, start, min_rate=needed_rate / 2)
    return sharpened


def _fit_pairs(
    sample: Sample, shares: np.ndarray, fitted: _Parameters, detected: np.ndarray
) -> _Parameters:
    """Look for the classes' usual mistakes, and fit again if there are any."""
    chances = class_chances(fitted.weights, sample.evidence)
    pairs = _suspect_pairs(sample, chances, fitted.random_errors(shares))
    _, targets = pairs
    pairs = pairs[:, detected[targets]]
    if pairs.size:
        fitted, _ = _maximise(sample, shares, fitted.with_pairs(pairs))
    return fitted


def _maximise(
    sample: Sample,
    shares: np.ndarray,
    start: _Parameters,
    *,
    min_rate: float = _MIN_RATE,
    max_rate: float = _MAX_RATE,
) -> tuple[_Parameters, float]:
    """Return the likeliest parameters with the pairs of `start`, and their log-likelihood.

    A row with the label l and the class probabilities p has the likelihood

        nonrandom_rate * (sum over c of p[c] T[c, l]) + even_rate / k + frequency_rate * shares[l],

    where T is the identity matrix, with each pair's rate moved from its source to its target. The
    log-likelihood includes the ridge penalty. `min_rate` and `max_rate` bound both random rates.
    """
    evidence, labels, mass, _ = sample
    k = len(shares)
    sources, targets = start.pairs
    # A pair makes its target's label likelier, and its source's own label less likely.
    pair_signs = np.zeros((len(labels), len(sources)))
    pair_signs[labels[:, None] == targets] += 1
    pair_signs[labels[:, None] == sources] -= 1

    def loss_and_gradient(vector: np.ndarray) -> tuple[float, np.ndarray]:
        params = start.from_vector(vector)
        chances = class_chances(params.weights, evidence)
        label_given_class = np.zeros_like(chances)  # T[c, l] for each row's label l
        label_given_class[np.arange(len(labels)), labels] = 1
        label_given_class[:, sources] += pair_signs * params.pair_rates
        if_nonrandom = np.einsum("ic,ic->i", chances, label_given_class)
        likelihood = (
            params.nonrandom_rate * if_nonrandom
            + params.even_rate / k
            + params.frequency_rate * shares[labels]
            + 1e-12
        )
        log_likelihood = mass @ np.log(likelihood) - RIDGE * params.weights @ params.weights

        # d_x is the derivative of the log-likelihood with respect to x.
        d_likelihood = mass / likelihood
        d_if_nonrandom = params.nonrandom_rate * d_likelihood
        d_logits = d_if_nonrandom[:, None] * chances * (label_given_class - if_nonrandom[:, None])
        gradient = params._replace(
            weights=np.tensordot(evidence, d_logits, 2) - 2 * RIDGE * params.weights,
            even_rate=d_likelihood @ (1 / k - if_nonrandom),
            frequency_rate=d_likelihood @ (shares[labels] - if_nonrandom),
            pair_rates=d_if_nonrandom @ (chances[:, sources] * pair_signs),
        )
        return -log_likelihood / mass.sum(), -gradient.to_vector() / mass.sum()

    weight_bounds = [(MIN_WEIGHT, None)] * len(evidence)
    random_rate_bounds = [(min_rate, max_rate)] * 2
    pair_rate_bounds = [(0, _MAX_RATE)] * len(sources)
    bounds = [*weight_bounds, *random_rate_bounds, *pair_rate_bounds]
    result = minimize(loss_and_gradient, start.to_vector(), jac=True, bounds=bounds, tol=TOLERANCE)
    return start.from_vector(result.x), -result.fun * mass.sum()


def typical_counts(chances: np.ndarray, labels: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return at [c, l] the weight of label l among the rows that are surest to be of class c."""
    k = chances.shape[1]
    predicted = chances.argmax(axis=1)
    sureness = chances.max(axis=1)
    counts = np.zeros((k, k))
    for c in np.unique(predicted):
        rows = np.flatnonzero(predicted == c)
        typical = rows[sureness[rows] >= np.quantile(sureness[rows], 1 - _TYPICAL_SHARE)]
        counts[c] = np.bincount(labels[typical], weights[typical], k)
    return counts


def _suspect_pairs(sample: Sample, chances: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """Return the pairs whose source's typical rows have the target more often than `errors` says.

    The shape is (2, n_pairs), with at most one pair for each source.
    """
    k = len(errors)
    if k < 2:
        return _NO_PAIRS
    pairs = []
    for source, observed in enumerate(typical_counts(chances, sample.labels, sample.mass)):
        expected = observed.sum() * errors[source]
        expected[source] = 0

        # After Anscombe's transform, 2 sqrt(n + 3/8), a Poisson count has a standard error of 1.
        z_scores = 2 * (np.sqrt(observed + 3 / 8) - np.sqrt(expected + 3 / 8))
        z_scores[source] = 0
        target = z_scores.argmax()
        if z_scores[target] > _MIN_PAIR_Z_SCORE:
            pairs.append((source, target))
    return np.array(pairs, np.intp).reshape(-1, 2).T


def _overlap(chances: np.ndarray, mass: np.ndarray) -> np.ndarray:
    """Return how often, by its own probabilities, the evidence takes class c for class l != c."""
    weighted = chances * mass[:, None]
    # A class that the sample lacks would otherwise seem to overlap entirely.
    overlap = weighted.T @ chances / weighted.sum(axis=0).clip(1)[:, None]
    np.fill_diagonal(overlap, 0)
    return overlap


def _excused(fitted: _Parameters, shares: np.ndarray, overlap: np.ndarray) -> np.ndarray:
    """Return the part of each fitted error that is put down to the evidence, and not the label."""
    excused = fitted.random_errors(shares)
    np.fill_diagonal(excused, 0)
    excused *= min(1, _EXCUSED_RANDOM * overlap.sum() / (excused.sum() or 1))

    sources, targets = fitted.pairs
    # Evidence that mostly misses a class cannot show its usual mistake.
    is_mostly_missed = overlap.sum(axis=1)[sources] > 1 / 2
    max_excused = np.where(is_mostly_missed, 1, _EXCUSED_PAIRED * overlap[sources, targets])
    excused[sources, targets] += np.minimum(fitted.nonrandom_rate * fitted.pair_rates, max_excused)
    return excused

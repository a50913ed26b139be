"""How far to trust the evidence and how often labels err, by maximum likelihood on the labels.

A row's class is c with probability softmax(weights . evidence)[c], and class c gets the label l
with probability `errors[c, l]`. Errors are of three kinds: a label drawn evenly, a label drawn by
the labels' frequencies, and a few pairs of classes where one is taken for the other. A classifier
and its label noise are fitted together as by Lawrence and Schölkopf (ICML 2001), and by Bootkrajang
and Kabán (ECML 2012).
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import softmax

RIDGE = 0.005  # pulls the weights towards 0, where labels are left alone
SOLVER = {"maxiter": 150, "ftol": 1e-7}
LEAST_WEIGHT = 0.01  # so that unlabelled rows follow the evidence, however few the labels
_LEAST_RANDOM = 1e-9  # the bounds of each of the two random rates
_MOST_RANDOM = 0.45
_MOST_PAIRED = 0.45  # beyond a half, a pair could not be told from two classes that swapped names
_LEAST_PAIRED = 0.03
_SIGNIFICANT = 3.0  # standard errors that a pair's rate must reach
_ATYPICAL = 0.3  # pairs are looked for without this share of a class, its least typical rows
_PAIR_SEARCHES = 3
_INFORMED = 8.0  # the log-likelihood that evidence must add; twice that, to overrule a label
#: Classes that overlap look like labels that err. So errors up to these multiples of the overlap
#: that the evidence itself shows are excused, and not held against the labels.
_EXCUSED_RANDOM = 0.05
_EXCUSED_PAIRED = 0.5
_LOST = 0.5  # evidence that misses a class more often than this cannot show its usual mistake
_FAR_APART_SLACK = 8.0  # the log-likelihood that the weights can gain by chance


class Noise(NamedTuple):
    """The fitted model. Where the evidence says class c, a row has the label l either by mistake,
    with probability `errors[c, l]`, or rightly so, with probability `excused[c, l]`."""

    weights: np.ndarray  # of the kinds of evidence
    errors: np.ndarray
    excused: np.ndarray
    detected: np.ndarray  # for each class, whether the evidence finds it anywhere
    informed: bool  # whether the evidence says anything about the labels


class Sample(NamedTuple):
    """Labelled rows to learn from."""

    evidence: np.ndarray  # shape (kinds, rows, classes)
    labels: np.ndarray
    mass: np.ndarray  # the rows' weights, which sum to the number of independent rows
    rows: np.ndarray


class _Parameters(NamedTuple):
    """What the likelihood is maximised over."""

    weights: np.ndarray
    even_rate: float  # the share of labels that are drawn evenly
    frequency_rate: float  # the share that are drawn by the labels' frequencies
    pairs: np.ndarray  # shape (2, n_pairs): a class, and the label that it is mistaken for
    pair_rates: np.ndarray  # the share that is so mistaken, of the labels that are not drawn

    @property
    def undrawn(self) -> float:
        return 1 - self.even_rate - self.frequency_rate

    def to_vector(self) -> np.ndarray:
        return np.concatenate(
            [self.weights, [self.even_rate, self.frequency_rate], self.pair_rates]
        )

    def from_vector(self, x: np.ndarray) -> "_Parameters":
        """Parameters of the same shape, with the values that `to_vector` would give as x."""
        n = len(self.weights)
        return _Parameters(x[:n], x[n], x[n + 1], self.pairs, x[n + 2 :])

    def with_pairs(self, pairs: np.ndarray) -> "_Parameters":
        return self._replace(pairs=pairs, pair_rates=np.full(pairs.shape[1], 0.1))

    def random_errors(self, shares: np.ndarray) -> np.ndarray:
        """The chance that class c gets the label l, without the pairs."""
        k = len(shares)
        return self.undrawn * np.eye(k) + (self.even_rate / k + self.frequency_rate * shares)

    def errors(self, shares: np.ndarray) -> np.ndarray:
        """The same with the pairs. A class is the source of at most one."""
        errors = self.random_errors(shares)
        source, target = self.pairs
        errors[source, target] += self.undrawn * self.pair_rates
        errors[source, source] -= self.undrawn * self.pair_rates
        return errors


_NO_PAIRS = np.empty((2, 0), np.intp)


def class_chances(weights: np.ndarray, evidence: np.ndarray) -> np.ndarray:
    """Each row's chance of each class, going by the evidence alone."""
    return softmax(np.tensordot(weights, evidence, 1), axis=1)


def posterior(chances: np.ndarray, labels: np.ndarray, noise: Noise) -> np.ndarray:
    """Bayes' rule: the chances once the labels are known too. -1 is no label."""
    joint = (chances + 1e-12) * noise.errors.T[labels]
    rightly_labelled = np.einsum("ic,ic->i", chances, noise.excused.T[labels])
    joint[np.arange(len(labels)), labels] += rightly_labelled
    joint[labels < 0] = chances[labels < 0]
    return joint / joint.sum(axis=1, keepdims=True)


def fit_noise(sample: Sample, shares: np.ndarray) -> Noise:
    """Fit the weights and the error rates. `shares` are the labels' frequencies.

    A class that the evidence detects nowhere could be explained away as errors. So errors count
    only if at least two classes are detected, and only such a class can be a pair's target.
    """
    n_kinds, k = len(sample.evidence), len(shares)
    if not len(sample.labels):  # nothing to learn from, so the labels stand
        return Noise(np.ones(n_kinds), np.eye(k), np.zeros((k, k)), np.zeros(k, bool), True)
    start = _Parameters(np.full(n_kinds, 0.5), 0.02, 0.02, _NO_PAIRS, np.empty(0))
    fitted, log_likelihood = _maximise(sample, shares, start)

    entropy = -sample.mass @ np.log(shares[sample.labels])
    information = log_likelihood + entropy  # what the evidence adds to the labels' frequencies
    informed = k == 1 or information > min(_INFORMED, entropy / 4)
    detected = _detected(sample, class_chances(fitted.weights, sample.evidence))
    if information <= min(2 * _INFORMED, entropy / 4):
        detected[:] = False

    if k > 1 and detected.all():
        fitted = _sharp_if_far_apart(sample, shares, fitted, log_likelihood)
    fitted = _with_usual_mistakes(sample, shares, fitted, detected)
    if detected.sum() < 2:
        errorless, _ = _maximise(sample, shares, fitted.with_pairs(_NO_PAIRS), _LEAST_RANDOM)
        return Noise(errorless.weights, np.eye(k), np.zeros((k, k)), detected, informed)
    overlap = _overlap(class_chances(fitted.weights, sample.evidence), sample.mass)
    excused = _excused(fitted, shares, overlap)
    return Noise(fitted.weights, fitted.errors(shares) - excused, excused, detected, informed)


def _detected(sample: Sample, chances: np.ndarray) -> np.ndarray:
    """The classes whose own label clearly leads among the rows that the evidence gives them."""
    k = chances.shape[1]
    cells = chances.argmax(axis=1) * k + sample.labels
    table = np.bincount(cells, sample.mass, k * k).reshape(k, k)
    own = table.diagonal()
    rival = (table - np.diag(own)).max(axis=1)
    return own - rival > np.sqrt(own + rival)


def _sharp_if_far_apart(
    sample: Sample, shares: np.ndarray, fitted: _Parameters, log_likelihood: float
) -> _Parameters:
    """Settle a tie between two explanations, which rounding would otherwise settle.

    Where the classes lie far apart, unsure evidence with right labels fits as well as sure evidence
    with random errors. The second is the true one if the labels that the evidence outvotes are no
    nearer a boundary than the others are, so that its sureness adds next to no likelihood.
    """
    k = len(shares)
    is_outvoted = class_chances(fitted.weights, sample.evidence).argmax(axis=1) != sample.labels
    n_outvoted = sample.mass[is_outvoted].sum()
    share = n_outvoted / sample.mass.sum()
    rate = min(share * k / (k - 1), 2 * _MOST_RANDOM)  # a random label can also be right
    if 1 - fitted.undrawn >= 0.9 * rate:  # that explanation has won already
        return fitted
    if_sure = sample.mass @ np.log(np.where(is_outvoted, share / (k - 1), 1 - share))
    if log_likelihood - if_sure > min(_FAR_APART_SLACK, n_outvoted / 2):
        return fitted
    sharp = fitted._replace(weights=4 * fitted.weights)
    return _maximise(sample, shares, sharp, least_rate=rate / 2)[0]


def _with_usual_mistakes(
    sample: Sample, shares: np.ndarray, fitted: _Parameters, detected: np.ndarray
) -> _Parameters:
    """Look for pairs of confused classes and fit again, until the pairs stay the same."""
    for _ in range(_PAIR_SEARCHES):
        chances = class_chances(fitted.weights, sample.evidence)
        pairs = _suspect_pairs(sample, chances, fitted.random_errors(shares))
        pairs = pairs[:, detected[pairs[1]]]
        if np.array_equal(pairs, fitted.pairs):
            break
        fitted, _ = _maximise(sample, shares, fitted.with_pairs(pairs))
    return fitted


def _maximise(
    sample: Sample,
    shares: np.ndarray,
    start: _Parameters,
    most_rate: float = _MOST_RANDOM,
    least_rate: float = _LEAST_RANDOM,
) -> tuple[_Parameters, float]:
    """The likeliest parameters with the pairs of `start`, and their penalised log-likelihood.

    Each of the two random rates is held between `least_rate` and `most_rate`.
    """
    evidence, labels, mass, _ = sample
    k = len(shares)
    source, target = start.pairs
    # A pair makes its target's label likelier, and its source's own label less likely.
    signs = (labels[:, None] == target) * 1.0 - (labels[:, None] == source)

    def loss(x: np.ndarray) -> tuple[float, np.ndarray]:
        at = start.from_vector(x)
        chances = class_chances(at.weights, evidence)
        # The chance of each row's label under each class, if the label was not drawn at random.
        by_class = np.zeros_like(chances)
        by_class[np.arange(len(labels)), labels] = 1
        by_class[:, source] += signs * at.pair_rates
        if_undrawn = np.einsum("ic,ic->i", chances, by_class)
        likelihood = (
            at.undrawn * if_undrawn + at.even_rate / k + at.frequency_rate * shares[labels] + 1e-12
        )
        value = mass @ np.log(likelihood) - RIDGE * at.weights @ at.weights

        by_likelihood = mass / likelihood
        by_logit = (
            (at.undrawn * by_likelihood)[:, None] * chances * (by_class - if_undrawn[:, None])
        )
        slopes = at._replace(
            weights=np.tensordot(evidence, by_logit, 2) - 2 * RIDGE * at.weights,
            even_rate=by_likelihood @ (1 / k - if_undrawn),
            frequency_rate=by_likelihood @ (shares[labels] - if_undrawn),
            pair_rates=at.undrawn * by_likelihood @ (chances[:, source] * signs),
        )
        return -value / mass.sum(), -slopes.to_vector() / mass.sum()

    bounds: list[tuple[float, float | None]] = [(LEAST_WEIGHT, None)] * len(evidence)
    bounds += [(least_rate, most_rate)] * 2 + [(0, _MOST_PAIRED)] * len(source)
    found = minimize(loss, start.to_vector(), jac=True, bounds=bounds, options=SOLVER)
    return start.from_vector(found.x), -found.fun * mass.sum()


def _suspect_pairs(sample: Sample, chances: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """For each class, another label that its typical rows bear more often than by `errors`."""
    k = len(errors)
    if k < 2:
        return _NO_PAIRS
    best = chances.argmax(axis=1)
    sureness = chances.max(axis=1)
    pairs = []
    for c in np.unique(best):
        rows = np.flatnonzero(best == c)
        rows = rows[sureness[rows] >= np.quantile(sureness[rows], _ATYPICAL)]
        weights = sample.mass[rows]
        seen = np.bincount(sample.labels[rows], weights, k)
        expected = weights.sum() * errors[c] * (np.arange(k) != c)
        # After Anscombe's transform, a Poisson count has a standard error of 1.
        surprise = 2 * (np.sqrt(seen + 3 / 8) - np.sqrt(expected + 3 / 8))
        surprise[c] = 0
        other = surprise.argmax()
        excess = (seen[other] - expected[other]) / weights.sum()
        if surprise[other] > _SIGNIFICANT and excess > _LEAST_PAIRED:
            pairs.append((c, other))
    return np.array(pairs, np.intp).reshape(-1, 2).T


def _overlap(chances: np.ndarray, mass: np.ndarray) -> np.ndarray:
    """How often the evidence itself takes a row of one class for each other class."""
    weighted = chances * mass[:, None]
    overlap = weighted.T @ chances / (weighted.sum(axis=0)[:, None] + 1e-12)
    np.fill_diagonal(overlap, 0)
    return overlap


def _excused(fitted: _Parameters, shares: np.ndarray, overlap: np.ndarray) -> np.ndarray:
    """The part of each fitted error that is put down to the evidence being wrong, not the label."""
    excused = fitted.random_errors(shares)
    np.fill_diagonal(excused, 0)
    excused *= min(1, _EXCUSED_RANDOM * overlap.sum() / (excused.sum() or 1))
    source, target = fitted.pairs
    is_lost = overlap.sum(axis=1)[source] > _LOST
    most = np.where(is_lost, 1, _EXCUSED_PAIRED * overlap[source, target])
    excused[source, target] += np.minimum(fitted.undrawn * fitted.pair_rates, most)
    return excused

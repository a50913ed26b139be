"""How far to trust the evidence and how often labels err, by maximum likelihood on the labels.

A point's class is c with probability softmax(weights . evidence)[c], and class c gets label l with
probability `errors[c, l]`. Errors are of three kinds: a label drawn evenly, a label drawn by the
labels' frequencies, and a few pairs of classes where one is taken for the other.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import softmax

RIDGE = 0.005  # pulls the weights towards 0, where labels are left alone
SOLVER = {"maxiter": 150, "ftol": 1e-7}
_MOST_RANDOM = 0.45  # of each of the two kinds
_MOST_PAIRED = 0.45  # beyond a half, a pair could not be told from two classes that swapped names
_LEAST_PAIRED = 0.03
_SIGNIFICANT = 3.0  # standard errors that a pair's rate must reach
_TYPICAL = 0.3  # pairs are looked for without this share of a class, its least typical points
_INFORMED = 8.0  # the log-likelihood that evidence must add; twice that, to overrule a label
LEAST_WEIGHT = 0.01  # so that unlabelled rows follow the evidence, however few the labels
#: Classes that overlap look like labels that err. So errors up to these multiples of the overlap
#: that the evidence admits to are not held against the labels.
_BLIND_RANDOM, _BLIND_PAIR = 0.05, 0.5
_LOST = 0.5  # evidence that misses a class more often than this cannot show its usual mistake


class Noise(NamedTuple):
    """The evidence says c and the label l by `errors[c, l]`, or rightly so by `blind[c, l]`."""

    weights: np.ndarray
    errors: np.ndarray
    blind: np.ndarray
    shown: np.ndarray  # for each class, whether the evidence finds it anywhere
    informed: bool  # whether the evidence says anything about the labels


class Sample(NamedTuple):
    """Labelled rows to learn from."""

    evidence: np.ndarray  # (kinds, rows, classes)
    labels: np.ndarray
    mass: np.ndarray  # the rows' weights, which sum to the number of independent rows
    rows: np.ndarray


def class_chances(weights: np.ndarray, evidence: np.ndarray) -> np.ndarray:
    """Each row's chance of each class, going by the evidence alone."""
    return softmax(np.tensordot(weights, evidence, 1), axis=1)


def posterior(chances: np.ndarray, labels: np.ndarray, noise: Noise) -> np.ndarray:
    """Bayes' rule: the chances once the labels are known too. -1 is no label."""
    joint = (chances + 1e-12) * noise.errors.T[labels]
    joint[np.arange(len(labels)), labels] += np.einsum("ic,ic->i", chances, noise.blind.T[labels])
    joint[labels < 0] = chances[labels < 0]
    return joint / joint.sum(axis=1, keepdims=True)


def fit_noise(sample: Sample, shares: np.ndarray) -> Noise:
    """`shares` are the labels' frequencies.

    A class that shows nowhere could be explained away as errors, so errors count only among classes
    that do show.
    """
    evidence, labels, mass, _ = sample
    kinds, k, pairs = len(evidence), len(shares), np.empty((2, 0), np.intp)
    if not len(labels):  # nothing to learn from, so the labels stand
        return Noise(np.ones(kinds), np.eye(k), np.zeros((k, k)), np.zeros(k, bool), True)
    start = np.append(np.full(kinds, 0.5), [0.02, 0.02])
    found, fitness = _maximise(sample, shares, pairs, start)
    entropy = -mass @ np.log(shares[labels])
    informed = k == 1 or fitness + entropy > min(_INFORMED, entropy / 4)
    shown = _shown(sample, class_chances(found[:kinds], evidence))
    shown &= fitness + entropy > min(2 * _INFORMED, entropy / 4)
    for _ in range(3):
        chances = class_chances(found[:kinds], evidence)
        again = _suspect_pairs(sample, chances, _random_errors(found[kinds:], shares))
        if np.array_equal(again := again[:, shown[again[1]]], pairs):
            break
        pairs, start = again, np.append(found[: kinds + 2], 0.1 + 0 * again[0])
        found, _ = _maximise(sample, shares, pairs, start)
    if shown.sum() < 2:
        weights = _maximise(sample, shares, pairs[:, :0], found[: kinds + 2], 1e-9)[0][:kinds]
        return Noise(weights, np.eye(k), np.zeros((k, k)), shown, informed)
    weights, rates = found[:kinds], found[kinds:]
    blind = _blind_spot(rates, shares, pairs, _overlap(class_chances(weights, evidence), mass))
    return Noise(weights, _errors(rates, shares, pairs) - blind, blind, shown, informed)


def _shown(sample: Sample, chances: np.ndarray) -> np.ndarray:
    """The classes whose own label clearly leads among the rows that the evidence gives them."""
    k, best = chances.shape[1], chances.argmax(axis=1)
    table = np.bincount(best * k + sample.labels, sample.mass, k * k).reshape(k, k)
    own, rival = table.diagonal(), (table - np.diag(table.diagonal())).max(axis=1)
    return own - rival > np.sqrt(own + rival)


def _random_errors(rates: np.ndarray, shares: np.ndarray) -> np.ndarray:
    k = len(shares)
    return (1 - rates[0] - rates[1]) * np.eye(k) + (rates[0] / k + rates[1] * shares)


def _errors(rates: np.ndarray, shares: np.ndarray, pairs: np.ndarray) -> np.ndarray:
    """A pair moves a share of the labels that chance leaves alone. A class has at most one."""
    errors, (source, target) = _random_errors(rates, shares), pairs
    moved = (1 - rates[0] - rates[1]) * rates[2:]
    errors[source, target] += moved
    errors[source, source] -= moved
    return errors


def _maximise(
    sample: Sample,
    shares: np.ndarray,
    pairs: np.ndarray,
    start: np.ndarray,
    most: float = _MOST_RANDOM,
) -> tuple[np.ndarray, float]:
    """The weights, the two random rates and the pairs' rates in one array; and the likelihood."""
    evidence, labels, mass, _ = sample
    kinds, rows, (source, target) = len(evidence), np.arange(len(labels)), pairs
    signs = (labels[:, None] == target) * 1.0 - (labels[:, None] == source)

    def loss(x: np.ndarray) -> tuple[float, np.ndarray]:
        weights, (even, by_share), paired = x[:kinds], x[kinds : kinds + 2], x[kinds + 2 :]
        chances, kept = class_chances(weights, evidence), 1 - even - by_share
        ways = np.zeros_like(chances)  # the chance of the label from each class, random ones aside
        ways[rows, labels] = 1
        ways[:, source] += signs * paired
        reached = np.einsum("ic,ic->i", chances, ways)
        likelihood = kept * reached + even / len(shares) + by_share * shares[labels] + 1e-12
        pull = mass / likelihood
        by_logit = (kept * pull)[:, None] * chances * (ways - reached[:, None])
        slopes = (
            np.tensordot(evidence, by_logit, 2) - 2 * RIDGE * weights,
            [pull @ (1 / len(shares) - reached), pull @ (shares[labels] - reached)],
            kept * pull @ (chances[:, source] * signs),
        )
        value = mass @ np.log(likelihood) - RIDGE * weights @ weights
        return -value / mass.sum(), -np.concatenate(slopes) / mass.sum()

    bounds = [(LEAST_WEIGHT, None)] * kinds + [(1e-9, most)] * 2 + [(0, _MOST_PAIRED)] * len(source)
    found = minimize(loss, start, jac=True, bounds=bounds, options=SOLVER)
    return found.x, -found.fun * mass.sum()


def _suspect_pairs(sample: Sample, chances: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """For each class, another label that its most typical points bear more often than by chance."""
    _, labels, mass, _ = sample
    k, best, sure = len(errors), chances.argmax(axis=1), chances.max(axis=1)
    pairs = []
    for c in np.unique(best) if k > 1 else ():
        rows = np.flatnonzero(best == c)
        rows = rows[sure[rows] >= np.quantile(sure[rows], _TYPICAL)]
        weights = mass[rows]
        seen = np.bincount(labels[rows], weights, k)
        expected = weights.sum() * errors[c] * (np.arange(k) != c)
        surprise = 2 * (np.sqrt(seen + 3 / 8) - np.sqrt(expected + 3 / 8))  # Anscombe's
        surprise[c] = 0
        other = surprise.argmax()
        excess = (seen[other] - expected[other]) / weights.sum()
        if surprise[other] > _SIGNIFICANT and excess > _LEAST_PAIRED:
            pairs.append((c, other))
    return np.array(pairs, np.intp).reshape(-1, 2).T


def _overlap(chances: np.ndarray, mass: np.ndarray) -> np.ndarray:
    """How often the evidence itself takes a point of one class for each other class."""
    weighted = chances * mass[:, None]
    overlap = weighted.T @ chances / (weighted.sum(axis=0)[:, None] + 1e-12)
    np.fill_diagonal(overlap, 0)
    return overlap


def _blind_spot(
    rates: np.ndarray, shares: np.ndarray, pairs: np.ndarray, overlap: np.ndarray
) -> np.ndarray:
    """The part of each fitted error that is put down to the evidence being wrong, not the label."""
    blind = _random_errors(rates, shares)
    np.fill_diagonal(blind, 0)
    blind *= min(1, _BLIND_RANDOM * overlap.sum() / (blind.sum() or 1))
    moved = (1 - rates[0] - rates[1]) * rates[2:]
    lost = overlap.sum(axis=1)[pairs[0]] > _LOST
    blind[tuple(pairs)] += np.minimum(moved, np.where(lost, 1, _BLIND_PAIR * overlap[tuple(pairs)]))
    return blind

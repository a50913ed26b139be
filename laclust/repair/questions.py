"""Choosing the rows that the user should check.

An answer teaches most if its row is in doubt and stands for a region of other doubtful rows. So
candidates are drawn at random in proportion to their doubt, and the first questions are chosen
among them greedily, each to cover the most doubt that earlier ones have left. This is the facility
location objective of active learning (Wei, Iyer and Bilmes, ICML 2015):

    sum over the candidates i of weight[i] * (the largest similarity of i to any question).
"""

from collections.abc import Callable

import numpy as np

from laclust.core.running.blocks import label_groups
from laclust.repair.answers import similarity

#: The doubt that is added to every row, since all the opinions may be wrong together.
_BASE_DOUBT = 0.02
_N_CANDIDATES = 1500
_PER_LABEL = 20  # each label is topped up to this many candidates, if that at most doubles them
_N_GREEDY = 100  # later questions follow in the order of the random draw


def order_questions(
    labels: np.ndarray,
    is_answered: np.ndarray,
    disagreement: np.ndarray,
    sort_keys: np.ndarray,
    coordinates_of: Callable[[np.ndarray], np.ndarray],
    width: float,
) -> np.ndarray:
    """Return the unanswered rows, the most instructive first.

    `sort_keys` has a standard exponential draw for each row, or infinity for a copy of another.
    `coordinates_of(rows)` gives the points between which `similarity` is taken, with this `width`.
    """
    # Sorting by exponential draws over weights is weighted sampling without replacement.
    doubt = disagreement + np.float32(_BASE_DOUBT)
    keys = sort_keys / doubt
    drawn = np.argsort(keys, kind="stable").astype(np.int32)
    answered = drawn[is_answered[drawn]]
    drawn = drawn[~is_answered[drawn]]
    distinct = drawn[np.isfinite(keys[drawn])]
    if not len(distinct):
        return drawn

    # A candidate's weight is its doubt, divided by the probability that its key fell below the
    # cutoff. The candidates that top up a label stand for themselves alone.
    candidates = _candidates(distinct, labels)
    candidate_doubt = doubt[candidates]
    cutoff = keys[distinct[_N_CANDIDATES]] if len(distinct) > _N_CANDIDATES else np.inf
    weights = candidate_doubt / -np.expm1(-candidate_doubt * cutoff)
    weights[_N_CANDIDATES:] = candidate_doubt[_N_CANDIDATES:]

    coordinates = coordinates_of(candidates)
    covered = np.zeros(len(candidates))
    if len(answered):
        of_answered = coordinates_of(answered[:_N_CANDIDATES])
        covered = similarity(coordinates, of_answered, width).max(axis=1)
    coverage = _Coverage(similarity(coordinates, coordinates, width), weights, covered)

    label_sizes = np.bincount(labels + 1)[1:]
    n_asked = np.bincount(labels[answered] + 1, minlength=len(label_sizes) + 1)[1:]
    picks = _pick_greedily(coverage, candidate_doubt, labels[candidates], n_asked, label_sizes)
    chosen = candidates[picks]
    return np.concatenate([chosen, drawn[~np.isin(drawn, chosen)]])


class _Coverage:
    """The facility location objective over the candidates, as questions are added to it."""

    def __init__(self, similarities: np.ndarray, weights: np.ndarray, covered: np.ndarray) -> None:
        self.similarities = similarities  # between the candidates
        self.weights = weights
        self.covered = covered  # each candidate's largest similarity to any question so far
        #: What the objective would rise by if a candidate were the next question.
        self.gains = np.maximum(similarities - covered, 0) @ weights

    def add(self, question: int) -> None:
        """Update `covered` and `gains`. Only the candidates that are now covered better matter."""
        improved = np.flatnonzero(self.similarities[question] > self.covered)
        before = self.covered[improved, None]
        after = self.similarities[question, improved, None]
        no_longer_gained = self.similarities[improved].clip(before, after) - before
        self.gains -= self.weights[improved] @ no_longer_gained
        self.covered[improved] = after[:, 0]


def _candidates(drawn: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Return the first rows of the draw, followed by later ones that give each label a few."""
    groups = label_groups(labels[drawn] + 1)
    per_label = min(_PER_LABEL, max(_N_CANDIDATES // len(groups), 1))
    firsts = np.concatenate([group[:per_label] for group in groups])
    extra = np.sort(firsts[firsts >= _N_CANDIDATES])[:_N_CANDIDATES]
    return np.concatenate([drawn[:_N_CANDIDATES], drawn[extra]])


def _pick_greedily(
    coverage: _Coverage,
    doubt: np.ndarray,
    labels: np.ndarray,
    n_asked: np.ndarray,
    label_sizes: np.ndarray,
) -> list[int]:
    """Return the indices of the candidates to ask about first, in order.

    `doubt` and `labels` are the candidates'. `n_asked` counts each label's questions, and is
    updated. Every second question goes to a neglected label, if there is one.
    """
    own_gain = np.sqrt(doubt)  # an answer also corrects its own row
    is_open = np.ones(len(labels), bool)
    picks = []
    for turn in range(min(_N_GREEDY, len(labels))):
        is_allowed = is_open
        if turn % 2 == 1:
            is_allowed = _of_neglected_label(labels, is_open, n_asked, label_sizes)
        best = int(np.argmax(np.where(is_allowed, coverage.gains * own_gain, -np.inf)))
        picks.append(best)
        coverage.add(best)
        is_open[best] = False
        if labels[best] >= 0:
            n_asked[labels[best]] += 1
    return picks


def _of_neglected_label(
    labels: np.ndarray, is_open: np.ndarray, n_asked: np.ndarray, label_sizes: np.ndarray
) -> np.ndarray:
    """Mark the open candidates of the least asked label, if it has had at most half its even share.

    Otherwise mark all open candidates. Of labels that are asked equally seldom, the rarest wins.
    """
    askable = np.unique(labels[is_open & (labels >= 0)])
    if not len(askable):
        return is_open
    least_asked_first = np.lexsort((label_sizes[askable], n_asked[askable]))
    label = askable[least_asked_first[0]]
    if n_asked[label] > n_asked.sum() / (2 * len(askable)):
        return is_open
    return is_open & (labels == label)

"""Which rows to ask about.

An answer teaches most if its row is in doubt and stands for a region of other doubtful rows. So
candidates are drawn at random in proportion to their doubt, and the first questions are chosen
among them greedily, each to cover the most doubt that earlier ones have left. This is the facility
location objective of active learning (Wei, Iyer and Bilmes, ICML 2015).
"""

from collections.abc import Callable

import numpy as np

from laclust.core.running.blocks import label_groups
from laclust.repair.answers import similarity

#: The doubt that any row counts as having, since all the opinions may be wrong together.
_ANY_ROW = 0.02
_N_CANDIDATES = 1500
_PER_LABEL = 20  # further candidates for each label, while that makes at most as many again
_N_COVERING = 100  # later questions follow in the order of the random draw


def order_questions(
    labels: np.ndarray,
    is_answered: np.ndarray,
    disagreement: np.ndarray,
    waits: np.ndarray,
    places_of: Callable[[np.ndarray], np.ndarray],
    width: float,
) -> np.ndarray:
    """The unanswered rows, the most instructive first.

    `waits` has an exponential draw for each row, and `places_of(rows)` gives the points among which
    a region has the squared radius `width`.
    """
    doubt = disagreement + np.float32(_ANY_ROW)
    keys = waits / doubt
    drawn = np.argsort(keys, kind="stable").astype(np.int32)
    answered = drawn[is_answered[drawn]]
    drawn = drawn[~is_answered[drawn]]
    distinct = drawn[np.isfinite(keys[drawn])]  # the others are copies
    if not len(distinct):
        return drawn

    candidates = _candidates(distinct, labels)
    # A candidate stands for its own doubt, divided by the chance that it was drawn.
    last_key = keys[distinct[_N_CANDIDATES]] if len(distinct) > _N_CANDIDATES else np.inf
    weights = doubt[candidates] / -np.expm1(-doubt[candidates] * last_key)
    weights[_N_CANDIDATES:] = doubt[candidates[_N_CANDIDATES:]]
    places = places_of(candidates)
    nearness = similarity(places, places, width)
    covered = np.zeros(len(candidates))
    if len(answered):
        covered = similarity(places, places_of(answered[:_N_CANDIDATES]), width).max(axis=1)

    sizes = np.bincount(labels + 1)[1:]
    n_asked = np.bincount(labels[answered] + 1, minlength=len(sizes) + 1)[1:]
    gains = np.maximum(nearness - covered, 0) @ weights
    appeal = np.sqrt(doubt[candidates])  # an answer also mends its own row
    is_open = np.ones(len(candidates), bool)
    chosen = []
    for turn in range(min(_N_COVERING, len(candidates))):
        allowed = is_open
        if turn % 2:
            allowed = _of_neglected_label(labels[candidates], is_open, n_asked, sizes)
        best = int(np.argmax(np.where(allowed, gains * appeal, -np.inf)))
        chosen.append(candidates[best])
        is_open[best] = False
        if labels[candidates[best]] >= 0:
            n_asked[labels[candidates[best]]] += 1
        # Only the candidates that this question covers better than before change the gains.
        better = np.flatnonzero(nearness[best] > covered)
        lost = nearness[better].clip(covered[better, None], nearness[best, better, None])
        gains -= weights[better] @ (lost - covered[better, None])
        covered[better] = nearness[best, better]
    return np.concatenate([chosen, drawn[~np.isin(drawn, chosen)]])


def _candidates(drawn: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """The first rows of the draw; and after them, those that give each label a few."""
    groups = label_groups(labels[drawn] + 1)
    per_label = min(_PER_LABEL, max(_N_CANDIDATES // len(groups), 1))
    firsts = np.concatenate([group[:per_label] for group in groups])
    extra = np.sort(firsts[firsts >= _N_CANDIDATES])[:_N_CANDIDATES]
    return np.concatenate([drawn[:_N_CANDIDATES], drawn[extra]])


def _of_neglected_label(
    labels: np.ndarray, is_open: np.ndarray, n_asked: np.ndarray, sizes: np.ndarray
) -> np.ndarray:
    """The open candidates of the least asked label, if it has had under half its even share.

    Otherwise all open candidates. Of labels that are asked equally seldom, the rarest goes first.
    """
    askable = np.unique(labels[is_open & (labels >= 0)])
    if not len(askable):
        return is_open
    label = askable[np.lexsort((sizes[askable], n_asked[askable]))[0]]
    if n_asked[label] > n_asked.sum() / (2 * len(askable)):
        return is_open
    return is_open & (labels == label)

"""Detect two kinds of drift in an update with `--previous`.

A cluster may have kept its name although its topic has changed (`changed_descriptions`). And the
new rows may fit none of the clusters (`far_rows`). docs/updating.md describes both notices.
"""

import math
from typing import Any

import numpy as np

from laclust.core.objectives import Objective, Solution
from laclust.core.points import Points
from laclust.core.running.blocks import group_rows
from laclust.files.fit_folder.descriptions import Description, format_effects, format_words

#: A description has changed much if the cosine of its old scores and its new ones is below this.
_MIN_COSINE = 0.5
#: Below these, a word's score or a column's effect may be chance, and says nothing of a change.
_MIN_WORD_SCORE = 0.25
_MIN_EFFECT = 1.0
_N_SHOWN_WORDS = 3

#: Pairs of a quantile of the earlier rows' distances and a factor, in the order of testing. The new
#: rows are far if that many times the expected share of them lies beyond the quantile: 10% instead
#: of 1%, or 35% instead of 20%.
_QUANTILES_AND_FACTORS = ((0.99, 10), (0.8, 1.75))
_MAX_P_VALUE = 1e-4
#: An earlier cluster counts as gone if the share of its rows that are still in the data is at most
#: this fraction of the same share among all the earlier rows.
_MIN_RELATIVE_SURVIVAL = 0.2


def changed_descriptions(
    descriptions: list[Description], earlier: dict[str, dict[str, Any]]
) -> list[dict[str, str]]:
    """Return the clusters whose description has changed much, with the largest first.

    `earlier` holds the records of the earlier summary's `clusters`, by name. The words are compared
    if both descriptions have some, and otherwise the effects of the columns.
    """
    current_columns = {name for cluster in descriptions for name in cluster.effects}
    changed = []
    for cluster in sorted(descriptions, key=lambda cluster: -cluster.size):
        if cluster.name not in earlier or not cluster.size:
            continue
        old_words = earlier[cluster.name]["words"]
        old_effects = earlier[cluster.name]["effects"]

        if old_words and cluster.words:
            differs = _scores_differ(old_words, cluster.words, _MIN_WORD_SCORE)
            before = format_words(old_words, _N_SHOWN_WORDS)
            now = format_words(cluster.words, _N_SHOWN_WORDS)
        else:
            comparable = {
                name: effect for name, effect in old_effects.items() if name in current_columns
            }
            if not comparable:
                continue
            differs = _scores_differ(comparable, cluster.effects, _MIN_EFFECT)
            before = format_effects(comparable) or "average"
            now = format_effects(cluster.effects) or "average"

        if differs and before != now:
            changed.append({"cluster": cluster.name, "before": before, "now": now})
    return changed


def _scores_differ(old: dict[str, float], new: dict[str, float], min_score: float) -> bool:
    """Return whether two sparse vectors have a low cosine, and some entry reaches `min_score`."""
    largest = max(abs(score) for score in [*old.values(), *new.values()])
    if largest < min_score:
        return False
    dot_product = sum(score * new.get(name, 0) for name, score in old.items())
    old_norm = math.hypot(*old.values())
    new_norm = math.hypot(*new.values())
    return dot_product < _MIN_COSINE * old_norm * new_norm


def far_rows(
    points: Points,
    objective: Objective,
    earlier_labels: np.ndarray,
    earlier_sizes: np.ndarray,
    solution: Solution,
) -> dict[str, float] | None:
    """Test whether the new rows lie much farther from the centres than the earlier rows do.

    The update has drawn its centres towards the new rows, which would hide them. So distances are
    measured to the centres that the earlier rows alone give, and to any further centres of the
    update's `solution`.

    `earlier_labels` holds each point's earlier cluster, or -1 for a new row. `earlier_sizes` holds
    the size that each of those clusters had, including rows that have since vanished.

    Return the shares of the "new" and of the "earlier" rows that lie beyond some distance, or None
    if they do not differ much.
    """
    weights = points.mass()
    is_new = earlier_labels < 0
    n_remaining = np.bincount(earlier_labels[~is_new], minlength=len(earlier_sizes))
    survival = n_remaining / earlier_sizes.clip(1)
    min_survival = _MIN_RELATIVE_SURVIVAL * n_remaining.sum() / earlier_sizes.sum()
    surviving = np.flatnonzero(survival > min_survival)
    if not weights[is_new].any() or not len(surviving):
        return None

    groups = group_rows(earlier_labels, len(earlier_sizes))
    earlier_centers = np.array([objective.center(points, groups[c]) for c in surviving])
    n_further = max(len(solution.centers) - len(surviving), 0)
    further_centers = _centers_of_new_rows(solution, is_new, n_further)
    nearest = objective.assign(points, np.vstack([earlier_centers, further_centers]))

    # An earlier row has pulled its own centre towards it. In a cluster of m rows, its distance to
    # the mean is 1 - 1/m times that to the mean of the others, so that factor is divided out. The
    # further centres get m = infinity, which means no correction.
    center_sizes = np.append(n_remaining[surviving], np.full(n_further, np.inf))
    m = center_sizes[nearest.labels]
    shrinkage = np.where(is_new, 1, 1 - 1 / m.clip(2))
    distances = nearest.distances / shrinkage

    # An earlier row that is alone in its cluster has no others to be measured against.
    is_comparable = (weights > 0) & (is_new | (m > 1))
    return _tail_shares(distances[is_comparable], is_new[is_comparable])


def _centers_of_new_rows(solution: Solution, is_new: np.ndarray, count: int) -> np.ndarray:
    """Return the `count` centres whose clusters have the largest shares of new rows."""
    k = len(solution.centers)
    n_new = np.bincount(solution.labels, weights=is_new, minlength=k)
    sizes = np.bincount(solution.labels, minlength=k)
    new_shares = n_new / sizes.clip(1)
    return solution.centers[np.argsort(-new_shares, kind="stable")[:count]]


def _tail_shares(distances: np.ndarray, is_new: np.ndarray) -> dict[str, float] | None:
    """Return the shares of the new and of the earlier rows beyond a distance, if they differ much.

    Ranks are compared, since in many dimensions even an unrelated row is little farther from a
    centre than the cluster's own rows are. Fisher's exact test, one-sided, rules out chance.
    """
    from scipy.stats import hypergeom

    old_distances = distances[~is_new]
    new_distances = distances[is_new]
    n_old = len(old_distances)
    n_new = len(new_distances)
    if not n_old or not n_new:
        return None

    for quantile, factor in _QUANTILES_AND_FACTORS:
        # The tolerance keeps rows that tie with the quantile, up to rounding, from counting as far.
        threshold = np.quantile(old_distances, quantile) * (1 + 1e-9)
        n_far_old = int(np.sum(old_distances > threshold))
        n_far_new = int(np.sum(new_distances > threshold))
        p_value = hypergeom.sf(n_far_new - 1, n_old + n_new, n_far_old + n_far_new, n_new)
        if n_far_new >= factor * (1 - quantile) * n_new and p_value < _MAX_P_VALUE:
            return {"new": n_far_new / n_new, "earlier": n_far_old / n_old}
    return None

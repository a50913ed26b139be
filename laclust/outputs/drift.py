"""What an update warns of: clusters that are now about something else, and rows that fit none."""

import math
from typing import Any

import numpy as np

from laclust.core.objectives import Objective, Solution
from laclust.core.points import Points
from laclust.core.running.blocks import group_rows
from laclust.outputs.descriptions import Description, listed_effects, listed_words

#: A description has changed much if the cosine of its old scores and its new ones is below this.
_LEAST_SIMILARITY = 0.5
#: Below these, a word's score or a column's effect may be chance, and says nothing of a change.
_CLEAR_SCORE = 0.25
_CLEAR_EFFECT = 1.0
#: New rows lie much farther out if, beyond one of these quantiles of the old rows' distances, there
#: is this many times the share of them that there is of the old rows.
_EXCESS_BY_QUANTILE = {0.8: 1.75, 0.99: 10}
_SIGNIFICANT = 1e-4
#: An earlier cluster has gone if it keeps less than this share of the rows that the others keep.
_DYING = 0.2
_SHOWN_ITEMS = 3


def changed_descriptions(
    now: list[Description], before: dict[str, dict[str, Any]]
) -> list[dict[str, str]]:
    """The clusters whose description differs much from that in an earlier summary's `clusters`."""
    changed = []
    for cluster in sorted(now, key=lambda one: -one.size):
        if cluster.name not in before or not cluster.size:
            continue
        old_words, old_effects = (before[cluster.name][key] for key in ("words", "effects"))
        if old_words and cluster.words:
            differs = _differ(old_words, cluster.words, _CLEAR_SCORE)
            texts = [listed_words(words, _SHOWN_ITEMS) for words in (old_words, cluster.words)]
        else:
            columns = {name for one in now for name in one.effects}
            old_effects = {name: effect for name, effect in old_effects.items() if name in columns}
            differs = bool(old_effects) and _differ(old_effects, cluster.effects, _CLEAR_EFFECT)
            texts = [listed_effects(own) or "average" for own in (old_effects, cluster.effects)]
        if differs and texts[0] != texts[1]:
            changed.append({"cluster": cluster.name, "before": texts[0], "now": texts[1]})
    return changed


def _differ(old: dict[str, float], new: dict[str, float], clear: float) -> bool:
    if max(map(abs, [*old.values(), *new.values()])) < clear:
        return False
    product = sum(score * new.get(name, 0) for name, score in old.items())
    return product < _LEAST_SIMILARITY * math.hypot(*old.values()) * math.hypot(*new.values())


def far_rows(
    points: Points,
    objective: Objective,
    earlier: np.ndarray,
    earlier_sizes: np.ndarray,
    found: Solution,
) -> dict[str, float] | None:
    """Whether the new rows lie much farther from the centres than the earlier rows do.

    `earlier` holds each row's earlier cluster, or -1 for a new row. The update has drawn its
    centres towards the new rows, which would hide them. So distances are taken to the centres of
    the earlier rows, and to any that the update had to spare for the new rows.
    """
    mass = points.mass()
    is_new = earlier < 0
    counts = np.bincount(earlier[~is_new], minlength=len(earlier_sizes))
    remaining = counts / earlier_sizes.clip(1)
    alive = np.flatnonzero(remaining > _DYING * counts.sum() / earlier_sizes.sum())
    if not mass[is_new].any() or not len(alive):
        return None
    groups = group_rows(earlier, len(earlier_sizes))
    centers = np.array([objective.center(points, groups[c]) for c in alive])

    k = len(found.centers)
    new_shares = np.bincount(found.labels, is_new, k) / np.bincount(found.labels, None, k).clip(1)
    spare = np.argsort(-new_shares, kind="stable")[: max(k - len(alive), 0)]
    nearest = objective.assign(points, np.vstack([centers, found.centers[spare]]))
    # An earlier row has pulled its own centre towards it. This factor undoes that for a mean.
    sizes = np.append(counts[alive], np.full(len(spare), np.inf))[nearest.labels]
    distances = nearest.distances / np.where(is_new, 1, 1 - 1 / sizes.clip(2))
    counted = (mass > 0) & (is_new | (sizes > 1))
    return _excess(distances[counted], is_new[counted])


def _excess(distances: np.ndarray, is_new: np.ndarray) -> dict[str, float] | None:
    """The shares of the new and of the earlier rows beyond some distance, if they differ much.

    Ranks are compared, since in many dimensions even an unrelated row is little farther from a
    centre than the cluster's own rows are. Fisher's exact test rules out chance.
    """
    from scipy.stats import hypergeom

    old, new = distances[~is_new], distances[is_new]
    if not len(old) or not len(new):
        return None
    for quantile, excess in sorted(_EXCESS_BY_QUANTILE.items(), reverse=True):
        edge = np.quantile(old, quantile) * (1 + 1e-9)
        n_old, n_new = int(np.sum(old > edge)), int(np.sum(new > edge))
        chance = hypergeom.sf(n_new - 1, len(distances), n_old + n_new, len(new))
        if n_new >= excess * (1 - quantile) * len(new) and chance < _SIGNIFICANT:
            return {"new": n_new / len(new), "earlier": n_old / len(old)}
    return None

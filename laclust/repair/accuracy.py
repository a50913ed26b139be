"""The accuracy of the given and of the repaired labels, from a probability sample of answers.

The sample's own rows are known. Each of them also stands for 1 / chance - 1 rows outside it, and
the accuracy on those is the weighted mean (Horvitz and Thompson, 1952, in Hájek's form). Its
interval is Wilson's, at Kish's effective sample size. A skipped row may be right or wrong, so it
counts as wrong for the lower end, and as right for the upper one.
"""

import math
from typing import NamedTuple

import numpy as np

from laclust.repair.questions import Sample

_Z = 1.96  # the normal quantile of a 95% interval
Interval = tuple[float, float, float]  # the estimate, and the lower and the upper end


class Accuracy(NamedTuple):
    """Shares of all the rows. A row without a label counts as wrong."""

    given: Interval
    repaired: Interval
    verdict: str  # "gain", "loss" or "neither", on the rows that have no answer
    n_sampled: int  # the answers behind these figures
    n_more_to_halve: int  # about so many further answers would halve the intervals


def measure(
    sample: Sample, labels: np.ndarray, answers: np.ndarray, held_out: np.ndarray
) -> Accuracy:
    """Return both accuracies. `labels` and `answers` have an entry for each row of the data.

    `held_out` has one for each row of the sample: the label that the repair gives it if it does not
    know that row's answer.
    """
    n_rows = len(labels)
    truth = answers[sample.rows]
    given = labels[sample.rows]
    is_answered = truth >= 0
    n_sampled = int(is_answered.sum())
    weights = 1 / sample.chances - 1
    # These are 1 for a right label, 0 for a wrong one, and NaN for a skipped row.
    is_given_right = np.where(is_answered, given == truth, np.nan)
    is_repaired_right = np.where(is_answered, held_out == truth, np.nan)

    has_label = given >= 0
    n_labelled_unknown = np.sum(labels >= 0) - np.sum(has_label & is_answered)
    share = _share(is_given_right[has_label], weights[has_label])
    n_given_right = np.nansum(is_given_right) + n_labelled_unknown * share

    n_repaired_right = n_sampled + (n_rows - n_sampled) * _share(is_repaired_right, weights)
    # Each answer outside the sample may have mended one more row, which raises only the upper end.
    n_repaired_right += [0, 0, np.sum(answers >= 0) - n_sampled]

    # The variance is in proportion to 1 / n - 1 / n_rows, and must fall to a quarter.
    n_needed = 1 / (1 / n_rows + (1 / n_sampled - 1 / n_rows) / 4)
    return Accuracy(
        given=_as_interval(n_given_right / n_rows),
        repaired=_as_interval(n_repaired_right / n_rows),
        verdict=_verdict((is_repaired_right - is_given_right)[is_answered], weights[is_answered]),
        n_sampled=n_sampled,
        n_more_to_halve=round(n_needed - n_sampled),
    )


def _as_interval(shares: np.ndarray) -> Interval:
    estimate, low, high = shares.clip(0, 1).tolist()
    return estimate, min(low, estimate), max(high, estimate)


def _share(is_right: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return the share of right labels outside the sample, and the ends of its interval."""
    is_known = ~np.isnan(is_right)
    if not weights[is_known].any():
        return np.array([0.5, 0.0, 1.0])
    size = _effective_size(weights)
    estimate = np.average(is_right[is_known], weights=weights[is_known])
    low, _ = _wilson(np.average(np.where(is_known, is_right, 0), weights=weights), size)
    _, high = _wilson(np.average(np.where(is_known, is_right, 1), weights=weights), size)
    return np.array([estimate, low, high])


def _effective_size(weights: np.ndarray) -> float:
    return weights.sum() ** 2 / np.sum(weights**2)


def _wilson(share: float, size: float) -> tuple[float, float]:
    center = share * size + _Z**2 / 2
    half_width = _Z * math.sqrt(size * max(share * (1 - share), 0) + _Z**2 / 4)
    return (center - half_width) / (size + _Z**2), (center + half_width) / (size + _Z**2)


def _verdict(changes: np.ndarray, weights: np.ndarray) -> str:
    """Apply McNemar's test to the labels that the repair has mended (1) and spoilt (-1)."""
    z_score = weights @ changes / (math.sqrt(weights**2 @ changes**2) or 1)
    if abs(z_score) <= _Z:
        return "neither"
    return "gain" if z_score > 0 else "loss"

"""Look up the names in the config's `metrics`, which score a trial's clusters against the truth."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from laclust.core.agreement import matched_accuracy
from laclust.errors import UserError
from laclust.harness.plugins import Plugin, as_numbers, is_plugin, load_plugin


class Metric(NamedTuple):
    """`score(truth, labels)`, and the version that stored values of it must have."""

    score: Callable[[np.ndarray, np.ndarray], float]
    version: str = "1"


def _scikit_learn(function: str, truth: np.ndarray, labels: np.ndarray) -> float:
    from sklearn import metrics  # a slow import, which most runs do without

    return float(getattr(metrics, function)(truth, labels))


METRICS = {
    "accuracy": Metric(matched_accuracy),
    "nmi": Metric(partial(_scikit_learn, "normalized_mutual_info_score")),
    "ami": Metric(partial(_scikit_learn, "adjusted_mutual_info_score")),
}


def metric(name: str) -> Metric:
    """Look up a name such as "nmi" or "sklearn.metrics.v_measure_score"."""
    if name in METRICS:
        return METRICS[name]
    if not is_plugin(name):
        raise UserError(
            f"Unknown metric {name!r}; choose from {', '.join(METRICS)} or a dotted name, such as "
            "sklearn.metrics.adjusted_rand_score. Every trial has `ari`, against the reference."
        )
    plugin = load_plugin("metric", name)
    if plugin.keywords.required:
        raise UserError(
            f"The metric {name} needs the argument {plugin.keywords.required[0]!r}, but a metric "
            "gets only (truth, labels). Wrap it in a function of your own."
        )
    return Metric(partial(_score_with, plugin), plugin.version)


def _score_with(plugin: Plugin, truth: np.ndarray, labels: np.ndarray) -> float:
    result = plugin(truth.astype(np.intp), labels.astype(np.intp))  # copies, which it may change
    with plugin.checking("one finite number"):
        score = as_numbers(result)
        if score.ndim:
            raise ValueError(f"it returned shape {score.shape}.")
    return float(score)

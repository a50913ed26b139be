"""Whether two folders of results have the same costs."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from laclust.harness.results import variant_names

#: Costs within this share of each other agree: geometric medians are no more precise.
TOLERANCE = 1e-6
_SETTINGS = ["dataset", "algo", "k", "alpha", "fraction", "seed", "predictor", "options", "timing"]
_VERSIONS = {
    "protocol": "the protocol differs",
    "data_sha256": "the data differs",
    "dataset_version": "the data set's version differs",
    "predictor_version": "the predictor's version differs",
    "method_version": "the method's version differs",
}


class Comparison(NamedTuple):
    """Counts of trials, and a line for each run and method that does not agree."""

    agreeing: int
    differing: int
    incomparable: int
    alone: tuple[int, int]  # trials that only the first folder has, and only the second
    largest: float  # the largest relative difference among the agreeing
    lines: list[str]


def compare(first: pd.DataFrame, second: pd.DataFrame) -> Comparison:
    """Pair the trials that have the same settings, method and number. Times are not compared."""
    keys = [*_SETTINGS, "method", "trial"]
    pairs = _prepared(first).merge(
        _prepared(second), "outer", keys, suffixes=("", "_b"), indicator="side"
    )
    alone = [int((pairs["side"] == side).sum()) for side in ("left_only", "right_only")]
    pairs = pairs[pairs["side"] == "both"].assign(reason="")
    for name, reason in reversed(_VERSIONS.items()):
        pairs.loc[pairs[name] != pairs[f"{name}_b"], "reason"] = reason
    # A folder may hold a trial under several versions; those that match speak for it.
    matched = (pairs["reason"] == "").groupby([pairs[key] for key in keys]).transform("any")
    pairs = pairs[(pairs["reason"] == "") | ~matched]
    costs = pairs[["cost", "cost_b"]].to_numpy()
    pairs = pairs.assign(gap=np.ptp(costs, axis=1) / costs.max(axis=1).clip(np.finfo(float).tiny))
    comparable = pairs["reason"] == ""
    agree = comparable & (pairs["gap"] <= TOLERANCE)

    lines = []
    for (*_, reason), rows in pairs[~comparable].groupby([*_SETTINGS, "reason"]):
        lines.append(f"{_title(rows)}: {', '.join(rows['method'].unique())}: {reason}")
    for _, rows in pairs[comparable & ~agree].groupby([*_SETTINGS, "method"]):
        worst = rows.loc[rows["gap"].idxmax()]
        lines.append(
            f"{_title(rows)}: {worst['method']} differs in {len(rows)} of its trials, most in "
            f"trial {worst['trial']}: {worst['cost']:.9g} against {worst['cost_b']:.9g}"
        )
    same, other, unlike = (int(rows.sum()) for rows in (agree, comparable & ~agree, ~comparable))
    largest = pairs["gap"][agree].to_numpy().max(initial=0)
    return Comparison(same, other, unlike, (alone[0], alone[1]), largest, lines)


def _prepared(trials: pd.DataFrame) -> pd.DataFrame:
    """The name that a user gave to a data set does not count, but a method's parameters do."""
    timing = trials["timing_threads"] > 0
    return trials.assign(
        dataset=trials["dataset.name"], method=variant_names(trials), timing=timing
    )


def _title(rows: pd.DataFrame) -> str:
    row = rows.iloc[0]
    words = [f"{name}={row[name]}" for name in _SETTINGS[:-2]]
    return " ".join(filter(None, [*words, row["options"], "timing=true" * bool(row["timing"])]))

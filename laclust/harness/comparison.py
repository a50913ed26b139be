"""Whether two folders of results have the same costs."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from laclust.harness.store import TOLERANCE, TRIAL_IDENTITY
from laclust.harness.variants import variant_names

_PLAIN_SETTINGS = ["dataset", "algo", "k", "alpha", "fraction", "seed", "predictor"]
_SETTINGS = [*_PLAIN_SETTINGS, "options", "timing"]
_TRIAL_KEYS = [*_SETTINGS, "method", "trial"]
#: Two trials are comparable only if they agree in these columns. The first difference is reported.
_VERSIONS = {
    "protocol": "the protocol differs",
    "data_sha256": "the data differs",
    "dataset_version": "the data set's version differs",
    "reference_version": "the reference's version differs",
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
    """Compare the costs of the trials that have the same settings, method and number.

    Both tables come from `every_version`. Times are not compared.
    """
    # The second table's columns get the suffix "_b".
    merged = _prepared(first).merge(
        _prepared(second), how="outer", on=_TRIAL_KEYS, suffixes=("", "_b"), indicator="side"
    )
    n_only_first = int((merged["side"] == "left_only").sum())
    n_only_second = int((merged["side"] == "right_only").sum())
    pairs = _with_reasons(merged[merged["side"] == "both"])

    costs = pairs[["cost", "cost_b"]].to_numpy()
    larger_cost = costs.max(axis=1).clip(min=np.finfo(float).tiny)
    pairs = pairs.assign(gap=np.ptp(costs, axis=1) / larger_cost)

    is_comparable = pairs["reason"] == ""
    is_close = pairs["gap"] <= TOLERANCE
    agreeing = pairs[is_comparable & is_close]
    differing = pairs[is_comparable & ~is_close]
    incomparable = pairs[~is_comparable]
    return Comparison(
        agreeing=len(agreeing),
        differing=len(differing),
        incomparable=len(incomparable),
        alone=(n_only_first, n_only_second),
        largest=agreeing["gap"].to_numpy().max(initial=0),
        lines=_describe(incomparable, differing),
    )


def _with_reasons(pairs: pd.DataFrame) -> pd.DataFrame:
    """Add the column `reason`, which says why a pair is not comparable, or else is empty.

    A folder may hold a trial in several versions. If any pair of a trial is comparable, its
    incomparable pairs are dropped.
    """
    pairs = pairs.assign(reason="")
    for name, reason in reversed(_VERSIONS.items()):  # so that the first overwrites the others
        pairs.loc[pairs[name] != pairs[f"{name}_b"], "reason"] = reason

    # A plugin may have read other files, or had other defaults, under the same version.
    for name in ("label_files", "default_params", "default_options"):
        differs = (
            (pairs[name] != pairs[f"{name}_b"]) & (pairs[name] != "") & (pairs[f"{name}_b"] != "")
        )
        is_explained = differs & ~np.isclose(pairs["cost"], pairs["cost_b"], TOLERANCE, 0)
        pairs.loc[is_explained & (pairs["reason"] == ""), "reason"] = "its files or defaults differ"

    is_comparable = pairs["reason"] == ""
    by_trial = is_comparable.groupby([pairs[key] for key in _TRIAL_KEYS])
    has_comparable_pair = by_trial.transform("any")
    return pairs[is_comparable | ~has_comparable_pair]


def _describe(incomparable: pd.DataFrame, differing: pd.DataFrame) -> list[str]:
    """Return a line for each run that is not comparable, and each method whose costs differ."""
    lines = []
    for (*_, reason), rows in incomparable.groupby([*_SETTINGS, "reason"]):
        methods = ", ".join(rows["method"].unique())
        lines.append(f"{settings_title(rows)}: {methods}: {reason}")
    for _, rows in differing.groupby([*_SETTINGS, "method"]):
        worst = rows.loc[rows["gap"].idxmax()]
        lines.append(
            f"{settings_title(rows)}: {worst['method']} differs in {len(rows)} of its trials, "
            f"most in trial {worst['trial']}: {worst['cost']:.9g} against {worst['cost_b']:.9g}"
        )
    return lines


def _prepared(trials: pd.DataFrame) -> pd.DataFrame:
    """Return the trials with the columns by which they are paired.

    The title that a user gave to a data set does not count, but a method's parameters do.
    """
    # Rows that differ only in their metrics count once.
    trials = trials.drop_duplicates([*TRIAL_IDENTITY, *_VERSIONS, "cost"])
    timing = trials["timing_threads"] > 0
    return trials.assign(
        dataset=trials["dataset.name"], method=variant_names(trials), timing=timing
    )


def settings_title(rows: pd.DataFrame) -> str:
    """Return the settings that these rows share, in the words of the command line."""
    row = rows.iloc[0]
    words = [f"{name}={row[name]}" for name in _PLAIN_SETTINGS]
    if row["options"]:
        words.append(row["options"])
    if row["timing_threads"]:
        words.append("timing=true")
    return " ".join(words)

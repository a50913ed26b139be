"""Ranking methods by cost over several labellings, and comparing each with a baseline method.

Costs are compared within a run, where all methods had the same labels. Their ratios are averaged as
logarithms, so all means here are geometric. `league` writes the results up.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from laclust.harness.report.style import name_parts
from laclust.harness.store import IDENTITY, TOLERANCE

BASELINE = "nguyen"
_REFINED_BASELINE = "nguyen+refine"
#: These are not published methods of learning-augmented clustering.
_UNPUBLISHED = ("repair", "kmeans++", "sklearn_1", "sklearn_10")
#: These are laclust's own, and take no more steps than the published methods do.
_OWN = ("trimmed",)
CONFIDENCE = 0.95
#: Runs that agree in all of these columns are one setting, under several labellings.
SETTING = [name for name in IDENTITY if name != "seed"]
#: Runs that agree in these columns solve the same problem, so their costs can be compared.
_PROBLEM = ["data_sha256", "algo", "k", "fraction"]


class Division(NamedTuple):
    """A group of methods that may fairly be ranked against each other."""

    name: str  # "published", "own" or "further"
    baseline: str
    rows: pd.DataFrame
    timed: pd.DataFrame  # those rows and the baseline's, whose times are compared


class PairedChange(NamedTuple):
    """A relative change in cost, such as -0.05 for 5% cheaper, with its confidence interval."""

    change: float
    low: float
    high: float
    verdict: str  # "cheaper", "dearer", "tie" or "too few seeds"


def select(summary: pd.DataFrame) -> pd.DataFrame:
    """Return the rows of the settings in which `BASELINE` meets a rival under several seeds.

    The rows get these further columns:

    - `setting`, a number that the runs of one setting share;
    - `labelling`, a number that those of its runs share which have identical labels;
    - `log_over_best`, log(cost / the least cost of any method and run on the same problem);
    - `log_cost_ratio` and `log_time_ratio`, against the baseline in the same run.
    """
    # "reference" sees the true labels, and "labels" does not send points to their nearest centres.
    rows = summary[~summary["method"].isin(["reference", "labels"])]
    rows = runs_with_rival_of(BASELINE, rows)
    n_seeds = rows.groupby(SETTING)["seed"].transform("nunique")
    rows = rows[n_seeds > 1]
    if rows.empty:
        return rows
    rows = rows[rows["protocol"] == rows["protocol"].max()]

    # Where only a fraction of the data is used, the seed picks it, and so belongs to the problem.
    sample_seed = rows["seed"].where(rows["fraction"] < 1, -1)
    best_cost = rows.groupby([*_PROBLEM, sample_seed])["cost"].transform("min")
    rows = rows.assign(
        setting=rows.groupby(SETTING).ngroup(),
        labelling=labellings_of(rows),
        log_over_best=np.log(rows["cost"] / best_cost),
    )
    return _with_log_ratios(rows, BASELINE)


def labellings_of(rows: pd.DataFrame) -> pd.Series:
    """Return for each row the least seed that gives its setting the very same labels.

    Seeds need not differ in their labels. With k = 2, for one, a wrong label leaves no choice.
    """
    checksums = rows.get("labels_sha256", pd.Series("", rows.index))
    checksums = checksums.groupby(rows["run"]).transform("max")
    labels = checksums.where(checksums != "", rows["seed"].astype(str))

    # Older formats have no checksum, but their settings can show that the seed plays no part.
    has_no_draws = rows["predictor"].isin(["paper", "farthest"]) & (rows["k"] == 2)
    has_no_draws |= rows["predictor"].isin(["paper", "farthest", "uniform"]) & (rows["alpha"] == 0)
    has_no_draws |= rows["predictor"] == "file"
    labels = labels.mask(has_no_draws & (rows["fraction"] == 1), "")
    return rows.groupby([*SETTING, labels])["seed"].transform("min")


def per_labelling(rows: pd.DataFrame, column: str) -> pd.Series:
    """Return one method's independent values of a result: the sample for a test over labellings.

    There is one for each seed that all the settings have, which is the mean over the settings.
    Seeds that give all of them the same labels count once.
    """
    values = rows.pivot(index="seed", columns="setting", values=column).dropna()
    labellings = rows.pivot(index="seed", columns="setting", values="labelling").loc[values.index]
    return values.mean(axis=1).groupby([labellings[name] for name in labellings]).mean()


def runs_with_rival_of(method: str, rows: pd.DataFrame) -> pd.DataFrame:
    """Return the rows of the runs that have this method and at least one other."""
    return rows.groupby("run").filter(lambda run: len(run) > 1 and method in set(run["method"]))


def in_all_runs(rows: pd.DataFrame) -> pd.DataFrame:
    """Return the rows of the methods that took part in all of these runs."""
    n_runs_of_method = rows.groupby("method")["run"].transform("size")
    return rows[n_runs_of_method == rows["run"].nunique()]


def _with_log_ratios(rows: pd.DataFrame, baseline: str) -> pd.DataFrame:
    """Add the log ratios of each row's cost and time to the baseline's in the same run."""
    baseline_rows = rows[rows["method"] == baseline].set_index("run")
    return rows.assign(
        log_cost_ratio=np.log(rows["cost"] / rows["run"].map(baseline_rows["cost"])),
        log_time_ratio=np.log(rows["seconds"] / rows["run"].map(baseline_rows["seconds"])),
    )


def divisions(rows: pd.DataFrame) -> list[Division]:
    """Split the rows of `select` into the methods as published, our own, and the others.

    Plugins count as published. Our own are ranked together with the baseline. The others have a
    follow-up such as "+refine", or are in `_UNPUBLISHED`. Their baseline is the refined nguyen if
    that took part in all the runs. A division that no method has all the runs for is left out.
    """
    kinds = rows["method"].map(_kind)
    published = rows[kinds == "published"]
    found = [Division("published", BASELINE, published, timed=published)]

    if not in_all_runs(rows[kinds == "own"]).empty:
        own = rows[rows["run"].isin(rows.loc[kinds == "own", "run"])]
        own = own[(kinds[own.index] == "own") | (own["method"] == BASELINE)]
        found.append(Division("own", BASELINE, own, timed=own))

    is_further = kinds == "further"
    if not in_all_runs(rows[is_further]).empty:
        complete_methods = set(in_all_runs(rows)["method"])
        baseline = _REFINED_BASELINE if _REFINED_BASELINE in complete_methods else BASELINE
        rows = _with_log_ratios(rows, baseline)
        timed = rows[is_further | (rows["method"] == baseline)]
        found.append(Division("further", baseline, rows[is_further], timed))
    return found


def _kind(method: str) -> str:
    """Return the name of the method's division."""
    base, follow_up, _ = name_parts(method)
    if follow_up or base in _UNPUBLISHED:
        return "further"
    return "own" if base in _OWN else "published"


def tied_ranks(costs: pd.Series) -> pd.Series:
    """Return ranks from 1. Costs that agree within `TOLERANCE` share the mean of their ranks."""
    ordered = costs.sort_values()
    exceeds_previous = ordered.diff() > TOLERANCE * ordered.abs()
    tie_group = exceeds_previous.cumsum()
    return tie_group.rank()


def half_width(sample: pd.Series) -> float:
    """Return half the width of the confidence interval of a sample's mean, or NaN for one value.

    That is t s / sqrt(n), for n values with the standard deviation s, where t is the quantile
    (1 + CONFIDENCE) / 2 of Student's distribution with n - 1 degrees of freedom.
    """
    n = len(sample)
    t = stdtrit(n - 1, (1 + CONFIDENCE) / 2)
    return float(t * sample.std() / np.sqrt(n))


def paired(log_ratios: pd.Series) -> PairedChange:
    """Compare two methods by a paired t-test, given the log ratio of their costs per labelling.

    The mean and the ends of its interval are returned as relative changes, exp(x) - 1.
    """
    mean = log_ratios.mean()
    half = half_width(log_ratios)
    low, high = np.expm1([mean - half, mean + half])
    if np.isnan(half):
        verdict = "too few seeds"
    elif high < -TOLERANCE:
        verdict = "cheaper"
    elif low > TOLERANCE:
        verdict = "dearer"
    else:
        verdict = "tie"
    return PairedChange(float(np.expm1(mean)), float(low), float(high), verdict)


def format_change(change: float, low: float, high: float) -> str:
    """Return a change in per cent, with its interval if it has one."""
    if not np.isfinite(low):
        return "" if np.isnan(change) else f"{change:+.2%}"
    return f"{change:+.2%} ({low:+.2%} to {high:+.2%})"


def standings(rows: pd.DataFrame) -> pd.DataFrame:
    """Return a row per method that took part in all of these runs, with the best mean rank first.

    `rows` come from `select` or `divisions`. The columns are those of league.csv, where `cheaper`,
    `tie` and `dearer` count the settings that have that verdict against the baseline.
    """
    rows = in_all_runs(rows)
    rows = rows.assign(rank=rows.groupby("run", group_keys=False)["cost"].transform(tied_ranks))
    lines = []
    for method, method_rows in rows.groupby("method"):
        means = method_rows.groupby(["setting", "labelling"])["log_cost_ratio"].mean()
        setting_verdicts = [paired(sample).verdict for _, sample in means.groupby("setting")]
        overall = paired(per_labelling(method_rows, "log_cost_ratio"))
        lines.append(
            {
                "method": method,
                "rank": method_rows["rank"].mean(),
                "over_best": np.exp(method_rows["log_over_best"].mean()),
                "seconds": np.exp(np.log(method_rows["seconds"]).mean()),
                "time_ratio": np.exp(method_rows["log_time_ratio"].mean()),
                "change": overall.change,
                "low": overall.low,
                "high": overall.high,
                "verdict": overall.verdict,
                "cheaper": setting_verdicts.count("cheaper"),
                "tie": setting_verdicts.count("tie"),
                "dearer": setting_verdicts.count("dearer"),
            }
        )
    return pd.DataFrame(lines).sort_values(["rank", "method"], ignore_index=True)

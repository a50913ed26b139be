"""Ranking methods over runs that differ in their labelling, and testing them against one."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from laclust.harness.comparison import TOLERANCE
from laclust.harness.store import IDENTITY
from laclust.report.style import name_parts

BASELINE = "nguyen"
_REFINED_BASELINE = "nguyen+refine"
#: These are no published methods of learning-augmented clustering.
_UNPUBLISHED = ("repair", "kmeans++", "sklearn_1", "sklearn_10")
CONFIDENCE = 0.95
#: Runs that agree in all of these are one setting, under several labellings.
SETTING = [name for name in IDENTITY if name != "seed"]
#: And runs that agree in these cluster the same points, so their costs can be compared.
_PROBLEM = ["data_sha256", "algo", "k", "fraction"]


def select(summary: pd.DataFrame) -> pd.DataFrame:
    """The summary's rows for settings in which the baseline meets a rival under several seeds."""
    # The first sees the true labels, and the second does not take the nearest centres.
    rows = summary[~summary["method"].isin(["reference", "labels"])]
    rows = rows.groupby("run").filter(lambda run: len(run) > 1 and BASELINE in set(run["method"]))
    rows = rows[rows.groupby(SETTING)["seed"].transform("nunique") > 1]
    if rows.empty:
        return rows
    rows = rows[rows["protocol"] == rows["protocol"].max()]
    sampled = rows["seed"].where(rows["fraction"] < 1, -1)  # then the seed also picks the rows
    best = rows.groupby([*_PROBLEM, sampled])["cost"].transform("min")
    rows = rows.assign(setting=rows.groupby(SETTING).ngroup(), excess=np.log(rows["cost"] / best))
    return _against(rows, BASELINE)


def _against(rows: pd.DataFrame, baseline: str) -> pd.DataFrame:
    """Add the log ratios of each row's cost and time to the baseline's in the same run."""
    own = rows[rows["method"] == baseline].set_index("run")
    return rows.assign(
        difference=np.log(rows["cost"] / rows["run"].map(own["cost"])),
        slowness=np.log(rows["seconds"] / rows["run"].map(own["seconds"])),
    )


def in_all_runs(rows: pd.DataFrame) -> pd.DataFrame:
    """The rows of the methods that took part in all of these runs."""
    return rows[rows.groupby("method")["run"].transform("size") == rows["run"].nunique()]


class Division(NamedTuple):
    """Methods that may fairly be ranked against each other."""

    name: str  # "published" or "further"
    baseline: str
    rows: pd.DataFrame
    timed: pd.DataFrame  # those rows and the baseline's, whose times are compared


def divisions(rows: pd.DataFrame) -> list[Division]:
    """The methods as published, with the plugins; and all the others, if there are any."""
    is_published = rows["method"].map(_is_as_published)
    found = [Division("published", BASELINE, rows[is_published], rows[is_published])]
    if len(in_all_runs(rows[~is_published])):
        everywhere = set(in_all_runs(rows)["method"])
        baseline = _REFINED_BASELINE if _REFINED_BASELINE in everywhere else BASELINE
        rows = _against(rows, baseline)
        timed = rows[~is_published | (rows["method"] == baseline)]
        found.append(Division("further", baseline, rows[~is_published], timed))
    return found


def _is_as_published(method: str) -> bool:
    base, follow_up, _ = name_parts(method)
    return not follow_up and base not in _UNPUBLISHED


def _ranks(costs: pd.Series) -> pd.Series:
    """From 1; costs that agree share the mean of their ranks."""
    ordered = costs.sort_values()
    return (ordered.diff() > TOLERANCE * ordered).cumsum().rank()


def half_width(sample: pd.Series) -> float:
    """Half the Student interval of the sample's mean; NaN for a single value."""
    count = len(sample)
    return float(stdtrit(count - 1, (1 + CONFIDENCE) / 2) * sample.std() / np.sqrt(count))


def paired(differences: pd.Series) -> tuple[float, float, float, str]:
    """The mean of log ratios and its Student interval, as changes in cost; and the verdict."""
    mean = differences.mean()
    half = half_width(differences)
    low, high = np.expm1([mean - half, mean + half])
    if np.isnan(half):
        verdict = "too few seeds"
    elif high < -TOLERANCE:
        verdict = "cheaper"
    elif low > TOLERANCE:
        verdict = "dearer"
    else:
        verdict = "tie"
    return float(np.expm1(mean)), float(low), float(high), verdict


def interval(change: float, low: float, high: float) -> str:
    """What `paired` gives, in per cent; nothing if there is no interval."""
    return f"{change:+.2%} ({low:+.2%} to {high:+.2%})" if np.isfinite(low) else ""


def standings(rows: pd.DataFrame) -> pd.DataFrame:
    """A row per method that took part in all of these runs, the best first."""
    rows = in_all_runs(rows)
    rows = rows.assign(rank=rows.groupby("run", group_keys=False)["cost"].transform(_ranks))
    table = []
    for method, own in rows.groupby("method"):
        verdicts = [paired(part)[3] for _, part in own.groupby("setting")["difference"]]
        by_seed = own.pivot(index="seed", columns="setting", values="difference").dropna()
        change, low, high, verdict = paired(by_seed.mean(axis=1))
        table.append(
            {
                "method": method,
                "rank": own["rank"].mean(),
                "over_best": np.exp(own["excess"].mean()),
                "seconds": np.exp(np.log(own["seconds"]).mean()),
                "time_ratio": np.exp(own["slowness"].mean()),
                "change": change,
                "low": low,
                "high": high,
                "verdict": verdict,
                **{word: verdicts.count(word) for word in ("cheaper", "tie", "dearer")},
            }
        )
    return pd.DataFrame(table).sort_values(["rank", "method"], ignore_index=True)

"""Error rates from 0 to 1 beside the theorems' bounds, and k from 10 to 200."""

import numpy as np
import pandas as pd

from experiments.common import STUDIES, show, study
from laclust.harness.report.style import (
    ALGO_TITLES,
    DATASET_TITLES,
    curves,
    legend,
    log_scale,
    panels,
    save,
)
from laclust.methods import GUESSES
from laclust.methods.nguyen import guarantee
from laclust.support.files import write_text

NAME = "errors"
DATASETS = ("mnist", "mnist784", "phy")
ALPHAS = (0.0, 0.02, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0)
KS = (10, 20, 50, 100, 200)
METHODS = ("nguyen", "ergun", "predictor", "nguyen+refine")


def bound(algo: str, realised: pd.Series) -> np.ndarray:
    """The theorem's factor at the first guess that covers the realised rate; NaN from 1/2 on."""
    a = np.array([*GUESSES[:-1], np.nan])[np.searchsorted(GUESSES[:-1], realised)]
    return guarantee(algo, a)


def error_rates(algo: str) -> pd.DataFrame:
    figure, axes = panels(len(DATASETS), rows=2)
    summaries = []
    for column, dataset in enumerate(DATASETS):
        settings = {"dataset": dataset, "algo": algo, "methods": METHODS, "trials": 5}
        summary = pd.concat(study(NAME, alpha=alpha, **settings) for alpha in ALPHAS)
        # The theorems speak of the partition's own cost, and the figure divides by reference_cost.
        scale = summary["partition_cost"] / summary["reference_cost"]
        summary["bound"] = scale * bound(algo, summary["realised_alpha"])
        summaries.append(summary)
        nominal, realised = axes[column :: len(DATASETS)]
        curves(nominal, summary, "alpha", "ratio")
        nominal.set_title(f"{DATASET_TITLES[dataset]}, {ALGO_TITLES[algo]}")
        curves(realised, summary, "realised_alpha", "ratio")
        covered = summary.dropna(subset="bound").sort_values("realised_alpha")
        realised.plot(covered["realised_alpha"], covered["bound"], "k*:", label="bound for nguyen")
        realised.axvspan(0.5, 1, color="0.92", label="no guarantee")
        log_scale(realised)
    legend(figure)
    save(figure, STUDIES / NAME, f"{algo}_error_rate")
    return pd.concat(summaries)


def cluster_counts() -> pd.DataFrame:
    figure, axes = panels(len(DATASETS), rows=2)
    summaries = []
    for column, dataset in enumerate(DATASETS):
        settings = {"dataset": dataset, "methods": (*METHODS, "sklearn_10"), "trials": 3}
        summaries.append(pd.concat(study(NAME, k=k, timing=True, **settings) for k in KS))
        for ax, value in zip(axes[column :: len(DATASETS)], ("ratio", "seconds"), strict=True):
            ax.set(xscale="log", title=f"{DATASET_TITLES[dataset]}, k-means")
            curves(ax, summaries[-1], "k", value)
            ax.set_xticks(KS, map(str, KS))
            if value == "seconds" or summaries[-1]["ratio"].max() > 4:
                log_scale(ax)
    legend(figure)
    save(figure, STUDIES / NAME, "kmeans_k")
    return pd.concat(summaries)


if __name__ == "__main__":
    rates, counts = pd.concat(map(error_rates, ALGO_TITLES)), cluster_counts()
    write_text(STUDIES / NAME / "summary.csv", pd.concat([rates, counts]).to_csv(index=False))
    worst = rates.groupby(["algo", "dataset", "method"])["ratio"].max().unstack()
    show("Worst cost ratio over all error rates", worst.round(4).reset_index())
    covered = rates[rates["method"] == "nguyen"].dropna(subset="bound")
    print(
        f"\nnguyen is within its bound at {sum(covered['ratio'] <= covered['bound'])} of", end=" "
    )
    print(f"the {len(covered)} points where one applies.")
    last = counts[counts["k"] == KS[-1]]
    show(f"k = {KS[-1]}", last[["dataset", "method", "ratio", "seconds"]].round(4))

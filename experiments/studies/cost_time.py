"""Cost against time for six methods, with and without refinement, and for the controls."""

import pandas as pd

from experiments.common import STUDIES, show, study
from laclust.harness.report.style import (
    ALGO_TITLES,
    AXIS_TITLES,
    DATASET_TITLES,
    in_order,
    legend,
    log_scale,
    panels,
    save,
    style,
)
from laclust.methods import METHODS
from laclust.support.files import write_text

NAME = "cost_time"
DATASETS = ("mnist", "phy", "cifar10", "mnist784")
STUDIED = ("nguyen", "ergun", "sampling", "predictor", "fast_filtering", "sample_and_search")
CONTROLS = ("predictor+lloyd", "kmeans++", "kmeans+++refine", "sklearn_1", "sklearn_10")


def draw(summary: pd.DataFrame, algo: str) -> None:
    figure, axes = panels(len(DATASETS), rows=3, height=3.2)
    for column, dataset in enumerate(DATASETS):
        rows = summary[summary["dataset"] == dataset].set_index("method")
        whole, close, rand = axes[column :: len(DATASETS)]
        for method in in_order(rows.index):
            row, look = rows.loc[method], style(method)
            look.update(ls="", ms=7)
            near_best = row["ratio"] < 1.03 * rows["ratio"].min()
            for ax in (whole, close) if near_best else (whole,):
                ax.errorbar(row["seconds"], row["ratio"], row["ratio_sd"], lw=0.8, **look)
            rand.errorbar(row["seconds"], row["ari"], **look)
        whole.set(title=f"{DATASET_TITLES[dataset]}, {ALGO_TITLES[algo]}")
        close.set_title("those within 3% of the best", fontsize=9)
        close.ticklabel_format(axis="y", useOffset=False)
        for ax in (whole, close, rand):
            ax.set(xlabel="seconds", ylabel=AXIS_TITLES["ratio"])
            ax.set_xlim(rows["seconds"].min() / 1.5, rows["seconds"].max() * 1.5)
            log_scale(ax, "x")
        rand.set_ylabel("adjusted Rand index")
        log_scale(whole)
    legend(figure)
    save(figure, STUDIES / NAME, algo)


if __name__ == "__main__":
    summaries = []
    for algo in METHODS:
        known = [name for name in STUDIED if name in METHODS[algo]]
        methods = (*known, *(f"{name}+refine" for name in known), *CONTROLS)
        settings = {"algo": algo, "methods": methods, "alpha": 0.3, "trials": 5, "timing": True}
        summary = pd.concat(study(NAME, dataset=name, **settings) for name in DATASETS)
        draw(summary, algo)
        summaries.append(summary)
        cells = summary.apply("{0.ratio:.4f}, {0.seconds:.3f} s, {0.ari:.2f}".format, axis=1)
        table = summary.assign(cell=cells).pivot(index="method", columns="dataset", values="cell")
        show(f"{algo}: cost ratio, time, Rand index", table.loc[in_order(methods)].reset_index())
    write_text(STUDIES / NAME / "summary.csv", pd.concat(summaries).to_csv(index=False))

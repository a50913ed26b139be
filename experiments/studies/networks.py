"""Neural networks' predictions as the advice.

Needs predictions/cifar10_test.npy and predictions/mnist_test.npy in $LACLUST_DATA: the
cross-validated predicted labels of Northcutt et al., github.com/cleanlab/label-errors.
"""

import sys

import pandas as pd

from experiments.common import DATA, STUDIES, show, study
from laclust.harness.report.style import AXIS_TITLES, DATASET_TITLES, in_order, panels, save, style
from laclust.methods import METHODS
from laclust.support.files import write_text

NAME = "networks"
FILES = {"cifar10": "cifar10_test.npy", "mnist784": "mnist_test.npy"}
METHOD_NAMES = (*METHODS["kmeans"], "nguyen+refine", "predictor+lloyd", "sklearn_1", "sklearn_10")

if __name__ == "__main__":
    if DATA is None or not all((DATA / "predictions" / name).is_file() for name in FILES.values()):
        sys.exit(__doc__)
    figure, axes = panels(len(FILES), height=3.8)
    order, summaries = in_order(METHOD_NAMES), []
    for ax, (dataset, name) in zip(axes, FILES.items(), strict=True):
        path = str(DATA / "predictions" / name)
        labels = {"predictor": "file", "predictor_options": {"path": path}}
        summary = study(NAME, dataset=dataset, methods=METHOD_NAMES, trials=5, **labels)
        summaries.append(summary)
        for row in summary.to_dict("records"):
            place = -order.index(row["method"])
            ax.errorbar(row["ratio"], place, xerr=row["ratio_sd"], **style(row["method"]))
        ax.set_yticks(range(0, -len(order), -1), order if ax is axes[0] else [""] * len(order))
        title = f"{DATASET_TITLES[dataset]}, realised error {summary['realised_alpha'][0]:.2f}"
        ax.set(title=title, xlabel=f"k-means {AXIS_TITLES['ratio']}")
    save(figure, STUDIES / NAME, "kmeans")
    both = pd.concat(summaries)
    write_text(STUDIES / NAME / "summary.csv", both.to_csv(index=False))
    cells = both.assign(cell=both.apply("{0.ratio:.4f}, {0.seconds:.2f} s".format, axis=1))
    table = cells.pivot(index="method", columns="dataset", values="cell").loc[order]
    show("Cost ratio, time", table.reset_index())

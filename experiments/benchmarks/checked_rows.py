"""What 50 answers do for a repair, and how well they measure it.

Needs the folders that inputs/models.py names. An argument sets the number of seeds.
"""

import sys
import warnings
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from experiments.common import RESULTS, show
from experiments.inputs.models import Labelling, labellings
from laclust import LabelRepair
from laclust.support.files import write_text

N_CHECKED = 50


def trial(folder: str, case: Labelling, seed: int) -> dict[str, Any]:
    warnings.simplefilter("ignore")
    name, X, truth, given = case
    # The sheet does not depend on assume_separate, and answers take that assumption's place.
    model = LabelRepair(assume_separate=True, unlabeled=-1, random_state=seed, n_jobs=1)
    separate = model.fit(X, given).labels_
    rows = model.rows_to_check(N_CHECKED)
    checked = np.full(len(given), -1)
    checked[rows] = truth[rows]
    model.set_params(assume_separate=False).fit(X, given, checked=checked)

    labels = {
        "as given": given,
        "assume_separate": separate,
        "answers alone": np.where(checked >= 0, checked, given),
        "repaired": model.labels_,
    }
    row: dict[str, Any] = {name: np.mean(found == truth) for name, found in labels.items()}
    row["harmed"] = row["repaired"] < row["answers alone"] - 0.01
    for key, interval in (("as given", model.given_accuracy_), ("repaired", model.accuracy_)):
        assert interval
        _, low, high = interval
        row |= {f"{key}: held": low <= row[key] <= high, f"{key}: width": high - low}
    return {"folder": folder, "data": name.split()[0], "labelling": name, **row}


if __name__ == "__main__":
    n_seeds = int(sys.argv[1]) if sys.argv[1:] else 20
    jobs = [
        delayed(trial)(folder, case, seed)
        for folder in ("people", "models", "llm")
        for case in labellings(folder)
        for seed in range(n_seeds)
    ]
    trials = pd.DataFrame(Parallel(-1, verbose=1)(jobs))
    means = trials.groupby(["folder", "data", "labelling"]).mean()
    write_text(RESULTS / "benchmarks" / "checked_rows.csv", means.round(4).to_csv())
    show("Each labelling, %", (100 * means).round(1).reset_index())
    show("All labellings, %", (100 * means.agg(["mean", "min"])).round(1).reset_index())
    for summary in ("mean", "min"):
        by_folder = means.groupby("folder").agg(summary)
        show(f"Each folder's {summary}, %", (100 * by_folder).round(1).reset_index())

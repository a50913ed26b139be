"""Agreement with what the paper's own code gives; see reference/README.md."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from laclust.checks.arrays import as_points
from laclust.core.running.parallel import threads
from laclust.estimators import ESTIMATORS
from laclust.harness.reference import partition

FOLDER = Path(__file__).parents[1] / "reference"
COSTS = pd.read_csv(FOLDER / "costs.csv")
LABELS = dict(np.load(FOLDER / "labels.npz"))


@pytest.mark.parametrize(
    "row", list(COSTS.itertuples()), ids=lambda row: f"{row.dataset}-{row.algo}-{row.method}"
)
def test_costs(row, real_data):
    X = real_data(row.dataset)
    if row.method == "reference":
        y = LABELS[f"{row.dataset}_{row.algo}_reference"]
        method = "predictor"
    else:
        y = LABELS[f"{row.dataset}_{row.algo}_corrupted"]
        method = row.method
    has_two_outcomes = (row.dataset, row.algo) == ("phy", "kmedians") and row.trials > 1
    seeds = range(20 if has_two_outcomes else row.trials)

    model = ESTIMATORS[row.algo](method=method, refine=False)
    costs = np.array([model.set_params(random_state=seed).fit(X, y).cost_ for seed in seeds])
    if has_two_outcomes:
        # Some seeds escape the poor reference and cost far less: 1 in 20 for sampling, and half
        # for nguyen, whose median may thus be of either kind. The authors' four runs did not.
        costs = costs[costs > 0.9 * row.cost]
        assert len(costs) >= 4
    allowed = 0.002 * row.cost if row.trials == 1 else max(0.005 * row.cost, 3 * row.sd)
    assert costs.mean() == pytest.approx(row.cost, abs=allowed)


@pytest.mark.parametrize("dataset", ["mnist", "phy", "cifar10"])
@pytest.mark.slow
def test_k_medoids_gives_scikit_learn_extras_partition(dataset, real_data):
    with threads(None):
        found = partition(as_points(real_data(dataset)), 10, "kmedoids")
    theirs = LABELS[f"{dataset}_kmedians_reference"]
    np.testing.assert_array_equal(found, pd.factorize(theirs)[0])  # numbered in the rows' order

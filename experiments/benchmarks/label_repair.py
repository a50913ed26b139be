"""LabelRepair against cleanlab, on data that it was not built on, and at scale.

Needs the `bench` extra, the files that inputs/labelled.py names, and those of studies/networks.py.
Name some of the parts to run only those: table, other_data, scale. With `ours`, the table keeps
cleanlab's stored figures, which take most of its time.
"""

import sys
import warnings
from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
from cleanlab.filter import find_label_issues
from joblib import Parallel, delayed
from sklearn import datasets
from sklearn.ensemble import RandomForestClassifier
from sklearn.model_selection import cross_val_predict

from experiments.common import RESULTS, blobs, peak_megabytes, scrambled, show, show_machine
from experiments.inputs.labelled import FOLDER, NOISES, eleven_sets, images
from laclust import LabelRepair
from laclust.support.files import write_text

SEEDS = range(5)


def cleanlab(X: np.ndarray, y: np.ndarray, seed: int) -> np.ndarray:
    """The rows that `find_label_issues` flags take a cross-validated random forest's label."""
    classes, codes = np.unique(y, return_inverse=True)
    forest = RandomForestClassifier(random_state=seed)
    with warnings.catch_warnings(action="ignore"):  # of classes with fewer rows than folds
        chances = cross_val_predict(forest, X, codes, cv=5, method="predict_proba")
        flagged = find_label_issues(codes, chances, n_jobs=1)
    return np.where(flagged, classes[chances.argmax(axis=1)], y)


def trial(name: str, X: np.ndarray, truth: np.ndarray, noise: str, seed: int, peer: bool) -> dict:
    y = NOISES[noise](X, truth, seed)
    with warnings.catch_warnings(action="ignore"):  # of tiny classes that the noise has flooded
        model = LabelRepair(random_state=seed, n_jobs=1).fit(X, y)
    row = {"data": name, "labels": noise, "seed": seed, "given": np.mean(y == truth)}
    row |= {"LabelRepair": np.mean(model.labels_ == truth), "estimated": model.error_rate_}
    return row | ({"cleanlab": np.mean(cleanlab(X, y, seed) == truth)} if peer else {})


def table() -> None:
    path, peer = RESULTS / "benchmarks" / "repair.csv", "ours" not in sys.argv
    jobs = [
        delayed(trial)(*data, noise, seed, peer and "classifier" not in noise)
        for data in eleven_sets()
        for noise in NOISES
        for seed in SEEDS
    ]
    trials = pd.DataFrame(Parallel(-1)(jobs))
    trials["rate's error"] = (trials["estimated"] + trials["given"] - 1).abs()
    by_set = trials.drop(columns="seed").groupby(["labels", "data"], sort=False).mean()
    if not peer:
        by_set.insert(3, "cleanlab", pd.read_csv(path, index_col=[0, 1])["cleanlab"])
    write_text(path, by_set.round(4).to_csv())
    means = by_set.groupby("labels", sort=False).mean()
    means["worst gain"] = (by_set["LabelRepair"] - by_set["given"]).groupby("labels").min()
    show("Mean accuracy on the eleven sets", means.round(3).reset_index())


def other_sets() -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
    for name, load in (("iris", datasets.load_iris), ("wine, unscaled", datasets.load_wine)):
        bunch = load()
        yield name, bunch.data, bunch.target
    phy = np.loadtxt(FOLDER / "phy_train.dat")
    yield "PHY's two classes", phy[:, 2:], phy[:, 1].astype(int)
    yield "MNIST pixels", *images("mnist784")
    yield "CIFAR-10 pixels", *images("cifar10")


def other_data() -> None:
    jobs = [delayed(trial)(*data, noise, 0, False) for data in other_sets() for noise in NOISES]
    trials = pd.DataFrame(Parallel(-1)(jobs))
    trials["cell"] = trials.apply("{0.given:.3f} to {0.LabelRepair:.3f}".format, axis=1)
    cells = trials.pivot(index="data", columns="labels", values="cell")
    show("Other data, one seed", cells[list(NOISES)].reset_index())
    for name, (X, truth) in (("mnist", images("mnist784")), ("cifar10", images("cifar10"))):
        y = np.load(FOLDER / "predictions" / f"{name}_test.npy")
        found = [LabelRepair(random_state=s).fit(X, y).labels_ == truth for s in SEEDS]
        print(f"{name}, a network's predictions: {np.mean(y == truth):.4f} to {np.mean(found):.4f}")


def scale() -> None:
    rows = []
    for m in (20_000, 250_000, 1_000_000):  # the first also warms up
        X, truth = blobs(m, 50, 10, "float32", lopsided=True)
        y = scrambled(truth, 10, 0.2, 1)
        model, seconds, megabytes = peak_megabytes(partial(LabelRepair(random_state=0).fit, X, y))
        row = {"rows": f"{m:,}", "seconds": f"{seconds:.1f}", "MB": f"{megabytes:.0f}"}
        rows.append(row | {"accuracy": f"{np.mean(model.labels_ == truth):.4f}"})
    show("m x 50 blobs in 10 classes, 20% of labels redrawn", rows)


if __name__ == "__main__":
    show_machine()
    for part in (table, other_data, scale):
        if part.__name__ in (sys.argv[1:] or [part.__name__]):
            part()

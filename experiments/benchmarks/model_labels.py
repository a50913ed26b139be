"""LabelRepair and its baselines on models' labels, and on very few true labels.

Needs the `bench` extra and the files that inputs/models.py names. LabelRepair's constants were
chosen on these data, so each baseline also gets the one setting with the best mean true accuracy.
With the argument `ours`, the baselines keep their stored figures, which take most of the time.
"""

import sys
import warnings
from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from cleanlab.filter import find_label_issues
from joblib import Parallel, delayed
from sklearn.cluster import KMeans
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import KFold, cross_val_predict
from sklearn.neighbors import NearestCentroid
from sklearn.preprocessing import normalize
from sklearn.semi_supervised import LabelSpreading

from experiments.common import RESULTS, show, show_machine
from experiments.inputs.models import Labelling, by_models, few_true, on_some_rows
from laclust import LabelRepair, LearningAugmentedKMeans
from laclust.support.files import write_text

#: A method, its setting, and the class that it gives each row.
Found = tuple[str, str, np.ndarray]


def baselines(X: np.ndarray, y: np.ndarray) -> Iterator[Found]:
    known = y >= 0
    plain = NearestCentroid().fit(X[known], y[known])
    yield "nearest centroid", "", plain.predict(X)
    classes = plain.classes_
    centered = normalize(X - X.mean(axis=0))
    for view, Z in (("as it is", X), ("centred", centered)):
        means = np.array([Z[y == c].mean(axis=0) for c in classes])
        yield "nearest centroid, by the cosine", view, classes[(Z @ normalize(means).T).argmax(1)]
        for steps in (1, 3, 300):
            found = KMeans(len(means), init=means, max_iter=steps).fit_predict(Z)
            yield "seeded KMeans", f"{view}, max_iter={steps}", classes[found]
    for count, alpha in product((10, 20, 50), (0.5, 0.8, 0.95)):
        spreading = LabelSpreading("knn", n_neighbors=count, alpha=alpha, max_iter=100)
        setting = f"n_neighbors={count}, alpha={alpha}"
        yield "LabelSpreading", setting, spreading.fit(centered, y).transduction_
    for C, weights in product((0.1, 1, 10), (None, "balanced")):
        model = LogisticRegression(C=C, class_weight=weights).fit(centered[known], y[known])
        yield "logistic regression", f"C={C}, class_weight={weights}", model.predict(centered)
        if weights:
            yield from cleanlab(centered, y, model, f"C={C}")


def cleanlab(X: np.ndarray, y: np.ndarray, model: Any, setting: str) -> Iterator[Found]:
    """Flagged rows take the class that is predicted out of fold, and unlabelled ones `model`'s."""
    rows = np.flatnonzero(y >= 0)
    classes, codes = np.unique(y[rows], return_inverse=True)
    folds = KFold(5, shuffle=True, random_state=0)
    chances = cross_val_predict(model, X[rows], codes, cv=folds, method="predict_proba")
    for rule in ("prune_by_noise_rate", "confident_learning", "predicted_neq_given"):
        flagged = find_label_issues(codes, chances, filter_by=rule, n_jobs=1)
        found = model.predict(X)
        found[rows] = classes[np.where(flagged, chances.argmax(axis=1), codes)]
        yield "cleanlab", f"{setting}, {rule}", found


def ours(X: np.ndarray, y: np.ndarray, truth: np.ndarray) -> Iterator[Found]:
    usual: dict[str, Any] = {"unlabeled": -1, "random_state": 0, "n_jobs": 1}
    for refine in (True, False):
        model = LearningAugmentedKMeans(refine=refine, **usual).fit(X, y)
        yield f"LearningAugmentedKMeans(refine={refine})", "", model.cluster_names_[model.labels_]
    yield "assume_separate=True", "", LabelRepair(assume_separate=True, **usual).fit(X, y).labels_
    repair = LabelRepair(**usual).fit(X, y)
    yield "LabelRepair()", "", repair.labels_
    rows = repair.rows_to_check(50)
    checked = np.full(len(y), -1)
    checked[rows] = truth[rows]
    yield "the 50 answers alone", "", np.where(checked >= 0, checked, y)
    yield "50 checked rows", "", repair.fit(X, y, checked=checked).labels_


def trial(kind: str, case: Labelling, with_baselines: bool) -> list[dict[str, Any]]:
    warnings.simplefilter("ignore")
    _, X, truth, y = case
    found = [("as given", "", y), *ours(X, y, truth)]
    for method, setting, labels in baselines(X, y) if with_baselines else []:
        if "true" in kind:  # they are told that these labels are right; LabelRepair is not
            labels = np.where(y >= 0, y, labels)
        found.append((method, setting, labels))
    where = {"labels": kind, "data": case.name}
    return [
        where | {"method": method, "setting": setting, "accuracy": 100 * np.mean(labels == truth)}
        for method, setting, labels in found
    ]


if __name__ == "__main__":
    show_machine()
    kinds = {
        "a model's": list(by_models()),
        "a model's on 20%": [c._replace(given=on_some_rows(c.given, 0.2, 0)) for c in by_models()],
        "2% true": list(few_true(0.02)),
        "10% true": list(few_true(0.1)),
    }
    path, with_baselines = RESULTS / "benchmarks" / "model_labels.csv", "ours" not in sys.argv
    jobs = [
        delayed(trial)(kind, case, with_baselines)
        for kind, cases in kinds.items()
        for case in cases
    ]
    trials = pd.DataFrame([row for rows in Parallel(-1)(jobs) for row in rows])
    means = trials.groupby(["labels", "method", "setting"])["accuracy"].transform("mean")
    best_row = means.groupby([trials["labels"], trials["method"]]).transform("idxmax")
    best = trials[trials["setting"] == trials["setting"][best_row].to_numpy()]
    if not with_baselines:
        stored = pd.read_csv(path, keep_default_na=False)
        best = pd.concat([best, stored[~stored["method"].isin(best["method"])]])
    write_text(path, best.round(2).to_csv(index=False))
    table = best.pivot_table("accuracy", "method", "labels", sort=False)
    show("Mean accuracy, %", table.round(1).reset_index())
    whole = best[best["labels"] == "a model's"].pivot_table(
        "accuracy", "method", "data", sort=False
    )
    show("On each model's labels", whole.round(1).reset_index())

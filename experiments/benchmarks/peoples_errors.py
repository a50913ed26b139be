"""LabelRepair and cleanlab on labels that people got wrong. Needs the `bench` extra.

Needs people/<name>.npz in $LACLUST_DATA, each with X, truth, and given with a row per labelling;
docs/repair-results.md names their sources. Also needs the files of inputs/labelled.py.
"""

import warnings
from typing import Any

import numpy as np
import pandas as pd
from cleanlab.filter import find_label_issues
from cleanlab.rank import get_label_quality_scores
from joblib import Parallel, delayed
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import average_precision_score, log_loss
from sklearn.model_selection import StratifiedKFold, cross_val_predict
from sklearn.neighbors import KNeighborsClassifier
from sklearn.preprocessing import scale

from experiments.common import RESULTS, show, show_machine
from experiments.inputs.labelled import FOLDER, eleven_sets
from laclust import LabelRepair
from laclust.harness.report.style import distinct_styles, legend, panels, save
from laclust.support.files import write_text

NAMES = (
    "music",
    "weather",
    "labelme",
    "polarity",
    "agnews",
    "cifar10n-worst",
    "conll",
    "movies",
    "isbook",
    "cifar100n",
)
SEEDS = 3
CHECKED = 50
EDGES = np.linspace(0, 1, 11)


def out_of_fold(X: np.ndarray, y: np.ndarray) -> dict[str, np.ndarray]:
    """Two models' probabilities, each at the setting that fits the given labels best."""
    X, folds = scale(X), StratifiedKFold(5, shuffle=True, random_state=0)
    linear = [LogisticRegression(C=C, max_iter=300) for C in (1e-3, 1e-2, 0.1, 1)]
    near = [KNeighborsClassifier(n, metric="cosine", weights="distance") for n in (10, 20, 50)]
    found = {}
    for name, models in {"logistic regression": linear, "nearest neighbours": near}.items():
        tries = [cross_val_predict(m, X, y, cv=folds, method="predict_proba") for m in models]
        found[name] = min(tries, key=lambda p: log_loss(y, 0.99 * p + 0.01 / p.shape[1]))
    return found


def repair(X: np.ndarray, y: np.ndarray, seed: int, separate: bool = False, **known: Any) -> Any:
    return LabelRepair(assume_separate=separate, random_state=seed, n_jobs=1).fit(X, y, **known)


def with_checks(X: np.ndarray, y: np.ndarray, truth: np.ndarray, seed: int) -> tuple[Any, Any]:
    """The fit with checked rows, and which rows were not checked."""
    rows, checked = repair(X, y, seed).rows_to_check(CHECKED), np.full(len(y), None)
    checked[rows] = truth[rows]
    return repair(X, y, seed, checked=checked), pd.isna(checked)


def trial(name: str, labelling: int) -> tuple[list[dict[str, Any]], pd.DataFrame]:
    """A row per method; and each unchecked label's confidence beside whether it is right."""
    warnings.simplefilter("ignore")
    stored = np.load(FOLDER / "people" / f"{name}.npz")
    X, truth, y = stored["X"].astype(np.float32), stored["truth"], stored["given"][labelling]
    rows, beliefs = [{"method": "as given", "data": name, "accuracy": np.mean(y == truth)}], []

    def note(method: str, labels: np.ndarray, trust: np.ndarray, rate: Any) -> None:
        row = {"method": method, "data": name, "accuracy": np.mean(labels == truth)}
        row |= {"average precision": average_precision_score(y != truth, -trust)}
        rows.append(row | {"rate's error": abs(rate - np.mean(y != truth))})

    probabilities = out_of_fold(X, y)
    for model, chances in probabilities.items():
        flagged = find_label_issues(y, chances, n_jobs=1)
        labels = np.where(flagged, chances.argmax(axis=1), y)
        note(f"cleanlab, {model}", labels, get_label_quality_scores(y, chances), flagged.mean())
    linear = probabilities["logistic regression"]
    fits = [("default", repair(X, y, 0)), ("assume_separate", repair(X, y, 0, True))]
    fits.append(("assume_separate, probabilities", repair(X, y, 0, True, probabilities=linear)))
    for seed in range(SEEDS):
        found, unchecked = with_checks(X, y, truth, seed)
        fits.append((f"{CHECKED} checked rows", found))
        alone = np.mean(np.where(unchecked, y, truth) == truth)
        rows.append({"method": f"the {CHECKED} answers alone", "data": name, "accuracy": alone})
        both = {"confidence": found.confidence_, "right": 1.0 * (y == truth), "data": name}
        beliefs.append(pd.DataFrame(both)[unchecked])
    for method, found in fits:
        note(method, found.labels_, found.confidence_, found.error_rate_)
    return rows, pd.concat(beliefs)


def clean(name: str, X: np.ndarray, truth: np.ndarray) -> dict[str, Any]:
    checked = [np.mean(with_checks(X, truth, truth, s)[0].labels_ == truth) for s in range(3)]
    separate = np.mean(repair(X, truth, 0, True).labels_ == truth)
    return {"data": name, "assume_separate": separate, "checked": np.mean(checked)}


def draw(beliefs: pd.DataFrame) -> None:
    figure, (ax,) = panels(1, height=5)
    ax.plot([0, 1], [0, 1], ":", color="0.4")
    for name, look in distinct_styles(NAMES).items():
        own = beliefs[beliefs["data"] == name].drop(columns="data")
        bins = own.groupby(np.digitize(own["confidence"], EDGES[1:-1]))
        means = bins.mean()
        gap = np.average(abs(means["confidence"] - means["right"]), weights=bins.size())
        means = means[bins.size() > 0.005 * len(own)]
        look |= {"label": f"{name} ({gap:.2f})", "ms": 5, "lw": 1}
        ax.plot(means["confidence"], means["right"], **look)
    ax.set(xlabel="confidence_", ylabel="share of those labels that are right")
    ax.set_title(f"With {CHECKED} checked rows; in brackets, the mean gap", fontsize=10)
    legend(figure)
    save(figure, RESULTS / "benchmarks", "calibration", ["png"])


if __name__ == "__main__":
    show_machine()
    counts = {name: len(np.load(FOLDER / "people" / f"{name}.npz")["given"]) for name in NAMES}
    jobs = [delayed(trial)(name, i) for name in NAMES[::-1] for i in range(counts[name])]
    found, beliefs = zip(*Parallel(-1)(jobs), strict=True)
    means = pd.DataFrame([row for rows in found for row in rows])
    means = means.groupby(["method", "data"], sort=False).mean()
    write_text(RESULTS / "benchmarks" / "peoples_errors.csv", means.round(4).to_csv())
    for measure in means:
        table = means[measure].unstack()[list(NAMES)].dropna()
        show(measure, table.assign(mean=table.mean(axis=1)).round(3).reset_index())
    accuracy = means["accuracy"].unstack()
    gains = 100 * (accuracy - accuracy.loc["as given"])
    summary = gains.agg(["median", "min", "max", "mean"], axis=1)
    show("Gain in points of accuracy", summary.round(1).reset_index())
    draw(pd.concat(beliefs))
    kept = pd.DataFrame(Parallel(-1)(delayed(clean)(*data) for data in eleven_sets()))
    show("Clean sets", kept.set_index("data").agg(["mean", "min"]).round(3).reset_index())

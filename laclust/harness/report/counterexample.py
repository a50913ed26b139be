"""Saving an instance that refutes a bound, as a short script and a picture."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from laclust.harness.contenders import Contender
from laclust.harness.plugins import is_plugin
from laclust.harness.report.style import ALGO_TITLES, file_word, legend, panels, plain_text, save
from laclust.harness.report.worst_cases import distinct_points
from laclust.harness.worst.api import WorstCase
from laclust.support.files import write_text

_COLOURS = ("#0072B2", "#D55E00", "#009E73")
_SCRIPT = '''\
"""A counter-example to the {algo} bound {bound:.6g} of {method}, at the error rate {alpha:g}.

Run it in the folder in which you ran the search.
"""

import sys

import numpy as np

sys.path.append(".")
{imports}

# Each line has a point, its cluster in an optimal partition, its label, and how often it occurs.
table = [
{table}
]
rows = [row for row in table for _ in range(row[3])]
X = np.array([row[0] for row in rows], float)
labels = np.array([row[2] for row in rows])
optimum = {optimum!r}


def cost(centers):
    distances = np.linalg.norm(X[:, None] - np.asarray(centers), axis=2).min(axis=1)
    return np.sum(distances**{power})


def ratio(seed):
    costs = []
    for number, guess in enumerate({guesses}):
        centers = {call}
        costs.append(cost(centers))
    return min(costs) / optimum


{result}
'''


def save_counterexample(found: WorstCase, entry: Contender, folder: Path) -> Path | None:
    """Write the search's counter-example and return its script's path.

    If it has none, remove any that an earlier search for the same bound has left.
    """
    stem = f"counterexample-{file_word(found.method)}-{found.algo}-alpha{found.alpha:g}"
    script = folder / f"{stem}.py"
    if found.counterexample is None:
        script.unlink(missing_ok=True)
        script.with_suffix(".png").unlink(missing_ok=True)
        return None
    write_text(script, _script(found.counterexample, entry))
    with plain_text():
        _draw(found.counterexample, folder, stem)
    return script


def _script(found: WorstCase, entry: Contender) -> str:
    power = 2 if found.algo == "kmeans" else 1
    distances = np.linalg.norm(found.X[:, None] - found.centers, axis=2).min(axis=1)
    lines = []
    for point, cluster, label, count in distinct_points(found).itertuples(index=False):
        coordinates = [int(x) if x.is_integer() else x for x in point]
        remark = "" if label == cluster else "  # a wrong label"
        lines.append(f"    ({coordinates}, {cluster}, {label}, {count}),{remark}")

    imports, call = _call(found, entry)
    result = 'print("ratio", ratio(0))'
    if found.statistic:
        result = 'print("median ratio", np.median([ratio(seed) for seed in range(201)]))'
    return _SCRIPT.format(
        algo=ALGO_TITLES[found.algo],
        bound=found.bound,
        method=entry.name,
        alpha=found.alpha,
        imports=imports,
        table="\n".join(lines),
        optimum=float(f"{np.sum(distances**power) / found.ratio:.12g}"),
        power=power,
        guesses=list(entry.method.guesses) or [None],
        call=call,
        result=result,
    )


def _call(found: WorstCase, entry: Contender) -> tuple[str, str]:
    """Return an import statement, and the expression for the method's centres under one guess."""
    k = len(found.centers)
    supplied = {"k": str(k), "objective": repr(found.algo), "probabilities": f"np.eye({k})[labels]"}
    keywords = getattr(entry.method.propose, "keywords", {})
    arguments = [f"{name}={value!r}" for name, value in keywords.items()]
    arguments += [f"{name}={supplied[name]}" for name in entry.supplied]
    if is_plugin(entry.base):
        arguments.insert(0, "X, labels, guess, np.random.default_rng([seed, number])")
        return f"import {entry.base.rpartition('.')[0]}", f"{entry.base}({', '.join(arguments)})"

    estimator = "LearningAugmentedKMeans" if found.algo == "kmeans" else "LearningAugmentedKMedians"
    arguments.insert(0, f"method={entry.base!r}, alpha=guess or 0, refine=False, random_state=seed")
    call = f"{estimator}({', '.join(arguments)}).fit(X, labels).cluster_centers_"
    return f"from laclust import {estimator}", call


def _draw(found: WorstCase, folder: Path, stem: str) -> None:
    """Draw the points and the centres. On a line, each label gets a row of its own."""
    points = distinct_points(found)
    coordinates = np.array(points["point"].tolist())
    k, d = found.centers.shape
    figure, (ax,) = panels(1, height=2.2 + 0.5 * k if d == 1 else 5)
    if d == 1:
        places = np.column_stack([coordinates, points["label"]])
        centers = np.column_stack([found.centers, np.arange(k)])
        ax.set_yticks(range(k), [f"label {label}" for label in range(k)])
        ax.set_ylim(k - 0.5, -0.7)
    else:
        places = coordinates[:, :2]
        centers = found.centers[:, :2]
        ax.set(xlabel="first coordinate", ylabel="second coordinate")

    for cluster in range(k):
        x, y = places[points["cluster"] == cluster].T
        ax.scatter(x, y, 70, _COLOURS[cluster], label=f"true cluster {cluster}", zorder=2)
    ax.scatter(centers[:, 0], centers[:, 1], 90, "black", marker="x", label="centre", zorder=3)
    for place, count, label in zip(places, points["count"], points["label"], strict=True):
        _annotate(ax, place, count, label if d > 1 else None)

    ax.margins(0.12)
    title = f"{found.method} at error rate {found.alpha:g}:\ncost / optimum = {found.ratio:.4g}"
    ax.set_title(f"{title}, above its bound {found.bound:.4g}")
    legend(figure)
    save(figure, folder, stem, formats=["png"])


def _annotate(ax: Axes, place: np.ndarray, count: int, label: int | None) -> None:
    """Write the number of copies above a point, and its label unless the axis shows that."""
    text = f"×{count}" if label is None else f"×{count}, label {label}"
    offset = (0, 8 + 11 * (label or 0))
    ax.annotate(text, (place[0], place[1]), offset, textcoords="offset points", ha="center")

"""A small study of a researcher's: a plugin with its data, and a file of labels."""

from pathlib import Path

import numpy as np
import pandas as pd

from laclust.harness.report.curves import curves_of
from laclust.harness.report.selection import Request, select_trials
from laclust.harness.results import read_results

PLUGIN = """\
import numpy as np

def points():
    return np.load("points.npy")

def m(X, labels, guess, rng, scale={default}):
    means = np.array([X[labels == label].mean(axis=0) for label in range(3)])
    return means + {shift} * scale + rng.normal(size=means.shape) / 10

m.guesses = []
{extra}
"""
BASE = ("dataset.name=own.points", "k=3", "trials=1")
FROM_FILE = ("predictor=file", "predictor.path=labels.csv")
CLASSES = np.repeat(np.arange(3), 20)


def write_code(shift=1, default=1.0, extra="", newline="\n"):
    text = PLUGIN.format(shift=shift, default=default, extra=extra)
    Path("own.py").write_text(text, newline=newline)


def write_points(version=0):
    noise = np.random.default_rng(version).normal(size=(60, 2))
    np.save("points.npy", 8 * CLASSES[:, None] + noise)


def write_labels(version=0):
    labels = np.roll(CLASSES, 3 * version + 1)
    pd.DataFrame({"label": labels}).to_csv("labels.csv", index=False)


def write_all():
    write_code()
    write_points()
    write_labels()


def drawn(folder="outputs", x="seed", y="cost"):
    """The numbers of `laclust plot`, by the method and the value of x."""
    ((request, rows),) = select_trials(read_results(Path(folder))[0], [Request(x, y)])
    points = curves_of(request, rows).points
    assert points["panel"].nunique() == 1
    return points.set_index(["curve", "x"])["mean"].to_dict()

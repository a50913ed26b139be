"""Draw docs/idea.png: what wrong labels do to a mean, and how Algorithm 1 resists them."""

from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from laclust import LearningAugmentedKMeans
from laclust.harness.report.style import panels, save

ALPHA = 0.2
BLUE, ORANGE = "#0072B2", "#D55E00"

if __name__ == "__main__":
    rng = np.random.default_rng(0)
    truth = np.repeat([0, 1, 2], 40)
    X = np.array([[0, 0], [12, 3], [10, 10]])[truth] + 0.7 * rng.normal(size=(len(truth), 2))
    labels = truth.copy()
    labels[[*range(40, 45), *range(80, 85)]] = 0
    own = X[labels == 0]
    center = LearningAugmentedKMeans(alpha=ALPHA, refine=False).fit(X, labels).cluster_centers_[0]

    figure, (left, right) = panels(2, height=3.9)
    left.plot(*X[labels != 0].T, ".", color="0.75", label="other labels")
    left.plot(*own.T, ".", color=BLUE, label="the blue label")
    left.plot(*own.mean(axis=0), "X", color=ORANGE, ms=11, label="its plain mean")
    left.plot(*center, "*", color="black", ms=13, label="Algorithm 1's centre")
    left.set(title="Wrong labels drag the mean away", xlabel="x", ylabel="y")
    left.legend(loc="upper left", frameon=False, fontsize=9)

    values = np.sort(own[:, 0])
    windows = sliding_window_view(values, round((1 - ALPHA) * len(values)))
    tightest = windows[windows.var(axis=1).argmin()]
    right.axvspan(tightest[0], tightest[-1], color=BLUE, alpha=0.15, label="the tightest 80%")
    right.plot(values, np.arange(len(values)) + 1, ".", color=BLUE)
    right.axvline(values.mean(), color=ORANGE, linestyle="--", label="the plain mean")
    right.axvline(center[0], color="black", label="the window's mean")
    right.set(title="Algorithm 1, in one coordinate", xlabel="x", ylabel="the blue points, sorted")
    right.legend(loc="lower right", frameon=False, fontsize=9)
    save(figure, Path(__file__).parents[1] / "docs", "idea", formats=["png"])

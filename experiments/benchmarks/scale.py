"""Time against m, d and k; and growth and peak memory at 10,000,000 x 50 (Linux)."""

from typing import Any

import numpy as np
import pandas as pd

from experiments.common import (
    RESULTS,
    blobs,
    peak_megabytes,
    published,
    seconds,
    show,
    show_machine,
)
from laclust.estimators import ESTIMATORS
from laclust.harness.report.style import ALGO_TITLES, legend, log_scale, panels, save, style
from laclust.support.files import write_text

BASE = {"m": 100_000, "d": 32, "k": 10}
VALUES = {
    "m": (10_000, 100_000, 1_000_000, 10_000_000),
    "d": (8, 32, 128, 512, 2048),
    "k": (10, 30, 100, 300, 1000),
}
AXES = {"m": "points m", "d": "dimensions d", "k": "clusters k"}


def curves() -> None:
    rows = []
    for axis, values in VALUES.items():
        for value in values:
            size = BASE | {axis: value}
            X, y = blobs(size["m"], size["d"], size["k"], "float32")
            for algo in ESTIMATORS:
                time = seconds(published(algo), X, y, runs=3)
                rows.append({"axis": axis, "value": value, "algo": algo, "seconds": round(time, 5)})
    table, folder = pd.DataFrame(rows), RESULTS / "benchmarks"
    write_text(folder / "scaling.csv", table.to_csv(index=False))
    figure, axes = panels(3)
    for ax, axis in zip(axes, VALUES, strict=True):
        for algo, follow_up in zip(ESTIMATORS, ("", "+refine"), strict=True):
            part = table[(table["axis"] == axis) & (table["algo"] == algo)]
            look: dict[str, Any] = {
                "label": f"nguyen, {ALGO_TITLES[algo]}",
                "ls": "--" if follow_up else "-",
            }
            ax.plot(part["value"], part["seconds"], **style(f"nguyen{follow_up}") | look)
        fixed = ", ".join(f"{name} = {value:,}" for name, value in BASE.items() if name != axis)
        ax.set(xscale="log", xlabel=AXES[axis], ylabel="seconds per fit", title=fixed)
        log_scale(ax)
    legend(figure)
    save(figure, folder, "scaling")


def peak_beyond_input(algo: str, X: np.ndarray, y: np.ndarray, **options: object) -> str:
    """The rise of the process's peak resident memory during a fit."""
    return f"{peak_megabytes(lambda: published(algo, **options)(X, y))[2]:.0f}"


def growth_and_memory() -> None:
    rows = []
    for lopsided in (False, True):
        small, large = (blobs(m, 50, 10, "float32", lopsided) for m in (1_000_000, 10_000_000))
        for algo in ESTIMATORS:
            before = seconds(published(algo), *small)
            after = seconds(published(algo), *large, runs=2)
            row = {"clusters": "90% in one" if lopsided else "equal", "objective": algo}
            row |= {"fit (s)": f"{after:.1f}", "growth": f"{after / before:.1f}"}
            for method in ("nguyen", "ergun", "sampling"):
                row[f"{method} (MB)"] = peak_beyond_input(algo, *large, method=method)
            rows.append(row | {"refined (MB)": peak_beyond_input(algo, *large, refine=True)})
    show("10,000,000 x 50 float32 (2,000 MB); growth is from 1,000,000", rows)


if __name__ == "__main__":
    show_machine()
    growth_and_memory()
    curves()

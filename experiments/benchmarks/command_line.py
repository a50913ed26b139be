"""Time the command's start-up, and reading a large CSV against pandas."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from experiments.common import blobs, seconds, show, show_machine
from laclust.files.reading import ReadOptions, read_table
from laclust.files.reading.labels import parse_labels
from laclust.files.reading.selection import select_points


def start_up(folder: Path) -> None:
    def laclust(*args: str) -> None:
        env = os.environ | {"NUMBA_CACHE_DIR": str(folder / "kernels")}
        command = [sys.executable, "-m", "laclust", *args]
        subprocess.run(command, cwd=folder, env=env, capture_output=True, check=True)

    times = {
        "first run, compiling": seconds(laclust, "run", "results_dir=first", runs=1),
        "later run, nothing stored": seconds(laclust, "run", "results_dir=later", runs=1),
        "later run, all stored": seconds(laclust, "run", "results_dir=later", runs=1),
        "laclust --help": seconds(laclust, "--help", runs=1),
    }
    show("Start-up", [{"command": name, "seconds": f"{time:.2f}"} for name, time in times.items()])


def load(path: Path) -> None:
    table = read_table(path, ReadOptions(expected=["label"], as_typed=["label"]))
    parse_labels(table.column(50), "label")
    select_points(table, taken=[50])


def reading(folder: Path) -> None:
    X, y = blobs(1_000_000, 50, 10)
    path, rows = folder / "points.csv", []
    for name, values in (("all 17", X), ("3 decimals", X.round(3))):
        columns = {f"x{j}": column for j, column in enumerate(values.T)} | {"label": y}
        pyarrow.csv.write_csv(pa.table(columns), path)
        runs = [[seconds(read, path, runs=1) for read in (load, pd.read_csv)] for _ in range(5)]
        ours, theirs = map(min, zip(*runs, strict=True))
        row = {"digits": name, "laclust (s)": f"{ours:.1f}", "pandas.read_csv (s)": f"{theirs:.1f}"}
        rows.append(row | {"ratio": f"{ours / theirs:.2f}"})
    show("Reading 1,000,000 x 50 from CSV", rows)

    aligned = folder / "points.txt"
    np.savetxt(aligned, np.column_stack([X, y]), "%9.3f" * 50 + "%4d", header=" ".join(columns))
    runs = [[seconds(load, file, runs=1) for file in (aligned, path)] for _ in range(5)]
    spaces, commas = map(min, zip(*runs, strict=True))
    row = {"aligned (s)": f"{spaces:.1f}", "CSV (s)": f"{commas:.1f}"}
    show("The same, aligned with spaces", [row | {"ratio": f"{spaces / commas:.2f}"}])


if __name__ == "__main__":
    show_machine()
    with tempfile.TemporaryDirectory() as scratch:
        start_up(Path(scratch))
        reading(Path(scratch))

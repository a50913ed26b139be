"""The model that `fit` saves in summary.json, and that `predict` reads back.

The fields of `SavedModel` and `FileLayout` are the keys in that file, so they cannot be renamed
without a new `FORMAT_VERSION`.
"""

import json
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from laclust.core.objectives import OBJECTIVES_BY_METRIC, Objective
from laclust.errors import UserError, brief

FORMAT_VERSION = 4
SUMMARY = "summary.json"


def read_summary(folder: Path) -> dict[str, Any]:
    """Return the content of the folder's summary.json."""
    return json.loads((folder / SUMMARY).read_bytes())


@dataclass(frozen=True)
class FileLayout:
    """How the fitted file was read. A "place" is the index of a column in it, counted from 0."""

    sources: list[str]  # the names of the columns that gave the coordinates
    places: list[int]  # the indices of those columns
    label_place: int | None  # the index of the column of labels, if the file had one
    left_out: list[tuple[int, str, str]]  # (index, name, reason) for each unused column
    reading: dict[str, Any]  # the file's delimiter, decimal mark, encoding and the like


@dataclass(frozen=True)
class SavedModel:
    """Everything that is needed to assign a new row to a cluster."""

    algo: str
    labels: list[str]  # the name of each cluster
    columns: list[str]  # the name of each coordinate
    named: bool  # whether the columns' names came from a header
    centers: list[list[float]]  # in standardised units if `mean` is set
    mean: list[float] | None  # of each coordinate, with --standardize
    scale: list[float] | None  # of each coordinate, with --standardize
    medians: list[float] | None  # of each coordinate, with --missing median
    metric: str
    layout: FileLayout

    @classmethod
    def load(cls, folder: Path) -> "SavedModel":
        """Read the folder that `fit` wrote. The path of its summary.json is also accepted."""
        path = folder if folder.name == SUMMARY else folder / SUMMARY
        if not path.is_file():
            raise UserError(f"{path} does not exist. Name the folder that `laclust fit` wrote.")
        try:
            summary = read_summary(path.parent)
            if summary["format_version"] > FORMAT_VERSION:
                raise UserError(f"{path} is from a newer laclust. Upgrade laclust to read it.")
            if "error_rate" in summary:
                raise UserError(
                    f"{path} is from `laclust repair`. Name the folder that `fit` wrote."
                )

            stored = summary["model"]
            if summary["format_version"] <= 1:
                stored = stored | _fields_missing_in_format_1(summary)
            stored = stored | {"layout": FileLayout(**stored["layout"])}
            model = cls(**stored)
            model._validate()
        except (ValueError, KeyError, TypeError) as error:
            raise UserError(
                f"{path} is damaged ({brief(error)}). Run laclust fit again."
            ) from error
        return model

    @property
    def objective(self) -> Objective:
        return OBJECTIVES_BY_METRIC[self.algo][self.metric]

    def centers_in_input_units(self) -> np.ndarray:
        """Return the centres, with any standardisation undone."""
        centers = np.array(self.centers)
        if self.mean is None:
            return centers
        return centers * self.scale + self.mean

    def _validate(self) -> None:
        """Raise a `ValueError` if the fields contradict each other, or a number is not finite."""
        statistics = [
            values for values in (self.mean, self.scale, self.medians) if values is not None
        ]
        numbers = np.array([*self.centers, *statistics], np.float64)
        expected_shape = (len(self.labels) + len(statistics), len(self.columns))
        if numbers.shape != expected_shape or not np.isfinite(numbers).all() or not self.labels:
            raise ValueError("its centres do not fit its labels and columns")
        if self.metric not in OBJECTIVES_BY_METRIC[self.algo]:
            raise ValueError(f"unknown metric {self.metric!r}")


def _fields_missing_in_format_1(summary: dict[str, Any]) -> dict[str, Any]:
    """Return the model's `metric` and `layout`, rebuilt from the rest of a summary of format 1."""
    options = summary.get("options", {})
    columns = summary["model"]["columns"]
    left_out = summary.get("columns_left_out", {})
    labels_flag = str(options.get("labels"))

    def column_index(name: str) -> int:
        # Without a header the columns were called column1, column2, and so on. With one, their
        # indices are unknown.
        if not summary["model"]["named"] and re.fullmatch(r"column\d+", name):
            return int(name.removeprefix("column")) - 1
        return -1

    reading = {key: options[key] for key in ("decimal", "encoding", "sheet") if options.get(key)}
    if len(options.get("delimiter") or "") == 1:
        reading["delimiter"] = options["delimiter"]

    layout = FileLayout(
        sources=columns,
        places=[column_index(name) for name in columns],
        label_place=int(labels_flag) - 1 if labels_flag.isdecimal() else None,
        left_out=[(column_index(name), name, reason) for name, reason in left_out.items()],
        reading=reading,
    )
    return {"metric": "euclidean", "layout": vars(layout)}

"""The centres that `fit` saves in summary.json and `predict` reads back."""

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
    return json.loads((folder / SUMMARY).read_bytes())


@dataclass(frozen=True)
class FileLayout:
    """How the fitted file was read. Places count from 0."""

    sources: list[str]  # the columns that gave the coordinates
    places: list[int]  # and where they stood
    label_place: int | None
    left_out: list[tuple[int, str, str]]  # the place, the name and the reason
    reading: dict[str, Any]  # its delimiter, decimal mark, encoding and the like


@dataclass(frozen=True)
class SavedModel:
    """All that assigning a new row takes. `centers` are in standardised units if `mean` is set."""

    algo: str
    labels: list[str]
    columns: list[str]
    named: bool  # whether the columns' names came from a header
    centers: list[list[float]]
    mean: list[float] | None
    scale: list[float] | None
    medians: list[float] | None
    metric: str
    layout: FileLayout

    @classmethod
    def load(cls, folder: Path) -> "SavedModel":
        """Read the folder that `fit` wrote, or its summary.json."""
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
            stored = summary["model"] | ({} if summary["format_version"] > 1 else _added(summary))
            model = cls(**stored | {"layout": FileLayout(**stored["layout"])})
            per_column = [v for v in (model.mean, model.scale, model.medians) if v is not None]
            numbers = np.array([*model.centers, *per_column], np.float64)
            shape = (len(model.labels) + len(per_column), len(model.columns))
            if numbers.shape != shape or not np.isfinite(numbers).all() or not model.labels:
                raise ValueError("its centres do not fit its labels and columns")
            if model.metric not in OBJECTIVES_BY_METRIC[model.algo]:
                raise ValueError(f"unknown metric {model.metric!r}")
        except (ValueError, KeyError, TypeError) as error:
            raise UserError(
                f"{path} is damaged ({brief(error)}). Run laclust fit again."
            ) from error
        return model

    @property
    def objective(self) -> Objective:
        return OBJECTIVES_BY_METRIC[self.algo][self.metric]

    def centers_in_input_units(self) -> np.ndarray:
        centers = np.array(self.centers)
        return centers if self.mean is None else centers * self.scale + self.mean


def _added(summary: dict[str, Any]) -> dict[str, Any]:
    """What format 2 adds, from the rest of a summary of format 1. Names there may tell places."""
    options = summary.get("options", {})
    columns = summary["model"]["columns"]
    left_out = summary.get("columns_left_out", {})
    source = str(options.get("labels"))

    def place(name: str) -> int:
        unnamed = not summary["model"]["named"] and re.fullmatch(r"column\d+", name)
        return int(name[6:]) - 1 if unnamed else -1

    reading = {key: options[key] for key in ("decimal", "encoding", "sheet") if options.get(key)}
    if len(options.get("delimiter") or "") == 1:
        reading["delimiter"] = options["delimiter"]
    layout = FileLayout(
        columns,
        list(map(place, columns)),
        int(source) - 1 if source.isdecimal() else None,
        [(place(name), name, why) for name, why in left_out.items()],
        reading,
    )
    return {"metric": "euclidean", "layout": vars(layout)}

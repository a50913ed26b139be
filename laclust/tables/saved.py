"""The centres that `fit` saves in summary.json and `predict` reads back."""

import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from laclust.core.geometry.objectives import OBJECTIVES
from laclust.errors import UserError, brief

FORMAT_VERSION = 1
SUMMARY = "summary.json"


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

    @classmethod
    def load(cls, folder: Path) -> "SavedModel":
        """Read the folder that `fit` wrote, or its summary.json."""
        path = folder if folder.name == SUMMARY else folder / SUMMARY
        if not path.is_file():
            raise UserError(f"{path} does not exist. Name the folder that `laclust fit` wrote.")
        try:
            summary = json.loads(path.read_bytes())
            if summary["format_version"] > FORMAT_VERSION:
                raise UserError(f"{path} is from a newer laclust. Upgrade laclust to read it.")
            if "error_rate" in summary:
                raise UserError(
                    f"{path} is from `laclust repair`. Name the folder that `fit` wrote."
                )
            model = cls(**summary["model"])
            per_column = [v for v in (model.mean, model.scale, model.medians) if v is not None]
            numbers = np.array([*model.centers, *per_column], np.float64)
            shape = (len(model.labels) + len(per_column), len(model.columns))
            if numbers.shape != shape or not np.isfinite(numbers).all() or not model.labels:
                raise ValueError("its centres do not fit its labels and columns")
            if model.algo not in OBJECTIVES:
                raise ValueError(f"unknown algo {model.algo!r}")
        except (ValueError, KeyError, TypeError) as error:
            raise UserError(
                f"{path} is damaged ({brief(error)}). Run laclust fit again."
            ) from error
        return model

    def centers_in_input_units(self) -> np.ndarray:
        centers = np.array(self.centers)
        return centers if self.mean is None else centers * self.scale + self.mean

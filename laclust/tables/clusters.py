"""The folder that `laclust fit` writes."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from laclust import __version__
from laclust.fitting import Outcome
from laclust.tables import output, saved
from laclust.tables.inputs import Input

FILES = ("centers.csv", "assignments.csv", "clusters.png", saved.SUMMARY)


def saved_model(
    given: Input, outcome: Outcome, algo: str, moments: tuple[list[float] | None, ...]
) -> saved.SavedModel:
    """What `predict` needs. `moments` are the means and scales that standardised the points."""
    mean, scale = moments
    return saved.SavedModel(
        algo=algo,
        labels=[given.labels.names[i] for i in outcome.named],
        columns=given.selection.columns,
        named=given.table.header is not None and given.table.matrix is None,
        centers=outcome.solution.centers.tolist(),
        mean=mean,
        scale=scale,
        medians=given.selection.medians,
    )


def summarise(given: Input, outcome: Outcome, label_costs: tuple[float, float]) -> dict[str, Any]:
    """The figures of summary.json."""
    return {
        "format_version": saved.FORMAT_VERSION,
        "laclust_version": __version__,
        "cost": outcome.solution.cost,
        "cost_of_trusting_labels": label_costs[0],
        "cost_of_label_centers": label_costs[1],
        **given.row_counts(outcome.named[outcome.solution.labels]),
        "winning_alpha": outcome.guess,
        "columns": given.selection.columns,
        "columns_left_out": given.selection.left_out,
    }


def write_clusters(
    folder: Path,
    given: Input,
    outcome: Outcome,
    model: saved.SavedModel,
    summary: dict[str, Any],
    picture: bytes,
) -> None:
    """Write all of FILES, or none."""
    centers: dict[str, Any] = {output.unused_name("label", model.columns): model.labels}
    centers |= dict(zip(model.columns, model.centers_in_input_units().T.tolist(), strict=True))
    names = np.array([*given.labels.names, ""], object)  # so that -1 picks the empty label
    assigned = names[outcome.named[outcome.solution.labels]].tolist()
    predicted = names[given.labels.codes].tolist()
    distances = outcome.solution.distances
    rows = output.assignments(given.table, given.selection, assigned, distances, predicted)
    contents = (
        output.csv_text(centers).encode(),
        output.csv_text(rows).encode(),
        picture,
        output.json_bytes(summary | {"model": asdict(model)}),
    )
    output.write_folder(folder, dict(zip(FILES, contents, strict=True)))

"""The folder that `laclust fit` writes."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from laclust import __version__
from laclust.fitting import Outcome
from laclust.outputs import saved, writing
from laclust.tables.inputs import Input

FILES = ("centers.csv", "assignments.csv", "clusters.png", saved.SUMMARY)


def name_centers(given: Input, outcome: Outcome) -> tuple[list[str], np.ndarray]:
    """The labels' names, then one for each centre that has no label; and each centre's place."""
    names, k = list(given.labels.names), len(outcome.solution.centers)
    named = outcome.named if names else outcome.named[:0]
    places = np.append(named, np.arange(len(names), len(names) + k - len(named)))
    for i in range(len(named), k):
        names.append(writing.unused_name(f"cluster {i}" if len(named) else str(i), names))
    return names, places


def saved_model(
    given: Input, outcome: Outcome, kind: tuple[str, str], moments: tuple[list[float] | None, ...]
) -> saved.SavedModel:
    """What `predict` needs. `kind` is the algo and metric; `moments` standardised the points."""
    table, selection, (mean, scale) = given.table, given.selection, moments
    names, places = name_centers(given, outcome)
    settled = {"decimal": table.decimal} | table.found
    layout = saved.FileLayout(
        sources=[table.names[j] for j in selection.places],
        places=selection.places,
        label_place=given.label_place,
        left_out=[(table.names.index(name), name, why) for name, why in selection.left_out.items()],
        reading={key: value for key, value in settled.items() if value is not None},
    )
    return saved.SavedModel(
        algo=kind[0],
        labels=[names[i] for i in places],
        columns=selection.columns,
        named=table.named,
        centers=outcome.solution.centers.tolist(),
        mean=mean,
        scale=scale,
        medians=selection.medians,
        metric=kind[1],
        layout=layout,
    )


def summarise(
    given: Input, outcome: Outcome, label_costs: tuple[float | None, ...]
) -> dict[str, Any]:
    """The figures of summary.json."""
    return {
        "format_version": saved.FORMAT_VERSION,
        "laclust_version": __version__,
        "cost": outcome.solution.cost,
        "cost_of_trusting_labels": label_costs[0],
        "cost_of_label_centers": label_costs[1],
        **given.row_counts(name_centers(given, outcome)[1][outcome.solution.labels]),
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
    centers: dict[str, Any] = {writing.unused_name("label", model.columns): model.labels}
    centers |= dict(zip(model.columns, model.centers_in_input_units().T.tolist(), strict=True))
    names = np.array([*given.labels.names, ""], object)  # so that -1 picks the empty label
    assigned = np.array(model.labels, object)[outcome.solution.labels].tolist()
    predicted = names[given.labels.codes].tolist() if given.labels.names else None
    distances = model.objective.reported(outcome.solution.distances)
    rows = writing.assignments(given.table, given.selection, assigned, distances, predicted)
    contents = (
        writing.csv_text(centers).encode(),
        writing.csv_text(rows).encode(),
        picture,
        writing.json_bytes(summary | {"model": asdict(model)}),
    )
    writing.write_folder(folder, dict(zip(FILES, contents, strict=True)))

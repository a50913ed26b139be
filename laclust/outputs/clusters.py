"""The folder that `laclust fit` writes."""

from contextlib import suppress
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from laclust import __version__
from laclust.core.agreement import overlap
from laclust.fitting import Outcome
from laclust.outputs import saved, writing
from laclust.outputs.descriptions import Description, as_columns
from laclust.outputs.drift import changed_descriptions
from laclust.outputs.previous import Previous
from laclust.tables.inputs import Input

FILES = ("clusters.csv", "centers.csv", "assignments.csv", "clusters.png", saved.SUMMARY)
MOVES = "moves.csv"  # besides, with --previous


class Naming(NamedTuple):
    """The labels' names and then the new ones; and each centre's and each point's place there."""

    names: list[str]
    centers: np.ndarray
    points: np.ndarray


def name_centers(given: Input, outcome: Outcome, previous: Previous | None) -> Naming:
    """A centre without a label gets a new name. So does an earlier one that kept no row."""
    names = list(given.labels.names)
    labels = outcome.solution.labels
    named = outcome.named if names else outcome.named[:0]
    places = np.append(named, np.full(len(outcome.solution.centers) - len(named), -1))
    if previous:
        places[~np.isin(places, given.codes[places[labels] == given.counted_codes])] = -1
    new = np.flatnonzero(places < 0)
    places[new] = len(names) + np.arange(len(new))
    usual = [f"cluster {i}" if len(named) else str(i) for i in new]
    for name in previous.fresh_names(len(new)) if previous else usual:
        names.append(writing.unused_name(name, names))
    return Naming(names, places, places[labels])


def saved_model(
    given: Input,
    outcome: Outcome,
    naming: Naming,
    kind: tuple[str, str],
    moments: tuple[list[float] | None, ...],
) -> saved.SavedModel:
    """What `predict` needs. `kind` is the algo and metric; `moments` standardised the points."""
    table = given.table
    selection = given.selection
    mean, scale = moments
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
        labels=[naming.names[i] for i in naming.centers],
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
    given: Input, outcome: Outcome, naming: Naming, label_costs: tuple[float | None, ...]
) -> dict[str, Any]:
    """The figures of summary.json."""
    return {
        "format_version": saved.FORMAT_VERSION,
        "laclust_version": __version__,
        "cost": outcome.solution.cost,
        "cost_without_limit": (outcome.without_limit or outcome.solution).cost,
        "cost_of_trusting_labels": label_costs[0],
        "cost_of_label_centers": label_costs[1],
        **given.row_counts(naming.points),
        "winning_alpha": outcome.guess,
        "columns": given.selection.columns,
        "columns_left_out": given.selection.left_out,
    }


def cluster_table(
    given: Input, naming: Naming, descriptions: list[Description], previous: Previous | None
) -> dict[str, list[Any]]:
    """The columns of clusters.csv.

    In an update, a cluster's size was `kept` plus `left`, and is now `kept` plus `joined`.
    """
    columns = as_columns(descriptions)
    if previous is None:
        return columns
    stayed = naming.points[naming.points == given.codes]
    kept = np.bincount(stayed, minlength=len(naming.names))[naming.centers]
    earlier_sizes = np.zeros(len(naming.names), np.intp)
    earlier_sizes[: len(previous.names)] = previous.sizes()
    return columns | {
        "kept": kept.tolist(),
        "joined": (columns["size"] - kept).tolist(),
        "left": (earlier_sizes[naming.centers] - kept).tolist(),
    }


def description_records(descriptions: list[Description]) -> list[dict[str, Any]]:
    """What summary.json keeps of the descriptions, for the next update to compare with."""
    return [
        {"cluster": one.name, "words": one.words, "effects": one.effects} for one in descriptions
    ]


def changes(
    given: Input, naming: Naming, descriptions: list[Description], previous: Previous
) -> dict[str, Any]:
    """What became of the earlier clusters, for summary.json. The largest flow comes first."""
    names = naming.names
    known = len(previous.names)
    moved = given.codes != naming.points
    flows = overlap(given.codes[moved], naming.points[moved], (len(names),) * 2).tocoo()
    return {
        "changed_descriptions": changed_descriptions(descriptions, previous.descriptions),
        "opened": names[known:],
        "closed": [names[i] for i in np.setdiff1d(np.arange(known), naming.centers)],
        "moves": [
            {"from": names[flows.row[i]], "to": names[flows.col[i]], "rows": int(flows.data[i])}
            for i in np.argsort(-flows.data, kind="stable")
        ],
        "names_used": [*previous.used, *names[known:]],
    }


def write_clusters(
    folder: Path,
    given: Input,
    outcome: Outcome,
    model: saved.SavedModel,
    summary: dict[str, Any],
    described: dict[str, list[Any]],
    picture: bytes,
) -> list[str]:
    """Write all the files, or none. Returns their names."""
    centers: dict[str, Any] = {writing.unused_name("label", model.columns): model.labels}
    centers |= dict(zip(model.columns, model.centers_in_input_units().T.tolist(), strict=True))
    names = np.array([*given.labels.names, ""], object)  # so that -1 picks the empty label
    assigned = np.array(model.labels, object)[outcome.solution.labels].tolist()
    predicted = names[given.labels.codes].tolist() if given.labels.names else None
    distances = model.objective.reported(outcome.solution.distances)
    with_keys = replace(given.selection, ids=given.key_columns)
    rows = writing.assignments(given.table, with_keys, assigned, distances, predicted)
    contents = (
        writing.csv_text(described).encode(),
        writing.csv_text(centers).encode(),
        writing.csv_text(rows).encode(),
        picture,
        writing.json_bytes(summary | {"model": asdict(model)}),
    )
    files = dict(zip(FILES, contents, strict=True))
    if "moves" in summary:
        pairs = enumerate(zip(rows["predicted"], rows["assigned"], strict=True))
        moved = [i for i, (before, after) in pairs if before and after and before != after]
        ends = {"from": rows["predicted"], "to": rows["assigned"]}
        ends = {name: [cells[i] for i in moved] for name, cells in ends.items()}
        table = writing.numbered(given.table, with_keys, ends, np.array(moved, np.intp))
        files[MOVES] = writing.csv_text(table).encode()
    writing.write_folder(folder, files, outdated_files(folder))
    return list(files)


def outdated_files(folder: Path) -> list[str]:
    """The files of an earlier update in this folder, which must not outlast its other files."""
    with suppress(OSError, ValueError, TypeError):
        if "moves" in saved.read_summary(folder):
            return [MOVES]
    return []

"""Name the clusters that `laclust fit` has found, and build and write its output folder."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from laclust import __version__
from laclust.core.agreement import overlap
from laclust.files import writing
from laclust.files.fit_folder import saved
from laclust.files.fit_folder.descriptions import Description, as_columns
from laclust.files.fit_folder.drift import changed_descriptions
from laclust.files.fit_folder.previous import Previous
from laclust.files.reading.inputs import Input
from laclust.fitting import Outcome

FILES = ("clusters.csv", "centers.csv", "assignments.csv", "clusters.png", saved.SUMMARY)
MOVES = "moves.csv"  # written in addition to FILES by an update with --previous


class Naming(NamedTuple):
    """The names of a fit's clusters. Both arrays index `names`, as the codes of the labels do."""

    names: list[str]  # the names of the given labels, followed by those of any new clusters
    center_codes: np.ndarray  # shape (k,)
    point_codes: np.ndarray  # for each row of X, the code of its centre


def name_centers(given: Input, outcome: Outcome, previous: Previous | None) -> Naming:
    """Name each centre after its label, and make up a name for a centre that has none.

    In an update, an earlier cluster that has kept none of its rows also gets a new name.
    """
    names = list(given.labels.names)
    assigned_centers = outcome.solution.labels
    k = len(outcome.solution.centers)

    # The centres that have a label come first.
    label_codes = outcome.named if names else outcome.named[:0]
    center_codes = np.append(label_codes, np.full(k - len(label_codes), -1))
    if previous:
        has_stayed = center_codes[assigned_centers] == given.counted_codes
        has_kept_a_row = np.isin(center_codes, given.codes[has_stayed])
        center_codes[~has_kept_a_row] = -1

    unnamed = np.flatnonzero(center_codes < 0)
    center_codes[unnamed] = len(names) + np.arange(len(unnamed))
    if previous:
        new_names = previous.fresh_names(len(unnamed))
    elif len(label_codes):
        new_names = [f"cluster {i}" for i in unnamed]
    else:
        new_names = [str(i) for i in unnamed]
    for name in new_names:
        names.append(writing.unused_name(name, names))
    return Naming(names, center_codes, center_codes[assigned_centers])


def saved_model(
    given: Input,
    outcome: Outcome,
    naming: Naming,
    *,
    algo: str,
    metric: str,
    mean: list[float] | None,
    scale: list[float] | None,
) -> saved.SavedModel:
    """Return what `predict` needs. `mean` and `scale` are None unless X was standardised."""
    table = given.table
    selection = given.selection
    reading = {"decimal": table.decimal} | table.detected
    left_out = [(table.names.index(name), name, why) for name, why in selection.left_out.items()]
    layout = saved.FileLayout(
        sources=[table.names[j] for j in selection.places],
        places=selection.places,
        label_place=given.label_place,
        left_out=[entry for entry in left_out if entry[0] < table.n_own_columns],
        reading={key: value for key, value in reading.items() if value is not None},
    )
    return saved.SavedModel(
        algo=algo,
        labels=[naming.names[code] for code in naming.center_codes],
        columns=selection.columns,
        named=table.named,
        centers=outcome.solution.centers.tolist(),
        mean=mean,
        scale=scale,
        medians=selection.medians,
        metric=metric,
        layout=layout,
    )


def summarise(
    given: Input, outcome: Outcome, naming: Naming, label_costs: tuple[float, float] | None
) -> dict[str, Any]:
    """Return the costs and counts with which summary.json starts.

    `label_costs` is the result of `costs_of_labels`, or None if the fit had no labels.
    """
    cost_of_trusting_labels, cost_of_label_centers = label_costs or (None, None)
    unlimited = outcome.without_limit or outcome.solution
    return {
        "format_version": saved.FORMAT_VERSION,
        "laclust_version": __version__,
        "cost": outcome.solution.cost,
        "cost_without_limit": unlimited.cost,
        "cost_of_trusting_labels": cost_of_trusting_labels,
        "cost_of_label_centers": cost_of_label_centers,
        **given.row_counts(naming.point_codes),
        "winning_alpha": outcome.guess,
        "columns": given.selection.columns,
        "columns_left_out": given.selection.left_out,
    }


def cluster_table(
    given: Input, naming: Naming, descriptions: list[Description], previous: Previous | None
) -> dict[str, list[Any]]:
    """Return the columns of clusters.csv.

    An update adds three counts of rows. A cluster's size was `kept` plus `left`, and is now `kept`
    plus `joined`.
    """
    columns = as_columns(descriptions)
    if previous is None:
        return columns

    n_names = len(naming.names)
    has_stayed = naming.point_codes == given.codes
    n_kept = np.bincount(naming.point_codes[has_stayed], minlength=n_names)[naming.center_codes]
    earlier_sizes = np.zeros(n_names, np.intp)
    earlier_sizes[: len(previous.names)] = previous.sizes()
    return columns | {
        "kept": n_kept.tolist(),
        "joined": (columns["size"] - n_kept).tolist(),
        "left": (earlier_sizes[naming.center_codes] - n_kept).tolist(),
    }


def description_records(descriptions: list[Description]) -> list[dict[str, Any]]:
    """Return what summary.json keeps of the descriptions, for the next update to compare with."""
    return [
        {"cluster": cluster.name, "words": cluster.words, "effects": cluster.effects}
        for cluster in descriptions
    ]


def summarise_update(
    given: Input, naming: Naming, descriptions: list[Description], previous: Previous
) -> dict[str, Any]:
    """Return the entries of summary.json that say what became of the earlier clusters.

    `moves` counts the rows that went from one cluster to another, with the largest count first.
    """
    names = naming.names
    n_earlier = len(previous.names)
    opened = names[n_earlier:]
    closed = [names[code] for code in np.setdiff1d(np.arange(n_earlier), naming.center_codes)]

    has_moved = given.codes != naming.point_codes
    shape = (len(names), len(names))
    counts = overlap(given.codes[has_moved], naming.point_codes[has_moved], shape).tocoo()
    moves = [
        {"from": names[counts.row[i]], "to": names[counts.col[i]], "rows": int(counts.data[i])}
        for i in np.argsort(-counts.data, kind="stable")
    ]
    return {
        "changed_descriptions": changed_descriptions(descriptions, previous.descriptions),
        "opened": opened,
        "closed": closed,
        "moves": moves,
        "names_used": [*previous.used_names, *opened],
    }


def is_update(summary: dict[str, Any]) -> bool:
    """Return whether a summary is that of a fit with --previous."""
    return "moves" in summary


def write_clusters(
    folder: Path,
    given: Input,
    outcome: Outcome,
    model: saved.SavedModel,
    summary: dict[str, Any],
    cluster_columns: dict[str, list[Any]],
    picture: bytes,
) -> list[str]:
    """Write all the files of a fit, or none, and return their names."""
    # Every column that tells the rows apart is stored, since a later update may need any of them.
    selection = replace(given.selection, ids=given.key_columns)
    assigned = writing.label_names(model.labels, outcome.solution.labels)
    distances = model.objective.reported(outcome.solution.distances)
    predicted = None
    if given.labels.names:
        predicted = writing.label_names(given.labels.names, given.labels.codes)
    assignments = writing.assignments(given.table, selection, assigned, distances, predicted)

    contents = (
        writing.csv_text(cluster_columns).encode(),
        writing.csv_text(_center_table(model)).encode(),
        writing.csv_text(assignments).encode(),
        picture,
        writing.json_bytes(summary | {"model": asdict(model)}),
    )
    files = dict(zip(FILES, contents, strict=True))
    if is_update(summary):
        moved_rows, from_and_to = _moves(assignments["predicted"], assignments["assigned"])
        moves = writing.with_row_ids(given.table, selection, from_and_to, moved_rows)
        files[MOVES] = writing.csv_text(moves).encode()

    writing.write_folder(folder, files, outdated_files(folder))
    return list(files)


def _center_table(model: saved.SavedModel) -> dict[str, Any]:
    """Return the columns of centers.csv."""
    columns: dict[str, Any] = {writing.unused_name("label", model.columns): model.labels}
    coordinates = model.centers_in_input_units().T.tolist()
    columns.update(zip(model.columns, coordinates, strict=True))
    return columns


def _moves(before: Sequence[str], after: Sequence[str]) -> tuple[np.ndarray, dict[str, list[str]]]:
    """Return the rows that changed cluster, and their columns `from` and `to` for moves.csv.

    A new row has no cluster `before`, and a dropped row has none `after`. Neither has moved.
    """
    rows = []
    for row, (old_name, new_name) in enumerate(zip(before, after, strict=True)):
        if old_name and new_name and old_name != new_name:
            rows.append(row)
    columns = {"from": [before[row] for row in rows], "to": [after[row] for row in rows]}
    return np.array(rows, np.intp), columns


def outdated_files(folder: Path) -> list[str]:
    """Return the files of an earlier update in this folder that a new fit must replace or delete.

    A moves.csv counts only if the folder's summary is that of an update. Any other is the user's.
    """
    with suppress(OSError, ValueError, TypeError):
        if is_update(saved.read_summary(folder)):
            return [MOVES]
    return []

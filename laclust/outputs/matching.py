"""Finding, in a file of new rows, the columns that saved centres have."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.sparse import issparse

from laclust.errors import UserError
from laclust.outputs.saved import SavedModel
from laclust.tables import roles
from laclust.tables.numbers import parse_numbers
from laclust.tables.table import ID, NUMBER, Table, listing


def match_columns(
    model: SavedModel, table: Table, found: roles.Roles, columns: Sequence[str] | None
) -> list[int]:
    """The table's columns in the order of the centres': by name, where both sides have names."""
    if columns:
        return table.find_all(columns, "--columns")
    if model.named and table.named:
        places = {name: table.find(name, by_position=False) for name in model.layout.sources}
        if lacking := [name for name, j in places.items() if j is None]:
            raise UserError(
                f"{table.path} lacks {len(lacking)} of the {len(places)} columns that the centres "
                f"have: {listing(lacking)}. {table.hint(lacking[0])} --columns names others."
            )
        return [j for j in places.values() if j is not None]
    if model.named or table.named:
        table.notices.append("Matched columns by position: one side has no names.")
    if "first_feature" in table.found:  # libsvm numbers its features itself
        return _features(model, table)
    if _laid_out_alike(model, table, found):
        return model.layout.places
    vectors = [j for j, role in found.of.items() if role == roles.VECTOR]
    numbers = [j for j, role in found.of.items() if role == NUMBER]
    for used in (numbers, list(found.of)):
        if len(used) == len(model.columns):
            return _bare(model, table, used)
    if len(vectors) == 1:
        return vectors
    raise UserError(
        f"{table.path} has {len(numbers)} columns of numbers and the centres have "
        f"{len(model.columns)}, and there are no names to match. Say which to use with --columns."
    )


def _features(model: SavedModel, table: Table) -> list[int]:
    """The columns of libsvm text that the fit used, and any beyond the fitted file's last."""
    layout = model.layout
    width = len(model.columns)
    if "first_feature" not in layout.reading:
        told = table.options.first_feature is not None or table.found["first_feature"] == 0
        if not told and len(table.in_matrix) < width:
            raise UserError(
                f"{table.path} names neither the first nor the last of {width:,} features, so it "
                "may count from 0 or 1. Say which with --first-feature."
            )
        return list(table.in_matrix)
    last = max(*layout.places, *(place for place, _, _ in layout.left_out), layout.label_place or 0)
    table.widen(last + 1)
    return layout.places + [j for j in table.in_matrix if j > last]


def _bare(model: SavedModel, table: Table, used: list[int]) -> list[int]:
    """Columns as many as the coordinates, unless one of them is plainly the labels."""
    layout = model.layout
    if layout.label_place is not None and not table.named:
        j = layout.label_place if layout.label_place < max(layout.places) else len(table.names) - 1
        values = parse_numbers(table.column(j), table.decimal or ".") if j in used else np.zeros(0)
        if len(values) and np.isin(values, parse_numbers(model.labels, ".")).all():
            raise UserError(
                f"Column {j + 1} of {table.path} holds only labels, as in the fitted file, so a "
                "coordinate is missing. If it is one, name the coordinates with --columns."
            )
    if not (model.named or table.named) and (layout.label_place is not None or layout.left_out):
        table.notices.append(
            f"Took {len(used)} columns for the coordinates; the fitted file had more."
        )
    return used


def id_columns(model: SavedModel, table: Table, found: roles.Roles, used: list[int]) -> list[int]:
    """The columns that were ids in the fitted file, and those that plainly are here."""
    names = [name for _, name, why in model.layout.left_out if why == ID and table.named]
    known = (table.find(name, by_position=False) for name in names)
    return sorted({*found.ids(), *(j for j in known if j is not None)} - set(used))


def aligned(model: SavedModel, table: Table, X: Any) -> tuple[Any, np.ndarray]:
    """The points and the centres, of one width. A libsvm file has zeros beyond its last feature."""
    centers = np.array(model.centers, np.float64)
    if "first_feature" in table.found:
        if "first_feature" in model.layout.reading:
            centers = np.pad(centers, [(0, 0), (0, max(X.shape[1] - centers.shape[1], 0))])
        X.resize(X.shape[0], max(X.shape[1], centers.shape[1]))
    if X.shape[1] != centers.shape[1]:
        raise UserError(
            f"{table.path} gives {X.shape[1]:,} coordinates, but the centres have "
            f"{centers.shape[1]:,}. Name as many with --columns."
        )
    return X.toarray() if issparse(X) and model.algo != "kmeans" else X, centers


def _laid_out_alike(model: SavedModel, table: Table, found: roles.Roles) -> bool:
    """Whether there are the fitted file's columns: with labels, ids and text where it had them."""
    layout = model.layout
    others = {place: why for place, _, why in layout.left_out}
    others |= {} if layout.label_place is None else {layout.label_place: "labels"}
    if found.of.keys() != {*layout.places, *others}:
        return False
    for j in (
        j for j in others if found.of[j] == NUMBER and others[j] not in ("as asked", "weights")
    ):
        values = parse_numbers(table.column(j), table.decimal or ".")
        values = values[np.isfinite(values)]
        if others[j] == "labels" and not np.isin(values, parse_numbers(model.labels, ".")).all():
            return False
        if others[j] == "text" or (others[j] != "labels" and np.any(values % 1)):
            return False
    return True

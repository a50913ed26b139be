"""Find the columns of a new file that correspond to the coordinates of a saved model.

`laclust predict` uses this module. Columns are given by their index in the new file's table.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.sparse import issparse

from laclust.errors import UserError
from laclust.files.fit_folder.saved import SavedModel
from laclust.files.reading import roles
from laclust.files.reading.numbers import parse_numbers
from laclust.files.reading.table import ID, NUMBER, Table, listing


def match_columns(
    model: SavedModel, table: Table, column_roles: roles.Roles, columns: Sequence[str] | None
) -> list[int]:
    """Return the table's columns that hold the coordinates, in the order of the centres'.

    `columns` is the value of --columns, which decides if it is given. Otherwise the columns are
    matched by name if both files have a header, and by position if not.
    """
    if columns:
        return table.find_all(columns, "--columns")
    if model.named and table.named:
        return _match_by_name(model, table)
    if model.named or table.named:
        table.notices.append(
            "Matched columns by position, because only one of this file and the fitted file has "
            "column names."
        )
    if _is_libsvm(table):
        return _match_libsvm_features(model, table)
    return _match_by_position(model, table, column_roles)


def id_columns(
    model: SavedModel, table: Table, column_roles: roles.Roles, coordinates: list[int]
) -> list[int]:
    """Return the columns that look like ids, or have the name of an id of the fitted file."""
    ids = set(column_roles.ids())
    for _, name, reason in model.layout.left_out:
        if reason == ID and table.named:
            j = table.find(name, by_position=False)
            if j is not None:
                ids.add(j)
    return sorted(ids - set(coordinates))


def align_with_centers(model: SavedModel, table: Table, X: Any) -> tuple[Any, np.ndarray]:
    """Return the points and the centres, with the same number of coordinates.

    A libsvm file has implicit zeros beyond its last feature, so it can be padded, as can centres
    that were fitted to one. Any other difference in width is an error.
    """
    centers = np.array(model.centers, np.float64)
    if _is_libsvm(table):
        if _was_fitted_to_libsvm(model):
            n_missing = max(X.shape[1] - centers.shape[1], 0)
            centers = np.pad(centers, [(0, 0), (0, n_missing)])
        X.resize(X.shape[0], max(X.shape[1], centers.shape[1]))
    if X.shape[1] != centers.shape[1]:
        raise UserError(
            f"{table.path} gives {X.shape[1]:,} coordinates, but the centres have "
            f"{centers.shape[1]:,}. Name that many columns with --columns."
        )
    if issparse(X) and model.algo != "kmeans":  # Only k-means works on sparse points.
        X = X.toarray()
    return X, centers


def _is_libsvm(table: Table) -> bool:
    return "first_feature" in table.detected


def _was_fitted_to_libsvm(model: SavedModel) -> bool:
    return "first_feature" in model.layout.reading


def _match_by_name(model: SavedModel, table: Table) -> list[int]:
    index_of = {name: table.find(name, by_position=False) for name in model.layout.sources}
    missing = [name for name, j in index_of.items() if j is None]
    if missing:
        raise UserError(
            f"{table.path} lacks {len(missing)} of the {len(index_of)} columns that the centres "
            f"have: {listing(missing)}. {table.hint(missing[0])} To use other columns, name them "
            "with --columns."
        )
    return [j for j in index_of.values() if j is not None]


def _match_libsvm_features(model: SavedModel, table: Table) -> list[int]:
    """Return the features that the fit used, and any beyond the last column of the fitted file."""
    if not _was_fitted_to_libsvm(model):
        n_coordinates = len(model.columns)
        start_is_known = (
            table.options.first_feature is not None or table.detected["first_feature"] == 0
        )
        if not start_is_known and len(table.in_matrix) < n_coordinates:
            raise UserError(
                f"{table.path} names neither the first nor the last of {n_coordinates:,} features, "
                "so it may count from 0 or 1. Say which with --first-feature."
            )
        return list(table.in_matrix)

    layout = model.layout
    left_out = [j for j, _, _ in layout.left_out]
    last_fitted = max(*layout.places, *left_out, layout.label_place or 0)
    table.widen(last_fitted + 1)
    return layout.places + [j for j in table.in_matrix if j > last_fitted]


def _match_by_position(model: SavedModel, table: Table, column_roles: roles.Roles) -> list[int]:
    """Match a file that has either all the fitted file's columns, or only the coordinates."""
    if _has_fitted_layout(model, table, column_roles):
        return model.layout.places

    number_columns = [j for j, role in column_roles.by_column.items() if role == NUMBER]
    all_columns = list(column_roles.by_column)
    for candidates in (number_columns, all_columns):
        if len(candidates) == len(model.columns):
            _check_labels_are_not_among(candidates, model, table)
            had_other_columns = model.layout.label_place is not None or model.layout.left_out
            if had_other_columns and not model.named and not table.named:
                table.notices.append(
                    f"Took {len(candidates)} columns for the coordinates; the fitted file had more."
                )
            return candidates

    vector_columns = [j for j, role in column_roles.by_column.items() if role == roles.VECTOR]
    if len(vector_columns) == 1:
        return vector_columns
    raise UserError(
        f"{table.path} has {len(number_columns)} columns of numbers and the centres have "
        f"{len(model.columns)}, and there are no names to match. Say which to use with --columns."
    )


def _has_fitted_layout(model: SavedModel, table: Table, column_roles: roles.Roles) -> bool:
    """Return whether the table has the fitted file's columns, with labels, ids and text alike."""
    layout = model.layout
    fitted_roles = {j: reason for j, _, reason in layout.left_out}
    if layout.label_place is not None:
        fitted_roles[layout.label_place] = "labels"
    if column_roles.by_column.keys() != {*layout.places, *fitted_roles}:
        return False

    # A column that was no coordinate, and now holds numbers, must still suit the role that it had.
    for j, fitted_role in fitted_roles.items():
        if column_roles.by_column[j] != NUMBER or fitted_role in ("as asked", "weights"):
            continue
        if fitted_role == "text":
            return False
        values = parse_numbers(table.column(j), table.decimal or ".")
        values = values[np.isfinite(values)]
        if fitted_role == "labels":
            if not _are_cluster_names(values, model):
                return False
        elif np.any(values % 1):  # Ids and the like are whole numbers.
            return False
    return True


def _check_labels_are_not_among(candidates: list[int], model: SavedModel, table: Table) -> None:
    """Raise a `UserError` if the columns are as many as the coordinates only thanks to the labels.

    That happens if a file without a header lacks one coordinate, but still has its labels.
    """
    layout = model.layout
    if layout.label_place is None or table.named:
        return
    labels_came_last = layout.label_place >= max(layout.places)
    j = len(table.names) - 1 if labels_came_last else layout.label_place
    if j not in candidates:
        return
    values = parse_numbers(table.column(j), table.decimal or ".")
    if len(values) and _are_cluster_names(values, model):
        raise UserError(
            f"Column {j + 1} of {table.path} holds only labels, as in the fitted file, so a "
            "coordinate is missing. If that column is a coordinate, name all the coordinates with "
            "--columns."
        )


def _are_cluster_names(values: np.ndarray, model: SavedModel) -> bool:
    return bool(np.isin(values, parse_numbers(model.labels, ".")).all())

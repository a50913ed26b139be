"""Format the commands' results as CSV and JSON, and write a folder of files all or nothing.

A table is a mapping from each column's header to its cells.
"""

import csv
import io
import json
import re
import shutil
import uuid
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from laclust.errors import UserError
from laclust.files.reading import Table
from laclust.files.reading.selection import Selection
from laclust.files.reading.table import as_text
from laclust.support.files import atomic

#: Sheets and lists of suspects show only this many characters of a text.
MAX_TEXT_LENGTH = 2000
_BACKUPS = "before"  # the folder in a staging folder, which is made just before the first move
_FORMULA_START = re.compile(r"\s*[=+\-@＝＋－＠]|[\t\r]")
_NUMBER = re.compile(r"[-+]?\d*\.?\d+([eE][-+]?\d+)?")


def escape_formula(cell: Any) -> Any:
    """Return the cell, with an apostrophe in front if a spreadsheet would run it as a formula."""
    if isinstance(cell, str) and _FORMULA_START.match(cell) and not _NUMBER.fullmatch(cell):
        return f"'{cell}"
    return cell


def unescape_formula(cell: str) -> str:
    """Return a cell that was read back, without the apostrophe that `csv_text` put in front."""
    if cell.startswith("'") and escape_formula(cell[1:]) == cell:
        return cell[1:]
    return cell


def csv_text(columns: Mapping[str, Sequence[Any]], for_spreadsheets: bool = True) -> str:
    """Return the columns as CSV, in which None is an empty cell.

    If `for_spreadsheets` is set, text that looks like a formula is escaped with an apostrophe.
    """
    header = list(columns)
    body = list(columns.values())
    texts = set(header)
    for column in body:
        texts.update(cell for cell in set(column) if isinstance(cell, str))

    if for_spreadsheets and any(escape_formula(text) != text for text in texts):
        header = [escape_formula(name) for name in header]
        body = [[escape_formula(cell) for cell in column] for column in body]

    # Some spreadsheets also split cells at a semicolon or a tab, which could start a formula. And
    # every reader splits rows at a carriage return, which Python's writer leaves unquoted.
    has_separator = any(re.search(r"[;\t\r]", text) for text in texts)
    quoting = csv.QUOTE_NONNUMERIC if has_separator else csv.QUOTE_MINIMAL

    out = io.StringIO()
    writer = csv.writer(out, lineterminator="\n", quoting=quoting)  # type: ignore[arg-type]
    writer.writerow(header)
    writer.writerows(zip(*body, strict=True))
    return out.getvalue()


def json_bytes(record: Mapping[str, Any]) -> bytes:
    """Return a summary as JSON in UTF-8."""
    return json.dumps(record, indent=1, ensure_ascii=False, default=str).encode(errors="replace")


def unused_name(name: str, taken: Iterable[str]) -> str:
    """Return the name, with underscores appended until it is not among those `taken`."""
    taken = set(taken)
    while name in taken:
        name += "_"
    return name


def label_names(names: Sequence[str], codes: np.ndarray) -> list[str]:
    """Return the name for each code. The code -1, which means no label, gives an empty string."""
    return np.array([*names, ""], object)[codes].tolist()


def assignments(
    table: Table,
    selection: Selection,
    assigned: Sequence[str],
    distances: np.ndarray,
    predicted: Sequence[str] | None = None,
) -> dict[str, Sequence[Any]]:
    """Return the columns of assignments.csv, which has a line for every row of the table.

    `assigned` and `distances` have an entry for each row of X, so a dropped row gets empty cells.
    `predicted` has an entry for each row of the table.
    """
    columns: dict[str, Sequence[Any]] = {}
    if predicted is not None:
        columns["predicted"] = predicted
    for name, values in (("assigned", assigned), ("distance", distances.tolist())):
        cells = np.full(table.n_rows, None, object)
        cells[selection.kept] = values
        columns[name] = cells.tolist()
    return with_row_ids(table, selection, columns)


def id_name(table: Table, j: int) -> str:
    """Return the header of id column `j` in the output, which is "index" if it had none."""
    return table.names[j] if table.raw_names[j] else "index"


def with_row_ids(
    table: Table, selection: Selection, columns: Mapping[str, Any], rows: np.ndarray | None = None
) -> dict[str, Any]:
    """Return the columns, with the row numbers before them and the table's id columns after them.

    The `columns` have a cell for each of the table's `rows`, which are all of them by default.
    """
    if rows is None:
        rows = np.arange(table.n_rows)
    columns = {"row": (rows + 1).tolist(), **columns}
    for j in selection.ids:
        header = unused_name(id_name(table, j), columns)
        columns[header] = as_text(table.column(j).take(rows)).to_pylist()
    return columns


def text_columns(
    table: Table, selection: Selection, rows: np.ndarray, taken: Iterable[str]
) -> dict[str, list[str]]:
    """Return the table's texts in these rows, under headers that are not `taken`."""
    columns: dict[str, list[str]] = {}
    for name, role in selection.left_out.items():
        if role == "text":
            texts = as_text(table.column(table.names.index(name)).take(rows)).to_pylist()
            header = unused_name(name, [*taken, *columns])
            columns[header] = [text[:MAX_TEXT_LENGTH] for text in texts]
    return columns


def check_writable(targets: Sequence[Path], inputs: Sequence[Path], force: bool) -> None:
    """Raise a `UserError` if a target cannot be a file, or if writing it would lose something.

    With `force`, an existing file may be replaced, unless it is one of the `inputs`.
    """
    for target in targets:
        for parent in target.parents:
            if parent.is_file():
                raise UserError(f"{parent} is a file, not a folder. Choose another --out.")
        if target.is_dir():
            raise UserError(f"{target} is a folder, not a file. Choose another --out.")
        if not target.exists():
            continue
        if any(path.exists() and target.samefile(path) for path in inputs):
            raise UserError(f"{target} is an input and would be replaced. Choose another --out.")
        if not force:
            raise UserError(f"{target} exists. Use --force to replace it, or choose another --out.")


def write_folder(folder: Path, files: Mapping[str, bytes], outdated: Sequence[str] = ()) -> None:
    """Write all the files and delete the `outdated` ones, or else change nothing.

    The files are written to a hidden staging folder first, and then moved into place. Other files
    in the folder are kept.
    """
    folder_exists = folder.is_dir()
    staging_parent = folder if folder_exists else folder.parent
    staging = staging_parent / f".{uuid.uuid4().hex}.partial"
    try:
        for name, content in files.items():
            with atomic(staging / name) as file:
                file.write(content)
        if folder_exists:
            _replace_all(folder, staging, list(dict.fromkeys([*outdated, *files])))
            for leftover in _interrupted_stagings(folder):
                if all(name in files for name in _staged_names(leftover)):
                    shutil.rmtree(leftover, ignore_errors=True)
        else:
            staging.rename(folder)
    except OSError as error:
        raise UserError(
            f"Cannot write to {folder} ({error.strerror}). Try another --out."
        ) from error
    finally:
        shutil.rmtree(staging, ignore_errors=True)


def half_written(folder: Path) -> str | None:
    """Return a message if `write_folder` was killed while it moved files into this folder."""
    names = [name for staging in _interrupted_stagings(folder) for name in _staged_names(staging)]
    if not names:
        return None
    return (
        f"The last command that wrote to {folder} was interrupted, so its files are a mixture of "
        f"two runs. Still from the earlier one: {', '.join(sorted(set(names)))}. Repeat that "
        "command with --force."
    )


def _interrupted_stagings(folder: Path) -> list[Path]:
    return [backups.parent for backups in folder.glob(f".*.partial/{_BACKUPS}")]


def _staged_names(staging: Path) -> list[str]:
    return [path.name for path in staging.iterdir() if path.is_file()]


def _replace_all(folder: Path, staging: Path, names: list[str]) -> None:
    """Replace each named file in `folder` by its staged version, or delete it if it has none.

    If that fails for one file, the files before it are restored.
    """
    backups = staging / _BACKUPS
    backups.mkdir()
    replaced = []
    try:
        for name in names:
            target = folder / name
            if target.exists():
                _link_or_copy(target, backups / name)
            _replace_or_delete(target, staging / name)
            replaced.append(name)
    except BaseException as error:
        for name in replaced:
            _replace_or_delete(folder / name, backups / name)
        if not isinstance(error, OSError):
            raise
        raise UserError(
            f"Cannot replace {target} ({error.strerror}), so nothing was changed. Close it in any "
            "program that has it open, or choose another --out."
        ) from error


def _replace_or_delete(target: Path, replacement: Path) -> None:
    if replacement.exists():
        replacement.replace(target)
    else:
        target.unlink(missing_ok=True)


def _link_or_copy(source: Path, target: Path) -> None:
    try:
        target.hardlink_to(source)
    except OSError:  # Not every file system has hard links.
        shutil.copy2(source, target)

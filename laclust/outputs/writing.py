"""Writing what the commands find."""

import csv
import io
import json
import re
import shutil
import uuid
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from laclust.errors import UserError
from laclust.support.files import atomic
from laclust.tables import Table
from laclust.tables.selection import Selection
from laclust.tables.table import as_text

_FORMULA = re.compile(r"\s*[=+\-@＝＋－＠]|[\t\r]")
_NUMBER = re.compile(r"[-+]?\d*\.?\d+([eE][-+]?\d+)?")


def _inert(cell: Any) -> Any:
    """Text that a spreadsheet would run as a formula gets an apostrophe in front."""
    risky = isinstance(cell, str) and _FORMULA.match(cell) and not _NUMBER.fullmatch(cell)
    return f"'{cell}" if risky else cell


def as_written(cell: str) -> str:
    """A cell that was read back, without the apostrophe that kept it from being a formula."""
    return cell[1:] if cell[:1] == "'" and _inert(cell[1:]) == cell else cell


def csv_text(columns: Mapping[str, Sequence[Any]], for_spreadsheets: bool = True) -> str:
    """Columns as CSV. None is an empty cell."""
    parts = [list(columns), *columns.values()]
    texts = {cell for part in parts for cell in set(part) if isinstance(cell, str)}
    if for_spreadsheets and any(_inert(text) != text for text in texts):
        parts = [[_inert(cell) for cell in part] for part in parts]
    header, *cells = parts
    # Some spreadsheets also split cells at a semicolon or a tab, which could start a formula. And
    # every reader splits rows at a carriage return, which Python's writer leaves unquoted.
    split = any(re.search(r"[;\t\r]", text) for text in texts)
    out = io.StringIO()
    quoting = csv.QUOTE_NONNUMERIC if split else csv.QUOTE_MINIMAL
    writer = csv.writer(out, lineterminator="\n", quoting=quoting)  # type: ignore[arg-type]
    writer.writerow(header)
    writer.writerows(zip(*cells, strict=True))
    return out.getvalue()


def json_bytes(record: Mapping[str, Any]) -> bytes:
    """A summary as JSON in UTF-8."""
    return json.dumps(record, indent=1, ensure_ascii=False, default=str).encode(errors="replace")


def unused_name(name: str, taken: Iterable[str]) -> str:
    """The name, with underscores added until it is new."""
    taken = set(taken)
    while name in taken:
        name += "_"
    return name


def assignments(
    table: Table,
    selection: Selection,
    assigned: Sequence[str],
    distances: np.ndarray,
    predicted: Sequence[str] | None = None,
) -> dict[str, Sequence[Any]]:
    """A row per row of the table; a dropped row has no `assigned` or `distance`."""
    columns: dict[str, Sequence[Any]] = {} if predicted is None else {"predicted": predicted}
    for name, values in (("assigned", assigned), ("distance", distances.tolist())):
        full = np.full(table.n_rows, None, object)
        full[selection.kept] = values
        columns[name] = full.tolist()
    return numbered(table, selection, columns)


def id_name(table: Table, j: int) -> str:
    """What an id column is called in the output."""
    return table.names[j] if table.given[j] else "index"


def numbered(
    table: Table, selection: Selection, columns: Mapping[str, Any], rows: np.ndarray | None = None
) -> dict[str, Any]:
    """The columns of these rows, or of all, between their numbers and the table's id columns."""
    rows = np.arange(table.n_rows) if rows is None else rows
    columns = {"row": (rows + 1).tolist(), **columns}
    for j in selection.ids:
        cells = as_text(table.column(j).take(rows)).to_pylist()
        columns[unused_name(id_name(table, j), columns)] = cells
    return columns


def check_free(targets: Sequence[Path], inputs: Sequence[Path], force: bool) -> None:
    """Refuse, before any work, to write where something would be lost."""
    for target in targets:
        if blocker := next((folder for folder in target.parents if folder.is_file()), None):
            raise UserError(f"{blocker} is a file, not a folder. Choose another --out.")
        if target.is_dir():
            raise UserError(f"{target} is a folder, not a file. Choose another --out.")
        if target.exists() and any(path.exists() and target.samefile(path) for path in inputs):
            raise UserError(f"{target} is an input and would be replaced. Choose another --out.")
        if target.exists() and not force:
            raise UserError(f"{target} exists. Use --force to replace it, or choose another --out.")


def write_folder(folder: Path, files: Mapping[str, bytes], outdated: Sequence[str] = ()) -> None:
    """Write all the files and delete the `outdated` ones, or else change nothing.

    Other files in the folder are kept.
    """
    existed = folder.is_dir()
    staging = (folder if existed else folder.parent) / f".{uuid.uuid4().hex}.partial"
    try:
        for name, content in files.items():
            with atomic(staging / name) as file:
                file.write(content)
        if existed:
            _replace_all(folder, staging, list(dict.fromkeys([*outdated, *files])))
        else:
            staging.rename(folder)
    except OSError as error:
        raise UserError(
            f"Cannot write to {folder} ({error.strerror}). Try another --out."
        ) from error
    finally:
        shutil.rmtree(staging, ignore_errors=True)


def _replace_all(folder: Path, staging: Path, names: list[str]) -> None:
    """Give each name its staged file, or none. If one fails, those before it are put back."""
    backups = staging / "before"
    backups.mkdir()
    done = []
    try:
        for name in names:
            target = folder / name
            if target.exists():
                _link_or_copy(target, backups / name)
            if (staging / name).exists():
                (staging / name).replace(target)
            else:
                target.unlink(missing_ok=True)
            done.append(name)
    except BaseException as error:
        for name in done:
            if (backups / name).exists():
                (backups / name).replace(folder / name)
            else:
                (folder / name).unlink(missing_ok=True)
        if not isinstance(error, OSError):
            raise
        raise UserError(
            f"Cannot replace {target} ({error.strerror}), so nothing was changed. Close it in any "
            "program that has it open, or choose another --out."
        ) from error


def _link_or_copy(source: Path, target: Path) -> None:
    with suppress(OSError):  # not every file system has hard links
        target.hardlink_to(source)
        return
    shutil.copy2(source, target)

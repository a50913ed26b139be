"""The folder that `laclust repair` writes."""

from pathlib import Path
from typing import Any

import numpy as np

from laclust import __version__
from laclust.core.agreement import overlap
from laclust.outputs import saved, writing
from laclust.repair.model import Repair
from laclust.tables.inputs import Input

FORMAT_VERSION = 1
FILES = ("labels.csv", "suspects.csv", "repair.png", saved.SUMMARY)
_SUSPECT = 0.5  # a label is suspect if it is more likely wrong than right
_CONFUSIONS = 20


def summarise(given: Input, repaired: np.ndarray, found: Repair) -> dict[str, Any]:
    """The figures of summary.json. `repaired` holds places among the labels' names."""
    names, codes = given.labels.names, given.codes
    changed = (repaired != codes) & (codes >= 0)
    moves = overlap(codes[changed], repaired[changed], (len(names), len(names))).tocoo()
    commonest = np.argsort(-moves.data, kind="stable")[:_CONFUSIONS]
    return {
        "format_version": FORMAT_VERSION,
        "laclust_version": __version__,
        "error_rate": found.error_rate,
        **given.row_counts(repaired),
        "rows_suspect": int(np.sum(found.confidence < _SUSPECT)),
        "confusions": [
            {
                "given": names[moves.row[i]],
                "repaired": names[moves.col[i]],
                "rows": int(moves.data[i]),
            }
            for i in commonest
        ],
        "columns": given.selection.columns,
        "columns_left_out": given.selection.left_out,
    }


def write_repairs(
    folder: Path,
    given: Input,
    repaired: np.ndarray,
    confidence: np.ndarray,
    summary: dict[str, Any],
    picture: bytes,
) -> None:
    """Write all of FILES, or none. A dropped row keeps its label, with no confidence."""
    kept, names = given.selection.kept, np.array([*given.labels.names, ""], object)
    after, sure = given.labels.codes.copy(), np.full(len(kept), np.nan)
    after[kept], sure[kept] = repaired, confidence
    columns = {
        "given": names[given.labels.codes].tolist(),
        "repaired": names[after].tolist(),
        "confidence": [None if np.isnan(p) else float(f"{p:.6g}") for p in sure.tolist()],
    }
    rows = writing.numbered(given.table, given.selection, columns)
    doubtful = np.argsort(sure, kind="stable")[: summary["rows_suspect"]].tolist()
    suspects = {name: [cells[i] for i in doubtful] for name, cells in rows.items()}
    tables = (writing.csv_text(table).encode() for table in (rows, suspects))
    contents = (*tables, picture, writing.json_bytes(summary))
    writing.write_folder(folder, dict(zip(FILES, contents, strict=True)))

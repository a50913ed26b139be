"""The folder that `laclust repair` writes."""

import codecs
from typing import Any

import numpy as np

from laclust import __version__
from laclust.core.agreement import overlap
from laclust.outputs import answers, saved, writing
from laclust.repair.judging import Repair
from laclust.tables.inputs import Input

FORMAT_VERSION = 3
FILES = ("labels.csv", "suspects.csv", answers.FILE, "repair.png", saved.SUMMARY)
_CONFUSIONS = 20


def summarise(given: Input, repaired: np.ndarray, found: Repair) -> dict[str, Any]:
    """The figures of summary.json. `repaired` holds places among the labels' names."""
    names = given.labels.names
    codes = given.codes
    changed = (repaired != codes) & (codes >= 0)
    moves = overlap(codes[changed], repaired[changed], (len(names), len(names))).tocoo()
    commonest = np.argsort(-moves.data, kind="stable")[:_CONFUSIONS]
    return {
        "format_version": FORMAT_VERSION,
        "laclust_version": __version__,
        "error_rate": found.error_rate,
        "error_rate_is_lower_bound": found.is_lower_bound,
        **given.row_counts(repaired),
        "rows_suspect": int(found.contradicted.sum()),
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


def repaired_tables(
    given: Input, repaired: np.ndarray, found: Repair, checked: np.ndarray, review: answers.Review
) -> list[bytes]:
    """The CSV files among FILES. A dropped row keeps its label or answer, with no confidence."""
    kept = np.flatnonzero(given.selection.kept)
    names = np.array([*given.labels.names, ""], object)
    after = np.where(checked < 0, given.labels.codes, checked)
    sure = np.full(len(after), np.nan)
    after[kept] = repaired
    sure[kept] = found.confidence
    columns = {
        "given": names[given.labels.codes].tolist(),
        "repaired": names[after].tolist(),
        "confidence": [None if np.isnan(p) else float(f"{p:.6g}") for p in sure.tolist()],
    }
    rows = writing.numbered(given.table, given.selection, columns)
    doubtful = sorted(kept[found.contradicted].tolist(), key=sure.__getitem__)
    suspects = {name: [cells[i] for i in doubtful] for name, cells in rows.items()}
    asked = answers.to_check(given, review, kept[found.to_check[: answers.ASKED]])
    *texts, sheet = (writing.csv_text(table).encode() for table in (rows, suspects, asked))
    # Without the mark, a spreadsheet garbles letters beyond ASCII, and saves them so.
    return [*texts, sheet if sheet.isascii() else codecs.BOM_UTF8 + sheet]

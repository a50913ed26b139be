"""Build the tables and the summary that `laclust repair` writes."""

import codecs
from typing import Any

import numpy as np

from laclust import __version__
from laclust.core.agreement import overlap
from laclust.files import writing
from laclust.files.fit_folder import saved
from laclust.files.reading.inputs import Input
from laclust.files.repair_folder import answers
from laclust.repair.judging import Repair

FORMAT_VERSION = 4
FILES = ("labels.csv", "suspects.csv", answers.FILE, "repair.png", saved.SUMMARY)
_MAX_CONFUSIONS = 20


def summarise(given: Input, repaired: np.ndarray, result: Repair) -> dict[str, Any]:
    """Return the figures of summary.json.

    `repaired` has an entry for each row of X, which indexes `given.labels.names`.
    """
    accuracy = result.accuracy
    return {
        "format_version": FORMAT_VERSION,
        "laclust_version": __version__,
        "error_rate": result.error_rate,
        "error_rate_is_lower_bound": result.is_lower_bound,
        "given_accuracy": accuracy.given if accuracy else None,
        "accuracy": accuracy.repaired if accuracy else None,
        "verdict": accuracy.verdict if accuracy else None,
        "answers_to_halve": accuracy.n_more_to_halve if accuracy else None,
        **given.row_counts(repaired),
        "rows_suspect": int(result.contradicted.sum()),
        "confusions": _commonest_confusions(given, repaired),
        "columns": given.selection.columns,
        "columns_left_out": given.selection.left_out,
    }


def _commonest_confusions(given: Input, repaired: np.ndarray) -> list[dict[str, Any]]:
    """Return the commonest pairs of a given label and the label that replaced it."""
    names = given.labels.names
    codes = given.codes
    is_changed = (repaired != codes) & (codes >= 0)
    counts = overlap(codes[is_changed], repaired[is_changed], (len(names), len(names))).tocoo()
    commonest = np.argsort(-counts.data, kind="stable")[:_MAX_CONFUSIONS]
    return [
        {
            "given": names[counts.row[i]],
            "repaired": names[counts.col[i]],
            "rows": int(counts.data[i]),
        }
        for i in commonest
    ]


def repaired_tables(
    given: Input, repaired: np.ndarray, result: Repair, checked: np.ndarray, review: answers.Review
) -> list[bytes]:
    """Return the content of labels.csv, suspects.csv and check.csv, in that order.

    `repaired` has a label code for each row of X. `checked` has the code of the answer for each row
    of the table, or -1. A row that was dropped from X keeps its answer or its label, and has no
    confidence.
    """
    kept_rows = np.flatnonzero(given.selection.kept)
    final_codes = np.where(checked < 0, given.labels.codes, checked)
    final_codes[kept_rows] = repaired
    confidence = np.full(len(final_codes), np.nan)
    confidence[kept_rows] = result.confidence

    columns = {
        "given": writing.label_names(given.labels.names, given.labels.codes),
        "repaired": writing.label_names(given.labels.names, final_codes),
        "confidence": [None if np.isnan(p) else float(f"{p:.6g}") for p in confidence.tolist()],
    }
    labels = writing.with_row_ids(given.table, given.selection, columns)

    suspect_rows = kept_rows[result.contradicted].tolist()
    suspect_rows.sort(key=lambda row: confidence[row])
    suspects = {name: [cells[row] for row in suspect_rows] for name, cells in labels.items()}
    rows = np.array(suspect_rows, np.intp)
    suspects |= writing.text_columns(given.table, given.selection, rows, taken=suspects)

    asked_rows = kept_rows[result.to_check[: answers.N_ROWS_ASKED]]
    sheet = writing.csv_text(answers.next_sheet(given, review, asked_rows)).encode()
    if not sheet.isascii():
        # Without a byte order mark, a spreadsheet garbles letters beyond ASCII, and saves them so.
        sheet = codecs.BOM_UTF8 + sheet
    return [writing.csv_text(labels).encode(), writing.csv_text(suspects).encode(), sheet]

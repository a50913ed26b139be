"""Pair the ids of two files, one of which may have been saved by a spreadsheet.

Ids are first compared as text. Those that remain are compared again without the differences that
lose no information, such as leading zeros. Rounding does lose information, so it is an error.
"""

import re
import unicodedata
from bisect import bisect_left
from collections import Counter
from collections.abc import Callable
from decimal import Decimal

from laclust.errors import UserError
from laclust.files.rewrites import is_rounded
from laclust.support.terminal import counted

_LONG_NUMBER = re.compile(r"\d{12,40}")
#: A long number after rounding: in scientific notation, with zeros from its 16th digit on, or as a
#: float with at least 16 digits.
_ROUNDED_NUMBER = re.compile(r"\d(\.\d+)?[eE]\+?\d\d|\d{15}0{1,25}(\.0)?|\d{16,40}\.0")
_EXPORT_AS_TEXT = "Export the ids as text, from a copy that no spreadsheet has saved."

Normalizer = Callable[[str], str]


def _strip_zeros(row_id: str) -> str:
    """Return "7" for "007" or "7.0". Any id that is not a whole number is left as it is."""
    number = re.fullmatch(r"0*(\d+?)(\.0+)?", row_id)
    return number[1] if number else row_id


def _normalize_unicode(row_id: str) -> str:
    return unicodedata.normalize("NFKC", row_id)


#: The changes that lose nothing as long as the ids stay distinct. Each key names a change in
#: messages, and its function removes the difference.
_NORMALIZERS: dict[str, Normalizer] = {
    "leading or trailing zeros": _strip_zeros,
    "Unicode form": _normalize_unicode,
}


def check_unique(ids: list[str], where: str) -> None:
    """Raise a `UserError` if an id is empty or repeated. `where` names the column and its file."""
    if "" in ids:
        raise UserError(f"{where} has an empty id. Give each row its own.")
    commonest, count = Counter(ids).most_common(1)[0]
    if count > 1:
        cure = "Give each row its own."
        if _ROUNDED_NUMBER.fullmatch(commonest):
            cure = (
                "A spreadsheet has probably rounded the ids to 15 digits or fewer. "
                f"{_EXPORT_AS_TEXT}"
            )
        raise UserError(f"{where} has the id {commonest!r} {count:,} times. {cure}")


def pair_ids(new_ids: list[str], old_ids: list[str]) -> tuple[list[int], list[str]]:
    """Return the index in `old_ids` of each new id, or -1, and notices about ids that had changed.

    Neither list may hold an id twice.
    """
    # An id leaves this mapping as soon as it is paired.
    unpaired_old = {row_id: row for row, row_id in enumerate(old_ids)}
    old_rows = [unpaired_old.pop(row_id, -1) for row_id in new_ids]

    notices = []
    for change, normalize in _NORMALIZERS.items():
        unpaired_rows = [row for row, old_row in enumerate(old_rows) if old_row < 0]
        old_by_form = _group_by_form(list(unpaired_old), normalize)
        new_by_form = _group_by_form([new_ids[row] for row in unpaired_rows], normalize)
        shared_forms = old_by_form.keys() & new_by_form.keys()
        if not shared_forms:
            continue
        # If an id such as 007 is intact in both files, then the difference from 7 is meant.
        if any(normalize(row_id) != row_id for row_id in set(new_ids) & set(old_ids)):
            continue
        for form in shared_forms:
            _check_unambiguous(old_by_form[form], new_by_form[form], change)

        changed_rows = [row for row in unpaired_rows if normalize(new_ids[row]) in shared_forms]
        for row in changed_rows:
            (old_id,) = old_by_form[normalize(new_ids[row])]
            old_rows[row] = unpaired_old.pop(old_id)
        example = changed_rows[0]
        notices.append(
            f"Matched {counted(len(changed_rows), 'id')} despite a change in {change}, such as "
            f"{old_ids[old_rows[example]]!r} and {new_ids[example]!r}."
        )

    unpaired_new = [new_ids[row] for row, old_row in enumerate(old_rows) if old_row < 0]
    _check_not_rounded(unpaired_new, list(unpaired_old))
    _check_not_rounded(list(unpaired_old), unpaired_new)
    return old_rows, notices


def _group_by_form(ids: list[str], normalize: Normalizer) -> dict[str, list[str]]:
    """Return the ids that have each normalised form."""
    groups: dict[str, list[str]] = {}
    for row_id in ids:
        groups.setdefault(normalize(row_id), []).append(row_id)
    return groups


def _check_unambiguous(old_ids: list[str], new_ids: list[str], change: str) -> None:
    """Raise a `UserError` if these ids, which all have one normalised form, are not just a pair."""
    if len(old_ids) > 1 or len(new_ids) > 1:
        listed = ", ".join(map(repr, old_ids + new_ids))
        raise UserError(
            f"The ids {listed} differ only in their {change}, so it is "
            f"not clear which belong together. {_EXPORT_AS_TEXT}"
        )


def _check_not_rounded(suspects: list[str], others: list[str]) -> None:
    """Raise a `UserError` if the long numbers among `suspects` look like `others` after rounding.

    That is so if all of them do, or if at least three do and they are at least a fifth.
    """
    exact_ids = sorted(filter(_LONG_NUMBER.fullmatch, others), key=Decimal)
    long_ids = [
        row_id
        for row_id in suspects
        if _LONG_NUMBER.fullmatch(row_id) or _ROUNDED_NUMBER.fullmatch(row_id)
    ]
    if not exact_ids or not long_ids:
        return

    pairs = []
    for row_id in long_ids:
        original = _find_unrounded(row_id, exact_ids)
        if original is not None:
            pairs.append((original, row_id))

    all_are_rounded = len(pairs) == len(long_ids)
    many_are_rounded = len(pairs) >= 3 and len(pairs) >= len(long_ids) / 5
    if all_are_rounded or many_are_rounded:
        original, rounded = pairs[0]
        raise UserError(
            f"{counted(len(pairs), 'id')} seem to have been rounded, such as {original} to "
            f"{rounded}, so the rows cannot be matched with certainty. {_EXPORT_AS_TEXT}"
        )


def _find_unrounded(row_id: str, exact_ids: list[str]) -> str | None:
    """Return the one of the numerically sorted `exact_ids` that was rounded to `row_id`, if any."""
    value = Decimal(row_id)
    index = bisect_left(exact_ids, value, key=Decimal)
    neighbors = exact_ids[max(index - 1, 0) : index + 1]
    for exact_id in neighbors:
        # The second test finds an id that was rounded by a conversion to float64.
        looks_rounded = _ROUNDED_NUMBER.fullmatch(row_id) or float(exact_id) == value
        if looks_rounded and is_rounded(exact_id, row_id):
            return exact_id
    return None

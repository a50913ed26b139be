"""What a spreadsheet makes of a cell: 007 becomes 7, 5% becomes 5.00%, and 1/2 becomes a date.

Each text is reduced to its readings: the values that a spreadsheet could take it for. Two texts may
be the same cell before and after a save if they have a reading in common.
"""

import re
import unicodedata
from collections.abc import Hashable
from decimal import Decimal, InvalidOperation
from functools import lru_cache

import numpy as np

from laclust.tables.labels import one_spelling
from laclust.tables.numbers import is_number, parse_numbers

_TIME = re.compile(r"(\d+):(\d\d)(?::(\d\d))?(?:[.,]0+)? ?([ap])?(?:\.?m\.?)?")
_MIDNIGHT = re.compile(r"[ t](00|12):00(:00)?( am)?$")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_DATE_PART = rf"\d{{1,4}}|(?:{'|'.join(_MONTHS)})[a-z]*"
_DATE = re.compile(rf"(?:{_DATE_PART})(?:[-/. ]+(?:{_DATE_PART})|(?<=[a-z])\d{{1,2}}){{1,2}}\.?")
_BOOLEANS = {"true": 1.0, "false": 0.0}
_SIGNIFICANT_DIGITS = 15  # that a spreadsheet keeps


@lru_cache(maxsize=1 << 16)
def readings(text: str, rewritten: bool = False) -> frozenset[Hashable]:
    """The values that a spreadsheet could take this text for.

    If the text may have been `rewritten` already, a date may have gained a year or a day.

    >>> bool(readings("5%") & readings("0.05")), bool(readings("1/2") & readings("2-Jan", True))
    (True, True)
    """
    plain = one_spelling(text).casefold()
    if plain[-1:] in ("¼", "½", "¾"):  # typing 1/2 is corrected to this
        plain = unicodedata.normalize("NFKC", plain).replace("\u2044", "/")
    found: set[Hashable] = {plain}
    if is_number(text):
        values = np.concatenate([parse_numbers([text], mark) for mark in ".,"])
        values = values[np.isfinite(values)] / (100 if "%" in text else 1)
        found |= {float(f"{value:.{_SIGNIFICANT_DIGITS}g}") for value in values}
    elif plain in _BOOLEANS:
        found.add(_BOOLEANS[plain])
    elif time := _TIME.fullmatch(plain):
        hours = int(time[1])
        if time[4]:
            hours = hours % 12 + (12 if time[4] == "p" else 0)
        found.add(("time", hours, int(time[2]), int(time[3] or 0)))
    elif _DATE.fullmatch(date := _MIDNIGHT.sub("", plain)):
        found |= _date_readings(re.findall(_DATE_PART, date), rewritten)
    return frozenset(found)


def _date_readings(words: list[str], rewritten: bool) -> set[Hashable]:
    """The order of day, month and year depends on the locale, so a reading ignores it."""
    parts = [int(w) % 100 if w.isdecimal() else _MONTHS.index(w[:3]) + 1 for w in words]
    found: set[Hashable] = {("date", *sorted(parts))}
    if rewritten and len(parts) == 3:
        year = 0 if len(words[0]) == 4 else 2
        added = [i for i, part in enumerate(parts) if i == year or part == 1]
        found |= {("date", *sorted(parts[:i] + parts[i + 1 :])) for i in added}
    return found


def may_become(original: str, cell: str) -> bool:
    """Whether a spreadsheet may have saved the text `original` as `cell`."""
    if cell == original or readings(original) & readings(cell, True):
        return True
    return is_rounded(original, cell)


def is_rounded(original: str, cell: str) -> bool:
    """Whether `cell` is the long number `original` with fewer digits, such as 1.23457E+17."""
    try:
        exact, short = Decimal(original), Decimal(cell.replace(",", "."))
    except InvalidOperation:
        return False
    if not (exact.is_finite() and short.is_finite()):
        return False
    if "e" in cell.lower():
        n_digits = len(short.as_tuple().digits)
    elif len(exact.as_tuple().digits) > _SIGNIFICANT_DIGITS:
        n_digits = _SIGNIFICANT_DIGITS
    else:
        return False
    last_place = short.adjusted() + 1 - min(n_digits, _SIGNIFICANT_DIGITS)
    return abs(exact - short) < Decimal(10) ** last_place


def is_plain_form(text: str) -> bool:
    """Whether the text is a number as a spreadsheet writes one, so that others may end up as it."""
    return re.fullmatch(r"-?(0|[1-9]\d*)([.,]\d*[1-9])?|TRUE|FALSE", text) is not None

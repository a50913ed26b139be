"""Recognise a cell that a spreadsheet has rewritten: 007 as 7, 5% as 5.00%, or 1/2 as a date.

Each text is reduced to its "readings", the values that a spreadsheet could take it for. Two texts
may be the same cell before and after a save if they have a reading in common.
"""

import re
import unicodedata
from collections.abc import Hashable
from decimal import Decimal, DecimalException
from functools import lru_cache

import numpy as np

from laclust.files.reading.labels import one_spelling
from laclust.files.reading.numbers import is_number, parse_numbers

# The patterns for times and dates apply to text in lower case.
#: Such as "8:00" or "08:00:00 pm". The groups are the hours, minutes, seconds, and "a" or "p".
_TIME = re.compile(r"(\d+):(\d\d)(?::(\d\d))?(?:[.,]0+)? ?([ap])?(?:\.?m\.?)?")
#: The time of day that a spreadsheet appends to a bare date.
_MIDNIGHT = re.compile(r"[ t](00|12):00(:00)?( am)?$")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
#: A number of up to four digits, or the name of a month.
_DATE_PART = rf"\d{{1,4}}|(?:{'|'.join(_MONTHS)})[a-z]*"
#: Two or three parts, such as "1/2", "2026-01-02" or "mar1".
_DATE = re.compile(rf"(?:{_DATE_PART})(?:[-/. ]+(?:{_DATE_PART})|(?<=[a-z])\d{{1,2}}){{1,2}}\.?")
_FRACTION_SLASH = "\u2044"
_BOOLEANS = {"true": 1.0, "false": 0.0}
#: A spreadsheet keeps this many significant digits of a number.
_SIGNIFICANT_DIGITS = 15


@lru_cache(maxsize=1 << 16)
def readings(text: str, rewritten: bool = False) -> frozenset[Hashable]:
    """Return the values that a spreadsheet could take this text for.

    They are the text itself in a normal form, a float for a number or a boolean, and a tuple for a
    time or a date. Set `rewritten` if a spreadsheet may have saved the text already, in which case
    a date may have gained a year or a day.

    >>> bool(readings("5%") & readings("0.05")), bool(readings("1/2") & readings("2-Jan", True))
    (True, True)
    """
    normalized = one_spelling(text).casefold()
    if normalized.endswith(("¼", "½", "¾")):  # Autocorrection turns a typed 1/2 into ½.
        normalized = unicodedata.normalize("NFKC", normalized).replace(_FRACTION_SLASH, "/")

    values: set[Hashable] = {normalized}
    if is_number(text):
        values |= _number_readings(text)
    elif normalized in _BOOLEANS:
        values.add(_BOOLEANS[normalized])
    elif time := _TIME.fullmatch(normalized):
        values.add(_time_reading(time))
    else:
        date = _MIDNIGHT.sub("", normalized)
        if _DATE.fullmatch(date):
            values |= _date_readings(date, rewritten)
    return frozenset(values)


def _number_readings(text: str) -> set[Hashable]:
    """Return the number's value under either decimal mark, with a spreadsheet's precision."""
    values = np.concatenate([parse_numbers([text], mark) for mark in ".,"])
    divisor = 100 if "%" in text else 1
    values = values[np.isfinite(values)] / divisor
    return {float(f"{value:.{_SIGNIFICANT_DIGITS}g}") for value in values}


def _time_reading(time: re.Match[str]) -> Hashable:
    """Return a match of `_TIME` as a time on the 24-hour clock."""
    hours_text, minutes, seconds, half_of_day = time.groups()
    hours = int(hours_text)
    if half_of_day == "a":
        hours = hours % 12
    elif half_of_day == "p":
        hours = hours % 12 + 12
    return ("time", hours, int(minutes), int(seconds or 0))


def _date_readings(date: str, rewritten: bool) -> set[Hashable]:
    """Return the readings of a date.

    The order of day, month and year depends on the locale, so a reading holds them sorted.
    """
    parts = re.findall(_DATE_PART, date)
    numbers = []
    for part in parts:
        if part.isdecimal():
            numbers.append(int(part) % 100)  # A year may be written with or without its century.
        else:
            numbers.append(_MONTHS.index(part[:3]) + 1)
    values: set[Hashable] = {("date", *sorted(numbers))}

    # A spreadsheet completes a date of two parts with the current year, or with the day 1.
    if rewritten and len(numbers) == 3:
        year_index = 0 if len(parts[0]) == 4 else 2
        for i, number in enumerate(numbers):
            if i == year_index or number == 1:
                other_numbers = numbers[:i] + numbers[i + 1 :]
                values.add(("date", *sorted(other_numbers)))
    return values


def may_become(original: str, cell: str) -> bool:
    """Return whether a spreadsheet may have saved the text `original` as `cell`."""
    if cell == original or readings(original) & readings(cell, rewritten=True):
        return True
    return is_rounded(original, cell)


def is_rounded(original: str, cell: str) -> bool:
    """Return whether `cell` is the number `original` with fewer digits, such as 1.23457E+17."""
    try:
        exact = Decimal(original)
        rounded = Decimal(cell.replace(",", "."))
    except DecimalException:
        return False
    if not (exact.is_finite() and rounded.is_finite()):
        return False

    if "e" in cell.lower():
        n_digits_kept = min(len(rounded.as_tuple().digits), _SIGNIFICANT_DIGITS)
    elif len(exact.as_tuple().digits) > _SIGNIFICANT_DIGITS:
        n_digits_kept = _SIGNIFICANT_DIGITS
    else:
        return False

    # The two may differ by less than one unit of the last digit that was kept.
    last_digit_exponent = rounded.adjusted() + 1 - n_digits_kept
    try:
        return abs(exact - rounded) < Decimal(10) ** last_digit_exponent
    except DecimalException:  # an exponent of many digits overflows, and no spreadsheet writes one
        return False


def is_spreadsheet_spelling(text: str) -> bool:
    """Return whether the text is a number or a boolean, spelt as a spreadsheet spells it.

    Such a text may be the rewritten form of another. For example, 7 may have been 007.
    """
    return re.fullmatch(r"-?(0|[1-9]\d*)([.,]\d*[1-9])?|TRUE|FALSE", text) is not None

"""Pairing the ids of two files, of which one may have been through a spreadsheet."""

import re
import unicodedata
from bisect import bisect_left
from collections import Counter
from collections.abc import Callable
from decimal import Decimal

from laclust.errors import UserError
from laclust.outputs.rewrites import is_rounded
from laclust.support.terminal import counted

_LONG_NUMBER = re.compile(r"\d{12,40}")
_ROUNDED_NUMBER = re.compile(r"\d(\.\d+)?[eE]\+?\d\d|\d{15}0{1,25}(\.0)?|\d{16,40}\.0")
_AS_TEXT = "Export the ids as text, from a copy that no spreadsheet has saved."


def _without_zeros(key: str) -> str:
    number = re.fullmatch(r"0*(\d+?)(\.0+)?", key)
    return number[1] if number else key


#: Changes that lose nothing as long as the ids stay distinct, by the words that name them.
_HARMLESS: dict[str, Callable[[str], str]] = {
    "leading or trailing zeros": _without_zeros,
    "Unicode form": lambda key: unicodedata.normalize("NFKC", key),
}


def refuse_faulty(ids: list[str], where: str) -> None:
    """Every row needs an id of its own. `where` names the column and its file."""
    common, times = Counter(ids).most_common(1)[0]
    if "" in ids:
        raise UserError(f"{where} has an empty id. Give each row its own.")
    if times > 1:
        cure = "Give each row its own."
        if _ROUNDED_NUMBER.fullmatch(common):
            cure = f"A spreadsheet has probably rounded the ids to 15 digits or fewer. {_AS_TEXT}"
        raise UserError(f"{where} has the id {common!r} {times:,} times. {cure}")


def pair_ids(new: list[str], old: list[str]) -> tuple[list[int], list[str]]:
    """For each new id its place among the old ones, or -1; and notices on ids that had changed."""
    place_of = {key: place for place, key in enumerate(old)}
    places = [place_of.pop(key, -1) for key in new]  # which leaves the old ids that are unpaired
    notices = []
    for change, plain in _HARMLESS.items():
        unpaired = [row for row, place in enumerate(places) if place < 0]
        old_by_form = _by_form(list(place_of), plain)
        new_by_form = _by_form([new[row] for row in unpaired], plain)
        shared = old_by_form.keys() & new_by_form.keys()
        if not shared:
            continue
        # An id that has kept such a form in both files shows that the form is meant.
        if any(plain(key) != key for key in set(new) & set(old)):
            continue
        if unclear := [form for form in shared if old_by_form[form][1:] or new_by_form[form][1:]]:
            alike = old_by_form[unclear[0]] + new_by_form[unclear[0]]
            raise UserError(
                f"The ids {', '.join(map(repr, alike))} differ only in their {change}, so it is "
                f"not clear which belong together. {_AS_TEXT}"
            )
        changed = [row for row in unpaired if plain(new[row]) in shared]
        for row in changed:
            places[row] = place_of.pop(old_by_form[plain(new[row])][0])
        notices.append(
            f"Matched {counted(len(changed), 'id')} despite a change in {change}, such as "
            f"{old[places[changed[0]]]!r} and {new[changed[0]]!r}."
        )
    unpaired_new = [key for key, place in zip(new, places, strict=True) if place < 0]
    _refuse_rounded(unpaired_new, list(place_of))
    _refuse_rounded(list(place_of), unpaired_new)
    return places, notices


def _by_form(keys: list[str], plain: Callable[[str], str]) -> dict[str, list[str]]:
    found: dict[str, list[str]] = {}
    for key in keys:
        found.setdefault(plain(key), []).append(key)
    return found


def _refuse_rounded(suspects: list[str], others: list[str]) -> None:
    """Refuse if most of the `suspects` that are long numbers are rounded forms of the `others`."""
    exact = sorted(filter(_LONG_NUMBER.fullmatch, others), key=Decimal)
    long = [
        key for key in suspects if _LONG_NUMBER.fullmatch(key) or _ROUNDED_NUMBER.fullmatch(key)
    ]
    pairs = []
    if exact:
        for key in long:
            value = Decimal(key)
            place = bisect_left(exact, value, key=Decimal)
            for other in exact[max(place - 1, 0) : place + 1]:
                looks_rounded = _ROUNDED_NUMBER.fullmatch(key) or float(other) == value
                if looks_rounded and is_rounded(other, key):
                    pairs.append((other, key))
                    break
    if pairs and (len(pairs) > 2 or len(pairs) == len(long)) and len(pairs) >= len(long) / 5:
        raise UserError(
            f"{counted(len(pairs), 'id')} seem to have been rounded, such as {pairs[0][0]} to "
            f"{pairs[0][1]}, so the rows cannot be matched with certainty. {_AS_TEXT}"
        )

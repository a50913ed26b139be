"""Find fonts for users' text, which may be in a script that matplotlib's default font lacks."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from matplotlib import font_manager

from laclust.support.terminal import printable

_REGULAR_WEIGHT = 400

#: Matplotlib's settings under which users' text is not read as mathematics or TeX.
PLAIN_TEXT: dict[str, Any] = {
    "text.parse_math": False,
    "text.usetex": False,
    "axes.formatter.use_mathtext": False,
}


@dataclass(frozen=True)
class Fonts:
    """Installed font families, the default one first, and the characters that none of them has."""

    families: list[str]
    missing: set[str]

    @classmethod
    def covering(cls, texts: Iterable[str]) -> "Fonts":
        """Return the default font, and further ones for as many of the characters as possible."""
        default_path = font_manager.findfont(font_manager.FontProperties())
        families = [font_manager.get_font(default_path).family_name]
        missing = _missing_from(default_path, set(printable("".join(texts))))

        for family in _fallback_families():
            if not missing:
                break
            try:
                path = font_manager.findfont(font_manager.FontProperties(family=[family]))
                still_missing = _missing_from(path, missing)
            except (OSError, RuntimeError, ValueError):  # A font file may be unreadable.
                continue
            if still_missing != missing:
                families.append(family)
                missing = still_missing
        return cls(families, missing)

    def drawable(self, text: str, max_length: int) -> str:
        """Return the text cut to `max_length`, or "" if one of its characters cannot be drawn."""
        text = printable(text)
        if self.missing.intersection(text):
            return ""
        return text if len(text) <= max_length else f"{text[: max_length - 1]}…"


def _fallback_families() -> list[str]:
    """Return the installed families that have a regular style, with the sans-serif ones first."""
    families = set()
    for font in font_manager.fontManager.ttflist:
        is_regular = font.style == "normal" and font.weight == _REGULAR_WEIGHT
        # The font "Last Resort" claims every character, but draws only a box for it.
        if is_regular and "Last Resort" not in font.name:
            families.add(font.name)
    return sorted(families, key=lambda name: ("Sans" not in name, name))


def _missing_from(font_path: str, characters: set[str]) -> set[str]:
    font = font_manager.get_font(font_path)
    return {character for character in characters if not font.get_char_index(ord(character))}

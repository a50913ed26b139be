"""Fonts for users' text, which may be in a script that matplotlib's own font lacks."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass

from matplotlib import font_manager

from laclust.support.terminal import printable


@dataclass(frozen=True)
class Fonts:
    """Installed font families, the default one first, and the letters that none of them has."""

    families: list[str]
    lacking: set[str]

    @classmethod
    def covering(cls, texts: Iterable[str]) -> "Fonts":
        """The default font, and further ones for as many of the texts' letters as possible."""
        default = font_manager.findfont(font_manager.FontProperties())
        families = [font_manager.get_font(default).family_name]
        lacking = _lacking(default, set(printable("".join(texts))))
        installed = font_manager.fontManager.ttflist
        upright = {f.name for f in installed if (f.style, f.weight) == ("normal", 400)}
        for name in sorted(upright, key=lambda name: ("Sans" not in name, name)):
            if not lacking:
                break
            if "Last Resort" in name:  # which draws a box for every letter
                continue
            with suppress(OSError, RuntimeError, ValueError):  # a font file may be unreadable
                path = font_manager.findfont(font_manager.FontProperties(family=[name]))
                if (still := _lacking(path, lacking)) != lacking:
                    families.append(name)
                    lacking = still
        return cls(families, lacking)

    def drawable(self, text: str, most: int) -> str:
        """The text cut to `most` letters; nothing if some letter cannot be drawn."""
        text = printable(text)
        if self.lacking.intersection(text):
            return ""
        return text if len(text) <= most else f"{text[: most - 1]}…"


def _lacking(path: str, letters: set[str]) -> set[str]:
    font = font_manager.get_font(path)
    return {letter for letter in letters if not font.get_char_index(ord(letter))}

"""The names under which `laclust plot --rename` prints methods."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from laclust.errors import UserError
from laclust.harness.report.style import name_parts

_PAIR = re.compile(r"(?P<old>[^=(]+(\(.*?\))?)=(?P<new>.+)", re.DOTALL)


@dataclass(frozen=True)
class Names:
    """Maps a curve to its name in print. A new name for a method carries over to its variants."""

    new_names: dict[str, str]

    @classmethod
    def parse(cls, words: Sequence[str], curves: Collection[str]) -> "Names":
        """Read words such as "mine.shrunk=Ours", and check them against the curves to be drawn."""
        known = {name for curve in curves for name in _prefixes(curve)}
        new_names: dict[str, str] = {}
        for word in words:
            pair = _PAIR.fullmatch(word)
            if pair is None:
                raise UserError(f"--rename takes METHOD=NAME; got {word!r}.")
            if pair["old"] not in known:
                choices = ", ".join(sorted(known))
                raise UserError(f"--rename: {pair['old']!r} is not drawn; choose from {choices}.")
            if new_names.setdefault(pair["old"], pair["new"]) != pair["new"]:
                raise UserError(f"--rename gives {pair['old']} two names. Give it one.")

        names = cls(new_names)
        if len(set(map(names, curves))) < len(set(curves)):
            raise UserError("--rename gives two methods the same name. Give each its own.")
        return names

    def __call__(self, curve: str) -> str:
        for prefix in _prefixes(curve):
            if prefix in self.new_names:
                return self.new_names[prefix] + curve.removeprefix(prefix)
        return curve


def _prefixes(curve: str) -> list[str]:
    """Return a curve's name, that without its parameters, and that without its follow-up too."""
    base, follow_up, _ = name_parts(curve)
    return [curve, base + follow_up, base]

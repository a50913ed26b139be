"""Plain text as LaTeX that pdflatex prints with no further package, and how wide it will be."""

import unicodedata

from laclust.harness.report.caveats import MACHINE_MARK, PLUGIN_MARK

_MATH = {
    "±": r"\pm",
    "−": "-",
    "×": r"\times",
    "·": r"\cdot",
    "≤": r"\leq",
    "≥": r"\geq",
    "≠": r"\neq",
    "≈": r"\approx",
    "→": r"\to",
    "∞": r"\infty",
    "√": r"\surd",
    "ℓ": r"\ell",
    "µ": r"\mu",
    "°": r"^\circ",
    "²": "^2",
    "³": "^3",
    "ς": r"\varsigma",
    PLUGIN_MARK: r"^\dagger",
    MACHINE_MARK: r"^\ddagger",
}
_GREEK_NAMES = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi o pi rho sigma tau "
    "upsilon phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"
)
for _letter, _name in zip("αβγδεζηθικλμνξοπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ", _GREEK_NAMES.split(), strict=True):
    _MATH[_letter] = _name if _name == "o" else f"\\{_name}"

_ESCAPES = (
    {character: f"${command}$" for character, command in _MATH.items()}
    | {character: f"\\{character}" for character in "_&%#${}"}
    | dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧ", "ABEZHIKMNOPTX", strict=True))  # Greek capitals that look Latin
    | {
        "\\": r"\textbackslash{}",
        "^": r"\textasciicircum{}",
        "~": r"\textasciitilde{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        '"': r"\texttt{\char34}",
        "`": "{`}",
        # At the start of a row, these would be read as part of the line break before them.
        "[": "{[}",
        "*": "{*}",
    }
)
#: LaTeX's default font encoding has these characters, and can put these accents on a letter.
_KNOWN = "ßæÆœŒøØłŁı–—‘’“”…"
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327",
        "`'^~=u.\"rHvc",
        strict=True,
    )
)
#: Widths in em of Computer Modern Roman, rounded up. The Times of many templates is narrower.
_WIDTHS = {
    character: width
    for characters, width in [
        ("il.,:;!|'`[]", 0.28),
        ("fj -", 0.34),
        ("trs()I_", 0.40),
        ("cez", 0.45),
        ("0123456789aog/*$\\{}^~†‡", 0.50),
        ("bdhknpquvxy", 0.56),
        ("mM%#W—…∞→", 1.03),
    ]
    for character in characters
}
_OTHER_WIDTH = 0.8


def escape(text: str) -> str:
    """Return LaTeX that prints this text. A character that the fonts lack becomes its number."""
    escaped = "".join(map(_escape_character, _printable(text)))
    return escaped.replace("--", "-{}-").replace("--", "-{}-")  # two hyphens would make one dash


def width(text: str) -> float:
    """Return about the width of this text in em, and rather more than less."""
    return sum(_WIDTHS.get(character, _OTHER_WIDTH) for character in _printable(text))


def _printable(text: str) -> str:
    characters = []
    for character in unicodedata.normalize("NFC", text):
        if character.isspace():
            characters.append(" ")
        elif character in _ESCAPES or character in _KNOWN or _is_latin(character):
            characters.append(character)
        else:
            characters.append(f"[U+{ord(character):04X}]")
    return "".join(characters)


def _is_latin(character: str) -> bool:
    letter, *accents = list(unicodedata.normalize("NFD", character))
    return " " <= letter <= "~" and all(accent in _ACCENTS for accent in accents)


def _escape_character(character: str) -> str:
    if character in _ESCAPES:
        return _ESCAPES[character]
    text, *accents = list(unicodedata.normalize("NFD", character))
    text = _ESCAPES.get(text, text)
    for accent in accents:
        text = f"\\{_ACCENTS[accent]}{{{text}}}"
    return text

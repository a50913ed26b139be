"""The name of a method with its parameters, such as "fast_filtering(max_guess=0.3)".

Reports print such names, and `methods` and `laclust plot --methods` read them.
"""

import re
from collections import Counter
from typing import Any

import pandas as pd

from laclust.errors import UserError
from laclust.harness.keywords import canonical, typed
from laclust.harness.plugins import is_plugin
from laclust.harness.store import from_cell

FOLLOW_UPS = ("step", "lloyd", "refine")
# Reports print a follow-up before the brackets, but it may also be written after them.
_VARIANT = re.compile(r"(?P<method>[^(]+)\((?P<params>.*)\)(?P<follow_up>\+\w+)?", re.DOTALL)


def as_word(value: Any) -> str:
    """Return a setting's value as it is written on the command line."""
    if isinstance(value, str):
        return value
    if not isinstance(value, list | dict) and pd.isna(value):
        return "null"
    if hasattr(value, "item"):  # a NumPy scalar
        value = value.item()
    return canonical(value).replace('"', "")


def variant_name(method: str, params: dict[str, Any], by_type: bool = False) -> str:
    """Return a method's name with these parameters, such as "mine.shrunk(pull=0.3)".

    With `by_type`, 1.0 is not written as 1.
    """
    words = []
    for name, value in params.items():
        word = typed(value).replace('"', "") if by_type else as_word(value)
        words.append(f"{name}={word}")
    return f"{method}({', '.join(words)})" if words else method


def variant_names(trials: pd.DataFrame) -> pd.Series:
    """Return each trial's method, with those of its parameters that are not at their defaults."""
    variants = list(zip(trials["method"], trials["params"], strict=True))
    names = {}
    for method, params in set(variants):
        names[method, params] = variant_name(method, from_cell(params))

    n_bearers = Counter(names.values())
    for (method, params), name in names.items():
        if n_bearers[name] > 1 and is_plugin(method):
            names[method, params] = variant_name(method, from_cell(params), by_type=True)
    return pd.Series([names[variant] for variant in variants], trials.index)


def parse_variant(name: str) -> tuple[str, dict[str, Any]]:
    """Return the method and the parameters in a name, which undoes `variant_name`.

    >>> parse_variant("mine.f+lloyd(pull=0.3, sizes=[1,2])")
    ('mine.f+lloyd', {'pull': 0.3, 'sizes': [1, 2]})
    """
    if "(" not in name:
        return name, {}
    unreadable = UserError(
        f"Cannot read the method {name!r}. Write it as NAME(KEY=VALUE, KEY=VALUE), with one value "
        "for each key."
    )
    match = _VARIANT.fullmatch(name.strip())
    if match is None:
        raise unreadable

    params = {}
    for item in split_list(match["params"]):
        key, _, value = (part.strip() for part in item.partition("="))
        if not key.isidentifier() or not value or key in params:
            raise unreadable
        params[key] = _parse_value(value)
    return match["method"].strip() + (match["follow_up"] or ""), params


def split_list(text: str) -> list[str]:
    """Split a text at the commas that are in no brackets or quotation marks.

    >>> split_list("nguyen, ergun(n_guesses=2, max_guess=0.5),")
    ['nguyen', 'ergun(n_guesses=2, max_guess=0.5)']
    """
    items = [""]
    depth = 0
    for token in re.findall(r"""'[^']*'|"[^"]*"|.""", text, re.DOTALL):
        if token in ("(", "[", "{"):
            depth += 1
        elif token in (")", "]", "}"):
            depth -= 1
        if token == "," and depth == 0:
            items.append("")
        else:
            items[-1] += token
    return [item.strip() for item in items if item.strip()]


def _parse_value(text: str) -> Any:
    """Read a value as Hydra reads it in an override. What is no single value there stays text."""
    from hydra.core.override_parser.overrides_parser import OverridesParser
    from hydra.errors import HydraException

    try:
        (override,) = OverridesParser.create().parse_overrides([f"key={text}"])
    except HydraException:
        return text
    return text if override.is_sweep_override() else override.value()

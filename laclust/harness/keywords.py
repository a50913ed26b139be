"""A function's keyword arguments, which the config offers as keys."""

import inspect
import json
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from typing import Any

_NAMED = (inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY)
_COMPACT: dict[str, Any] = {"sort_keys": True, "separators": (",", ":"), "ensure_ascii": False}
_PAIRS = "__pairs__"  # the only key of a JSON object that stands for a mapping with other keys


@dataclass(frozen=True)
class Keywords:
    """The arguments of a function that follow those which the harness passes by position."""

    names: tuple[str, ...]
    required: tuple[str, ...]
    defaults: dict[str, Any]  # only those that a config could hold too
    takes_any: bool = False  # whether the function has **options

    @classmethod
    def of(cls, function: Callable[..., Any], n_positional: int) -> "Keywords":
        """Read the function's signature. Raises TypeError if it takes too few arguments."""
        signature = inspect.signature(function)
        by_position = signature.bind_partial(*[None] * n_positional).arguments
        rest = [p for p in signature.parameters.values() if p.name not in by_position]
        named = [p for p in rest if p.kind in _NAMED]
        return cls(
            names=tuple(p.name for p in named),
            required=tuple(p.name for p in named if p.default is p.empty),
            defaults={p.name: p.default for p in named if _is_json_value(p.default)},
            takes_any=any(p.kind is p.VAR_KEYWORD for p in rest),
        )

    def takes(self, name: str) -> bool:
        return self.takes_any or name in self.names

    def without(self, names: Collection[str]) -> "Keywords":
        """Return these keywords, less the named ones."""
        return replace(
            self,
            names=tuple(name for name in self.names if name not in names),
            required=tuple(name for name in self.required if name not in names),
            defaults={name: value for name, value in self.defaults.items() if name not in names},
        )

    def changed(self, given: dict[str, Any], by_type: bool = False) -> dict[str, Any]:
        """Return the given arguments that the function takes and that differ from its defaults.

        With `by_type`, 1 differs from 1.0.
        """
        as_text = typed if by_type else canonical
        default_texts = {name: as_text(value) for name, value in self.defaults.items()}
        return {
            name: value
            for name, value in sorted(given.items())
            if self.takes(name) and as_text(value) != default_texts.get(name)
        }


def canonical(value: Any) -> str:
    """Return a config value as JSON, the same for numbers that differ only by type or rounding.

    >>> canonical({"b": [1.0, 0.1 + 0.2], "a": True})
    '{"a":true,"b":[1,0.3]}'
    """
    return json.dumps(_untyped(rounded(value)), **_COMPACT)


def typed(value: Any) -> str:
    """Like `canonical`, but keep the types of numbers, which a user's function may tell apart.

    >>> typed([1, 1.0, 0.1 + 0.2])
    '[1,1.0,0.3]'
    """
    return to_json(rounded(value), **_COMPACT)


def to_json(value: Any, **options: Any) -> str:
    """Return a config value as JSON from which `from_json` restores it, with the types of its keys.

    >>> from_json(to_json({"weights": {0: 0.5, "rest": 1}}))
    {'weights': {0: 0.5, 'rest': 1}}
    """
    return json.dumps(_with_text_keys(value), **options)


def from_json(text: str | bytes) -> Any:
    def restored(mapping: dict[str, Any]) -> dict[Any, Any]:
        return dict(mapping[_PAIRS]) if list(mapping) == [_PAIRS] else mapping

    return json.loads(text, object_hook=restored)


def _with_text_keys(value: Any) -> Any:
    """Replace each mapping that has other keys than text by the list of its pairs."""
    if isinstance(value, list | tuple):
        return [_with_text_keys(item) for item in value]
    if not isinstance(value, dict):
        return value
    mapping = {key: _with_text_keys(item) for key, item in value.items()}
    if all(isinstance(key, str) for key in mapping):
        return mapping
    return {_PAIRS: list(mapping.items())}


def rounded(value: Any) -> Any:
    """Round every float in the value to 14 significant digits, so that 0.1 + 0.2 is 0.3."""
    if isinstance(value, dict):
        return {key: rounded(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [rounded(item) for item in value]
    return float(f"{value:.14g}") if isinstance(value, float) else value


def _untyped(value: Any) -> Any:
    """Make every whole float in the value an integer, and every key a text."""
    if isinstance(value, dict):
        return {str(key): _untyped(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_untyped(item) for item in value]
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _is_json_value(value: Any) -> bool:
    try:
        json.dumps(value)
    except (TypeError, ValueError):
        return False
    return True

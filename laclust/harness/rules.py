"""The config's keys, and the values that each may have."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from laclust.errors import UserError
from laclust.harness.data import DATASETS
from laclust.harness.plugins import is_plugin
from laclust.harness.predictors import PREDICTORS
from laclust.harness.reference import MEDOID_CHOICES

GROUPS = ("dataset", "algo", "predictor")
_UNSET = "???"  # Hydra's mark for a value that the user must give


class Rule(NamedTuple):
    """A test of a value, and a description of the values that pass, to follow "must be"."""

    holds: Callable[[Any], bool]
    expected: str


def _integer(least: int) -> Rule:
    return Rule(lambda v: type(v) is int and v >= least, f"a whole number from {least} up")


def _number(holds: Callable[[float], bool], expected: str) -> Rule:
    return Rule(lambda v: type(v) in (int, float) and math.isfinite(v) and holds(v), expected)


def _one_of(*choices: Any) -> Rule:
    return Rule(lambda v: v in choices, f"one of {', '.join(map(str, choices))}")


def _built_in_or_dotted(*choices: str) -> Rule:
    expected = f"one of {', '.join(choices)}, or your own module.function"
    return Rule(lambda v: type(v) is str and (v in choices or is_plugin(v)), expected)


def _optional(rule: Rule) -> Rule:
    return Rule(lambda v: v is None or rule.holds(v), f"null or {rule.expected}")


_FLAG = Rule(lambda v: type(v) is bool, "true or false")
_TEXT = Rule(lambda v: type(v) in (str, int), "a name or path")
_NAMES = Rule(lambda v: type(v) in (str, list) and len(v) > 0, "a list such as [a,b]")
_MAPPING = Rule(lambda v: type(v) is dict and all(type(key) is str for key in v), "a mapping")
_PATH = Rule(lambda v: type(v) is str and v != _UNSET, "the path of a file")
_NOT_NEGATIVE = _number(lambda v: v >= 0, "a number from 0 up")
_RULES: dict[str, Rule] = {
    "alpha": _number(lambda v: 0 <= v <= 1, "a number from 0 to 1"),
    "fraction": _number(lambda v: 0 < v <= 1, "a number above 0 and at most 1"),
    "k": _integer(1),
    "trials": _integer(1),
    "seed": _integer(0),
    "methods": _NAMES,
    "params": _MAPPING,
    "metrics": Rule(lambda v: type(v) in (str, list), "a list such as [accuracy,nmi]"),
    "metrics_against": _optional(_one_of("classes", "reference")),
    "grid": _one_of("code", "text"),
    "timing": _FLAG,
    "force": _FLAG,
    "n_jobs": _optional(Rule(lambda v: type(v) is int and v != 0, "a whole number other than 0")),
    "data_dir": _optional(_TEXT),
    "results_dir": Rule(lambda v: type(v) in (str, int) and v != "", "the path of a folder"),
    "algo.name": _one_of("kmeans", "kmedians"),
    "algo.reference": _built_in_or_dotted("default", "best", "classes", *MEDOID_CHOICES),
    "algo.n_rounds": _integer(1),
    "algo.delta": _optional(_number(lambda v: 0 < v < 1, "a number between 0 and 1")),
    "dataset.name": _built_in_or_dotted(*DATASETS),
    "dataset.title": _optional(
        Rule(lambda v: _TEXT.holds(v) and v not in DATASETS, "a name that no built-in data set has")
    ),
    "dataset.url": _optional(_TEXT),
    "dataset.features": _integer(1),
    "dataset.drop_coded": _FLAG,
    "dataset.rows": Rule(
        lambda v: v == "all" or _integer(1).holds(v), "a whole number from 1 up, or all"
    ),
    "dataset.centers": _integer(1),
    "dataset.std": _NOT_NEGATIVE,
    "dataset.source": _TEXT,
    "dataset.split": _optional(_TEXT),
    "dataset.size": _optional(_integer(1)),
    "dataset.download": _FLAG,
    "dataset.args": _MAPPING,
    "dataset.path": _PATH,
    "dataset.classes": _optional(_TEXT),
    "dataset.standardize": _FLAG,
    "dataset.columns": _optional(_NAMES),
    "dataset.ignore": _optional(_NAMES),
    "dataset.sheet": _optional(_TEXT),
    "dataset.missing": _one_of("error", "drop", "median"),
    "dataset.encoding": _optional(_TEXT),
    "dataset.delimiter": _optional(_TEXT),
    "dataset.decimal": _optional(_one_of(".", ",")),
    "dataset.header": _optional(_integer(0)),
    "dataset.max_size": _optional(_number(lambda v: v > 0, "a number of gigabytes")),
    "predictor.name": _built_in_or_dotted(*PREDICTORS),
    "predictor.sample": _integer(1),
    "predictor.path": _optional(_PATH),
    "predictor.column": _optional(
        Rule(lambda v: _TEXT.holds(v) or (type(v) is list and len(v) > 1), "a column, or several")
    ),
    "predictor.classes": _optional(Rule(lambda v: type(v) is list, "a list such as [a,b]")),
    "predictor.unlabeled": Rule(lambda v: type(v) is not dict, "a label, or a list of labels"),
    "predictor.shots": _integer(1),
    "predictor.model": Rule(lambda v: type(v) is str and is_plugin(v), "a class's dotted name"),
    "predictor.args": _MAPPING,
}


def valid_keys(group: str = "") -> str:
    """Return the keys at the top level or in one group, as text for an error message."""
    if group:
        return ", ".join(key for key in _RULES if key.startswith(f"{group}."))
    top_level = [key for key in _RULES if "." not in key]
    return ", ".join([*GROUPS, "experiment", "cluster", *top_level])


def check_config(config: dict[str, Any]) -> None:
    """Check every key and value. The options of a plugin need only have a value."""
    values = {key: value for key, value in config.items() if key not in GROUPS}
    for group in GROUPS:
        values |= _values_to_check(group, config.get(group))

    for key, value in values.items():
        if key not in _RULES:
            group = key.rpartition(".")[0]
            raise UserError(f"Unknown key {key!r}; choose from {valid_keys(group)}.")
        _check(key, value, _RULES[key])

    for name, value in config.get("params", {}).items():
        if value == _UNSET:
            raise UserError(f"params.{name} has no value. Add params.{name}=VALUE")


def _values_to_check(group: str, section: Any) -> dict[str, Any]:
    """Return a group's values under their dotted keys, without the options of a plugin."""
    name_key = f"{group}.name"
    if not isinstance(section, dict) or "name" not in section:
        raise UserError(f"{group} must be {_RULES[name_key].expected}.")

    function = section.get("reference") if group == "algo" else section["name"]
    is_built_in = not is_plugin(str(function))
    values = {}
    for name, value in section.items():
        key = f"{group}.{name}"
        is_ours = key in (name_key, "dataset.title") or (group == "algo" and key in _RULES)
        if is_built_in or is_ours:
            values[key] = value
        elif value == _UNSET:
            raise UserError(f"{key} has no value. Add {key}=VALUE")
    return values


def check_constant(name: str, value: Any, default: Any) -> None:
    """Check a value from `params` for a built-in method.

    It follows the rule of `algo.NAME` if there is one, and otherwise the type of its default.
    """
    rule_for_type = _integer(1) if type(default) is int else _NOT_NEGATIVE
    rule = _RULES.get(f"algo.{name}", rule_for_type)
    _check(f"params.{name}", value, rule)


def check_guess(name: str, value: Any, largest: float) -> None:
    """Check an end of a method's range of guesses."""
    rule = _number(lambda v: 0 <= v <= largest, f"a number from 0 to {largest:g}")
    _check(f"params.{name}", value, rule)


def _check(key: str, value: Any, rule: Rule) -> None:
    if rule.holds(value):
        return
    given = "nothing" if value == _UNSET else value
    message = f"{key} must be {rule.expected}; got {given}."

    if key == "dataset.name":
        message += " To give a file a name, set dataset.title."
    raise UserError(message)

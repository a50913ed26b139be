"""One run's settings: a composed config, checked and frozen."""

import inspect
import math
from collections.abc import Callable
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

from laclust.data import DATASETS
from laclust.errors import UserError
from laclust.harness.contenders import contender, spelt_out
from laclust.harness.predictors import PREDICTORS
from laclust.harness.reference import MEDOID_CHOICES

Rule = tuple[Callable[[Any], bool], str]


def _integer(least: int) -> Rule:
    return lambda v: type(v) is int and v >= least, f"a whole number from {least} up"


def _number(holds: Callable[[float], bool], text: str) -> Rule:
    return lambda v: type(v) in (int, float) and math.isfinite(v) and holds(v), text


def _one_of(*choices: Any) -> Rule:
    return lambda v: v in choices, f"one of {', '.join(map(str, choices))}"


def _optional(rule: Rule) -> Rule:
    return lambda v: v is None or rule[0](v), f"null or {rule[1]}"


_FLAG: Rule = (lambda v: type(v) is bool, "true or false")
_TEXT: Rule = (lambda v: type(v) in (str, int), "a name or path")
_NAMES: Rule = (lambda v: type(v) in (str, list) and len(v) > 0, "a list such as [a,b]")
_RULES: dict[str, Rule] = {
    "alpha": _number(lambda v: 0 <= v <= 1, "a number from 0 to 1"),
    "fraction": _number(lambda v: 0 < v <= 1, "a number above 0 and at most 1"),
    "k": _integer(1),
    "trials": _integer(1),
    "seed": _integer(0),
    "methods": _NAMES,
    "grid": _one_of("code", "text"),
    "timing": _FLAG,
    "force": _FLAG,
    "n_jobs": _optional((lambda v: type(v) is int and v != 0, "a whole number other than 0")),
    "data_dir": _optional(_TEXT),
    "results_dir": (lambda v: type(v) in (str, int) and v != "", "the path of a folder"),
    "algo.name": _one_of("kmeans", "kmedians"),
    "algo.reference": _one_of("default", "best", *MEDOID_CHOICES),
    "algo.n_rounds": _integer(1),
    "algo.delta": _optional(_number(lambda v: 0 < v < 1, "a number between 0 and 1")),
    "dataset.name": _one_of(*DATASETS),
    "dataset.url": _optional(_TEXT),
    "dataset.features": _integer(1),
    "dataset.drop_coded": _FLAG,
    "dataset.rows": _integer(1),
    "dataset.centers": _integer(1),
    "dataset.std": _number(lambda v: v >= 0, "a number from 0 up"),
    "dataset.source": _TEXT,
    "dataset.split": _optional(_TEXT),
    "dataset.size": _optional(_integer(1)),
    "dataset.download": _FLAG,
    "dataset.args": (lambda v: type(v) is dict, "a mapping"),
    "dataset.path": (lambda v: type(v) is str and v != "???", "the path of a file"),
    "dataset.columns": _optional(_NAMES),
    "dataset.ignore": _optional(_NAMES),
    "dataset.sheet": _optional(_TEXT),
    "dataset.missing": _one_of("error", "drop", "median"),
    "dataset.encoding": _optional(_TEXT),
    "dataset.delimiter": _optional(_TEXT),
    "dataset.decimal": _optional(_one_of(".", ",")),
    "dataset.header": _optional(_integer(0)),
    "dataset.max_size": _optional(_number(lambda v: v > 0, "a number of gigabytes")),
    "predictor.name": _one_of(*PREDICTORS),
    "predictor.sample": _integer(1),
    "predictor.path": (lambda v: type(v) is str and v != "???", "the path of a file"),
}
_GROUPS = ("dataset", "algo", "predictor")
_TRANSPORT = ("url", "download", "max_size", "path")  # how the data arrives, not what it is


@dataclass(frozen=True)
class Settings:
    """The config keys, as docs/harness.md describes them."""

    dataset: str = "mnist"
    algo: str = "kmeans"
    predictor: str = "paper"
    alpha: float = 0.2
    k: int = 10
    trials: int = 20
    seed: int = 0
    methods: tuple[str, ...] = ("reference", "nguyen", "ergun", "sampling", "predictor", "kmeans++")
    fraction: float = 1.0
    grid: str = "code"
    timing: bool = False
    force: bool = False
    n_jobs: int | None = None
    data_dir: Path | None = None
    results_dir: Path = Path("outputs")
    reference: str = "default"
    n_rounds: int = 1
    delta: float | None = None
    dataset_options: dict[str, Any] = field(default_factory=dict)
    predictor_options: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def from_config(cls, config: dict[str, Any], base: Path = Path()) -> "Settings":
        """Check every key and value. A deleted key has its default; paths count from `base`."""
        _check(config)
        needed = ("methods", "alpha", "fraction", "grid", "data_dir", "results_dir")
        values = {name: getattr(cls, name) for name in needed} | config
        dataset, algo, predictor = (dict(values.pop(group)) for group in _GROUPS)
        for name in ("columns", "ignore"):
            if dataset.get(name):
                dataset[name] = _as_list(dataset[name])
        values |= {"dataset": dataset.pop("name"), "algo": algo.pop("name")}
        values |= {"predictor": predictor.pop("name")} | algo
        values["methods"] = spelt_out(_as_list(values["methods"]), values["algo"])
        for name in ("alpha", "fraction"):  # a range() gives 0.30000000000000004
            values[name] = round(float(values[name]), 12)
        for name in ("data_dir", "results_dir"):
            given = values[name] not in (None, "")
            values[name] = base / Path(str(values[name])).expanduser() if given else None
        for options in (dataset, predictor):
            if "path" in options:
                options["path"] = str(base / Path(options["path"]).expanduser())
        for method in values["methods"]:
            contender(method, values["algo"], values["grid"])
        return cls(**values, dataset_options=dataset, predictor_options=predictor)

    def options(self) -> list[str]:
        """The further settings that shape results and are not at their defaults, as key=value.

        Leaving defaults out means that a new option does not orphan stored runs.
        """
        own = {f.name: f.default for f in fields(self)}
        keys = ("grid", "algo.reference", "algo.n_rounds", "algo.delta")
        changed = {key: getattr(self, key.split(".")[-1]) for key in keys}
        changed = {key: v for key, v in changed.items() if v != own[key.split(".")[-1]]}
        if self.reference == "kmedoids":  # the default by its name
            del changed["algo.reference"]
        for group, function, given in (
            ("dataset", DATASETS[self.dataset], self.dataset_options),
            ("predictor", PREDICTORS[self.predictor], self.predictor_options),
        ):
            defaults = {n: p.default for n, p in inspect.signature(function).parameters.items()}
            for name, value in sorted(given.items()):
                if name not in _TRANSPORT and value not in (defaults.get(name), {}):
                    changed[f"{group}.{name}"] = value
        return [f"{key}={value}" for key, value in changed.items()]

    def title(self) -> str:
        """The run, in the words of the command line."""
        words = [f"dataset={self.dataset}", f"algo={self.algo}", f"k={self.k}"]
        words.append(f"alpha={self.alpha:g}")
        for name in ("fraction", "seed", "predictor", "timing"):
            if getattr(self, name) != getattr(Settings, name):
                words.append(f"{name}={str(getattr(self, name)).lower()}")
        return " ".join(words + self.options())


def _as_list(value: Any) -> list[str]:
    return [str(item) for item in value] if isinstance(value, list | tuple) else [value]


def valid_keys(group: str = "") -> str:
    """The keys at the top level or in one group, for an error message."""
    if group:
        return ", ".join(key for key in _RULES if key.startswith(f"{group}."))
    return ", ".join([*_GROUPS, "experiment", "cluster", *(k for k in _RULES if "." not in k)])


def _check(config: dict[str, Any]) -> None:
    flat = {key: value for key, value in config.items() if key not in _GROUPS}
    for group in _GROUPS:
        if not isinstance(config.get(group), dict) or "name" not in config[group]:
            raise UserError(f"{group} must be {_RULES[f'{group}.name'][1]}.")
        flat |= {f"{group}.{key}": value for key, value in config[group].items()}
    for key, value in flat.items():
        if key not in _RULES:
            raise UserError(
                f"Unknown key {key!r}; choose from {valid_keys(key.rpartition('.')[0])}."
            )
        holds, expected = _RULES[key]
        if not holds(value):
            raise UserError(
                f"{key} must be {expected}; got {'nothing' if value == '???' else value}."
            )
    for group, table in (("dataset", DATASETS), ("predictor", PREDICTORS)):
        options = dict(config[group])
        name = options.pop("name")
        try:
            inspect.signature(table[name]).bind(None, **options)
        except TypeError as error:
            raise UserError(f"{group}={name} {error}. See its keys with --cfg job.") from error

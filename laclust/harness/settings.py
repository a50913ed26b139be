"""One run's settings: a composed config, checked and frozen."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

from laclust.data import DATASETS
from laclust.errors import UserError
from laclust.harness.contenders import SUPPLIED, Contender, contender, spelt_out
from laclust.harness.keywords import Keywords, canonical
from laclust.harness.metrics import metric
from laclust.harness.plugins import is_plugin, load_plugin
from laclust.harness.predictors import IGNORING_ALPHA, PREDICTORS
from laclust.harness.reference import MEDOID_CHOICES
from laclust.harness.results import shown_name
from laclust.harness.rules import GROUPS, check_config
from laclust.support.terminal import notice

#: For the two groups that take a plugin: its kind, and the built-in functions.
_FUNCTIONS: dict[str, tuple[str, dict[str, Any]]] = {
    "dataset": ("data set", DATASETS),
    "predictor": ("predictor", PREDICTORS),
}
#: These options of a built-in function say how its data arrives, and not what the data is.
TRANSPORT = ("url", "download", "max_size", "path")


class Ignored(NamedTuple):
    """A setting that has no effect on a run, and why."""

    key: str
    value: Any
    reason: str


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
    dataset_title: str | None = None
    params: dict[str, Any] = field(default_factory=dict)
    metrics: tuple[str, ...] = ()
    project_dir: Path = Path()  # where the command started
    ignored: tuple[Ignored, ...] = ()  # what was given but has no effect, and so has its default

    @classmethod
    def from_config(cls, config: dict[str, Any], base: Path = Path()) -> "Settings":
        """Check every key and value. A deleted key has its default; paths count from `base`."""
        check_config(config)
        needed = ("methods", "metrics", "alpha", "fraction", "data_dir", "results_dir")
        values = {name: getattr(cls, name) for name in needed} | config
        dataset, algo, predictor = (dict(values.pop(group)) for group in GROUPS)
        values["dataset"] = dataset.pop("name")
        values["algo"] = algo.pop("name")
        values["predictor"] = predictor.pop("name")
        values |= algo
        if (title := dataset.pop("title", None)) is not None:
            values["dataset_title"] = str(title)
        values["methods"] = spelt_out(_as_list(values["methods"]), values["algo"])
        values["metrics"] = tuple(dict.fromkeys(_as_list(values["metrics"])))
        for name in ("alpha", "fraction"):  # a range() gives 0.30000000000000004
            values[name] = round(float(values[name]), 12)
        for name in ("data_dir", "results_dir"):
            given = values[name] not in (None, "")
            values[name] = base / Path(str(values[name])).expanduser() if given else None
        if values["dataset"] == "file":
            _complete_table_options(dataset, base)
        if values["predictor"] == "file":
            _complete_label_options(predictor, dataset if values["dataset"] == "file" else {}, base)
        settings = cls(
            **values, dataset_options=dataset, predictor_options=predictor, project_dir=base
        )
        settings = settings._without_ignored()
        settings._check_functions()
        return settings

    def contenders(self) -> dict[str, Contender]:
        """The chosen methods, by name."""
        constants = {"n_rounds": self.n_rounds, "delta": self.delta}
        return {
            name: contender(name, self.algo, self.grid, self.params, constants)
            for name in self.methods
        }

    def shown_dataset(self) -> str:
        """The data set's name in tables and figures."""
        return shown_name(self.dataset, self.dataset_options, self.dataset_title)

    def needs_classes(self) -> bool:
        """Whether the run uses the true classes, if the data set has any."""
        return bool(self.metrics) or self.reference == "classes" or self.predictor == "classifier"

    def keywords(self, group: str) -> Keywords:
        """The options that the function behind "dataset" or "predictor" takes."""
        name = getattr(self, group)
        kind, built_in = _FUNCTIONS[group]
        if is_plugin(name):
            return load_plugin(kind, name).keywords
        return Keywords.of(built_in[name], 1)

    def version(self, group: str) -> str:
        """The version of the plugin behind "dataset" or "predictor"; empty for a built-in one."""
        name = getattr(self, group)
        return load_plugin(_FUNCTIONS[group][0], name).version if is_plugin(name) else ""

    def options(self) -> list[str]:
        """The further settings that shape a run and are not at their defaults, as key=value.

        Leaving defaults out means that a new option does not orphan stored runs.
        """
        words = []
        if self.grid != Settings.grid:
            words.append(f"grid={self.grid}")
        if self.reference not in ("default", "kmedoids"):  # two names for the same
            words.append(f"algo.reference={self.reference}")
        for name in ("n_rounds", "delta"):
            if getattr(self, name) != getattr(Settings, name):
                words.append(f"algo.{name}={getattr(self, name)}")
        for group in _FUNCTIONS:
            changed = self.keywords(group).changed(getattr(self, f"{group}_options"))
            for name, value in changed.items():
                if is_plugin(getattr(self, group)):
                    words.append(f"{group}.{name}={canonical(value)}")
                elif name not in TRANSPORT and value != {}:
                    words.append(f"{group}.{name}={value}")
        return words

    def title(self) -> str:
        """The job, in the words of the command line."""
        words = [f"dataset={self.dataset}", f"algo={self.algo}", f"k={self.k}"]
        if self.predictor not in IGNORING_ALPHA:
            words.append(f"alpha={self.alpha:g}")
        for name in ("fraction", "seed", "predictor", "timing"):
            value = getattr(self, name)
            if value != getattr(Settings, name):
                words.append(f"{name}={'true' if value is True else value}")
        words += self.options()
        words += [f"params.{name}={canonical(value)}" for name, value in self.params.items()]
        return " ".join(words)

    def _without_ignored(self) -> "Settings":
        """Give each setting that has no effect its default, so that it makes no run of its own."""
        reasons = {}
        if self.predictor in IGNORING_ALPHA:
            reasons["alpha"] = f"predictor={self.predictor} ignores alpha"
        if self.algo == "kmeans":
            reasons |= dict.fromkeys(("algo.n_rounds", "algo.delta"), "it is for k-medians")
            if self.reference in MEDOID_CHOICES:
                reasons["algo.reference"] = "k-means keeps its default"
        defaults = {}
        ignored = []
        for key, reason in reasons.items():
            name = key.removeprefix("algo.")
            defaults[name] = getattr(Settings, name)
            if getattr(self, name) != defaults[name]:
                ignored.append(Ignored(key, getattr(self, name), reason))
        return replace(self, **defaults, ignored=tuple(ignored))

    def _check_functions(self) -> None:
        """Load every function that is named, and check that it suits the options."""
        for group in _FUNCTIONS:
            keywords = self.keywords(group)
            given = getattr(self, f"{group}_options")
            owner = f"{group}={getattr(self, group)}"
            for name in given:
                if not keywords.takes(name):
                    choices = ", ".join(keywords.names) or "none"
                    raise UserError(f"{owner} has no option {name!r}. Its options: {choices}.")
            for name in keywords.required:
                if name not in given:
                    raise UserError(f"{owner} needs {name!r}. Add +{group}.{name}=VALUE")
        for name in SUPPLIED:
            if name in self.params:
                raise UserError(
                    f"params.{name} cannot be set: the harness gives {name} to a method that "
                    "names it. Leave it out, or rename the method's argument."
                )
        self.contenders()
        for name in self.metrics:
            metric(name)


def check_params(jobs: Sequence[Settings]) -> None:
    """Refuse a parameter that no method of any of these jobs takes."""
    given = dict.fromkeys(name for job in jobs for name in job.params)
    if not given:
        return
    offered = {
        f"{name}: {', '.join(entry.keywords.names) or 'none'}": entry.keywords
        for job in jobs
        for name, entry in job.contenders().items()
    }
    for name in given:
        if not any(keywords.takes(name) for keywords in offered.values()):
            raise UserError(
                f"No chosen method takes params.{name}. Their parameters are: {'; '.join(offered)}."
            )


def warn_of_ignored(jobs: Sequence[Settings]) -> None:
    """Name each setting that these jobs were given in vain."""
    values: dict[tuple[str, str], dict[str, None]] = {}
    for job in jobs:
        for key, value, reason in job.ignored:
            values.setdefault((key, reason), {})[str(value)] = None
    for (key, reason), given in values.items():
        message = f"Warning: {key}={','.join(given)} does not apply: {reason}."
        if len(jobs) > 1:
            message += f" Jobs that differ only in {key} are one and the same run."
        notice(message)


def _complete_table_options(dataset: dict[str, Any], base: Path) -> None:
    """Bring the options of dataset=file into the form that its loader takes."""
    for name in ("columns", "ignore"):
        if dataset.get(name):
            dataset[name] = _as_list(dataset[name])
    if "path" in dataset:
        dataset["path"] = str(base / Path(dataset["path"]).expanduser())


def _complete_label_options(predictor: dict[str, Any], table: dict[str, Any], base: Path) -> None:
    """Find the file of predictor=file. Its columns in the data set's own `table` are no points."""
    columns = [] if predictor.get("column") is None else _as_list(predictor["column"])
    if predictor.get("path"):
        predictor["path"] = str(base / Path(predictor["path"]).expanduser())
    elif columns and "path" in table:
        predictor["path"] = table["path"]
    else:
        raise UserError(
            "predictor.path must be the path of a file; got nothing. With dataset=file, "
            "predictor.column may name a column of that file instead."
        )
    same_file = (
        "path" in table and Path(predictor["path"]).resolve() == Path(table["path"]).resolve()
    )
    if columns and same_file and not table.get("columns"):
        table["ignore"] = list(dict.fromkeys([*(table.get("ignore") or []), *columns]))


def _as_list(value: Any) -> list[str]:
    return [str(item) for item in value] if isinstance(value, list | tuple) else [str(value)]

"""One run's settings: a composed config, checked and frozen."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

from laclust.errors import UserError
from laclust.harness.contenders import (
    SUPPLIED,
    Contender,
    contender,
    expand_method_names,
    split_name,
)
from laclust.harness.data import DATASETS
from laclust.harness.keywords import Keywords, canonical
from laclust.harness.metrics import metric
from laclust.harness.plugins import Plugin, is_plugin, load_plugin
from laclust.harness.predictors import IGNORING_ALPHA, PREDICTORS
from laclust.harness.reference import MEDOID_CHOICES
from laclust.harness.results import shown_name
from laclust.harness.rules import check_config
from laclust.support.terminal import notice

#: For each group that takes a plugin: its kind, and the built-in functions that have options.
_FUNCTIONS: dict[str, tuple[str, dict[str, Any]]] = {
    "dataset": ("data set", DATASETS),
    "algo": ("reference", {}),
    "predictor": ("predictor", PREDICTORS),
}
PLUGIN_GROUPS = tuple(_FUNCTIONS)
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
    algo_options: dict[str, Any] = field(default_factory=dict)  # those of a plugin reference
    predictor_options: dict[str, Any] = field(default_factory=dict)
    dataset_title: str | None = None
    params: dict[str, Any] = field(default_factory=dict)
    metrics: tuple[str, ...] = ()
    metrics_against: str | None = None
    project_dir: Path = Path()  # where the command started
    ignored: tuple[Ignored, ...] = ()  # what was given but has no effect, and so has its default

    @classmethod
    def from_config(cls, config: dict[str, Any], base: Path = Path()) -> "Settings":
        """Check a composed config, and return its settings.

        A deleted key has its default, and relative paths start from `base`.
        """
        check_config(config)
        # These are converted below, and so need a value even if their key was deleted.
        converted = ("methods", "metrics", "alpha", "fraction", "data_dir", "results_dir")
        values = {name: getattr(cls, name) for name in converted} | config

        # Flatten the three groups. Our own options of algo are fields of their own.
        dataset_options = dict(values.pop("dataset"))
        algo_options = dict(values.pop("algo"))
        predictor_options = dict(values.pop("predictor"))
        values["dataset"] = dataset_options.pop("name")
        values["algo"] = algo_options.pop("name")
        values["predictor"] = predictor_options.pop("name")
        for name in ("reference", "n_rounds", "delta"):
            if name in algo_options:
                values[name] = algo_options.pop(name)
        title = dataset_options.pop("title", None)
        if title is not None:
            values["dataset_title"] = str(title)

        values["methods"] = expand_method_names(_as_list(values["methods"]), values["algo"])
        values["metrics"] = tuple(dict.fromkeys(_as_list(values["metrics"])))
        for name in ("alpha", "fraction"):  # a range() gives 0.30000000000000004
            values[name] = round(float(values[name]), 12)
        for name in ("data_dir", "results_dir"):
            is_given = values[name] not in (None, "")
            values[name] = _path_from(base, values[name]) if is_given else None

        if values["dataset"] == "file":
            _complete_table_options(dataset_options, base)
        if values["predictor"] == "file":
            table_options = dataset_options if values["dataset"] == "file" else {}
            _complete_label_options(predictor_options, table_options, base)

        settings = cls(
            **values,
            dataset_options=dataset_options,
            algo_options=algo_options,
            predictor_options=predictor_options,
            project_dir=base,
        )
        settings = settings._without_ignored()
        settings._check_functions()
        return settings

    def contenders(self) -> dict[str, Contender]:
        """Return the chosen methods, by their names in `methods`."""
        constants = {"n_rounds": self.n_rounds, "delta": self.delta}
        return {
            name: contender(name, self.algo, self.grid, self.params, constants)
            for name in self.methods
        }

    def shown_dataset(self) -> str:
        """Return the data set's name in tables and figures."""
        return shown_name(self.dataset, self.dataset_options, self.dataset_title)

    def needs_classes(self) -> bool:
        """Return whether the run uses the true classes, if the data set has any."""
        return bool(self.metrics) or self.reference == "classes" or self.predictor == "classifier"

    def function_name(self, group: str) -> str:
        """Return the name of the function behind one of the `PLUGIN_GROUPS`."""
        return self.reference if group == "algo" else getattr(self, group)

    def keywords(self, group: str) -> Keywords:
        """Return the options of the function behind `group`."""
        plugin = self.plugin(group)
        if plugin:
            return plugin.keywords
        name = self.function_name(group)
        _, built_in = _FUNCTIONS[group]
        if name not in built_in:
            return Keywords(names=(), required=(), defaults={})
        return Keywords.of(built_in[name], n_positional=1)

    def plugin_names(self) -> list[tuple[str, str]]:
        """Return the kind and the name of each of the user's functions that the job calls."""
        names = [(kind, self.function_name(group)) for group, (kind, _) in _FUNCTIONS.items()]
        names += [("method", split_name(name)[0]) for name in self.methods]
        names += [("metric", name) for name in self.metrics]
        return [(kind, name) for kind, name in dict.fromkeys(names) if is_plugin(name)]

    def plugin(self, group: str) -> Plugin | None:
        """Return the user's function behind `group`, or None for a built-in one."""
        name = self.function_name(group)
        kind, _ = _FUNCTIONS[group]
        return load_plugin(kind, name) if is_plugin(name) else None

    def version(self, group: str) -> str:
        """Return the version of the plugin behind `group`, or "" for a built-in function."""
        plugin = self.plugin(group)
        return plugin.version if plugin else ""

    def uses_own_input(self) -> bool:
        """Return whether the results depend on the user's own code or files."""
        return (
            bool(self.plugin_names())
            or self.dataset == "file"
            or self.predictor in ("file", "classifier")
        )

    def options(self) -> list[str]:
        """Return the further settings that shape a run and are not at their defaults, as key=value.

        These words are hashed into the run's file name, so their order and spelling must not
        change. Defaults are left out, so that stored runs are still found when an option is added.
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
            given = getattr(self, f"{group}_options")
            for name, value in self.keywords(group).changed(given).items():
                if is_plugin(self.function_name(group)):
                    words.append(f"{group}.{name}={canonical(value)}")
                elif name not in TRANSPORT and value != {}:
                    words.append(f"{group}.{name}={value}")
        return words

    def title(self) -> str:
        """Return a description of the job in the words of the command line."""
        words = [f"dataset={self.dataset}", f"algo={self.algo}", f"k={self.k}"]
        if self.predictor not in IGNORING_ALPHA:
            words.append(f"alpha={self.alpha:g}")
        for name in ("fraction", "seed", "predictor", "timing", "metrics_against"):
            value = getattr(self, name)
            if value != getattr(Settings, name):
                text = "true" if value is True else value
                words.append(f"{name}={text}")
        words += self.options()
        words += [f"params.{name}={canonical(value)}" for name, value in self.params.items()]
        return " ".join(words)

    def _without_ignored(self) -> "Settings":
        """Give each setting that has no effect its default, so that it makes no run of its own."""
        reasons = {}
        if self.predictor in IGNORING_ALPHA:
            reasons["alpha"] = f"predictor={self.predictor} ignores alpha"
        if not self.metrics:
            reasons["metrics_against"] = "no metrics are chosen"
        if self.algo == "kmeans":
            reasons["algo.n_rounds"] = "it is for k-medians"
            reasons["algo.delta"] = "it is for k-medians"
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
            key = "algo.reference" if group == "algo" else group
            owner = f"{key}={self.function_name(group)}"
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

        # Looking up a method or a metric raises if it is unknown or unusable.
        self.contenders()
        for name in self.metrics:
            metric(name)


def check_params(jobs: Sequence[Settings]) -> None:
    """Refuse a parameter that no method of any of these jobs takes."""
    given = dict.fromkeys(name for job in jobs for name in job.params)
    if not given:
        return

    offered = {}  # each method's keywords, under the text that lists them in the message
    for job in jobs:
        for method_name, entry in job.contenders().items():
            parameters = ", ".join(entry.keywords.names) or "none"
            offered[f"{method_name}: {parameters}"] = entry.keywords

    for name in given:
        if not any(keywords.takes(name) for keywords in offered.values()):
            raise UserError(
                f"No chosen method takes params.{name}. Their parameters are: {'; '.join(offered)}."
            )


def warn_of_settings(jobs: Sequence[Settings]) -> None:
    """Warn once of each setting of these jobs that has no effect, or perhaps an unexpected one."""
    given_values: dict[tuple[str, str], list[str]] = {}
    for job in jobs:
        for key, value, reason in job.ignored:
            given_values.setdefault((key, reason), []).append(str(value))

    for (key, reason), values in given_values.items():
        distinct_values = ",".join(dict.fromkeys(values))
        message = f"Warning: {key}={distinct_values} does not apply: {reason}."
        if len(jobs) > 1:
            message += f" Jobs that differ only in {key} are one and the same run."
        notice(message)

    datasets = {job.dataset for job in jobs}
    if "phy" in datasets and "phy_raw" not in datasets:
        notice(
            "dataset=phy follows the paper's text; to compare with published numbers, use phy_raw."
        )


def _complete_table_options(options: dict[str, Any], base: Path) -> None:
    """Bring the options of dataset=file, in place, into the form that its loader takes."""
    for name in ("columns", "ignore"):
        if options.get(name):
            options[name] = _as_list(options[name])
    if "path" in options:
        options["path"] = str(_path_from(base, options["path"]))


def _complete_label_options(
    options: dict[str, Any], table_options: dict[str, Any], base: Path
) -> None:
    """Set the path in the `options` of predictor=file, in place.

    `table_options` are those of dataset=file, or empty. If the predictions are columns of that
    same file, they are added to its ignored columns, so that they do not become features.
    """
    columns = [] if options.get("column") is None else _as_list(options["column"])
    if options.get("path"):
        options["path"] = str(_path_from(base, options["path"]))
    elif columns and "path" in table_options:
        options["path"] = table_options["path"]
    else:
        raise UserError(
            "predictor.path must be the path of a file; got nothing. With dataset=file, "
            "predictor.column may name a column of that file instead."
        )

    if "path" not in table_options:
        return
    is_same_file = Path(options["path"]).resolve() == Path(table_options["path"]).resolve()
    if columns and is_same_file and not table_options.get("columns"):
        already_ignored = table_options.get("ignore") or []
        table_options["ignore"] = list(dict.fromkeys([*already_ignored, *columns]))


def _path_from(base: Path, value: Any) -> Path:
    """Return a config value as a path, with "~" expanded. A relative one starts from `base`."""
    return base / Path(str(value)).expanduser()


def _as_list(value: Any) -> list[str]:
    return [str(item) for item in value] if isinstance(value, list | tuple) else [str(value)]

"""From settings to the points, the reference partition and the predicted labels."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np
from platformdirs import user_cache_path

from laclust.checks.arrays import as_points
from laclust.core.agreement import realised_error
from laclust.core.objectives import OBJECTIVES
from laclust.core.points import Points, read_only
from laclust.core.running.blocks import label_groups
from laclust.core.running.parallel import thread_count, threads
from laclust.core.search.scoring import costs_of_labels
from laclust.errors import UserError
from laclust.fitting import Outcome, Plan, fit_centers
from laclust.harness import input_files
from laclust.harness.contenders import Contender
from laclust.harness.datasets import Data, load_dataset
from laclust.harness.plugins import is_plugin
from laclust.harness.predictors import Truth, predict
from laclust.harness.reference import PROTOCOL, checksum, reference_partition
from laclust.harness.settings import Settings
from laclust.methods.base import Task
from laclust.support.files import digest


def seed_for(*parts: Any) -> int:
    """Return a 60-bit seed that depends on these values alone, not on what ran before."""
    return int(digest(parts)[:15], 16)


def data_folder(settings: Settings) -> Path:
    """Return the folder in which data sets are looked for, and to which they are downloaded."""
    return settings.data_dir or user_cache_path("laclust")


def load_data(settings: Settings) -> Data:
    """Load the whole data set, with its classes if the run needs them."""
    folder = data_folder(settings)
    return load_dataset(
        settings.dataset, settings.dataset_options, folder, settings.needs_classes()
    )


def scored_against(settings: Settings, classes: np.ndarray | None) -> str:
    """Return what the metrics compare clusters with: the "classes" or the "reference"."""
    if settings.metrics_against == "classes" and classes is None:
        raise UserError(
            "metrics_against=classes needs true classes, and this data set has none. Set "
            "metrics_against=reference, or name a file's classes with dataset.classes=COLUMN."
        )
    if settings.reference == "classes":
        return "classes"
    return settings.metrics_against or ("reference" if classes is None else "classes")


def identity(settings: Settings, data: Data) -> dict[str, Any]:
    """Return everything that shapes a run's results, apart from its methods and number of trials.

    Its hash names the run's files, so after any change here stored runs are no longer found.
    """
    options = settings.options()
    if settings.predictor == "file":
        content = Path(settings.predictor_options["path"]).expanduser().read_bytes()
        options.append(f"labels={hashlib.sha256(content).hexdigest()[:12]}")
    parts = {
        "dataset": settings.dataset,
        "algo": settings.algo,
        "k": settings.k,
        "alpha": settings.alpha,
        "fraction": settings.fraction,
        "seed": settings.seed,
        "predictor": settings.predictor,
        "options": " ".join(options),
        "timing_threads": thread_count(settings.n_jobs) if settings.timing else 0,
        "protocol": PROTOCOL,
        "data_sha256": checksum(data.points),
    }
    if scored_against(settings, data.classes) == "reference" and data.classes is not None:
        parts["metrics_against"] = "reference"  # only here does it differ from the default
    return parts


@dataclass(frozen=True)
class Problem:
    """What all the trials of a run share."""

    settings: Settings
    points: Points
    classes: np.ndarray | None  # the true classes, if the run has loaded any
    reference: np.ndarray  # each point's cluster in the reference partition
    predicted: np.ndarray  # the predictor's labels, with -1 for none
    probabilities: np.ndarray | None  # shape (n_points, k), if the predictor gave any
    reference_cost: float  # of the reference's centres, with each point at its nearest
    partition_cost: float  # of the same centres, with each point at that of its own cluster
    realised_alpha: float  # the error rate of the predicted labels in the worst cluster
    labels_sha256: str = ""  # of the rows in use, their reference and their predicted labels
    opened: Sequence[Path] = ()  # the user's files that the predictor has read

    @classmethod
    def build(cls, settings: Settings, data: Data) -> "Problem":
        """Take the fraction of the whole data set, partition it and predict labels."""
        k = settings.k
        objective = OBJECTIVES[settings.algo]

        points = data.points
        classes = data.classes
        rows = _chosen_rows(settings, len(points))
        if rows is not None:
            points = as_points(points.values[rows])
            if classes is not None:
                # The sample may miss a class, so number them again without gaps.
                _, renumbered = np.unique(classes[rows], return_inverse=True)
                classes = renumbered.astype(np.int32)

        cache = settings.results_dir / "cache"
        reference = reference_partition(
            points, classes, k, settings.algo, settings.reference, settings.algo_options, cache
        )
        partition_cost, reference_cost = costs_of_labels(points, reference, objective)

        truth = Truth(
            points=points,
            reference=reference,
            k=k,
            objective=objective,
            alpha=settings.alpha,
            rng=_predictor_rng(settings),
            classes=classes,
            rows=rows,
            kept=data.kept,
            table_options=settings.dataset_options if settings.dataset == "file" else {},
        )
        with input_files.watching(is_plugin(settings.predictor)) as opened:
            labels, probabilities = predict(settings.predictor, settings.predictor_options, truth)
        error_rate = realised_error(labels, reference, k)

        arrays = [reference, labels, rows]
        # A classifier's probabilities follow from its settings, up to the processor's rounding.
        if probabilities is not None and settings.predictor != "classifier":
            arrays.append(probabilities.round(6))
        return cls(
            settings,
            points,
            classes,
            reference,
            labels,
            probabilities,
            reference_cost,
            partition_cost,
            error_rate,
            _checksum_of(arrays),
            opened,
        )

    @property
    def truth(self) -> np.ndarray:
        """What metrics are measured against."""
        if self.classes is None or self.settings.metrics_against == "reference":
            return self.reference
        return self.classes

    @property
    def n_labels(self) -> int:
        """How many of the k labels the predictor has used."""
        return len(np.unique(self.predicted[self.predicted >= 0]))

    def fit(self, contender: Contender, trial: int) -> Outcome:
        """Run one trial. It ends with k centres, even if the predictor has used fewer labels."""
        with threads(self.settings.n_jobs):
            labels = self._labels_for(contender)
            outcome = fit_centers(self.points, labels, self._plan(contender, trial))
            if contender.base == "labels":
                return self._with_labels_kept(outcome)
            return outcome

    def seconds_with_a_call_per_guess(self, contender: Contender, trial: int) -> float:
        """Time the proposal of centres with no work shared between guesses, as in the papers."""
        plan = self._plan(contender, trial)
        guesses = np.array(plan.method.guesses)
        with threads(self.settings.n_jobs):
            groups = label_groups(self._labels_for(contender))
            task = Task(self.points, groups, plan.objective, plan.seed)
            began = perf_counter()
            n_calls = max(len(guesses), 1)  # a method without guesses is called once
            for single_guess in np.array_split(guesses, n_calls):
                plan.method.propose(task, single_guess)
            return perf_counter() - began

    def _labels_for(self, contender: Contender) -> np.ndarray:
        """Return the labels that the contender may see. One that uses no labels learns only k."""
        if not contender.uses_labels:
            return np.arange(len(self.points), dtype=np.int32) % self.settings.k
        return self.reference if contender.base == "reference" else self.predicted

    def _plan(self, contender: Contender, trial: int) -> Plan:
        settings = self.settings
        supplied = {name: self._supply(name) for name in contender.supplied}
        return Plan(
            OBJECTIVES[settings.algo],
            contender.method.with_keywords(supplied),
            seed_for(settings.seed, settings.dataset, contender.base, trial),
            k=settings.k,
            follow_up=contender.follow_up,
            completion_seed=seed_for(settings.seed, "completion"),
        )

    def _with_labels_kept(self, outcome: Outcome) -> Outcome:
        """Put every labelled point with its label's centre, however near another centre is."""
        objective = OBJECTIVES[self.settings.algo]
        solution = outcome.solution  # its arrays are changed in place
        for cluster, label in enumerate(outcome.named):
            rows = np.flatnonzero(self.predicted == label)
            solution.centers[cluster] = objective.center(self.points, rows)
            solution.labels[rows] = cluster
            solution.distances[rows] = objective.distances_to(
                self.points, rows, solution.centers[cluster]
            )
        cost = float(np.sum(solution.distances**objective.power))
        return outcome._replace(solution=solution._replace(cost=cost))

    def _supply(self, name: str) -> Any:
        """Return the value of one of `contenders.SUPPLIED`, for a plugin that asks for it."""
        if name == "probabilities":
            return self._probabilities_by_label
        return {"k": self.settings.k, "objective": self.settings.algo}[name]

    @cached_property
    def _probabilities_by_label(self) -> np.ndarray:
        """The probabilities as a method sees them. Plain labels count as certain.

        A method's labels have no gaps, so the classes that no row is labelled with come last.
        """
        each_class = np.arange(self.settings.k)
        probabilities = self.probabilities
        if probabilities is None:
            probabilities = (self.predicted[:, None] == each_class).astype(np.float64)
        is_unused = ~np.isin(each_class, self.predicted)
        order = np.argsort(is_unused, kind="stable")
        return read_only(probabilities.take(order, axis=1))


def _checksum_of(arrays: list[np.ndarray | None]) -> str:
    state = hashlib.sha256()
    for array in arrays:
        if array is not None:
            state.update(array.astype(np.float64).tobytes())
    return state.hexdigest()[:12]


def _predictor_rng(settings: Settings) -> np.random.Generator:
    # A plugin may ignore alpha, so its random numbers must not depend on it. They are seeded with
    # the default alpha instead.
    alpha = Settings.alpha if is_plugin(settings.predictor) else settings.alpha
    return np.random.default_rng(seed_for(settings.seed, "labels", alpha))


def _chosen_rows(settings: Settings, n_rows: int) -> np.ndarray | None:
    """Return a mask of the seeded `fraction` of the rows, or None if that is all of them."""
    size = round(settings.fraction * n_rows)
    if settings.k > size:
        raise UserError(f"k={settings.k} is more than the {size} rows. Lower k or raise fraction.")
    if size == n_rows:
        return None
    rng = np.random.default_rng(seed_for(settings.seed, "rows"))
    return rng.permutation(n_rows) < size
